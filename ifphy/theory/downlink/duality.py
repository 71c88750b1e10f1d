"""Uplink-downlink duality for integer forcing, and the optimisation that it allows (He 2018).

Channels are real, noise has unit variance, and leading axes are a batch.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ifphy import lattice
from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy.lattice.modular import LARGE_PRIME
from ifphy.theory.downlink.sum_capacity import best_covariance, power_ratio, user_slices
from ifphy.theory.noise import generators
from ifphy.theory.unequal import eliminate

_FLOOR = 1e-200  # keeps the power equations regular for a stream that is switched off


@dataclass(frozen=True, eq=False)
class Design:
    """A real integer-forcing link, in which equalizer · (h · beamformer · s + z) estimates a · s.

    `optimize_uplink` and `optimize_downlink` return one. The noise z has unit variance, and leading
    axes are a batch. Equations and theorems below are those of He 2018.

    Args:
        h: the channel (..., rx, tx). The users have the tx antennas on the uplink, and the rx
            antennas on the downlink.
        a: the integer matrix (..., streams, streams).
        beamformer: (..., tx, streams). A stream is switched off by a zero column.
        equalizer: (..., streams, rx).
        powers: (..., streams), those of the streams of s.
        owned: (user antennas, streams), True where the antenna belongs to the stream's user.
        uplink: whether the users send; otherwise the base station does.

    The dual downlink has the same sum rate, for the same power:

    >>> from ifphy import theory
    >>> up = theory.optimize_uplink([[1.0, 0.9], [0.9, 1.0]], power_db=20)
    >>> down = up.dual()
    >>> down.uplink, round(float(down.total_power)), bool(abs(down.sum_rate - up.sum_rate) < 1e-9)
    (False, 100, True)
    """

    h: Array
    a: Array
    beamformer: Array
    equalizer: Array
    powers: Array
    owned: Array
    uplink: bool

    @property
    def noise(self) -> Array:
        """The effective noise variance of each row, (..., streams) (eqs. 5 and 8)."""
        return (self.equalizer**2).sum(axis=-1) + (self._leakage * self.powers[..., None, :]).sum(
            axis=-1
        )

    @property
    def sinr(self) -> Array:
        """Each stream's power over its row's noise, (..., streams) (section VII).

        This is its signal-to-interference-and-noise ratio (SINR).
        """
        return self.powers / self.noise

    @property
    def total_power(self) -> Array:
        """The power that is radiated, over that of the noise, of shape (...)."""
        return ((self.beamformer**2).sum(axis=-2) * self.powers).sum(axis=-1)

    @property
    def sum_rate(self) -> Array:
        """½ log₂ Π SINR, which every admissible permutation reaches or exceeds (lemma 2).

        It is in bits per real channel use, of shape (...), and no less than 0.
        """
        return np.maximum(0.5 * np.log2(self.sinr).sum(axis=-1), 0)

    @property
    def rates(self) -> Array:
        """Each stream's rate under an admissible permutation (theorems 5 and 6).

        They are in bits per real channel use, (..., streams). The uplink decodes rows by rising
        noise, and each takes the strongest stream left in it. The downlink mirrors this, with
        streams by falling power taking the quietest row left.
        """
        size = self.a.shape[-1]
        a = (self.a if self.uplink else self.a.mT).reshape(-1, size, size)
        cost, merit = self.noise.reshape(-1, size), self.powers.reshape(-1, size)
        if not self.uplink:
            cost, merit = 1 / merit, 1 / cost
        order, rates = np.argsort(cost, axis=1), np.empty_like(cost)
        batch = np.arange(len(a))[:, None]
        owners = eliminate(a[batch, order], merit, LARGE_PRIME).owners
        rates[batch, owners] = 0.5 * np.log2(merit[batch, owners] / cost[batch, order])
        return rates.clip(0).reshape(self.powers.shape)

    def dual(self) -> Design:
        """Return the other direction with the same SINRs and total power (lemma 4)."""
        # Eq. 16, with each diagonal entry written as a sum so that nothing cancels.
        own = np.eye(self.a.shape[-1], dtype=bool)
        coupling = np.where(own, 0, self._leakage * self.powers[..., None, :])
        diagonal = (self.equalizer**2).sum(axis=-1) + coupling.sum(axis=-1) + _FLOOR
        system = np.where(own, 1, -coupling / diagonal[..., None]).mT
        radiated = (self.beamformer**2).sum(axis=-2) * self.powers + _FLOOR
        powers = np.linalg.solve(system, radiated[..., None])[..., 0].clip(_FLOOR) / diagonal
        return Design(
            self.h.mT,
            self.a.mT,
            self.equalizer.mT,
            self.beamformer.mT,
            powers,
            self.owned,
            not self.uplink,
        )

    def equalized(self) -> Design:
        """Return the design with the equalisers of least mean square error (eqs. 18 and 19)."""
        root = np.sqrt(self.powers)[..., None, :]
        images, targets = self.h @ self.beamformer * root, self.a * root
        if self.uplink:
            return replace(self, equalizer=mmse_filter(images, targets))
        equalizer = np.zeros(self.equalizer.shape)
        for stream, antennas in enumerate(self.owned.T):
            own = mmse_filter(images[..., antennas, :], targets[..., [stream], :])
            equalizer[..., stream, antennas] = own[..., 0, :]
        return replace(self, equalizer=equalizer)

    def improved(self) -> Design:
        """Return the design after one round of algorithm 1 or 2; no SINR falls."""
        return self.equalized().dual().equalized().dual()

    @property
    def _leakage(self) -> Array:
        return (self.equalizer @ self.h @ self.beamformer - self.a) ** 2


def optimize_uplink(
    h: ArrayLike,
    power_db: float,
    *,
    antennas: Sequence[int] | None = None,
    scheme: str = "if",
    start: str = "equal",
    iterations: int = 200,
) -> Design:
    """Raise the uplink's sum rate under a total power limit, by He 2018, algorithm 1.

    Each round fits the equalisers, and then the beamformers as the equalisers of the dual downlink.
    The result may be a local optimum.

    Args:
        h: real channels (..., base antennas, user antennas).
        power_db: the users' total power over the noise.
        antennas: how many each user has; one by default.
        scheme: "if" takes A from the successive minima at the start; "mmse" holds A = I.
        start: "equal" gives each user one stream of equal power along its best direction.
            "capacity" gives it a stream per antenna, with the capacity-achieving covariance.
        iterations: the most rounds; fewer are run once the sum rate has settled.

    Returns:
        The `Design`, with the leading axes of `h`.

    >>> from ifphy import theory
    >>> h = [[1.0, 0.9], [0.9, 1.0]]
    >>> linear, forced = (theory.optimize_uplink(h, 20, scheme=x) for x in ("mmse", "if"))
    >>> bool(linear.sum_rate < forced.sum_rate < theory.sum_capacity(h, 20))
    True
    """
    return _iterate(_first(checks.matrices("h", h), power_db, antennas, scheme, start), iterations)


def optimize_downlink(
    h: ArrayLike,
    power_db: float,
    *,
    antennas: Sequence[int] | None = None,
    scheme: str = "if",
    start: str = "equal",
    iterations: int = 200,
) -> Design:
    """Raise the downlink's sum rate under a total power limit, by He 2018, algorithm 2.

    It starts from the dual of the first design of `optimize_uplink`, and may end in a local
    optimum.

    Args:
        h: real channels (..., user antennas, base antennas).
        power_db: the base station's total power over the noise.
        antennas: how many each user has; one by default.
        scheme: "if" takes A from the successive minima at the start; "mmse" holds A = I.
        start: "equal" or "capacity", as in `optimize_uplink`.
        iterations: the most rounds; fewer are run once the sum rate has settled.

    Returns:
        The `Design`, with the leading axes of `h`.

    One user gets the capacity, here ½ log₂(1 + 3 + 12):

    >>> from ifphy import theory
    >>> design = theory.optimize_downlink([[3**0.5, 12**0.5]], power_db=0)
    >>> design.uplink, round(float(design.sum_rate), 6)
    (False, 2.0)
    """
    uplink = _first(checks.matrices("h", h).mT, power_db, antennas, scheme, start)
    return _iterate(uplink.dual(), iterations)


def mmse_filter(images: Array, targets: Array) -> Array:
    """The best linear estimate of targets · s from images · s + z, for white s and z."""
    if images.shape[-2] == 1:
        return (targets * images).sum(axis=-1, keepdims=True) / (
            1 + (images**2).sum(axis=-1, keepdims=True)
        )
    # Through a square root of the inverse covariance, which stays accurate at any SNR.
    stack = images.mT.reshape(-1, 1, images.shape[-1], images.shape[-2])
    g = generators(stack, 1.0).reshape(*images.shape[:-1], -1)
    return targets @ (images.mT @ g) @ g.mT


def _first(
    h: Array, power_db: float, antennas: Sequence[int] | None, scheme: str, start: str
) -> Design:
    checks.choice("scheme", scheme, ("if", "mmse"))
    checks.choice("start", start, ("equal", "capacity"))
    power, users = power_ratio(power_db), user_slices(antennas, h.shape[-1])
    streams = users if start == "capacity" else [slice(m, m + 1) for m in range(len(users))]
    size = streams[-1].stop
    beamformer, owned = (
        np.zeros((*h.shape[:-2], h.shape[-1], size)),
        np.zeros((h.shape[-1], size), bool),
    )
    shape = best_covariance(h, power, users) if start == "capacity" else h.mT @ h
    for user, own in zip(users, streams, strict=True):
        values, vectors = np.linalg.eigh(shape[..., user, user])
        if start == "capacity":
            beamformer[..., user, own] = (
                vectors * np.sqrt(values.clip(0) * size / power)[..., None, :]
            )
        else:
            beamformer[..., user, own] = vectors[..., -1:]
        owned[user, own] = True

    effective = (h @ beamformer).reshape(-1, 1, h.shape[-2], size)
    a = np.tile(np.eye(size, dtype=np.int64), (len(effective), 1, 1))
    if scheme == "if":
        rows = lattice.successive_minima(generators(effective, power / size)[:, 0])
        strength = (effective[:, 0] ** 2).sum(axis=1)
        a[np.arange(len(a))[:, None], eliminate(rows, strength, LARGE_PRIME).owners] = rows
    batch = h.shape[:-2]
    equalizer, powers = np.zeros((*batch, size, h.shape[-2])), np.full((*batch, size), power / size)
    return Design(
        h, a.reshape(*batch, size, size), beamformer, equalizer, powers, owned, True
    ).equalized()


def _iterate(design: Design, iterations: int) -> Design:
    for _ in range(checks.integer("iterations", iterations, 0)):
        before, design = design.sum_rate, design.improved()
        if (design.sum_rate - before < 1e-7).all():
            break
    return design
