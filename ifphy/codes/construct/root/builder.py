"""The construction of root-LDPC codes; `layout` explains their structure."""

from typing import Any

import numpy as np
from scipy import sparse

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.keys import passes_to
from ifphy._core.registry import register
from ifphy.codes.code import Code
from ifphy.codes.construct.degrees import Weights, column_weights, of_columns
from ifphy.codes.construct.labels import label_edges
from ifphy.codes.construct.ldpc import message_length
from ifphy.codes.construct.lifting import lift
from ifphy.codes.construct.peg import MAX_PEG_LENGTH, grow_edges
from ifphy.codes.construct.root.any_rate import Columns, any_rate
from ifphy.codes.construct.root.layout import RootLayout, is_classic, with_roots
from ifphy.codes.construct.root.parity import with_invertible_parity
from ifphy.codes.efficiency import Wanted, message_symbols
from ifphy.codes.hosts import MAX_BLOCKS
from ifphy.codes.levels import on_levels
from ifphy.codes.linear import LinearCode
from ifphy.codes.recipes import remembered
from ifphy.lattice.modular import is_ring

_ATTEMPTS = 100


@remembered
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
    k: int | None = None,
    rate: float | None = None,
    shares: str = "columns",
) -> LinearCode:
    """Build a root low-density parity-check code, whose message survives the loss of fading blocks.

    At rate 1/F, each information symbol is the root of one check per other block, whose other
    symbols all lie in that block (Venturelli 2017, eqs. 93-94). Any one block so gives the message.

    The diversity is the fewest lost blocks that defeat a code. Up to the rate k/n = 1/F it is F,
    and up to (F - 1)/F at least 2. In between it meets the Singleton bound 1 + ⌊F·(1 - k/n)⌋
    (eq. 92) on up to 6 blocks; docs/root-codes.md has the lengths that this takes.

    Args:
        n: the length, a multiple of blocks; without `k` or `rate`, of blocks².
        blocks: the number F of fading blocks.
        p: the size of the alphabet, a prime or a power of 2.
        column_weight: the weight of information columns, their root edges included: one weight, or
            {weight: share}; see `shares`. At rate 1/F the default is 3, or F - 1 if that is more;
            otherwise it is 4, or 3 if p > 2, and more at low rates or high diversity.
        parity_weight: the same for parity columns. The default is 2, but 3 in a binary code of
            rate 1/F.
        accumulate: make the parity of each block an accumulator (a repeat-accumulate code).
        z: above 1, the size of the circulants of a quasi-cyclic code.
        seed: the same seed gives the same code.
        k: the message length; n / F by default.
        rate: bits per symbol, in place of `k`.
        shares: whether shares are of the "columns" of that sort, or of their "edges" as in a
            paper's λ(x), where the weight i goes with the power i - 1.

    Returns:
        A `LinearCode` for F blocks, each of which takes the next n / F symbols sent.

    >>> import numpy as np
    >>> from ifphy import codes
    >>> code = codes.root_ldpc(n=208, blocks=2)
    >>> code
    <LinearCode n=208 k=104 p=2>
    >>> message = np.random.default_rng(0).integers(2, size=code.k)
    >>> llr = 10.0 - 20.0 * code.encode(message)
    >>> llr[:104] = 0  # the first block is lost
    >>> np.array_equal(codes.BeliefPropagation().decode(code, llr).message, message)
    True
    """
    n, p = checks.integer("n", n, 1, MAX_PEG_LENGTH), checks.modulus("p", p)
    blocks, z = checks.integer("blocks", blocks, 2, MAX_BLOCKS), checks.integer("z", z, 1)
    if accumulate and parity_weight is not None:
        raise InputError("an accumulator fixes the parity weights; drop parity_weight")
    column_weight, parity_weight = of_columns(
        shares, column_weight=column_weight, parity_weight=parity_weight
    )
    k = message_length(n, k, rate, p)
    rng = np.random.default_rng(checks.integer("seed", seed, 0))
    if k is not None and not is_classic(n, k := checks.integer("k", k, 1, n - 1), blocks):
        return any_rate(n, k, blocks, p, Columns(column_weight, parity_weight, accumulate), z, rng)

    layout = RootLayout(n, blocks)
    if layout.roots % z:
        raise InputError(f"z = {z} does not divide n / blocks² = {layout.roots}; change z or n")
    layout = RootLayout(layout.n // z, blocks)
    weight = max(3, layout.blocks - 1) if column_weight is None else column_weight
    extra = column_weights("column_weight", weight, layout.roots) - (layout.blocks - 1)
    weight = (3 if p == 2 else 2) if parity_weight is None else parity_weight
    parity = None if accumulate else column_weights("parity_weight", weight, layout.parities)
    if is_ring(p) and parity is not None and not (parity % 2).any():
        parity[-1] += 1  # else their checks would add up to an even one
    _check_weights(layout, extra, parity, p, z)

    for _ in range(_ATTEMPTS):
        h = with_invertible_parity(
            label_edges(_grow(layout, extra, parity, rng), p, rng), layout, p, rng
        )
        if z > 1:
            h = label_edges(
                lift((h != 0).astype(int).toarray(), z, rng, layout.identities()), p, rng
            )
        if code := with_roots(h, p):
            return code
    raise InputError("found no invertible parity columns; raise n, or change parity_weight or z")


@register("code", "root-ldpc")
@passes_to(root_ldpc)
def _from_keys(
    fading_blocks: int,
    blocks: int | None = None,
    levels: int = 1,
    efficiency: float | None = None,
    **keys: Any,
) -> Code:
    """A root-LDPC code, for diversity on block fading; of rate 1/F by default.

    Args:
        blocks: the number F of fading blocks; the channel's by default.
        levels: put the binary code on each level of 2^levels-PAM.
        efficiency: bits per real dimension on all levels together, in place of `k` or `rate`.
    """
    if efficiency is not None:
        n, p = checks.integer("n", keys["n"], 1), checks.modulus("p", keys.get("p", 2))
        wanted = Wanted(efficiency, efficiency / checks.integer("levels", levels, 1))
        keys["k"] = message_symbols(n, p, wanted)
    blocks = max(fading_blocks, 2) if blocks is None else blocks
    return on_levels(root_ldpc(blocks=blocks, **keys), levels)


def _grow(layout: RootLayout, extra: Array, parity: Array | None, rng: np.random.Generator) -> Any:
    """Add each block's edges, lightest columns first, since theirs are the cycles that hurt."""
    # While the graph grows, checks are numbered so that those over one block are consecutive.
    order = np.concatenate([layout.checks_over(block) for block in range(layout.blocks)])
    start = layout.identities()[order]
    if parity is None:
        size, parity = layout.parities, np.zeros(layout.parities, int)
        steps = sparse.eye_array(size, dtype=int) + sparse.eye_array(size, k=-1, dtype=int)
        accumulator = sparse.hstack([sparse.csr_array((size, layout.roots), dtype=int), steps])
        start += sparse.block_diag([accumulator] * layout.blocks, "csr")
    missing = np.tile(np.concatenate([extra, parity]), layout.blocks)
    columns = np.lexsort((rng.random(layout.n), missing + start.sum(axis=0)))
    symbols = np.repeat(columns, missing[columns])
    first_check = symbols // (layout.n // layout.blocks) * layout.parities
    # Spreading the parity edges evenly by themselves leaves no check without any.
    is_root = np.isin(np.arange(layout.n), layout.information())
    grown = grow_edges(layout.shape, symbols, first_check, layout.parities, rng, start, is_root)
    return grown[np.argsort(order)]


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
