"""MacKay's alist format, binary or over a prime field."""

from typing import Any

import numpy as np

from ifphy._core.checks import MAX_PRIME, Array
from ifphy._core.errors import InputError
from ifphy._reading.entries import check_size, from_entries
from ifphy._reading.tables import Table, integers
from ifphy.codes.files.parsed import Options, Parsed, field_size, found_in
from ifphy.codes.linear import LinearCode
from ifphy.lattice.modular import is_ring

COLUMNS_FIRST = "# columns first"  # marks a matrix that has more rows than columns
_MEND = "get a fresh copy of the file"


def parse(table: Table, options: Options) -> Parsed:
    """Read both halves and compare them. By default, the larger size counts the columns."""
    if len(table.rows[0].filled) not in (2, 3):
        raise InputError(f"line {table.rows[0].line} should give an alist's two sizes; {_MEND}")
    first, second, *field = integers(table.rows[:1]).tolist()
    check_size(second, first)
    integers(table.rows[1:2])  # the largest weights, which say nothing new
    p = field[0] if field else 2
    if p != options.p:  # in this format, a power of 2 stands for its field
        as_ring = f", or give p = {p} if its entries are integers mod {p}"
        field_size(p, as_ring if p <= MAX_PRIME else "")
    numbers = integers(table.rows[2:])
    if len(numbers) < first + second:
        raise _damaged(f"it ends within the weights of its {first} + {second} lists")
    weights, body = np.split(numbers[: first + second], [first]), numbers[first + second :]
    if numbers.min() < 0 or weights[0].sum() != weights[1].sum() or len(body) % (1 + len(field)):
        raise _damaged("its column weights, row weights and entries disagree")
    entries = body.reshape(-1, 1 + len(field))
    entries, edges = entries[entries[:, 0] != 0], int(weights[0].sum())  # zeros are padding
    if len(entries) != 2 * edges:
        raise _damaged(
            f"its weights promise {edges} entries in each half but it lists "
            f"{len(entries)} in all, so lists are missing or count from 0"
        )
    by_column = _half(entries[:edges], weights[0], second, p).T.tocsr()
    by_row = _half(entries[edges:], weights[1], first, p)
    if (by_column != by_row).nnz:
        raise _damaged("its column lists and row lists give different matrices")
    transposed = options.transposed
    if transposed is None:
        transposed = first < second and COLUMNS_FIRST not in table.titles
    if transposed:
        return Parsed(found_in(table, by_row.T, "alist", "the rows are listed first"), p)
    return Parsed(found_in(table, by_row, "alist"), p)


def _damaged(cause: str) -> InputError:
    return InputError(f"is damaged: {cause}; {_MEND}")


def _half(entries: Array, weights: Array, size: int, p: int) -> Any:
    values = entries[:, 1] if entries.shape[1] == 2 else np.ones(len(entries), int)
    if len(entries) and (entries[:, 0].max() > size or not 0 < values.min() <= values.max() < p):
        raise _damaged(f"an index lies above {size} or a value outside 1..{p - 1}")
    lists = np.repeat(np.arange(len(weights)), weights)
    return from_entries(lists, entries[:, 0] - 1, values, (len(weights), size))


def write(code: LinearCode) -> str:
    """Columns first and padded with zeros, the form that most readers take."""
    if is_ring(code.p):
        raise InputError(
            f"other programs would read an alist over Z_{code.p} as one over GF({code.p}); save it "
            "as .json or .mtx"
        )
    halves = (code.h.tocsc(), code.h)
    weights = [np.diff(half.indptr) for half in halves]
    widest = [int(w.max(initial=0)) for w in weights]
    field, per_entry = ([code.p], 2) if code.p > 2 else ([], 1)
    lines = [[code.n, code.m, *field], widest, *(w.tolist() for w in weights)]
    for half, weight, width in zip(halves, weights, widest, strict=True):
        padded = np.zeros((len(weight), width, 2), int)
        padded[np.arange(width) < weight[:, None]] = np.stack([half.indices + 1, half.data], axis=1)
        lines += padded[..., :per_entry].reshape(len(weight), width * per_entry).tolist()
    marker = f"{COLUMNS_FIRST}\n" if code.m > code.n else ""
    return marker + "".join(" ".join(map(str, line)) + "\n" for line in lines)
