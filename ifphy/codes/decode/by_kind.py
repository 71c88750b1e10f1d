"""Which decoder a code gets if a link names none, or has codes of several kinds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ifphy._core import registry
from ifphy._core.cautions import Use, warn_of
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.parts import stored_name, unadapted
from ifphy.codes.code import Code
from ifphy.codes.decode.decoder import Decoded, Decoder


def usual_decoder(kind: str) -> Decoder:
    """The decoder of this name, with its default settings."""
    return registry.find("decoder", kind)()


def has_checks(code: Code) -> bool:
    """False for a level that is frozen or uncoded, which any kind of decoder can serve."""
    return bool(code.k) and not code.is_uncoded()


def mismatch(decoder: Decoder, code: Code) -> str:
    """The refusal of a decoder of the wrong kind."""
    return (
        f"{_name(decoder)} cannot decode {code!r}; drop it, or give this code "
        f'decoder = {{ kind = "{code.decoder_kind}" }}'
    )


@dataclass(frozen=True)
class ByKind(Decoder):
    """Gives each code the `named` decoder if that accepts it, and else the usual one."""

    named: Decoder | None = None

    @classmethod
    def beside(cls, named: Decoder, codes: Sequence[Code]) -> ByKind | None:
        """That for a decoder which serves some of the codes; None if it serves all or none."""
        refused = [code for code in codes if not _accepts(code.decoded_by(named), code)]
        if len(refused) in (0, len(codes)):
            return None
        warn_of(
            dict.fromkeys(
                f'{_name(named)} cannot decode {code!r}, which gets kind = "{code.decoder_kind}" '
                "with its defaults; to choose, give that level or user a decoder of its own"
                for code in refused
            )
        )
        return cls(named)

    def decode(self, code: Any, llr: Array, *, soft: bool = True) -> Decoded:
        return self._of(code).decode(code, llr, soft=soft)

    def resume(self, code: Any, llr: Array, memory: Array | None) -> tuple[Decoded, Array | None]:
        return self._of(code).resume(code, llr, memory)

    def check(self, code: Any) -> None:
        self._of(code).check(code)

    def made_of(self) -> Iterable[Any]:
        return [] if self.named is None else [self.named]

    def cautions(self, use: Use) -> list[str]:
        return [] if self.named is None else self.named.cautions(use)

    def _of(self, code: Code) -> Decoder:
        if self.named is not None and _accepts(self.named, code):
            return self.named
        return usual_decoder(code.decoder_kind)


def _accepts(decoder: Decoder, code: Code) -> bool:
    try:
        decoder.check(code)
    except InputError:
        return False
    return True


def _name(decoder: Decoder) -> str:
    return repr(stored_name(type(unadapted(decoder))))
