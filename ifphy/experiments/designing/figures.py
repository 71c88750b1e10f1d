"""The figures by which a designed code and its rivals are compared."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ifphy.codes import BeliefPropagation, LinearCode
from ifphy.design import error_floor
from ifphy.design.search.candidates import Goal
from ifphy.design.thresholds.density import snr_for
from ifphy.experiments.designing.check import NeededSnr, needed_snr
from ifphy.experiments.designing.race import WATERFALL, lowest_simulated, member_link
from ifphy.links.harq import Harq

_ERRORS = (1500, 120)  # in the waterfall, and below it
_FLOOR_DB = 3.5  # above the limit of the rate
_FLOOR_EDGE_FRAMES, _MOST_EDGES = 10**8, 100_000
_STEP_DB, _STEPS = 0.4, 12


@dataclass(frozen=True)
class Floor:
    """On AWGN, with the weight of the lightest word found."""

    lightest: int | None
    ebn0_db: float
    fer: float


@dataclass(frozen=True)
class Figures:
    name: str
    n: int
    k: int
    edges: int
    needed: dict[float, NeededSnr]
    """By the FER. Without a finite interval, it is an estimate by importance sampling."""
    floor: Floor | None
    diversity: int | None


def figures_of(goal: Goal, name: str, member: Callable[[int], LinearCode], n: int) -> Figures:
    """On fading, a longer member is the shortest with further rounds."""
    link, rounds = member_link(goal, member, n), n // goal.lengths[0] if goal.fades else 1
    code = member(n // rounds).extended(Harq(rounds).versions_after(rounds))
    needed, snr_db = dict[float, NeededSnr](), goal.limit_db(n)
    reached = max(goal.fer, lowest_simulated(goal) / 3)
    for fer in sorted({max(WATERFALL, goal.fer), reached}, reverse=True):
        errors = _ERRORS[fer < WATERFALL / 3 or (goal.p > 2 and not goal.fades)]
        needed[fer], _ = needed_snr(link, fer, snr_db, errors)
        snr_db = needed[fer].low
    blocks = goal.blocks * rounds
    diversity = code.diversity_on(blocks, blocks) if goal.fades else None
    to_ebn0 = -10 * math.log10(2 * goal.k / n)
    can_sample = (goal.channel, goal.p) == ("awgn", 2) and math.isfinite(needed[reached].snr_db)
    if reached > goal.fer and can_sample:
        start = needed[reached].snr_db + to_ebn0
        needed[goal.fer] = NeededSnr(
            _sampled(goal, code, start, reached) - to_ebn0, -math.inf, math.inf
        )
    return Figures(
        name, n, goal.k, int(code.h.nnz), needed, floor_of(code, goal.decoder), diversity
    )


def _sampled(goal: Goal, code: LinearCode, ebn0_db: float, fer: float) -> float:
    """Go on from a simulated point to the target's Eb/N0, by importance sampling; or NaN."""
    for _ in range(_STEPS):
        (point,) = error_floor(code, ebn0_db + _STEP_DB, goal.decoder).points
        lower = max(point.fer, point.ml_bound, 1e-300)
        if lower < goal.fer:
            return ebn0_db + _STEP_DB * math.log(fer / goal.fer) / math.log(fer / lower)
        ebn0_db, fer = ebn0_db + _STEP_DB, lower
    return math.nan


def floor_of(code: LinearCode, decoder: BeliefPropagation) -> Floor | None:
    """Well past the waterfall. None for a code that is not binary, or too large to search."""
    if code.p > 2 or code.h.nnz > _MOST_EDGES:
        return None
    limit_db = float(snr_for(np.array(code.rate), "awgn", 2)) - 10 * math.log10(2 * code.rate)
    ebn0_db = round(2 * (limit_db + _FLOOR_DB)) / 2
    found = error_floor(
        code, ebn0_db, decoder, effort=0.5, frames=_FLOOR_EDGE_FRAMES // (code.h.nnz + 4000)
    )
    sent = np.bincount(code.transmitted, minlength=code.n)
    weights = [int(sent[sets.example].sum()) for sets in found.classes if not sets.b]
    return Floor(
        min(weights, default=None), ebn0_db, max(found.points[0].floor, found.points[0].ml_bound)
    )
