"""Tells the user of the wait for compilation, before the slow imports begin."""

import os
import sys
from pathlib import Path

from ifphy.cli.guard import say

_PACKAGE = Path(__file__).parents[1]


def announce_compiling(layer: str) -> None:
    """Print a line unless Numba has cached a kernel of this subpackage, which the command needs."""
    index = f"*.py{sys.version_info.major}{sys.version_info.minor}.nbi"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        cached = Path(chosen).glob(f"{layer}_*/{index}")
    elif os.access(_PACKAGE, os.W_OK):
        cached = (_PACKAGE / layer / "__pycache__").glob(index)
    else:  # Numba then picks a folder that depends on the system
        return
    if not any(cached):
        say("First run: compiling for this CPU takes about 20 s. Later runs skip that.")
