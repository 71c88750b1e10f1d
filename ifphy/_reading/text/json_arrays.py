"""Arrays in JSON: nested lists anywhere in the objects, and the tables that pandas writes."""

import json
from typing import Any

import numpy as np

from ifphy._core import scalars
from ifphy._core.errors import InputError
from ifphy._reading import cells, grids, tables
from ifphy._reading.found import Found
from ifphy._reading.parts import pairs_among
from ifphy._reading.variables import Variables, add_stack

_MAX_DEPTH = 16


def variables_in(text: str, layout: grids.Layout) -> Variables | None:
    """Read a JSON text; None if it is none."""
    if text.lstrip()[:1] not in ("[", "{"):
        return None
    if '"' not in text and text.lstrip().startswith("{'"):  # a Python dict
        text = text.replace("'", '"')
    try:
        content = json.loads(text, object_pairs_hook=_object, parse_int=float)
    except json.JSONDecodeError, RecursionError:
        return None
    variables: Variables = {}
    _collect(content, "", variables, layout, 0)
    return variables


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise InputError("has a key twice in one object; keep one")
    return dict(pairs)


def _collect(value: Any, name: str, variables: Variables, layout: grids.Layout, depth: int) -> None:
    if depth > _MAX_DEPTH or value is None or isinstance(value, str | bool):
        return
    try:
        if (frame := _frame(value, depth)) is not None:
            variables[name] = found = _table(*frame, layout)
            if isinstance(value, dict):
                index = value.get("index") if "data" in value else next(iter(value.values()))
                if isinstance(index, list | dict) and len(index) == len(found.values):
                    found.index = [x for x in index if isinstance(x, str)]
            if isinstance(value, dict) and "data" not in value:
                found.notes.append("the outer keys name the columns")
        elif isinstance(value, dict) and _complex(value) is None:
            for key, entry in value.items():
                _collect(entry, f"{name}.{key}".lstrip("."), variables, layout, depth + 1)
        elif isinstance(value, list) and any(
            isinstance(x, dict) and _complex(x) is None for x in value
        ):
            for index, entry in enumerate(value):
                _collect(entry, f"{name}[{index}]", variables, layout, depth + 1)
            if isinstance(value[0], dict):
                for key in value[0]:
                    members = [f"{name}[{index}].{key}" for index in range(len(value))]
                    if all(member in variables for member in members):
                        add_stack(variables, f"{name}.{key}".lstrip("."), members)
        elif not _is_text(value):
            variables[name] = Found(np.atleast_2d(_array(value, layout.blanks, 0)), "JSON")
    except InputError as error:
        variables[name] = InputError(f"{name}: {error}") if name else error


def _is_text(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(x, str) and tables.is_word(x) for x in value)


def _frame(value: Any, depth: int) -> tuple[list[str], list[list[Any]]] | None:
    """The names and rows of a table in pandas's orient "split", "columns", "records" or "table"."""
    match value:
        case {"schema": dict(schema), "data": records, **others} if not others:
            frame, index = _frame(records, depth), schema.get("primaryKey")
            if frame is not None and isinstance(index, list):
                return frame[0][len(index) :], [row[len(index) :] for row in frame[1]]
            return frame
        case {"columns": list(names), "data": list(data), **others} if others.keys() <= {"index"}:
            if all(isinstance(row, list) for row in data):
                return [f"{x:g}" if isinstance(x, float) else str(x) for x in names], data
    inner = list(value.values()) if isinstance(value, dict) else value
    if not (isinstance(inner, list) and inner and all(isinstance(x, dict) and x for x in inner)):
        return None
    flat = all(not isinstance(x, list) for part in inner for x in part.values())
    alike = all(list(part) == list(inner[0]) for part in inner)
    if not (flat and alike) or _complex(inner[0]) is not None:
        return None
    rows = [list(part.values()) for part in inner]
    if isinstance(value, list):
        return list(inner[0]), rows
    if depth and not tables.counts_up(list(inner[0])):
        return None
    return list(value), [list(row) for row in zip(*rows, strict=True)]


def _table(names: list[str], rows: list[list[Any]], layout: grids.Layout) -> Found:
    found = Found(_array(rows, layout.blanks, 0), "JSON table", header=names)
    if found.values.shape != (len(rows), len(names)):
        raise InputError(f"has {len(names)} columns but rows of another length; make them equal")
    grids.join_parts(found)
    return found


def _complex(value: dict[str, Any]) -> complex | None:
    """An object of just a real and an imaginary part."""
    parts = list(value.values())
    if len(parts) == 2 and all(isinstance(part, float) for part in parts):
        for real, imaginary, stem in pairs_among(list(value)):
            return None if stem else complex(parts[real], parts[imaginary])
    return None


def _array(value: Any, blanks: bool, depth: int) -> np.ndarray:
    if not isinstance(value, list):
        return np.array(_number(value, blanks))
    if all(type(entry) is float for entry in value):
        return np.array(value)
    if depth > _MAX_DEPTH:
        raise InputError(f"has lists over {_MAX_DEPTH} deep; flatten them")
    parts = [_array(entry, blanks, depth + 1) for entry in value]
    if len({part.shape for part in parts}) > 1:
        raise InputError("has rows of unequal length; give every row the same length")
    return np.array(parts)


def _number(value: Any, blanks: bool) -> complex:
    found = _complex(value) if isinstance(value, dict) else value
    if isinstance(value, str):
        found = scalars.number(" ".join(cells.field_cells(value)))
    if blanks and str(value).lower() in scalars.BLANKS:
        return np.nan
    if found is None:
        raise InputError(f"has the entry {json.dumps(value)[:40]}; write a number there")
    return found * 1.0
