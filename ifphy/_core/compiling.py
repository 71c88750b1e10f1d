"""Ways to shorten Numba's work on a first run, and to keep it off the clock.

Each is a hook that Numba calls. Should a later Numba rename one, compiling is merely slower.
"""

import gc
import hashlib
from typing import Any

from numba import types
from numba.core import caching, codegen, compiler, event, registry

from ifphy._core import clock


class OffTheClock(event.Listener):
    """For the lock that Numba holds while it compiles a kernel or loads one from the cache."""

    def on_start(self, _: Any) -> None:
        clock.setup.__enter__()

    def on_end(self, _: Any) -> None:
        clock.setup.__exit__()


class NoCollection(event.Listener):
    """Compiling makes millions of objects, and to search them for cycles takes a tenth longer."""

    depth, was_enabled = 0, False  # only one thread compiles at a time

    def on_start(self, _: Any) -> None:
        if not self.depth:
            self.was_enabled = gc.isenabled()
            gc.disable()
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if not self.depth and self.was_enabled:
            gc.enable()


class SharedCache(caching.IndexDataCacheFile):
    """Numba numbers a kernel's files, so two processes could give one name to different code."""

    def save(self, key: Any, data: Any) -> None:
        signature_and_cpu = hashlib.sha256(repr(key[:2]).encode()).hexdigest()
        name = self._data_name(int(signature_and_cpu[:12], 16))
        self._save_data(name, data)  # first, so that the index never leads to older code
        self._save_index(self._load_index() | {key: name})


class _LinkedOnly(codegen.JITCodeLibrary):
    """A helper's code, which is optimised and turned into instructions in its callers alone."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._shared_module = self._get_module_for_linking().clone()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class _HelperCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class Helper(registry.CPUDispatcher):
    """A function that only kernels call."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        options = {**options, "nopython": True, "no_cpython_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=_HelperCompiler)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Compile once for all constants, and not once for each."""
        return super().get_call_template([types.unliteral(kind) for kind in args], kws)
