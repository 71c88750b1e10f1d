"""What is asked of a BICM detector, and how the loop drives one."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import ClassVar, Protocol

import numpy as np

from ifphy._core import checks
from ifphy._core.cautions import Use, no_effect, set_fields
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.mixing import mix
from ifphy._core.parts import Part
from ifphy.channels import Realization
from ifphy.channels.realization import axes_of
from ifphy.codes import Code
from ifphy.phy.bicm import Bicm, gray_modulate
from ifphy.phy.layouts import GrayLayout
from ifphy.phy.pam import random_symbols
from ifphy.receivers import loop
from ifphy.receivers.demap.points import demap
from ifphy.receivers.observation import Observation
from ifphy.receivers.words import Words
from ifphy.theory import bicm_rates
from ifphy.theory.schemes import MAX_STREAMS, SCHEMES

_PROBE_USES = 128  # they give a word's information to 0.07 bit or better


class Detector(Part, Protocol):
    """The protocol of a `BicmLink`'s receivers, which give the LLRs of Gray-labelled bits.

    An LLR is the log-likelihood ratio log P(0)/P(1). A detector needs `llrs`, and a `label` unless
    it is registered. It may have `check(bicm, streams, rx)`, which raises an `InputError` for a
    link of these real dimensions on which it cannot work.

    Attributes:
        label: its name in results and plots.
        passes: the most rounds of detection and decoding; 1 by default.
        feedback: the share of its own LLRs in the priors that return to it. The default of 0 is the
            decoder's extrinsic information, and 1 is its posterior.

    Without fading, one bit a symbol has the LLR 2y/σ²:

    >>> import numpy as np
    >>> import ifphy
    >>> from ifphy import channels, codes, receivers
    >>> class Bpsk(receivers.Detector):
    ...     label = "bpsk"
    ...     def llrs(self, observation, bicm, prior):
    ...         return 2 * observation.y[:, :, None] / observation.noise_variance
    >>> link = ifphy.BicmLink(codes.ldpc(96), channels.AWGN(), [Bpsk()], bits=1)
    >>> frames = link.transmit(8, 3, np.random.default_rng(0))
    >>> np.array_equal(link.receive("bpsk", frames.observation), frames.messages)
    True
    """

    label: str = ""
    passes: int = 1
    feedback: float = 0.0
    fails_like: ClassVar[str] = "mmse"
    """The scheme whose bad channels rare-event sampling tries."""

    def llrs(self, observation: Observation, bicm: Bicm, prior: Array | None) -> Array:
        """Detect the bits of some frames.

        Args:
            observation: what the receiver sees of them.
            bicm: the link's `bits`, `span`, `interleaver`, `demapping` and `shaping`, as
                attributes. `bicm.points(streams)` gives each stream's amplitudes and their
                log-priors by label, which differ under shaping and between users.
            prior: the decoder's LLRs in the shape of the result, or None in the first pass.

        Returns:
            LLRs (frames, streams, bits, uses), where uses are channel uses and the first bit gives
            the sign. They are extrinsic, so each leaves out its own prior.
        """
        raise InputError(f"{type(self).__name__} has no llrs method; give it one")

    def check(self, bicm: Bicm, streams: int, rx: int) -> None:
        """Refuse a link, of these real dimensions, on which the detector cannot work."""

    def receive(self, observation: Observation, bit_map: GrayLayout, words: Words) -> None:
        """Detect and decode by turns, until a frame's words meet their checks or passes run out.

        Args:
            observation: what the receiver sees of the frames.
            bit_map: the link's record of where each code bit is sent.
            words: the link's decoding state, which takes up the results.
        """
        demapper = _Demapper(self, observation, bit_map)
        loop.decode(partial(loop.together, demapper), words, self.passes, self.feedback)

    def needs(self, bicm: Bicm, codes: Sequence[Code]) -> Bicm:
        """Return the keys that a link must have for it, or refuse the link's codes."""
        return bicm

    def forecast(self, channel: Realization, word_streams: Array) -> Array:
        """The SINR (frames, blocks, streams) from which link adaptation picks the words' rates."""
        if self.passes > 1:
            return bicm_rates.sinr_in_turn(channel, word_streams)
        return bicm_rates.linear_sinr(SCHEMES["mmse"], channel)

    def measures_rate(self) -> bool:
        """Whether its finite `rate` is too slow and too rough to steer rare-event sampling."""
        return self.passes == 1

    def is_bound(self, finite: bool) -> bool:
        """Whether `rate` is that of joint decoding."""
        return self.passes > 1 or not finite

    def rate(self, channel: Realization, bicm: Bicm, finite: bool) -> Array:
        """Return the rate (frames,) above which it is in outage, in bits per real dimension.

        This is the bound of joint decoding. But for one pass on the constellation, the information
        in its LLRs is measured on a few channel uses.

        Args:
            channel: the channels of the frames.
            bicm: as in `llrs`.
            finite: take the rate of the constellation, not that of Gaussian inputs.
        """
        word_streams = streams_of_words(bicm, channel)
        if self.is_bound(finite):
            bits = bicm.stream_bits() if finite else None
            return bicm_rates.joint_rate(channel, word_streams, bits, bicm.surplus())
        frames, blocks, _, streams = channel.h.shape
        rng, uses = np.random.default_rng(0), probe_uses(blocks)
        sent = random_symbols((frames, streams, bicm.bits, uses), 2, rng)
        used = np.arange(bicm.bits)[:, None] < np.reshape(bicm.stream_bits(), (-1, 1, 1))
        y = channel.propagate(gray_modulate(sent := sent * used, bicm), rng)
        llrs = _checked_llrs(self, observed(y, channel, bicm), bicm, None)
        # A label's unused bits are certain, so that they count in both terms alike.
        found = bicm_rates.information(llrs, sent) - _luck(y, sent, channel, bicm)
        return bicm_rates.weakest_word(found, word_streams, bicm.surplus())


@dataclass(frozen=True)
class Iterative(Detector):
    """The options that every built-in detector takes.

    Args:
        passes: the most rounds of detection and decoding. The decoder goes on from its state.
        feedback: the share of the detector's own LLRs in the priors that return to it; 0 is the
            decoder's extrinsic information, and 1 its posterior.
        label: its name in results and plots.
    """

    _: KW_ONLY
    passes: int = 1
    feedback: float = 0.0
    label: str = ""

    def __post_init__(self) -> None:
        checks.integer("passes", self.passes, 1, 1000)
        checks.number("feedback", self.feedback, 0, 1)

    def check(self, bicm: Bicm, streams: int, rx: int) -> None:
        checks.integer("the number of real streams", streams, 1, MAX_STREAMS)

    def cautions(self, use: Use) -> list[str]:
        if use.uncoded:
            return no_effect(set_fields(self, "passes", "feedback"), "without a code")
        unused = set_fields(self, "feedback") if self.passes == 1 else []
        return no_effect(unused, "in one pass", "set passes")


@dataclass(frozen=True)
class _Demapper(loop.Demapper):
    detector: Detector
    seen: Observation
    layout: GrayLayout

    def llrs(self, frames: Array, words: slice, prior: Array | None) -> Array:
        seen, layout = self.seen, self.layout
        if prior is not None:
            seen, prior = seen[frames], layout.to_labels(prior)
        return layout.to_words(_checked_llrs(self.detector, seen, layout.bicm, prior))


def probe_uses(blocks: int) -> int:
    """On so many channel uses a rate is measured."""
    return blocks * math.ceil(_PROBE_USES / blocks)


def observed(y: Array, channel: Realization, bicm: Bicm) -> Observation:
    """What a receiver sees of `y`. BICM has no dither."""
    no_dither = np.zeros((len(y), channel.h.shape[3], y.shape[2]), np.uint8)
    return Observation.of(y, channel, no_dither, bicm.constellation())


def streams_of_words(bicm: Bicm, channel: Realization) -> Array:
    """(words, streams per word)."""
    return bicm.word_streams(channel.h.shape[3], axes_of(channel.complex))


def _luck(y: Array, sent: Array, channel: Realization, bicm: Bicm) -> Array:
    """By how much this draw of the noise favours each stream, in bits, (frames, streams).

    It is what a genie that knows H and all other streams gains from it, over what it expects.
    Without this control variate, the noise of a few uses would blur the outage curve.
    """
    bicm, x = replace(bicm, demapping="exact"), gray_modulate(sent, bicm)
    seen = observed(y, replace(channel, estimate=None, leakage=0.0), bicm)
    matched, precision = seen.h.mT / seen.noise_variance, (seen.h**2).sum(2) / seen.noise_variance
    evidence = mix(matched, mix(-seen.h, x, add_to=seen.y.copy()))
    mix(precision[..., None] * np.eye(x.shape[1]), x, add_to=evidence)
    expected = bicm_rates.stream_limit(bicm.stream_bits(), False)(precision).mean(axis=1)
    return bicm_rates.information(demap(evidence, precision, bicm, None), sent) - expected


def _checked_llrs(detector: Detector, seen: Observation, bicm: Bicm, prior: Array | None) -> Array:
    llrs, (frames, streams, uses) = detector.llrs(seen, bicm, prior), seen.dither.shape
    if np.shape(llrs) != (wanted := (frames, streams, bicm.bits, uses)):
        raise InputError(
            f"{detector.label or type(detector).__name__} returned shape {np.shape(llrs)}; "
            f"return (frames, streams, bits, uses) = {wanted}"
        )
    return checks.dense(llrs, np.float32)
