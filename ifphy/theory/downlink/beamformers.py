"""The search for a downlink's A and beamformer: where it starts, and which result it keeps.

Channels (frames, blocks, rx, tx) are scaled so that the noise and the total power are 1. A precoder
is a beamformer for streams of unit power.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.lattice.modular import LARGE_PRIME, field_of
from ifphy.theory import noise
from ifphy.theory.downlink.balancing import balance_sinr
from ifphy.theory.downlink.weighted_mse import Goal, Refined, refine
from ifphy.theory.schemes import Scheme, fields_of
from ifphy.theory.unequal import eliminate

BEAMFORMERS = ("balanced", "block-balanced", "sum-rate")

_SELECTIONS = 3  # of A; the third gains under 0.1 dB


@dataclass(frozen=True, kw_only=True)
class OptimizedScheme(Scheme):
    """A scheme whose downlink beamformer is optimised for one of the `BEAMFORMERS`."""

    beamformer: str

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("beamformer", self.beamformer, BEAMFORMERS)
        if self.successive or self.detection != "linear":
            raise InputError(f"{self.name} has no downlink form, so no beamformer; use mmse or if")
        if self.equalizer == "zf" and (self.traits.reorders or self.beamformer == "sum-rate"):
            raise InputError(
                f"{self.name} would no longer force zeros with a {self.beamformer} beamformer; "
                "use mmse or if"
            )

    def identity(self) -> Any:
        """Return what the store knows it by: the plain scheme and the beamformer."""
        return {"scheme": Scheme(**fields_of(self)), "beamformer": self.beamformer}

    def check(self, streams: int, rx: int, blocks: int) -> None:
        """Refuse an uplink, whose rate formulas and receivers all ask here first."""
        raise InputError(
            f'beamformer = "{self.beamformer}" serves the downlink only; set link = "downlink", '
            "or drop beamformer"
        )


def optimized(scheme: Scheme, beamformer: str) -> OptimizedScheme:
    """Give a scheme an optimised beamformer."""
    return OptimizedScheme(**fields_of(scheme), beamformer=beamformer)


def admissible(a: Array, powers: Array, p: int | None) -> Array:
    """Order the columns so that the strongest streams have invertible principal submatrices.

    See He 2018, definition 3 and remark 7. Earlier columns cost less power, so they go first.
    """
    order = np.argsort(-powers, kind="stable")
    columns = np.empty(a.shape[:2], np.int64)
    columns[:, order] = eliminate(
        a[:, order], np.arange(len(powers))[::-1], field_of(p) or LARGE_PRIME
    ).owners
    return np.take_along_axis(a, columns[:, None], axis=2)


class Start(NamedTuple):
    """A design to be refined."""

    a: Array
    precoders: Array
    weights: Array
    """(frames, blocks, streams)."""


@dataclass(frozen=True, eq=False)
class Search:
    """Optimises the designs of one scheme, for streams of the given `powers` and `rates`."""

    scheme: Scheme
    beamformer: str
    antennas: Array
    """(streams, rx): True where an antenna belongs to the stream's user."""
    powers: Array
    rates: Array
    p: int | None

    def run(self, h: Array, combiners: Array, a: Array, precoders: Array) -> tuple[Array, Array]:
        """Return an A and precoders that are at least as good as those given.

        `combiners` (frames, blocks, streams, rx) are the unit directions that users start with.
        """
        linear, integer = self._linear(h, combiners), self.scheme.traits.reorders
        apart = h.shape[1] == 1 or self.beamformer == "block-balanced"
        solved = self._goal.balanced and apart and not integer
        if solved or self.scheme.equalizer == "zf":
            return linear.a, linear.precoders
        given = Start(a, precoders, np.broadcast_to(self.powers, combiners.shape[:3]))
        found = [self._refined(h, linear), self._refined(h, given)]
        if integer:
            # Each user starts with the gain at which noise alone would use up its tolerance.
            gains = combiners * np.sqrt(self._goal.tolerances)[:, None]
            weights = np.broadcast_to(1 / self._goal.tolerances, combiners.shape[:3])
            for _ in range(_SELECTIONS):
                found.append(self._refined(h, self._selected(h, gains, weights)))
                _, _, gains, weights = found[-1][1]
        best = np.argmin([refined.cost for _, refined in found], axis=0), np.arange(len(h))
        return np.stack([a for a, _ in found])[best], np.stack([x.precoders for _, x in found])[
            best
        ]

    @property
    def _goal(self) -> Goal:
        balanced = self.beamformer != "sum-rate"
        tolerances = 4.0**-self.rates if balanced else np.ones(len(self.rates))
        ceiling = 1.0 if self.scheme.log_plus == "per-block" else np.inf
        return Goal(tolerances, balanced, self.scheme.mean == "gm", ceiling)

    def _linear(self, h: Array, combiners: Array) -> Start:
        """A = I, with the SINRs balanced in each block."""
        (frames, blocks, rx, tx), size = h.shape, len(self.powers)
        needs = 1 / self._goal.tolerances - 1 if self._goal.balanced else np.ones(size)
        precoders, uplink = balance_sinr(
            h.reshape(-1, rx, tx),
            combiners.reshape(-1, size, rx),
            self.antennas,
            needs,
            self.scheme.equalizer == "zf",
        )
        precoders = precoders.reshape(frames, blocks, tx, size)
        # A weight is the uplink's power over the square of the user's MMSE gain.
        received = (combiners @ h @ precoders) ** 2
        gains = np.diagonal(received, axis1=2, axis2=3) / (1 + received.sum(axis=3)) ** 2
        weights = uplink.reshape(gains.shape) / (gains + 1e-100)
        return Start(np.tile(np.eye(size, dtype=np.int64), (frames, 1, 1)), precoders, weights)

    def _selected(self, h: Array, equalizers: Array, weights: Array) -> Start:
        """Let the scheme choose A on the dual uplink, whose users send through `equalizers`."""
        senders = np.sqrt(weights)[..., None] * equalizers
        dual = (_unit_power(senders) @ h).mT
        scales = weights / self.powers
        scales = np.sqrt(scales / scales.mean(axis=2, keepdims=True))
        g = noise.generators(dual, 1.0)
        a = admissible(self.scheme.select(scales[..., None] * g, self.p).mT, self.powers, self.p)
        precoders = dual @ g @ g.mT @ (scales[..., None] * a[:, None] * np.sqrt(self.powers))
        return Start(a, _unit_power(precoders), weights)

    def _refined(self, h: Array, start: Start) -> tuple[Array, Refined]:
        targets = start.a * np.sqrt(self.powers / self.powers[:, None])
        if self.beamformer != "block-balanced":
            weights = noise.block_mean(start.weights, True)
            return start.a, refine(h, targets, start.precoders, weights, self.antennas, self._goal)
        blocks = [
            refine(
                h[:, [i]],
                targets,
                start.precoders[:, [i]],
                start.weights[:, i],
                self.antennas,
                self._goal,
            )
            for i in range(h.shape[1])
        ]
        costs, *arrays = zip(*blocks, strict=True)
        worst = noise.block_mean(np.exp(costs).T, self._goal.geometric)
        return start.a, Refined(np.log(worst), *(np.concatenate(x, axis=1) for x in arrays))


def _unit_power(matrices: Array) -> Array:
    return matrices / np.sqrt((matrices**2).sum(axis=(2, 3), keepdims=True) + 1e-300)
