"""Ways to sort a code's symbols and checks into classes, each of which gives an ensemble."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ifphy._core.checks import Array
from ifphy.codes import LinearCode
from ifphy.codes.linear import live_columns
from ifphy.design.thresholds.multi_edge import PUNCTURED, MultiEdge

_MOST_CLASSES = 2500  # beyond this, refinement gives up and keeps every node apart
_LARGEST_DENSE = 10**7


class Partition(NamedTuple):
    """The class of each symbol and of each check. Edges between the same classes are alike."""

    symbols: Array
    checks: Array


class SentGraph:
    """A code's graph as its decoder sees it, without shortened symbols.

    Each further copy of a repeated symbol is a new symbol, tied to the first by a new check.
    """

    def __init__(self, code: LinearCode, blocks: int) -> None:
        self.k, self.p, self.blocks = code.k, code.p, blocks
        live = live_columns(code)
        times = np.flatnonzero(np.isin(code.transmitted, live))
        sent = np.searchsorted(live, code.transmitted[times])
        again = np.setdiff1d(np.arange(len(sent)), np.unique(sent, return_index=True)[1])
        self._originals = sent[again]
        sent[again] = len(live) + np.arange(len(again))
        self.block = np.full(len(live) + len(again), PUNCTURED)
        self.block[sent] = times * blocks // code.n_transmitted
        self.wanted = np.pad(np.isin(live, code.information), (0, len(again)))
        self._whole, self._live = sparse.csr_array(code.h != 0, dtype=np.int64), live
        ties = sparse.eye_array(len(live), dtype=np.int64, format="csr")[self._originals]
        copies = sparse.eye_array(len(again), dtype=np.int64)
        self.h = sparse.block_array([[self._whole[:, live], None], [ties, copies]], format="csr")
        # Dependent checks count as fractions, so that the ensemble has the code's true rate.
        self._message = code.k * len(sent) / code.n_transmitted

    def exact(self) -> Partition:
        """The coarsest classes in which all nodes look alike, however far one looks."""
        return _settled(self.h, Partition(self.block, np.zeros(self.h.shape[0], int)))

    def guesses(self) -> Iterator[Partition]:
        """Coarser classes: each structure that H may have, with more or less of the sending."""
        h, (m, n) = self.h, self.h.shape
        weights, nothing = h.sum(axis=0), Partition(np.zeros(n, int), np.zeros(m, int))
        unsent = self.block == PUNCTURED
        plain = Partition(*(np.zeros(size, int) for size in self._whole.shape[::-1]))
        structures = [
            nothing,
            Partition(weights, nothing.checks),
            Partition(weights, _classes((h @ (weights == 1)).clip(max=2), h @ unsent)),
            *map(self._as_sent, [_settled(self._whole, plain), *_by_circulants(self._whole)]),
        ]
        roles = [nothing, Partition(unsent, nothing.checks)]
        if self.blocks > 1:
            # A root check has one symbol from one block, and several from another.
            profile = [(h @ (self.block == x)).clip(max=2) for x in range(-1, self.blocks)]
            roots = Partition(_classes(self.block, self.wanted), _classes(*profile))
            roles += [Partition(self.block, nothing.checks), roots]
            roles.append(Partition(_refined(h.T, roots.symbols, roots.checks), roots.checks))
        for structure in structures:
            for role in roles:
                yield Partition(*map(_classes, structure, role, strict=False))

    def ensemble(self, partition: Partition) -> MultiEdge:
        """Return the graphs whose nodes have as many edges to each class as these do."""
        edges, (m, n) = self.h.tocoo(), self.h.shape
        kinds = _classes(partition.symbols[edges.col], partition.checks[edges.row])
        symbols, first, symbol_counts = _kinds(edges.col, n, kinds, self.block, self.wanted)
        rows, _, row_counts = _kinds(edges.row, m, kinds)
        return MultiEdge(
            symbols,
            symbol_counts,
            self.block[first],
            self.wanted[first],
            rows,
            row_counts * (n - self._message) / m,
            self.blocks,
            self.p,
        )

    def _as_sent(self, partition: Partition) -> Partition:
        """From the nodes of H to those of this graph, whose copies get a class of their own."""
        extra = np.full(len(self._originals), -1)
        return Partition(
            np.append(partition.symbols[self._live], extra), np.append(partition.checks, extra)
        )


def _classes(*labels: Array) -> Array:
    """Number the different combinations of labels from 0."""
    classes = np.zeros(len(labels[0]), np.int64)
    for label in labels:
        own = np.unique(label, return_inverse=True)[1]
        classes = np.unique(classes * len(own) + own, return_inverse=True)[1]
    return classes


def _refined(edges: Any, own: Array, others: Array) -> Array:
    """Split the rows' classes by how many entries they have in each class of columns."""
    marks = np.random.default_rng(0).integers(2**62, size=len(others))  # sums serve as hashes
    return _classes(own, edges @ marks[_classes(others)])


def _settled(h: Any, start: Partition) -> Partition:
    """Colour refinement. On a lift of a protograph, in any order, it ends at that protograph."""
    (symbols, checks), before = start, 0
    while True:
        checks = _refined(h, checks, symbols)
        symbols = _refined(h.T, symbols, checks)
        if symbols.max() + 1 == before:
            return Partition(symbols, checks)
        before = symbols.max() + 1
        if before > _MOST_CLASSES:
            return Partition(np.arange(len(symbols)), np.arange(len(checks)))


def _by_circulants(h: Any) -> list[Partition]:
    """The base rows and columns of a quasi-cyclic matrix that may lack columns and last rows.

    Where a circulant's diagonal ends, it starts again in the next column, Z - 1 rows higher.
    """
    moved = h[1:, 1:] - h[:-1, :-1]
    ends, starts = sparse.csr_array(moved < 0, dtype=int), sparse.csr_array(moved > 0, dtype=int)
    if not 0 < ends.nnz < h.nnz / 2:
        return []
    pairs = (ends @ starts.T).tocoo()
    votes = np.bincount((pairs.row - pairs.col).clip(0), pairs.data, 3)
    z = 2 + int(votes[2:].argmax())
    rows, whole = np.arange(h.shape[0]) // z, h.shape[0] // z * z
    return [Partition(_refined(h[:whole].T, np.zeros(h.shape[1]), rows[:whole]), rows)]


def _kinds(nodes: Array, count: int, kinds: Array, *labels: Array) -> tuple[Any, Array, Array]:
    """The different rows of edge counts, a node that has each, and how many do."""
    shape = (count, kinds.max() + 1)
    degrees = sparse.csr_array((np.ones(len(nodes), np.int64), (nodes, kinds)), shape=shape)
    alike = _refined(degrees, _classes(np.zeros(count), *labels), np.arange(shape[1]))
    _, first, counts = np.unique(alike, return_index=True, return_counts=True)
    table = degrees[first]
    return table.toarray() if len(first) * shape[1] <= _LARGEST_DENSE else table, first, counts
