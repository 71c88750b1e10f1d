"""Trellis shaping (Forney 1992): a convolutional code's lattice as the coarse lattice.

On top of L coded levels, the coarse lattice is 2^L·(C + 2Z^n) for a binary convolutional code C
of rate ½. The top level's word may be any of a coset of C, so its syndrome carries n/2 bits, and
the transmitter takes the word that costs the least power. Syndromes are linear, so a receiver
treats that level as uncoded, and forms the syndrome last.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.codes.capacity import point_power
from ifphy.codes.code import Code, checked_code
from ifphy.codes.levels import MultilevelCode
from ifphy.codes.linear import uncoded
from ifphy.codes.recipes import followed
from ifphy.codes.redundancy import UNSHAPED_PARITY
from ifphy.codes.trellis import Trellis

_MEASURED_SYMBOLS = 2**20  # they give the power to 0.002 dB


class ShapedCode(MultilevelCode):
    """A binary or multilevel code under one more level, which adds half a bit and saves power.

    This is trellis shaping (Forney 1992). The top level's n/2 message bits are the syndrome of a
    convolutional code of rate ½. Many words have that syndrome, and `shape` picks the one that
    costs the least power. The other members are those of `MultilevelCode`.

    Args:
        code: the coded levels, of even length.
        states: of the convolutional code, a power of 2 from 4 to 1024. More save more power, and
            take longer.

    >>> from ifphy import codes
    >>> code = codes.ShapedCode(codes.MultilevelCode([codes.uncoded(1000)] * 2), states=64)
    >>> code.alphabet, code.rate, round(code.shaping_gain_db, 1)
    (8, 2.5, 1.1)
    """

    def __init__(self, code: Code, states: int = 64) -> None:
        if checked_code("code", code).shaping:
            raise InputError("this code is shaped already; give its coded levels")
        if code.p != 2:
            raise InputError(
                f"a shaping trellis picks a binary digit above the coded ones, and a code mod "
                f"{code.p} has no binary levels; shape a binary or multilevel code"
            )
        if code.n_transmitted % 2:
            raise InputError(f"shaping takes symbols in pairs; make n = {code.n_transmitted} even")
        self._trellis, self._coded = Trellis(states), MultilevelCode(code.levels)
        self.shaping = self._trellis.states
        super().__init__([*code.levels, uncoded(code.n_transmitted)])
        followed(self, code, partial(ShapedCode, states=states), shaped=True)

    def encode(self, messages: ArrayLike) -> Array:
        """Turn messages into symbols that are not yet shaped; `shape` does that.

        Args:
            messages: bits (..., k), of which the last n_transmitted / 2 go to the top level.

        Returns:
            Symbols below `alphabet` as uint8, of shape (..., n_transmitted).
        """
        bits, coded = checks.symbols("messages", messages, 2, self.k), self._coded
        top = self._trellis.coset_word(bits[..., coded.k :])
        return coded.encode(bits[..., : coded.k]) + top * np.uint8(coded.alphabet)

    def shape(self, words: Array, dither: Array) -> Array:
        """Return the symbols (..., n) that carry the same messages at the least power.

        Args:
            words: what `encode` gave, (..., n).
            dither: the integers that will be added mod `alphabet`, as uint8 of the same shape.
        """
        points = (words + dither) & np.uint8(self.alphabet - 1)
        return words ^ self._trellis.flips(points, self.alphabet) * np.uint8(self._coded.alphabet)

    def message_of(self, digits: Array) -> Array:
        coded, top = np.split(digits, [self._coded.k], axis=-1)
        return np.concatenate([coded, self._trellis.syndrome(top)], axis=-1)

    @cached_property
    def point_weights(self) -> tuple[float, ...]:  # type: ignore[override]
        """The probability of each of the `alphabet` points, measured on dithered words."""
        shape = (-(-_MEASURED_SYMBOLS // self.n_transmitted), self.n_transmitted)
        # The legacy generator's stream never changes, so neither does the power.
        points = np.random.RandomState(0).randint(self.alphabet, size=shape).astype(np.uint8)
        counts = np.bincount(self.shape(points, np.zeros_like(points)).ravel(), None, self.alphabet)
        return tuple(((counts + counts[::-1] + 1) / (2 * counts.sum() + self.alphabet)).tolist())

    @property
    def shaping_gain_db(self) -> float:
        """The power saved against a cube that holds as many points, in dB.

        It is 10·log₁₀((q²/2 - 1) / (12·P)), where P is the power of the q points a unit apart.
        """
        cube = (self.alphabet**2 / 2 - 1) / 12
        return float(10 * np.log10(cube / point_power(self.alphabet, self.point_weights)))

    def identity(self) -> Any:
        """Return what the store knows it by: its coded levels and its states."""
        return {"levels": self._coded.levels, "shaping": self.shaping}

    def is_uncoded(self) -> bool:
        return False

    def extended(self, versions: Sequence[int]) -> ShapedCode:
        if len(versions) > 1:
            raise InputError(UNSHAPED_PARITY)
        return self

    def __repr__(self) -> str:
        return f"<ShapedCode n={self.n_transmitted} k={self._sizes()} states={self.shaping}>"

    def _sizes(self) -> list[int]:
        return [*(level.k for level in self._coded.levels), self.n_transmitted // 2]

    def _with_levels(self, levels: list[Code]) -> ShapedCode:
        return ShapedCode(MultilevelCode(levels[:-1]), self.shaping)
