"""Where batches run: on this machine, or on a Dask cluster."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, Protocol

from ifphy._core import checks
from ifphy._core.errors import InputError
from ifphy.experiments.local_workers import LocalWorkers

MAX_WORKERS = 4096
_CONNECT_SECONDS = 10


class Workers(Protocol):
    """Runs functions somewhere; futures offer `result()` and `cancel()`."""

    task_seconds: float
    """Long enough to hide what a task costs, short enough to stop promptly."""

    def count(self) -> int: ...

    def share(self, value: Any) -> Any:
        """Return a handle that stands for `value` among the arguments of `submit`."""
        ...

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any: ...


class _Cluster:
    task_seconds = 2.0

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
    """Use `scheduler`, a Dask client or address, if given; else `workers` cores, or all."""
    if scheduler is None:
        count = _cores() if workers is None else checks.integer("workers", workers, 1, MAX_WORKERS)
        with closing(LocalWorkers(count)) as local:
            yield local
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
