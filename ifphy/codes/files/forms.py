"""Telling what the numbers of a file say about a code: H itself, its entries, or shifts."""

import re
from dataclasses import replace

import numpy as np
from scipy import sparse

from ifphy._core import checks, scalars
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._reading import labels
from ifphy._reading.cells import Row
from ifphy._reading.documents import Plain, read_document
from ifphy._reading.entries import check_size
from ifphy._reading.found import Found
from ifphy._reading.tables import Table, counts_up
from ifphy.codes.files import alist, dvb, matrix_market, pairs, qc, shifts
from ifphy.codes.files.parsed import Options, Parsed

_GENERATOR = re.compile(
    r"(?i:^(?:(?!parity|check|\bH\b|\bby\b|\bfrom\b).)*?"  # what is named first is meant
    r"(?:g[eé]n[eé]ra[td](?:or|ri)(?! polyn)|\bgen(?:mat\w*)?\b|erzeuger|生成矩|生成行|порожд))"
    r"|^(?:g|G(?:mat\w*| ?[a-z]{1,3}| \w+|\d+))$|^\W*G(?:\W*$| matri| ?= ?\[)"
    r"|^[^=]*(?:[a-z)](?<!graph) ?G\W*$|atrix G\b)"
)
# A quantum code's generators are checks.
_PARITY = re.compile(r"(?i:(?:parity|check).?matri|qubit|stabili[sz]er)|(?m:^\W*H\b)")


def parse(content: bytes, variable: str | None, options: Options) -> Parsed:
    """Read any file but ifphy's own JSON."""
    try:
        document = read_document(content, variable, options.layout)
        if isinstance(document, Plain):
            return _from_rows(document, options)
    except scalars.BlankError as error:
        if options.z is not None:
            raise
        raise InputError(f"{error}, or for a table of shifts give its circulant size z") from None
    if options.form == "dvb":
        return dvb.from_array(document, options)
    if options.form in ("alist", "qc"):
        raise InputError(f"is no {options.form} file but {document.form}; drop form")
    return _from_array(document, options)


def check_words(found: Found, options: Options | None) -> None:
    """Refuse a matrix whose name, titles or labels say that it is not H. Options overrule them."""
    name = (found.variable or "").rpartition(".")[2]
    said, unsay = f"{name}\n{found.titles}", "change those words"
    if options is None or options.form is None:
        mend = unsay if options is None else 'set form = "matrix"'
        is_h = _PARITY.search(said) and not re.match(r"(?i)H\W*generator matrix\W*$", said)
        cause = f"so it may be a generator matrix; give H instead, or {mend} if it is H"
        labels.check_unsaid(_GENERATOR, name if is_h else said, cause)
    rows, columns = (
        labels.family_of(names, what, mixed=True).role if names and "list" not in found.form else ""
        for names, what in ((found.index, "row"), (found.header, "column"))
    )
    if options is None or (options.transposed is None and "alist" not in found.form):
        mend = "set transposed to true or false" if options else f"give H itself, and {unsay}"
        labels.check_unsaid(labels.TRANSPOSED, said, cause := f"so it may hold Hᵀ; {mend}")
        if rows == "bits" or columns == "checks":
            raise InputError(f"has labels like {(found.header or found.index)[0]!r}, {cause}")


def with_digits_apart(table: Table) -> Table:
    """Part rows that are written without separators, as 1011."""
    words = [row.filled for row in table.rows]
    single = all(len(cells) == 1 and re.fullmatch("[0-9]+", cells[0]) for cells in words)
    in_groups = max(map(len, words[0])) > 2 and all(
        re.fullmatch("[01]+", "".join(x)) for x in words
    )
    if not (single or in_groups):
        return table
    return replace(
        table, rows=[replace(row, cells=list("".join(row.filled))) for row in table.rows]
    )


def _from_rows(plain: Plain, options: Options) -> Parsed:
    plain = replace(plain, table=pairs.without_brackets(plain.table))
    table = plain.table
    readers = {"alist": alist.parse, "qc": qc.parse, "dvb": dvb.parse}
    form = options.form or _form_of_rows(table, options)
    if form in readers:
        if options.header or options.index:
            raise InputError(f"is in the {form} format; drop header and index")
        if form == "dvb" and options.transposed:
            raise InputError("is a DVB table, which has one orientation; drop transposed")
        return readers[form](table, options)
    if (listed := _stated_entries(plain, options)) is not None:
        return listed
    table = with_digits_apart(table)
    if options.z is not None:
        table = _without_set_numbers(shifts.with_rows_restored(shifts.with_holes(table)))
    table, layout = _without_size(table, options.z), options.layout
    listing = form in ("pairs", "shift-list") or any(
        pairs.named_order(x.filled) for x in table.above
    )
    if listing or (len(table.rows[0].filled) in (2, 3) and _has_indices(table, options)):
        # A list's first row and column may well count up, and yet be data.
        first = table.rows[0]
        if not (table.above or counts_up(first.filled, (0,))):
            layout = replace(layout, header=bool(layout.header))
        if not (table.above or first.cells[0] == ""):
            layout = replace(layout, index=bool(layout.index))
        layout = replace(layout, binary=False)
    found = replace(plain, table=table).matrix(layout)
    return _from_array(found, options)


def _form_of_rows(table: Table, options: Options) -> str | None:
    """The formats whose lines differ in length."""
    rows = table.rows
    head, widths = _whole_numbers(rows[0]), [len(row.filled) for row in rows]
    if len(rows) < 2 or not head or options.header or options.index:
        return None
    cornered = not rows[0].cells[0] and rows[1].cells[0]  # as the header above an index is
    three_sizes = len(head) == 3 and min(head) > 0 and head[2] > 1
    if three_sizes and not cornered and _heads_shifts(head, rows, options):
        return "qc"
    if len(head) in (2, 3) and widths[1] == 2 and min(head) > 0:
        listing = set(widths[1:]) == {2}
        tiny = len(rows) == 8 and head == [2, 2] and options.p is None
        if tiny or (not listing and not _omits_rows(rows)):
            return "alist"
    ragged = len(head) > 3 and len({len(row.filled) for row in rows}) > 1 and len(rows) > 4
    addresses = ragged and min(head) >= 0 and max(head) > 2 * dvb.GROUP
    return "dvb" if addresses and options.z in (None, dvb.GROUP) else None


def _heads_shifts(head: list[int], rows: list[Row], options: Options) -> bool:
    """Whether three numbers are the header `columns rows Z`, in either order."""
    width = max(len(rows[1].filled), len(rows[1].cells) if rows[1].cells.count("") else 0)
    if width != 3 and len(rows[0].cells) > 3 and options.z is not None:  # or a row with blanks
        return sorted(head[:2]) in (sorted([width, len(rows) - extra]) for extra in (1, 2))
    if width != 3:
        even = len({len(row.filled) for row in rows[1:]}) == 1
        counts_entries = width == 2 and (head[2] == len(rows) - 1 or not even)
        return not counts_entries and (width in head[:2] or (even and width > 3))
    fits = sorted(head[:2]) in (sorted([3, len(rows) - extra]) for extra in (1, 2))
    if not fits or (options.p or 2) > 2:
        return False
    if options.z not in (None, head[2]):
        raise InputError(
            f"line {rows[0].line} could be a header with Z = {head[2]}, or a row of shifts; drop "
            'z, or set form = "shifts"'
        )
    return True


def _omits_rows(rows: list[Row]) -> bool:
    """Whether these are (row, column, shift) lines that name each row only once."""
    named = [row.filled[0] for row in rows if len(row.filled) == 3]
    return (
        len(rows[0].filled) == 3
        and {len(row.filled) for row in rows} == {2, 3}
        and counts_up(named)
    )


def _stated_entries(plain: Plain, options: Options) -> Parsed | None:
    """A list under the line `rows columns entries`, or under a size that `header` announces."""
    (first, *body), table = plain.table.rows, plain.table
    head, widths = _whole_numbers(first), {len(row.filled) for row in body}
    if options.form not in (None, "pairs") or options.header is False or table.above:
        return None
    counted = len(head) == 3 and head[2] == len(body) and min(head[:2]) > 1 and len(body) > 3
    if counted and widths == {3}:
        counted = options.z is None and head[2] >= (options.p or 2)
    announced = options.header and len(head) == 2 and min(head) > 1
    if not (widths in ({2}, {3}) and (counted or announced)):
        return None
    layout = replace(options.layout, header=False, index=False)
    found = replace(plain, table=replace(table, rows=body)).matrix(layout)
    return pairs.parse(found, options, (head[0], head[1]))


def _without_size(table: Table, z: int | None) -> Table:
    """Drop a first line that gives the size of the list or the matrix below it."""
    first, *body = table.rows
    head = _whole_numbers(first)
    listing = len(body) > 3 and {len(row.filled) for row in body} == {3}
    if z and listing and len(head) == 3 and head[2] in (len(body), z):
        places = [_whole_numbers(row) or head for row in body]  # of a list of shifts
        if (np.array(places)[:, :2] <= head[:2]).all() and places[0] <= places[-1]:
            return table.without_first()
    return table.without_size()


def _without_set_numbers(table: Table) -> Table:
    """Drop the second line of 3GPP's header, which numbers its eight sets."""
    first, *body = table.rows
    if body and first.filled == list("01234567") and len(body[0].filled) == 10:
        return shifts.with_rows_restored(table.without_first())
    return table


def _has_indices(table: Table, options: Options) -> bool:
    """Whether a narrow table is too long and its numbers too large for a matrix."""
    if options.z is not None:
        return len(table.rows) > 3 and not options.transposed
    return options.form is None and max(_whole_numbers(table.rows[-1]) or [0]) >= (options.p or 2)


def _whole_numbers(row: Row) -> list[int]:
    values = [scalars.number(cell) for cell in row.filled[:100]]
    whole = [int(x) for x in values if isinstance(x, float) and x.is_integer()]
    return whole if len(whole) == len(values) else []


def _from_array(found: Found, options: Options) -> Parsed:
    values = found.values
    if values.ndim != 2:
        raise InputError(f"holds an array of shape {values.shape}; give a matrix")
    check_size(*values.shape)
    if np.iscomplexobj(values):
        if abs(values.imag).sum():
            raise InputError("holds complex numbers, as a channel does; give a code's matrix")
        found = replace(found, values=values.real)
    if sparse.issparse(values):
        if options.form not in (None, "matrix"):
            raise InputError(f"holds a sparse matrix, which cannot be {options.form}; drop form")
        return _plain_matrix(found, options)
    if options.form != "matrix" and (order := pairs.named_order(found.header)):
        found = replace(found, values=found.values[:, order])
    readers = {"pairs": pairs.parse, "shifts": shifts.from_table, "shift-list": shifts.from_list}
    form = options.form or _form_of_array(found, options)
    if found.header and form in ("matrix", "shifts"):
        numbers = labels.family_of(found.header, "column", mixed=True).numbers
        if numbers != sorted(numbers):
            found.values = found.values[:, np.argsort(numbers, kind="stable")]
            found.notes.append("columns in the order of their labels")
    return readers[form](found, options) if form in readers else _plain_matrix(found, options)


def _form_of_array(found: Found, options: Options) -> str:
    values: Array = found.values
    (height, width), named = values.shape, pairs.named_order(found.header) is not None
    if found.form.startswith("MatrixMarket") and options.z is None:
        return "matrix"
    if options.z is not None and width in shifts.LIST_WIDTHS:
        long = height > width and not (options.transposed or (values[:, :2] < 0).any())
        return "shift-list" if named or long else "shifts"
    if options.z is not None:
        return "pairs" if width == 2 and (named or height > 2) and values.min() >= 0 else "shifts"
    p = options.p or 2
    if width in (2, 3) and (
        named or (height > width and 0 <= values[:, :2].min() < p <= values[:, :2].max())
    ):
        return "pairs" if np.abs(values[:, 2:]).max(initial=0) < p else "matrix"
    return "matrix"


def _plain_matrix(found: Found, options: Options) -> Parsed:
    values = found.values.T if options.transposed else found.values
    market = found.form.startswith("MatrixMarket")
    p = matrix_market.named_alphabet(found.titles) if market else None
    entries = values.tocoo().data if sparse.issparse(values) else values
    if np.isnan(entries).any():
        raise InputError("holds NaN; write 0, or for a table of shifts give its circulant size z")
    entries = checks.integers("the matrix", entries)
    if options.p is p is None and entries.size and (entries.min() < 0 or entries.max() > 1):
        raise InputError(
            f"holds entries from {entries.min()} to {entries.max()}; if it is a table or list of "
            "shifts, give its circulant size z, and if it is a matrix over Z_p, give p"
            + (' (a DVB table needs form = "dvb")' if entries.max() > 2 * dvb.GROUP else "")
        )
    return Parsed(replace(found, values=values), p)
