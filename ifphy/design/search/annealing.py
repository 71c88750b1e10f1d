"""Simulated annealing of a base graph, for its PEXIT thresholds within few iterations.

A short code cannot follow a narrow tunnel, so a low limit on the iterations stands in for its
length. A scene is a gain in dB for each column: a member of a family,
or a state of the fading. The cost is the mean threshold over the scenes.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ifphy._core.checks import Array, dense
from ifphy._core.jit import helper, inline, kernel
from ifphy.codes.capacity import point_power
from ifphy.design.search.outlines import Outline
from ifphy.design.thresholds.density import CAPACITIES
from ifphy.design.thresholds.exit_analysis import (
    lack_beside,
    looked_up,
    missing_alone,
    missing_beside_channel,
    strength,
    strength_for,
)

UNSENT = -1000.0  # dB

_LOWEST_DB, _STEP_DB, _HIGHEST_DB = -30.0, 0.02, 60.0
_RESOLUTION_DB = 0.002
_FIRST_HEAT, _LAST_HEAT = 0.012, 0.0004  # dB


class Rules(NamedTuple):
    """What a base must keep to, and how it is judged."""

    edges: int
    lightest: int
    """The least weight of a message column; in the core's checks alone it is `lightest_core`."""
    lightest_core: int
    heaviest: int
    widest: int
    """The most weight of a check."""
    iterations: int
    residual: float
    """The information that may be missing of a message symbol."""


class _Tables(NamedTuple):
    by_snr: Array
    dual: Array
    lacks: tuple[Array, Array]


def annealed(
    outline: Outline,
    scenes: Array,
    channel: str,
    p: int,
    rules: Rules,
    moves: int,
    heat: float,
    rng: np.random.Generator,
) -> Array | None:
    """The best base that keeps the rules and decodes, if any. At a `heat` of 1 it starts afresh."""
    base, places = dense(outline.base, np.int64).copy(), np.argwhere(outline.free)
    fixed = (dense(places, np.int64), outline.free, outline.information, outline.core)
    judged = (dense(scenes, np.float64), outline.survived, _tables(channel, p), rules)
    best, cost = _anneal(base, *fixed, *judged, heat * _FIRST_HEAT, rng.random((moves, 5)))
    return best if cost < _HIGHEST_DB / 2 else None


@cache
def _tables(channel: str, p: int) -> _Tables:
    variances = point_power(p) * 10 ** (-np.arange(_LOWEST_DB, _HIGHEST_DB, _STEP_DB) / 10)
    by_snr = strength(CAPACITIES[channel](variances, p) / np.log2(p), p)
    return _Tables(
        by_snr, strength(missing_alone(p), p), (missing_alone(p), missing_beside_channel(p))
    )


@kernel
def _anneal(
    base: Array,
    places: Array,
    free: Array,
    information: Array,
    core: int,
    scenes: Array,
    survived: Array,
    tables: _Tables,
    rules: Rules,
    heat: float,
    luck: Array,
) -> tuple[Array, float]:
    """Each move adds an edge, drops one, or takes one along its row or its column."""
    best, least, trial = base.copy(), np.inf, base.copy()
    now, found = np.full(len(scenes), _HIGHEST_DB / 2), np.empty(len(scenes))
    faults, moves = 1 << 30, len(luck)
    for move in range(moves):
        trial[:] = base
        if move:
            _move(trial, places, free, luck[move])
        broken = _faults(trial, information, core, rules)
        if broken > faults or not _survives(trial, survived, information):
            continue
        cooled = heat * (_LAST_HEAT / heat) ** (move / moves)
        slack = np.inf if broken < faults else -cooled * np.log(luck[move, 4]) * len(scenes) ** 0.5
        rows, columns = np.nonzero(trial)
        found[:] = now
        for scene in range(len(scenes)):
            graph = (rows, columns, information, scenes[scene])
            # The other scenes may make up for a little.
            most = now[scene] + slack + (0.02 if scene + 1 < len(scenes) else 0.0)
            found[scene] = _threshold(graph, tables, rules, now[scene], min(most, _HIGHEST_DB / 2))
            if found[scene] > most:
                break
            slack -= found[scene] - now[scene]
        else:
            base[:], now[:], faults = trial, found, broken
            if not faults and now.mean() < least:
                best[:], least = base, now.mean()
    return best, least


@helper
def _move(base: Array, places: Array, free: Array, luck: Array) -> None:
    kind, place = luck[0], int(luck[1] * len(places))
    if kind >= 0.15:  # all but adding start from an edge
        edges = np.flatnonzero(base.ravel() * free.ravel())
        row, column = divmod(edges[int(luck[1] * len(edges))], base.shape[1])
        base[row, column] = 0
        place = int(luck[2] * len(places))
    if 0.15 <= kind < 0.25:
        return
    to_row, to_column = places[place, 0], places[place, 1]
    if 0.25 <= kind < 0.55:
        to_row, to_column = int(luck[2] * base.shape[0]), column
    elif 0.55 <= kind < 0.85:
        to_row = row
    if free[to_row, to_column]:
        base[to_row, to_column] = 1


@helper
def _faults(base: Array, information: Array, core: int, rules: Rules) -> int:
    """How many edges it is from keeping the rules."""
    weights = base.sum(axis=0)
    count = max(weights.sum() - rules.edges, 0) + np.maximum(weights - rules.heaviest, 0).sum()
    for column in information:
        count += max(rules.lightest - weights[column], 0)
        count += max(rules.lightest_core - base[:core, column].sum(), 0)
    widths = base.sum(axis=1)
    return int(count + np.maximum(np.maximum(2 - widths, widths - rules.widest), 0).sum())


@helper
def _survives(base: Array, survived: Array, information: Array) -> bool:
    """Whether peeling gives the message from each of these sets of columns."""
    rows, columns = np.nonzero(base)
    for pattern in survived:
        known, gaining = pattern.copy(), True
        while gaining:
            unknown, gaining = np.zeros(len(base), np.int64), False
            for edge in range(len(rows)):
                unknown[rows[edge]] += not known[columns[edge]]
            for edge in range(len(rows)):
                if unknown[rows[edge]] == 1 and not known[columns[edge]]:
                    known[columns[edge]] = gaining = True
        if not known[information].all():
            return False
    return True


@helper
def _threshold(graph: tuple, tables: _Tables, rules: Rules, near: float, most: float) -> float:
    """The least SNR that decodes. If `most` does not, somewhat more than that."""
    if not _decodes(graph, tables, rules, most):
        return most + _RESOLUTION_DB
    high, low = most, min(near, most) - 4 * _RESOLUTION_DB
    while low > _LOWEST_DB and _decodes(graph, tables, rules, low):
        high, low = low, low - 3 * (high - low)
    while high - low > _RESOLUTION_DB:
        middle = (low + high) / 2
        low, high = (low, middle) if _decodes(graph, tables, rules, middle) else (middle, high)
    return (low + high) / 2


@helper
def _decodes(graph: tuple, tables: _Tables, rules: Rules, snr_db: float) -> bool:
    """Layered PEXIT. The edges stand row by row."""
    rows, columns, information, gains = graph
    channel, totals = np.zeros(len(gains)), np.zeros(len(gains))
    for column in range(len(gains)):
        place = min((snr_db + gains[column] - _LOWEST_DB) / _STEP_DB, len(tables.by_snr) - 1.001)
        if place > 0:
            below = tables.by_snr[int(place)]
            channel[column] = below + (tables.by_snr[int(place) + 1] - below) * (place % 1)
    to_symbols, to_checks, before = np.zeros(len(rows)), np.empty(len(rows)), 2.0
    for _ in range(rules.iterations):
        first, total = 0, 0.0
        for edge in range(len(rows)):
            column = columns[edge]
            to_checks[edge] = _to_check(tables, channel[column], totals[column] - to_symbols[edge])
            total += to_checks[edge]
            if edge + 1 == len(rows) or rows[edge + 1] != rows[edge]:
                for own in range(first, edge + 1):
                    message = looked_up(tables.dual, total - to_checks[own])
                    totals[columns[own]] += message - to_symbols[own]
                    to_symbols[own] = message
                first, total = edge + 1, 0.0
        missing = 0.0
        for column in information:
            missing += lack_beside(tables.lacks, channel[column], totals[column]) / len(information)
        if missing < rules.residual or missing > before * (1 - 1e-5):
            return missing < rules.residual
        before = missing
    return False


@inline
def _to_check(tables: _Tables, channel: float, m: float) -> float:
    if not len(tables.lacks[1]):
        return looked_up(tables.dual, channel + m)
    return strength_for(tables.lacks[0], 1 - lack_beside(tables.lacks, channel, m))
