"""Between the symbols that are sent, the columns of H, and the message."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.jit import helper, kernel
from ifphy.codes.linear import LinearCode, is_sent_whole

_CHUNK = 256  # places that are searched for a jump at once
_SHORT_RUN = 8
_CERTAIN = 1e30  # stands in for infinity where LLRs are added


def picked(symbols: Array, wanted: Array) -> Array:
    """symbols[..., wanted], for uint8 symbols."""
    if symbols.ndim != 2:
        batch = symbols.shape[:-1]
        flat = symbols.reshape(math.prod(batch), symbols.shape[-1])
        return picked(flat, wanted).reshape(*batch, len(wanted))
    found = np.empty((len(symbols), len(wanted)), np.uint8)
    _pick(checks.dense(symbols, np.uint8), wanted, found)
    return found


def refuse_nan(llr: Array) -> None:
    """Raise if there is one."""
    if np.isnan(llr.min(initial=0)):
        raise InputError("llr holds NaN; use 0 for an unknown symbol and ±inf for a known one")


def as_float32(llr: Array) -> Array:
    """Return LLRs as kernels take them. Those beyond float32 stay finite."""
    if llr.dtype != np.float32:
        llr = np.clip(llr.astype(float), -_CERTAIN, _CERTAIN)
    return checks.dense(llr, np.float32)


def column_llrs(
    code: LinearCode, llr: ArrayLike, nan_is_found_later: bool = False
) -> tuple[tuple[int, ...], Array]:
    """Return the batch shape, and float32 LLRs (words, n, ...) for the columns of H."""
    given = checks.numeric("llr", llr)
    tail = (code.n_transmitted,) if code.p == 2 else (code.n_transmitted, code.p)
    if given.shape[-len(tail) :] != tail or given.dtype.kind == "c":
        raise InputError(
            f"llr has shape {given.shape}; give real values whose shape ends in {tail}"
        )
    batch = given.shape[: -len(tail)]
    values = as_float32(given).reshape(math.prod(batch), *tail)
    if not len(code.shortened) and is_sent_whole(code):
        if not nan_is_found_later:
            refuse_nan(values)
        return batch, values
    columns = np.zeros((len(values), code.n, *tail[1:]), np.float32)
    if not add_at(values, code.transmitted, columns):
        refuse_nan(values)
    if len(code.shortened):
        known = _CERTAIN if code.p == 2 else _CERTAIN * (np.arange(code.p) > 0)
        columns[:, code.shortened] = known
    return batch, columns


def add_at(values: Array, places: Array, columns: Array) -> bool:
    """Add `values` (words, sent, ...) to `columns` (words, n, ...), so repeated symbols add up.

    Returns false at a NaN.
    """
    if values.ndim == 2:
        return _add_at(values, places, 1, columns)
    flat = (x.reshape(len(x), x.shape[1] * x.shape[2]) for x in (values, columns))
    return _add_at(next(flat), places, values.shape[2], next(flat))


@helper
def _run_starts(places: Array) -> Array:
    """Where consecutive places begin, and then the end. Most codes have a few long runs."""
    starts, count = np.empty(len(places) + 1, np.uint64), 0
    for first in range(0, len(places), _CHUNK):
        last, jumps = min(first + _CHUNK, len(places)), int(first == 0)
        for t in range(np.uint64(max(first, 1)), np.uint64(last)):
            jumps |= places[t] - places[t - np.uint64(1)] - 1
        for t in range(first, last if jumps else 0):
            starts[count] = t
            count += t == 0 or places[t] != places[t - 1] + 1
    starts[count] = len(places)
    return starts[: count + 1]


@kernel
def _add_at(values: Array, places: Array, width: int, columns: Array) -> bool:
    """`add_at` for `values` (words, sent · width) and `columns` (words, n · width)."""
    limit, starts, step, lost = np.float32(_CERTAIN), _run_starts(places), np.uint64(width), False
    scattered = width == 1 and len(starts) > len(places) // _SHORT_RUN
    for word in range(len(values)):
        for place in range(len(places) if scattered else 0):
            value = values[word, place]
            lost |= value != value
            columns[word, np.uint64(places[place])] += min(max(value, -limit), limit)
        for run in range(0 if scattered else len(starts) - 1):
            source, target = starts[run] * step, np.uint64(places[starts[run]]) * step
            for t in range(starts[run + 1] * step - source):
                value = values[word, source + t]
                lost |= value != value
                columns[word, target + t] += min(max(value, -limit), limit)
    return not lost


@kernel
def _pick(symbols: Array, wanted: Array, found: Array) -> None:
    """Fill `found` (words, wanted) from `symbols` (words, n)."""
    starts = _run_starts(wanted)
    for word in range(len(symbols)):
        for run in range(len(starts) - 1):
            source, target = np.uint64(wanted[starts[run]]), starts[run]
            for t in range(starts[run + 1] - target):
                found[word, target + t] = symbols[word, source + t]
