"""Ordered statistics by themselves, for codes whose checks are too dense to pass messages on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core.checks import Array
from ifphy._core.jit import kernel
from ifphy.codes.decode.columns import column_llrs, picked
from ifphy.codes.decode.decoder import Decoded, Decoder
from ifphy.codes.decode.reprocessing import reprocess
from ifphy.codes.graph import Adjacency
from ifphy.codes.linear import LinearCode

MAX_CHECKS = 64  # a syndrome is one integer

_ORDER, _PATTERNS = 3, 2**15  # a hopeless word then costs about as much as under BP
_SURE = 25.0


@dataclass(frozen=True)
class OrderedStatistics(Decoder):
    """For binary codes of up to 64 checks.

    A word succeeds if it is likelier than all the other codewords of a random code together.
    """

    def check(self, code: LinearCode) -> None:
        """Only a code that asks for this decoder gets it."""

    def decode(self, code: LinearCode, llr: ArrayLike, *, soft: bool = True) -> Decoded:
        batch, values = column_llrs(code, llr)
        symbols, success = (values < 0).view(np.uint8), np.ones(len(values), bool)
        wrong = _violates(code._column_graph, values)
        if wrong.any():
            symbols[wrong] = found = reprocess(code, values[wrong], None, _ORDER, _PATTERNS)
            sizes = np.minimum(np.abs(values[wrong]), 80)
            rivals = np.log1p(np.exp(-sizes)).sum(axis=1) - code.m * np.log(2)
            success[wrong] = (sizes * (found != (values[wrong] < 0))).sum(axis=1) < -rivals
        posterior = None
        if soft:
            posterior = np.where(success[:, None], np.float32(_SURE) * (1 - 2.0 * symbols), values)
            posterior = posterior.astype(np.float32).reshape(*batch, code.n)
        symbols, iterations = symbols.reshape(*batch, code.n), np.zeros(batch, np.int64)
        message = picked(symbols, code.information)
        return Decoded(message, symbols, posterior, iterations, success.reshape(batch))


@kernel
def _violates(columns: Adjacency, llr: Array) -> Array:
    """Which of the words `llr` (words, n) have signs that fail a check, or a bit without any."""
    count, n = llr.shape
    packed, wrong = np.zeros(n, np.int64), np.empty(count, np.bool_)
    for column in range(n):
        for edge in range(columns.starts[column], columns.starts[column + 1]):
            packed[column] |= 1 << np.int64(columns.neighbours[edge])
    for word in range(count):
        syndrome, ties = 0, 0
        for column in range(n):
            syndrome ^= packed[column] if llr[word, column] < 0 else 0
            ties += llr[word, column] == 0
        wrong[word] = syndrome != 0 or ties > 0
    return wrong
