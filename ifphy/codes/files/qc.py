"""Shift tables of quasi-cyclic codes, with a header `columns rows Z` or bare."""

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.table import Line, rectangle
from ifphy.codes.files.parsed import Parsed
from ifphy.codes.lifting import expand_table, shift_table
from ifphy.codes.linear import LinearCode


def parse(lines: list[Line]) -> Parsed:
    """The table's shape decides the order of the header; a last line of flags punctures."""
    first, second, z = lines[0].integers().tolist()
    columns = rectangle(lines[1:])
    rows = second if columns == first else first
    if columns not in (first, second) or len(lines) - 1 not in (rows, rows + 1):
        raise InputError(
            f"its header says {first} by {second} but its table has {len(lines) - 1} lines of "
            f"{columns}; correct the header"
        )
    table = np.array([line.integers() for line in lines[1:]])
    h = expand_table(table[:rows], z)
    if len(table) == rows:
        return Parsed(h, 2)
    if not np.isin(table[-1], (0, 1)).all():
        raise InputError(
            f"line {lines[-1].number} follows the table but is no list of 0 and 1 flags; remove it"
        )
    return Parsed(h, 2, np.flatnonzero(np.repeat(table[-1], z)))


def write(code: LinearCode, z: int | None) -> str:
    """Use the largest circulant size that fits, unless `z` is given."""
    found = shift_table(code.h, z) if code.p == 2 else None
    if found is None:
        raise InputError(
            "the code is no array of binary circulant permutations; save it as .json or .alist"
        )
    table, z = found
    lines: list[Array] = [np.array([table.shape[1], len(table), z]), *table]
    sent = np.isin(np.arange(code.n), code.transmitted).reshape(-1, z)
    if not sent.all() and (sent == sent[:, :1]).all() and not len(code.shortened):
        lines.append(sent[:, 0].astype(int))
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)
