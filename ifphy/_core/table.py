"""Text files of numbers, as programs, editors and spreadsheets write them."""

import csv
import re
import unicodedata
from dataclasses import dataclass, replace

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.errors import InputError

_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|%|//|```")  # but not a spreadsheet's #DIV/0!
_BRACKETED = re.compile(r"\(\s*[\d.]+\s*\)")  # an accountant's negative number
_INVISIBLE = str.maketrans({"−": "-", "–": "-", "\u200b": None, "\ufeff": None, "\u00ad": None})
_BRACKETS = str.maketrans("()[]{}'", "       ")
_SPACED_SIGN = re.compile(r"(?<=[\d.])\s*([+-])\s+(?=[\d.eE+-]*[ijIJ])")
_SPACED_IMAGINARY = re.compile(r"(?<=[\d.])\s+(?=[+-][\d.]*(?:[eE][+-]?\d+)?[ijIJ]\s*$)")
_WHOLE = re.compile(r"[+-]?[0-9]{1,15}")
_NUMBER_LIKE = re.compile(r"[+-]?([\d.][\d.eEijIJ*+-]*|[ijIJ]|nan|inf)", re.IGNORECASE)


@dataclass(frozen=True)
class Line:
    """The cells of one line that holds data."""

    number: int
    cells: list[str]
    after_gap: bool  # a blank line comes before it

    def numbers(self) -> list[complex]:
        """The cells as finite numbers; the imaginary unit is i or j."""
        return [self._number(cell) for cell in self.cells]

    def integers(self) -> Array:
        """The cells as whole numbers, also if they are written like 1.0 or 1e3."""
        if all(map(_WHOLE.fullmatch, self.cells)):
            return np.array(self.cells, np.int64)
        values = self.numbers()
        for cell, value in zip(self.cells, values, strict=True):
            if value.imag or value.real % 1 or abs(value.real) > 1e15:
                raise self._error(cell, "a whole number of at most 15 digits")
        return np.array([value.real for value in values], np.int64)

    def _number(self, cell: str) -> complex:
        try:
            value = complex(re.sub(r"\*?[iI]$", "j", cell.replace("_", "?")))
        except ValueError:
            raise self._error(cell, "a number") from None
        if not np.isfinite(value):
            raise self._error(cell, "a finite number")
        return value

    def _error(self, cell: str, wanted: str) -> InputError:
        found = repr(cell[:40]) if cell else "an empty cell"
        return InputError(f"line {self.number} has {found}; write {wanted} there")


def data_lines(text: str) -> list[Line]:
    """Split text into cells, leaving out comments, blank lines, titles and a header row.

    Cells are parted by semicolons, tabs, commas, bars or blanks. Beside semicolons and tabs, a
    comma is a decimal comma.
    """
    text = unicodedata.normalize("NFKC", text).translate(_INVISIBLE)
    for number, line in enumerate(text.split("\n"), 1):
        if _starts_with_number(line.translate(_BRACKETS)) and (
            found := _BRACKETED.search(_COMMENT.split(line)[0])
        ):
            raise InputError(
                f"line {number} has {found[0]}; drop the brackets, or write a minus sign"
            )
    bare = [
        (number, _COMMENT.split(line, maxsplit=1)[0].translate(_BRACKETS), not line.strip())
        for number, line in enumerate(text.split("\n"), 1)
    ]
    sample = [line.strip(" ;") for _, line, _ in bare if _starts_with_number(line)][:100]
    separator = next((s for s in ";\t|," if any(s in line.strip() for line in sample)), " ")
    lines: list[Line] = []
    gap = False
    for number, line, blank in bare:
        cells = _cells(line, separator, number)
        if cells:
            lines.append(Line(number, cells, gap))
        gap = not cells and (gap or blank or bool(line.strip()))
    words = (sum(not _NUMBER_LIKE.fullmatch(cell) for cell in line.cells) for line in lines)
    first = next((index for index, count in enumerate(words) if not count), None)
    if first is None:
        raise InputError("holds no line of numbers alone; check the file, and drop any row labels")
    for title in lines[:first]:
        inner = bare[title.number - 1][1].strip(f"{separator} ")
        if _is_row_with_a_slip(title.cells, delimited=separator != " " and separator in inner):
            title.numbers()  # raises, naming the cell
    return [replace(lines[first], after_gap=False), *lines[first + 1 :]]


def rectangle(lines: list[Line]) -> int:
    """Return the number of cells that every line has."""
    for line in lines:
        if len(line.cells) != len(lines[0].cells):
            raise InputError(
                f"line {line.number} has {len(line.cells)} entries but line {lines[0].number} has "
                f"{len(lines[0].cells)}; give every row the same length"
            )
    return len(lines[0].cells)


def _is_row_with_a_slip(cells: list[str], delimited: bool) -> bool:
    """Tell data with one bad cell, which must not be skipped, from a title with a number in it."""
    numeric = sum(bool(_NUMBER_LIKE.fullmatch(cell)) for cell in cells)
    all_have_digits = all(any(map(str.isdigit, cell)) for cell in cells)
    return numeric + 1 == len(cells) and (
        numeric > 1 or (numeric == 1 and (delimited or all_have_digits))
    )


def _starts_with_number(line: str) -> bool:
    return bool(
        _NUMBER_LIKE.fullmatch(re.split(r'[\s",;|]', line.lstrip(' \t",;|'), maxsplit=1)[0])
    )


def _cells(line: str, separator: str, number: int) -> list[str]:
    line = _SPACED_SIGN.sub(r"\1", line).strip().rstrip(";")
    if separator in ";\t":
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    if separator in " \t":
        return [cell.strip('",') for cell in line.split() if cell.strip('",')]
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"line {number} is not valid CSV ({error}); save it again") from None
    while fields and not fields[-1].strip():
        fields.pop()
    while fields and not fields[0].strip():
        fields.pop(0)
    # Only a quoted field can still hold the separator, as a decimal comma.
    joined = (_SPACED_IMAGINARY.sub("", field).replace(",", ".") for field in fields)
    return [cell for field in joined for cell in field.split() or [""]]
