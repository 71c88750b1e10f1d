"""Channels on every resource element of OFDM slots, and what an estimator knows of them.

A response is float32 (trials, 2, rx, tx, symbols, subcarriers): real parts, then imaginary ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.mixing import mix

SYMBOLS = 14  # of a slot

_NEGLIGIBLE = 1e-11  # of the power; float32 resolves little more
_LEARNING_DRAWS = 64


class Grid(NamedTuple):
    """In hertz and seconds."""

    subcarriers: int
    spacing: float
    symbol: float
    """From one symbol to the next."""
    prefix: float

    @property
    def frequencies(self) -> Array:
        return (np.arange(self.subcarriers) - self.subcarriers // 2) * self.spacing

    def times(self, slot: int) -> Array:
        return (SYMBOLS * slot + np.arange(SYMBOLS)) * self.symbol


class Statistics(NamedTuple):
    """Each entry of H has the covariance (T·Tᴴ ⊗ F·Fᴴ) · power over a slot."""

    in_time: Array
    """T, (symbols, rank), with rows of unit length."""
    in_frequency: Array
    """F, (subcarriers, rank), likewise."""
    powers: Array
    """(tx,)."""


class Course(Protocol):
    """The channels of some trials, as time goes on."""

    def response(self, slot: int) -> Array: ...
    def __getitem__(self, trials: slice | Array) -> Course: ...


class OnGrid(Protocol):
    """A channel as a grid samples it."""

    def draw(self, trials: int, slots: Sequence[int], rng: np.random.Generator) -> Course:
        """Only the responses of these `slots`, which rise from 0, will be asked for."""
        ...

    def statistics(self) -> Statistics: ...

    def late_power(self) -> float:
        """The interference, over the signal, from paths that arrive after the cyclic prefix."""
        return 0.0

    def foretells(self) -> bool:
        """Whether one slot says anything of the next."""
        return True

    def doubts(self) -> list[str]:
        """Settings that have no effect on a grid, and the like."""
        return []


def factor(wide: Array) -> Array:
    """The narrowest F with F·Fᴴ = wide·wideᴴ, but for rounding."""
    directions, amplitudes, _ = np.linalg.svd(wide, full_matrices=False)
    kept = amplitudes**2 > _NEGLIGIBLE * (amplitudes**2).sum()
    return directions[:, kept] * amplitudes[kept]


def planar(values: Array) -> Array:
    """From complex (rank, subcarriers) to the real form that `spread` takes."""
    return checks.dense(np.concatenate([values.real, values.imag])[None], np.float32)


def spread(weights: Array, basis: Array) -> Array:
    """The response Σ weights · basis, from (trials, rx, tx, symbols, rank) and `planar`."""
    trials, rank = len(weights), weights.shape[-1]
    rows = np.empty((trials, 2, *weights.shape[1:-1], 2, rank), np.float32)
    rows[:, 0, ..., 0, :] = rows[:, 1, ..., 1, :] = weights.real
    rows[:, 1, ..., 0, :] = weights.imag
    rows[:, 0, ..., 1, :] = -rows[:, 1, ..., 0, :]
    return mix(rows.reshape(1, 1, -1, 2 * rank), basis).reshape(*rows.shape[:-2], -1)


def as_response(h: Array) -> Array:
    """From complex (trials, symbols or 1, subcarriers, rx, tx)."""
    h = h.transpose(0, 3, 4, 1, 2)
    response = np.empty((len(h), 2, *h.shape[1:3], SYMBOLS, h.shape[4]), np.float32)
    response[:, 0], response[:, 1] = h.real, h.imag
    return response


def interpolation(known: Array, wanted: Array) -> sparse.csr_array:
    """Weights (wanted, known) of straight lines between rising places, and on past their ends."""
    rows = np.arange(len(wanted))
    if len(known) == 1:
        return sparse.csr_array(np.ones((len(wanted), 1)))
    left = np.clip(np.searchsorted(known, wanted, "right") - 1, 0, len(known) - 2)
    share = (wanted - known[left]) / (known[left + 1] - known[left])
    places = (np.tile(rows, 2), np.concatenate([left, left + 1]))
    return sparse.csr_array((np.concatenate([1 - share, share]), places), (len(rows), len(known)))


@dataclass(frozen=True, eq=False)
class _Held(Course):
    h: Array
    """(trials, slots, blocks, rx, tx)."""
    slots: Sequence[int]
    subcarriers: int

    def response(self, slot: int) -> Array:
        h = self.h[:, self.slots.index(slot), None]
        return as_response(np.repeat(h, self.subcarriers // h.shape[2], axis=2))

    def __getitem__(self, trials: slice | Array) -> _Held:
        return replace(self, h=self.h[trials])


@dataclass(frozen=True, eq=False)
class InBlocks(OnGrid):
    """Block fading: its blocks are equal groups of subcarriers, and each slot is a new draw."""

    channel: Any
    grid: Grid

    def __post_init__(self) -> None:
        if self.grid.subcarriers % self.channel.blocks:
            raise InputError(
                f"the channel's {self.channel.blocks} blocks do not share the slot's "
                f"{self.grid.subcarriers} subcarriers equally; change blocks or prbs"
            )

    def draw(self, trials: int, slots: Sequence[int], rng: np.random.Generator) -> Course:
        drawn = [self._drawn(trials, rng) for _ in slots]
        return _Held(np.stack(drawn, axis=1), slots, self.grid.subcarriers)

    def statistics(self) -> Statistics:
        h, blocks = self._drawn(_LEARNING_DRAWS, np.random.default_rng(0)), self.channel.blocks
        groups = np.repeat(np.eye(blocks), self.grid.subcarriers // blocks, axis=0)
        return Statistics(np.ones((SYMBOLS, 1)), groups, (np.abs(h) ** 2).mean(axis=(0, 1, 2)))

    def foretells(self) -> bool:
        h = self._drawn(8, np.random.default_rng(0))
        return bool((h == h[0]).all())

    def _drawn(self, trials: int, rng: np.random.Generator) -> Array:
        h = checks.finite("the drawn channel", self.channel.draw(trials, rng))
        if h.shape != (wanted := (trials, self.channel.blocks, self.channel.rx, self.channel.tx)):
            raise InputError(f"the channel drew shape {h.shape}; return {wanted}")
        return h
