"""The kernels of convolutional codes. Decoders hold a word in each lane.

A branch is known by its register r. It leaves the state r mod `states`, enters the state r // 2,
and has the outputs `labels[r]`. Its cost is the sum of the |LLR| that it contradicts.
"""

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.jit import inline, kernel
from ifphy._core.simd import (
    WIDTH,
    Lanes,
    absolute,
    at,
    exp,
    load,
    log,
    maximum,
    minimum,
    splat,
    store,
    to_bits,
)

_UNREACHED = 1e20


@kernel
def run_encoder(bits: Array, labels: Array, memory: int, outputs: int) -> Array:
    """The terminated words (words, steps · outputs) whose output 0 starts with these bits."""
    count, length = bits.shape
    words, states = (
        np.empty((count, (length + memory) * outputs), np.uint8),
        np.zeros(WIDTH, np.int64),
    )
    for first in range(0, count, WIDTH):  # several at a time, as each step waits for the last
        for step in range(length + memory):
            for word in range(first, min(first + WIDTH, count)):
                register = at(states, word - first)
                if step < length:
                    register |= ((at(labels, register) ^ bits[np.uint64(word), step]) & 1) << memory
                label, states[np.uint64(word - first)] = at(labels, register), register >> 1
                for output in range(outputs):
                    words[np.uint64(word), np.uint64(step * outputs + output)] = label >> output & 1
    return words


@kernel
def viterbi(llr: Array, labels: Array, outputs: int) -> Array:
    """The likeliest words (words, n) from the zero state to the zero state."""
    (words, n), states = llr.shape, len(labels) // 2
    steps, found = n // outputs, np.empty((words, n), np.uint8)
    heard, costs = np.zeros((n, WIDTH), np.float32), np.zeros((1 << outputs, WIDTH), np.float32)
    metrics = np.zeros((2 * states, WIDTH), np.float32)
    odd, ends = np.zeros((steps, states), np.uint16), np.zeros(WIDTH, np.int64)
    for first in range(0, words, WIDTH):
        count = _to_lanes(llr, first, heard)
        _at_zero(metrics, 0, states)
        floor = splat(0.0)
        for step in range(steps):
            _branch_costs(heard, step, outputs, floor, costs)
            old, new, floor = step % 2 * states, (step + 1) % 2 * states, splat(_UNREACHED)
            for state in range(states):
                x, y = _entering(metrics, old, state, labels, costs)
                odd[step, state] = to_bits(y < x)
                store(metrics, new + state, minimum(x, y))
                floor = minimum(floor, minimum(x, y))
        for lane in range(count):
            ends[lane] = 0
        for step in range(steps - 1, -1, -1):
            for lane in range(count):
                register = 2 * ends[lane] + (
                    odd[np.uint64(step), np.uint64(ends[lane])] >> lane & 1
                )
                label, ends[lane] = at(labels, register), register & (states - 1)
                for output in range(outputs):
                    column = np.uint64(step * outputs + output)
                    found[np.uint64(first + lane), column] = label >> output & 1
    return found


@kernel
def bcjr(llr: Array, labels: Array, outputs: int, exact: bool) -> Array:
    """The posterior LLRs (words, n). Unless `exact`, each sum is taken as its largest term."""
    (words, n), states = llr.shape, len(labels) // 2
    steps, posterior = n // outputs, np.empty_like(llr)
    heard, costs = np.zeros((n, WIDTH), np.float32), np.zeros((1 << outputs, WIDTH), np.float32)
    forward = np.zeros(((steps + 1) * states, WIDTH), np.float32)
    backward = np.zeros((2 * states, WIDTH), np.float32)
    through, by_label = np.zeros_like(backward), np.zeros_like(costs)
    for first in range(0, words, WIDTH):
        count = _to_lanes(llr, first, heard)
        _at_zero(forward, 0, states)
        floor = splat(0.0)
        for step in range(steps):
            _branch_costs(heard, step, outputs, floor, costs)
            floor = splat(_UNREACHED)
            for state in range(states):
                x, y = _entering(forward, step * states, state, labels, costs)
                cost = _either(x, y, exact)
                store(forward, (step + 1) * states + state, cost)
                floor = minimum(floor, cost)
        _at_zero(backward, steps % 2 * states, states)
        floor = splat(0.0)
        for step in range(steps - 1, -1, -1):
            _branch_costs(heard, step, outputs, floor, costs)
            old, new, floor = (step + 1) % 2 * states, step % 2 * states, splat(_UNREACHED)
            for state in range(states):
                high, so_far = state + states, load(forward, step * states + state)
                x = load(costs, at(labels, state)) + load(backward, old + state // 2)
                y = load(costs, at(labels, high)) + load(backward, old + high // 2)
                store(through, state, so_far + x)
                store(through, high, so_far + y)
                cost = _either(x, y, exact)
                store(backward, new + state, cost)
                floor = minimum(floor, cost)
            # The step's LLRs are not needed again, so the posteriors take their place.
            if exact:
                _sum_ratios(through, labels, by_label, heard, step * outputs, outputs)
            else:
                _best_ratios(through, labels, heard, step * outputs, outputs)
        for lane in range(count):
            for column in range(n):
                posterior[first + lane, column] = heard[column, lane]
    return posterior


@inline
def _to_lanes(llr: Array, first: int, heard: Array) -> int:
    count = min(WIDTH, len(llr) - first)
    for lane in range(count):
        for column in range(llr.shape[1]):
            heard[column, lane] = llr[np.uint64(first + lane), column]
    return count


@inline
def _at_zero(metrics: Array, start: int, states: int) -> None:
    for state in range(states):
        store(metrics, start + state, splat(_UNREACHED if state else 0.0))


@inline
def _branch_costs(heard: Array, step: int, outputs: int, floor: Lanes, costs: Array) -> None:
    """Those of each label, less the `floor`, which keeps the best path's metric near zero."""
    store(costs, 0, 0 - floor)
    for output in range(outputs):
        value = load(heard, step * outputs + output)
        for label in range(1 << output):
            lower = load(costs, label)
            store(costs, label, lower + maximum(0 - value, 0.0))
            store(costs, label + (1 << output), lower + maximum(value, 0.0))


@inline
def _entering(
    metrics: Array, start: int, state: int, labels: Array, costs: Array
) -> tuple[Lanes, Lanes]:
    """The metrics of the two paths into a state, from an even state and from an odd one."""
    even = start + (2 * state & (len(labels) // 2 - 1))
    return (
        load(metrics, even) + load(costs, at(labels, 2 * state)),
        load(metrics, even + 1) + load(costs, at(labels, 2 * state + 1)),
    )


@inline
def _either(x: Lanes, y: Lanes, exact: bool) -> Lanes:
    """-log(exp(-x) + exp(-y))."""
    if exact:
        return minimum(x, y) - log(1 + exp(0 - absolute(x - y)))
    return minimum(x, y)


@inline
def _best_ratios(through: Array, labels: Array, out: Array, start: int, outputs: int) -> None:
    """Each output's LLR from the best path `through` each branch."""
    for output in range(outputs):
        zero, one = splat(_UNREACHED), splat(_UNREACHED)
        for register in range(len(labels)):
            if labels[register] >> output & 1:
                one = minimum(one, load(through, register))
            else:
                zero = minimum(zero, load(through, register))
        store(out, start + output, one - zero)


@inline
def _sum_ratios(
    through: Array, labels: Array, by_label: Array, out: Array, start: int, outputs: int
) -> None:
    """The same from all paths. These LLRs saturate near 80."""
    best = splat(_UNREACHED)
    for register in range(len(labels)):
        best = minimum(best, load(through, register))
    for label in range(len(by_label)):
        store(by_label, label, splat(0.0))
    for register in range(len(labels)):
        label = labels[register]
        store(by_label, label, load(by_label, label) + exp(best - load(through, register)))
    for output in range(outputs):
        zero, one = splat(0.0), splat(0.0)
        for label in range(len(by_label)):
            if label >> output & 1:
                one += load(by_label, label)
            else:
                zero += load(by_label, label)
        store(out, start + output, log(zero) - log(one))
