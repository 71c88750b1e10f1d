"""From a table to its matrix: the header, the index, and what the columns' names mean."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ifphy._core import checks, scalars
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._reading import labels
from ifphy._reading.cells import Row
from ifphy._reading.found import Found
from ifphy._reading.parts import ENTRY, is_imaginary_name, pairs_among, speaks_of_parts
from ifphy._reading.tables import Table, counts_up, is_numbered_title, is_word, width_of

_INDEX_NAME = re.compile(r"|unnamed.*|index|idx|id|no\.?|nr\.?|#|antennas?", re.IGNORECASE)
_POLAR_NAME = re.compile(r"(?<![a-z])(?:mag(?:nitude)?|abs|phase|angle|db)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """What the user or the caller knows of a table."""

    header: bool | None = None
    """Whether the first row of numbers names the columns."""
    index: bool | None = None
    """Whether the first column of numbers names the rows."""
    blanks: bool = False
    """Whether cells may be without a value."""
    binary: bool = False
    """Whether the entries can only be 0 and 1."""

    @classmethod
    def checked(cls, header: bool | None, index: bool | None) -> Layout:
        """From the user's options."""
        return cls(
            None if header is None else checks.flag("header", header),
            None if index is None else checks.flag("index", index),
        )


def matrix_of(table: Table, layout: Layout, form: str = "table") -> Found:
    """Return the numbers without their header and index, with real and imaginary parts joined."""
    table = table.without_size()
    rows = _aligned(table, layout)
    found = Found(None, form, skipped=list(table.skipped), titles=table.titles)
    names = _worded_header(table, rows)
    if names is not None and layout.header is False:
        raise InputError(f"has a header of names above line {rows[0].line}; drop header")
    if names is None and _has_numbered_header(rows, layout):
        names, rows = rows[0].cells, rows[1:]
        found.skipped.append(table.rows[0].line)
    if not rows:
        raise InputError("has a header but no rows; drop header")
    width = width_of(rows)
    if names is not None:
        names = [""] * (width - len(names)) + names
        if len(names) != width:
            raise InputError(
                f"line {rows[0].line} has {width} entries but its header has {len(names)}; "
                "make them equal"
            )
    if _has_index(rows, names, layout):
        found.index, found.corner = [row.cells[0] for row in rows], names[0] if names else ""
        names, rows = names and names[1:], [replace(row, cells=row.cells[1:]) for row in rows]
        found.notes.append("the first column names the rows")
    if all(len(row.cells) == 1 and re.fullmatch(r"\(.*,.*\)", row.cells[0]) for row in rows):
        raise InputError(
            f"line {rows[0].line} could be one complex number or two real ones; write a+bi, or "
            "drop the brackets"
        )
    found.values = np.array([scalars.numbers(row.cells, row.line, layout.blanks) for row in rows])
    found.header = names or _commented_header(table, width)
    found.groups = [i for i, row in enumerate(rows) if row.after_gap and i]
    join_parts(found)
    _join_rows(found, table, rows)
    if all(scalars.number(name) is not None for name in found.index) and not _is_order(found):
        found.index = []
    return found


def _is_order(found: Found) -> bool:
    """Whether numbers that name the rows give their order: under a name like rx, or all of them."""
    role = labels.corner_roles(found.corner)[0]
    complete = counts_up(sorted(found.index, key=lambda name: name.zfill(9)))
    return complete or (all(map(str.isdigit, found.index)) and bool(role))


def _aligned(table: Table, layout: Layout) -> list[Row]:
    """The rows without the empty margins of a sheet, or the tabs that only line things up."""
    rows, widths = table.rows, {len(row.cells) for row in table.rows}
    if not any("" in row.cells for row in rows):
        return rows
    # In a table of shifts that marks no zero blocks, an empty cell between tabs may be one.
    meant = layout.blanks and not any(cell in ("-1", "-") for row in rows for cell in row.cells)
    if table.sheet.separator == "\t" and len(widths) > 1 and not meant:
        return [replace(row, cells=row.filled) for row in rows]
    used = sorted({i for row in rows for i, cell in enumerate(row.cells) if cell})
    if table.sheet.separator != "\t":
        used = list(range(used[0], used[-1] + 1))
    return [replace(row, cells=[row.cells[i] for i in used if i < len(row.cells)]) for row in rows]


def _worded_header(table: Table, rows: list[Row]) -> list[str] | None:
    """The last line above the rows, if it has a name for each column but perhaps the first."""
    width = len(rows[0].cells)
    # pandas prints the index's name on a line of its own, and a header of two levels on two.
    candidates = [row for row in table.above[::-1][:3] if not is_numbered_title(row)]
    if table.sheet.separator == " ":
        candidates = [row for row in candidates if not labels.is_title(row.filled)]
    for row in sorted(candidates, key=lambda row: 2 * len(pairs_among(row.filled)) < width - 1):
        names = row.filled
        if len(names) == width or (len(names) == width - 1 and _may_lack_a_corner(row, rows)):
            return names
        if len(names) > 1 and (pairs_among(names) or labels.place_of(names[1])):
            return (names + [""] * width)[:width]
        if len(names) > width and len(row.cells) == len(table.rows[0].cells):
            raise InputError(f"line {row.line} names a column without values; fill or remove it")
    return None


def _may_lack_a_corner(header: Row, rows: list[Row]) -> bool:
    first = [row.cells[0] for row in rows]
    indented = header.cells[0] == "" or header.text[:1].isspace()
    return all(map(is_word, first)) or (indented and all(map(str.isdigit, first)))


def _commented_header(table: Table, width: int) -> list[str]:
    """NumPy's savetxt writes the header as a comment."""
    above = [text for line, text in table.sheet.comments if line < table.rows[0].line]
    for text in above[::-1][:20]:
        names = re.findall(r"[^\s,;#%]+(?: [(\[]\w+[)\]])?", text.rpartition(":")[2])
        known = [name for name in names if labels.is_label(name) or ENTRY.fullmatch(name)]
        numbered = sum(name[-1].isdigit() for name in known)
        whole = len(known) + 2 * len(pairs_among(names)) >= width
        parted = table.sheet.separator != " " and len(text.lstrip("#% ").split(" ")) == 1 < width
        if len(names) == width and (whole or parted or (numbered and not labels.is_title(names))):
            return names
    return []


def _join_rows(found: Found, table: Table, rows: list[Row]) -> None:
    """Real and imaginary parts in rows: each with its label, or all under a comment."""
    pairs = pairs_among(found.index)
    halves = [(pair.real, pair.imaginary) for pair in pairs]
    middle = len(rows) // 2
    if middle and not len(rows) % 2:
        for line, text in table.sheet.comments:
            if rows[middle - 1].line < line < rows[middle].line and is_imaginary_name(text):
                halves = [(row, middle + row) for row in range(middle)]
    if np.iscomplexobj(found.values):
        return
    if 2 * len(halves) == len(rows):
        real, imaginary = np.transpose(halves)
        found.values, found.groups = found.values[real] + 1j * found.values[imaginary], []
        found.index = [pair.stem for pair in pairs] or found.index[:middle]
        found.notes.append("real and imaginary parts from separate rows")
    elif speaks_of_parts("\n".join([found.titles, *found.index])):
        raise InputError(
            "speaks of real and imaginary parts, but does not show which numbers they are; head "
            "the columns with re and im, or remove those words"
        )


def _has_numbered_header(rows: list[Row], layout: Layout) -> bool:
    if layout.header is not None or len(rows) < 2:
        return bool(layout.header)
    top, first = rows[0].cells, [row.cells[0] for row in rows[1:]]
    indexed = counts_up(first) or all(map(is_word, first))
    if len(top) == len(rows[1].cells) - 1:  # as pandas prints it
        return counts_up(top) and indexed
    if (not top[0] or is_word(top[0])) and counts_up(top[1:]):
        labelled = is_word(top[0]) and all(map(is_word, first))
        return (indexed and not labelled) or (not top[0] and not layout.blanks)
    fractional = _all_fractional([cell for row in rows[1:] for cell in row.cells])
    if fractional and top == [str(len(rows) - 1), "2"] and len(rows) > 2:
        raise InputError(
            f"line {rows[0].line} could give the size, or be a row; remove it, or set header to "
            "false (--no-header)"
        )
    if not counts_up(top, (0,)) and not (counts_up(top) and len(top) > 1):
        return False
    if layout.binary and len(top) > 2:
        return True
    spaced = len(top) == 2 and " " in rows[0].text.strip()
    typed = spaced or len(rows) == len(top) == 2
    unlike = fractional and not (spaced and len(rows) == 2)
    full = len(top) > 3 and _has_zero_blocks(rows, layout)
    if unlike or full or (top[0] == "0" and len(top) > 1 and not typed):
        raise InputError(
            f"line {rows[0].line} could number the columns, or be a row; set header to true or "
            "false (--header or --no-header)"
        )
    return False


def _has_index(rows: list[Row], names: list[str] | None, layout: Layout) -> bool:
    first = [row.cells[0] for row in rows]
    if len(rows[0].cells) < 2:
        if layout.index:
            raise InputError("has a single column, which cannot be an index; drop index")
        return False
    if all(map(is_word, first)):
        if layout.index is False:
            raise InputError("has names in its first column; drop index")
        return True
    if layout.index is not None:
        return layout.index
    if names and any(map(labels.place_of, names[1:])):  # a list of entries
        return not names[0] or names[0].startswith("Unnamed")
    corner = re.split(r"[\\/]", names[0]) if names else []
    named = names and (_INDEX_NAME.fullmatch(names[0]) or any(map(labels.place_of, corner)))
    if names and named and not pairs_among(names[:2]):
        return True
    if names and is_word(names[0]) and counts_up(names[1:]) and all(map(str.isdigit, first)):
        return True
    if not counts_up(first):
        return False
    others = [cell for row in rows for cell in row.cells[1:]]
    if layout.binary and len(rows) > 2 and set(others) <= {"0", "1"} and len(rows[0].cells) > 3:
        return True
    siblings = names and len({re.sub(r"\d+", "", name) for name in names[:2]}) == 1
    typed = len(rows) == len(rows[0].cells) == 2 and " " in rows[0].text.strip()
    odd = _all_fractional(others) or (len(rows) > 2 and (names or _has_zero_blocks(rows, layout)))
    if len(rows) > 1 and odd and not (siblings or typed):
        raise InputError(
            f"the first column, from line {rows[0].line}, could number the rows or be data; set "
            "index to true or false (--index or --no-index)"
        )
    return False


def _all_fractional(cells: list[str]) -> bool:
    """Whether hardly a cell is written as a whole number, as in a program's table of floats."""
    return 4 * sum(cell.lstrip("+-").isdigit() for cell in cells) < len(cells)


def _has_zero_blocks(rows: list[Row], layout: Layout) -> bool:
    """A table of shifts with zero blocks has no full line that counts up; an array code may."""
    cells = (cell for row in rows for cell in row.cells)
    return layout.blanks and any(cell == "-1" or cell.lower() in scalars.BLANKS for cell in cells)


def join_parts(found: Found) -> None:
    """Make one complex column of each real and imaginary one, as the header names them."""
    names = found.header
    mend = "which is no linear entry; give real and imaginary parts, or entries like 0.5∠30°"
    labels.check_unsaid(_POLAR_NAME, "\n".join(names), mend)
    pairs = pairs_among(names)
    paired = {column for pair in pairs for column in pair[:2]}
    for column, name in enumerate(names):
        if column not in paired and is_imaginary_name(name):
            raise InputError(f"its column {name!r} has no real part beside it; name them re and im")
    if not pairs:
        return
    values: Array = found.values
    if np.iscomplexobj(values):
        raise InputError("has complex entries under the names of real parts; rename its columns")
    joined = values.astype(complex)
    for real, imaginary, stem in pairs:
        joined[:, real] += 1j * values[:, imaginary]
        names = [*names[:real], stem, *names[real + 1 :]]
    kept = sorted(set(range(len(names))) - {pair.imaginary for pair in pairs})
    found.values, found.header = joined[:, kept], [names[column] for column in kept]
    found.notes.append("real and imaginary parts from separate columns")
    others = [names[column] for column in kept if column not in paired]
    if others and not any(map(labels.place_of, others)):
        raise InputError(
            f"its column {others[0]!r} is neither a real nor an imaginary part; remove it, or "
            "set index to true if it is the first"
        )
