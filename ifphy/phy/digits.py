"""Bits as symbols mod p, in groups that fit a 64-bit integer. That wastes under 1 % of them."""

from functools import cache

import numpy as np

from ifphy._core.checks import Array


def bits_in(symbols: int, p: int) -> int:
    """How many so many symbols hold."""
    digits, bits = _group(p)
    return symbols // digits * bits + _whole_bits(symbols % digits, p)


def symbols_for(bits: int, p: int) -> int:
    """The fewest that hold so many bits."""
    digits, whole = _group(p)
    rest = next(x for x in range(digits + 1) if _whole_bits(x, p) >= bits % whole)
    return bits // whole * digits + rest


def to_digits(bits: Array, p: int, symbols: int) -> Array:
    """From (frames, at most `bits_in(symbols, p)`) to (frames, symbols)."""
    digits, size = _group(p)
    return _regrouped(bits, 2, size, p, digits, -(-symbols // digits))[:, :symbols]


def to_bits(symbols: Array, p: int) -> Array:
    """The way back, to all the bits that they hold."""
    (digits, size), count = _group(p), symbols.shape[1]
    return _regrouped(symbols, p, digits, 2, size, -(-count // digits))[:, : bits_in(count, p)]


def _regrouped(values: Array, base: int, count: int, new: int, size: int, groups: int) -> Array:
    """Groups of `count` digits, the lowest first, as groups of `size` digits in a `new` base."""
    padded = np.zeros((len(values), groups * count), np.int64)
    padded[:, : values.shape[1]] = values
    numbers = padded.reshape(len(values), groups, count) @ base ** np.arange(count)
    return (
        (numbers[..., None] // new ** np.arange(size) % new)
        .astype(np.uint8)
        .reshape(len(values), -1)
    )


def _whole_bits(digits: int, p: int) -> int:
    return int(p**digits).bit_length() - 1


@cache
def _group(p: int) -> tuple[int, int]:
    """The symbols and the bits of the group that wastes the least."""
    sizes = [(digits, _whole_bits(digits, p)) for digits in range(1, 63) if p**digits < 2**63]
    return max(sizes, key=lambda size: size[1] / size[0])
