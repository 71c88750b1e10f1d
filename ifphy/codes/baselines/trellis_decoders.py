"""The decoders of convolutional codes."""

from dataclasses import dataclass

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.registry import register
from ifphy.codes.baselines.common import MatchedDecoder
from ifphy.codes.baselines.convolutional import ConvolutionalCode
from ifphy.codes.baselines.trellis_search import bcjr, viterbi


@register("decoder", "viterbi")
@dataclass(frozen=True)
class Viterbi(MatchedDecoder):
    """Finds the likeliest word of a convolutional code, which gives the least frame error rate.

    Its posterior LLRs are those of max-log BCJR, whose signs spell the same word.

    >>> from ifphy import codes
    >>> code = codes.convolutional(3, [0o7, 0o5])
    >>> llr = 1 - 2.0 * code.encode([1, 0, 1])
    >>> llr[[0, 5]] *= -1  # the free distance is 5
    >>> codes.Viterbi().decode(code, llr).message.tolist()
    [1, 0, 1]
    """

    _family = ConvolutionalCode

    def _columns(
        self, code: ConvolutionalCode, llr: Array, soft: bool
    ) -> tuple[Array, Array | None]:
        trellis = (code.labels, code.outputs)
        return viterbi(llr, *trellis), bcjr(llr, *trellis, False) if soft else None


@register("decoder", "bcjr")
@dataclass(frozen=True)
class Bcjr(MatchedDecoder):
    """Finds each bit's exact posterior in a convolutional code, for the least bit error rate.

    This is the algorithm of Bahl, Cocke, Jelinek and Raviv (1974), in logarithms.

    One message bit and its tail are a repetition code, here of the columns 0, 1, 2, 4 and 5:

    >>> from ifphy import codes
    >>> code = codes.convolutional(1, [0o7, 0o5])
    >>> decoded = codes.Bcjr().decode(code, [1, -2, 0.5, 9, -1, -1])
    >>> decoded.message.tolist(), round(float(decoded.llr[0]), 3)
    ([1], -2.5)
    """

    _family = ConvolutionalCode

    def _columns(
        self, code: ConvolutionalCode, llr: Array, soft: bool
    ) -> tuple[Array, Array | None]:
        posterior = bcjr(llr, code.labels, code.outputs, True)
        return (posterior < 0).view(np.uint8), posterior if soft else None
