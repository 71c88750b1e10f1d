"""Warnings about settings that have no effect, or that look like being in another unit.

What a part can tell by itself, it says when it is made. The rest depends on the link that it works
in, which asks each of its parts before a run.
"""

import dataclasses
import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple


class Use(NamedTuple):
    """The link that a part works in."""

    tx: int
    rx: int
    streams: int
    """Real ones."""
    channel_blocks: int
    blocks: int
    """Those that the receiver meets, behind any precoder."""
    fading_blocks: int
    """The same number if they fade apart from each other; else 1."""
    interference: bool
    estimated: bool
    alphabet: int | None = None
    codes: Sequence[Any] = ()
    """Those of its streams; none in a study of rates."""
    downlink: bool = False
    on_grid: bool = False
    """Whether it is a slot, in which each resource element is a block."""
    relayed: bool = False

    @property
    def uncoded(self) -> bool:
        return bool(self.codes) and all(code.is_uncoded() for code in self.codes)


def no_effect(names: Sequence[str], reason: str, mend: str = "") -> list[str]:
    """The caution about these settings, if there are any."""
    if not names:
        return []
    listed, (verb, pronoun) = " and ".join(names), ("have", "them") if names[1:] else ("has", "it")
    return [f"{listed} {verb} no effect {reason}; {mend + ', or ' if mend else ''}drop {pronoun}"]


def set_fields(part: Any, *names: str) -> list[str]:
    """Those of a dataclass's fields, or of the named ones, that differ from their defaults."""
    fields = (x for x in dataclasses.fields(part) if x.name in names or not names)
    return [x.name for x in fields if not _same(getattr(part, x.name), x.default)]


def warn_of(cautions: Iterable[str]) -> None:
    """Warn of each, at the line of the user's own code that led here."""
    for caution in cautions:
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("ifphy."):
            frame, level = frame.f_back, level + 1
        warnings.warn(caution, stacklevel=level)


def _same(value: Any, default: Any) -> bool:
    return value is default or (value == default) is True
