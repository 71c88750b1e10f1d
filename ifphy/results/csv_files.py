"""Rows of results as CSV, in which a user's label stays text."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import MISSING, fields
from typing import Any

from ifphy._core.errors import InputError, located
from ifphy._core.text import PathLike, decode, read_bytes, write_atomically
from ifphy._reading.documents import workbook_rows
from ifphy.results.columns import LIMIT_COLUMNS, LIMIT_LENGTH, MEASURED, OWN_PREFIX
from ifphy.results.round_columns import ROUND_COLUMN
from ifphy.results.rows import Crossing, Row, Value, swept_keys, value_text

_FORMULA_STARTS = ("=", "+", "-", "@", "'")  # a spreadsheet would evaluate these, or drop the last
_GROUPED_COUNT = re.compile(r"[1-9]\d{0,2}([,.'’ \u00a0\u202f])\d{3}(?:\1\d{3})*")


def column_names(kind: type[Row], rows: Sequence[Row]) -> list[str]:
    """The fields, the measured columns and the swept keys."""
    own = [field.name for field in fields(kind) if not field.kw_only]
    measured = (name for row in rows for name in row.measured)
    return list(dict.fromkeys([*own, *measured, *swept_keys(rows)]))


def write_csv(path: PathLike, kind: type[Row], rows: Sequence[Row], version: int) -> None:
    """NaN becomes an empty cell. The column `swept` says which others are a row's swept keys."""
    names, text = column_names(kind, rows), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*names, "swept", "version"])
    for row in rows:
        record = row.record()
        writer.writerow([*(cell(record.get(x, "")) for x in names), " ".join(row.swept), version])
    write_atomically(path, text.getvalue().encode())


def read_csv[Kind: Row](path: PathLike, kind: type[Kind], version: int) -> list[Kind]:
    """Read what `write_csv` wrote, also after a spreadsheet has saved it again.

    Files of earlier versions lack the measured columns, and the fields that have a default.
    """
    with located(path):
        # Not splitlines, which also breaks at U+2028 and the like within a label.
        lines = io.StringIO(_as_text(read_bytes(path))).readlines() or [""]
        header = next((i for i, line in enumerate(lines) if "snr_db" in line.lower()), 0)
        reader = csv.reader(
            lines[header:], delimiter=max(",;\t|", key=lines[header].count), skipinitialspace=True
        )
        known, rows = [field for field in fields(kind) if not field.kw_only], []
        try:
            names = [name.strip().lower() for name in next(reader, [])]
            types = {x.name: x.type for x in known if x.default is MISSING or x.name in names}
            if missing := [name for name in [*types, "version"] if name not in names]:
                raise InputError(f"has no column {missing[0]!r}; give a file that ifphy wrote")
            for cells in (cells for cells in reader if "".join(cells).strip()):
                if any(cell.strip() for cell in cells[len(names) :]):
                    raise ValueError  # a comma within a number has moved the cells
                record = dict(zip(names, cells, strict=False))
                if not 1 <= _value(record["version"], int) <= version:
                    raise InputError(
                        f"has format version {record['version']}; upgrade ifphy to read it"
                    )
                if _value(record["version"], int) > 1 and "swept" not in names:
                    raise InputError("has no column 'swept'; give a file that ifphy wrote")
                with located(f"line {header + reader.line_num}"):
                    rows.append(_row(kind, record, types))
        except InputError:
            raise
        except ValueError, OverflowError, KeyError, csv.Error:
            line = header + reader.line_num
            raise InputError(
                f"line {line} is damaged, and starts {lines[line - 1][:30].strip()!r}; remove it, "
                "or run the experiment again to rewrite it"
            ) from None
        return rows


def cell(value: Any) -> Any:
    """A value as it is written in CSV."""
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(_FORMULA_STARTS) else value
    return "" if isinstance(value, float) and math.isnan(value) else value_text(value)


def _as_text(content: bytes) -> str:
    if (rows := workbook_rows(content)) is None:
        return decode(content, exact=True)
    text = io.StringIO()  # no float may look like a count with a mark between its thousands
    csv.writer(text).writerows(
        [f"{x:.17e}" if type(x) is float else x for x in row] for row in rows
    )
    return text.getvalue()


def _row[Kind: Row](kind: type[Kind], cells: dict[str, str], types: dict[str, Any]) -> Kind:
    """The marks in a row's fractions tell what a comma means in its other numbers."""
    fractions = [cells[name].strip() for name, of in types.items() if of is float]
    point = any(re.match(r"-?0\.|.*\.\d\d?$|.*\.\d{4}", cell) for cell in fractions)
    comma = any(re.match(r"-?0,|.*,\d\d?$|.*,\d{4}", cell) for cell in fractions)
    point = point and not comma
    swept = {key: _swept(cells[key.lower()], point) for key in cells.get("swept", "").split()}
    counted = [x for x in cells if (x in MEASURED or x.startswith(OWN_PREFIX)) and x not in swept]
    counted += [
        x for x in cells if ROUND_COLUMN.fullmatch(x) and cells[x].strip() and x not in swept
    ]
    counted += [x for x in LIMIT_COLUMNS if cells.get(LIMIT_LENGTH, "").strip() and x in cells]
    found = {}
    for name, of in (types | dict.fromkeys(counted, float)).items():
        cell, mend = cells[name].strip(), "run the experiment again to rewrite it"
        rounded = of is float and "%" in cell and len(re.sub(r"^[\W0]*|\D", "", cell)) < 3
        if rounded and cells.get("frame_errors", "").strip() != "0":
            raise InputError(f"{name} = {cell!r} has lost its digits; save it as a plain number")
        try:
            found[name] = _value(cell, of, point)
        except InputError:
            raise
        except ValueError, OverflowError:
            raise InputError(f"is damaged, with {name} = {cell[:40]!r}; {mend}") from None
        if name == "snr_db" and kind is not Crossing and not math.isfinite(found[name]):
            raise InputError(f"has no number in snr_db; fill it in, or {mend}")
    measured = {name: found.pop(name) for name in counted}
    return kind(**found, measured=measured, swept=swept)


def _swept(cell: str, decimal_point: bool) -> Value:
    text = _value(cell, str)
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if not re.fullmatch(r"[-−]?\d[\d.,]*(?:[eE][-+]?\d+)?", text) or text.count(".") > 1:
        return text
    number = _value(text, float, decimal_point)
    return int(number) if number.is_integer() else number


def _value(cell: str, kind: Any, decimal_point: bool = False) -> Any:
    if kind is str:
        return cell.strip().removeprefix("'")
    text = cell.strip().replace("−", "-")
    if kind is int and (grouped := _GROUPED_COUNT.fullmatch(text)):
        if grouped[1] == "." and text.count(".") == 1 and text.endswith(".000"):
            raise InputError(
                f"has the count {text}, which could be {text[:-4]} or {text.replace('.', '')}; "
                "save the counts as plain whole numbers"
            )
        return int(text.replace(grouped[1], ""))
    if decimal_point and _GROUPED_COUNT.fullmatch(text.partition(".")[0]):
        text = text.replace(",", "")
    if kind is float and text.endswith("%"):
        return float(f"{text[:-1].strip().replace(',', '.')}e-2")
    number = float(text.replace(",", ".")) if text else math.nan
    if kind is int and number % 1:
        raise ValueError(cell)
    return kind(number)
