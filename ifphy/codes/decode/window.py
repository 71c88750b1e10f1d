"""Belief propagation in a window that slides along a spatially coupled code.

The decision on position t rests on the positions before t + size alone, and is final.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.cautions import Use, no_effect, set_fields
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.registry import register
from ifphy._core.simd import WIDTH
from ifphy.codes.chain import chain_length, check_spans
from ifphy.codes.decode.belief_propagation import BeliefPropagation, check_sparse_graph
from ifphy.codes.decode.binary_bp import ARITHMETICS
from ifphy.codes.decode.check_updates import Settings
from ifphy.codes.decode.columns import column_llrs, picked
from ifphy.codes.decode.decoder import Decoded, Decoder
from ifphy.codes.decode.window_lanes import BitLanes, SymbolLanes
from ifphy.codes.graph import Adjacency
from ifphy.codes.linear import LinearCode

_MOST_UPDATES = 100_000  # of one check, as under `BeliefPropagation`


class _Chain(NamedTuple):
    graph: Adjacency
    """With the checks in the order of their positions."""
    checks: list[int]
    """Where those of each position start, and where the last ends."""
    columns: list[int]
    """The same for the columns."""
    width: int
    """The most positions that a check spans."""


@register("decoder", "window")
@dataclass(frozen=True)
class WindowDecoder(Decoder):
    """Belief propagation in a sliding window, for spatially coupled codes (Iyengar et al. 2012).

    At each step, one position enters the window with the checks that it completes. The checks in
    the window are iterated, going on from their messages. Then the oldest position is decided for
    good, and leaves. So the latency is `size` positions, and each check is updated
    size · iterations times, which `Decoded.iterations` reports. There is no early stop.

    Args:
        size: the positions in the window; at least the code's coupling width.
        iterations: the iterations at each position of the window.
        algorithm: "sum-product" or "min-sum".
        schedule: "layered" or "flooding", within the window.
        scale: min-sum messages have the size max(scale · minimum - offset, 0).
        offset: see `scale`.
        positions: the length of the chain, whose positions are equal runs of columns. By default
            it is read from H, as the most positions along which that repeats.

    >>> import numpy as np
    >>> from ifphy import codes
    >>> code = codes.coupled([[3, 3]], length=10, z=20)
    >>> llr = np.tile([0.0, 8, 8, 8, 8], 80)  # the zero word, with every fifth bit erased
    >>> decoded = codes.WindowDecoder(size=5, iterations=4).decode(code, llr)
    >>> bool(decoded.success), int(decoded.symbols.sum()), int(decoded.iterations)
    (True, 0, 20)
    """

    size: int = 10
    iterations: int = 5
    algorithm: str = "sum-product"
    schedule: str = "layered"
    scale: float = 1.0
    offset: float = 0.0
    positions: int | None = None

    def __post_init__(self) -> None:
        size = checks.integer("size", self.size, 1, 1000)
        checks.integer("iterations", self.iterations, 1, _MOST_UPDATES // size)
        if self.positions is not None:
            checks.integer("positions", self.positions, 1)
        BeliefPropagation(self.algorithm, self.schedule, scale=self.scale, offset=self.offset)

    def cautions(self, use: Use) -> list[str]:
        return no_effect(set_fields(self), "without a code") if use.uncoded else []

    def check(self, code: LinearCode) -> None:
        """Refuse a code that is no chain, or whose checks do not fit in the window."""
        check_sparse_graph(code)
        if not _has_graph(code):
            return
        if (width := _chain(code, self.positions).width) > self.size:
            raise InputError(
                f"this code's checks span {width} positions, which a window of size = {self.size} "
                f"cannot hold; use at least {width}, and about {3 * width} to lose little"
            )

    def decode(self, code: LinearCode, llr: ArrayLike, *, soft: bool = True) -> Decoded:
        """Decode words from the LLRs of their transmitted symbols.

        Args:
            code: a `LinearCode` whose columns run position by position.
            llr: as for `BeliefPropagation.decode`.
            soft: whether to give the posterior LLRs too, each as it was when it left the window.

        Returns:
            A `Decoded` with the same leading axes.
        """
        self.check(code)
        if not _has_graph(code):
            return BeliefPropagation().decode(code, llr, soft=soft)
        batch, values = column_llrs(code, llr)
        chain, posterior = _chain(code, self.positions), np.empty_like(values)
        settings = Settings(
            flooding=self.schedule == "flooding",
            iterations=int(self.iterations),
            early_stop=False,
            sum_product=self.algorithm == "sum-product",
            scale=float(self.scale),
            offset=float(self.offset),
            arithmetic=ARITHMETICS["float32"],
        )
        lanes = (BitLanes if code.p == 2 else SymbolLanes)(chain.graph, code.n, code.p, settings)
        for first in range(0, len(values), WIDTH):
            lanes.start(values[first : first + WIDTH])
            self._slide(chain, lanes, posterior[first : first + WIDTH])
        symbols, success = _decisions(code, posterior)
        symbols = symbols.reshape(*batch, code.n)
        return Decoded(
            picked(symbols, code.information),
            symbols,
            posterior.reshape(*batch, *values.shape[1:]) if soft else None,
            np.full(batch, self.size * self.iterations),
            success.reshape(batch),
        )

    def _slide(self, chain: _Chain, lanes: BitLanes | SymbolLanes, posterior: Array) -> None:
        """The window enters at one end and leaves at the other, so all checks fare alike."""
        length = len(chain.checks) - 1
        for oldest in range(1 - self.size, length):
            start, stop = max(oldest, 0), min(oldest + self.size, length)
            reached = chain.columns[max(start + 1 - chain.width, 0)], chain.columns[stop]
            lanes.iterate((chain.checks[start], chain.checks[stop]), reached)
            if oldest >= 0:
                first, last = chain.columns[oldest : oldest + 2]
                posterior[:, first:last] = lanes.llrs(first, last)[: len(posterior)]


def _has_graph(code: LinearCode) -> bool:
    """Levels without checks, or with a decoder of their own, need no window."""
    return code.h.nnz > 0 and code.own_decoder() is None


@lru_cache(maxsize=16)
def _chain(code: LinearCode, positions: int | None) -> _Chain:
    length = positions or chain_length(code.h)
    if not length:
        raise InputError(
            "a window slides along a spatially coupled code, but this H does not repeat along its "
            'columns; use the decoder "bp", or give the length of its chain as positions. Under '
            'harq, set combining = "chase"'
        )
    if code.n % length:
        raise InputError(f"positions = {length} does not divide the {code.n} columns; change it")
    (rows, first, last), size = check_spans(code.h), code.n // length
    order = np.argsort(last // size, kind="stable")
    return _Chain(
        Adjacency.of(rows[order]),
        np.searchsorted(last[order] // size, np.arange(length + 1)).tolist(),
        list(range(0, code.n + 1, size)),
        int((last // size - first // size).max()) + 1,
    )


def _decisions(code: LinearCode, posterior: Array) -> tuple[Array, Array]:
    """The likeliest symbols (words, n), and whether they meet every check without a tie."""
    if code.p == 2:
        symbols, tied = posterior < 0, posterior == 0
    else:
        likeliest = posterior == posterior.min(axis=-1, keepdims=True)
        symbols, tied = likeliest.argmax(axis=-1), likeliest.sum(axis=-1) > 1
    symbols = symbols.astype(np.uint8)
    return symbols, ~(tied.any(axis=1) | (code.h @ symbols.T % code.p).any(axis=0))
