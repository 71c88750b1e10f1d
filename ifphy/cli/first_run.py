"""Tells the user of the wait for compilation, and puts idle cores to it."""

import atexit
import contextlib
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from ifphy.cli import precompile
from ifphy.cli.guard import say

_PACKAGE = Path(__file__).parents[1]


def announce_compiling(layer: str, workers: int | None = 1) -> None:
    """Have a line printed when compiling starts, unless a kernel of this subpackage is cached.

    The `workers` beyond the first, by default all cores, at once compile what a link needs later.
    """
    index = f"*.py{sys.version_info.major}{sys.version_info.minor}.nbi"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        cached = Path(chosen).glob(f"{layer}_*/{index}")
    elif os.access(_PACKAGE, os.W_OK):
        cached = (_PACKAGE / layer / "__pycache__").glob(index)
    else:  # Numba then picks a folder that depends on the system
        return
    if any(cached):
        return
    _start_helpers(workers)
    from numba.core import event

    class Once(event.Listener):
        said = False

        def on_start(self, _: Any) -> None:
            if not self.said:
                self.said = True
                say("First run: compiling for this CPU takes about 10 s. Later runs skip that.")

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Once())


def _start_helpers(workers: int | None) -> None:
    """They start beside the package, so they import this copy and nothing of the user's."""
    cores = os.process_cpu_count() or 1
    count = min(min(workers or cores, cores) - 1, len(precompile.JOBS))
    quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    for share in range(count):
        call = f"import {precompile.__name__} as jobs; jobs.compile_share({share}, {count})"
        command = [sys.executable, "-c", call]
        with contextlib.suppress(OSError):  # the system may allow no processes
            helper = subprocess.Popen(command, cwd=_PACKAGE.parent, env=_environment(), **quiet)
            atexit.register(helper.wait)
            atexit.register(helper.kill)


def _environment() -> dict[str, str]:
    """Ours, with a cache folder that holds in any working folder."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return {**os.environ, **({"NUMBA_CACHE_DIR": str(Path(chosen).resolve())} if chosen else {})}
