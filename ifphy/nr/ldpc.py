"""One LDPC code block and its circular buffer (TS 38.212, sections 5.3.2 and 5.4.2.1)."""

from dataclasses import dataclass
from functools import lru_cache
from importlib import resources
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ifphy._core.checks import Array
from ifphy._core.clock import once, setup
from ifphy.codes import LinearCode

_CORE_ROWS = 4
_PUNCTURED_COLUMNS = 2
_LIFTING_SETS = {  # table 5.3.2-1: each size, and the index of its set
    a << j: index
    for index, a in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for j in range(8)
    if a << j <= 384
}


class BaseGraph(NamedTuple):
    rows: int
    message_columns: int
    longest: int
    """K_cb, the most bits in a code block."""
    starts: tuple[int, ...]
    """Where each redundancy version starts in a whole buffer, in columns (table 5.4.2.1-2)."""

    @property
    def buffer_columns(self) -> int:
        return self.rows + self.message_columns - _PUNCTURED_COLUMNS


BASE_GRAPHS = {
    1: BaseGraph(46, 22, 8448, (0, 17, 33, 56)),
    2: BaseGraph(42, 10, 3840, (0, 13, 25, 43)),
}


def base_graph_for(size: int, rate: float) -> int:
    """The rule of section 6.2.2."""
    return 2 if size <= 292 or (size <= 3824 and rate <= 0.67) or rate <= 0.25 else 1


@dataclass(frozen=True)
class CodeBlock:
    """`k` bits on a base graph. Columns are counted without the filler bits."""

    base_graph: int
    k: int

    @property
    def z(self) -> int:
        """The lifting size (section 5.2.2). Segmented blocks are all longer than 640."""
        used = 10 if self.k > 640 else 9 if self.k > 560 else 8 if self.k > 192 else 6
        used = 22 if self.base_graph == 1 else used
        return min(z for z in _LIFTING_SETS if used * z >= self.k)

    def selected(self, length: int, rv: int, limit: int | None = None) -> Array:
        """The columns that rate matching reads, from a buffer of at most `limit` bits."""
        graph, z = BASE_GRAPHS[self.base_graph], self.z
        size = min(graph.buffer_columns * z, limit or graph.buffer_columns * z)
        start = graph.starts[rv] * size // (graph.buffer_columns * z) * z
        columns = np.roll(np.arange(size), -start) + _PUNCTURED_COLUMNS * z
        fillers = graph.message_columns * z - self.k
        columns = columns[(columns < self.k) | (columns >= self.k + fillers)]
        return np.resize(np.where(columns < self.k, columns, columns - fillers), length)

    def checks_for(self, sent: Array) -> tuple[sparse.csr_array, Array]:
        """H without the checks whose own parity bit is never sent, and `sent` as columns of it."""
        kept = self._kept(sent)
        return _parity_checks(self, kept), (np.cumsum(kept) - 1)[sent]

    def code_for(self, sent: Array) -> tuple[LinearCode, Array]:
        """The same, as a code that sends all its columns."""
        kept = self._kept(sent)
        return _whole_code(self, kept.tobytes()), (np.cumsum(kept) - 1)[sent]

    def _kept(self, sent: Array) -> Array:
        kept = np.zeros(self.k + BASE_GRAPHS[self.base_graph].rows * self.z, bool)
        kept[: self.k + _CORE_ROWS * self.z] = kept[sent] = True
        return kept


@lru_cache(maxsize=256)
def _whole_code(block: CodeBlock, kept: bytes) -> LinearCode:
    with setup:
        h = _parity_checks(block, np.frombuffer(kept, bool))
        return LinearCode(h, information=np.arange(block.k))


def _parity_checks(block: CodeBlock, kept: Array) -> sparse.csr_array:
    graph, entries, z = BASE_GRAPHS[block.base_graph], _entries(block.base_graph), block.z
    offsets, shifts = np.arange(z), entries[:, 2 + _LIFTING_SETS[z], None]
    rows = entries[:, :1] * z + offsets
    columns = entries[:, 1:2] * z + (offsets + shifts) % z
    h = sparse.csr_array((np.ones(rows.size, int), (rows.ravel(), columns.ravel())))
    real = np.r_[: block.k, graph.message_columns * z : h.shape[1]]
    return h[np.flatnonzero(kept[block.k :])][:, real[kept]]


@once
def _entries(base_graph: int) -> Array:
    text = resources.files("ifphy.nr").joinpath(f"base_graph_{base_graph}.txt").read_text("utf-8")
    return np.loadtxt(text.splitlines(), int)
