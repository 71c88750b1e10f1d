"""Argument checks. Kernels do no bounds checking, so their wrappers call these first."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ifphy._core.errors import InputError, suggest

Array = NDArray[Any]

MAX_PRIME = 251  # symbols are stored as bytes
MAX_SNR_DB = 400.0


def integer(name: str, value: object, low: int, high: float = math.inf) -> int:
    """Return `value` as an int in [low, high]. Whole floats such as 1e6 pass."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not low <= value <= high:  # type: ignore[operator]
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
        raise InputError(f"{_quoted(name, value)}: use a whole number {span}")
    return int(value)  # type: ignore[call-overload]


def number(name: str, value: object, low: float, high: float, *, strict: bool = False) -> float:
    """Return `value` as a float in [low, high], or in (low, high) if `strict`."""
    real = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (low < real < high if strict else low <= real <= high):
        span = f"above {low:g} and below {high:g}" if strict else f"from {low:g} to {high:g}"
        raise InputError(f"{_quoted(name, value)}: use a number {span}")
    return real


def _quoted(name: str, value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"{name} is an array of shape {value.shape}, and not one number"
    return f"{name} = {value!r}"


def decibels(name: str, value: object) -> float:
    """Return the power ratio that `value` dB stands for."""
    return 10 ** (number(name, value, -MAX_SNR_DB, MAX_SNR_DB) / 10)


def choice(name: str, value: object, known: Iterable[str]) -> None:
    """Refuse a `value` that is not among the `known` words."""
    words = list(known)
    if value not in words:
        raise InputError(f"{name} = {value!r} is unknown; {suggest(str(value), words)}")


def flag(name: str, value: object) -> bool:
    """Return a truth value, but not of a string such as "false"."""
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise InputError(f"{name} = {value!r}: use True or False")
    return bool(value)


def offers(name: str, value: object, attribute: str, wanted: str) -> None:
    """Refuse an object that lacks `attribute`, or a class where an instance belongs."""
    if isinstance(value, type) or not hasattr(value, attribute):
        found = f"the class {value.__name__}" if isinstance(value, type) else type(value).__name__
        raise InputError(f"{name} is {found}; pass {wanted}")


def generator(rng: object) -> None:
    """Refuse a seed, or a legacy state, in place of a generator."""
    if isinstance(rng, np.random.RandomState) or not hasattr(rng, "standard_normal"):
        raise InputError(f"rng is {type(rng).__name__}; pass numpy.random.default_rng(seed)")


def listed(name: str, values: object) -> list[Any]:
    """Return the entries of a list, tuple or array."""
    if (
        isinstance(values, str)
        or not isinstance(values, Iterable)
        or getattr(values, "ndim", 1) == 0
    ):
        raise InputError(f"{name} = {values!r}: give a list")
    return list(values)


def fits_link(name: str, values: ArrayLike, complex_link: bool) -> None:
    """Refuse complex values on a real channel."""
    if np.iscomplexobj(values) and not complex_link:
        raise InputError(f"{name} is complex but the channel is real; set complex = true")


def modulus(name: str, value: object) -> int:
    """Return `value` as a prime or a power of 2 that fits a byte."""
    p = integer(name, value, 2, MAX_PRIME)
    if p & (p - 1) and any(p % divisor == 0 for divisor in range(2, p)):
        raise InputError(
            f"{name} = {p} is not prime, nor a power of 2; use 2, 3, 4, 5, 7, 8, 11, ... up to "
            f"{MAX_PRIME}"
        )
    return p


def numeric(name: str, values: ArrayLike) -> Array:
    """Return `values` as a rectangular array of numbers."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of unequal length; make it rectangular") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} holds {array.dtype.name} values; give numbers")
    return array


def finite(name: str, values: ArrayLike) -> Array:
    """Return `values` as a float64 or complex128 array without NaN or infinity."""
    array = numeric(name, values)
    array = dense(array, np.complex128 if array.dtype.kind == "c" else np.float64)
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinite entries; replace them with numbers")
    return array


def matrices(name: str, values: ArrayLike, axes: int = 2) -> Array:
    """Return finite real matrices with at least `axes` axes, none of those empty."""
    array = finite(name, values)
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex; pass ifphy.channels.real_equivalent({name})")
    if array.ndim < axes or 0 in array.shape[-axes:]:
        raise InputError(f"{name} has shape {array.shape}; give at least {axes} non-empty axes")
    return array


def integers(name: str, values: ArrayLike) -> Array:
    """Return `values` as an array of an integer type."""
    array = numeric(name, values)
    if array.dtype.kind in "iu":
        return array
    if array.dtype.kind == "c" or not (np.abs(array) < 2.0**53).all() or (array % 1).any():
        raise InputError(f"{name} holds entries that are not whole numbers; round them first")
    return array.astype(np.int64)


def symbols(name: str, values: ArrayLike, alphabet: int, length: int | None = None) -> Array:
    """Return symbols in [0, alphabet) as bytes, `length` of them along the last axis."""
    array = integers(name, values)
    if array.ndim == 0 or (length is not None and array.shape[-1] != length):
        raise InputError(f"{name} has shape {array.shape}; its last axis must hold {length}")
    if array.size and (array.max() >= alphabet or (array.dtype.kind == "i" and array.min() < 0)):
        raise InputError(f"{name} must lie in 0..{alphabet - 1}; reduce them mod {alphabet}")
    return dense(array, np.uint8)


def dense(values: ArrayLike, dtype: DTypeLike) -> Array:
    """Return a C-ordered writable array, the one layout that kernels are compiled for."""
    array = np.asarray(values, dtype=dtype, order="C")
    return array if array.flags.writeable else array.copy()
