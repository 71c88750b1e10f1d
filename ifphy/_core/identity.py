"""Settings as plain JSON values, by which stored counts are known to belong to a link."""

import hashlib
import math
from collections.abc import Mapping
from functools import partial
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.parts import Settings, default_identity, states_identity
from ifphy._core.sharing import shared

_LARGEST_LISTED = 64
_ALSO = "(also)"


def describe(value: Any, depth: int = 0) -> Any:
    """Describe a part by what it states, and any other object by what it holds.

    A function counts by its name, its constants and the values that it has captured.
    """
    if value is None or isinstance(value, bool | str):
        return value
    if type(value) is int and abs(value) < 2**63:
        return value
    if type(value) is float and math.isfinite(value):
        return _rounded(value)
    if isinstance(value, np.ndarray | np.generic | int | float | complex):
        return _numbers(np.asarray(value))
    if states_identity(value) and depth <= 6:
        return describe(value.identity(), depth)
    if isinstance(value, partial | FunctionType | MethodType) and depth <= 6:
        return describe(_function_parts(value), depth + 1)
    if hasattr(value, "__qualname__") or depth > 6:
        return getattr(value, "__qualname__", type(value).__name__)
    if isinstance(value, Settings):
        found, defaults = describe(dict(value), depth), describe(value.defaults, depth)
        kept = {key: x for key, x in found.items() if key not in defaults or x != defaults[key]}
        also = describe({key: x for key, x in value.also.items() if key not in kept}, depth)
        return kept | {_ALSO: also} if also else kept
    if isinstance(value, Mapping):
        return {str(key): describe(entry, depth + 1) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [describe(entry, depth + 1) for entry in value]
    return describe(default_identity(value), depth)


def differences(old: Any, new: Any, path: str = "") -> list[str]:
    """Name the keys under which two descriptions differ."""
    if not (isinstance(old, dict) and isinstance(new, dict)) or "sha256" in old:
        return [] if old == new else [path]
    stated = {*old, *new} - {_ALSO}
    old, new = (side.get(_ALSO, {}) | side for side in (old, new))
    keys = [
        key for key in old | new if key in stated or (key in old and key in new and key != _ALSO)
    ]
    return [
        x
        for key in keys
        for x in differences(old.get(key), new.get(key), f"{path}.{key}".lstrip("."))
    ]


def _function_parts(function: Any) -> list[Any]:
    if isinstance(function, partial):
        return [function.func, function.args, function.keywords]
    if isinstance(function, MethodType):
        return [function.__func__, function.__self__]
    if str(function.__module__).startswith("ifphy."):
        return [function.__qualname__]
    code, defaults = function.__code__, (function.__defaults__, function.__kwdefaults__)
    constants = [x for x in code.co_consts if isinstance(x, int | float)]
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    return [function.__qualname__, code.co_names, constants, defaults, captured]


def _numbers(array: Array) -> Any:
    if array.dtype.kind not in "biufc":
        return str(array)
    if array.size > _LARGEST_LISTED:
        return {"shape": list(array.shape), "sha256": _in_single_precision(array)}
    rounded = np.vectorize(_rounded, otypes=[float])
    if np.iscomplexobj(array):
        return {"real": rounded(array.real).tolist(), "imag": rounded(array.imag).tolist()}
    return (
        rounded(array).tolist()
        if array.dtype.kind == "f" and np.isfinite(array).all()
        else np.nan_to_num(array).tolist()
    )


def _rounded(value: float) -> float:
    """The last digits of a computed matrix vary from machine to machine."""
    return float(f"{value:.12g}")


@shared
def _in_single_precision(array: Array) -> str:
    return digest(array.astype("<c16", copy=False).astype("<c8"))


def digest(*arrays: Array) -> str:
    """The SHA-256 of some arrays."""
    sha = hashlib.sha256()
    for array in arrays:
        sha.update(array.size.to_bytes(8, "little"))
        sha.update(array.tobytes())
    return sha.hexdigest()
