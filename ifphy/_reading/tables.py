"""Which rows of a sheet are data, and which lines cannot be."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ifphy._core import scalars
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._reading import labels
from ifphy._reading.cells import Row, Sheet

_NOT_A_WORD = re.compile(
    r"#.*|=.+|[?*]+|[+-]?(?:inf\w*|pi|π|e"
    r"|(?:np\.|math\.)?(?:sqrt|exp|cos|sin|log\w*)\(.*|√.*)(?:[*/].*)?",
    re.IGNORECASE,
)
_NUMBERED_TITLE = re.compile(r"(?!NaN|NA|Inf)[A-Z][A-Za-z]+ \d{1,3}")
_WHOLE = re.compile(r"[0-9 ]*")


@dataclass
class Table:
    """The rows of data, which may differ in length, and the lines around them."""

    rows: list[Row]
    above: list[Row]
    """The titles and headers."""
    below: list[Row]
    sheet: Sheet
    skipped: list[int]

    @property
    def titles(self) -> str:
        lines = [" ".join(row.filled) for row in self.above + self.below]
        return "\n".join(lines + [text for _, text in self.sheet.comments])

    def without_first(self) -> Table:
        """Skip the first row of numbers."""
        return replace(self, rows=self.rows[1:], skipped=[*self.skipped, self.rows[0].line])

    def without_size(self) -> Table:
        """Skip a first line that gives the rows and columns of the wider matrix below it."""
        first, *body = self.rows
        width = len(body[0].filled) if body else 0
        sized = width > 2 and sorted(first.filled) == sorted(map(str, (len(body), width)))
        return self.without_first() if sized else self


def table_of(sheet: Sheet) -> Table:
    """Set aside what stands above and below the data, and refuse it if it could be data too."""
    rows = sheet.rows
    first = next((i for i in range(len(rows)) if _starts_data(rows, i)), None)
    if first is None:
        for row in rows:
            check_skippable(row, 0)
        for row in rows[-1:]:
            if any(scalars.number(cell) is not None for cell in row.filled[1:]):
                scalars.numbers(row.filled[1:], row.line)  # names a column of text
        raise InputError("holds no line of numbers; check that it is the right file")
    last = len(rows)
    while last > first + 1 and all(map(is_word, rows[last - 1].filled[:1])):
        if _is_labelled(rows[last - 1]):
            break
        last -= 1
    width, above, labelled = len(rows[first].filled), rows[:first], _is_labelled(rows[first])
    if above and (named := _without_name(above[-1], width)):
        above, first, rows = above[:-1], first - 1, [*above[:-1], named, *rows[first:]]
    for row in above:
        check_skippable(row, width, labelled)
    for row in rows[last:]:
        if len(row.filled) == width > 1 and not row.after_gap:  # no header stands down here
            scalars.numbers(row.filled, row.line)
        check_skippable(row, width, labelled)
    outside = [row.line for row in above + rows[last:]]
    data = [replace(rows[first], after_gap=False), *rows[first + 1 : last]]
    if above and is_numbered_title(above[-1]):  # Draw 1, Draw 2, ... part the matrices
        word = above[-1].text.split()[0]
        titles = [is_numbered_title(row) and row.text.split()[0] == word for row in data]
        outside += [row.line for row, title in zip(data, titles, strict=True) if title]
        data = [
            replace(row, after_gap=row.after_gap or titles[i - 1])
            for i, row in enumerate(data)
            if not titles[i]
        ]
    return Table(data, above, rows[last:], sheet, outside + [line for line, _ in sheet.comments])


def is_numbered_title(row: Row) -> bool:
    """Whether a line is like `Channel 1`."""
    return bool(_NUMBERED_TITLE.fullmatch(row.text.strip()))


def is_word(cell: str) -> bool:
    """Whether a cell is text, and no number, blank, formula or slip of a number."""
    lettered = re.search(r"[^\W\d]", cell)
    if not lettered or cell.lower() in scalars.BLANKS or _NOT_A_WORD.fullmatch(cell):
        return False
    return scalars.number(cell) is None and not re.match(r"[(\[+-]*(\d*\.\d|\d+[^\w ])", cell)


def check_skippable(row: Row, width: int, labelled: bool = False) -> None:
    """Refuse a line of text that could be a row of `width` cells with a slip, or an operator.

    The first of the cells is no number in a table that is `labelled`.
    """
    cells = row.filled
    text = " ".join(cells)
    if labels.OPERATOR.search(row.text[:400].rstrip(",;")) or not re.search(
        r"\w|^\W{3}|^[\]});]*$", text
    ):
        raise InputError(
            f"line {row.line} has {text[:40]!r}, which may scale or change the numbers; apply it "
            "and remove it, or start it with #"
        )
    pieces = re.findall(r"[^\s,;|\[\]]+", text)
    worded = sum(map(is_word, pieces))
    numeric = sum(scalars.number(piece) is not None for piece in pieces)
    as_wide = len(cells) == width and not all(map(is_word, cells)) and "=" not in cells
    as_wide |= labelled and len(cells) > width and numeric >= width - 1 and "=" not in cells
    if _is_lettered_header(cells) or is_numbered_title(row):
        return
    mostly_numbers = numeric > 1 and numeric >= 2 * worded
    if as_wide or mostly_numbers or (not worded and re.search(r"\d", text)):
        behind_label = is_word(cells[0]) and cells[1:] and not _is_numeric(cells[1:])
        try:
            scalars.numbers(cells[1:] if behind_label else cells, row.line, blanks=True)
        except InputError as error:
            raise InputError(f"{error}, or start the line with # if it is a title") from None
        raise InputError(
            f"line {row.line} has {text[:40]!r}, which could be data; join it to the matrix, or "
            "start it with #"
        )


def integers(rows: list[Row]) -> Array:
    """All filled cells of the rows, one after the other, as whole numbers."""
    cells = [cell for row in rows for cell in row.cells if cell]
    if _WHOLE.fullmatch(" ".join(cells)) and max(map(len, cells), default=0) <= 15:
        return np.fromiter(map(int, cells), np.int64, len(cells))
    parts = [np.zeros(0, np.int64)]
    for row in rows:
        values = scalars.numbers(row.filled, row.line)
        if (wrong := (values.imag != 0) | (values.real % 1 != 0) | (np.abs(values) > 1e15)).any():
            cell = row.filled[wrong.argmax()][:40]
            raise InputError(
                f"line {row.line} has {cell!r}; write a whole number of at most 15 digits there"
            )
        parts.append(values.real.astype(np.int64))
    return np.concatenate(parts)


def width_of(rows: list[Row]) -> int:
    """Return the number of cells that every row has."""
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            for unlike in (row, rows[0]):
                scalars.numbers(unlike.filled, unlike.line, blanks=True)  # a likelier cause
            shorter = " ".join(min(row, rows[0], key=lambda x: len(x.cells)).cells)[:30]
            raise InputError(
                f"line {row.line} has {len(row.cells)} entries but line {rows[0].line} has "
                f"{len(rows[0].cells)}; give every row the same length, or remove {shorter!r}"
            )
    return len(rows[0].cells)


def _is_lettered_header(cells: list[str]) -> bool:
    """Here i and j are indices or in-phase parts, and no imaginary units."""
    return cells[:2] == ["i", "j"] or ("I" in cells and "Q" in cells)


def _is_numeric(cells: list[str]) -> bool:
    values = [cell for cell in cells if cell.lower() not in scalars.BLANKS]
    return bool(cells) and all(scalars.number(cell) is not None for cell in values)


def _is_labelled(row: Row) -> bool:
    cells = row.filled
    return is_word(cells[0]) and _is_numeric(cells[1:]) and "=" not in cells[0]


def _starts_data(rows: list[Row], i: int) -> bool:
    row = rows[i]
    if _is_lettered_header(row.filled):
        return False
    if _is_numeric(row.filled):
        return True
    if not _is_labelled(row):
        return False
    following, width = rows[i + 1 : i + 2], len(row.filled)
    if is_numbered_title(row) and following and _is_numeric(following[0].filled):
        return False
    if not following:  # one labelled row needs a header, or it is a row with a slip
        return i > 0 and len(rows[i - 1].filled) in (width, width - 1)
    corner = counts_up(row.filled[1:]) and counts_up([later.filled[0] for later in rows[i + 1 :]])
    stems = {re.sub(r"\d+$", "#", x.filled[0]) for x in (row, following[0])}
    if len(stems) == 1 and stems.pop().endswith("#"):  # as rx1 and rx2, whatever follows them
        return True
    return len(following[0].filled) == width and (_is_labelled(following[0]) or corner)


def counts_up(cells: list[str], starts: tuple[int, ...] = (0, 1)) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    return bool(cells) and any(
        all(cell == str(i) for i, cell in enumerate(cells, start)) for start in starts
    )


def _without_name(row: Row, width: int) -> Row | None:
    """The first row of `H = 1 0 1`, whose other rows follow below."""
    name, equals, rest = " ".join(row.filled).partition("=")
    cells = rest.split()
    if equals and name.strip().isidentifier() and len(cells) == width > 1 and _is_numeric(cells):
        return replace(row, cells=cells)
    return None
