"""Nested LDPC codes, made by splitting checks."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ifphy._core import checks
from ifphy._core.errors import InputError
from ifphy._core.keys import passes_to
from ifphy._core.registry import register
from ifphy.codes.code import Code
from ifphy.codes.construct.degrees import Weights
from ifphy.codes.construct.drawing import best_draw
from ifphy.codes.construct.ldpc import ldpc, message_length
from ifphy.codes.construct.quasi_cyclic import check_circulants
from ifphy.codes.linear import LinearCode, QuicklyEncoded, reordered
from ifphy.codes.nested import NestedCodes
from ifphy.codes.recipes import remembered

_ATTEMPTS = 20
_SPLITTABLE = 4  # the weight of a check


@remembered
def nested_ldpc(
    n: int,
    k: Sequence[int],
    *,
    p: int = 2,
    column_weight: Weights | None = None,
    seed: int = 0,
    z: int = 1,
    shares: str = "columns",
) -> NestedCodes:
    """Build low-density parity-check codes that contain each other, for streams of unequal rate.

    The code of the highest rate comes from `ldpc`. Each further one splits checks of the one
    before in two, which keeps the column weights, makes no new cycle, and leaves the old checks
    as sums of new.

    Args:
        n: the length.
        k: the message length of each real stream, in any order.
        p: the size of the alphabet, a prime or a power of 2.
        column_weight: one weight, or {weight: share}; see `shares`. The default is 3 for binary
            codes, and otherwise a mix of 2 and 3.
        seed: the same seed gives the same codes.
        z: above 1, the size of the circulants of quasi-cyclic codes. It must divide n and each k.
        shares: whether shares are of the "columns", or of the "edges" as in a paper's λ(x), where
            the weight i goes with the power i - 1.

    Returns:
        `NestedCodes`, in the order of `k`.

    >>> from ifphy import codes
    >>> codes.nested_ldpc(100, [70, 50], p=7)
    <NestedCodes n=100 k=[70, 50] p=7>
    """
    sizes = [
        checks.integer("k", size, 1, checks.integer("n", n, 2) - 1)
        for size in checks.listed("k", k)
    ]
    checks.integer("the number of entries in k", len(sizes), 1)
    code = ldpc(
        n, max(sizes), p=p, column_weight=column_weight, seed=seed, design=1, z=z, shares=shares
    )
    return NestedCodes(subcodes(code, sizes, seed, z))


def subcodes(code: LinearCode, sizes: list[int], seed: int, z: int = 1) -> list[LinearCode]:
    """The subcodes of `code` with these message lengths, which keep its circulants of size z."""
    rng = np.random.default_rng(seed)
    chain = {}
    for size in sorted(set(sizes), reverse=True):
        check_circulants(code.n, size, z)
        while code.k > size:
            split = partial(_split, code, size, z, rng)
            if z == 1:  # a dependent check is made up for in the next turn
                code = best_draw(split, code.k, _ATTEMPTS, "raise column_weight")
                continue
            fewest = max(size, code.k - int((np.diff(code.h.indptr) >= _SPLITTABLE).sum()))
            code = best_draw(split, fewest, _ATTEMPTS, "raise column_weight")
            if code.k > fewest:
                raise InputError(f"found no independent checks for k = {size}; lower z, or raise k")
        chain[size] = code
    return [chain[size] for size in sizes]


@register("code", "ldpc")
@passes_to(ldpc)
def _ldpc_from_keys(k: int | Sequence[int] | None = None, **keys: Any) -> Code:
    """An LDPC code by progressive edge growth.

    Args:
        k: the message length; n / 2 by default. A list, one per real stream, gives nested codes.
    """
    if not isinstance(k, Sequence):
        return ldpc(k=k, **keys)
    if keys.keys() & {"rate", "blocks", "design"}:
        raise InputError(
            'nested codes take no rate, blocks or design; use k, and interleaver = "cyclic"'
        )
    return nested_ldpc(k=k, **keys)


def _nested_from_keys(users: list[dict[str, Any]]) -> NestedCodes:
    """One code for each user's keys, which differ only in k or rate."""
    shared = {name: x for name, x in users[0].items() if name not in ("k", "rate")}
    n, p = checks.integer("n", shared["n"], 2), checks.modulus("p", shared.get("p", 2))
    given = [message_length(n, user.get("k"), user.get("rate"), p) for user in users]
    sizes = [n // 2 if k is None else checks.integer("k", k, 1, n - 1) for k in given]
    densest = ldpc(k=max(sizes), **{"design": 1, **shared})
    chain = subcodes(densest, sizes, shared.get("seed", 0), shared.get("z", 1))
    if densest.blocks > 1:
        chain = [reordered(code, np.arange(n), densest.blocks) for code in chain]
    return NestedCodes(chain)


_ldpc_from_keys.nested = _nested_from_keys  # type: ignore[attr-defined]


def _split(code: LinearCode, k: int, z: int, rng: np.random.Generator) -> LinearCode:
    """Move a random half of each of the heaviest checks to a new check, to come down to k.

    The z checks of a row of circulants are split alike.
    """
    h, count = code.h, (code.k - k) // z
    degrees, entries = np.diff(h.indptr)[::z], h.tocoo()
    heaviest = np.lexsort((rng.random(len(degrees)), -degrees))[:count]
    heaviest = heaviest[degrees[heaviest] >= _SPLITTABLE]
    if not len(heaviest):
        raise InputError("the rates in k lie too far apart for these checks; raise column_weight")
    copies = np.arange(z)[:, None]
    for new, check in enumerate(heaviest, len(degrees)):
        moved = rng.permutation(degrees[check])[: degrees[check] // 2]
        entries.row[h.indptr[check * z + copies] + moved] = new * z + copies
    shape = (h.shape[0] + z * len(heaviest), h.shape[1])
    return QuicklyEncoded(
        sparse.csr_array((entries.data, (entries.row, entries.col)), shape), code.p
    )
