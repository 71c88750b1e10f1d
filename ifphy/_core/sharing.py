"""Work on a large input that many curves share, done once while the curves are set up."""

from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from pathlib import PurePath
from typing import Any

import numpy as np

_KEPT = 8  # results, which hold their inputs in memory

_results: ContextVar[OrderedDict[Any, Any] | None] = ContextVar("shared work", default=None)


@contextmanager
def unchanging_inputs() -> Iterator[None]:
    """No array or file changes in here, so functions marked `shared` keep their results."""
    token = _results.set(OrderedDict())
    try:
        yield
    finally:
        _results.reset(token)


def shared[**Arguments, Result](
    function: Callable[Arguments, Result],
) -> Callable[Arguments, Result]:
    """For a function of arrays, which count by their identity, and of plain values."""

    @wraps(function)
    def remembering(*given: Arguments.args, **named: Arguments.kwargs) -> Result:
        results, values = _results.get(), (*given, *named.values())
        if results is None or not all(map(_is_known_at_a_glance, values)):
            return function(*given, **named)
        key = (function, *named, *(id(x) if isinstance(x, np.ndarray) else repr(x) for x in values))
        if key not in results:
            results[key] = (function(*given, **named), values)  # held, so that no id is reused
            if len(results) > _KEPT:
                results.popitem(last=False)
        results.move_to_end(key)
        return results[key][0]

    return remembering


def _is_known_at_a_glance(value: Any) -> bool:
    if isinstance(value, list):
        return all(isinstance(entry, str) for entry in value)
    return value is None or isinstance(value, np.ndarray | str | bytes | int | PurePath)
