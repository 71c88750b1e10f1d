"""Spatially coupled codes from protographs (Mitchell, Lentmaier and Costello 2015)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.cautions import warn_of
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.registry import register
from ifphy._reading.entries import check_size
from ifphy.codes.chain import SHORTEST_CHAIN, chain_length
from ifphy.codes.construct.drawing import best_draw
from ifphy.codes.construct.labels import label_edges
from ifphy.codes.construct.lifting import lift
from ifphy.codes.construct.protograph import MAX_BASE_EDGES, checked_base
from ifphy.codes.linear import LinearCode
from ifphy.codes.recipes import remembered
from ifphy.lattice.modular import is_ring, row_reduce

_ATTEMPTS, _ATTEMPTS_ON_RINGS = 2, 20  # on a ring, a dependent check makes a draw useless


@register("code", "coupled")
@remembered
def coupled(
    base: ArrayLike | None = None,
    *,
    length: int,
    z: int,
    width: int | None = None,
    components: ArrayLike | None = None,
    p: int = 2,
    punctured: Sequence[int] = (),
    seed: int = 0,
) -> LinearCode:
    """Build a spatially coupled code: a terminated chain of protographs, lifted by circulants.

    The symbols at position t have their checks at the positions t to t + width - 1. Checks at the
    two ends are lighter, and start a wave of decoding that runs along the chain. They cost the
    rate of width - 1 positions' checks. `WindowDecoder` follows that wave.

    Args:
        base: the protograph at each position, as the number of edges between each check (row) and
            symbol (column). Its edges are spread evenly over `width` positions.
        length: the number of positions, from 3. The chain may have 2,000 edges before the lift.
        z: the number of copies, and the size of the circulants; parallel edges within a component
            make those smaller, as in `protograph`.
        width: the positions of checks that each position of symbols reaches, which is the memory
            plus 1. By default the largest entry of `base`, and at least 2.
        components: in place of `base`, a list of `width` matrices of one shape. The i-th has the
            edges to the checks i positions on.
        p: the size of the alphabet, a prime or a power of 2.
        punctured: columns of the base, counted from 0, that no position sends.
        seed: the same seed gives the same code.

    Returns:
        A `LinearCode` whose columns run position by position. A few of its checks may follow from
        the others, and each adds a symbol to k.

    >>> from ifphy import codes
    >>> codes.coupled([[3, 3]], length=10, z=20)
    <LinearCode n=400 k=162 p=2>
    """
    matrix, sent = coupled_base(base, length, width, components, punctured)
    z, p = checks.integer("z", z, 1), checks.modulus("p", p)
    check_size(len(matrix) * z, matrix.shape[1] * z, int(matrix.sum()) * z)
    rng = np.random.default_rng(checks.integer("seed", seed, 0))
    # Rows of the base that add up to zero mod 2 do so in every lift. A ring cannot have that.
    dependent = _dependent_rows(matrix) if p == 2 or is_ring(p) else np.zeros(0, int)
    kept = np.setdiff1d(np.arange(len(matrix) * z), dependent * z if is_ring(p) else [])

    def draw() -> LinearCode:
        h = label_edges(lift(matrix, z, rng)[kept], p, rng)
        return LinearCode(h, p, transmitted=np.flatnonzero(np.repeat(sent, z)))

    k = z * (len(sent) - len(matrix)) + len(dependent)
    attempts = _ATTEMPTS_ON_RINGS if is_ring(p) else _ATTEMPTS
    code = best_draw(draw, k, attempts, "take other components, or a prime p")
    if (found := chain_length(code.h)) != length:
        reading = f"a chain of {found} positions" if found else "no chain"
        warn_of([f"H alone reads as {reading}; give a window decoder positions = {length}"])
    return code


def coupled_base(
    base: ArrayLike | None,
    length: int,
    width: int | None,
    components: ArrayLike | None,
    punctured: Sequence[int],
) -> tuple[Array, Array]:
    """Return the protograph of the whole chain, and which of its columns are sent."""
    if base is None and components is not None:
        parts = _checked_components(components, width)
        sent = checked_base(parts.sum(axis=0), punctured)[1]
    elif base is not None and components is None:
        whole, sent = checked_base(base, punctured)
        parts = _spread(whole, max(int(whole.max()), 2) if width is None else width)
    else:
        raise InputError("give either base, whose edges are then spread, or components")
    width, rows, columns = parts.shape
    length = checks.integer("length", length, SHORTEST_CHAIN)
    if length * int(parts.sum()) > MAX_BASE_EDGES:
        raise InputError(
            f"a chain may have {MAX_BASE_EDGES:,} edges before the lift, and each position has "
            f"{parts.sum()}; lower length to {MAX_BASE_EDGES // parts.sum()}"
        )
    matrix = np.zeros(((length + width - 1) * rows, length * columns), np.int64)
    for t in range(length):
        matrix[t * rows : (t + width) * rows, t * columns : (t + 1) * columns] = np.vstack([*parts])
    matrix = matrix[matrix.any(axis=1)]
    if len(matrix) >= matrix.shape[1]:
        mend = "raise length" if rows < columns else "give the base more columns than rows"
        raise InputError(
            f"{len(matrix)} checks on {matrix.shape[1]} columns leave the chain no rate; {mend}"
        )
    return matrix, np.tile(sent, length)


def _checked_components(components: ArrayLike, width: int | None) -> Array:
    parts = checks.integers("components", components)
    if parts.ndim != 3 or len(parts) < 2 or not parts.size or parts.min() < 0:
        raise InputError(
            "components must list two or more matrices of edge counts, as [[[2, 2]], [[1, 1]]] does"
        )
    if width not in (None, len(parts)):
        raise InputError(f"width = {width}, but there are {len(parts)} components; drop width")
    if not (parts[0].any() and parts[-1].any()):
        raise InputError("the first or the last of the components has no edge; drop it")
    return parts.astype(np.int64)


def _spread(base: Array, width: int) -> Array:
    """Deal out the edges: to the component where that entry, then column, then row has fewest."""
    width = checks.integer("width", width, 2, max(int(base.sum()), 2))
    parts = np.zeros((width, *base.shape), np.int64)
    for column, row in np.argwhere(base.T):
        for _ in range(base[row, column]):
            in_row, in_column = parts[:, row].sum(axis=1), parts[:, :, column].sum(axis=1)
            loads = (parts.sum(axis=(1, 2)), in_row, in_column, parts[:, row, column])
            parts[np.lexsort(loads)[0], row, column] += 1
    return parts


def _dependent_rows(matrix: Array) -> Array:
    """Those that are sums mod 2 of earlier ones."""
    pivots = row_reduce(checks.dense(matrix.T[None] % 2, np.uint8), len(matrix), 2)[0]
    return np.setdiff1d(np.arange(len(matrix)), pivots)
