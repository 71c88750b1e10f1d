"""What is asked of a code."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from operator import methodcaller
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.fields import Settled
from ifphy._core.identity import digest
from ifphy._core.parts import Part
from ifphy.codes.recipes import Recipe, followed

_PROBES = 32  # random words, which miss a fault with probability 2^-32 at most


@runtime_checkable
class Code(Part, Protocol):
    """The protocol of codes that are linear over Z_p, the integers mod a prime or a power of 2.

    It also covers a set of such codes that a link's streams share. Derive your own from it. Give
    it the length `n`, `k` and `encode`, and `p` if that is not 2.

    Attributes:
        k: the symbols in a message.
        p: the size of the alphabet; 2 by default.
        blocks: the number of fading blocks that it was designed for; 1 by default.
        rates: each stream's rate, if they differ; else None.
        shaping: the states of its shaping trellis; 0 if it has none.
        point_weights: the probability of each point of the pulse-amplitude (PAM) constellation;
            None if all are equally likely.
        decoder_kind: the registered decoder that it gets if a link names none; "bp" by default.
        revision: raise it when the algorithm changes, to keep earlier stored counts apart.

    >>> import numpy as np
    >>> from ifphy import codes
    >>> class Repetition(codes.Code):
    ...     n, k = 4, 1
    ...     def encode(self, messages):
    ...         return np.repeat(messages, 4, axis=-1)
    >>> Repetition().rate, Repetition().encode([1]).tolist()
    (0.25, [1, 1, 1, 1])
    """

    k: int
    p: int = 2
    blocks: int = 1
    rates: Any = None
    shaping: int = 0
    point_weights: tuple[float, ...] | None = None
    decoder_kind: str = "bp"
    _earlier_designs: Mapping[str, Callable[[], Code]] = {}
    _recipe: Recipe | None = None

    def encode(self, messages: ArrayLike) -> Array:
        """Turn messages into the symbols that are sent.

        Args:
            messages: integers from 0 to p - 1, of shape (..., k).

        Returns:
            Integers from 0 to `alphabet` - 1, of shape (..., n_transmitted).
        """
        raise InputError(f"{type(self).__name__} has no encode method; give it one")

    @cached_property
    def n_transmitted(self: Any) -> int:
        """Symbols sent per codeword."""
        checks.offers("the code", self, "n", "one with the length n")
        return self.n

    @cached_property
    def transmitted(self) -> Array:
        """The columns of a decoder's output that are sent, in order; (n_transmitted,)."""
        return np.arange(self.n_transmitted)

    @cached_property
    def alphabet(self) -> int:
        """The number of values that a transmitted symbol can take."""
        return self.p

    @cached_property
    def rate(self) -> float:
        """Information bits per symbol sent, k·log₂(p) / n_transmitted, averaged over streams."""
        return self.k * math.log2(self.p) / self.n_transmitted

    @cached_property
    def levels(self) -> tuple[Code, ...]:
        """The code of each base-p digit of a symbol; a plain code is its own only level."""
        return (self,)

    def identity(self) -> Any:
        """Return what the store knows it by: a digest of some codewords, whatever its name."""
        words = np.asarray(self.encode(self._probes()), "<i8")
        return {"n": self.n_transmitted, "k": self.k, "p": self.p, "sha256": digest(words)}

    def check(self, streams: int) -> None:
        """Refuse to serve a link with so many real streams, or at all."""
        checks.offers("the code", self, "k", "one with the message length k")
        messages = self._probes()
        words = checks.symbols("its codewords", self.encode(messages), self.p, self.n_transmitted)
        sums = (messages[:1].astype(int) + messages) % self.p
        if ((words[:1].astype(int) + words - self.encode(sums.astype(np.uint8))) % self.p).any():
            raise InputError(
                f"{type(self).__name__} is not linear mod {self.p}, so combinations of its "
                "codewords cannot be decoded; check encode"
            )

    def message_lengths(self, streams: int) -> list[int]:
        """How many of the k message symbols each stream uses. The rest are zero."""
        return [self.k] * streams

    def digit_codes(self, streams: int) -> list[tuple[Code, ...]]:
        """For each base-p digit of the symbols, lowest first, the code that each stream has."""
        return [(level,) * streams for level in self.levels]

    def stream_codes(self) -> tuple[Code, ...]:
        """The different codes that streams have."""
        return (self,)

    def holds_sums(self) -> bool:
        """Whether an integer combination of the streams' words is a word of one of their codes."""
        return True

    def lies_in(self, other: Code) -> bool:
        """Whether its construction makes all its words those of a code of no lower rate."""
        return self is other

    def message_of(self, digits: Array) -> Array:
        """From the levels' messages, one after the other on the last axis, to the message."""
        return digits

    def shape(self, words: Array, dither: Array) -> Array:
        """Return the symbols (..., n) to send in place of `words`; unless shaped, the same.

        Args:
            words: what `encode` gave, (..., n).
            dither: the integers that will be added mod `alphabet`, of the same shape.
        """
        return words

    def first_design(self) -> Code:
        """The code that release 0.1.0 built from the same arguments."""
        return self.earlier_design("0.1.0")

    def earlier_design(self, release: str) -> Code:
        """The same for any release."""
        return self._earlier_designs[release]() if release in self._earlier_designs else self

    def own_decoder(self) -> Any:
        """The decoder that this level needs in place of the link's, if any."""
        return None

    def decoded_by(self, decoder: Any) -> Any:
        """Return what decodes this level on a link.

        Args:
            decoder: the link's, which serves unless the level has its own.
        """
        return self.own_decoder() or decoder

    def with_decoder(self, decoder: Any) -> Code:
        """Return the same code, with a decoder that goes before the link's.

        Args:
            decoder: a `Decoder`. Levels of a `MultilevelCode` can so each have their own.
        """
        return followed(Wrapped(self, decoder=decoder), self, methodcaller("with_decoder", decoder))

    def of_streams(self, kept: Array) -> Code:
        """The code of the streams that a mask keeps."""
        return self

    def is_uncoded(self) -> bool:
        """Whether every symbol is a message symbol, in order."""
        return False

    def sent_in(self, order: Array) -> Code:
        """The same code with its symbols sent in another order."""
        return Wrapped(self, order)

    def extended(self, versions: Sequence[int]) -> Code:
        """The code of as many transmissions as there are redundancy versions, one after another."""
        if len(versions) > 1:
            raise InputError(
                f"{type(self).__name__} has no parity-check matrix to which redundancy could be "
                'added; use combining = "chase"'
            )
        return self

    def has_versions(self) -> bool:
        """Whether `extended` heeds the versions themselves, and not only their number."""
        return False

    def as_coset(self) -> tuple[Code, Array]:
        """The linear code, and the word (n_transmitted,) that `encode` adds to each of its own."""
        return self, np.zeros(self.n_transmitted, np.uint8)

    def at_rate(self, rate: float, multiple: int) -> Code:
        """Shortened or punctured to so many bits a symbol, and to a `multiple` of symbols."""
        raise InputError("no key of its kind sets the rate")

    def diversity_on(self, blocks: int, most: int) -> int:
        """The fewest lost fading blocks that defeat it; `most` if it takes that, or is unknown."""
        return most

    def _probes(self) -> Array:
        shape = (_PROBES, 1, checks.integer("the code's k", self.k, 1))
        # The legacy generator's stream never changes, so neither does the identity.
        return np.random.RandomState(0).randint(self.p, size=shape).astype(np.uint8)


class Wrapped(Settled, Code):
    """Any code in another order, or with a decoder of its own, which meets the code itself."""

    def __init__(self, code: Code, order: Array | None = None, decoder: Any = None) -> None:
        if code.rates is not None or len(code.levels) > 1:
            raise InputError(f"{type(code).__name__} holds several codes; apply this to each")
        self.code, self.order, self.decoder = code, order, decoder
        self.k, self.p, self.n_transmitted = code.k, code.p, code.n_transmitted
        self.blocks, self.decoder_kind = code.blocks, code.decoder_kind
        self.transmitted = code.transmitted if order is None else code.transmitted[order]
        if decoder is not None:
            for member in ("decode", "resume", "check", "cautions"):
                checks.offers("decoder", decoder, member, "one that derives from codes.Decoder")
            code.decoded_by(decoder).check(code)

    def encode(self, messages: ArrayLike) -> Array:
        words = np.asarray(self.code.encode(messages))
        return words if self.order is None else words[..., self.order]

    def identity(self) -> Any:
        return {"code": self.code, "order": self.order, "decoder": self.decoder}

    def made_of(self) -> Iterable[Any]:
        return [self.code] if self.decoder is None else [self.code, self.decoder]

    def check(self, streams: int) -> None:
        self.code.check(streams)

    def own_decoder(self) -> Any:
        return self.code.own_decoder() if self.decoder is None else self.decoder

    def decoded_by(self, decoder: Any) -> Any:
        chosen = self.code.decoded_by(decoder if self.decoder is None else self.decoder)
        return _Unwrapping(chosen, None if self.order is None else np.argsort(self.order))

    def is_uncoded(self) -> bool:
        return self.order is None and self.code.is_uncoded()

    def sent_in(self, order: Array) -> Code:
        if self.order is None:
            return self.code.sent_in(order).with_decoder(self.decoder)
        return Wrapped(self.code, self.order[order], self.decoder)

    def extended(self, versions: Sequence[int]) -> Code:
        starts = self.n_transmitted * np.arange(len(versions))
        order = None if self.order is None else np.add.outer(starts, self.order).ravel()
        return Wrapped(self.code.extended(versions), order, self.decoder)

    def has_versions(self) -> bool:
        return self.code.has_versions()

    def diversity_on(self, blocks: int, most: int) -> int:
        return self.code.diversity_on(blocks, most) if self.order is None else most

    def __repr__(self) -> str:
        return f"<{self.code!r}, wrapped>"


@dataclass(frozen=True, eq=False)
class _Unwrapping:
    """The decoder of a wrapped code."""

    decoder: Any
    places: Array | None

    def decode(self, code: Wrapped, llr: Array, *, soft: bool = True) -> Any:
        return self.decoder.decode(code.code, self._in_order(code, llr), soft=soft)

    def resume(self, code: Wrapped, llr: Array, memory: Array | None) -> tuple[Any, Array | None]:
        return self.decoder.resume(code.code, self._in_order(code, llr), memory)

    def check(self, code: Wrapped) -> None:
        self.decoder.check(code.code)

    def _in_order(self, code: Wrapped, llr: Array) -> Array:
        return llr if self.places is None else np.take(llr, self.places, -1 if code.p == 2 else -2)


def derived(code: Any, parent: Code, change: Callable[[Any], Code]) -> Any:
    """Return `code`, which `change` made of `parent`, knowing the earlier designs that it knows."""
    if parent._earlier_designs and code is not parent:
        designs = parent._earlier_designs.items()
        code._earlier_designs = {x: partial(_changed, build, change) for x, build in designs}
    return code


def _changed(build: Callable[[], Code], change: Callable[[Any], Code]) -> Code:
    return change(build())


def distinct(codes: Iterable[Code]) -> tuple[Code, ...]:
    """Each object once, in the order of its first place."""
    return tuple({id(code): code for code in codes}.values())


def checked_code(name: str, code: Any) -> Code:
    """Refuse what is no code."""
    if Code not in type(code).__mro__:
        raise InputError(
            f"{name} = {code!r}: pass a code, such as codes.root_ldpc(208); derive your own from "
            "codes.Code"
        )
    return code
