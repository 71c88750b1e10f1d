"""What codes, channels, precoders, decoders, schemes and receivers have in common.

Each kind of part is a Protocol that is also its own base class: it declares all that is asked of
such a part, and supplies what is optional. `adopt` lets an object in that does not derive from it.
"""

import contextlib
import dataclasses
import inspect
from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import islice
from types import MethodType
from typing import Any, ClassVar, Protocol

from ifphy._core import checks, registry
from ifphy._core.cautions import Use

UNORDERED_REVISION = "-revision="
"""Marks one such as 0, 1.1 or "b", which does not say what came before it."""

_MOST_HELD = 100  # a longer list is a table, and holds no parts
_ACTS = ("draw", "encode", "decode", "precode", "convert", "receive", "llrs")

watchers: list[Callable[[Any], None]] = []
"""Each is shown a user's part as it is adopted, and so before it runs."""


class Part(Protocol):
    """Something that stored counts depend on."""

    revision: ClassVar[int] = 1
    """Raise this when the algorithm changes. Earlier counts are then kept apart from new ones."""

    def identity(self) -> Any:
        """Return what the store knows it by: its registered name and its public attributes."""
        return default_identity(self)

    def made_of(self) -> Iterable[Any]:
        """Return the parts in it, whose revisions bear on its counts too."""
        return ()

    def cautions(self, use: Use) -> list[str]:
        """Return what a user should know of its settings on such a link."""
        return []


class Adapted:
    """A part that offers only what it must, with the rest filled in from its protocol."""

    def __init__(self, protocol: type, part: Any, **overrides: Any) -> None:
        vars(self).update(overrides, _protocol=protocol, _part=part)

    def identity(self) -> Any:
        return self._part

    def __getattr__(self, name: str) -> Any:
        if name in ("_part", "_protocol") or name.startswith("__"):  # asked while unpickling
            raise AttributeError(name)
        if hasattr(self._part, name):
            return getattr(self._part, name)
        default = inspect.getattr_static(self._protocol, name)
        return default.__get__(self) if inspect.isfunction(default) else default


def adopt(name: str, part: Any, protocol: Any, required: Iterable[str], example: str) -> Any:
    """Return `part` as a whole `protocol`, or refuse it for lack of a `required` member."""
    if not type(part).__module__.startswith("ifphy."):
        for watcher in watchers:
            watcher(part)
    if isinstance(part, Adapted) or protocol in type(part).__mro__:
        return part
    for member in required:
        checks.offers(name, part, member, f"one with {member}, such as {example}")
    return Adapted(protocol, part)


def unadapted(part: Any) -> Any:
    """The part as it was given."""
    while isinstance(part, Adapted):
        part = part._part
    return part


def parts_in(part: Any) -> Iterable[Any]:
    """Those that it names. One that offers only what it must names none."""
    return part.made_of() if Part in type(part).__mro__ else ()


def acts(value: Any) -> bool:
    """Whether it does what one kind of part does."""
    return any(name in vars(cls) for cls in type(value).__mro__[:-1] for name in _ACTS) and (
        not isinstance(value, str | bytes | bytearray)
    )


def states_identity(value: Any) -> bool:
    """Whether it has a method `identity` without arguments."""
    try:
        method = value.identity
    except AttributeError, KeyError:  # the latter from a dictionary that serves attributes
        return False
    return not isinstance(value, type) and inspect.ismethod(method) and _is_bare(method.__func__)


@lru_cache(256)
def _is_bare(method: Any) -> bool:
    """Whether it takes nothing but its object."""
    return not inspect.signature(MethodType(method, object())).parameters


def stored_name(cls: type) -> str:
    """The name that a class is registered or was first stored under; else its own."""
    return vars(cls).get("_stored_as", cls.__name__)


def default_identity(value: Any) -> Settings:
    """Of any object: its name, and its fields or else its public attributes."""
    attributes = getattr(value, "__dict__", {})
    public = {key: x for key, x in attributes.items() if not key.startswith("_")}
    values, defaults = public, {}
    if dataclasses.is_dataclass(value):
        fields = dataclasses.fields(value)
        values = {field.name: getattr(value, field.name) for field in fields}
        defaults = {x.name: x.default for x in fields if x.default is not dataclasses.MISSING}
    settings = Settings({"type": stored_name(type(value)), **values})
    settings.defaults, settings.also = defaults, attributes.get("_built_with", {})
    if not type(value).__module__.startswith("ifphy."):  # a user may edit a default
        settings.also = settings.also | public | values
    return settings


class Settings(dict[str, Any]):
    """Those at their default are left out, so that a new option does not orphan counts."""

    defaults: dict[str, Any]
    also: dict[str, Any]
    """What else shapes a user's part. These count only where the stored run has them too."""


def built_with(builder: Any, arguments: dict[str, Any]) -> Any:
    """Build a part. One of a user's remembers the arguments, wherever it keeps them itself."""
    part = builder(**arguments)
    if not registry.is_built_in(builder):
        given = inspect.signature(builder).bind(**arguments)
        given.apply_defaults()
        with contextlib.suppress(AttributeError, TypeError):
            object.__setattr__(part, "_built_with", dict(given.arguments))
    return part


def revisions_of(part: Any) -> set[str]:
    """The changes of algorithm that a part's `revision` stands for, and those of its own parts."""
    part = unadapted(part)
    if type(part).__module__.startswith("ifphy."):
        return _revisions(part)
    found, held, met = _revisions(part), [part], set()
    for x in held:  # which grows
        if id(x) in met:
            continue
        met.add(id(x))
        if type(x) in (dict, list, tuple):
            held += list(islice(x.values() if type(x) is dict else x, _MOST_HELD))
        elif x is part or isinstance(x, Adapted) or acts(x):
            own = not type(x).__module__.startswith("ifphy.")
            if own and inspect.getattr_static(x, "revision", None) is not None:
                found |= _revisions(x)
            held += vars(x).values() if type(x).__dictoffset__ else ()
            held += vars(type(x)).values() if own else ()
    return found


def _revisions(part: Any) -> set[str]:
    revision, name = getattr(part, "revision", 1), stored_name(type(part))
    if not isinstance(revision, int) or revision < 1:
        return set() if revision == 1 else {f"{name}{UNORDERED_REVISION}{revision}"}
    numbers = [*range(2, min(revision, 100)), revision] if revision > 1 else []  # it may be a date
    return {f"{name}-revision-{number}" for number in numbers}
