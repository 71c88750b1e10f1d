"""Candidates for a code, bred and raced against each other on the bit-true link.

All meet the same frames, at the SNRs where a yardstick has FER 1 % and three times the FER that is
aimed at. The better half goes on to twice as many frames, and the finalists to that FER itself.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ifphy._core.errors import InputError
from ifphy.codes import LinearCode
from ifphy.codes.capacity import point_power
from ifphy.design import error_floor
from ifphy.design.search.candidates import Candidate, Goal, proposed
from ifphy.design.thresholds.density import CAPACITIES, snr_for
from ifphy.experiments.designing.check import count, link_for, needed_snr
from ifphy.links.uplink import Link

WATERFALL = 0.01

_EDGE_FRAMES = 4e7  # for each error, at the lowest FER at which candidates are simulated
_FIRST_ERRORS = (120, 11)  # in the waterfall, and at that FER
_LIGHT_SHARE = 0.015  # of the FER, that light words may take
_FINALISTS, _LAST_TRIES = 4, 12
_MENDING_STEPS = (2, 8, 30, 0)  # before each lap of a generation


class Mark(NamedTuple):
    """Where one member is tried."""

    n: int
    fer: float
    snr_db: float
    slope: float


def lowest_simulated(goal: Goal) -> float:
    """The FER down to which simulation is affordable."""
    streams = 1 if isinstance(goal.channel, str) else goal.channel.tx * (1 + goal.channel.complex)
    work = goal.edges * streams * len(goal.lengths) ** 0.5 * (1 if goal.p == 2 else goal.p)
    return min(work / _EDGE_FRAMES, WATERFALL)


def member_link(goal: Goal, member: Callable[[int], LinearCode], n: int) -> Link:
    """On fading, a longer member is the shortest with further rounds."""
    first = goal.lengths[0] if goal.fades else n
    return link_for(member(first), goal.channel, goal.receiver, goal.decoder, n // first)


def on_two_points(goal: Goal, n: int, snr_db: float) -> float:
    """The SNR at which the symbols ±1 carry as much as on this link; on fading, a typical one."""
    if goal.fades:
        return goal.limit_db(n) + 2.5
    information = CAPACITIES[goal.family](np.array(point_power(2) * 10 ** (-snr_db / 10)), 2)
    return float(snr_for(information, "awgn", 2))


@dataclass(eq=False)
class _Runner:
    candidate: Candidate
    counts: dict[Mark, tuple[int, int]] = field(default_factory=dict)
    laps: int = 0
    floors: dict[int, float] = field(default_factory=dict)

    def loss_db(self) -> float:
        """Against the yardstick: halfway between that at the worst mark and the mean."""
        losses = []
        for mark, (errors, frames) in self.counts.items():
            floor = self.floors.get(mark.n, 0) if mark.fer < WATERFALL else 0
            losses.append(math.log((errors + 1) / frames / mark.fer + floor) / mark.slope)
        return (max(losses) + float(np.mean(losses))) / 2


class Race:
    """It tries about 1.8 times `size` candidates."""

    def __init__(self, goal: Goal, size: int, seed: int, report: Callable[[str], None]) -> None:
        self._goal, self._size, self._report = goal, size, report
        self._rng, self._marks = np.random.default_rng(seed), list[Mark]()
        self._final_marks: list[Mark] = []

    def winner(self, yardstick: Callable[[int], LinearCode] | None) -> Candidate:
        """Without a `yardstick`, the first candidate is one."""
        first = [x for _ in range(math.ceil(0.7 * self._size)) if (x := self._proposed(None, True))]
        more = (self._proposed(None, True) for _ in range(_LAST_TRIES))
        first = first or list(itertools.islice(filter(None, more), 1))
        if not first:
            raise InputError(
                f"no base was found that decodes with {self._goal.edges} edges; raise edges, "
                "max_weight, rounds or the decoder's iterations, or lower z"
            )
        self._set_marks(yardstick or first[0].member)
        best = self._heat([], first, "first generation")
        for name in ("second generation", "third generation"):
            ranks = self._rng.triangular(0, 0, len(best), int(0.4 * self._size)).astype(int)
            children = [self._proposed(best[x].candidate, self._rng.random() < 0.3) for x in ranks]
            best = self._heat(best, list(filter(None, children)), name)
        lifts = (x.candidate.relifted(self._seed()) for x in best for _ in range(self._size // 15))
        best = self._heat(best, list(lifts), "other lifts")
        self._add_floors(best)
        while len(best) > 1:
            best = self._lap(best, final=True)[: len(best) // 2]
        return best[0].candidate

    def _seed(self) -> int:
        return int(self._rng.integers(2**31))

    def _proposed(self, parent: Candidate | None, anew: bool) -> Candidate | None:
        return proposed(self._goal, self._seed(), parent, anew)

    def _set_marks(self, yardstick: Callable[[int], LinearCode]) -> None:
        goal = self._goal
        lowest = max(goal.fer, lowest_simulated(goal))
        fers = [lowest] if goal.fades or lowest > WATERFALL / 9 else [WATERFALL, 3 * lowest]
        for n in goal.lengths:
            link, snr_db = member_link(goal, yardstick, n), goal.limit_db(n)
            for fer in fers:
                found, slope = needed_snr(link, fer, snr_db, 1000 if fer >= WATERFALL else 100)
                if math.isnan(snr_db := found.snr_db):
                    raise InputError(
                        f"no such code is seen to reach an FER of {fer:g} on this link; raise fer, "
                        "or change the rate, the receiver or the decoder"
                    )
                self._marks.append(Mark(n, fer, round(snr_db, 3), slope))
            if len(fers) > 1:
                self._final_marks.append(
                    Mark(n, lowest, round(snr_db + math.log(3) / slope, 3), slope)
                )

    def _aims(self) -> list[float]:
        """Each member's SNR for the target, on the symbols ±1."""
        last, goal = {mark.n: mark for mark in self._marks}, self._goal
        aims = {n: x.snr_db + math.log(x.fer / goal.fer) / x.slope for n, x in last.items()}
        return [on_two_points(goal, n, snr_db) for n, snr_db in aims.items()]

    def _heat(self, best: list[_Runner], new: list[Candidate], name: str) -> list[_Runner]:
        """The best few of those so far and of these new ones."""
        runners = [_Runner(candidate) for candidate in new]
        for lap, steps in enumerate(_MENDING_STEPS):
            runners = runners[: math.ceil(len(new) / 2**lap)]
            for runner in runners if steps else ():
                enough = _LIGHT_SHARE * self._goal.fer
                runner.candidate = runner.candidate.mended(self._aims(), enough, steps)
            runners = self._lap(runners)
        best = sorted([*best, *runners], key=_Runner.loss_db)[:_FINALISTS]
        self._report(f"{name}: the best is {best[0].loss_db():+.2f} dB from the yardstick")
        return best

    def _lap(self, runners: list[_Runner], final: bool = False) -> list[_Runner]:
        """Count more frames of each, and rank them. The first lap stays in the waterfall."""
        marks = self._final_marks if final and self._final_marks else self._marks
        for runner in runners:
            for mark in marks:
                low = mark.fer < WATERFALL / 3
                if low and not runner.laps and marks[0].fer > mark.fer:
                    continue
                errors = (
                    _FIRST_ERRORS[low] * 2**runner.laps / (3 if marks is not self._marks else 1)
                )
                link = member_link(self._goal, runner.candidate.member, mark.n)
                limits = (math.ceil(4 * errors), errors / mark.fer, 100 + runner.laps)
                found, before = count(link, mark.snr_db, *limits), runner.counts.get(mark, (0, 0))
                runner.counts[mark] = before[0] + found[0], before[1] + found[1]
            runner.laps += 1
        return sorted(runners, key=_Runner.loss_db)

    def _add_floors(self, runners: list[_Runner]) -> None:
        """Where simulation does not reach the target, the floor counts as a share of that."""
        goal = self._goal
        if goal.p > 2 or goal.fades or goal.fer >= lowest_simulated(goal):
            return
        for runner in runners:
            for n, snr_db in zip(goal.lengths, self._aims(), strict=True):
                ebn0_db = snr_db - 10 * math.log10(2 * goal.k / n)
                (point,) = error_floor(runner.candidate.member(n), ebn0_db, goal.decoder).points
                runner.floors[n] = max(point.floor, point.ml_bound) / goal.fer
