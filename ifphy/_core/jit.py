"""How every kernel is compiled."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba
from numba.core import event

from ifphy._core.compiling import Helper, NoCollection, OffTheClock, SharedCache
from ifphy._core.sources import imports_digest

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}

event.register("numba:compiler_lock", OffTheClock())
event.register("numba:compile", NoCollection())


def kernel[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile a function that Python calls: cached on disk, and free of the GIL."""
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
        # Numba's own stamp covers the kernel's file, but not the helpers compiled into it.
        index = compiled._cache._cache_file
        index.__class__ = SharedCache
        index._source_stamp = index._source_stamp, imports_digest(Path(inspect.getfile(function)))
    except RuntimeError, AttributeError, OSError:  # no safe cache: compile in each process
        compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    return cast(Function, compiled)


def helper[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile a function that only kernels call. Its code is cached with theirs."""
    return cast(Function, Helper(function, _OPTIONS))


def inline[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile a small helper into each of its callers. It can neither make nor return an array.

    That spares it the atomic counting of references, which is dear inside a hot loop.
    """
    return cast(Function, Helper(function, {**_OPTIONS, "forceinline": True, "_nrt": False}))
