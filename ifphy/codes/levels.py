"""Multilevel coding: binary codes on the bits of naturally labelled 2^L-PAM."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.fields import Settled
from ifphy.codes.code import Code, distinct

MAX_LEVELS = 7


class MultilevelCode(Settled, Code):
    """One binary code for each bit of a symbol; `multilevel` designs such codes.

    It sends the symbol Σ 2^l · c_l, where c_l is a word of `levels[l]`, so L levels fill 2^L
    amplitudes. The lowest bit of an integer combination of such symbols is the same combination
    mod 2 of the lowest bits, so a receiver can work upward from level 0. The members are those of
    `Code`; `k` and `rate` are sums over the levels.

    Args:
        levels: 1 to 7 binary codes that send equally many bits, the lowest level first.

    >>> from ifphy import codes
    >>> code = codes.MultilevelCode([codes.uncoded(2), codes.uncoded(2)])
    >>> code.alphabet, code.encode([1, 0, 1, 1]).tolist()  # [1, 0] + 2·[1, 1]
    (4, [3, 2])
    """

    def __init__(self, levels: Sequence[Code]) -> None:
        self.levels = tuple(checks.listed("levels", levels))
        checks.integer("the number of levels", len(self.levels), 1, MAX_LEVELS)
        if not all(isinstance(code, Code) and code.alphabet == 2 for code in self.levels):
            raise InputError("levels must be binary codes; use p = 2, or a single p-ary code")
        if any(code.rates is not None for code in self.levels):
            raise InputError("a level has one rate on all streams; give each user its own code")
        self.n_transmitted = self.levels[0].n_transmitted
        if any(code.n_transmitted != self.n_transmitted for code in self.levels):
            raise InputError("the levels differ in length; give codes that send as many bits")
        self.alphabet = 2 ** len(self.levels)
        self.blocks = max(code.blocks for code in self.levels)
        self.k = sum(self._sizes())
        self.rate = self.k / self.n_transmitted

    def encode(self, messages: ArrayLike) -> Array:
        """Turn messages into the symbols that are sent.

        Args:
            messages: bits (..., k), which are the levels' messages one after the other.

        Returns:
            Symbols below `alphabet` as uint8, of shape (..., n_transmitted).
        """
        bits = checks.symbols("messages", messages, 2, self.k)
        parts = np.split(bits, np.cumsum([code.k for code in self.levels[:-1]], dtype=int), axis=-1)
        symbols = np.asarray(self.levels[0].encode(parts[0]), np.uint8)
        for level in range(1, len(self.levels)):
            word = np.asarray(self.levels[level].encode(parts[level]), np.uint8)
            symbols = symbols + word * np.uint8(2**level)
        return symbols

    def identity(self) -> Any:
        """Return what the store knows it by: its levels."""
        return {"levels": self.levels}

    def made_of(self) -> Iterable[Any]:
        return self.levels

    def check(self, streams: int) -> None:
        for level in self.levels:
            level.check(streams)

    def is_uncoded(self) -> bool:
        return all(level.is_uncoded() for level in self.levels)

    def sent_in(self, order: Array) -> MultilevelCode:
        return self._with_levels([level.sent_in(order) for level in self.levels])

    def extended(self, versions: Sequence[int]) -> MultilevelCode:
        return self._with_levels([level.extended(versions) for level in self.levels])

    def has_versions(self) -> bool:
        return any(level.has_versions() for level in self.levels)

    def with_decoder(self, decoder: Any) -> MultilevelCode:
        """Return the same code, with a decoder for all levels that have none of their own.

        Args:
            decoder: a `Decoder`, which goes before the link's.
        """
        return self._with_levels([level.with_decoder(decoder) for level in self.levels])

    def diversity_on(self, blocks: int, most: int) -> int:
        return min(level.diversity_on(blocks, most) for level in distinct(self.levels) if level.k)

    def __repr__(self) -> str:
        return f"<MultilevelCode n={self.n_transmitted} k={self._sizes()}>"

    def _sizes(self) -> list[int]:
        """The message bits of each level."""
        return [code.k for code in self.levels]

    def _with_levels(self, levels: list[Code]) -> MultilevelCode:
        return MultilevelCode(levels)


def on_levels(code: Code, levels: int) -> Code:
    """Put the same binary code on each of so many levels."""
    levels = checks.integer("levels", levels, 1, MAX_LEVELS)
    return code if levels == 1 else MultilevelCode([code] * levels)
