"""Cyclic redundancy checks. Their registers start at zero, so a sum of words passes too."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ifphy._core.checks import Array, dense
from ifphy._core.jit import kernel
from ifphy._core.simd import at


class Crc(NamedTuple):
    """A generator polynomial without its highest term. That of length 0 checks nothing."""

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

    def syndromes(self, count: int) -> Array:
        """An integer for each of so many bits. A word passes if those of its ones cancel in XOR."""
        found, power = np.zeros(count, np.int64), 1 % 2**self.length
        for place in reversed(range(count)):
            found[place], power = power, power << 1
            if power >> self.length:
                power ^= 2**self.length | self.polynomial
        return found

    def _remainders(self, bits: Array) -> Array:
        if (lacking := 8 - self.length) > 0:  # the register takes a byte at a time
            return Crc(8, self.polynomial << lacking)._remainders(bits) >> lacking
        rows = bits.reshape(math.prod(bits.shape[:-1]), bits.shape[-1])
        if spare := -rows.shape[1] % 8:  # zeros in front change no remainder
            rows = np.pad(rows, [(0, 0), (spare, 0)])
        found = _divide(dense(np.packbits(rows, axis=1), np.uint8), self.length, _table(self))
        return found.reshape(bits.shape[:-1])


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
