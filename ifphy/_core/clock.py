"""A thread's CPU time, less what it spends once on compiling kernels and filling tables."""

import threading
import time
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, cast


class _Setup(threading.local):
    """The clock stands still inside this context, which may be nested."""

    depth, entered, seconds = 0, 0.0, 0.0

    def __enter__(self) -> None:
        if not self.depth:
            self.entered = time.thread_time()
        self.depth += 1

    def __exit__(self, *_: object) -> None:
        self.depth -= 1
        if not self.depth:
            self.seconds += time.thread_time() - self.entered


setup = _Setup()


def work_seconds() -> float:
    """Read the clock of the calling thread."""
    return time.thread_time() - setup.seconds


def once[Function: Callable[..., Any]](function: Function) -> Function:
    """Keep a function's results, and count its time as setup."""

    @cache
    @wraps(function)
    def kept(*arguments: Any) -> Any:
        with setup:
            return function(*arguments)

    return cast(Function, kept)
