"""Lets a caller look on while the stages of a link work, however deep in it they lie.

A stage only tells. Nothing that is noted, least of all what was sent, returns to a receiver.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import SimpleNamespace
from typing import Any

import numpy as np

Note = SimpleNamespace
"""Its `stage`, and that stage's facts."""

_notes: ContextVar[list[Note] | None] = ContextVar("notes", default=None)


@contextmanager
def watching() -> Iterator[list[Note]]:
    """Collect what is noted meanwhile."""
    found: list[Note] = []
    token = _notes.set(found)
    try:
        yield found
    finally:
        _notes.reset(token)


def is_watched() -> bool:
    return _notes.get() is not None


def note(stage: str, **facts: Any) -> None:
    """Tell whoever watches. A fact that takes work to find should be given as a function."""
    if (found := _notes.get()) is not None:
        kept = {name: x.copy() if isinstance(x, np.ndarray) else x for name, x in facts.items()}
        found.append(Note(stage=stage, **kept))
