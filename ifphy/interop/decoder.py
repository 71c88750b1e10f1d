"""Sionna's belief propagation as a decoder of ours. It runs on a GPU where there is one."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ifphy._core import checks
from ifphy._core.errors import InputError
from ifphy._core.registry import register
from ifphy.codes import Decoded, Decoder, LinearCode
from ifphy.codes.decode.belief_propagation import check_sparse_graph
from ifphy.codes.decode.columns import column_llrs
from ifphy.interop import backend

_UPDATES = {"sum-product": "boxplus-phi", "min-sum": "minsum"}


@register("decoder", "sionna")
@dataclass(frozen=True)
class SionnaDecoder(Decoder):
    """Flooding "sum-product" or "min-sum" for binary codes. Every word takes all the iterations.

    This is Sionna's `LDPCBPDecoder` as a link's `decoder`. It runs on a GPU where there is one.

    Args:
        algorithm: "sum-product" or "min-sum".
        iterations: those of every word.

    >>> import numpy as np
    >>> from ifphy import codes, interop
    >>> llr = np.full(96, 2.0)  # the word of zeros,
    >>> llr[0] = -1  # with one bit wrong
    >>> decoded = interop.SionnaDecoder(iterations=5).decode(codes.ldpc(96), llr)
    >>> bool(decoded.success), int(decoded.symbols.sum()), int(decoded.iterations)
    (True, 0, 5)
    """

    _stored_as = "SionnaDecoder"

    algorithm: str = "sum-product"
    iterations: int = 50

    def __post_init__(self) -> None:
        checks.choice("algorithm", self.algorithm, _UPDATES)
        checks.integer("iterations", self.iterations, 1, 100_000)

    def check(self, code: LinearCode) -> None:
        """Refuse a code that Sionna cannot decode."""
        backend.sionna()
        check_sparse_graph(code)
        if code.p != 2:
            raise InputError("Sionna decodes binary codes only; use p = 2, or ifphy's own decoder")

    def decode(self, code: LinearCode, llr: ArrayLike, *, soft: bool = True) -> Decoded:
        """Decode words.

        Args:
            code: a binary code.
            llr: log P(0)/P(1) of the transmitted bits, along the last axis. This is ifphy's sign,
                the opposite of Sionna's.
            soft: also give the posterior of every bit.

        Returns:
            A `codes.Decoded`, with the leading axes of `llr`.
        """
        self.check(code)
        if (own := code.own_decoder()) is not None:
            return own.decode(code, llr, soft=soft)
        batch, values = column_llrs(code, llr)
        if code.h.nnz:  # Sionna's LLRs are log P(1)/P(0)
            values = -backend.call(_block(code, self.algorithm, int(self.iterations)), -values)
        symbols = (values < 0).astype(np.uint8)
        success = ~(code.h @ symbols.T % 2).any(axis=0) & values.all(axis=1)
        symbols = symbols.reshape(*batch, code.n)
        posterior = values.reshape(symbols.shape) if soft else None
        return Decoded(
            symbols[..., code.information],
            symbols,
            posterior,
            np.full(batch, self.iterations),
            success.reshape(batch),
        )


@lru_cache(maxsize=16)
def _block(code: LinearCode, algorithm: str, iterations: int) -> Any:
    decoder = backend.sionna("fec.ldpc").LDPCBPDecoder
    h = sparse.csr_matrix(code.h[np.flatnonzero(np.diff(code.h.indptr))])
    with backend.LOCK:
        block = decoder(h, cn_update=_UPDATES[algorithm], hard_out=False, num_iter=iterations)
    return backend.compiled(block)
