"""The normal approximation to the least error probability of codes of length n.

Tell the decoder the channel, and every codeword outside some set. The n symbols of that set carry
about nC + z √(nV) + ½ log2 n bits, where z is standard normal, as in SPECTRE's normapx_awgn.m and
normapprox_simo.m. A frame fails at least as often as its worst set does. With one codeword across
all streams there is only one set; with one on each stream, n = ∞ gives the outage of ml.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.channels.models import channel_matrices
from ifphy.channels.realization import Realization, real_equivalent
from ifphy.theory import joint
from ifphy.theory.limits import dispersion
from ifphy.theory.rates import MAX_ALPHABET

SHORTEST, LONGEST = 16, 10**12

_BATCH = 4096
_BINDING_AT = (-5.0, -2.5, -1.0, 0.5)  # values of z
_TINY = 1e-300
_NEGLIGIBLE = 1e-9  # as a share of an error probability


@dataclass(frozen=True)
class Coding:
    """How a frame's information lies on the real streams."""

    n: int
    """The symbols on each stream."""
    rates: Sequence[float]
    """Each stream's information bits per symbol."""
    codewords: Sequence[int]
    """For each stream, the number of the codeword that it carries all or part of."""
    alphabet: int | None
    """The PAM points on each stream; None for Gaussian inputs."""
    dither: str = "discrete"

    def check(self, blocks: int) -> None:
        """Refuse what the approximation says nothing about."""
        checks.integer("n", self.n, max(SHORTEST, blocks), LONGEST)
        if self.alphabet is not None:
            checks.integer("alphabet", self.alphabet, 2, MAX_ALPHABET)
            if self.alphabet ** len(self.rates) > joint.MAX_POINTS:
                raise InputError(
                    f"the finite-length limit would sum over {self.alphabet}^{len(self.rates)} "
                    f"points, above the limit of {joint.MAX_POINTS}; drop alphabet for that of "
                    "Gaussian inputs"
                )

    def check_rates(self) -> None:
        """Refuse rates at which the term ½ log2 n would decide the result."""
        bits = self.n * np.bincount(self.codewords, self.rates)[list(self.codewords)].min()
        if bits < math.log2(self.n):
            raise InputError(
                f"n = {self.n} leaves a codeword {bits:.3g} bits, too few for the normal "
                "approximation; raise n or the rate"
            )
        if self.alphabet is not None and max(self.rates) >= math.log2(self.alphabet):
            raise InputError(
                f"rate {max(self.rates):.4g} leaves {self.alphabet}-PAM no redundancy, so the "
                "normal approximation does not apply; lower the rate, or drop n"
            )


@dataclass(frozen=True, eq=False)
class Supported:
    """The multiple of a coding's rates that a set can carry is `mean` + z · `spread`.

    Both are (frames, sets).
    """

    mean: Array
    spread: Array

    @classmethod
    def on(cls, realization: Realization, coding: Coding, precise: bool = False) -> Supported:
        """A wrong estimate cannot help a receiver, so this takes the true channel."""
        known = replace(realization, estimate=None, leakage=0.0)
        sets, power = dispersion.stream_sets(coding.codewords), 1 / known.known_noise
        if coding.alphabet is None:
            bits, variance = dispersion.gaussian_moments(known.known_h * math.sqrt(power), sets)
        else:
            power *= 1 - coding.alphabet**-2 if coding.dither == "continuous" else 1
            h = known.known_h * math.sqrt(power)
            bits, variance = dispersion.pam_moments(h, sets, coding.alphabet, precise)
        needed = np.array([sum(coding.rates[stream] for stream in streams) for streams in sets])
        mean = bits + math.log2(coding.n) / (2 * coding.n)
        return cls(mean / needed, np.maximum(np.sqrt(variance / coding.n) / needed, 1e-100))

    @classmethod
    def joined(cls, parts: Iterable[Supported]) -> Supported:
        """The frames of several batches."""
        pairs = ((part.mean, part.spread) for part in parts)
        return cls(*map(np.concatenate, zip(*pairs, strict=True)))

    def errors(self, multiple: float = 1.0) -> Array:
        """Each frame's error probability at this multiple of the rates."""
        return np.maximum(special.ndtr(((multiple - self.mean) / self.spread).max(axis=1)), _TINY)

    def margin(self, z: Array) -> Array:
        """For a standard normal z, this is negative with the probability that `errors` gives."""
        return (self.mean + z[:, None] * self.spread).min(axis=1) - 1

    def binding(self) -> Supported:
        """Only each frame's few sets that are the worst at some z, to save memory."""
        if self.mean.shape[1] <= len(_BINDING_AT):
            return self
        worst = np.stack([(self.mean + z * self.spread).argmin(axis=1) for z in _BINDING_AT], 1)
        return Supported(*(np.take_along_axis(x, worst, 1) for x in (self.mean, self.spread)))

    def multiple_at(self, probability: float) -> float:
        """The multiple of the rates at which the mean error probability is this one."""
        from scipy.optimize import brentq  # slow to import

        # Each frame alone has this probability somewhere, and the mean has it in between.
        own = (self.mean + special.ndtri(probability) * self.spread).min(axis=1)
        if len(own) == 1:
            return float(own[0])
        high = own.max() + 1e-6
        if probability < 0.5:  # it is also reached where twice that share fails half the time
            half = np.quantile(self.mean.min(axis=1), 2 * probability, method="higher")
            high = min(high, half + 1e-6)
        far = special.ndtri(_NEGLIGIBLE * probability)
        matter = (self.mean + far * self.spread).min(axis=1) < high
        weak = Supported(self.mean[matter], self.spread[matter])

        def excess(multiple: float) -> float:
            return math.log(weak.errors(multiple).sum() / (len(own) * probability))

        return float(brentq(excess, own.min() - 1e-6, high, xtol=1e-7))


def rate_at(supported: Supported, coding: Coding, probability: float) -> float:
    """The equal rate with this error probability; NaN if it leaves a codeword under log2 n bits."""
    rate = supported.multiple_at(probability) * coding.rates[0]
    if rate * coding.n * np.bincount(coding.codewords).min() < math.log2(coding.n):
        return math.nan
    return rate if coding.alphabet is None else min(rate, math.log2(coding.alphabet))


def equal_coding(
    n: int, rate: float, streams: int, per_stream: bool, alphabet: int | None
) -> Coding:
    """Streams of one rate, with a codeword each or with one across them all."""
    codewords = tuple(range(streams)) if per_stream else (0,) * streams
    return Coding(checks.integer("n", n, SHORTEST, LONGEST), (rate,) * streams, codewords, alphabet)


def finite_length_error(
    h: ArrayLike,
    snr_db: float,
    n: int,
    rate: float,
    *,
    alphabet: int | None = None,
    per_stream: bool = False,
) -> float:
    """Return the normal approximation to the least frame error rate of codes of length n.

    A codeword of k bits fails with probability Q((nC + ½ log₂ n − k) / √(nV)), as in SPECTRE's
    normapx_awgn.m. C and V are the mutual information and the dispersion of its streams, and Q is
    the Gaussian tail. Of several codewords, the worst set counts. This is not a bound.

    Args:
        h: one channel (rx, tx) or (blocks, rx, tx), or equally likely draws (..., blocks, rx, tx).
        snr_db: the power of a stream over that of the noise.
        n: the channel uses of a frame, at least 16, which are complex if `h` is.
        rate: in bits per real dimension and stream.
        alphabet: q for q-PAM on each real stream; by default the inputs are Gaussian.
        per_stream: each real stream has its own codeword, instead of one across them all.

    Returns:
        The probability, as a mean over the draws.

    >>> from ifphy import theory
    >>> round(theory.finite_length_error([[1]], 0.893, n=1000, rate=0.5, alphabet=2), 4)
    0.01
    """
    rate = checks.number("rate", rate, 0, 1000, strict=True)
    channels, coding = _checked(h, snr_db, n, rate, alphabet, per_stream)
    coding.check_rates()
    return float(np.concatenate([x.errors() for x in _supported(channels, coding)]).mean())


def finite_length_rate(
    h: ArrayLike,
    snr_db: float,
    n: int,
    probability: float,
    *,
    alphabet: int | None = None,
    per_stream: bool = False,
) -> float:
    """Return the rate at which `finite_length_error` is `probability`.

    For one stream on one channel, that is C − √(V/n)·Q⁻¹(probability) + log₂(n) / 2n.

    Args:
        h: one channel (rx, tx) or (blocks, rx, tx), or equally likely draws (..., blocks, rx, tx).
        snr_db: the power of a stream over that of the noise.
        n: the channel uses of a frame, at least 16, which are complex if `h` is.
        probability: the frame error rate, between 0 and 1.
        alphabet: q for q-PAM on each real stream; by default the inputs are Gaussian.
        per_stream: each real stream has its own codeword, instead of one across them all.

    Returns:
        Bits per real dimension and stream. It is NaN where a codeword would hold under log₂ n bits,
        since the approximation fails there.

    >>> from ifphy import theory
    >>> round(theory.finite_length_rate([[1]], 0, n=1000, probability=0.001), 3)  # capacity is 0.5
    0.419
    """
    probability = checks.number("probability", probability, 0, 1, strict=True)
    channels, coding = _checked(h, snr_db, n, 1.0, alphabet, per_stream)
    parts = (x if len(x.mean) == 1 else x.binding() for x in _supported(channels, coding))
    return rate_at(Supported.joined(parts), coding, probability)


def _checked(
    h: ArrayLike, snr_db: float, n: int, rate: float, alphabet: int | None, per_stream: bool
) -> tuple[Realization, Coding]:
    matrices = real_equivalent(channel_matrices(h))
    if not matrices.size:
        raise InputError(f"h has shape {matrices.shape}; give at least one channel")
    stack = matrices.reshape(-1, *matrices.shape[-3:])
    coding = equal_coding(n, rate, stack.shape[3], checks.flag("per_stream", per_stream), alphabet)
    coding.check(stack.shape[1])
    return Realization(stack, 1 / checks.decibels("snr_db", snr_db)), coding


def _supported(channels: Realization, coding: Coding) -> Iterable[Supported]:
    for start in range(0, len(channels), _BATCH):
        yield Supported.on(channels[start : start + _BATCH], coding, precise=len(channels) == 1)
