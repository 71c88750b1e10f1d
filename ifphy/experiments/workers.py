"""Where batches run: on threads of this process, or on a Dask cluster."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol

from ifphy._core import checks
from ifphy._core.errors import InputError

MAX_WORKERS = 4096
_CONNECT_SECONDS = 10


class Workers(Protocol):
    """Runs functions somewhere; futures offer `result()` and `cancel()`."""

    def count(self) -> int: ...

    def share(self, value: Any) -> Any:
        """Return a handle that stands for `value` among the arguments of `submit`."""
        ...

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any: ...


class _Threads:
    """Kernels release the GIL, so threads need no copy of the link and no second compilation."""

    def __init__(self, count: int) -> None:
        self._count, self.pool = count, ThreadPoolExecutor(count)

    def count(self) -> int:
        return self._count

    def share(self, value: Any) -> Any:
        return value

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.pool.submit(function, *arguments)


class _Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client

    def count(self) -> int:
        return max(sum(self._client.nthreads().values()), 1)

    def share(self, value: Any) -> Any:
        # As a task and not by scatter, so that the scheduler can make it again if a worker dies.
        return self.submit(lambda: value)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._client.submit(function, *arguments, pure=False)


@contextmanager
def open_workers(workers: int | None, scheduler: Any) -> Iterator[Workers]:
    """Use `scheduler`, a Dask client or address, if given; else `workers` threads or every core."""
    if scheduler is None:
        count = _cores() if workers is None else checks.integer("workers", workers, 1, MAX_WORKERS)
        threads = _Threads(count)
        try:
            yield threads
        finally:
            threads.pool.shutdown(cancel_futures=True)
    elif workers is not None:
        raise InputError("a scheduler brings its own workers; drop workers")
    elif isinstance(scheduler, str):
        with _connect(scheduler) as client:
            yield _Cluster(client)
    else:
        yield _Cluster(scheduler)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'a scheduler needs Dask; in the ifphy checkout, run: pip install ".[cluster]"'
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({type(error).__name__}); start one, or "
            "check the address"
        ) from None
