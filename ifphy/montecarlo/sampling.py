"""Running batches. A batch depends on (seed, SNR, its number) alone, so any worker can run it."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.clock import work_seconds
from ifphy.montecarlo.counts import KEPT_FAILURES, Tally
from ifphy.montecarlo.trials import Fading, Trials, batch_rng, score_of

_ROUNDING = 1e-9  # of a rate


@dataclass(frozen=True)
class Task:
    """Consecutive batches for some receivers at one SNR."""

    snr_db: float
    batches: range
    labels: tuple[str, ...]
    frames: int | None = None
    """Count only this many frames of the one batch."""


class Sampler(Protocol):
    """Prepared once, then run many times."""

    weighted: bool

    @property
    def batch_frames(self) -> int | None:
        """None if batches vary in size."""
        ...

    def run(self, task: Task) -> list[list[Tally]]:
        """Return a tally for each batch and label."""
        ...

    def frame(self, label: str, snr_db: float, batch: int, index: int) -> Any:
        """Make one frame again."""
        ...


class PlainSampler:
    """Plain Monte Carlo, in which all receivers see the same frames."""

    weighted = False

    def __init__(self, system: Trials, seed: int) -> None:
        self.system, self.seed, self.batch_frames = system, seed, system.batch_frames

    def run(self, task: Task) -> list[list[Tally]]:
        keep_freed_memory()
        return [self._count(task, batch) for batch in task.batches]

    def frame(self, label: str, snr_db: float, batch: int, index: int) -> Any:
        return self.frames(snr_db, batch)[index : index + 1]

    def frames(self, snr_db: float, batch: int) -> Any:
        """Make a whole batch."""
        rng = trial_rng(self.system, self.seed, snr_db, batch)
        return self.system.send(self.system.draw(snr_db, self.batch_frames, rng), rng)

    def _count(self, task: Task, batch: int) -> list[Tally]:
        start = work_seconds()
        frames = self.frames(task.snr_db, batch)
        frames = frames if task.frames is None else frames[: task.frames]
        sending, tallies = work_seconds() - start, []
        for label in task.labels:
            start = work_seconds()
            wrong, counters = self.system.outcome(label, frames)
            seconds = sending + work_seconds() - start
            tallies.append(tally(wrong, counters, seconds, self.seed, task.snr_db, batch))
        return tallies


@cache
def keep_freed_memory() -> None:
    """Stop glibc from handing each batch's arrays back to the system, to be faulted in again.

    Freeing one large block raises its thresholds for good. Elsewhere this does nothing.
    """
    np.empty(30 << 20, np.uint8)


def frame_identifier(seed: int, snr_db: float, batch: int, index: int) -> str:
    """The text from which `replay` makes a frame again."""
    return f"{seed}:{snr_db:.9g}:{batch}:{index}"


def tally(
    wrong: Array, counters: dict[str, float], seconds: float, seed: int, snr_db: float, batch: int
) -> Tally:
    """Sum up one batch from each frame's number of wrong symbols."""
    failed = np.flatnonzero(wrong)
    names = tuple(frame_identifier(seed, snr_db, batch, index) for index in failed[:KEPT_FAILURES])
    return Tally(
        1, len(wrong), len(failed), int(wrong.sum()), seconds, failures=names, counters=counters
    )


@dataclass(frozen=True)
class OutageTrials:
    """A system whose frame is a channel draw, and whose error is an outage.

    With `shared_draws` every SNR gets the same channels, which keeps the curve smooth. Without,
    they are those of the link's own frames, since channels are drawn first in a batch.
    """

    fading: Fading
    finite: bool
    batch_frames: int
    shared_draws: bool = True

    @property
    def labels(self) -> tuple[str, ...]:
        return self.fading.labels

    def draw(self, snr_db: float, frames: int, rng: np.random.Generator) -> Any:
        return self.fading.draw(snr_db, frames, rng)

    def margin(self, label: str, drawn: Any, finite: bool) -> Array | None:
        return self.fading.margin(label, drawn, finite)

    def score(self, label: str, drawn: Any, measure: str) -> Array:
        return score_of(self.fading, label, drawn, "finite-outage" if self.finite else "outage")

    def send(self, drawn: Any, rng: np.random.Generator) -> Any:
        return drawn

    def outcome(self, label: str, frames: Any) -> tuple[Array, dict[str, float]]:
        lost = self._lost(label, frames)
        if lost.ndim == 1:
            return lost, {}
        by_round = {f"after:{number}": float(x) for number, x in enumerate(lost.sum(axis=0), 1)}
        return lost[:, -1], by_round | {"frames_in_rounds": len(lost)}

    def _lost(self, label: str, drawn: Any) -> Array:
        """Most draws are far from outage, which a link's `least_margin` can tell at once."""
        bound = getattr(self.fading, "least_margin", None)
        if bound is None or (least := bound(label, drawn, self.finite)) is None:
            return np.asarray(self.margin(label, drawn, self.finite)) < 0
        lost = least < _ROUNDING
        if len(doubtful := np.flatnonzero(lost)):
            lost[doubtful] = np.asarray(self.margin(label, drawn[doubtful], self.finite)) < 0
        return lost


def trial_rng(
    system: Trials, seed: int, snr_db: float, batch: int, purpose: int = 0
) -> np.random.Generator:
    """The generator of one batch. Shared outage draws take the purpose after that of frames."""
    if isinstance(system, OutageTrials) and system.shared_draws:
        return batch_rng(seed, 0, batch, purpose + 1)
    return batch_rng(seed, snr_db, batch, purpose)
