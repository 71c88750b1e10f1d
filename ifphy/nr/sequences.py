"""The shift registers of NR: cyclic redundancy checks, and the pseudo-random sequence."""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ifphy._core.checks import Array, dense
from ifphy._core.jit import kernel
from ifphy._core.simd import at

_SKIPPED = 1600  # N_C


class Crc(NamedTuple):
    """A generator polynomial of TS 38.212, section 5.1, without its highest term."""

    length: int
    polynomial: int

    def attach(self, bits: Array) -> Array:
        """From (..., count) to (..., count + length)."""
        places = np.arange(self.length - 1, -1, -1)
        parity = (self._remainders(bits)[..., None] >> places & 1).astype(np.uint8)
        return np.concatenate([bits, parity], axis=-1)

    def passes(self, bits: Array) -> Array:
        """Whether words (..., count + length) end in their parity."""
        return self._remainders(bits) == 0

    def _remainders(self, bits: Array) -> Array:
        rows = bits.reshape(math.prod(bits.shape[:-1]), bits.shape[-1])
        if spare := -rows.shape[1] % 8:  # zeros in front change no remainder
            rows = np.pad(rows, [(0, 0), (spare, 0)])
        found = _divide(dense(np.packbits(rows, axis=1), np.uint8), self.length, _table(self))
        return found.reshape(bits.shape[:-1])


CRC_16, CRC_24A, CRC_24B = Crc(16, 0x1021), Crc(24, 0x864CFB), Crc(24, 0x800063)


@cache
def _table(crc: Crc) -> Array:
    """The remainder of each byte, times D^length."""
    registers = np.arange(256) << (crc.length - 8)
    for _ in range(8):
        carries = registers >> (crc.length - 1)
        registers = (registers << 1) % 2**crc.length ^ crc.polynomial * carries
    return registers


@kernel
def _divide(rows: Array, length: int, table: Array) -> Array:
    """The remainder (words,) of each of the `rows` (words, bytes), times D^length."""
    remainders, mask = np.zeros(len(rows), np.int64), (1 << length) - 1
    for word in range(len(rows)):
        register = 0
        for t in range(rows.shape[1]):
            register = (register << 8 & mask) ^ at(table, register >> (length - 8) ^ rows[word, t])
        remainders[word] = register
    return remainders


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
