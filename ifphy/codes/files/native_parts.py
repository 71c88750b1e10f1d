"""The kinds of object in ifphy's JSON: linear codes, and codes that are made of others."""

import dataclasses
import json
from collections.abc import Callable
from typing import Any, NamedTuple

from pydantic import ValidationError

from ifphy._core import checks, keys, registry
from ifphy._core.errors import InputError, located
from ifphy.codes.code import Wrapped
from ifphy.codes.construction_a import ConstructionA
from ifphy.codes.files.native_linear import Keys, Linear, first_keys, more_keys
from ifphy.codes.levels import MultilevelCode
from ifphy.codes.linear import LinearCode
from ifphy.codes.nested import NestedCodes
from ifphy.codes.shaping import ShapedCode

Entry = dict[str, Any]


class _Multilevel(Keys):
    levels: list[Entry]


class _Shaped(_Multilevel):
    states: int


class _Nested(Keys):
    codes: list[Entry]


class _Lattice(Keys):
    code: Entry


class _WithDecoder(_Lattice):
    decoder: Entry


class _Kind(NamedTuple):
    cls: type
    keys: type[Keys]
    parts: str
    """The key that holds a code, or a list of codes."""
    take_apart: Callable[[Any], Entry]
    build: Callable[..., Any]
    """From those keys."""


def _decoder_keys(decoder: Any) -> Entry:
    for name, builder in registry.builders("decoder").items():
        if builder is type(decoder) and registry.is_built_in(builder):
            fields = (field.name for field in dataclasses.fields(decoder) if field.init)
            return {"kind": name} | {key: getattr(decoder, key) for key in fields}
    raise InputError(
        f"its decoder {type(decoder).__name__} is none of ifphy's, so no file can hold it; save "
        "the code without it, and call with_decoder after loading"
    )


def _wrapped_keys(code: Wrapped) -> Entry:
    if code.order is not None:  # only a code that is not linear is interleaved so
        raise _unknown(code.code)
    return {"decoder": _decoder_keys(code.decoder), "code": code.code}


def _with_decoder(code: Any, decoder: Entry) -> Any:
    with located("decoder"):
        table = dict(decoder)
        builder = registry.find("decoder", table.pop("kind", "bp"))
        built = builder(**keys.checked(builder, table))
    return code.with_decoder(built)


_KINDS = {
    "multilevel": _Kind(
        MultilevelCode, _Multilevel, "levels", lambda x: {"levels": x.levels}, MultilevelCode
    ),
    "shaped": _Kind(
        ShapedCode,
        _Shaped,
        "levels",
        lambda x: {"states": x.shaping, "levels": x.levels[:-1]},
        lambda levels, states: ShapedCode(MultilevelCode(levels), states),
    ),
    "nested": _Kind(NestedCodes, _Nested, "codes", lambda x: {"codes": x.codes}, NestedCodes),
    "with-decoder": _Kind(Wrapped, _WithDecoder, "code", _wrapped_keys, _with_decoder),
    "construction-a": _Kind(
        ConstructionA, _Lattice, "code", lambda x: {"code": x.code}, ConstructionA
    ),
}


def entry_of(code: Any) -> Entry:
    """A code as an object of version 2."""
    if isinstance(code, LinearCode):
        entry = {"kind": "linear"} | more_keys(code) | first_keys(code)
        if code._earlier_information is not None:  # the store knows the code by it
            entry["earlier_information"] = code._earlier_information.tolist()
        return entry
    for name, kind in _KINDS.items():
        if type(code) is kind.cls:  # a subclass could do anything
            entry = {"kind": name} | kind.take_apart(code)
            return entry | {kind.parts: _each(kind.parts, entry[kind.parts], _part_entry)}
    raise _unknown(code)


class Reader:
    """Builds the code of an object."""

    def __init__(self) -> None:
        self.parts: dict[str, Any] = {}
        """The codes inside it, by their places, such as "levels[0]"."""
        self._built: dict[str, LinearCode] = {}

    def code(self, entry: Entry, place: str = "") -> Any:
        rest = dict(entry)
        name = rest.pop("kind", "linear")
        checks.choice("kind", name, ["linear", *_KINDS])
        if name == "linear":
            # Levels or streams that shared a code do so again, and are decoded in one batch.
            if (text := json.dumps(rest)) not in self._built:
                self._built[text] = _validated(Linear, rest).code()
            return self._built[text]

        def part(label: str, inner: Entry) -> Any:
            if inner.get("kind") in ("nested", "construction-a"):
                raise InputError(f"kind = {inner['kind']!r} cannot be part of another code")
            path = f"{place}.{label}".lstrip(".")
            self.parts[path] = self.code(inner, path)
            return self.parts[path]

        kind = _KINDS[name]
        given = dict(_validated(kind.keys, rest))
        return kind.build(**given | {kind.parts: _each(kind.parts, given[kind.parts], part)})


def _part_entry(label: str, code: Any) -> Entry:
    return entry_of(code)


def _each(key: str, parts: Any, convert: Callable[[str, Any], Any]) -> Any:
    """Convert one part or a list of them, and say in any refusal which it was."""
    if isinstance(parts, list | tuple):
        return [_each(f"{key}[{number}]", part, convert) for number, part in enumerate(parts)]
    with located(key):
        return convert(key, parts)


def _validated(model: type[Keys], entry: Entry) -> Any:
    try:
        return model.model_validate(entry)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{key!r}: {first['msg'].lower()}; give a code that ifphy saved") from None


def _unknown(code: Any) -> InputError:
    return InputError(
        f"no file can hold a {type(code).__name__}; give a LinearCode, or a multilevel, shaped "
        "or nested one made of such, or else keep the lines that build it"
    )
