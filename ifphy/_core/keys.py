"""The keys of a table in an experiment file, taken from the signature of what it builds.

Only their types are checked here. Ranges are checked by what they configure.
"""

import annotationlib
import dataclasses
import inspect
import os
import re
import types
import typing
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import ArrayLike
from pydantic import TypeAdapter, ValidationError

from ifphy._core import scalars
from ifphy._core.errors import InputError, located, suggest

SUPPLIED = "fading_blocks"  # an argument that a code may take from the experiment's channel
REQUIRED: Any = inspect.Parameter.empty

_PLAIN = {int: "whole number", float: "number", bool: "true or false", str: "text", Path: "path"}
_ARRAY_LIKE = set(typing.get_args(ArrayLike)) or {ArrayLike}
_CHECKERS: dict[Any, Any] = {kind: TypeAdapter(kind) for kind in (int, float, bool, str)}


class Key(NamedTuple):
    kind: Any
    """The annotation, without None."""
    default: Any


def passes_to[Builder: Callable[..., Any]](
    target: Callable[..., Any], without: Sequence[str] = ()
) -> Callable[[Builder], Builder]:
    """Say that a builder's `**keys` are the arguments of `target`, but for some."""

    def marked(builder: Builder) -> Builder:
        builder.__passes_to__, builder.__without__ = target, without  # type: ignore[attr-defined]
        return builder

    return marked


def chain_of(builder: Any) -> list[Any]:
    """A builder, and all that it passes keys to."""
    target = getattr(builder, "__passes_to__", None)
    return [builder] if target is None else [builder, *chain_of(target)]


def keys_of(builder: Callable[..., Any]) -> dict[str, Key]:
    """The keys that it takes."""
    return dict(
        _keys_of(builder) if isinstance(builder, Hashable) else _keys_of.__wrapped__(builder)
    )


@lru_cache(256)
def _keys_of(builder: Callable[..., Any]) -> dict[str, Key]:
    keys = {}
    for source in reversed(chain_of(builder)):
        for name, parameter in _signature(source).parameters.items():
            if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
                keys[name] = Key(_without_none(parameter.annotation), parameter.default)
    return {
        name: key for name, key in keys.items() if name not in getattr(builder, "__without__", ())
    }


def checked(
    builder: Callable[..., Any], table: Any, folder: Path = Path(), also: Sequence[str] = ()
) -> dict[str, Any]:
    """Return a table as arguments of `builder`. The keys in `also` were taken out before."""
    keys = {name: key for name, key in keys_of(builder).items() if name != SUPPLIED}
    for name in as_table(table):
        if name not in keys:
            known = [*keys, *also]
            raise UnknownKeyError(name, suggest(str(name), known) if known else "remove it")
    for name, key in keys.items():
        if key.default is REQUIRED and name not in table:
            raise InputError(f"the key {name!r} is missing; add it")
    return {name: _value(name, value, keys[name].kind, folder) for name, value in table.items()}


class UnknownKeyError(InputError):
    """A key that nothing takes. One that belongs at the top of the file is told so."""

    _AT_THE_TOP = (
        "snr_db",
        "ebn0_db",
        "receivers",
        "link",
        "sampling",
        "dither",
        "antennas",
        "title",
        "target_fer",
        "version",
    )

    def __init__(self, name: str, mend: str) -> None:
        if name in self._AT_THE_TOP:
            mend = "move it above the first [heading]"
        super().__init__(f"unknown key {name!r}; {mend}")


def as_table(value: Any) -> dict[str, Any]:
    """Refuse a plain value where a table belongs."""
    if not isinstance(value, dict):
        raise InputError("should be a table; write it under a [heading] or in { braces }")
    return value


def type_name(kind: Any) -> str:
    """What a key takes, in words."""
    if kind in _PLAIN:
        return _PLAIN[kind]
    if _is_array(kind):
        return "numbers"
    if _is_union(kind):
        return " or ".join(dict.fromkeys(map(type_name, typing.get_args(kind))))
    if typing.get_origin(kind) in (Mapping, dict) or dataclasses.is_dataclass(kind):
        return "table"
    return "list" if typing.get_origin(kind) in (Sequence, list) else "any"


def meanings(builder: Callable[..., Any]) -> dict[str, str]:
    """What the docstrings say of each key, under `Args:`."""
    found: dict[str, str] = {}
    for source in reversed(chain_of(builder)):
        source = getattr(source, "func", source)
        for owner in reversed(getattr(source, "__mro__", [source])):
            text = inspect.cleandoc(owner.__doc__ or "").partition("Args:\n")[2].split("\n\n")[0]
            for name, meaning in re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", text, re.MULTILINE):
                found[name] = " ".join(meaning.split())
    return found


def _signature(builder: Callable[..., Any]) -> inspect.Signature:
    try:
        return inspect.signature(builder, eval_str=True)
    except NameError:  # an annotation that only a type checker knows
        return inspect.signature(builder, annotation_format=annotationlib.Format.STRING)


def _is_union(kind: Any) -> bool:
    return typing.get_origin(kind) in (typing.Union, types.UnionType)


def _is_array(kind: Any) -> bool:
    return (set(typing.get_args(kind)) if _is_union(kind) else {kind}) >= _ARRAY_LIKE


def _without_none(kind: Any) -> Any:
    if not _is_union(kind):
        return kind
    return typing.Union[tuple(x for x in typing.get_args(kind) if x is not type(None))]  # noqa: UP007


def _value(name: str, value: Any, kind: Any, folder: Path) -> Any:
    if isinstance(kind, type) and dataclasses.is_dataclass(kind) and not isinstance(value, kind):
        with located(name):
            return kind(**checked(kind, value, folder))
    try:
        return None if value is None else _converted(value, kind, folder)
    except ValueError as error:
        raise InputError(f"{name} = {str(value)[:60]!r}: {error}") from None


def _converted(value: Any, kind: Any, folder: Path) -> Any:
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if _is_array(kind):
        return _numbers(value) if isinstance(value, list | str | bool | dict) else value
    if _is_union(kind):
        shapes: dict[type, tuple[Any, ...]] = {dict: (Mapping, dict), list: (Sequence, list)}
        shape = shapes.get(type(value), (None,))
        fitting = [x for x in inner if typing.get_origin(x) in shape]
        exact = [x for x in fitting if x is type(value)]
        return _converted(value, (exact or fitting or inner)[0], folder)
    if origin in (Sequence, list):
        if not isinstance(value, list | tuple):
            raise ValueError("should be a list")
        return [_converted(entry, inner[0], folder) for entry in value]
    if origin in (Mapping, dict):
        return _mapping(value, inner[0])
    if kind is Path:
        written = _converted(value, str, folder).replace("\\", "/")
        return folder / os.path.expanduser(written)  # noqa: PTH111 (never raises)
    if kind not in _CHECKERS:
        return value
    if isinstance(value, bool) and kind in (int, float):
        raise ValueError("should be a number, not true or false")
    try:
        return _CHECKERS[kind].validate_python(value)
    except ValidationError as error:
        raise ValueError(
            error.errors()[0]["msg"].removeprefix("Input ").split(", unable")[0]
        ) from None


def _mapping(value: Any, key_kind: Any) -> dict[Any, Any]:
    if not isinstance(value, dict):
        raise ValueError("should be a table")
    if key_kind is not int:
        return value
    if not all(re.fullmatch("[0-9]{1,8}", str(key)) for key in value):
        raise ValueError("should map weights to shares, such as { 2 = 0.5, 3 = 0.5 }")
    return {int(key): share for key, share in value.items()}


def _numbers(value: Any) -> Any:
    """Nested lists of numbers, in which a complex entry is a string such as "1+2i"."""
    if isinstance(value, list):
        return [_numbers(entry) for entry in value]
    if isinstance(value, str):
        found = scalars.number(scalars.squeezed(value.translate(scalars.PLAIN_CHARACTERS)))
        if found is not None:
            return complex(found)
    elif isinstance(value, int | float | complex) and not isinstance(value, bool):
        return value
    raise ValueError(f'holds {value!r}; use numbers, and strings such as "1+2i" for complex ones')
