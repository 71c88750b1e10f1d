"""What a receiver knows of H before it sees any pilot: its mean and its covariance."""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.clock import setup
from ifphy._core.identity import describe, digest

LEARNING_DRAWS = 4096

_LEARNING_BATCH = 128
_LEARNING_SEED = 20140707
_MOST_LEARNING_ENTRIES = 2**23  # in all the draws together, so large channels get fewer
_FEWEST_DISTINCT = 32  # fewer matrices are a list to be memorised rather than a law
_LARGEST_FULL_COVARIANCE = 512
_NEGLIGIBLE = 1e-5  # of the mean power, when two models of the covariance are compared
_KEPT_PRIORS = 16
_EVEN = 1.3  # a ratio of powers that learning from draws can give by chance

_learnt: dict[tuple[str, str], Prior] = {}


@dataclass(frozen=True, eq=False)
class Prior:
    """H is `mean` plus uncorrelated modes, whose basis is the Kronecker product of `bases`."""

    mean: Array
    """(blocks, rx, tx); or (1, rx, tx) if the blocks are estimated one by one."""
    bases: tuple[Array, ...]
    """Unitary matrices with a mode in each column."""
    powers: Array
    """The modes' variances, flat."""
    site: int | None = None
    """The receive antennas that see each other's pilots, if not all do."""

    def apart(self, site: int) -> Prior:
        """Forget how each so many receive antennas are correlated with the others."""
        _, rx, _ = shape = self.mean.shape
        if site == rx:
            return self
        whole = len(self.bases) == 1
        axis = 0 if whole else len(self.bases) - 2
        old, powers = self.bases[axis], self.powers.reshape(list(map(len, self.bases)))
        powers = np.moveaxis(powers, axis, -1)
        covariance = old * powers.reshape(-1, len(old)).sum(axis=0) @ old.conj().T
        owners, new = (np.indices(shape)[1].ravel() if whole else np.arange(rx)) // site, 0 * old
        for owner in range(rx // site):
            own = np.ix_(owners == owner, owners == owner)
            new[own] = np.linalg.eigh(covariance[own])[1]
        powers = np.moveaxis(powers @ np.abs(old.conj().T @ new) ** 2, -1, axis)
        bases = (*self.bases[:axis], new, *self.bases[axis + 1 :])
        return Prior(self.mean, bases, powers.ravel(), site)

    def to_modes(self, h: Array) -> Array:
        """From (count, blocks · rx · tx) entries to as many modes."""
        return _transformed(h, [basis.conj().T for basis in self.bases])

    def from_modes(self, modes: Array) -> Array:
        """The inverse of `to_modes`."""
        return _transformed(modes, list(self.bases))

    def in_modes(self, variances: Array) -> Array:
        """From those of uncorrelated entries (count, blocks · rx · tx) to those of the modes."""
        return _transformed(variances, [np.abs(basis.T) ** 2 for basis in self.bases])

    def at_antennas(self, powers: Array) -> Array:
        """The covariance (..., blocks or 1, rx, rx) of H·x for unit streams and modes' `powers`."""
        blocks, rx, tx = self.mean.shape
        if len(self.bases) == 1:
            modes = self.bases[0].reshape(blocks, rx, tx, -1)
            return np.einsum("brtk,...k,bstk->...brs", modes, powers, modes.conj(), optimize=True)
        shares = np.abs(self.bases[0]) ** 2 if len(self.bases) == 3 else np.eye(1)
        by_block = shares @ powers.reshape(*powers.shape[:-1], blocks, rx, tx).sum(axis=-1)
        return (self.bases[-2] * by_block[..., None, :]) @ self.bases[-2].conj().T

    @cached_property
    def even(self) -> bool:
        """Whether all receive antennas and blocks are alike and uncorrelated, to about 1 dB."""
        powers = np.linalg.eigvalsh(self.at_antennas(self.powers))
        return bool(powers.max() <= _EVEN * powers.min())


def kronecker(mean: Array, *covariances: Array) -> Prior:
    """The prior whose covariance is the Kronecker product of those of blocks, rx and tx."""
    values, bases = zip(*map(np.linalg.eigh, covariances), strict=True)
    return Prior(mean, bases, math.prod(np.ix_(*values), start=np.ones(1)).clip(0).ravel())


def power_alone(powers: Array) -> Prior:
    """For a channel that does not fade, of which only these mean powers (rx, tx) are known."""
    return Prior(np.zeros((1, *powers.shape)), tuple(map(np.eye, powers.shape)), powers.ravel())


def learnt_from_draws(channel: Any, gains: Array) -> Prior:
    """The prior of any channel. It is learnt again when the settings or the draws change."""
    sample = np.zeros(0) if channel.slow else channel.draw(2, np.random.default_rng(0))
    key = json.dumps(describe(channel)), digest(np.asarray(sample))
    if (prior := _learnt.get(key)) is None:
        with setup:
            rng, size = np.random.default_rng(_LEARNING_SEED), channel.rx * channel.tx
            batches = range(0, learning_draws(size * channel.blocks), _LEARNING_BATCH)
            draws = np.concatenate([channel.draw(_LEARNING_BATCH, rng) for _ in batches])
            prior = learnt(draws, gains)
        if len(_learnt) >= _KEPT_PRIORS:
            _learnt.clear()
        _learnt[key] = prior
    return prior


def learning_draws(entries: int) -> int:
    """How many draws to learn from, if each has so many entries."""
    return min(max(_MOST_LEARNING_ENTRIES // entries, _LEARNING_BATCH), LEARNING_DRAWS)


def learnt(draws: Array, gains: Array) -> Prior:
    """Fit a prior to `draws` (count, blocks, rx, tx), which include the power `gains` (rx, tx).

    The modes come from some draws and their powers from the others. A sample covariance would
    instead rule out every direction that its draws happen to miss.
    """
    draws = draws.astype(np.result_type(draws, float))
    numbers: dict[bytes, int] = {}  # equal draws must fall on the same side
    distinct = np.array([numbers.setdefault(h.tobytes(), len(numbers)) for h in draws])
    if len(numbers) < _FEWEST_DISTINCT:
        return power_alone(np.mean(np.abs(draws) ** 2 / gains) * gains)
    held = distinct % 4 == 3
    mean = draws[~held].mean(axis=0)
    fitting, checking = draws[~held] - mean, draws[held] - mean
    options = [_fitted(mean, fitting, checking, mean.shape)]
    if mean.size <= min(_LARGEST_FULL_COVARIANCE, len(numbers) // 4):
        options.append(_fitted(mean, fitting, checking, (mean.size,)))
    return min(options, key=lambda x: np.log(x.powers + _NEGLIGIBLE * x.powers.mean()).sum())


def _fitted(mean: Array, fitting: Array, checking: Array, sizes: tuple[int, ...]) -> Prior:
    """With one basis for each of the axes `sizes`."""
    bases = []
    for axis, size in enumerate(sizes):
        rows = np.moveaxis(fitting.reshape(-1, *sizes), axis + 1, 0).reshape(size, -1)
        bases.append(np.linalg.eigh(rows @ rows.conj().T)[1])
    modes = _transformed(checking, [basis.conj().T for basis in bases])
    return Prior(mean, tuple(bases), np.mean(np.abs(modes) ** 2, axis=0))


def _transformed(vectors: Array, factors: list[Array]) -> Array:
    """Multiply each of the vectors by the Kronecker product of `factors`."""
    count = len(vectors)
    for factor in reversed(factors):  # each turn treats the last axis and moves it to the front
        product = vectors.reshape(-1, len(factor)) @ factor.T
        vectors = product.reshape(count, -1, len(factor)).swapaxes(1, 2)
    return vectors.reshape(count, -1)
