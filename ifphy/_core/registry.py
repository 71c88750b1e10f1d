"""The parts that have a name: ifphy's own, and those of plugins."""

import importlib
import pkgutil
import re
import threading
import warnings
from collections.abc import Callable
from importlib import metadata
from typing import Any

from ifphy._core.errors import InputError, suggest

KINDS = ("code", "channel", "precoder", "front_end", "decoder", "receiver", "detector")
ENTRY_POINTS = "ifphy.plugins"

_HOMES = ("codes", "channels", "phy", "nr", "receivers", "interop", "links.slot")
_ON_DEMAND = ("ifphy.interop.blocks",)  # it loads Sionna

_builders: dict[str, dict[str, Callable[..., Any]]] = {kind: {} for kind in KINDS}
_lock, _discovered = threading.RLock(), threading.Event()


def register[Builder: Callable[..., Any]](kind: str, name: str) -> Callable[[Builder], Builder]:
    """Give a class a name by which experiment files, and `Link`'s receivers, can ask for it.

    The arguments of the class are its keys in the file, and are checked by their annotations. A
    function that returns the part will do too. The store knows a class by this name, which lasts as
    long as the process. After this, a file can have `channel = { kind = "wide", rx = 16 }`::

        @ifphy.register("channel", "wide")
        def wide(rx: int = 8):
            return ifphy.channels.Rayleigh(tx=2, rx=rx)

    Args:
        kind: "code", "channel", "precoder", "front_end", "decoder", "receiver", or "detector" for a
            `BicmLink`.
        name: of letters, digits and the signs `-_.+`. It must not be one of ifphy's own.

    Returns:
        A decorator, which registers the class or function and gives it back.

    >>> import ifphy
    >>> try:
    ...     ifphy.register("chanel", "wide")
    ... except ifphy.InputError as error:
    ...     print(error)
    kind = 'chanel' is unknown; did you mean 'channel'?
    """
    if kind not in KINDS:
        raise InputError(f"kind = {kind!r} is unknown; {suggest(str(kind), KINDS)}")
    if not isinstance(name, str) or not re.fullmatch(r"[\w.+-]+", name):
        raise InputError(f"name = {name!r}: use letters, digits and - _ . +")

    def named(builder: Builder) -> Builder:
        if not callable(builder):
            raise InputError(f"the {kind} {name!r} is no class; register the class, not an object")
        if not is_built_in(builder):
            _check_free(kind, name, builder)
        if isinstance(builder, type) and "_stored_as" not in vars(builder):
            builder._stored_as = name  # type: ignore[attr-defined]
        _builders[kind][name] = builder
        return builder

    return named


def builders(kind: str) -> dict[str, Callable[..., Any]]:
    """Every name of a kind, with what builds it."""
    with _lock:
        if not _discovered.is_set():
            _load_built_ins()
            _discovered.set()
            _load_entry_points()
    return dict(_builders[kind])


def find(kind: str, name: object, key: str = "kind") -> Callable[..., Any]:
    """Return what builds a part; `key` is what the user called its name."""
    known = builders(kind)
    if not isinstance(name, str) or name not in known:
        mend = suggest(str(name), known)
        own = "" if mend.startswith("did") else "; one of your own needs --plugin"
        raise InputError(f"{key} = {name!r} is unknown; {mend}{own}")
    return known[name]


def is_built_in(builder: Any) -> bool:
    """Whether it is part of ifphy."""
    return _origin(builder)[0].startswith("ifphy.")


def _origin(builder: Any) -> tuple[str, str]:
    source = getattr(builder, "func", builder)
    return str(getattr(source, "__module__", "")), getattr(source, "__qualname__", "")


def _check_free(kind: str, name: str, builder: Any) -> None:
    """A notebook's cell may run twice, but two plugins must not share a name unnoticed."""
    _load_built_ins()
    earlier = _builders[kind].get(name)
    if earlier is not None and is_built_in(earlier):
        raise InputError(f"ifphy has a {kind} called {name!r}; choose another name")
    if earlier is not None and _origin(earlier) != _origin(builder):
        warnings.warn(f"the {kind} {name!r} replaces an earlier one of that name", stacklevel=3)


def _load_built_ins() -> None:
    """Import every module that may hold a part, so that a new one needs no list."""
    for home in _HOMES:
        package = importlib.import_module(f"ifphy.{home}")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if module.name not in _ON_DEMAND:
                importlib.import_module(module.name)


def _load_entry_points() -> None:
    for point in metadata.entry_points(group=ENTRY_POINTS):
        try:
            point.load()
        except Exception as error:  # one broken package must not stop every run
            warnings.warn(
                f"the plugin {point.name!r} cannot be loaded ({type(error).__name__}: {error}); "
                "mend or uninstall it",
                stacklevel=2,
            )
