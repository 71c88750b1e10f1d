"""A chain of nested codes, for streams of unequal rate (Ordentlich 2013, section III-A)."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.fields import Settled
from ifphy.codes.code import Code, Schedules
from ifphy.codes.linear import LinearCode, is_sent_whole, reordered


class NestedCodes(Settled, Code):
    """One code per stream, each contained in all those of higher rate; see `nested_ldpc`.

    Streams can so differ in rate, and an integer combination of their words is still a word of the
    largest code in it (Ordentlich 2013, section III-A). The members are those of `Code`; `k` is
    the longest message, `rates` holds each stream's rate, and `rate` is their mean.

    Args:
        codes: a `LinearCode` for each real stream. They share p and n, and send every column once
            and in order.

    >>> from ifphy import codes
    >>> even = codes.LinearCode([[1, 1, 1, 1]])
    >>> repetition = codes.LinearCode([[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1]])
    >>> nested = codes.NestedCodes([even, repetition])
    >>> nested.rates.tolist(), nested.encode([[1, 0, 0], [1, 0, 0]]).tolist()
    ([0.75, 0.25], [[1, 0, 0, 1], [1, 1, 1, 1]])
    """

    def __init__(self, codes: Sequence[LinearCode]) -> None:
        self.codes = tuple(checks.listed("codes", codes))
        if not self.codes or not all(isinstance(code, LinearCode) for code in self.codes):
            raise InputError("codes must list one LinearCode per stream")
        densest = max(self.codes, key=lambda code: code.k)
        self.p = self.alphabet = densest.p
        self.k, self.n_transmitted, self.blocks = densest.k, densest.n, densest.blocks
        for code in self.codes:
            if (code.p, code.n) != (self.p, densest.n) or not is_sent_whole(code):
                raise InputError("nested codes must share p and n, unpunctured; rebuild them")
        for inner, outer in itertools.pairwise(sorted(self.codes, key=lambda code: code.k)):
            # 64 random words miss a violation with probability 2^-64 at most.
            words = inner.encode(np.random.default_rng(0).integers(self.p, size=(64, inner.k)))
            if (outer.h @ words.T % self.p).any():
                raise InputError(f"{inner} is not contained in {outer}; use nested_ldpc")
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

    def messages_in(self, codewords: Array) -> Array:
        """Return the messages (..., streams, k) of codewords, without correcting any error.

        Args:
            codewords: an array of shape (..., streams, n).
        """
        messages = np.zeros((*codewords.shape[:-1], self.k), np.uint8)
        for stream, code in enumerate(self.codes):
            messages[..., stream, : code.k] = codewords[..., stream, code.information]
        return messages

    def identity(self) -> Any:
        """Return what the store knows it by: its codes."""
        return {"nested": self.codes}

    def changes(self, probe: Any) -> set[str]:
        return super().changes(probe).union(*(code.changes(probe) for code in self.codes))

    def check(self, streams: int) -> None:
        if len(self.codes) != streams:
            raise InputError(
                f"k lists {len(self.codes)} codes but the link has {streams} real streams; give "
                "one per stream"
            )

    def message_lengths(self, streams: int) -> list[int]:
        return [code.k for code in self.codes]

    def digit_codes(self, streams: int) -> list[tuple[Code, ...]]:
        return [self.codes]

    def stream_codes(self) -> tuple[Code, ...]:
        return tuple(dict.fromkeys(self.codes))

    def decode_by(self, schedule: Schedules) -> Array:
        return schedule.by_elimination(self)

    def sent_in(self, order: Array) -> "NestedCodes":
        """The codes are combined column by column, so H itself changes."""
        return NestedCodes([reordered(code, order) for code in self.codes])

    def __repr__(self) -> str:
        return f"<NestedCodes n={self.n_transmitted} k={[c.k for c in self.codes]} p={self.p}>"
