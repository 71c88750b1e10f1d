"""Quasi-cyclic LDPC codes from protographs."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.registry import register
from ifphy._reading.entries import check_size
from ifphy.codes.construct.degrees import MAX_WEIGHT
from ifphy.codes.construct.drawing import best_draw
from ifphy.codes.construct.labels import label_edges
from ifphy.codes.construct.lifting import lift
from ifphy.codes.construct.root.layout import root_layout, with_roots
from ifphy.codes.linear import LinearCode
from ifphy.codes.recipes import remembered
from ifphy.lattice.modular import is_ring

MAX_BASE_EDGES = 2000

_ATTEMPTS = 30
_ATTEMPTS_AT_RANK = 4  # some bases have dependent checks in every lift


@register("code", "protograph")
@remembered
def protograph(
    base: ArrayLike, z: int, *, p: int = 2, punctured: Sequence[int] = (), seed: int = 0
) -> LinearCode:
    """Lift a protograph to a quasi-cyclic code. A base with a root layout gives a root code.

    A protograph is a small graph of checks and symbols. Lifting copies it z times and permutes
    each edge among the copies, by cyclic shifts that are chosen to avoid short cycles. For root
    codes, see `root_ldpc`.

    Args:
        base: the number of edges between each check (row) and symbol (column).
        z: the number of copies. It is also the size of the circulants, unless the base has
            parallel edges: a first lift by a divisor d of z, up to 8, parts those, and leaves z/d.
        p: the size of the alphabet, a prime or a power of 2.
        punctured: columns of the base, counted from 0, that are not sent.
        seed: the same seed gives the same code.

    Returns:
        A `LinearCode` whose parity-check matrix has z times the rows and columns of `base`.

    >>> from ifphy import codes
    >>> codes.protograph([[3, 3]], z=48)
    <LinearCode n=96 k=48 p=2>
    """
    matrix, sent = checked_base(base, punctured)
    z, p = checks.integer("z", z, 1), checks.modulus("p", p)
    check_size(len(matrix) * z, matrix.shape[1] * z, int(matrix.sum()) * z)
    rng = np.random.default_rng(checks.integer("seed", seed, 0))
    layout = root_layout(sparse.csr_array(matrix)) if sent.all() else None
    if layout is None:
        transmitted = np.flatnonzero(np.repeat(sent, z))

        def draw() -> LinearCode:
            h = label_edges(lift(matrix, z, rng), p, rng)
            return LinearCode(h, p, transmitted=transmitted)

        k, mend = z * (len(sent) - len(matrix)), "take a base whose rows are, or a prime p"
        return best_draw(draw, k, _ATTEMPTS if is_ring(p) else _ATTEMPTS_AT_RANK, mend)
    for _ in range(_ATTEMPTS):
        if code := with_roots(label_edges(lift(matrix, z, rng, layout.identities()), p, rng), p):
            return code
    raise InputError(
        "no lift made this root protograph's parity columns invertible; change them or z"
    )


def checked_base(base: ArrayLike, punctured: Sequence[int]) -> tuple[Array, Array]:
    """Return the base matrix, and which of its columns are sent."""
    matrix = checks.integers("base", base).astype(np.int64)
    if (
        matrix.ndim != 2
        or not matrix.size
        or matrix.min() < 0
        or not 0 < matrix.max() <= MAX_WEIGHT
    ):
        raise InputError(
            "base must be a matrix of edge counts; for a table of shifts, load it with z"
        )
    checks.integer("the number of edges in base", int(matrix.sum()), 1, MAX_BASE_EDGES)
    sent = np.ones(matrix.shape[1], bool)
    sent[
        [
            checks.integer("punctured", column, 0, len(sent) - 1)
            for column in checks.listed("punctured", punctured)
        ]
    ] = False
    if not sent.any():
        raise InputError("punctured leaves nothing to send; puncture fewer columns")
    return matrix, sent
