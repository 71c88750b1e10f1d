"""Sweeps: every combination of the values of some keys."""

import dataclasses
import inspect
import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ifphy._core import checks
from ifphy._core.errors import InputError, located
from ifphy.experiments.code_sweeps import with_code_keys
from ifphy.experiments.snr_ranges import points_in
from ifphy.links.entrance import as_list
from ifphy.results.columns import MEASURED
from ifphy.results.rows import Point, Value, swept_text

MAX_COMBINATIONS = 1000
MAX_ROWS = 100_000

_KEY = re.compile(r"[A-Za-z_][\w-]*(?:\.[\w-]+)*", re.ASCII)
_TAKEN = {
    *(x.name for x in dataclasses.fields(Point)),
    *MEASURED,
    "version",
    "outage_rate",
    "ergodic_rate",
    "gap_db",
    "slope",
}


class Combination(NamedTuple):
    values: dict[str, Any]
    swept: dict[str, Value]
    """The values as the results show them."""

    def blamed(self) -> AbstractContextManager[None]:
        """Name this combination in any error."""
        return located(f"with {swept_text(self.swept)}") if self.swept else nullcontext()


def combinations(sweep: Mapping[str, Any] | None) -> list[Combination]:
    """Each key has a list of values, or {name: value}. The last key changes fastest."""
    if sweep is not None and not isinstance(sweep, Mapping):
        raise InputError('sweep should map keys to lists, as in {"channel.rx": [2, 4]}')
    axes = {key: _values(key, given) for key, given in (sweep or {}).items()}
    if (count := math.prod(map(len, axes.values()))) > MAX_COMBINATIONS:
        raise InputError(
            f"the sweep has {count:,} combinations, above the limit of {MAX_COMBINATIONS:,}; use "
            "fewer keys or values"
        )
    return [
        Combination(
            {key: value for key, (_, value) in zip(axes, chosen, strict=True)},
            {key: shown for key, (shown, _) in zip(axes, chosen, strict=True)},
        )
        for chosen in itertools.product(*axes.values())
    ]


def tidied(points: list[float]) -> list[float]:
    """The points of a range, without the rounding errors of its steps."""
    digits = 12 - math.floor(math.log10(max(map(abs, points), default=0) or 1))
    return [int(x) if x.is_integer() else x for x in (round(x, max(digits, 0)) for x in points)]


def check_rows(rows: int) -> None:
    """Refuse more points than a table of results should hold."""
    if rows > MAX_ROWS:
        raise InputError(
            f"this would give {rows:,} points, above the limit of {MAX_ROWS:,}; use fewer SNRs, "
            "receivers or swept values"
        )


def varied(arguments: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of a call with the values at their dotted keys."""
    found = dict(arguments)
    # The code comes last, as its efficiency rests on the bits of a symbol.
    for name, changes in sorted(_by_first_word(values), key=lambda group: group[0] == "code"):
        checks.choice("the swept key", name, found)
        found[name] = changes.pop("", found[name])
        if changes and name == "receivers":
            found[name] = with_receiver_options(found[name], changes)
        elif changes and isinstance(found[name], Mapping):
            found[name] = {**found[name], **changes}
        elif changes and name == "code":
            found = with_code_keys(found, changes)
        elif changes:
            found[name] = _replaced(name, found[name], changes)
    return found


def called(function: Callable[..., Any], values: Mapping[str, Any]) -> Any:
    """Call a user's function with the values as keywords, in which a dot becomes _."""
    keywords = {key.replace(".", "_"): value for key, value in values.items()}
    try:
        inspect.signature(function).bind(**keywords)
    except TypeError as error:
        raise InputError(
            f"the function {error}; give it the arguments {', '.join(keywords)}"
        ) from None
    return function(**keywords)


def with_receiver_options(entries: Any, options: Mapping[str, Any]) -> list[Any]:
    """Give every receiver these options."""
    listed = as_list(entries)
    if not all(isinstance(entry, str | Mapping) for entry in listed):
        raise InputError("only receivers given by name or as a dict can be swept; name them")
    for key in options:
        if any(isinstance(entry, Mapping) and key in entry for entry in listed):
            raise InputError(f"a receiver sets {key} itself, which the sweep would undo; drop one")
    return [{**({"scheme": x} if isinstance(x, str) else x), **options} for x in listed]


def _by_first_word(values: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    groups: dict[str, dict[str, Any]] = {}
    for key, value in values.items():
        first, _, rest = key.partition(".")
        groups.setdefault(first, {})[rest] = value
    yield from groups.items()


def _replaced(name: str, part: Any, changes: Mapping[str, Any]) -> Any:
    fields = dataclasses.fields(part) if dataclasses.is_dataclass(part) else ()
    names = [field.name for field in fields if field.init]
    if not names or names != [x for x in names if x in inspect.signature(type(part)).parameters]:
        raise InputError(
            f"{name}.{next(iter(changes))} cannot be set on this {name}; sweep {name} itself over "
            "{name: value}, or pass a function that builds the link"
        )
    own = {name: getattr(part, name) for name in names}
    new = varied(own, changes)
    return dataclasses.replace(part, **{key: new[key] for key, _ in _by_first_word(changes)})


def _values(key: str, given: Any) -> list[tuple[Value, Any]]:
    if not isinstance(key, str) or not _KEY.fullmatch(key):
        raise InputError(f'{key!r} cannot be a swept key; write one like "channel.rx"')
    if key in ("snr_db", "ebn0_db", "seed"):
        mend = (
            "run each into its own folder, and merge" if key == "seed" else "give its list as usual"
        )
        raise InputError(f"{key} is not swept with the other keys; {mend}")
    if key.lower() in _TAKEN:
        raise InputError(f"the swept key {key!r} is also a column of the results; rename it")
    if isinstance(given, str) and ":" in given:
        with located(key):
            given = tidied(points_in(given))
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{key} = {given!r}: give a list of values to sweep")
    if isinstance(given, Mapping):
        named = list(given.items())
    else:
        first = itertools.islice(given, MAX_COMBINATIONS + 1)
        named = [(x, x) for x in (x.tolist() if isinstance(x, np.generic) else x for x in first)]
    pairs = [(_shown(key, name), value) for name, value in named]
    if not pairs or len({str(shown) for shown, _ in pairs}) < len(pairs):
        raise InputError(f"{key}: give at least one value, and each only once")
    return pairs


def _shown(key: str, value: Any) -> Value:
    if isinstance(value, bool):
        return value
    if isinstance(value, str) and value.strip() and value.isprintable():
        return value.strip()
    if isinstance(value, Real) and math.isfinite(value):
        return int(value) if value == int(value) else float(f"{float(value):.10g}")  # type: ignore[call-overload]
    if isinstance(value, dict) and list(value) == ["kind"]:
        return _shown(key, value["kind"])
    try:
        return json.dumps(value, default=np.ndarray.tolist, allow_nan=False)
    except TypeError, ValueError:
        raise InputError(
            f"{key}: {str(value)[:40]} cannot stand in a column; give {{name: value}}, or numbers"
        ) from None
