"""Detection that takes each symbol for a Gaussian of its own mean and precision, its "site".

MMSE-PIC sets the sites once, from the decoder's priors. Expectation propagation refines them.
Each channel use has its own sites and so its own matrix to factor; uses lie in the lanes. The
channel enters as its triangular factor, never as HᵀH, whose float32 rounding would leave an
error floor at high SNR.
"""

from typing import NamedTuple

import numpy as np

from ifphy._core.checks import Array, dense
from ifphy._core.jit import inline, kernel
from ifphy._core.simd import (
    WIDTH,
    clip,
    lane_array,
    load,
    load_first,
    maximum,
    splat,
    sqrt,
    store,
    store_where,
)
from ifphy.phy.labels import Labels, Points
from ifphy.receivers.demap.points import (
    as_prior,
    moments,
    of_uses,
    runs_of,
    set_prior_scores,
    set_scores,
    write_llrs,
)
from ifphy.receivers.observation import Observation

_CANCELLED = 1e-5  # of the noise: what is left of a symbol that is certain
_LEAST_PRECISION = 1e-6
_REACH = 2.0  # all unshaped points lie within it


class Refinement(NamedTuple):
    """How often the sites are used, and how they change in between; see `EP`."""

    iterations: int = 1
    damping: float = 0.0
    caution: float = 0.0


class _Work(NamedTuple):
    """Lane arrays. Those with `streams + 1` columns hold the right-hand side in the last."""

    prior_scores: Array
    scores: Array
    upper: Array
    least_variance: Array
    site_mean: Array
    site_precision: Array
    evidence: Array
    precision: Array
    factor: Array
    fill: Array


def site_llrs(
    seen: Observation, labels: Labels, prior: Array | None, refinement: Refinement
) -> Array:
    """Return extrinsic LLRs."""
    (frames, _, _, streams), (z, upper, energy) = seen.h.shape, seen._triangular()
    least_variance = dense(_CANCELLED / (1 + energy), np.float32)
    work = _Work(
        lane_array(streams, labels.size),
        lane_array(labels.size),
        lane_array(streams, streams),
        *lane_array(5, streams),
        *lane_array(2, streams, streams + 1),
    )
    llrs = np.empty((frames, streams, labels.width, z.shape[2]), np.float32)
    channel = (dense(upper, np.float32), z, least_variance)
    known = (as_prior(labels.to_points(prior)), labels.points(streams))
    _detect(*channel, *known, refinement, labels.demapping == "exact", work, llrs)
    return labels.to_digits(llrs)


@kernel
def _detect(
    upper: Array,
    z: Array,
    least_variance: Array,
    prior: Array,
    table: Points,
    refinement: Refinement,
    exact: bool,
    work: _Work,
    llrs: Array,
) -> None:
    """Fill `llrs`, for z (frames, streams, uses) = upper · x + unit noise.

    `upper` is (frames, streams, streams, blocks), and `least_variance` (frames, streams, blocks).
    """
    (frames, streams, uses), blocks, scores = z.shape, upper.shape[3], work.scores
    runs, length = runs_of(blocks, uses)
    points, log_priors = table
    for frame in range(frames):
        for run in range(runs):
            stop = (run + 1) * length
            for t in range(run * length, stop, WIDTH):
                if t == run * length or blocks == uses:
                    _load_channel(upper[frame], least_variance[frame], uses, run, t, work)
                for i in range(streams):
                    set_prior_scores(
                        prior, (frame, i, t, stop - t), log_priors[i], work.prior_scores[i]
                    )
                    mean, variance = splat(0), splat(1)
                    if len(prior):
                        set_scores(work.prior_scores[i], splat(0), splat(0), points[i], scores)
                        mean, variance = moments(scores, points[i])
                    store(work.site_mean, i, mean)
                    store(
                        work.site_precision, i, 1 / maximum(variance, load(work.least_variance, i))
                    )
                for iteration in range(refinement.iterations):
                    if iteration:
                        _refine_sites(points, refinement, work)
                    _factor(z[frame], t, stop - t, work)
                    _set_estimates(work)
                for i in range(streams):
                    evidence, precision = load(work.evidence, i), load(work.precision, i)
                    set_scores(work.prior_scores[i], evidence, precision, points[i], scores)
                    write_llrs(scores, exact, prior, (frame, i, t, stop - t), llrs)


@inline
def _load_channel(
    upper: Array, least_variance: Array, uses: int, run: int, t: int, work: _Work
) -> None:
    for i in range(len(upper)):
        store(work.least_variance, i, of_uses(least_variance[i], uses, run, t))
        for j in range(i, len(upper)):
            store(work.upper, (i, j), of_uses(upper[i, j], uses, run, t))


@inline
def _factor(z: Array, t: int, left: int, work: _Work) -> None:
    """Make [upper; diag √(site precision)] triangular by Householder reflections.

    The unknown is x less the sites' means, clipped to the constellation's reach. `factor` gets
    the inverse of each diagonal entry, and `precision` that entry's square without the site's part.
    """
    size, upper, factor, fill = len(z), work.upper, work.factor, work.fill
    for j in range(size):
        store(work.evidence, j, clip(load(work.site_mean, j), -_REACH, _REACH))
    for j in range(size):
        rest = load_first(z, (j, t), left)
        for column in range(j, size):
            rest -= load(upper, (j, column)) * load(work.evidence, column)
        pivot, site = load(upper, (j, j)), load(work.site_precision, j)
        energy = pivot * pivot
        for k in range(j):
            energy += load(fill, (k, j)) * load(fill, (k, j))
        norm, root = sqrt(energy + site), sqrt(site)
        inverse, reflection = 1 / norm, 1 / (norm + pivot)
        store(work.precision, j, energy)
        store(factor, (j, j), inverse)
        for column in range(j + 1, size + 1):
            top, bottom = rest, root * (load(work.site_mean, j) - load(work.evidence, j))
            if column < size:
                top, bottom = load(upper, (j, column)), splat(0)
            overlap = pivot * top + root * bottom
            for k in range(j):
                overlap += load(fill, (k, j)) * load(fill, (k, column))
            entry = overlap * inverse
            step = (top + entry) * reflection
            store(factor, (j, column), entry)
            for k in range(j):
                store(fill, (k, column), load(fill, (k, column)) - step * load(fill, (k, j)))
            store(fill, (j, column), bottom - step * root)


@inline
def _set_estimates(work: _Work) -> None:
    """From the factor to what the channel and the other sites say of each symbol."""
    factor, inverse = work.factor, work.fill
    size = len(factor)
    for i in range(size - 1, -1, -1):
        own, spread = load(factor, (i, i)), splat(0)
        store(inverse, (i, i), own)
        shift = own * load(factor, (i, size))
        for column in range(i + 1, size):
            total = splat(0)
            for k in range(i + 1, column + 1):
                total -= load(factor, (i, k)) * load(inverse, (k, column))
            entry = total * own
            store(inverse, (i, column), entry)
            spread += entry * entry
            shift += entry * load(factor, (column, size))
        site, centre = load(work.site_precision, i), load(work.evidence, i)
        posterior = 1 / (own * own + spread)
        # This is posterior - site, in a form that keeps its digits when the site is far sharper.
        precision = maximum((load(work.precision, i) * own * own - site * spread) * posterior, 0)
        beyond_reach = site * (load(work.site_mean, i) - centre)
        store(work.precision, i, precision)
        store(work.evidence, i, precision * centre + shift * posterior - beyond_reach)


@inline
def _refine_sites(points: Array, refinement: Refinement, work: _Work) -> None:
    """Match each site to its symbol's moments. One that would turn negative stays as it is."""
    damping = refinement.damping
    for i in range(len(points)):
        evidence, precision = load(work.evidence, i), load(work.precision, i)
        set_scores(work.prior_scores[i], evidence, precision, points[i], work.scores)
        mean, variance = moments(work.scores, points[i])
        old, old_mean = load(work.site_precision, i), load(work.site_mean, i)
        floor = maximum(refinement.caution / (precision + old), load(work.least_variance, i))
        sharpness = 1 / maximum(variance, floor)
        valid = sharpness - precision > 0
        site = maximum(damping * old + (1 - damping) * (sharpness - precision), _LEAST_PRECISION)
        weighted = damping * old * old_mean + (1 - damping) * (mean * sharpness - evidence)
        store_where(work.site_precision, i, valid, site)
        store_where(work.site_mean, i, valid, weighted / site)
