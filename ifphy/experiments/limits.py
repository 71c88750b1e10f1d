"""The finite-length limit over random channels, as a curve of a run or of an outage study."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.experiments.system import Coded, System
from ifphy.links.medium import Drawn, Medium
from ifphy.montecarlo.counts import binomial_interval
from ifphy.theory.limits.finite_length import (
    LONGEST,
    SHORTEST,
    Coding,
    Supported,
    equal_coding,
    rate_at,
)

JOINT, PER_STREAM = "finite-length joint", "finite-length per stream"
MAX_DRAWS = 10_000_000  # of an outage study, which keeps up to 64 bytes of each

Estimate = tuple[float, float, float]
"""A value and the ends of its 95 % interval."""


@dataclass(frozen=True, eq=False)
class Lucky:
    """Channels, each with the standard normal number that stands for its frame's noise."""

    drawn: Drawn
    z: Array

    def __getitem__(self, frames: slice | Array) -> Lucky:
        return Lucky(self.drawn[frames], self.z[frames])


class Limit:
    """One coding on some channels. To the samplers, its errors are outages like any other."""

    def __init__(
        self, label: str, draw: Callable[[float, int, np.random.Generator], Drawn], coding: Coding
    ) -> None:
        self.labels, self.coding, self._draw = (label,), coding, draw
        rng = np.random.default_rng(0)
        untouched = rng.bit_generator.state
        h = draw(0, 2, rng).effective.known_h
        self.fades = rng.bit_generator.state != untouched or not np.array_equal(h[0], h[1])
        coding.check(h.shape[1])
        coding.check_rates()

    def draw(self, snr_db: float, frames: int, rng: np.random.Generator) -> Lucky:
        """The channels come first, and so are those of the outage curves."""
        return Lucky(self._draw(snr_db, frames, rng), rng.standard_normal((frames,)))

    def margin(self, label: str, drawn: Lucky, finite: bool) -> Array:
        coding = self.coding if finite else replace(self.coding, alphabet=None)
        return Supported.on(drawn.drawn.effective, coding).margin(drawn.z)

    def exact(self, snr_db: float) -> Supported:
        """What a channel that does not fade supports."""
        drawn = self._draw(snr_db, 1, np.random.default_rng(0))
        return Supported.on(drawn.effective, self.coding, precise=True)

    def estimates(
        self, snr_db: float, batches: Iterable[Drawn], probabilities: Iterable[float]
    ) -> tuple[Estimate, list[float]]:
        """The error probability at the coding's rate, and the rates at some probabilities."""
        if not self.fades:
            supported = self.exact(snr_db)
            (error,), (probability, *others) = supported.errors().tolist(), probabilities
            rate = rate_at(supported, self.coding, probability)
            return (error, error, error), [rate] * (1 + len(others))
        expected, kept = 0.0, []
        for drawn in batches:
            supported = Supported.on(drawn.effective, self.coding)
            expected += float(supported.errors().sum())
            kept.append(supported.binding())
        supported = Supported.joined(kept)
        rates = [
            rate_at(supported, self.coding, p) if 0 < p < 1 else math.nan for p in probabilities
        ]
        # Probabilities vary less than events would, so the binomial interval is on the safe side.
        # Far under one event, the channels that matter have not been drawn.
        expected, draws = expected if expected >= 0.5 else 0.0, len(supported.mean)
        return (expected / draws, *binomial_interval(expected, draws)), rates


def limit_of(system: System, n: int, finite: bool) -> Limit:
    """The limit of links like this one, whose streams have n symbols."""
    if not isinstance(system, Coded):
        raise no_limit(system.kind)
    own, n = system.coding(), checks.integer("n", n, SHORTEST, LONGEST)
    coding = replace(own, n=n, alphabet=own.alphabet if finite else None)
    return Limit("limit", system.draw, coding)


def study_limits(
    medium: Medium, n: int, rate: float, alphabet: int | None, dither: str
) -> dict[str, Limit]:
    """For one codeword across the streams and, if there are several, for one on each."""
    limits = {}
    for label in (JOINT, PER_STREAM) if medium.streams > 1 else (JOINT,):
        coding = equal_coding(n, rate, medium.streams, label == PER_STREAM, alphabet)
        limits[label] = Limit(label, medium.draw, replace(coding, dither=dither))
    return limits


def limit_cautions(system: System, n: int | None) -> list[str]:
    """Say so if the link may rightly beat the curve."""
    if n is None or not isinstance(system, Coded) or (own := system.coding().n) <= n:
        return []
    return [
        f"the link has {own} symbols on each stream, and may beat the finite-length curve of "
        f"n = {n}; its own limit is that of n = {own}"
    ]


def no_limit(kind: str) -> InputError:
    """The refusal for links that the approximation does not cover."""
    return InputError(
        "the finite-length limit is that of one receiver under a power limit, on equal fading "
        f"blocks, which a {kind} link is not; drop n"
    )
