"""Finding the positions of a spatially coupled code, in a matrix from any source.

Positions are equal runs of columns. A check belongs to the position of its last symbol, since it
can be used once that has arrived. So the order of the rows does not matter.
"""

import itertools
from typing import Any

import numpy as np
from scipy import sparse

from ifphy._core.checks import Array

SHORTEST_CHAIN = 3  # almost any matrix would pass for a chain of two


def chain_length(h: Any) -> int:
    """The most positions along which H repeats its numbers of checks and edges; 0 if none."""
    rows, _, last = check_spans(h)
    n = h.shape[1]
    for length in range(min(n, len(last)), SHORTEST_CHAIN - 1, -1):
        if n % length == 0 and _repeats(rows, last, length):
            return length
    return 0


def check_spans(h: Any) -> tuple[Any, Array, Array]:
    """H without its empty rows, and the first and the last column of each."""
    rows = sparse.csr_array(h)
    rows = rows[np.flatnonzero(np.diff(rows.indptr))].sorted_indices()
    return rows, rows.indices[rows.indptr[:-1]], rows.indices[rows.indptr[1:] - 1]


def _repeats(rows: Any, last: Array, length: int) -> bool:
    """The last position is not compared, since it also has the checks that end the chain."""
    size = rows.shape[1] // length
    ends = last // size
    counts = np.bincount(ends, minlength=length)[:-1]
    if not counts[0] or (counts != counts[0]).any():
        return False
    positions = rows.indices // size
    # Edges by the position of their check, and by how far back they reach from there.
    owners = np.repeat(ends, np.diff(rows.indptr))
    inner = owners < length - 1
    reach = (owners - positions)[inner]
    table = sparse.coo_array((np.ones(len(reach), int), (owners[inner], reach))).tocsc()
    return all(
        stop - start in (0, length - 1 - back) and len(set(table.data[start:stop])) < 2
        for back, (start, stop) in enumerate(itertools.pairwise(table.indptr))
    )
