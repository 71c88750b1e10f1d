"""Counts that add up, the estimates they give, and the rule for when there are enough."""

import math
from dataclasses import dataclass, field

from scipy import special

from ifphy._core import checks, spread

CONFIDENCE = 0.95
KEPT_FAILURES = 5
EXACT = "exact"  # the counter of a probability that is worked out, once for each "frame"
PARTICLES = 1024  # channels per level of a rare-event batch

_TAIL = (1 - CONFIDENCE) / 2
_FEWEST_BATCHES = 24  # before the spread of rare-event batches is believed
_FEWEST_EFFECTIVE_ERRORS = 30
# Batch estimates are skewed like products. A run that has missed the large ones finds both its
# mean and its variance too low, and then stops early for that reason. So the interval is Student's
# in the logarithm, moved up, and with fewer degrees of freedom than the batches suggest.
_BATCHES_PER_FREEDOM = 3
_SKEW = 2.0  # in squared relative standard errors


@dataclass(frozen=True)
class Tally:
    """The outcome of some batches for one receiver at one SNR.

    Under rare-event sampling every frame has a weight, and each batch's weighted errors are an
    unbiased estimate of the FER. The four sums of weights stay zero under plain sampling.
    """

    batches: int = 0
    frames: int = 0
    frame_errors: int = 0
    symbol_errors: int = 0
    seconds: float = 0.0
    estimates: float = 0.0
    squared_estimates: float = 0.0
    squared_weights: float = 0.0
    weighted_symbols: float = 0.0
    failures: tuple[str, ...] = ()
    """Identifiers of the first frames that failed."""
    counters: dict[str, float] = field(default_factory=dict, hash=False)
    """Named sums, weighted like the errors. Batches from before a counter existed lack it."""

    def __add__(self, other: Tally) -> Tally:
        if not (self.batches or self.frames or self.counters):
            return other
        if not (other.batches or other.frames or other.counters):
            return self
        sums = {name: x + vars(other)[name] for name, x in vars(self).items() if name != "counters"}
        sums["failures"] = sums["failures"][:KEPT_FAILURES]
        return Tally(**sums, counters=added(self.counters, other.counters))

    def estimate(self, weighted: bool) -> tuple[float, float, float]:
        """Return the FER and the ends of its 95 % interval."""
        if not self.frames:
            return math.nan, math.nan, math.nan
        if EXACT in self.counters:
            value = self.counters[EXACT] / self.frames
            return value, value, value
        if not weighted:
            return self.frame_errors / self.frames, *binomial_interval(*self._independent())
        if not self.estimates:  # the first level is plain sampling, and takes over half a batch
            return 0.0, *binomial_interval(0, self.batches * PARTICLES // 2)
        mean = self.estimates / self.batches
        if self.batches < 2:
            return min(mean, 1.0), 0.0, 1.0
        worth = self.worth(weighted)
        freedom = max((self.batches - 1) / _BATCHES_PER_FREEDOM, 1)
        factor = math.exp(special.stdtrit(freedom, 1 - _TAIL) / math.sqrt(worth))
        centre = mean * math.exp(_SKEW / worth)
        return min(mean, 1.0), min(centre / factor, 1.0), min(centre * factor, 1.0)

    def worth(self, weighted: bool) -> float:
        """The number of plain errors that would give the same relative precision."""
        if not weighted:
            return self._independent()[0]
        if self.batches < 2 or not self.estimates:
            return 0.0
        excess = self.batches * self.squared_estimates / self.estimates**2 - 1
        return (self.batches - 1) / max(excess, 1e-12)

    def _independent(self) -> tuple[float, float]:
        """The errors and frames. Frames that come in episodes count for fewer."""
        if spread.is_counted("fer", self.counters):
            return spread.as_independent("fer", self.counters)
        return self.frame_errors, self.frames

    def trustworthy(self) -> bool:
        """Whether weighted errors are many enough, and even enough, for their interval to hold."""
        effective = self.estimates**2 / self.squared_weights if self.squared_weights else 0
        return self.batches >= _FEWEST_BATCHES and effective >= _FEWEST_EFFECTIVE_ERRORS


def added(first: dict[str, float], second: dict[str, float], weight: float = 1) -> dict[str, float]:
    """The sum of two sets of counters, the second one weighted."""
    return first | {name: first.get(name, 0) + weight * x for name, x in second.items()}


@dataclass(frozen=True)
class Count:
    """How far one curve has come at one SNR with one seed: batches 0, 1, 2, ... in order."""

    whole: Tally = Tally()
    tail: Tally = Tally()
    """The part of the next batch that the frame limit let in. A higher limit runs it again."""
    status: str = "waiting"
    """Also "running", "done" or "skipped"."""

    @property
    def total(self) -> Tally:
        return self.whole + self.tail


@dataclass(frozen=True)
class Stop:
    """A point ends at whichever limit comes first. Errors are counted batch by batch."""

    errors: int | None
    frames: int
    precision: float | None = None

    def __post_init__(self) -> None:
        if self.errors is not None:
            checks.integer("errors", self.errors, 1)
        object.__setattr__(self, "frames", checks.integer("frames", self.frames, 1, 10**18))
        if self.precision is not None:
            checks.number("precision", self.precision, 0, 1, strict=True)

    @property
    def wanted_errors(self) -> float:
        """About how many errors will end the point."""
        return min(
            self.errors or math.inf, (2 / self.precision) ** 2 if self.precision else math.inf
        )

    def reached(self, tally: Tally, weighted: bool) -> bool:
        """Whether these counts are enough."""
        if tally.frames >= self.frames:
            return True
        if not tally.frame_errors or (weighted and not tally.trustworthy()):
            return False
        if self.errors is not None and tally.worth(weighted) >= self.errors:
            return True
        if self.precision is None:
            return False
        fer, low, high = tally.estimate(weighted)
        return (high - low) / 2 <= self.precision * fer


def binomial_interval(events: float, trials: float) -> tuple[float, float]:
    """The exact 95 % interval of Clopper and Pearson (1934)."""
    low = special.betaincinv(events, trials - events + 1, _TAIL) if events else 0.0
    high = special.betaincinv(events + 1, trials - events, 1 - _TAIL) if events < trials else 1.0
    return float(low), float(high)
