"""Lets a caller see the matrices A that a receiver decodes, however deep in it they are chosen."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ifphy._core.checks import Array

_noted: ContextVar[list[Array] | None] = ContextVar("noted", default=None)


@contextmanager
def rows_decoded() -> Iterator[list[Array]]:
    """Collect each A (frames, rows, streams) that is used meanwhile."""
    found: list[Array] = []
    token = _noted.set(found)
    try:
        yield found
    finally:
        _noted.reset(token)


def note_rows(a: Array) -> None:
    if (found := _noted.get()) is not None:
        found.append(a.copy())
