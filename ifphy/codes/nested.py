"""A chain of nested codes, for streams of unequal rate (Ordentlich 2013, section III-A)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.codes.linear import LinearCode, reordered
from ifphy.codes.streams import StreamCodes, not_nested


class NestedCodes(StreamCodes):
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

    codes: tuple[LinearCode, ...]

    def __init__(self, codes: Sequence[LinearCode]) -> None:
        listed = checks.listed("codes", codes)
        if cause := not_nested(listed or [None]):
            raise InputError(cause)
        super().__init__(listed)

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

    def check(self, streams: int) -> None:
        if len(self.codes) != streams:
            raise InputError(
                f"k lists {len(self.codes)} codes but the link has {streams} real streams; give "
                "one per stream"
            )

    def holds_sums(self) -> bool:
        return True

    def sent_in(self, order: Array) -> NestedCodes:
        """The codes are combined column by column, so H itself changes."""
        return NestedCodes([reordered(code, order) for code in self.codes])

    def __repr__(self) -> str:
        return f"<NestedCodes n={self.n_transmitted} k={[c.k for c in self.codes]} p={self.p}>"


class NestedLevels(StreamCodes):
    """Multilevel codes of the kind of `alike`, with a chain of nested codes for each level."""

    def __init__(self, alike: Sequence[Any], chains: list[list[Any]]) -> None:
        self._chains, levels = chains, zip(*chains, strict=True)
        super().__init__([x._with_levels(list(own)) for x, own in zip(alike, levels, strict=True)])

    def sent_in(self, order: Array) -> NestedLevels:
        moved = {id(x): reordered(x, order) for chain in self._chains for x in chain}
        return NestedLevels(self.codes, [[moved[id(x)] for x in chain] for chain in self._chains])
