"""Root-LDPC codes: rate 1/F and full diversity on F fading blocks (Venturelli 2017, eqs. 93-94).

Every information symbol is the root of one check per other block, and all the other symbols of
that check lie in that other block. One good block therefore reveals the whole message.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.codes.degrees import Weights, column_weights
from ifphy.codes.labels import label_edges
from ifphy.codes.lifting import lift
from ifphy.codes.linear import LinearCode
from ifphy.codes.peg import MAX_PEG_LENGTH, grow_edges

_ATTEMPTS = 200
_MAX_BLOCKS = 64


class RootLayout:
    """Where the symbols and checks of a root code lie."""

    def __init__(self, n: int, blocks: int) -> None:
        self.blocks = checks.integer("blocks", blocks, 2, _MAX_BLOCKS)
        self.n = checks.integer("n", n, 1)
        unit = self.blocks**2
        if self.n % unit:
            below = self.n // unit * unit
            raise InputError(
                f"n = {n} does not fit a root code on {blocks} blocks; use a multiple of {unit}, "
                f"such as {f'{below} or ' if below else ''}{below + unit}"
            )
        self.roots = self.n // unit  # information symbols per block
        self.parities = (self.blocks - 1) * self.roots  # parity symbols per block
        self.shape = (self.blocks * self.parities, self.n)

    def information(self) -> Array:
        """The first columns of each block."""
        return np.arange(self.n).reshape(self.blocks, -1)[:, : self.roots].ravel()

    def identities(self) -> Any:
        """The edges from each check to its root."""
        roots = self.information().reshape(self.blocks, 1, self.roots)
        columns = np.repeat(roots, self.blocks - 1, axis=1).ravel()
        entries = (np.ones(len(columns), int), (np.arange(len(columns)), columns))
        return sparse.csr_array(entries, shape=self.shape)

    def checks_over(self, block: int) -> Array:
        """The checks whose other symbols lie in `block`."""
        groups = [
            root * (self.blocks - 1) + block - (block > root)
            for root in range(self.blocks)
            if root != block
        ]
        return (np.array(groups)[:, None] * self.roots + np.arange(self.roots)).ravel()


def root_ldpc(
    n: int,
    blocks: int = 2,
    *,
    p: int = 2,
    column_weight: Weights | None = None,
    parity_weight: Weights | None = None,
    accumulate: bool = False,
    z: int = 1,
    seed: int = 0,
) -> LinearCode:
    """Build a root-LDPC code by progressive edge growth.

    Args:
        n: the length, a multiple of blocks².
        blocks: the number F of fading blocks. The code has k = n / F.
        p: the prime size of the alphabet.
        column_weight: the weight of information columns, their F - 1 root edges included: one
            weight, or {weight: share of the columns}. The default is 3, or F - 1 if that is more.
        parity_weight: the same for parity columns. The default is 3, or 2 if p > 2.
        accumulate: make the parity of each block an accumulator (a repeat-accumulate code).
        z: above 1, the size of the circulants of a quasi-cyclic code.
        seed: the same seed gives the same code.

    >>> root_ldpc(n=208, blocks=2)
    <LinearCode n=208 k=104 p=2>
    """
    layout = RootLayout(checks.integer("n", n, 1, MAX_PEG_LENGTH), blocks)
    p, z = checks.prime("p", p), checks.integer("z", z, 1)
    if layout.roots % z:
        raise InputError(f"z = {z} does not divide n / blocks² = {layout.roots}; change z or n")
    layout = RootLayout(layout.n // z, blocks)
    if accumulate and parity_weight is not None:
        raise InputError("an accumulator fixes the parity weights; drop parity_weight")
    weight = max(3, layout.blocks - 1) if column_weight is None else column_weight
    extra = column_weights("column_weight", weight, layout.roots) - (layout.blocks - 1)
    weight = (3 if p == 2 else 2) if parity_weight is None else parity_weight
    parity = None if accumulate else column_weights("parity_weight", weight, layout.parities)
    _check_weights(layout, extra, parity, p, z)

    rng = np.random.default_rng(checks.integer("seed", seed, 0))
    for _ in range(_ATTEMPTS):
        pattern = _grow(layout, extra, parity, p, rng)
        if z > 1:
            pattern = lift(pattern.toarray(), z, rng, layout.identities())
        for _ in range(_ATTEMPTS // 10 if p > 2 else 1):
            if code := with_roots(label_edges(pattern, p, rng), p):
                return code
    raise _no_invertible_parity()


def root_layout(h: Any) -> RootLayout | None:
    """Return the layout if the CSR matrix has that of eq. 94."""
    m, n = h.shape
    if not 0 < m < n or n % (n - m) or n // (n - m) > _MAX_BLOCKS or n % (n // (n - m)) ** 2:
        return None
    layout, entries = RootLayout(n, n // (n - m)), h.tocoo()
    over = np.empty(m, int)
    for block in range(layout.blocks):
        over[layout.checks_over(block)] = block
    outside = entries.col // (n // layout.blocks) != over[entries.row]
    roots = layout.identities().tocoo()
    same = np.array_equal(entries.row[outside], roots.row) and np.array_equal(
        entries.col[outside], roots.col
    )
    return layout if same else None


def with_roots(h: Any, p: int) -> LinearCode | None:
    """Return the root code of H, if H has the layout and its parity columns are independent."""
    layout = root_layout(h)
    try:
        return (
            LinearCode(h, p, information=layout.information(), blocks=layout.blocks)
            if layout
            else None
        )
    except InputError:
        return None


def _grow(
    layout: RootLayout, extra: Array, parity: Array | None, p: int, rng: np.random.Generator
) -> Any:
    # While the graph grows, checks are numbered so that those over one block are consecutive.
    order = np.concatenate([layout.checks_over(block) for block in range(layout.blocks)])
    information = layout.information().reshape(layout.blocks, layout.roots)
    symbols = np.repeat(information.T.ravel(), np.repeat(extra, layout.blocks))
    first_check = symbols // (layout.n // layout.blocks) * layout.parities
    gap = sparse.csr_array((layout.parities, layout.roots), dtype=int)
    squares = [_parity_square(layout.parities, parity, p, rng) for _ in range(layout.blocks)]
    start = sparse.block_diag([sparse.hstack([gap, square]) for square in squares], "csr")
    start += layout.identities()[order]
    return grow_edges(layout.shape, symbols, first_check, layout.parities, rng, start)[
        np.argsort(order)
    ]


def _check_weights(layout: RootLayout, extra: Array, parity: Array | None, p: int, z: int) -> None:
    if extra.min() < 0:
        raise InputError(
            f"column_weight must be at least {layout.blocks - 1}, one root edge per other block"
        )
    heaviest = max(extra.max(), 1 if parity is None else parity.max() + 1)
    if heaviest > layout.parities:
        raise InputError(
            f"n is too short for these weights; use at least "
            f"{-(-heaviest // (layout.blocks - 1)) * layout.blocks**2 * z}"
        )
    if p == 2 and parity is not None and not (parity % 2).any():
        raise InputError(
            "binary parity columns that all have even weight cannot be solved for; include an "
            "odd parity_weight, or set accumulate"
        )


def _parity_square(size: int, weights: Array | None, p: int, rng: np.random.Generator) -> Any:
    """The parity columns of one block. Binary ones are redrawn until they are invertible."""
    if weights is None:
        return sparse.eye_array(size, dtype=int) + sparse.eye_array(size, k=-1, dtype=int)
    for _ in range(_ATTEMPTS):
        square = grow_edges((size, size), np.repeat(np.arange(size), weights), 0, size, rng)
        if p > 2 or LinearCode(square).k == 0:
            return square
    raise _no_invertible_parity()


def _no_invertible_parity() -> InputError:
    return InputError("found no invertible parity columns; raise n or change parity_weight")
