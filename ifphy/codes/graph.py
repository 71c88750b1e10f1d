"""A parity-check matrix in the form that kernels walk."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._reading.entries import check_size


class Adjacency(NamedTuple):
    """A compressed sparse matrix: line i holds entries starts[i] to starts[i + 1]."""

    starts: Array
    neighbours: Array
    labels: Array

    @classmethod
    def of(cls, compressed: Any) -> Adjacency:
        """Describe the rows of a CSR matrix, or the columns of a CSC matrix."""
        return cls(
            compressed.indptr.astype(np.int64),
            compressed.indices.astype(np.uint32),
            compressed.data.astype(np.int64),
        )


def parity_matrix(h: Any, p: int) -> Any:
    """Return a dense or sparse integer matrix as a canonical CSR array of residues mod p."""
    if not sparse.issparse(h):
        h = checks.integers("h", h)
    if h.ndim != 2:
        raise InputError(f"h has shape {h.shape}; give a matrix with one row per check")
    rows, columns = h.shape
    check_size(rows, columns)
    entries = sparse.coo_array(h)
    check_size(rows, columns, entries.nnz)
    values = checks.integers("h", entries.data).astype(np.int64)
    if values.size and np.abs(values).max() >= p:
        raise InputError(
            f"h holds the entry {values[np.abs(values).argmax()]}, which is outside Z_{p}; "
            "give the code's p"
        )
    matrix = sparse.csr_array((values, entries.coords), shape=h.shape)
    matrix.data %= p
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix
