"""The channel on all of a slot, from the reference signals (DMRS) that were received."""

from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np
from scipy import linalg, sparse

from ifphy._core.checks import Array
from ifphy._core.clock import setup
from ifphy.channels.grid import SYMBOLS, Statistics, interpolation, planar, spread
from ifphy.nr.slot import DMRS_POWER, ResourceGrid


class Estimate(NamedTuple):
    h: Array
    """A response; see `channels.grid`."""
    errors: Array
    """The variance that the receiver expects of each entry's error, (tx, symbols, subcarriers)."""


class Estimator(Protocol):
    def __call__(self, y: Array, slot: int, noise: float) -> Estimate:
        """From samples (frames, 2, rx, symbols, subcarriers) with this much white noise."""
        ...


def _on_comb(grid: ResourceGrid, y: Array, slot: int, comb: int) -> Array:
    """The samples over the sequence: complex (frames, rx, DMRS symbols, comb)."""
    own = y[:, :, :, grid.dmrs_symbols, comb::2]
    return (own[:, 0] + 1j * own[:, 1]) * (grid.sequence(slot).conj() / (2 * DMRS_POWER))


class LeastSquares(Estimator):
    """A port's mean over each cover code stands at all its pilots, with straight lines between.

    It knows of the noise in the estimate, but not of what the lines miss.
    """

    def __init__(self, grid: ResourceGrid) -> None:
        def between(pilots: Array, length: int, size: int) -> sparse.csr_array:
            repeats = sparse.kron(sparse.eye_array(len(pilots) // length), np.ones((length, 1)))
            return sparse.csr_array(interpolation(pilots, np.arange(size)) @ repeats)

        self._grid, size = grid, grid.subcarriers
        self._along = between(np.array(grid.dmrs_symbols), grid.dmrs_length, SYMBOLS).toarray()
        self._across = [between(np.arange(comb, size, 2), 2, size) for comb in (0, 1)]
        gains = [(self._across[grid.comb(port)] ** 2).sum(axis=1) for port in range(grid.layers)]
        averaged = DMRS_POWER * 2 * grid.dmrs_length
        self._gains = (self._along**2).sum(axis=1)[:, None] * np.array(gains)[:, None] / averaged

    def __call__(self, y: Array, slot: int, noise: float) -> Estimate:
        grid, along = self._grid, self._along.astype(np.float32)
        h = np.empty((*y.shape[:3], grid.layers, *y.shape[3:]), np.float32)
        for port in range(grid.layers):
            seen = _on_comb(grid, y, slot, grid.comb(port)) * np.outer(*grid.cover(port))
            groups = seen.reshape(-1, grid.dmrs_length, grid.subcarriers // 4, 2)
            means = (groups[..., 0] + groups[..., 1]).mean(axis=1) / 2
            across = (self._across[grid.comb(port)] @ means.T).T
            across = across.reshape(*seen.shape[:2], -1, grid.subcarriers)
            for axis, part in enumerate((across.real, across.imag)):
                np.matmul(along, part.astype(np.float32), out=h[:, axis, :, port])
        return Estimate(h, noise * self._gains)


class Lmmse(Estimator):
    """The best linear estimate of each receive antenna's channels from all its pilots.

    H is T·C·Fᵀ, with the factors of `Statistics` and a few independent weights C. The weights of
    all ports on one comb are estimated together, so what leaks between cover codes is undone.
    """

    def __init__(self, grid: ResourceGrid, statistics: Statistics) -> None:
        in_time, self._across, powers = statistics
        _, seen, turn = np.linalg.svd(in_time[list(grid.dmrs_symbols)])
        self._along, hidden = np.split(in_time @ turn.conj().T, [len(seen)], axis=1)
        self._hidden = (np.abs(hidden) ** 2).sum(axis=1)  # what no DMRS symbol shows
        self._grid, self._amplitudes, self._basis = grid, np.sqrt(powers), planar(self._across.T)
        self._combs = [[p for p in range(grid.layers) if grid.comb(p) == x] for x in (0, 1)]
        self._at_pilots = []
        for port in range(grid.layers):
            in_time, in_frequency = grid.cover(port)
            along = self._amplitudes[port] * in_time[:, None] * self._along[list(grid.dmrs_symbols)]
            across = in_frequency[:, None] * self._across[grid.comb(port) :: 2]
            self._at_pilots.append((along, across))

    def __call__(self, y: Array, slot: int, noise: float) -> Estimate:
        filters, errors = _designed(self, noise)
        frames, _, rx = y.shape[:3]
        shape = (self._along.shape[1], self._across.shape[1])
        weights = np.empty((frames, rx, self._grid.layers, *shape), complex)
        for comb, ports in enumerate(self._combs[: len(filters)]):
            seen = _on_comb(self._grid, y, slot, comb)
            matched = []
            for along, across in (self._at_pilots[port] for port in ports):
                narrow = seen.reshape(-1, seen.shape[3]) @ across.conj()
                matched.append(along.conj().T @ narrow.reshape(frames * rx, -1, shape[1]))
            found = np.stack(matched, axis=1).reshape(frames * rx, -1) @ filters[comb].T
            weights[:, :, ports] = found.reshape(frames, rx, len(ports), *shape)
        gains = self._along @ (weights * self._amplitudes[:, None, None])
        return Estimate(spread(gains, self._basis), errors)

    def design(self, noise: float) -> tuple[list[Array], Array]:
        """Each comb's filter from the matched outputs to the weights, and the errors."""
        along, across, noise = self._along, self._across, noise / DMRS_POWER
        filters, errors = [], np.empty((self._grid.layers, SYMBOLS, len(across)))
        for ports in filter(None, self._combs):
            own = [self._at_pilots[port] for port in ports]
            gram = np.block(
                [[np.kron(a.conj().T @ c, b.conj().T @ d) for c, d in own] for a, b in own]
            )
            values, vectors = linalg.eigh(gram)
            filters.append(vectors / (values.clip(0) + noise) @ vectors.conj().T)
            shape = (len(ports), along.shape[1], across.shape[1])
            for place, port in enumerate(ports):
                doubt = noise * filters[-1].reshape(shape + shape)[place, :, :, place]
                by_symbol = np.einsum("si,iajb,sj->sab", along, doubt, along.conj(), optimize=True)
                seen = np.stack([(across @ x * across.conj()).sum(axis=1).real for x in by_symbol])
                errors[port] = self._amplitudes[port] ** 2 * (seen.clip(0) + self._hidden[:, None])
        return filters, errors


@lru_cache(maxsize=8)
def _designed(estimator: Lmmse, noise: float) -> tuple[list[Array], Array]:
    with setup:
        return estimator.design(noise)
