"""What differs between Sionna on TensorFlow and Sionna on PyTorch."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.errors import InputError

# Sionna has one global generator and builds its blocks on first use, so calls take turns.
LOCK = threading.RLock()


def sionna(module: str = "") -> Any:
    """Import `sionna.phy`, or a module within it."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
    try:
        return import_module(f"sionna.phy.{module}".rstrip("."))
    except ImportError:
        raise InputError(f"this needs Sionna; {_way_to_install()}") from None


def _way_to_install() -> str:
    command = 'in the ifphy checkout, run: pip install ".[sionna]"'
    if sys.version_info >= (3, 15):  # it needs h5py, which has no wheels for those yet
        return f"it needs Python 3.14, so make an environment with that and, {command}"
    return command


@cache
def on_torch() -> bool:
    """Whether the installed Sionna is the PyTorch one."""
    sionna()
    return not import_module("sionna").__version__.startswith("1.")


def tensor(array: Array, double: bool = False) -> Any:
    """Move an array to Sionna's device, in single or double precision."""
    real, complex_ = (np.float64, np.complex128) if double else (np.float32, np.complex64)
    values = np.ascontiguousarray(array, complex_ if np.iscomplexobj(array) else real)
    if on_torch():
        return import_module("torch").tensor(values, device=sionna().config.device)
    return import_module("tensorflow").constant(values)


def array(value: Any) -> Array:
    """The way back."""
    return np.asarray(value.detach().cpu().resolve_conj() if hasattr(value, "detach") else value)


def call(block: Any, *arrays: Array, double: bool = False) -> Array:
    """Run a Sionna block on NumPy arrays."""
    with LOCK:
        return array(block(*(tensor(values, double) for values in arrays)))


def bridged(
    function: Callable[..., Array], inputs: list[Any], shape: list[Any], complex_output: bool
) -> Any:
    """Run a NumPy function on tensors, also inside a TensorFlow graph."""
    if on_torch():
        return tensor(function(*map(array, inputs)))
    tf, dtype = import_module("tensorflow"), np.complex64 if complex_output else np.float32
    if tf.executing_eagerly():  # a direct call keeps the type of any error
        return tensor(function(*map(array, inputs)))
    output = tf.numpy_function(lambda *values: function(*values).astype(dtype), inputs, dtype)
    return tf.ensure_shape(output, shape)


@contextmanager
def seeded(rng: np.random.Generator) -> Iterator[None]:
    """Make Sionna's draws follow from `rng`. This reseeds its global generator."""
    with LOCK:
        sionna().config.seed = int(rng.integers(2**31))
        yield


def compiled(block: Any) -> Any:
    """Trace a block into a TensorFlow graph; PyTorch runs it as it is."""
    if on_torch():
        return block
    return import_module("tensorflow").function(
        lambda *inputs: block(*inputs), reduce_retracing=True
    )
