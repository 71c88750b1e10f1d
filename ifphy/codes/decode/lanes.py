"""Moving words into a decoder's lanes, and out again."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from ifphy._core.checks import Array
from ifphy._core.jit import inline
from ifphy._core.simd import (
    WIDTH,
    Lanes,
    at,
    clip,
    count_ones,
    exp,
    first_one,
    from_bits,
    load,
    load_first,
    log,
    mask_like,
    model_of,
    packed,
    rint,
    splat,
    store,
    store_first,
    store_where,
    to_bits,
    transpose,
    unpacked,
)
from ifphy.codes.decode.check_updates import Settings, State

ALL_LANES = 2**WIDTH - 1

_FEW_LANES = 2  # up to here, filling lanes one by one beats a transposition


@inline
def assign_words(
    queue: Array, waiting: int, busy: int, words: Array, iterations: Array
) -> tuple[int, int]:
    """Give each lane of `words` that is not `busy` the next of `queue`, from `waiting` on.

    Returns the bit set of those lanes, and the place of the first word that still waits.
    """
    fresh = 0
    for lane in range(len(words)):
        if not busy >> lane & 1 and waiting < len(queue):
            words[lane], iterations[queue[waiting]] = queue[waiting], 0
            fresh |= 1 << lane
            waiting += 1
    return fresh, waiting


@inline
def as_belief(llr: Lanes, settings: Settings) -> Lanes:
    """A likelihood ratio for sum-product, and else an LLR in the arithmetic's steps."""
    steps, limit, _ = settings.arithmetic
    if settings.sum_product:
        return exp(clip(llr, -limit, limit))
    scaled = clip(llr * steps, -limit, limit)
    return scaled if steps == 1 else rint(scaled)


@inline
def beliefs_to_llrs(soft: Array, word: int, settings: Settings) -> None:
    """Undo that for one row of `soft`, in place."""
    length = soft.shape[1]
    for t in range(0, length, WIDTH):
        values = load_first(soft, (word, t), length - t)
        values = log(values) if settings.sum_product else values / settings.arithmetic.steps
        store_first(soft, (word, t), length - t, values)


def fill(llr: Array, words: Array, fresh: int, settings: Settings, state: State, room: Any) -> Any:
    """Start the lanes in the bit set `fresh` on their words, and tell whether all are numbers.

    `room` holds a tile, and for integers a lane array of n + WIDTH rows. Exists only in kernels.
    """


@overload(fill, jit_options={"error_model": "numpy"})
def _fill_for_type(llr: Any, words: Any, fresh: Any, settings: Any, state: Any, room: Any) -> Any:
    return _fill_floats if state[0].dtype == types.float32 else _fill_integers


def _fill_floats(llr: Any, words: Any, fresh: Any, settings: Any, state: Any, room: Any) -> Any:
    length, beliefs, tile, numbers = llr.shape[1], state.beliefs, room[0], from_bits(-1)
    for group in range(0, len(words), WIDTH):
        own = fresh >> group & ALL_LANES
        for t in range(0, length if own else 0, WIDTH):
            left = own
            while left:
                lane, left = first_one(left), left & left - 1
                values = load_first(llr, (at(words, group + lane), t), length - t)
                numbers = numbers & (values == values)
                store(tile, lane, as_belief(values, settings))
            if count_ones(own) > _FEW_LANES:
                transpose(tile)
                for j in range(min(WIDTH, length - t)):
                    store_where(beliefs, (t + j, group), from_bits(own), load(tile, j))
                continue
            left = own
            while left:
                slot, left = np.uint64(first_one(left)), left & left - 1
                for j in range(np.uint64(min(WIDTH, length - t))):
                    beliefs[np.uint64(t + j), np.uint64(group) + slot] = tile[slot, j]
    return to_bits(numbers) == ALL_LANES


def _fill_integers(llr: Any, words: Any, fresh: Any, settings: Any, state: Any, room: Any) -> Any:
    """Two or four words share the 32 bits of a float, so one transposition serves all lanes."""
    length, beliefs, numbers = llr.shape[1], state.beliefs, from_bits(-1)
    (tile, staged), model, sharing = room, model_of(beliefs, state.groups), len(state.groups)
    steps, limit, _ = settings.arithmetic
    for row in range(WIDTH):
        own = fresh >> row * sharing & (1 << sharing) - 1
        for t in range(0, length if own else 0, WIDTH):
            bits = splat(0)
            for slot in range(sharing):
                if own >> slot & 1:
                    values = load_first(llr, (at(words, row * sharing + slot), t), length - t)
                    numbers = numbers & (values == values)
                    bits = packed(model, bits, rint(clip(values * steps, -limit, limit)), slot)
            store(staged, t + row, bits)
    mask = mask_like(model, fresh)
    for t in range(0, length, WIDTH):
        for row in range(WIDTH):
            store(tile, row, load(staged, t + row))
        transpose(tile)
        for j in range(min(WIDTH, length - t)):
            store_where(beliefs, t + j, mask, unpacked(model, load(tile, j)))
    return to_bits(numbers) == ALL_LANES
