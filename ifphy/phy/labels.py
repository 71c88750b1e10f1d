"""Which digits a point stands for, in the form in which a detector needs it.

A detector scores points. Labels turn the decoder's LLRs into priors for that, and the scores into
LLRs again. Gray labels are bits, which the kernels read off directly; see `phy.bicm`.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ifphy._core.checks import Array, dense
from ifphy._core.jit import kernel
from ifphy.lattice.wrapped import empty_llrs
from ifphy.phy.pam import PAM

UNUSED = -1e3  # the log-probability of a point that is never sent


class Points(NamedTuple):
    """Each stream's constellation, by label, in float32."""

    amplitudes: Array
    """(streams, size), of unit power."""
    log_priors: Array
    """(streams, size); or (streams, 0) if all are equally likely."""


def stream_numbers(values: Array, numbers: Array | None) -> Array:
    """Which of a link's streams the values (frames, streams, ...) are of; by default all."""
    return dense(np.arange(values.shape[1]) if numbers is None else numbers, np.int64)


class Labels(Protocol):
    """Kernels take and give (frames, streams, `width`, uses): LLRs of bits, or scores of points."""

    demapping: str

    def tells(self, prior: Array | None) -> bool:
        """Whether anything is known of the points, beyond how often each is sent."""
        return prior is not None

    @property
    def size(self) -> int: ...
    @property
    def width(self) -> int: ...

    def points(self, streams: int) -> Points: ...

    def to_points(self, prior: Array | None) -> Array | None:
        """From the decoder's LLRs, if any, to the kernels' prior; None if nothing is known."""
        return prior

    def to_digits(self, found: Array) -> Array:
        """From what the kernels give to the LLRs of digits."""
        return found

    def held(self, llrs: Array, trusted: Array, clip: float) -> Array:
        """Keep `llrs` within `clip` of the range from 0 to `trusted`."""
        _hold(llrs.reshape(-1), trusted.reshape(-1), np.float32(clip))
        return llrs


@dataclass(frozen=True, eq=False)
class NaturalLabels(Labels):
    """Point u has the digit (u - shift) / step mod p, and is ruled out unless that is whole.

    `shift` (frames, streams, n) holds the dither and the digits below. LLRs are (frames, streams,
    n), with another axis of p values if p > 2.
    """

    pam: PAM
    p: int
    shift: Array
    step: int

    demapping = "exact"

    @property
    def size(self) -> int:
        return self.pam.alphabet

    @property
    def width(self) -> int:
        return self.size

    def points(self, streams: int) -> Points:
        amplitudes = self.pam.spacing * (np.arange(self.size) - self.pam.centre)
        log_priors = np.log(self.pam.weights or [])
        return Points(
            *(dense(np.tile(x, (streams, 1)), np.float32) for x in (amplitudes, log_priors))
        )

    def tells(self, prior: Array | None) -> bool:
        return prior is not None or self.step > 1

    def to_points(self, prior: Array | None) -> Array | None:
        if not self.tells(prior):
            return None
        costs = np.zeros((*self.shift.shape, self.p), np.float32)
        if prior is not None:  # a bit's LLR is the cost of its 1
            costs[..., 1 if self.p == 2 else slice(None)] = prior
        return _point_scores(costs, dense(self.shift, np.int32), self.step, self.size)

    def to_digits(self, found: Array) -> Array:
        flat, llrs = empty_llrs(self.shift.shape, self.p)
        out = flat.reshape(*self.shift.shape, -1)
        _digit_llrs(dense(found, np.float32), dense(self.shift, np.int32), self.step, self.p, out)
        return llrs

    def held(self, llrs: Array, trusted: Array, clip: float) -> Array:
        if self.p == 2:
            return super().held(llrs, trusted, clip)
        best = llrs.argmin(axis=-1)[..., None]
        own, other = (x - np.take_along_axis(x, best, axis=-1) for x in (llrs, trusted))
        return super().held(own, other, clip)


@kernel
def _point_scores(costs: Array, shift: Array, step: int, size: int) -> Array:
    """From the `costs` (frames, streams, n, p) of digits to scores (frames, streams, size, n)."""
    frames, streams, n, p = costs.shape
    scores = np.full((frames, streams, size, n), UNUSED, np.float32)
    for frame in range(frames):
        for stream in range(streams):
            for t in range(n):
                digit = -(shift[frame, stream, t] // step) % p
                for point in range(shift[frame, stream, t] % step, size, step):
                    scores[frame, stream, point, t] = -costs[frame, stream, t, digit]
                    digit = digit + 1 if digit + 1 < p else 0
    return scores


@kernel
def _digit_llrs(scores: Array, shift: Array, step: int, p: int, out: Array) -> None:
    """From `scores` (frames, streams, size, n) to LLRs `out` (frames, streams, n, 1 or p)."""
    frames, streams, size, n = scores.shape
    totals = np.empty(p)
    for frame in range(frames):
        for stream in range(streams):
            for t in range(n):
                totals[:] = -1e30  # so that no LLR is ∞ - ∞
                digit = -(shift[frame, stream, t] // step) % p
                for point in range(shift[frame, stream, t] % step, size, step):
                    old, new = totals[digit], scores[frame, stream, point, t]
                    apart = abs(old - new)
                    totals[digit] = max(old, new) + (np.log1p(np.exp(-apart)) if apart < 20 else 0)
                    digit = digit + 1 if digit + 1 < p else 0
                for value in range(out.shape[3]):
                    out[frame, stream, t, value] = totals[0] - totals[1 if p == 2 else value]


@kernel
def _hold(llrs: Array, trusted: Array, clip: np.float32) -> None:
    zero = np.float32(0)
    for i in range(len(llrs)):
        llrs[i] = min(max(llrs[i], min(trusted[i], zero) - clip), max(trusted[i], zero) + clip)
