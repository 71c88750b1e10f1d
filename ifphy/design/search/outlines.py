"""Base graphs that can be encoded in linear time, and which of their entries a search may change.

Their core parity is a staircase behind one column of weight 3, as in IEEE 802.11n and 5G. That
column has the shifts 1, 0 and 1, so the sum of the core's checks gives it, and the staircase gives
the rest. Each further check has a parity column of its own.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.design.search.protographs import first_base

FREE = -1  # in place of a shift
FEWEST_CORE_CHECKS = 3


class Outline(NamedTuple):
    base: Array
    """Ones and zeros (checks, columns)."""
    free: Array
    shifts: Array
    """Those of the edges that the encoder relies on."""
    information: Array
    order: Array
    """The columns that are sent. Each member of a family sends the first so many."""
    core: int
    """The checks before those with a column of their own."""
    survived: Array
    """(patterns, columns): sets of columns from each of which the message must follow."""


def staircase(size: int) -> Array:
    """The shifts of the core parity, with FREE where it has no edge."""
    shifts, steps = np.full((size, size), FREE), np.arange(1, size)
    shifts[steps, steps] = shifts[steps - 1, steps] = 0
    shifts[[0, size // 2, size - 1], 0] = 1, 0, 1
    return shifts


def punctured_outline(
    k: int, lengths: Sequence[int], punctured: int, core: int, rng: np.random.Generator
) -> Outline:
    """For k message columns, of which the first are not sent, and members of these `lengths`.

    A core that is larger than the shortest member's checks has parity that this one leaves out.
    """
    checks = max(lengths) - k + punctured
    shifts, free = np.full((checks, k + checks), FREE), np.zeros((checks, k + checks), bool)
    shifts[:core, k : k + core] = staircase(core)
    shifts[np.arange(core, checks), np.arange(k + core, k + checks)] = 0
    free[:, :k] = free[core:, : k + core] = True
    base = (shifts != FREE).astype(np.int64)
    for column in range(punctured, k):
        base[rng.choice(core, 3, replace=False), column] = 1
    for row in range(core, checks):
        base[row, rng.choice(k)] = 1
    rows = rng.permutation(min(lengths) - k + punctured)
    for column in range(punctured):
        base[rng.choice(rows, min(3, len(rows)), replace=False), column] = 1
    base[rows[:punctured], :punctured] = np.eye(punctured)  # so that decoding can begin
    parity = k + np.arange(core)
    late = parity[2::2][: max(core - len(rows), 0)]
    further = np.arange(k + core, k + checks)
    order = np.concatenate([np.arange(punctured, k), np.setdiff1d(parity, late), late, further])
    survived = np.zeros((0, k + checks), bool)
    return Outline(base, free, shifts, np.arange(k), order, core, survived)


def root_outline(
    k: int, lengths: Sequence[int], blocks: int, diversity: int, rng: np.random.Generator
) -> Outline:
    """A root code of this `diversity`, with a round for each further member."""
    first = min(lengths)
    rooted, free, squares = first_base(first, k / first, blocks, widest=first)
    shifts = np.where(rooted * ~free > 0, 0, FREE)
    for square in squares:
        if square[0].size < FEWEST_CORE_CHECKS:
            raise InputError("a block has too few parity columns for such an encoder; lower z")
        shifts[square], free[square] = staircase(square[0].size), False
    information = np.setdiff1d(np.arange(first), np.concatenate([x[1].ravel() for x in squares]))
    base = (shifts != FREE).astype(np.int64)
    for column in information:
        rows = np.flatnonzero(free[:, column])
        base[rng.choice(rows, min(2, len(rows)), replace=False), column] = 1
    none = np.zeros((0, first), bool)
    alone = Outline(base, free, shifts, information, np.arange(first), len(base), none)
    return with_rounds(alone, max(lengths) // first, blocks, diversity)


def with_rounds(first: Outline, rounds: int, blocks: int, diversity: int) -> Outline:
    """Later rounds begin as repeats of the `first`, and must each add its diversity."""
    (checks, width), later = first.base.shape, len(first.order) * (rounds - 1)
    base, free = (np.pad(x, (0, later)) for x in (first.base, first.free))
    shifts, added = np.pad(first.shifts, (0, later), constant_values=FREE), np.arange(later)
    base[checks + added, np.resize(first.order, later)] = base[checks + added, width + added] = 1
    shifts[checks + added, width + added], free[checks:, :width] = 0, True
    order = np.concatenate([first.order, width + added])
    block_of, survived = np.argsort(order) // (width // blocks), []
    for count in range(2, rounds + 1):
        alive = itertools.combinations(range(count * blocks), count * (blocks - diversity) + 1)
        survived += [np.isin(block_of, own) for own in alive]
    patterns = np.array(survived, bool).reshape(-1, len(order))
    return Outline(base, free, shifts, first.information, order, first.core, patterns)
