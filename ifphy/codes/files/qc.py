"""Shift tables of quasi-cyclic codes under a header `columns rows Z`."""

from dataclasses import replace

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._reading.grids import Layout, matrix_of
from ifphy._reading.tables import Table, integers
from ifphy.codes.construct.lifting import expand_table, shift_table
from ifphy.codes.files.parsed import Options, Parsed, found_in
from ifphy.codes.files.shifts import notes_on
from ifphy.codes.linear import LinearCode


def parse(table: Table, options: Options) -> Parsed:
    """The table's shape decides the order of the header; a last line of flags punctures."""
    head, *body = table.rows
    if len(head.filled) != 3 or not body:
        raise InputError(
            f"line {head.line} should give columns, rows and Z above a table; correct it"
        )
    first, second, z = integers([head]).tolist()
    if options.z not in (None, z):
        raise InputError(
            f"its header says that Z = {z}, not {options.z}; drop z, or remove line {head.line}"
        )
    cells = matrix_of(replace(table, rows=body, above=[]), Layout(False, False, True)).values
    shifts = checks.integers("the table", np.where(np.isnan(cells), -1, cells))
    columns = shifts.shape[1]
    rows = second if columns == first else first
    if columns not in (first, second) or rows < 1 or len(body) not in (rows, rows + 1):
        raise InputError(
            f"its header says {first} by {second} but its table has {len(body)} lines of "
            f"{columns}; correct the header"
        )
    h, notes = expand_table(shifts[:rows], z), notes_on((rows, columns), shifts[:rows], z)
    if len(body) == rows:
        return Parsed(found_in(table, h.T if options.transposed else h, "QC table", *notes), 2)
    if not np.isin(shifts[-1], (0, 1)).all():
        raise InputError(
            f"line {body[-1].line} follows the table but is no list of 0 and 1 flags; remove it"
        )
    if options.transposed:
        raise InputError("punctures its columns, so it holds H itself; drop transposed")
    sent = np.flatnonzero(np.repeat(shifts[-1], z))
    notes.append(f"line {body[-1].line} punctures {h.shape[1] - len(sent)} columns")
    return Parsed(found_in(table, h, "QC table", *notes), 2, sent)


def write(code: LinearCode, z: int | None) -> str:
    """Use the largest circulant size that fits, unless `z` is given."""
    found = shift_table(code.h, z) if code.p == 2 else None
    if found is None:
        raise InputError(
            "the code is no array of binary circulant permutations; save it as .json or .mtx"
        )
    table, z = found
    lines: list[Array] = [np.array([table.shape[1], len(table), z]), *table]
    sent = np.isin(np.arange(code.n), code.transmitted).reshape(-1, z)
    if not sent.all() and (sent == sent[:, :1]).all() and not len(code.shortened):
        lines.append(sent[:, 0].astype(int))
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)
