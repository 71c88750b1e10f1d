"""Simulated annealing over protographs."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.codes.construct.root.any_rate import Skeleton, root_skeleton
from ifphy.codes.construct.root.layout import RootLayout, root_layout
from ifphy.codes.construct.root.stripes import stripe_at, stripe_for
from ifphy.design.thresholds.ensemble import Ensemble
from ifphy.design.thresholds.root_ensemble import other_rate
from ifphy.lattice import rank_mod

INFEASIBLE = 100.0

_MOVES_PER_ROUND = 100
_MOST_PARALLEL = 3
_MOST_COLUMNS = 32


def first_base(
    columns: int, rate: float, blocks: int, widest: int = _MOST_COLUMNS
) -> tuple[Array, Array, list[Any]]:
    """A base to start from, the entries that may change, and a root layout's parity squares."""
    columns = checks.integer("columns", columns, 2, widest)
    if blocks == 1:
        height = columns * (1 - rate)
        if abs(height - round(height)) > 0.02 or not 0 < round(height) < columns:
            raise InputError(
                f"no protograph of {columns} columns has the rate {rate:g}; change columns"
            )
        base = np.zeros((round(height), columns), int)
        for edge in range(3 * columns):
            base[edge % len(base), edge // 3] += 1
        return base, np.ones(base.shape, bool), []
    if exact := other_rate(rate, blocks):
        return _hosted_base(columns, exact, blocks)
    layout = RootLayout(columns, blocks)
    base, free, squares = layout.identities().toarray(), np.zeros(layout.shape, bool), []
    for block, own in enumerate(np.arange(columns).reshape(blocks, -1)):
        rows, parity = layout.checks_over(block), own[layout.roots :]
        free[np.ix_(rows, own)] = True
        base[rows, parity] = 1
        base[np.roll(rows, 1), parity] += 2
        base[rows[: layout.roots], own[: layout.roots]] = 2
        squares.append(np.ix_(rows, parity))
    return base, free, squares


def _hosted_base(columns: int, rate: Fraction, blocks: int) -> tuple[Array, Array, list[Any]]:
    """The same for a root code of another rate. Its root checks are closed to other blocks."""
    ideal = stripe_at(rate, blocks)

    def skeleton_of(n: int) -> Skeleton | None:
        if n % blocks or (n * rate).denominator > 1:
            return None
        stripe = stripe_for(n, int(n * rate), blocks)
        skeleton = root_skeleton(stripe, n, int(n * rate), blocks, np.random.default_rng(0))
        serves = stripe.erasures == ideal.erasures and skeleton.layout.parities.all()
        return skeleton if serves else None

    if (skeleton := skeleton_of(columns)) is None:
        widths = [str(n) for n in range(2, _MOST_COLUMNS + 1) if skeleton_of(n)]
        raise InputError(
            f"no protograph of {columns} columns has the rate {rate} and diversity "
            f"{ideal.erasures + 1} on {blocks} blocks; "
            + (f"set columns to {' or '.join(widths[:3])}" if widths else "search for root-ldpc")
        )
    layout, base = skeleton.layout, skeleton.edges.toarray()
    free, information = np.zeros(base.shape, bool), layout.information()
    for block, (rows, parity) in enumerate(layout.squares()):
        own = information[information * blocks // columns == block]
        free[np.ix_(rows, [*own, *parity])] = True
        free[np.ix_(rows[skeleton.rooted[block] :], information)] = True
        base[rows, parity] = 1
        base[np.roll(rows, 1), parity] += 2
        base[np.resize(rows, len(own)), own] += 2
    return base, free, [np.ix_(*square) for square in layout.squares()]


def _message_columns(base: Array) -> list[int]:
    """Where `codes.protograph` would put a root code's message."""
    layout = root_layout(sparse.csr_array(base))
    return layout.information().tolist() if layout else []


def anneal(
    start: tuple[Array, Array, list[Any]],
    max_weight: int,
    p: int,
    gap: Callable[[Ensemble], float],
    rounds: int,
    rng: np.random.Generator,
    report: Callable[[int, float], None],
) -> tuple[Array, float]:
    """Simulated annealing, one or two edges at a time."""
    base, free, squares = start
    message = sorted({*range(base.shape[1])} - {*(c for _, own in squares for c in own.flat)})

    def cost(matrix: Array) -> float:
        weights = matrix.sum(axis=0)
        light = p > 2 or np.count_nonzero(weights == 2) < len(matrix)
        sound = (
            matrix.min() >= 0 and matrix.max() <= _MOST_PARALLEL and matrix.sum(axis=1).min() > 1
        )
        solvable = p % 2 == 1 or all(
            rank_mod(matrix[square], 2) == len(matrix[square]) for square in squares
        )
        if not (light and sound and solvable and 2 <= weights.min() <= weights.max() <= max_weight):
            return INFEASIBLE
        if squares and _message_columns(matrix) != message:
            return INFEASIBLE
        return gap(Ensemble.protograph(matrix, p=p))

    current = cost(base)
    best, places = (base, current), np.flatnonzero(free)
    for done in range(rounds):
        temperature = 0.05 * (1 - done / rounds) ** 2
        for _ in range(_MOVES_PER_ROUND):
            trial, count = base.copy(), rng.integers(1, 3)
            trial.flat[rng.choice(places, count)] += rng.choice([-1, 1], count)
            value = cost(trial)
            if value < current + temperature * rng.exponential():
                base, current = trial, value
                best = min(best, (base, current), key=lambda pair: pair[1])
        report(done + 1, best[1])
    return best
