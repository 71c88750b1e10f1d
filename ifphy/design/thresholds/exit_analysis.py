"""EXIT analysis for any ensemble; on a protograph it is PEXIT (Liva and Chiani 2007).

Every message is taken as Gaussian and described by one number, its strength m: the mean of its
LLRs, which adds up at a symbol. A check acts on the missing information in the same way. Over
Z_p the Gaussian vector is that of Bennatan and Burshtein 2006, who also keep the channel's own
density at the symbols, as it is far from Gaussian. Information is relative to log p.
"""

from functools import cache

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from ifphy._core.checks import Array, dense
from ifphy._core.jit import helper, inline, kernel
from ifphy.design.thresholds.density import log_likelihoods, noise_variance
from ifphy.design.thresholds.multi_edge import RESIDUAL, MultiEdge, Side, sides

STRONGEST = 100.0
_ROOTS = np.linspace(0, np.sqrt(STRONGEST), 1001)  # tables run over √m
_COARSE, _SETTLED, _SAMPLES = 15, 20, 20_000  # of the sampled table
_MISSING_PER_ERROR = 4.0  # information missing over symbol error rate, when both are small


class ExitModel:
    """Tells for which channels an ensemble decodes."""

    def __init__(self, ensemble: MultiEdge, iterations: int, residual: float = RESIDUAL) -> None:
        self._ensemble, self._iterations = ensemble, iterations
        self._decoded = _MISSING_PER_ERROR * residual
        self._symbols, self._checks = sides(ensemble)
        self._tables = (missing_alone(ensemble.p), missing_beside_channel(ensemble.p))
        wanted = ensemble.information * ensemble.symbol_shares
        self._wanted = dense(wanted / wanted.sum(), np.float64)

    def decodes(self, information: Array) -> Array:
        """For channels (count, blocks), given by their information."""
        return self.missing(information)[:, -1] < self._decoded

    def missing(self, information: Array, history: bool = False) -> Array:
        """The information missing in the message at the end, or after every iteration."""
        channels = self._channels(information)
        out = np.empty((len(channels), self._iterations if history else 1))
        graph = (self._symbols, self._checks, self._ensemble.symbols.shape[1])
        _evolve(*graph, channels, self._wanted, self._tables, self._iterations, self._decoded, out)
        return out

    def chart(self, information: float) -> tuple[Array, Array]:
        """The curves (points, 2) of symbols and of checks, as information into each of the two.

        With several kinds of edge, a mean input does not fix the output. The curves are then the
        means over all edges along the course that decoding really takes.
        """
        ensemble, p = self._ensemble, self._ensemble.p
        channel = self._channels(np.full((1, ensemble.blocks), information))[0]
        nothing = np.zeros(len(ensemble.check_shares))
        edges = ensemble.symbol_shares @ ensemble.symbols

        def from_symbols(m: Array) -> Array:
            return 1 - information_of(_pass(self._symbols, channel, m, self._tables), p)

        def from_checks(inputs: Array) -> Array:
            return _pass(self._checks, nothing, strength(1 - inputs, p), self._tables)

        if len(edges) == 1:
            grid = np.linspace(0, 1, 401)[:, None]
            symbols = [(x, from_symbols(strength(x, p))) for x in grid]
            checks = [(information_of(from_checks(x), p), x) for x in grid]
        else:
            symbols, checks, m = [], [(0 * edges, 0 * edges)], np.zeros(len(edges))
            for _ in range(self._iterations):
                sent = from_symbols(m)
                symbols.append((information_of(m, p), sent))
                m = from_checks(sent)
                checks.append((information_of(m, p), sent))
        return np.average(symbols, 2, edges), np.average(checks, 2, edges)

    def _channels(self, information: Array) -> Array:
        """The channel's strength at each kind of symbol; a punctured one gets the padding."""
        by_block = np.pad(strength(information, self._ensemble.p), [(0, 0), (0, 1)])
        return dense(by_block[:, self._ensemble.block], np.float64)


def strength(information: Array, p: int) -> Array:
    """The m of a Gaussian message with this much information."""
    return np.interp(np.asarray(information) - 1, -missing_alone(p), _ROOTS) ** 2


def information_of(m: Array, p: int) -> Array:
    """The inverse of `strength`."""
    return 1 - np.interp(np.sqrt(m), _ROOTS, missing_alone(p))


@cache
def missing_alone(p: int) -> Array:
    """1 - J(m): E log_p(1 + Σ_v exp(-m - √m (z_v + z_0))), falling from 1 to 0."""
    # log x = ∫ (e^-t - e^-tx) dt/t turns the mean over p - 1 variables into a power of one mean.
    z, log_t = np.linspace(-9, 9, 121), np.arange(-70, 90, 0.4)[:, None]
    weights = special.softmax(-(z**2) / 2)
    coarse, values = _ROOTS[::10], []
    for root in coarse:
        lost = -np.expm1(-np.exp(np.minimum(log_t + root * z, 50))) @ weights
        right = np.exp(-np.exp(np.minimum(log_t + root**2 + root * z, 50))) @ weights
        wrong = -np.expm1((p - 1) * np.log1p(-lost.clip(max=1 - 1e-16)))
        values.append(0.4 * right @ wrong / np.log(p))
    table = np.exp(CubicSpline(coarse, np.log(values))(_ROOTS))
    table[0], table[-1] = 1, 0
    return np.minimum.accumulate(table)


@cache
def missing_beside_channel(p: int) -> Array:
    """The same for a Gaussian message times the mod-p channel's, by (√m of the channel, √m).

    For p = 2 the strengths simply add, and the table is empty.
    """
    if p == 2:
        return np.empty((0, 0))
    rng, roots = np.random.default_rng(0), _ROOTS[::_COARSE]
    noise, gaussian = rng.standard_normal(_SAMPLES), rng.standard_normal((_SAMPLES, p))
    reach = roots[: _SETTLED + 1, None, None]
    wrong = np.exp(reach * (gaussian[:, 1:] - gaussian[:, :1]) - reach**2)
    table = np.empty((len(roots), len(reach)))
    for row, variance in enumerate(noise_variance(information_of(roots**2, p), "mod", p)):
        scores = log_likelihoods("mod", noise * np.sqrt(variance), variance, p)
        odds = np.einsum("msv,sv->ms", wrong, np.exp(scores[:, 1:] - scores[:, :1]))
        table[row] = np.log1p(odds).mean(axis=1) / np.log(p)
    # Samples cannot reach the tails. There the channel only scales what is missing, by a factor
    # that has settled; the table's edges are known exactly.
    exact = missing_alone(p)[::_COARSE]
    factor = (table / table[0])[:, np.minimum(np.arange(len(roots)), _SETTLED)]
    table = factor * exact * (exact / np.maximum(factor[:, 0], 1e-300))[:, None]
    return np.log(table.clip(1e-30, 1))


@inline
def lack_beside(tables: tuple[Array, Array], channel: float, m: float) -> float:
    alone, beside = tables
    if not len(beside) or channel == 0:
        return looked_up(alone, channel + m)
    x = min(np.sqrt(channel) / _ROOTS[_COARSE], len(beside) - 1.000001)
    y = min(np.sqrt(max(m, 0.0)) / _ROOTS[_COARSE], len(beside) - 1.000001)
    i, j = int(x), int(y)
    low = beside[i, j] + (beside[i, j + 1] - beside[i, j]) * (y - j)
    high = beside[i + 1, j] + (beside[i + 1, j + 1] - beside[i + 1, j]) * (y - j)
    return np.exp(low + (high - low) * (x - i))


@inline
def looked_up(table: Array, m: float) -> float:
    position = min(np.sqrt(max(m, 0.0)) / _ROOTS[1], len(table) - 1.000001)
    below = int(position)
    return table[below] + (table[below + 1] - table[below]) * (position - below)


@inline
def strength_for(table: Array, lack: float) -> float:
    low, high = 0, len(table) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table[middle] > lack else (low, middle)
    part = (table[low] - lack) / max(table[low] - table[high], 1e-300)
    return ((low + min(max(part, 0.0), 1.0)) * _ROOTS[1]) ** 2


@helper
def _update(
    side: Side, own: Array, incoming: Array, tables: tuple[Array, Array], outgoing: Array
) -> None:
    """Add up strengths at each node; give each kind of edge the dual strength."""
    outgoing[:] = 0.0
    for node in range(len(side.starts) - 1):
        total = 0.0
        for entry in range(side.starts[node], side.starts[node + 1]):
            total += side.degrees[entry] * incoming[side.kinds[entry]]
        for entry in range(side.starts[node], side.starts[node + 1]):
            kind = side.kinds[entry]
            outgoing[kind] += side.weights[entry] * lack_beside(
                tables, own[node], total - incoming[kind]
            )
    for kind in range(len(outgoing)):
        outgoing[kind] = strength_for(tables[0], 1 - outgoing[kind])


@kernel
def _pass(side: Side, own: Array, incoming: Array, tables: tuple[Array, Array]) -> Array:
    """`_update` by itself, from strengths (kinds of edge,) to the dual ones."""
    outgoing = np.empty_like(incoming)
    _update(side, own, incoming, tables, outgoing)
    return outgoing


@kernel
def _evolve(
    symbols: Side,
    checks: Side,
    kinds: int,
    channels: Array,
    wanted: Array,
    tables: tuple[Array, Array],
    iterations: int,
    decoded: float,
    out: Array,
) -> None:
    """Iterate the EXIT functions for each row of `channels` (cases, kinds of symbol)."""
    to_symbols, to_checks, nothing = np.empty(kinds), np.empty(kinds), np.zeros(len(checks.starts))
    for index in range(len(channels)):
        to_symbols[:] = 0.0
        before = 2.0
        for iteration in range(iterations):
            _update(symbols, channels[index], to_symbols, tables, to_checks)
            _update(checks, nothing, to_checks, tables, to_symbols)
            missing = 0.0
            for node in range(len(wanted)):
                total = 0.0
                for entry in range(symbols.starts[node], symbols.starts[node + 1]):
                    total += symbols.degrees[entry] * to_symbols[symbols.kinds[entry]]
                missing += wanted[node] * lack_beside(tables, channels[index, node], total)
            out[index, min(iteration, out.shape[1] - 1) :] = missing
            if missing < decoded or (iteration > 10 and missing > before * (1 - 1e-6)):
                break
            before = missing
