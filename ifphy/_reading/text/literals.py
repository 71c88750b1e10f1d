"""A matrix in brackets, as MATLAB, Octave, Python, NumPy, Julia and C write it.

value   = term [("+" | "-") term]        the second term is the imaginary part
term    = ["-"] [number "*"] primary {"'" | ".'" | ".T" | ("*" | "/") number}
primary = [type] brackets | function "(" value {"," keyword "=" ...} ")"
"""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from ifphy._core import scalars
from ifphy._core.checks import Array
from ifphy._core.errors import InputError

_TYPES = r"(?:U?Int\d*|Float\d\d|ComplexF\d\d|Bool|Any|Real|Rational)"
_FUNCTIONS = (
    r"(?:\w+\.){0,3}(?:(?:as)?array|Array|matrix|Matrix|mat|[tT]ensor|constant|sparse|full|logical"
    r"|double|single|complex|u?int\d+|cs[rc]_(?:matrix|array))"
)
_FACTOR = rf"({scalars.SCALAR}|\([^()\n]*+\))"
START = re.compile(
    rf"-?(?:{_FACTOR} *+\.?\* *+)?(?:{_TYPES}?[\[{{]|{_FUNCTIONS}\(\s*+[\[(\w'\"]|\(\s*+[(\[])"
)
"""How a value begins."""

_LEADING_FACTOR = re.compile(rf"{_FACTOR} *+\.?\* *+")
_OPENING = re.compile(rf"{_TYPES}?([\[{{(])")
_CALL = re.compile(rf"({_FUNCTIONS})\(\s*+")
_QUOTED_ROWS = re.compile(r"""(['"])([^'"\n]*+)\1""")
_CALL_END = re.compile(
    r"(?:\s*+,\s*+(?:\w+\s*+=\s*+)?(?:[A-Za-z'\"<][\w.:'\"<>]*+|\([\d, ]*+\)))*+[\s,]*+\)"
)
_POSTFIX = re.compile(rf"(\.'|\.T\b|')| *+\.?([*/]) *+{_FACTOR}")
_SUM = re.compile(r" *+([+-]) *+(?:\.\.\. *+\n *+)?")
_TOKEN = re.compile(
    r"(?P<comment>(?:%|#(?![A-Z/0]+[!?]|N/A)|(?<!\d)//)[^\n]*+)"
    r"|(?P<continued>\.\.\.[ \t]*+(?:[%#A-Za-z][^\n]*+)?\n|\\[ \t]*+\n)"
    r"|(?P<mark>[\[\]{})]|\((?![^(),\[\n]*+\))|;++|,|\n)"
    r"|(?P<text>(?:[\w.]++\([^()\n]*+\)|\([^(),\n]*+\)|(?<=\d)//"
    r"|(?!\.\.\.[ \t]*+[\n%#A-Za-z]|//)[^\[\]{}();,\n%#\\])++|.)"
)
_PAIR = re.compile(r"\([^(),\n]*+,[^(),\n]*+\)")
_CLOSING = {"[": "]", "{": "}", "(": ")"}
_MAX_DEPTH = 8


@dataclass
class _Group:
    """What stands between two brackets: pieces of text or inner groups, and the marks between."""

    line: int
    opening: str
    items: list[tuple[int, str] | _Group] = field(default_factory=list)
    marks: list[str] = field(default_factory=list)
    """Before each item, the strongest mark since the last: "", ",", "\\n", ";" or ";;;"."""
    commas: bool = False


class Reader:
    """Reads values from a text, and keeps count of its lines."""

    def __init__(self, text: str, blanks: bool) -> None:
        self.text, self.position, self.line = text, 0, 1
        self.comments: list[int] = []
        self.paged = False
        """Whether the last value was Julia's, with its matrices along the last axis."""
        self.wraps = False
        """Whether a new line only wraps the next value, whose shape is declared."""
        self._blanks = blanks

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Step over the pattern, if it stands here."""
        if found := pattern.match(self.text, self.position):
            self.position = found.end()
            self.line += found[0].count("\n")
        return found

    def value(self, depth: int = 0) -> Array:
        """Read a value, which must start here."""
        first = self._term(depth)
        mark = _SUM.match(self.text, self.position)
        if not mark or not START.match(self.text, mark.end()):
            return first
        self.take(_SUM)
        second = self._term(depth)
        if first.shape != second.shape or np.iscomplexobj(first) or second.real.any():
            raise unevaluated(self.line)
        return first + second if mark[1] == "+" else first - second

    def _term(self, depth: int) -> Array:
        factor: complex = -1 if self.take(re.compile(r"-(?![\d.ij])")) else 1
        if leading := self.take(_LEADING_FACTOR):
            factor *= self._factor(leading[1])
        values = self._primary(depth)
        while postfix := self.take(_POSTFIX):
            if postfix[1]:
                values = np.atleast_2d(values).T
                values = values.conj() if postfix[1] == "'" else values
            else:
                factor *= self._factor(postfix[3]) ** (1 if postfix[2] == "*" else -1)
                if postfix[2] == "/" and re.search(r"^[^(].*/", postfix[3]):
                    raise unevaluated(self.line)  # x/1/2 is not x/(1/2)
        return values * factor if factor != 1 else values

    def _factor(self, text: str) -> complex:
        value = scalars.number(scalars.squeezed(text).removeprefix("(").removesuffix(")"))
        if not value or not 1e-300 < abs(value) < 1e300:
            raise unevaluated(self.line)
        return value

    def _primary(self, depth: int) -> Array:
        if depth < _MAX_DEPTH and (call := self.take(_CALL)):
            if quoted := self.take(_QUOTED_ROWS):
                inner = Reader(f"[{quoted[2]}]", self._blanks)
                inner.line = self.line
                values = inner.value()
            else:
                values = self.value(depth + 1)
            if call[1] == "complex" and self.take(re.compile(r"\s*+,\s*+")):
                imaginary = self.value(depth + 1)
                if imaginary.shape != values.shape:
                    raise unevaluated(self.line)
                values = values + 1j * imaginary
            if not self.take(_CALL_END):
                raise unevaluated(self.line)
            return values
        if not (opening := self.take(_OPENING)):
            raise unevaluated(self.line)
        return self._array(self._group(opening[1], 1), nested=self.wraps)

    def _group(self, opening: str, depth: int) -> _Group:
        if depth > _MAX_DEPTH:
            raise InputError(f"line {self.line} has brackets over {_MAX_DEPTH} deep; flatten them")
        group, mark, commas = _Group(self.line, opening), "", 0
        while True:
            # (a,b) is a row of the outermost list, and a complex number within a row.
            in_row = depth > 1 or (group.items and (not group.commas and not commas))
            line, token = self.line, self._pair(bool(in_row)) or self.take(_TOKEN)
            if token is None:
                raise InputError(
                    f"line {group.line} opens a {opening} that is never closed; close it"
                )
            text, kind = token[0], token.lastgroup or "text"
            if kind == "comment":
                self.comments.append(line)
            elif kind == "continued":
                if text.startswith(".") and (depth > 1 or mark == "\n") and not _is_flat(group):
                    scalars.numbers(["..."], line)
            elif text == ",":
                commas += 1
                if not self._blanks and (commas > 1 or not group.items):
                    scalars.numbers([""], line)
                mark = max(mark, text, key=_strength)
            elif text[0] in ";\n":
                mark = max(mark, text, key=_strength)
            elif text == _CLOSING[opening]:
                return group
            elif kind == "mark" and text not in _CLOSING:
                raise InputError(f"line {line} closes a {opening} with {text}; match the brackets")
            elif text.strip():
                if commas > 1 or (commas and not group.items):
                    scalars.numbers([""], line)
                group.commas |= bool(commas)
                group.items.append(self._group(text, depth + 1) if kind == "mark" else (line, text))
                group.marks.append(mark)
                mark, commas = "", 0

    def _pair(self, in_row: bool) -> re.Match[str] | None:
        found = _PAIR.match(self.text, self.position)
        if found and (in_row or re.compile(r" ++\(").match(self.text, found.end())):
            return self.take(_PAIR)
        return None

    def _array(self, group: _Group, nested: bool) -> Array:
        inner = [item for item in group.items if isinstance(item, _Group)]
        if not group.items:
            raise InputError(f"line {group.line} has empty brackets; put the numbers in them")
        if not inner:
            return self._numbers(group, nested)
        for item in group.items:
            if not isinstance(item, _Group):
                scalars.numbers(scalars.words(item[1]), item[0])
                raise InputError(f"line {item[0]} has numbers beside brackets; bracket every row")
        as_blocks = any(";" in mark for part in (group, *inner) for mark in part.marks)
        parts = [self._array(part, nested=not as_blocks) for part in inner]
        if as_blocks and all(x.opening == "(" for x in inner):  # (re, im), as C++ prints it
            if any(part.shape != (2,) or np.iscomplexobj(part) for part in parts):
                raise unevaluated(self.line)
            parts = [np.array(complex(*part)) for part in parts]
        if as_blocks:
            return _blocks(group, parts)
        side_by_side = any(mark in ("", ",") for mark in group.marks[1:])
        if side_by_side and group.commas != inner[0].commas and parts[0].size > 1:
            raise InputError(
                f"line {group.line} has brackets that could be rows, or parts of one row; put "
                "commas everywhere for rows, or a semicolon between them"
            )
        for part, values in zip(inner, parts, strict=True):
            check_same(values.shape, parts[0].shape, part.line, inner[0].line)
        return np.stack(parts)

    def _numbers(self, group: _Group, nested: bool) -> Array:
        """Within an outer list a new line only wraps a long row; elsewhere it starts one."""
        pieces = [item for item in group.items if not isinstance(item, _Group)]
        breaks = [mark[:1] == ";" or (mark == "\n" and not nested) for mark in group.marks]
        glue = nested
        if not nested and not any(breaks[1:]) and any("j" in text for _, text in pieces):
            glue = group.commas or scalars.needs_glue(pieces)  # NumPy's row, or MATLAB's
        elif group.commas and not nested:
            for line, text in pieces:
                if len(scalars.words(text, glue=True)) == 1 < len(scalars.words(text)):
                    raise InputError(
                        f"line {line} has {text.strip()[:40]!r}, which could be one number or "
                        "two; drop that blank, or put a comma there"
                    )
        rows: list[tuple[int, list[Array]]] = []
        for (line, text), starts in zip(pieces, breaks, strict=True):
            if starts or not rows:
                rows.append((line, []))
            cells = [word.strip("\"'") for word in scalars.words(text.replace("\u00a0", " "), glue)]
            rows[-1][1].append(scalars.numbers(cells, line, self._blanks))
        joined = [np.concatenate(parts) for _, parts in rows]
        for (line, _), row in zip(rows, joined, strict=True):
            check_same(row.shape, joined[0].shape, line, rows[0][0])
        ends = [mark for mark, starts in zip(group.marks[1:], breaks[1:], strict=True) if starts]
        if any(len(mark) > 1 and mark[0] == ";" for mark in ends):
            return self._pages(np.array(joined), ends, group.line)
        return joined[0] if len(joined) == 1 else np.array(joined)

    def _pages(self, rows: Array, ends: list[str], line: int) -> Array:
        starts = [row for row, mark in enumerate(ends, 1) if len(mark) > 1]
        pages = np.split(rows, starts)
        if {mark for mark in ends if len(mark) > 1} != {";;;"} or len(set(map(len, pages))) > 1:
            raise InputError(f"line {line} has repeated semicolons; put one between the rows")
        self.paged = True
        return np.stack(pages, axis=-1)


def unevaluated(line: int) -> InputError:
    """The refusal of anything that would have to be computed."""
    return InputError(
        f"line {line} has an expression, and nothing is evaluated; write out its values"
    )


def as_declared(values: Array, declaration: str, line: int) -> Array:
    """C takes innermost pairs for complex numbers if told so, and fills an array row by row."""
    sizes = re.findall(r"(?<=[\[*]) *(\w*) *(?=[\]*])", declaration)
    axes = len(sizes) + len(re.findall("vector|array", declaration.rpartition(">")[0]))
    pairs = values.ndim > axes > 0 and values.shape[-1] == 2 and values.dtype == float
    if pairs and re.search(r"\bcomplex[< ]", declaration):
        values = np.atleast_2d(values[..., 0] + 1j * values[..., 1])
    if len(sizes) < 2:
        return values
    if (
        not sizes[0]
        and len(values) == 1
        and len(sizes) == 2
        and re.fullmatch(r"[1-9]\d?", sizes[1])
    ):
        sizes[0] = str(values.size // int(sizes[1]))
    shape = tuple(int(size) for size in sizes if size.isdigit() and len(size) < 10)
    if len(shape) < len(sizes) and len(values) > 1:
        return values
    if len(shape) < len(sizes) or values.shape not in (shape, (1, math.prod(shape))):
        raise InputError(
            f"line {line} declares {declaration.strip(' =')[:40]!r}, which does not show the size "
            "that it gives; write the rows and columns there as numbers"
        )
    return values.reshape(shape)


def _is_flat(group: _Group) -> bool:
    """Dots after numbers continue a line. Between rows, they stand for rows left out."""
    return not group.items or not isinstance(group.items[-1], _Group)


def _strength(mark: str) -> int:
    return {"": 0, ",": 1, "\n": 2}.get(mark, 2 + len(mark))


def _blocks(group: _Group, parts: list[Array]) -> Array:
    rows: list[list[Array]] = []
    for mark, part in zip(group.marks, parts, strict=True):
        if not rows or mark not in ("", ","):
            rows.append([])
        rows[-1].append(np.atleast_2d(part))
    try:
        return np.vstack([np.hstack(row) for row in rows])
    except ValueError:
        raise InputError(
            f"line {group.line} joins blocks that do not fit; match their sizes"
        ) from None


def check_same(shape: tuple[int, ...], first: tuple[int, ...], line: int, first_line: int) -> None:
    """Refuse a row that is unlike the first."""
    if shape != first:
        sizes = (" × ".join(map(str, x)) for x in (shape, first))
        raise InputError(
            f"line {line} has a row of {next(sizes)} entries but line {first_line} has one of "
            f"{next(sizes)}; give every row the same length"
        )
