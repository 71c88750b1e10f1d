"""The shift registers of NR: cyclic redundancy checks, and the pseudo-random sequence."""

from functools import lru_cache

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.jit import kernel
from ifphy.codes.crc import Crc

# TS 38.212, section 5.1
CRC_16, CRC_24A, CRC_24B = Crc(16, 0x1021), Crc(24, 0x864CFB), Crc(24, 0x800063)

_SKIPPED = 1600  # N_C


@lru_cache(maxsize=256)
def gold_sequence(seed: int, length: int) -> Array:
    """c(n) of TS 38.211, section 5.2.1, for c_init = `seed`. The result is shared."""
    return _gold(seed, length)


@kernel
def _gold(seed: int, length: int) -> Array:
    """Bit i of each register is x(n + i). Returns (length,)."""
    out, first, second = np.empty(length, np.uint8), 1, seed
    for n in range(-_SKIPPED, length):
        if n >= 0:
            out[n] = (first ^ second) & 1
        first = first >> 1 | ((first >> 3 ^ first) & 1) << 30
        second = second >> 1 | ((second >> 3 ^ second >> 2 ^ second >> 1 ^ second) & 1) << 30
    return out
