"""Dithered PAM. On a complex link, two such streams make one QAM signal."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.jit import kernel
from ifphy._core.simd import WIDTH, load_first, modulo, store_first
from ifphy.codes.capacity import point_power

DITHERS = ("discrete", "continuous")


@dataclass(frozen=True)
class PAM:
    """Dithered pulse-amplitude modulation (PAM) with q points, of unit power.

    It sends x = spacing · ((symbol + dither) mod q − centre), as Venturelli 2017, eq. 81, does for
    q = 2. The dither is random and known to the receiver, and makes x independent of the symbol.

    Args:
        alphabet: the number q of points, from 2 to 256.
        dither: "discrete" draws from 0..q - 1. "continuous" draws from [-½, q - ½), which makes x
            uniform over an interval as the theory assumes, and costs q²/(q² - 1) in power.
        weights: how often each point is sent, as a shaped code's `point_weights` tell; equally
            often by default.

    >>> from ifphy import phy
    >>> phy.PAM(2).modulate([0, 1, 1], dither=[0, 0, 1]).tolist()
    [-1.0, 1.0, -1.0]
    >>> round(phy.PAM(4).spacing ** 2, 6)  # 12 / (q² - 1)
    0.8
    """

    alphabet: int = 2
    dither: str = "discrete"
    weights: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        checks.integer("alphabet", self.alphabet, 2, 256)
        checks.choice("dither", self.dither, DITHERS)
        if self.weights is not None:
            shares = checks.finite("weights", self.weights)
            fit = shares.shape == (self.alphabet,) and shares.min() > 0
            if not (fit and np.allclose(shares + shares[::-1], 2 * shares / shares.sum())):
                raise InputError(
                    f"weights must be {self.alphabet} positive numbers, symmetric and of sum 1"
                )
            object.__setattr__(self, "weights", tuple(shares.tolist()))

    @property
    def centre(self) -> float:
        """The mean (q − 1) / 2 of the dithered symbols."""
        return (self.alphabet - 1) / 2

    @property
    def spacing(self) -> float:
        """The distance between neighbouring points, which gives x unit power."""
        spread = 12 * point_power(self.alphabet, self.weights)
        return math.sqrt(12 / (spread if self.dither == "discrete" else spread + 1))

    def draw_dither(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """Draw a dither for transmitter and receiver to share.

        Args:
            shape: that of the symbols, such as (frames, streams, n).
            rng: the source of randomness.

        Returns:
            An array of that shape, uint8 if the dither is discrete and float32 otherwise.
        """
        checks.generator(rng)
        if self.dither == "discrete":
            return random_symbols(shape, self.alphabet, rng)
        return rng.random(shape, np.float32) * self.alphabet - 0.5

    def modulate(self, symbols: ArrayLike, dither: ArrayLike) -> Array:
        """Map symbols to amplitudes.

        Args:
            symbols: integers from 0 to q − 1, in any shape.
            dither: of the same shape, as from `draw_dither`.

        Returns:
            The float32 amplitudes x, of that shape too.
        """
        words, offsets = checks.symbols("symbols", symbols, self.alphabet), self.checked(dither)
        if offsets.shape != words.shape:
            raise InputError(f"dither has shape {offsets.shape}; give {words.shape}, as symbols")
        x = np.empty(words.shape, np.float32)
        _modulate(words.ravel(), offsets.ravel(), self.alphabet, self.spacing, x.ravel())
        return x

    def whole(self, dither: Array) -> Array:
        """Return the part of a dither that moves a symbol to another point, as uint8.

        Args:
            dither: as from `draw_dither`. A continuous one is rounded, mod q.
        """
        if self.dither == "discrete":
            return dither
        return (np.floor(dither + 0.5) % self.alphabet).astype(np.uint8)

    def checked(self, dither: ArrayLike) -> Array:
        """Return a dither in the type that `draw_dither` gives."""
        if self.dither == "discrete":
            return checks.symbols("dither", dither, self.alphabet)
        return checks.dense(checks.numeric("dither", dither), np.float32)


def random_symbols(shape: tuple[int, ...], alphabet: int, rng: np.random.Generator) -> Array:
    """Return uniform uint8 symbols."""
    size = math.prod(shape)
    if alphabet == 2:
        words = rng.integers(2**64, size=-(-size // 64), dtype=np.uint64)
        return np.unpackbits(words.view(np.uint8), count=size).reshape(shape)
    symbols, filled = np.empty(size + 4, np.uint8), 0
    while filled < size:
        drawn = rng.integers(2**32, size=-(-(size - filled) // 4), dtype=np.uint32)
        filled += _uniform(drawn.view(np.uint8), alphabet, symbols[filled:])
    return symbols[:size].reshape(shape)


@kernel
def _uniform(random_bytes: Array, alphabet: int, out: Array) -> int:
    """Turn bytes into symbols as NumPy does (Lemire 2019, algorithm 5); return how many."""
    surplus, filled = 256 % alphabet, 0
    if not surplus:
        for t in range(len(random_bytes)):
            out[t] = np.uint16(random_bytes[t] * np.uint16(alphabet)) >> 8
        return len(random_bytes)
    for t in range(len(random_bytes)):
        product = random_bytes[t] * alphabet
        out[np.uint64(filled)] = product >> 8
        filled += product & 255 >= surplus
    return filled


@kernel
def _modulate(symbols: Array, dither: Array, alphabet: int, spacing: float, x: Array) -> None:
    """Map `symbols` under `dither` to amplitudes `x`; all are flat, (count,)."""
    for t in range(0, len(x), WIDTH):
        total = load_first(symbols, t, len(x) - t) + load_first(dither, t, len(x) - t)
        store_first(x, t, len(x) - t, spacing * (modulo(total, alphabet) - (alphabet - 1) / 2))
