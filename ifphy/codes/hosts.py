"""Recognise the layout of a root code of any rate from its checks alone.

Each block ends in its parity columns. These lie only in the checks that the block hosts, which are
as many, and the checks are listed block by block.
"""

import numpy as np

from ifphy._core.checks import Array
from ifphy.codes.graph import Adjacency

MAX_BLOCKS = 64

_MOST_READINGS = 16


def hosted_checks(rows: Adjacency, n: int) -> Array:
    """Return how many checks each block hosts, (blocks,); empty if H has no such layout."""
    m = len(rows.starts) - 1
    checks = np.repeat(np.arange(m), np.diff(rows.starts))
    first, last = np.full(n, m), np.full(n, -1)
    np.minimum.at(first, rows.neighbours, checks)
    np.maximum.at(last, rows.neighbours, checks)
    first[last < 0] = -1
    for blocks in range(MAX_BLOCKS, 1, -1):
        if n % blocks == 0 and m < n:
            whole = [counts for counts in _readings(first, last, blocks) if sum(counts) == m]
            if whole:
                return np.array(min(whole, key=np.linalg.norm))  # the most even
    return np.zeros(0, np.int64)


def _readings(first: Array, last: Array, blocks: int) -> list[list[int]]:
    """The ways to end each block in columns that fill just as many of the next checks.

    `first` and `last` are each column's first and last check, (n,).
    """
    readings: list[list[int]] = [[]]
    for own_first, own_last in zip(np.split(first, blocks), np.split(last, blocks), strict=True):
        # Over the block's last 1, 2, … columns:
        lowest = np.minimum.accumulate(own_first[::-1])
        highest = np.maximum.accumulate(own_last[::-1])
        count = np.arange(1, len(lowest) + 1)
        longer = []
        for counts in readings:
            fits = (lowest >= sum(counts)) & (highest + 1 - sum(counts) == count)
            longer += [[*counts, hosted] for hosted in count[fits][:_MOST_READINGS].tolist()]
        readings = longer[:_MOST_READINGS]
    return readings
