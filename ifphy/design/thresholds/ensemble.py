"""Families of long codes, by their kinds of nodes and edges (Richardson and Urbanke 2008)."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.codes import LinearCode
from ifphy.codes.construct import degrees
from ifphy.codes.construct.coupled import coupled_base
from ifphy.codes.construct.degrees import Weights, mean_weight, of_columns
from ifphy.codes.construct.protograph import checked_base
from ifphy.codes.construct.root.layout import root_layout
from ifphy.codes.construct.root.stripes import stripe_at
from ifphy.codes.construct.root.weights import concentrated, information_shares
from ifphy.design.diagnosis.analysis import MAX_BLOCKS, checked_blocks
from ifphy.design.thresholds.family import family
from ifphy.design.thresholds.multi_edge import PUNCTURED, MultiEdge
from ifphy.design.thresholds.root_ensemble import other_rate, root_nodes


@dataclass(frozen=True, eq=False)
class Ensemble(MultiEdge):
    """A family of very long codes, given by its kinds of symbols, checks and edges.

    This is the multi-edge description of Richardson and Urbanke 2008, which `threshold` and
    `predict` take. Build one with `ldpc`, `root_ldpc`, `protograph` or `coupled`, which mirror
    `ifphy.codes`, or with `of`.

    Attributes:
        symbols: how many edges of each kind a symbol has, (kinds of symbol, kinds of edge).
        symbol_shares: how common each kind of symbol is, (kinds of symbol,).
        block: the fading block of each kind of symbol, or -1 if it is punctured.
        information: whether each kind of symbol must be recovered.
        checks: how many edges of each kind a check has, (kinds of check, kinds of edge).
        check_shares: how common each kind of check is, on the scale of `symbol_shares`.
        blocks: the number of fading blocks.
        p: the size of the alphabet, a prime or a power of 2.

    `symbols` and `checks` are SciPy sparse arrays where they would have over 10⁷ cells.

    >>> from ifphy import design
    >>> regular = design.Ensemble.ldpc(3, 6)
    >>> regular.symbols.tolist(), regular.checks.tolist(), regular.rate
    ([[3]], [[6]], 0.5)
    """

    @classmethod
    def ldpc(
        cls,
        column_weight: Weights,
        row_weight: Weights | None = None,
        *,
        rate: float | None = None,
        blocks: int = 1,
        p: int = 2,
        shares: str = "columns",
    ) -> Ensemble:
        """Return the ensemble of low-density parity-check codes with these weights.

        Args:
            column_weight: the checks on a symbol, as one weight or {weight: share}; see `shares`.
            row_weight: the symbols in a check, as one weight or {weight: share}. By
                default, the one or two neighbouring weights that give `rate`.
            rate: the code rate k/n, in place of `row_weight`; ½ by default.
            blocks: the fading blocks, up to 16. Each gets the same share of every weight.
            p: the size of the alphabet, a prime or a power of 2.
            shares: whether shares are of the "columns" and rows, or of the "edges" as in a paper's
                λ(x) and ρ(x), where the weight i goes with the power i - 1.

        >>> from ifphy import design
        >>> design.Ensemble.ldpc(3, rate=0.75).checks.tolist()
        [[12]]
        """
        column_weight, row_weight = of_columns(
            shares, column_weight=column_weight, row_weight=row_weight
        )
        columns, blocks = (
            degrees.shares("column_weight", column_weight),
            checks.integer("blocks", blocks, 1, MAX_BLOCKS),
        )
        if row_weight is not None and rate is not None:
            raise InputError("row_weight already fixes the rate; drop rate")
        redundancy = 1 - checks.number("rate", 0.5 if rate is None else rate, 0, 1, strict=True)
        rows = (
            concentrated(mean_weight(columns) / redundancy)
            if row_weight is None
            else degrees.shares("row_weight", row_weight)
        )
        if mean_weight(rows) <= mean_weight(columns):
            raise InputError("these weights give a rate of zero or less; raise row_weight")
        return cls(
            np.tile(list(columns), blocks)[:, None],
            np.tile(list(columns.values()), blocks) / blocks,
            np.repeat(np.arange(blocks), len(columns)),
            np.ones(blocks * len(columns), bool),
            np.array(list(rows))[:, None],
            np.array(list(rows.values())) * mean_weight(columns) / mean_weight(rows),
            blocks,
            checks.modulus("p", p),
        )

    @classmethod
    def root_ldpc(
        cls,
        blocks: int = 2,
        *,
        column_weight: Weights = 3,
        parity_weight: Weights = 3,
        p: int = 2,
        rate: float | None = None,
        shares: str = "columns",
    ) -> Ensemble:
        """Return the ensemble of the codes that `codes.root_ldpc` builds with these weights.

        Args:
            blocks: the number F of fading blocks, from 2 to 16.
            column_weight: the weight of information columns, their root edges included, as one
                weight or {weight: share}; see `shares`. At rate 1/F, at least F - 1.
            parity_weight: the same for parity columns.
            p: the size of the alphabet, a prime or a power of 2.
            rate: the code rate k/n; 1/F by default.
            shares: whether shares are of the "columns" of that sort, or of their "edges".

        >>> from ifphy import design
        >>> round(design.Ensemble.root_ldpc(4, column_weight=4, parity_weight=2, rate=0.5).rate, 9)
        0.5
        """
        blocks = checks.integer("blocks", blocks, 2, MAX_BLOCKS)
        column_weight, parity_weight = of_columns(
            shares, column_weight=column_weight, parity_weight=parity_weight
        )
        roots, parities = (
            degrees.shares("column_weight", column_weight),
            degrees.shares("parity_weight", parity_weight),
        )
        if exact := other_rate(rate, blocks):
            stripe = stripe_at(exact, blocks)
            nodes = root_nodes(stripe, exact, blocks, information_shares(stripe, roots), parities)
            return cls(*nodes, blocks, checks.modulus("p", p))  # type: ignore[call-arg, arg-type]
        if min(roots) < blocks - 1:
            raise InputError(
                f"column_weight must be at least {blocks - 1}, one root edge per other block"
            )
        # Edge kind (i, j) joins a root in block i to its check over block j. Within block j, the
        # kind (j, j) has information symbols and (j, blocks) parity symbols. Were these two mixed,
        # some checks would get no parity, and the roots would not be free to carry a message.
        edge = np.eye(blocks * (blocks + 1), dtype=int).reshape(blocks, blocks + 1, -1)
        symbols = [
            (edge[i, :blocks].sum(axis=0) + (weight - blocks) * edge[i, i], share, i, True)
            for i in range(blocks)
            for weight, share in roots.items()
        ] + [
            (weight * edge[i, blocks], share * (blocks - 1), i, False)
            for i in range(blocks)
            for weight, share in parities.items()
        ]
        rows = [
            (edge[i, j] + free * edge[j, j] + fixed * edge[j, blocks], share * other_share)
            for i, j in itertools.permutations(range(blocks), 2)
            for free, share in concentrated(mean_weight(roots) / (blocks - 1) - 1).items()
            for fixed, other_share in concentrated(mean_weight(parities)).items()
        ]
        columns = [
            np.array(column) for table in (symbols, rows) for column in zip(*table, strict=True)
        ]
        return cls(*columns, blocks, checks.modulus("p", p))  # type: ignore[call-arg, arg-type]

    @classmethod
    def protograph(
        cls,
        base: ArrayLike,
        *,
        punctured: Sequence[int] = (),
        blocks: int | None = None,
        p: int = 2,
    ) -> Ensemble:
        """Return the ensemble of the lifts of a protograph; see `codes.protograph`.

        Args:
            base: the number of edges between each check (row) and symbol (column).
            punctured: columns of the base, counted from 0, that are not sent.
            blocks: the fading blocks, which the columns sent fill in order. By default 1, or as
                many as a root layout of the base has.
            p: the size of the alphabet, a prime or a power of 2.
        """
        matrix, sent = checked_base(base, punctured)
        layout = root_layout(sparse.csr_array(matrix)) if sent.all() else None
        blocks = (layout.blocks if layout else 1) if blocks is None else blocks
        wanted = layout.information() if layout else np.arange(max(len(sent) - len(matrix), 1))
        return cls._of_base(matrix, sent, np.isin(np.arange(len(sent)), wanted), blocks, p)

    @classmethod
    def coupled(
        cls,
        base: ArrayLike | None = None,
        *,
        length: int,
        width: int | None = None,
        components: ArrayLike | None = None,
        punctured: Sequence[int] = (),
        blocks: int = 1,
        p: int = 2,
    ) -> Ensemble:
        """Return the ensemble of a terminated chain of protographs; see `codes.coupled`.

        Args:
            base: the protograph at each position, whose edges are spread over `width` positions.
            length: the number of positions.
            width: the positions of checks that each position of symbols reaches.
            components: in place of `base`, the edges to the checks of each of those positions.
            punctured: columns of the base, counted from 0, that no position sends.
            blocks: the fading blocks, which the columns sent fill in order.
            p: the size of the alphabet, a prime or a power of 2.

        >>> from ifphy import design
        >>> design.Ensemble.coupled([[3, 3]], length=20).rate  # ½, less the termination
        0.45
        """
        matrix, sent = coupled_base(base, length, width, components, punctured)
        return cls._of_base(matrix, sent, np.ones(len(sent), bool), blocks, p)

    @classmethod
    def of(cls, code: LinearCode, blocks: int | None = None) -> Ensemble:
        """Return the family of a code: the smallest ensemble that decodes as its own graph does.

        That is its protograph if it has a small one. Otherwise its nodes are sorted by their
        weights, circulants, puncturing or blocks, as far as it takes to match the thresholds of
        the graph itself, by EXIT analysis: to 0.1 dB, and to 0.5 dB with some blocks faded. If
        nothing does, the graph is its own protograph. The rate is the code's, whatever H's rank.

        Args:
            code: a `LinearCode` with sparse checks, of which at most a quarter follow from the
                others. Only a binary one may send a symbol twice.
            blocks: the fading blocks, up to 16; by default the code's own.
        """
        checks.offers("code", code, "h", "an Ensemble, or one linear code")
        found = family(code, checked_blocks(code, blocks, MAX_BLOCKS))
        return cls(*(getattr(found, field.name) for field in fields(found)))

    @classmethod
    def _of_base(cls, base: Array, sent: Array, wanted: Array, blocks: int, p: int) -> Ensemble:
        blocks, p = checks.integer("blocks", blocks, 1, MAX_BLOCKS), checks.modulus("p", p)
        if sent.sum() % blocks:
            raise InputError(
                f"the {sent.sum()} columns sent do not fill {blocks} blocks; change either"
            )
        block = np.where(sent, (np.cumsum(sent) - 1) * blocks // sent.sum(), PUNCTURED)
        rows, columns = np.nonzero(base)
        symbols = (np.arange(base.shape[1])[:, None] == columns) * base[rows, columns]
        own = (np.arange(len(base))[:, None] == rows) * base[rows, columns]
        return cls(
            symbols, np.ones(base.shape[1]), block, wanted, own, np.ones(len(base)), blocks, p
        )
