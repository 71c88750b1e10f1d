"""Quasi-cyclic codes for one length: what is asked for, and how a candidate comes about."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.channels import Channel
from ifphy.codes import BeliefPropagation, LinearCode
from ifphy.codes.construct.drawing import best_draw
from ifphy.codes.construct.labels import label_edges
from ifphy.codes.construct.root.stripes import stripe_at
from ifphy.codes.construct.shift_search import Lift, lifted
from ifphy.codes.family import Family
from ifphy.design.search import outlines
from ifphy.design.search.annealing import UNSENT, Rules, annealed
from ifphy.design.search.light_orbits import Member, mended
from ifphy.design.thresholds.density import snr_for
from ifphy.design.thresholds.fading import outage_snr, sample_information

_MOVES_PER_EDGE, _MOST_MOVES = 140, 60_000
_FADING_SCENES, _FADING_DRAWS = 5, 20_000
_STRONGEST_DB = 12  # over the SNR for the code's rate
_LABELLINGS = 50


@dataclass(frozen=True)
class Goal:
    """`lengths` are those of a family's members, the shortest first, or the one of a code."""

    k: int
    lengths: tuple[int, ...]
    z: int
    p: int
    fer: float
    channel: str | Channel
    receiver: str
    decoder: BeliefPropagation
    edges: int
    max_weight: int

    @property
    def blocks(self) -> int:
        """Those of one round."""
        return 1 if isinstance(self.channel, str) else self.channel.blocks

    @property
    def fades(self) -> bool:
        return not isinstance(self.channel, str)

    def limit_db(self, n: int) -> float:
        """The SNR below which no endless code of that member's rate works without fading."""
        return float(snr_for(np.array(self.k / n), self.family, self.p))

    @property
    def family(self) -> str:
        """The kind of channel that a symbol meets."""
        return self.channel if isinstance(self.channel, str) else "awgn"

    @cached_property
    def fades_db(self) -> list[Array]:
        """For each member, typical SNRs (scenes, its blocks) at the edge of outage."""
        if isinstance(self.channel, str) or self.blocks * self.lengths[-1] == self.lengths[0]:
            return [np.zeros((1, 1))] * len(self.lengths)
        return [self._at_the_edge(self.channel, n) for n in self.lengths]

    def _at_the_edge(self, channel: Channel, n: int) -> Array:
        rounds, rate, link = n // self.lengths[0], self.k / n, (channel, self.receiver, self.p)
        snr_db = outage_snr(*link, rate, max(self.fer, 0.005), _FADING_DRAWS, 0, rounds)
        information = sample_information(*link, snr_db, _FADING_DRAWS * rounds, 0)
        rows = np.concatenate(np.split(information, rounds), axis=2).reshape(
            -1, rounds * self.blocks
        )
        rows = rows[np.argsort(np.abs(rows.mean(axis=1) - 1.1 * rate))[: 40 * _FADING_SCENES]]
        rows = rows[np.argsort(rows.std(axis=1))[20::40]].clip(1e-3, 1 - 1e-6)
        # The weakest block takes each place in turn.
        rows = np.array([np.roll(row, turn - row.argmin()) for turn, row in enumerate(rows)])
        return np.minimum(snr_for(rows, "awgn", self.p) - self.limit_db(n), _STRONGEST_DB)


class Style(NamedTuple):
    """What the annealing cannot judge for a finite length, and simulation must."""

    punctured: int
    core: int
    lightest: int
    lightest_core: int
    heaviest: int
    slack: float
    """By how much a check may outweigh what the edges call for."""
    iterations: int
    residual: float


def random_style(goal: Goal, rng: np.random.Generator, near: Style | None = None) -> Style:
    """Any that fits; or one that differs from `near` in a few of its traits.

    The ranges are those in which good codes of about 1000 symbols were found.
    """
    k, first, last = (x // goal.z for x in (goal.k, goal.lengths[0], goal.lengths[-1]))
    binary, decoder = goal.p == 2, goal.decoder
    turns = decoder.iterations / (2 if decoder.schedule == "flooding" else 1)
    residual = max(goal.fer, 1e-4) ** rng.uniform(2.9, 3) if binary else goal.fer / goal.k
    spare = min(math.sqrt(k * (first - k)), k)  # a high rate has few checks to recover columns
    traits: list[Any] = [
        round(spare * (rng.triangular(0.15, 0.37, 0.5) if binary else rng.uniform(0, 0.15))),
        round(k * rng.uniform(0.4, 0.58)),
        int(rng.integers(3, 5) if binary else rng.integers(2, 4)),
        int(rng.choice([1, 1, 2])),
        max(round(goal.max_weight * rng.uniform(0.85, 1.2)), 3),
        rng.uniform(1.1, 1.4),
        max(round(min(turns, 50) * rng.uniform(0.32, 0.44) + min(turns, 10) * 0.45), 2),
        4 / goal.k * 10 ** -rng.uniform(0, 1) if goal.blocks > 1 else min(residual, 1e-5),
    ]
    if near is not None:
        traits = [old if rng.random() < 0.65 else x for old, x in zip(near, traits, strict=True)]
    style, fewest = Style(*traits), outlines.FEWEST_CORE_CHECKS
    punctured = 0 if goal.fades else min(max(style.punctured, fewest + k - first), k)
    least, most = (n - k + punctured for n in (first, last))
    core = least if goal.fades else min(max(style.core, punctured + 2), most, least + least // 4)
    return style._replace(
        punctured=punctured,
        core=max(core, fewest),
        lightest=min(style.lightest, most, 3 if goal.fades else most),
        heaviest=min(style.heaviest, goal.max_weight),
    )


@dataclass(frozen=True, eq=False)
class Candidate:
    goal: Goal
    style: Style
    outline: outlines.Outline
    """Its `base` is the annealed one."""
    lift: Lift
    seed: int

    @cached_property
    def code(self) -> LinearCode:
        """A family's is its longest member."""
        goal, rng = self.goal, np.random.default_rng(self.seed)
        information, sent = (
            (columns[:, None] * goal.z + np.arange(goal.z)).ravel()
            for columns in (self.outline.information, self.outline.order)
        )
        blocks = goal.blocks * goal.lengths[-1] // goal.lengths[0] if goal.fades else 1

        def draw() -> LinearCode:
            h = label_edges(self.lift.matrix(), goal.p, rng)
            return LinearCode(h, goal.p, information=information, transmitted=sent, blocks=blocks)

        code = best_draw(draw, goal.k, _LABELLINGS, "take another seed", InputError)
        return Family(code, goal.lengths) if len(goal.lengths) > 1 else code

    def member(self, n: int) -> LinearCode:
        return self.code.member(n) if isinstance(self.code, Family) else self.code

    def relifted(self, seed: int) -> Candidate:
        rng, goal = np.random.default_rng(seed), self.goal
        return replace(self, lift=_lift_of(self.outline, goal.z, rng), seed=seed)

    def mended(self, snrs_db: list[float], enough: float, steps: int) -> Candidate:
        """With fewer light words, for members that work at these SNRs of the symbols ±1."""
        if self.goal.p > 2:  # the labels, and not the shifts, decide which words there are
            return self
        columns, order = np.arange(self.lift.base.shape[1]), self.outline.order
        members = [
            Member(np.isin(columns, order[: n // self.goal.z]), snr_db)
            for n, snr_db in zip(self.goal.lengths, snrs_db, strict=True)
        ]
        rng = np.random.default_rng(self.seed)
        return replace(self, lift=mended(self.lift, members, enough, steps, rng))


def proposed(goal: Goal, seed: int, parent: Candidate | None, anew: bool) -> Candidate | None:
    """Anneal a base, `anew` or from its `parent`'s, and lift it. None if none keeps the rules."""
    rng = np.random.default_rng(seed)
    if parent is None or anew:
        style = random_style(goal, rng, None if parent is None else parent.style)
        outline, heat = _outline(goal, style, rng), 1.0
    else:
        style, outline, heat = parent.style, parent.outline, 0.2
    scenes = _scenes(goal, outline)
    edges, checks = goal.edges // goal.z, len(outline.base)
    widest = max(1.55 * edges / checks, 2.6 * len(outline.information) / outline.core + 3)
    weights = (style.lightest, style.lightest_core, style.heaviest, round(widest * style.slack))
    rules = Rules(edges, *weights, style.iterations, style.residual)
    moves = min(_MOVES_PER_EDGE * rules.edges, _MOST_MOVES) * heat**0.5 / len(scenes) ** 0.6
    moves /= 1 if goal.p == 2 else 3
    base = annealed(outline, scenes, goal.family, goal.p, rules, round(moves), heat, rng)
    if base is None:
        return None
    outline = outline._replace(base=base)
    return Candidate(goal, style, outline, _lift_of(outline, goal.z, rng), seed)


def _outline(goal: Goal, style: Style, rng: np.random.Generator) -> outlines.Outline:
    k, lengths = goal.k // goal.z, [n // goal.z for n in goal.lengths]
    if goal.blocks > 1:
        diversity = stripe_at(Fraction(k, lengths[0]), goal.blocks).erasures + 1
        return outlines.root_outline(k, lengths, goal.blocks, diversity, rng)
    if goal.fades and len(lengths) > 1:
        first = outlines.punctured_outline(k, lengths[:1], 0, style.core, rng)
        return outlines.with_rounds(first, lengths[-1] // lengths[0], 1, 1)
    return outlines.punctured_outline(k, lengths, style.punctured, style.core, rng)


def _scenes(goal: Goal, outline: outlines.Outline) -> Array:
    scenes = []
    for n, fades_db in zip(goal.lengths, goal.fades_db, strict=True):
        sent = outline.order[: n // goal.z]
        gains = np.full((len(fades_db), outline.base.shape[1]), UNSENT)
        gains[:, sent] = goal.limit_db(n) + np.repeat(fades_db, len(sent) // fades_db.shape[1], 1)
        scenes.append(gains)
    return np.concatenate(scenes)


def _lift_of(outline: outlines.Outline, z: int, rng: np.random.Generator) -> Lift:
    sent = np.isin(np.arange(outline.base.shape[1]), outline.order)
    return lifted(outline.base, outline.shifts, sent, z, rng)
