"""Successive-cancellation list decoding of polar codes (Tal and Vardy 2015)."""

from dataclasses import dataclass

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.registry import register
from ifphy.codes.baselines.common import MatchedDecoder
from ifphy.codes.baselines.list_search import search
from ifphy.codes.baselines.polar import PolarCode
from ifphy.codes.baselines.polar_tree import soft_cancellation

MAX_SIZE = 256

_TRUSTED_CRC = 24  # bits, from which a wrong word passes too rarely to be seen
_SOFT_ITERATIONS = 2
_SURE = np.float32(30)


@register("decoder", "list")
@dataclass(frozen=True)
class ListDecoder(MatchedDecoder):
    """Successive-cancellation list decoding of polar codes, in min-sum arithmetic.

    It returns the likeliest word of its list that passes the CRC, or else the likeliest. With a CRC
    of 24 bits or more, only a word that fails with one path gets the whole list. The posterior LLRs
    of a word that has passed no CRC come from two iterations of soft cancellation.

    Args:
        size: the paths that are kept, up to 256; 1 is successive cancellation.

    >>> import numpy as np
    >>> from ifphy import codes
    >>> code = codes.polar(64, 20, crc=11)
    >>> llr = 2 - 4.0 * code.encode(np.ones(20, int))
    >>> llr[::16] *= -1
    >>> decoded = codes.ListDecoder(size=4).decode(code, llr)
    >>> int(decoded.message.sum()), bool(decoded.success)
    (20, True)
    """

    _family = PolarCode

    size: int = 8

    def __post_init__(self) -> None:
        checks.integer("size", self.size, 1, MAX_SIZE)

    def _columns(self, code: PolarCode, llr: Array, soft: bool) -> tuple[Array, Array | None]:
        tree, size = (code.list_steps, code.syndromes), int(self.size)
        first = 1 if code.crc.length >= _TRUSTED_CRC else size
        symbols, passed = search(llr, *tree, first)
        if first < size:
            failed = ~passed
            symbols[failed], passed[failed] = search(llr[failed], *tree, size)
        if not soft:
            return symbols, None
        # The zero word is also what silence gives, so its CRC proves nothing.
        doubted = ~(passed & symbols.any(axis=1)) if code.crc.length else np.ones_like(passed)
        posterior = (np.abs(llr) + _SURE) * (1 - 2 * symbols.astype(np.float32))
        posterior[doubted] = soft_cancellation(llr[doubted], code.soft_steps, _SOFT_ITERATIONS)
        return symbols, posterior
