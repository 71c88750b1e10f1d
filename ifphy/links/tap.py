"""A decoder that looks on: it keeps what the real one is handed, and what that returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ifphy._core.checks import Array
from ifphy.codes import Decoded, Decoder
from ifphy.links.entrance import as_decoder


class Word(NamedTuple):
    code: Any
    llrs: Array
    decisions: Array
    """On every column; none if a user's decoder does not tell them."""
    message: Array
    resumed: bool
    iterations: int
    success: int
    """Like `iterations`, -1 if the decoder does not tell."""


@dataclass(eq=False)
class Tap(Decoder):
    """As an `onlooker` it is asked for every word, even of a code that has its own decoder.

    A code may put steps of its own before the link's decoder, as a transport block is descrambled
    and cut up. A second tap behind those then sees what that decoder really gets.
    """

    decoder: Decoder
    words: list[Word] = field(default_factory=list)
    onlooker: bool = True

    def decode(self, code: Any, llr: Array, *, soft: bool = True) -> Decoded:
        return self._run(code, llr, False, lambda x: (x.decode(code, llr, soft=soft), None))[0]

    def resume(self, code: Any, llr: Array, memory: Array | None) -> tuple[Decoded, Array | None]:
        return self._run(code, llr, memory is not None, lambda x: x.resume(code, llr, memory))

    def check(self, code: Any) -> None:
        as_decoder(self.decoder).check(code)

    def _run(self, code: Any, llr: Array, resumed: bool, call: Callable[[Any], Any]) -> Any:
        decoder, given, before = as_decoder(self.decoder), np.array(llr), len(self.words)
        if self.onlooker:
            decoder = code.decoded_by(Tap(decoder, self.words, onlooker=False))
        decoded, memory = call(decoder)
        if len(self.words) == before:
            self.words += _words(code, given, resumed, decoded)
        return decoded, memory


def _words(code: Any, llrs: Array, resumed: bool, decoded: Any) -> list[Word]:
    batch = np.shape(decoded.message)[:-1]

    def told(name: str, otherwise: Array) -> Array:
        values: Any = getattr(decoded, name, None)  # the first release asked only for a message
        return np.array(values) if np.ndim(values) == otherwise.ndim else otherwise

    decisions, messages = told("symbols", np.zeros((*batch, 0))), np.array(decoded.message)
    iterations, success = (told(name, np.full(batch, -1)) for name in ("iterations", "success"))
    return [
        Word(code, llrs[x], decisions[x], messages[x], resumed, int(iterations[x]), int(success[x]))
        for x in np.ndindex(batch)
    ]
