"""Compute-and-forward: the rate of an equation, and which equations cross the fronthaul.

Arrays begin with the axes (frames, relays, rows). A relay's rows stand in the order in which it
would forward them, and their `merits` never rise along it.
"""

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array, dense
from ifphy._core.jit import helper, kernel
from ifphy.lattice.modular import LARGE_PRIME, field_of
from ifphy.theory.rates import stream_rates
from ifphy.theory.unequal import eliminate


def computation_rate(h: ArrayLike, snr_db: float) -> Array:
    """Return the rate at which a relay can decode its best integer combination of the streams.

    That is the largest ½ log₂⁺(1 / a M aᵀ) over integer rows a ≠ 0, with M = (I + SNR·HᵀH)⁻¹
    (Nazer and Gastpar 2011, theorem 2, for one antenna).

    Args:
        h: the relay's channel (rx, tx), or (tx,) for one antenna; or a batch (..., blocks, rx, tx).
            A complex channel stands for its real equivalent.
        snr_db: the power of a stream over that of the noise.

    Returns:
        Bits per real dimension, of shape (...).

    A channel that adds two streams gives their sum the rate ½ log₂(½ + SNR):

    >>> from ifphy import theory
    >>> round(float(theory.computation_rate([[1, 1]], snr_db=20)), 4)
    3.3255
    """
    return np.asarray(stream_rates("if", np.atleast_2d(checks.numeric("h", h)), snr_db).max(-1))


def surplus(a: Array, rates: Array, demands: Array | None, p: int | None, in_turn: bool) -> Array:
    """Each row's rate (..., rows), less any `demands` of the code that it lies in.

    Rows that are decoded `in_turn` are no better than those before them.
    """
    if demands is not None:
        rates = rates - demands[eliminate(a, demands, p or LARGE_PRIME).owners]
    return np.minimum.accumulate(rates, axis=-1) if in_turn else rates


def forwarded(rows: Array, merits: Array, count: int, p: int | None, coordinated: bool) -> Array:
    """Mark the `count` rows that each relay sends: its best, or first those that the centre asks.

    The centre asks for the basis whose worst row is best.
    """
    asked = np.zeros(merits.shape, bool)
    if coordinated:
        asked = best_basis(rows, merits, p, count)
    spare = count - asked.sum(axis=2, keepdims=True)
    return asked | (np.cumsum(~asked, axis=2) <= spare)


def bottleneck(rows: Array, merits: Array, p: int | None) -> Array:
    """The merit (frames,) of the worst row in the best basis; -inf if there is no basis."""
    chosen = best_basis(rows, merits, p)
    worst = np.where(chosen, merits, np.inf).min(axis=(1, 2))
    return np.where(chosen.sum(axis=(1, 2)) == rows.shape[3], worst, -np.inf)


def best_basis(rows: Array, merits: Array, p: int | None, count: int | None = None) -> Array:
    """Mark as many independent rows as there can be, with at most `count` from each relay.

    The worst of them is as good as it can be. A row whose merit is -inf is never taken.
    """
    frames, relays, each, streams = rows.shape
    flat, field = merits.reshape(frames, -1), field_of(p) or LARGE_PRIME
    order = np.argsort(-flat, axis=1, kind="stable")
    columns = dense(rows.reshape(frames, -1, streams).mT % field, np.int64)
    limit, usable = each if count is None else count, (flat > -np.inf).sum(axis=1)
    return _intersect(columns, order, usable, relays, limit, field).reshape(merits.shape)


@kernel
def _intersect(
    tables: Array, order: Array, usable: Array, relays: int, limit: int, p: int
) -> Array:
    """Matroid intersection (Edmonds 1970), on ever more of the candidates in `order`.

    `tables` (frames, streams, candidates) holds them as columns, and is reduced in place.
    """
    frames, size, candidates = tables.shape
    each, chosen = candidates // relays, np.zeros((frames, candidates), np.bool_)
    held, room = np.empty(size, np.int64), np.empty(relays, np.int64)
    paths = np.empty((3, candidates), np.int64)
    for frame in range(frames):
        table, taken, rank = tables[frame], chosen[frame], 0
        held[:], room[:] = -1, limit
        for seen in range(1, usable[frame] + 1):
            last = _path(table, held, order[frame, :seen], room, each, paths)
            if last < 0:
                continue
            room[last // each] -= 1
            taken[last], rank = True, rank + 1
            if rank == size and paths[1, last] < 0:
                break
            if paths[1, last] < 0:
                _enter(table, held, last, p)
                continue
            while paths[1, last] >= 0:
                taken[paths[2, last]], last = False, paths[1, last]
                taken[last] = True
            held[:] = -1
            for candidate in range(candidates):
                if taken[candidate]:
                    _enter(table, held, candidate, p)
    return chosen


@helper
def _path(table: Array, held: Array, ground: Array, room: Array, each: int, paths: Array) -> int:
    """The end of a shortest chain of exchanges that gains a row, or -1.

    It starts with an independent row. If that one's relay is full, a row there makes way, and one
    that can stand for it comes in. `paths` gets a queue, each one's forerunner, and what it ousts.
    """
    queue, before, ousted, count = paths[0], paths[1], paths[2], 0
    for candidate in ground:
        before[candidate] = -2
        for row in range(len(held)):
            if held[row] < 0 and table[row, candidate] and before[candidate] == -2:
                queue[count], before[candidate] = candidate, -1
                count += 1
    place = 0
    while place < count:
        current, place = queue[place], place + 1
        if room[current // each]:
            return int(current)
        for row in range(len(held)):
            if held[row] >= 0 and held[row] // each == current // each:
                for other in ground:
                    if before[other] == -2 and other != held[row] and table[row, other]:
                        queue[count], before[other], ousted[other] = other, current, held[row]
                        count += 1
    return -1


@helper
def _enter(table: Array, held: Array, candidate: int, p: int) -> None:
    """Give an independent column a row of its own, and clear it in the others."""
    own = 0
    while held[own] >= 0 or not table[own, candidate]:
        own += 1
    held[own], keep = candidate, table[own, candidate]
    for row in range(len(held)):
        remove = table[row, candidate]
        if row != own and remove:
            for column in range(table.shape[1]):
                table[row, column] = (table[row, column] * keep - table[own, column] * remove) % p
