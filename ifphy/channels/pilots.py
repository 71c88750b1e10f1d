"""Channel estimates from orthogonal pilots.

In each block the antennas send the rows of P, with P Pᴴ = L·I for L pilots. All that the received
H P + J V + Z says about H lies in its product with Pᴴ / L, the least-squares estimate. That is H
plus noise and interference at 1/L of their power, so it is drawn without sending the pilots. Only
a front end, which is not linear, needs them sent.
"""

from functools import cache
from typing import Any, Protocol

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.channels.noise import gaussian
from ifphy.channels.priors import Prior

ESTIMATORS = ("lmmse", "ls")
MAX_PILOTS = 10**9
MAX_SENT = 1024

_MOST_ENTRIES = 2**22  # of the interferers' signatures that are held at once


class Converter(Protocol):
    """What pilots ask of a front end; see `phy.FrontEnd`."""

    def noise(self, covariance: Array) -> Array: ...
    def convert(self, y: Array, covariance: Array, dither: Array) -> Array: ...


def checked_pilots(channel: Any) -> int:
    """Return a channel's pilots per block, or refuse keys that do not go together."""
    checks.choice("estimator", channel.estimator, ESTIMATORS)
    if channel.pilots is None:
        if channel.estimator != ESTIMATORS[0]:
            raise InputError(
                f"estimator = {channel.estimator!r} has nothing to work on; set pilots"
            )
        return 0
    pilots = checks.integer("pilots", channel.pilots, 0, MAX_PILOTS)
    if pilots and channel.estimation_error:
        raise InputError("pilots already fix the error of the estimate; drop estimation_error")
    return pilots


def check_orthogonal(pilots: int, name: str, antennas: int) -> None:
    """Refuse fewer pilots than the antennas that send them."""
    if pilots < antennas:
        raise InputError(
            f"pilots = {pilots} cannot tell {name} = {antennas} antennas apart; use at least "
            f"{antennas}, or 0 for a channel that is known"
        )


def least_squares(h: Array, variance: float, j: Array | None, rng: np.random.Generator) -> Array:
    """Draw the estimate of `h`. The noise `variance` and the interference `j` are what is left."""
    estimate = h + np.sqrt(variance) * gaussian(h.shape, np.iscomplexobj(h), rng)
    if j is None:
        return estimate
    return estimate + j @ gaussian((*h.shape[:2], j.shape[3], h.shape[3]), np.iscomplexobj(h), rng)


@cache
def sequences(tx: int, count: int, complex_link: bool) -> Array:
    """P (tx, count), of unit power on each real axis.

    Its entries look Gaussian, as data does at the antennas. The few distinct columns of a Hadamard
    or Fourier matrix would meet the same rounding error again and again, which does not average.
    """
    if count > MAX_SENT:
        raise InputError(
            f"pilots = {count} are too many to send through a front end; use at most {MAX_SENT}, "
            "or 0 for a channel that is known"
        )
    basis, triangle = np.linalg.qr(gaussian((count, tx), complex_link, np.random.default_rng(0)))
    basis = basis * np.sign(triangle.diagonal().real)  # LAPACK's choice of signs may vary
    return basis.T * np.sqrt(2 * count if complex_link else count)


def lmmse(seen: Array, variance: float | Array, j: Array | None, prior: Prior) -> Array:
    """Filter the least-squares estimate `seen`, whose error is that of `least_squares`.

    `variance` may also be that of each mode, as from `Prior.in_modes`.
    """
    modes = prior.to_modes((seen - prior.mean).reshape(-1, prior.mean.size))
    if j is not None:
        j = j.reshape(len(modes), *prior.mean.shape[:2], -1)
        if prior.site is not None:  # to each site, the interferers send something of its own
            owners = np.eye(j.shape[2] // prior.site).repeat(prior.site, axis=0)
            j = (j[..., None] * owners[:, None]).reshape(*j.shape[:3], -1)
        modes = _without_interference(modes, variance, j, prior)
    filtered = prior.from_modes(modes * (prior.powers / (prior.powers + variance)))
    return filtered.reshape(seen.shape) + prior.mean


def lmmse_error(variance: float, prior: Prior) -> tuple[float, Array | None]:
    """The mean square error of an entry of `lmmse`, without interference, and its shape.

    The shape (blocks or 1, rx, rx) is the covariance of what the error leaks, over its mean power.
    It is None for the identity.
    """
    errors = prior.powers * variance / (prior.powers + variance)
    mean = float(np.mean(errors))
    return mean, None if prior.even else prior.at_antennas(errors) / (mean * prior.mean.shape[2])


def _without_interference(modes: Array, variance: float | Array, j: Array, prior: Prior) -> Array:
    """Subtract the LMMSE estimate of the interference; filtering the rest is then exact."""
    blocks, _, tx = prior.mean.shape
    unknowns = blocks * j.shape[3] * tx
    step = _MOST_ENTRIES // (unknowns * max(prior.mean.size, unknowns))
    if not step:
        raise InputError(
            "this channel is too large for LMMSE estimates under interference; use fewer blocks, "
            'antennas or interferers, or estimator = "ls"'
        )
    cleaned, spread = [], np.broadcast_to(prior.powers + variance, modes.shape)
    for start in range(0, len(modes), step):
        part, seen = j[start : start + step], modes[start : start + step, :, None]
        entries = np.einsum("fbrd,bc,tu->fcdubrt", part, np.eye(blocks), np.eye(tx))
        signatures = prior.to_modes(entries.reshape(-1, prior.mean.size))
        signatures = signatures.reshape(len(part), unknowns, -1)
        matched = signatures.conj() / spread[start : start + step, None]
        gram = matched @ signatures.mT
        ridge = 1 + 1e-15 * np.einsum("fkk->f", gram).real  # a 1 that rounding cannot swallow
        sent = np.linalg.solve(gram + ridge[:, None, None] * np.eye(unknowns), matched @ seen)
        cleaned.append((seen - signatures.mT @ sent)[..., 0])
    return np.concatenate(cleaned)
