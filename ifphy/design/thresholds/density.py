"""Density evolution of sum-product decoding, for any ensemble.

Binary densities live on a grid of LLRs (Chung, Forney, Richardson and Urbanke 2001). Over Z_p a
message has p - 1 dimensions, so a density is a large population of samples.
"""

import itertools
from collections.abc import Callable
from functools import cache
from typing import Protocol

import numpy as np
from scipy import special

from ifphy._core.checks import Array
from ifphy._core.jit import kernel
from ifphy.codes.capacity import mod_capacity, pam_capacity, point_power
from ifphy.design.thresholds.multi_edge import MultiEdge, Side, sides
from ifphy.lattice.modular import as_units

CAPACITIES = {"awgn": pam_capacity, "mod": mod_capacity}

_STEP, _HALF = 0.1, 250  # LLRs from -25 to 25
_POPULATION = 20_000


class _Densities(Protocol):
    """The operations on one way of holding a density."""

    resolution: float
    patience: int

    def channel(self, family: str, variance: float) -> Array: ...
    def certain(self) -> Array: ...
    def at_symbol(self, first: Array, second: Array) -> Array: ...
    def at_check(self, first: Array, second: Array) -> Array: ...
    def mix(self, parts: list[tuple[float, Array]]) -> Array: ...
    def error(self, density: Array) -> float: ...


class DensityModel:
    """Tells for which channels of a family, "awgn" or "mod", an ensemble decodes."""

    def __init__(self, ensemble: MultiEdge, iterations: int, family: str, residual: float) -> None:
        self._ensemble, self._iterations, self._family = ensemble, iterations, family
        self._residual = residual

    def decodes(self, information: Array) -> Array:
        """For channels (count, blocks), given by their information relative to log p."""
        return np.array([self._evolve(blocks) for blocks in information], bool)

    def _evolve(self, information: Array) -> bool:
        ensemble = self._ensemble
        kind: _Densities = _Grid() if ensemble.p == 2 else _Population(ensemble.p)
        variances = noise_variance(information, self._family, ensemble.p)
        erased = kind.channel("mod", 1e6)
        channels = [*(kind.channel(self._family, variance) for variance in variances), erased]
        own = [channels[block] for block in ensemble.block]
        symbols, checks = sides(ensemble)
        sure = [kind.certain()] * len(ensemble.check_shares)
        wanted = ensemble.information * ensemble.symbol_shares
        to_symbols, errors = [erased] * ensemble.symbols.shape[1], []
        for _ in range(self._iterations):
            to_checks, beliefs = _pass(kind.at_symbol, kind, own, symbols, to_symbols)
            errors.append(np.average([kind.error(belief) for belief in beliefs], weights=wanted))
            if errors[-1] < max(self._residual, kind.resolution):
                return True
            if len(errors) > 2 * kind.patience and min(errors[-kind.patience :]) > (1 - 1e-4) * min(
                errors[: -kind.patience]
            ):
                break
            to_symbols, _ = _pass(kind.at_check, kind, sure, checks, to_checks)
        return False


def noise_variance(information: Array, family: str, p: int) -> Array:
    """The variance, in squared symbol spacings, that gives this relative information."""
    logs = np.linspace(np.log(1e4 * p**2), np.log(2e-3), 8000)
    table = np.maximum.accumulate(CAPACITIES[family](np.exp(logs), p) / np.log2(p))
    rising = np.flatnonzero(np.diff(table, prepend=-1) > 1e-13)
    return np.exp(np.interp(information, table[rising], logs[rising]))


def _pass(
    combine: Callable[[Array, Array], Array],
    kind: _Densities,
    own: list[Array],
    side: Side,
    incoming: list[Array],
) -> tuple[list[Array], list[Array]]:
    """Each kind of edge's outgoing density, and each kind of node's combination of all inputs."""

    @cache
    def power(edge: int, count: int) -> list[Array]:
        """`count` inputs of one kind, as a list of at most one density."""
        if count < 2:
            return [incoming[edge]] * count
        return [combine(*power(edge, count // 2), *power(edge, count - count // 2))]

    def join(first: list[Array], second: list[Array]) -> list[Array]:
        return [combine(*first, *second)] if first and second else first or second

    parts: list[list[tuple[float, Array]]] = [[] for _ in incoming]
    totals = []
    kinds, counts = side.kinds.tolist(), side.degrees.astype(int).tolist()
    for node, (start, stop) in enumerate(itertools.pairwise(side.starts.tolist())):
        later: list[list[Array]] = [[]]
        for entry in range(stop - 1, start, -1):
            later.append(join(power(kinds[entry], counts[entry]), later[-1]))
        earlier = [own[node]]
        for entry in range(start, stop):
            edge = kinds[entry]
            earlier = join(earlier, power(edge, counts[entry] - 1))
            parts[edge].append((side.weights[entry], *join(earlier, later.pop())))
            earlier = join(earlier, [incoming[edge]])
        totals += earlier
    return [kind.mix(part) if part else incoming[0] for part in parts], totals


def snr_for(information: Array, family: str, p: int) -> Array:
    """The SNR in dB at which a channel has this relative information."""
    return 10 * np.log10(point_power(p) / noise_variance(information, family, p))


def log_likelihoods(family: str, received: Array, variance: float, p: int) -> Array:
    """Log-likelihoods (samples, p) of each value, given the received numbers."""
    distance = received[:, None] - np.arange(p)
    if family == "awgn":
        return -(distance**2) / (2 * variance)
    if variance > 4 * p**2:
        return np.zeros_like(distance)
    wraps = (distance - p * np.rint(distance / p))[..., None] + p * np.arange(-10, 11)
    return special.logsumexp(-(wraps**2) / (2 * variance), axis=-1)


class _Grid:
    resolution, patience = 1e-9, 10

    def channel(self, family: str, variance: float) -> Array:
        z = np.linspace(-8, 8, 4001)
        scores = log_likelihoods(family, z * np.sqrt(variance), variance, 2)
        index = np.rint((scores[:, 0] - scores[:, 1]) / _STEP).clip(-_HALF, _HALF).astype(int)
        return np.bincount(index + _HALF, special.softmax(-(z**2) / 2), 2 * _HALF + 1)

    def certain(self) -> Array:
        return np.eye(1, 2 * _HALF + 1, 2 * _HALF)[0]

    def at_symbol(self, first: Array, second: Array) -> Array:
        full = np.convolve(first, second)
        inside = full[_HALF:-_HALF].copy()
        inside[[0, -1]] += full[:_HALF].sum(), full[-_HALF:].sum()
        return inside

    def at_check(self, first: Array, second: Array) -> Array:
        return _box_plus(first, second, _box_plus_table())

    def mix(self, parts: list[tuple[float, Array]]) -> Array:
        total = np.asarray(sum(weight * density for weight, density in parts))
        return np.where(total > 1e-40, total, 0) / total.sum()  # denormals would be slow

    def error(self, density: Array) -> float:
        return float(density[:_HALF].sum() + density[_HALF] / 2)


@cache
def _box_plus_table() -> Array:
    t = np.tanh(np.arange(_HALF + 1) * _STEP / 2)
    table = np.rint(2 * np.arctanh(np.outer(t, t)) / _STEP).astype(np.int64)
    table[-1] = table[:, -1] = np.arange(_HALF + 1)  # the last bin stands for certainty
    return table


@kernel
def _box_plus(first: Array, second: Array, table: Array) -> Array:
    """The density of a check's output LLR from those of two inputs, each (grid,)."""
    out = np.zeros(len(first))
    beyond = np.zeros((4, _HALF + 2))  # the mass from each size on, by input and sign
    for i in range(_HALF, 0, -1):
        beyond[0, i] = beyond[0, i + 1] + first[_HALF + i]
        beyond[1, i] = beyond[1, i + 1] + first[_HALF - i]
        beyond[2, i] = beyond[2, i + 1] + second[_HALF + i]
        beyond[3, i] = beyond[3, i + 1] + second[_HALF - i]
    out[_HALF] = first[_HALF] * second.sum() + second[_HALF] * (beyond[0, 1] + beyond[1, 1])
    for i in range(1, _HALF + 1):  # the smaller of the two sizes
        a, b, c, d = first[_HALF + i], first[_HALF - i], second[_HALF + i], second[_HALF - i]
        size, agree, differ, j = table[i, i], a * c + b * d, a * d + b * c, i + 1
        while j <= _HALF and table[i, j] < i:
            if table[i, j] != size:
                out[_HALF + size] += agree
                out[_HALF - size] += differ
                agree, differ, size = 0.0, 0.0, table[i, j]
            e, f, g, h = first[_HALF + j], first[_HALF - j], second[_HALF + j], second[_HALF - j]
            agree += a * g + b * h + c * e + d * f
            differ += a * h + b * g + c * f + d * e
            j += 1
        out[_HALF + size] += agree
        out[_HALF - size] += differ
        # Beside a much larger input, the output has the size of the smaller one.
        e, f, g, h = beyond[0, j], beyond[1, j], beyond[2, j], beyond[3, j]
        out[_HALF + i] += a * g + b * h + c * e + d * f
        out[_HALF - i] += a * h + b * g + c * f + d * e
    return out


class _Population:
    """Samples (count, p) of the posterior when 0 was sent. Edge labels are random units."""

    resolution, patience = 1e-4, 20

    def __init__(self, p: int) -> None:
        self._p, self._rng = p, np.random.default_rng(0)

    def channel(self, family: str, variance: float) -> Array:
        dither = self._rng.integers(self._p, size=_POPULATION)
        scores = log_likelihoods(
            family,
            dither + np.sqrt(variance) * self._rng.standard_normal(_POPULATION),
            variance,
            self._p,
        )
        undithered = np.take_along_axis(scores, (dither[:, None] + np.arange(self._p)) % self._p, 1)
        return special.softmax(undithered, axis=1)

    def certain(self) -> Array:
        return np.tile(np.eye(1, self._p), (_POPULATION, 1))

    def at_symbol(self, first: Array, second: Array) -> Array:
        product = first * np.roll(second, self._rng.integers(1, _POPULATION), axis=0) + 1e-30
        return product / product.sum(axis=1, keepdims=True)

    def at_check(self, first: Array, second: Array) -> Array:
        return _convolve(first, np.roll(second, self._rng.integers(1, _POPULATION), axis=0))

    def mix(self, parts: list[tuple[float, Array]]) -> Array:
        ends = np.rint(np.cumsum([0, *(weight for weight, _ in parts)]) * _POPULATION).astype(int)
        mixed = np.concatenate(
            [part[a:b] for (_, part), a, b in zip(parts, ends, ends[1:], strict=False)]
        )
        labels = as_units(self._rng.integers(1, self._p, (_POPULATION, 1)), self._p)
        relabelled = labels * np.arange(self._p) % self._p
        return mixed[self._rng.permutation(_POPULATION)[:, None], relabelled]

    def error(self, density: Array) -> float:
        return float(1 - density[:, 0].mean())


@kernel
def _convolve(first: Array, second: Array) -> Array:
    """Cyclic convolution of the rows of two arrays (samples, p)."""
    count, p = first.shape
    out = np.zeros((count, p))
    for sample in range(count):
        for i in range(p):
            for j in range(p):
                out[sample, i + j if i + j < p else i + j - p] += (
                    first[sample, i] * second[sample, j]
                )
    return out
