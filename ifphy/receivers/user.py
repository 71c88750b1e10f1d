"""One user of the downlink, which decodes nothing but its own message."""

from dataclasses import dataclass

import numpy as np

from ifphy._core.checks import Array, dense
from ifphy.codes import Decoder, LinearCode, MultilevelCode
from ifphy.lattice.wrapped import wrapped_llrs
from ifphy.receivers.bounded import bounded_llrs
from ifphy.receivers.schedules import Schedule


@dataclass(frozen=True)
class _ScalarDemapper:
    estimate: Array
    variance: Array
    llr: str
    code: LinearCode | MultilevelCode

    def llrs(self, rows: slice, shift: Array, steps: list[int]) -> Array:
        known = (self.estimate, shift[:, 0], self.variance, steps[0], self.code.p)
        if self.llr != "gaussian":
            return wrapped_llrs(*known, self.llr == "nearest")[:, None]
        return bounded_llrs(*known, np.ones((len(shift), 1), np.int64), self.code.alphabet, True)[
            :, None
        ]


def decode_own(
    estimate: Array,
    variance: Array,
    dither: Array,
    code: LinearCode | MultilevelCode,
    decoder: Decoder,
    llr: str,
) -> Array:
    """Decode messages (frames, k) from estimate = codeword + dither + noise, (frames, n).

    That holds mod q under integer forcing, and outright for `gaussian` LLRs. `variance` is that
    of the noise, (frames, blocks).
    """
    demapper = _ScalarDemapper(dense(estimate, np.float32), dense(variance, np.float32), llr, code)
    alone = np.ones((len(estimate), 1, 1), np.int64)
    return Schedule(demapper, decoder, alone, dither[:, None], False).by_level(code.levels)[:, 0]
