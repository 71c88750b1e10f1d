"""The cores of this machine: threads at first, and processes once they would have paid.

Threads start at once and share the compiled kernels, but the Python between kernels runs on one
of them at a time. Processes have no such limit, but each takes seconds to start. A batch gives
the same counts anywhere, so a run simply moves over when they are ready.
"""

import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from typing import Any

import loky
import psutil

from ifphy.montecarlo.parcels import OtherCodeError, pack, unpack

_START_SECONDS = 2.0  # the CPU time that a new process takes
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Shared:
    """A value that crosses to each process as bytes, and is unpacked there only once."""

    def __init__(self, value: Any) -> None:
        self.value, self.packed = value, b""

    def __reduce__(self) -> tuple[Any, ...]:
        return unpack, (self.packed,)


class LocalWorkers:
    """See `Workers`."""

    task_seconds = 0.25

    def __init__(self, count: int) -> None:
        self._count, self._threads = count, ThreadPoolExecutor(count)
        self._here = threading.Lock()  # held by the one thread that goes on working itself
        self._first_result: float | None = None  # which may have waited for the compiler
        self._processes: Any = None
        self._warming: list[Future[Any]] = []
        self._starter: threading.Thread | None = None
        self._threads_only = count == 1

    def count(self) -> int:
        return self._count

    def share(self, value: Any) -> Any:
        return _Shared(value)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._threads.submit(
            self._run, function, arguments, self._processes_ready(function, arguments)
        )

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        if self._starter is not None:
            self._starter.join()
        if self._processes is not None:
            self._processes.shutdown(kill_workers=True)
            # Cut off by Python's exit, this thread of loky's would warn of a leaked semaphore.
            for thread in threading.enumerate():
                if thread.name == "QueueFeederThread":
                    thread.join(0.1)

    def _run(self, function: Callable[..., Any], arguments: tuple[Any, ...], remote: bool) -> Any:
        holding = remote and self._here.acquire(blocking=False)
        try:
            if remote and not holding:
                try:
                    return self._processes.submit(function, *arguments).result()
                except BrokenExecutor, OtherCodeError:
                    # A process was killed, or has imported a file that was edited since we did.
                    self._threads_only = True
            return function(*(x.value if isinstance(x, _Shared) else x for x in arguments))
        finally:
            if self._first_result is None:
                self._first_result = self._idle_clock()
            if holding:
                self._here.release()

    def _idle_clock(self) -> float:
        """Counts the seconds of our cores that this process leaves unused."""
        return self._count * time.monotonic() - time.process_time()

    def _processes_pay(self) -> bool:
        """Whether threads have left more CPU time unused than starting processes takes."""
        if self._first_result is None:
            return False
        return self._idle_clock() - self._first_result >= _START_SECONDS * (self._count - 1)

    def _processes_ready(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> bool:
        # Sionna's frameworks use every core themselves, and would load again in each process.
        if self._threads_only or "sionna" in sys.modules:
            return False
        if self._starter is None and not self._processes_pay():
            return False
        for shared in (x for x in arguments if isinstance(x, _Shared) and not x.packed):
            try:
                shared.packed = pack(shared.value)
            except Exception:  # a user's object may refuse in any way; threads will do
                self._threads_only = True
                return False
        if self._starter is None:
            self._starter = threading.Thread(target=self._start, args=(function, arguments))
            self._starter.start()
        ready = not self._starter.is_alive() and bool(self._warming)
        return ready and all(future.done() and not future.exception() for future in self._warming)

    def _start(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        if hasattr(signal, "pthread_sigmask"):  # inherited, so that Ctrl-C reaches only the parent
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        with contextlib.suppress(OSError, NotImplementedError):  # the system may allow no processes
            self._processes = loky.ProcessPoolExecutor(
                self._count - 1, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD
            )
            self._warming = [
                self._processes.submit(function, *arguments) for _ in range(self._count - 1)
            ]


def _follow(parent: int) -> None:
    """End this worker when its parent has been killed."""

    def watch() -> None:
        # Not by getppid, which on Windows goes on naming a dead parent.
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
