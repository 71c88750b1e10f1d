"""Between the symbols that are sent, the columns of H, and the message."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.jit import kernel
from ifphy.codes.linear import LinearCode, is_sent_whole

_FEW_RUNS = 16
_CERTAIN = 1e30  # stands in for infinity where LLRs are added


def picked(symbols: Array, wanted: Array) -> Array:
    """symbols[..., wanted]. Most codes keep their message in a few runs, which copy faster."""
    breaks = np.flatnonzero(np.diff(wanted) != 1) + 1
    if len(breaks) >= _FEW_RUNS or not len(wanted):
        return np.take(symbols, wanted, axis=-1)
    return np.concatenate(
        [symbols[..., run[0] : run[-1] + 1] for run in np.split(wanted, breaks)], axis=-1
    )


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
    whole = not len(code.shortened) and is_sent_whole(code)
    if not (whole and nan_is_found_later):
        refuse_nan(values)
    if whole:
        return batch, values
    columns = np.zeros((len(values), code.n, *tail[1:]), np.float32)
    width = math.prod(tail[1:])
    places = (width * code.transmitted[:, None] + np.arange(width)).astype(np.uint32).ravel()
    flat = values.reshape(len(values), len(places))
    add_at(flat, places, columns.reshape(len(values), code.n * width))
    columns[:, code.shortened] = _CERTAIN if code.p == 2 else _CERTAIN * (np.arange(code.p) > 0)
    return batch, columns


@kernel
def add_at(values: Array, places: Array, columns: Array) -> None:
    """Add `values` (words, sent) to `columns` (words, n), so a repeated symbol's LLRs add up."""
    limit = np.float32(_CERTAIN)
    for word in range(len(values)):
        given, total = values[word], columns[word]
        for t in range(len(places)):
            total[places[t]] += min(max(given[t], -limit), limit)
