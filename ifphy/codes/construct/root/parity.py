"""Make the parity columns of a root code solvable, so that its roots can carry any message."""

from typing import Any

import numpy as np
from scipy import sparse

from ifphy._core.checks import Array
from ifphy.codes.construct.root.layout import Layout
from ifphy.codes.linear import QuicklyEncoded
from ifphy.lattice.modular import field_of


def is_invertible(square: Any, p: int) -> bool:
    """Whether this sparse matrix is, mod p."""
    field = field_of(p)
    return not QuicklyEncoded(_mod(square, field), field).k


def with_invertible_parity(h: Any, layout: Layout, p: int, rng: np.random.Generator) -> Any:
    """Move single edges until each block's parity columns are independent.

    With S·x = 0 and yᵀ·S = 0, moving an edge of a column in x between checks on which y differs
    raises the rank of S by one.
    """
    h, p = h.tolil(), field_of(p)
    for rows, columns in layout.squares():
        while (kernel := QuicklyEncoded(square := _mod(h.tocsr()[rows][:, columns], p), p)).k:
            x, y = (
                code.encode(np.eye(1, code.k, dtype=int))[0]
                for code in (kernel, QuicklyEncoded(square.T, p))
            )
            move = _best_move(h.tocsr(), rows, rng.permutation(columns[x != 0]), y)
            if move is None:
                break
            column, old, new = move
            h[new, column], h[old, column] = h[old, column], 0
    return h.tocsr()


def _mod(square: Any, p: int) -> Any:
    return sparse.csr_array((square.data % p, square.indices, square.indptr), square.shape)


def _best_move(h: Any, rows: Array, columns: Array, y: Array) -> tuple[int, int, int] | None:
    """Return a column, and the check that it should leave and join for the fewest 4-cycles."""
    pattern = (h != 0).astype(int)
    degrees, options = pattern.sum(axis=1)[rows], []
    for column in columns[np.argsort(-pattern[:, columns].sum(axis=0), kind="stable")[:20]]:
        member = pattern[:, [column]].toarray().ravel()
        near = (pattern @ (pattern.T @ member))[rows]
        for old in np.flatnonzero(member[rows]):
            for new in np.flatnonzero((y != y[old]) & (member[rows] == 0))[:200]:
                options.append(
                    (near[new], degrees[new] - degrees[old], column, rows[old], rows[new])
                )
    return min(options)[2:] if options else None
