"""A code of its own for each stream, as users of unequal rate have."""

import itertools
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.fields import Settled
from ifphy.codes.code import Code, distinct
from ifphy.codes.linear import LinearCode, is_sent_whole


class StreamCodes(Settled, Code):
    """`k` is the longest message, `rates` holds each stream's rate, and `rate` is their mean."""

    def __init__(self, codes: Sequence[Code], nested: bool = False) -> None:
        """Codes that are known to be `nested` are spared the test."""
        self.codes, self._known_nested = tuple(codes), nested
        kinds = {(x.p, x.alphabet, x.n_transmitted, x.shaping) for x in self.codes}
        if len(kinds) > 1 or any(x.rates is not None for x in self.codes):
            raise InputError(
                "under natural labels, all streams lie on one lattice; give the users single codes "
                "with the same p, levels, n and shaping, or use BICM"
            )
        self._densest = densest = max(self.codes, key=lambda code: code.k)
        ((self.p, self.alphabet, self.n_transmitted, self.shaping),) = kinds
        self.k, self.blocks, self.point_weights = densest.k, densest.blocks, densest.point_weights
        if len(densest.levels) > 1:
            self.levels = densest.levels
        self.rates = np.array([code.rate for code in self.codes])
        self.rate = float(self.rates.mean())

    def encode(self, messages: ArrayLike) -> Array:
        """Encode each stream's message with its own code.

        Args:
            messages: integers from 0 to p - 1, of shape (..., streams, k). A stream with a shorter
                message fills the rest with zeros.

        Returns:
            Codewords as uint8, of shape (..., streams, n).
        """
        words = checks.symbols("messages", messages, self.p, self.k)
        if words.shape[-2:-1] != (len(self.codes),):
            raise InputError(f"messages have shape {words.shape}; give {len(self.codes)} streams")
        encoded = [code.encode(words[..., s, : code.k]) for s, code in enumerate(self.codes)]
        return np.stack(encoded, axis=-2)

    def made_of(self) -> Iterable[Any]:
        return self.codes

    def check(self, streams: int) -> None:
        for code in self.stream_codes():
            code.check(1)

    def message_lengths(self, streams: int) -> list[int]:
        return [code.k for code in self.codes]

    def digit_codes(self, streams: int) -> list[tuple[Code, ...]]:
        return list(zip(*(code.levels for code in self.codes), strict=True))

    def stream_codes(self) -> tuple[Code, ...]:
        return distinct(self.codes)

    def of_streams(self, kept: Array) -> Code:
        return StreamCodes(list(itertools.compress(self.codes, kept)), self._known_nested)

    def extended(self, versions: Sequence[int]) -> Code:
        longer = {id(code): code.extended(versions) for code in self.stream_codes()}
        return StreamCodes([longer[id(code)] for code in self.codes], self.holds_sums())

    def has_versions(self) -> bool:
        return any(code.has_versions() for code in self.codes)

    def message_of(self, digits: Array) -> Array:
        """Each level takes as many places as its longest message."""
        widths = [max(code.k for code in codes) for codes in self.digit_codes(len(self.codes))]
        levels = np.split(digits, np.cumsum(widths)[:-1], axis=-1)
        messages = np.zeros((*digits.shape[:-1], self.k), np.uint8)
        for stream, code in enumerate(self.codes):
            own = [x[..., stream, : level.k] for x, level in zip(levels, code.levels, strict=True)]
            messages[..., stream, : code.k] = code.message_of(np.concatenate(own, axis=-1))
        return messages

    def shape(self, words: Array, dither: Array) -> Array:
        """Return the symbols (..., n) to send in place of `words`; unless shaped, the same.

        Args:
            words: what `encode` gave, (..., n).
            dither: the integers that will be added mod `alphabet`, of the same shape.
        """
        return self._densest.shape(words, dither)

    def is_uncoded(self) -> bool:
        return all(code.is_uncoded() for code in self.codes)

    def holds_sums(self) -> bool:
        return self._known_nested or self._nested

    @cached_property
    def _nested(self) -> bool:
        return all(
            _built_nested(codes) or not_nested(codes) is None
            for codes in self.digit_codes(len(self.codes))
        )


def _built_nested(codes: Sequence[Code]) -> bool:
    chain = sorted(distinct(codes), key=lambda code: code.k)
    return all(inner.lies_in(outer) for inner, outer in itertools.pairwise(chain))


def not_nested(codes: Sequence[Any]) -> str | None:
    """Why these are no chain of codes that each lie in all those of higher rate."""
    if not all(isinstance(code, LinearCode) for code in codes):
        return "codes must list one LinearCode per stream"
    if len({(code.p, code.n) for code in codes}) > 1 or not all(map(is_sent_whole, codes)):
        return "nested codes must share p and n, unpunctured; rebuild them"
    for inner, outer in itertools.pairwise(sorted(codes, key=lambda code: code.k)):
        # 64 random words miss a violation with probability 2^-64 at most.
        words = inner.encode(np.random.default_rng(0).integers(inner.p, size=(64, inner.k)))
        if (outer.h @ words.T % inner.p).any():
            return f"{inner} is not contained in {outer}; use nested_ldpc"
    return None
