"""Root codes of any rate: copies of a stripe for the diversity, and PEG for the coding gain.

A block's parity columns lie only in the checks that it hosts, so each block is encoded by itself
once the message is known. `stripes` gives the root edges and `weights` the others.
"""

import warnings
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.codes.construct.degrees import Weights, column_weights, mean_weight
from ifphy.codes.construct.labels import label_edges
from ifphy.codes.construct.lifting import lift
from ifphy.codes.construct.peg import grow_edges
from ifphy.codes.construct.root.layout import HostedLayout
from ifphy.codes.construct.root.parity import is_invertible, with_invertible_parity
from ifphy.codes.construct.root.stripes import Stripe, stripe_at, stripe_for
from ifphy.codes.construct.root.weights import information_shares, spare_share, weight_at_length
from ifphy.codes.linear import LinearCode

_ATTEMPTS, _LABELLINGS = 100, 20
_SHORTEST_RING = 4  # with fewer checks, a parity chain cannot be closed
_GOLDEN = (5**0.5 - 1) / 2


class Columns(NamedTuple):
    """The options of `root_ldpc` that shape the columns."""

    column_weight: Weights | None
    parity_weight: Weights | None
    accumulate: bool


class Skeleton(NamedTuple):
    """The root edges. Of the checks that block j hosts, the first `rooted[j]` are root checks."""

    layout: HostedLayout
    edges: Any
    rooted: Array


def any_rate(
    n: int, k: int, blocks: int, p: int, columns: Columns, z: int, rng: np.random.Generator
) -> LinearCode:
    """Build the code; the arguments are those of `root_ldpc`, each checked by itself."""
    if n % blocks:
        raise InputError(f"n = {n} does not fill {blocks} blocks; use a multiple of {blocks}")
    if n // blocks % z or k % z:
        raise InputError(
            f"z = {z} must divide both n / blocks = {n // blocks} and k = {k}; change z, n or k"
        )
    stripe, rate = stripe_for(n // z, k // z, blocks), Fraction(k, n)
    skeleton = root_skeleton(stripe, n // z, k // z, blocks, rng)
    weight = columns.column_weight
    if weight is None:
        weight = weight_at_length(stripe, rate, p, k / blocks, skeleton.rooted.mean() * z)
    table = information_shares(stripe, weight)
    to_spare = spare_share(stripe, rate, mean_weight(table))
    _check_room(skeleton, columns, max(table), z)
    layout = HostedLayout(n, skeleton.layout.parities * z)
    for _ in range(_ATTEMPTS):
        chains, parity_edges = _parity(skeleton.layout, columns, p, rng)
        free_edges = _information(skeleton, table, to_spare, rng)
        h = label_edges(_grow(skeleton, chains, np.hstack([parity_edges, free_edges]), rng), p, rng)
        h = with_invertible_parity(h, skeleton.layout, p, rng)
        if z > 1:
            # A binary ring without shifts cancels in the sum of its rows, so it stays invertible.
            h = lift((h != 0).astype(int).toarray(), z, rng, None if p % 2 else chains)
        if (h := _solvable(h, layout, p, rng, relabel=z > 1)) is not None:
            _warn_of_lost_diversity(stripe, n, k, blocks, z)
            return LinearCode(h, p, information=layout.information(), blocks=blocks)
    raise InputError("found no invertible parity columns; raise n, or change parity_weight or z")


def root_skeleton(
    stripe: Stripe, n: int, k: int, blocks: int, rng: np.random.Generator
) -> Skeleton:
    """Lay copies of a stripe that fits, lifted for long cycles, and shorten them to k symbols."""
    parts, hosts, homes = [], [], []
    for turn, copies in enumerate(stripe.copies(k, blocks).tolist()):
        if copies:
            shape = (len(stripe.hosts) * copies, len(stripe.homes) * copies)
            parts.append(lift(stripe.roots, copies, rng) if shape[0] else sparse.csr_array(shape))
            hosts.append(np.repeat((stripe.hosts + turn) % blocks, copies))
            homes.append(np.repeat((stripe.homes + turn) % blocks, copies))
    host, home = np.concatenate(hosts), np.concatenate(homes)
    # The symbols beyond k are taken from the fullest blocks.
    kept = np.sort(np.argsort(_ranks(home), kind="stable")[:k])
    edges, home = sparse.block_diag(parts, "csc")[:, kept].tocoo(), home[kept]
    layout = HostedLayout(n, n // blocks - np.bincount(home, minlength=blocks))
    rows, places = layout.first_checks[host] + _ranks(host), home * (n // blocks) + _ranks(home)
    entries = (np.ones(edges.nnz, int), (rows[edges.row], places[edges.col]))
    return Skeleton(
        layout, sparse.csr_array(entries, layout.shape), np.bincount(host, minlength=blocks)
    )


def _ranks(groups: Array) -> Array:
    """For each entry, how many earlier ones are of its group."""
    order = np.argsort(groups, kind="stable")
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return ranks


def _parity(
    layout: HostedLayout, columns: Columns, p: int, rng: np.random.Generator
) -> tuple[Any, Array]:
    """Return the edges that are fixed, and those to grow: (column, first check, checks) × edges.

    Binary columns that all have even weight are dependent, so the last one gets another edge.
    """
    fixed, wanted = sparse.lil_array(layout.shape, dtype=int), []
    for rows, own in layout.squares():
        weight = 2 if columns.parity_weight is None else columns.parity_weight
        missing = column_weights("parity_weight", weight, len(own))
        if (missing == 2).all():
            chain, missing = rng.permutation(rows), 0 * missing
            fixed[chain, own], fixed[chain[1:], own[:-1]] = 1, 1
            if not columns.accumulate and len(own) >= _SHORTEST_RING:
                fixed[chain[0], own[-1]], missing[-1] = 1, 1
        elif p % 2 == 0 and not (missing % 2).any():
            missing[-1] += 1
        symbols = np.repeat(own, missing)
        wanted.append(np.broadcast_arrays(symbols, rows[0], len(rows)))
    return fixed.tocsr(), np.hstack(wanted)


def _information(
    skeleton: Skeleton, table: dict[int, float], to_spare: float, rng: np.random.Generator
) -> Array:
    """The edges that information columns lack, as (column, first check, checks) × edges."""
    layout, rooted = skeleton.layout, skeleton.rooted
    columns, spare = layout.information(), layout.parities - rooted
    # Every run of columns, so every block and every symbol of the stripe, gets its share of each.
    spread = np.argsort(np.argsort((np.arange(len(columns)) * _GOLDEN + rng.random()) % 1))
    weights = column_weights("column_weight", table, len(columns))[spread]
    free, home = weights - skeleton.edges.sum(axis=0)[columns], columns * layout.blocks // layout.n
    far = np.diff(np.rint(np.cumsum(np.append(0, free)) * to_spare)).astype(int)
    far = np.minimum(np.maximum(far, free - rooted[home]), spare.sum())
    near = np.minimum(free - far, rooted[home])
    # Spare checks take turns, block after block, so no column meets the same one twice.
    hosts = np.repeat(np.arange(layout.blocks), spare)
    turns = hosts[np.argsort((_ranks(hosts) + 0.5) / spare[hosts], kind="stable")]
    order = rng.permutation(len(columns))
    host, own = np.resize(turns, far.sum()), np.repeat(home, near)
    return np.hstack(
        [
            [np.repeat(columns, near), layout.first_checks[own], rooted[own]],
            [
                np.repeat(columns[order], far[order]),
                (layout.first_checks + rooted)[host],
                spare[host],
            ],
        ]
    )


def _grow(skeleton: Skeleton, chains: Any, edges: Array, rng: np.random.Generator) -> Any:
    """Add the edges, lightest columns first, since theirs are the cycles that hurt."""
    layout, start = skeleton.layout, skeleton.edges + chains
    weights = start.sum(axis=0) + np.bincount(edges[0], minlength=layout.n)
    is_root = np.isin(np.arange(layout.n), layout.information())
    order = np.lexsort([key[edges[0]] for key in (rng.random(layout.n), weights, is_root)])
    symbols, first_check, span = edges[:, order]
    grown = grow_edges(layout.shape, symbols, first_check, span, rng, start, is_root)
    return (grown != 0).astype(int)


def _solvable(h: Any, layout: HostedLayout, p: int, rng: np.random.Generator, relabel: bool) -> Any:
    """Return H if each block's parity is invertible, or with new labels that make it so."""
    parts = []
    for rows, own in layout.squares():
        tries = (label_edges(h[rows], p, rng) for _ in range(_LABELLINGS if p % 2 else 1))
        solvable = (x for x in (tries if relabel else [h[rows]]) if is_invertible(x[:, own], p))
        if (part := next(solvable, None)) is None:
            return None
        parts.append(part)
    return sparse.vstack(parts, "csr")


def _check_room(skeleton: Skeleton, columns: Columns, heaviest: int, z: int) -> None:
    """Refuse weights that were asked for and do not fit. The default ones give way."""
    layout, mend = skeleton.layout, f"raise n{' or lower z' if z > 1 else ''}"
    fewest = layout.parities.min()
    if not fewest:
        raise InputError(f"some block would have no parity symbol; lower k or {mend}")
    if z > 1 and fewest < _SHORTEST_RING:
        raise InputError(
            f"z = {z} leaves a block {fewest} row(s) of circulants, but it needs "
            f"{_SHORTEST_RING}; {mend}"
        )
    if columns.parity_weight is not None:
        weight = column_weights("parity_weight", columns.parity_weight, layout.parities.max())
        if weight.max() >= fewest:
            raise InputError(
                f"parity_weight {weight.max()} needs more than the {fewest} checks of a block; "
                f"lower it or {mend}"
            )
    roots = skeleton.edges.sum(axis=0)[layout.information()].min()
    room = roots + skeleton.rooted.min() + (layout.parities - skeleton.rooted).sum()
    if columns.column_weight is not None and heaviest > room:
        raise InputError(
            f"column_weight {heaviest} exceeds the {room} checks open to a column; "
            f"lower it or {mend}"
        )


def _warn_of_lost_diversity(stripe: Stripe, n: int, k: int, blocks: int, z: int) -> None:
    ideal = stripe_at(Fraction(k, n), blocks)
    if stripe.erasures < ideal.erasures:
        warnings.warn(
            f"n = {n}, k = {k} gives diversity {stripe.erasures + 1}; at this rate, "
            f"{ideal.erasures + 1} needs k to be a multiple of {ideal.unit(blocks) * z}",
            stacklevel=5,
        )
    elif not stripe.erasures:
        warnings.warn(
            f"no code with k = {k} of n = {n} survives the loss of one of {blocks} blocks; "
            f"diversity 2 needs k ≤ {n - n // blocks}",
            stacklevel=5,
        )
