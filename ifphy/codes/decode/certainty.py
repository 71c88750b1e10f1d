"""Undo the harm of message clipping in words that did not converge.

Decoders clip their messages, so two stuck checks can outvote one whose other symbols are all
certain. Exact belief propagation would follow that check, and a root code's diversity rests on it.
A root code of another rate than 1/F can need a chain of such checks.
"""

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.jit import helper, kernel
from ifphy.codes.decode.binary_bp import Outputs
from ifphy.codes.graph import Adjacency
from ifphy.codes.linear import LinearCode
from ifphy.lattice.modular import is_unit

_SURE = 25.0  # an LLR that is wrong once in 7e10 times
_UNKNOWN = -1
_LONGEST_CHAIN = 64  # no stripe takes more steps


def restore_certain_symbols(code: LinearCode, llr: Array, outputs: Outputs) -> None:
    """Reset each symbol that the channel, alone or through checks, leaves in no doubt."""
    p, failed = code.p, np.flatnonzero(~outputs.success)
    given = llr[failed]
    likeliest: Array
    if p == 2:
        sure, likeliest = np.abs(given) > _SURE, given < 0
    else:
        rivals = given <= given.min(axis=-1, keepdims=True) + _SURE
        sure, likeliest = rivals.sum(axis=-1) == 1, rivals.argmax(axis=-1)
    if not sure.any():
        return
    known = np.where(sure, likeliest, np.int16(_UNKNOWN)).astype(np.int16)
    # Other codes keep to one step, on which their stored counts rest.
    certain = known.copy()
    _deduce(code._graph, p, _LONGEST_CHAIN if code._is_hosted else 1, known, certain)
    wrong = (certain != _UNKNOWN) & (certain != outputs.symbols[failed])
    rows, columns = np.divmod(np.flatnonzero(wrong), wrong.shape[1])  # far quicker than nonzero
    places, values = (failed[rows], columns), certain[rows, columns]
    outputs.symbols[places] = values
    if len(outputs.llr):
        costs = _SURE * (np.arange(p) != values[:, None])
        ratios = costs - costs[:, :1]
        outputs.llr[places] = ratios[:, 1] if p == 2 else ratios


@kernel
def _deduce(graph: Adjacency, p: int, steps: int, known: Array, certain: Array) -> None:
    """Repeat `_step` while it adds symbols. Both arrays are (words, n), and start out equal."""
    for word in range(len(known)):
        for _ in range(steps):
            if not _step(graph, p, known[word], certain[word]):
                break
            for symbol in range(known.shape[1]):
                known[word, symbol] = certain[word, symbol]


@helper
def _step(graph: Adjacency, p: int, known: Array, certain: Array) -> bool:
    """Add the symbols that are alone unknown in some check. A contradiction voids the word."""
    starts, symbols, labels = graph
    added = False
    for check in range(len(starts) - 1):
        total, open_edge, open_edges = 0, 0, 0
        for edge in range(starts[check], starts[check + 1]):
            if known[symbols[edge]] == _UNKNOWN:
                open_edge, open_edges = edge, open_edges + 1
                if open_edges > 1:
                    break
            else:
                total += int(labels[edge]) * known[symbols[edge]]
        if open_edges == 0 and total % p:
            for symbol in range(len(certain)):
                certain[symbol] = _UNKNOWN
            return False
        if open_edges == 1 and is_unit(labels[open_edge], p):
            added = True
            for value in range(p):
                if (total + int(labels[open_edge]) * value) % p == 0:
                    certain[symbols[open_edge]] = value
    return added
