"""Exact likelihoods of integer combinations, summed over the whole finite constellation."""

import numpy as np

from ifphy._core.checks import Array, dense
from ifphy._core.jit import inline, kernel
from ifphy._core.simd import (
    WIDTH,
    exp,
    lane_array,
    load,
    load_first,
    log,
    minimum,
    modulo,
    splat,
    store,
    where,
)
from ifphy.lattice.wrapped import empty_llrs, store_llrs
from ifphy.receivers.demap.priors import relative_weights
from ifphy.receivers.observation import Observation
from ifphy.theory.joint import constellation

_EXCLUDED = 1e25


class JointDemapper:
    """LLRs of the rows of A, each conditioned on all that is known of the others."""

    def __init__(self, observation: Observation, a: Array, p: int) -> None:
        self._observation = observation
        pam, self._p, self._a = observation.pam, p, dense(a, np.int64)
        self._points = constellation(pam.alphabet, a.shape[1])
        self._amplitudes = pam.spacing * (self._points - pam.centre)
        weights = relative_weights(pam.alphabet, pam.weights)
        self._rarity = dense(-np.log(weights)[self._points].sum(axis=1), np.float32)
        gain = np.sqrt(observation.snr / 2)[:, None, None]
        self._y = dense(observation.y * gain.astype(np.float32), np.float32)
        self._h = dense(observation.h * gain[..., None], np.float64)

    def __getitem__(self, frames: Array) -> JointDemapper:
        return JointDemapper(self._observation[frames], self._a[frames], self._p)

    def llrs(
        self, rows: slice, shift: Array, steps: list[int], prior: Array | None = None
    ) -> Array:
        """LLRs of each row's next digit, given that row k is shift[k] mod steps[k].

        With `prior` LLRs on every row's next digit, the result is extrinsic.
        """
        frames, streams, n = shift.shape
        out, llrs = empty_llrs((frames, rows.stop - rows.start, n), self._p)
        beliefs = (
            np.empty((0, streams, n, 1)) if prior is None else prior.reshape(frames, streams, n, -1)
        )
        residues = max(steps) * self._p
        work = (
            lane_array(len(self._points)),
            lane_array(streams, residues),
            lane_array(streams, residues),
            lane_array(2, self._p),
            lane_array(max(residues, self._y.shape[1])),
        )
        known = (self._a, dense(shift, np.float32), np.array(steps), dense(beliefs, np.float32))
        table = (self._points, self._amplitudes, self._rarity)
        _joint(self._y, self._h, *table, known, rows.start, work, out)
        return llrs


Known = tuple[Array, Array, Array, Array]
Work = tuple[Array, Array, Array, Array, Array]


@inline
def _tabulate_costs(known: Known, frame: int, t: int, count: int, work: Work) -> None:
    """For each row and each residue of it: its digit (-1 if it is ruled out) and its cost."""
    _, shift, steps, prior = known
    _, costs, digits, classes, _ = work
    p = classes.shape[1]
    for row in range(len(steps)):
        if len(prior) and p == 2:
            store(classes, (0, 0), splat(0))
            store(classes, (0, 1), load_first(prior, (frame, row, t), count))
        elif len(prior):
            for lane in range(min(count, WIDTH)):
                for value in range(p):
                    classes[0, value, lane] = prior[frame, row, t + lane, value]
        offset = load_first(shift, (frame, row, t), count)
        for residue in range(steps[row] * p):
            difference = modulo(residue - offset, steps[row] * p)
            ruled_out = modulo(difference, steps[row]) > 0
            digit = where(ruled_out, -1, difference / steps[row])
            cost = where(ruled_out, _EXCLUDED, 0)
            if len(prior):
                for value in range(p):
                    cost = where(digit == value, load(classes, (0, value)), cost)
            store(digits, (row, residue), digit)
            store(costs, (row, residue), cost)


@inline
def _marginalise(row: int, step: int, residues: Array, work: Work) -> None:
    """Add up the points' weights by this row's digit, and take the row's own prior out again."""
    weights, costs, digits, classes, sums = work
    p = classes.shape[1]
    for residue in range(step * p):
        store(sums, residue, splat(0))
    for point in range(len(weights)):
        residue = residues[point, row]
        store(sums, residue, load(sums, residue) + load(weights, point))
    for value in range(p):
        total, own = splat(1e-36), splat(0)
        for residue in range(step * p):
            match = load(digits, (row, residue)) == value
            total = where(match, total + load(sums, residue), total)
            own = where(match, load(costs, (row, residue)), own)
        store(classes, (1, value), log(total) + own)


@kernel
def _joint(
    y: Array,
    h: Array,
    points: Array,
    amplitudes: Array,
    rarity: Array,
    known: Known,
    first: int,
    work: Work,
    out: Array,
) -> None:
    """Sum the likelihoods of `points` (count, streams) by the digit of each wanted row.

    `rarity` (count,) is minus the log of a point's prior. `y` is (frames, rx, n),
    `h` (frames, blocks, rx, streams), `out` (frames · rows, n, 1 or p).
    """
    frames, blocks, rx, streams = h.shape
    a, _, steps, prior = known
    weights, costs, _, classes, samples = work
    wanted, length, scores = len(out) // frames, y.shape[2] // blocks, classes[1]
    residues = np.empty((len(points), streams), np.uint32)
    images = np.empty((len(points), rx), np.float32)
    for frame in range(frames):
        for point in range(len(points)):
            for row in range(streams):
                total = 0
                for stream in range(streams):
                    total += a[frame, row, stream] * points[point, stream]
                residues[point, row] = total % (steps[row] * classes.shape[1])
        for block in range(blocks):
            for point in range(len(points)):
                for antenna in range(rx):
                    image = 0.0
                    for stream in range(streams):
                        image += h[frame, block, antenna, stream] * amplitudes[point, stream]
                    images[point, antenna] = image
            stop = (block + 1) * length
            for t in range(block * length, stop, WIDTH):
                _tabulate_costs(known, frame, t, stop - t, work)
                for antenna in range(rx):
                    store(samples, antenna, load_first(y, (frame, antenna, t), stop - t))
                least = splat(np.inf)
                for point in range(len(points)):
                    cost = splat(rarity[point])
                    for antenna in range(rx):
                        difference = load(samples, antenna) - images[point, antenna]
                        cost += difference * difference
                    for row in range(streams):
                        if steps[row] > 1 or len(prior):
                            cost += load(costs, (row, residues[point, row]))
                    store(weights, point, cost)
                    least = minimum(least, cost)
                for point in range(len(points)):
                    store(weights, point, exp(least - load(weights, point)))
                for row in range(first, first + wanted):
                    _marginalise(row, steps[row], residues, work)
                    store_llrs(scores, out, frame * wanted + row - first, t, stop - t)
