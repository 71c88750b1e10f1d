"""Bit-interleaved coded modulation (BICM): its keys, and Gray labels."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ifphy._core import checks, keys
from ifphy._core.cautions import Use, no_effect, set_fields
from ifphy._core.checks import Array, dense
from ifphy._core.clock import once
from ifphy._core.errors import InputError, located
from ifphy._core.jit import kernel
from ifphy.phy.labels import UNUSED, Labels, Points, stream_numbers
from ifphy.phy.pam import PAM
from ifphy.theory.bicm_rates import word_of_streams

MAX_BITS = 5


@dataclass(frozen=True)
class Bicm(Labels):
    """How a binary code is put on Gray-labelled QAM, or on PAM if the link is real.

    Args:
        bits: per real dimension, from 1 (4-QAM) to 5 (1024-QAM).
        span: "antenna" gives each antenna a codeword. "frame" has one codeword, whose
            consecutive symbols go across the antennas.
        interleaver: "random", "shared" (one random order for all words), "5g" (TS 38.212,
            section 5.4.2.2) or "none", under which consecutive bits share a symbol.
        demapping: "exact" or "max-log".
        shaping: "pas" for probabilistic amplitude shaping, to the code's `efficiency`.
    """

    bits: int
    span: str = "antenna"
    interleaver: str = "random"
    demapping: str = "exact"
    shaping: str | None = None

    def __post_init__(self) -> None:
        checks.integer("bits", self.bits, 1, MAX_BITS)
        checks.choice("span", self.span, ("antenna", "frame"))
        checks.choice("interleaver", self.interleaver, ("random", "shared", "5g", "none"))
        checks.choice("demapping", self.demapping, ("exact", "max-log"))
        if self.shaping is not None:
            checks.choice("shaping", self.shaping, ["pas"])
            if self.bits == 1:
                raise InputError("two points have one amplitude, and none to shape; raise bits")

    @property
    def size(self) -> int:
        return 2**self.bits

    @property
    def width(self) -> int:
        return self.bits

    def points(self, streams: int) -> Points:
        amplitudes = np.tile(gray_points(self.bits), (streams, 1))
        return Points(amplitudes, np.empty((streams, 0), np.float32))

    def constellation(self) -> PAM:
        return PAM(self.size)

    def stream_bits(self) -> Any:
        """One number for all streams, or an array if they differ."""
        return self.bits

    def surplus(self) -> Any:
        """By how much each word's rate exceeds their mean."""
        return 0.0

    def over(self, parts: int) -> Bicm:
        """That of the same messages, in words of so many times the length."""
        return self

    def cautions(self, use: Use) -> list[str]:
        """See `Part`."""
        if use.streams > 2 or use.tx > 1:
            return []
        found = no_effect(set_fields(self, "span"), "with one antenna")
        if self.bits == 1:
            found += no_effect(set_fields(self, "demapping"), "on one antenna with bits = 1")
        return found

    def check_alphabet(self, alphabet: int | None) -> None:
        """Refuse the outage of another constellation."""
        if alphabet not in (None, 2**self.bits):
            raise InputError(f"alphabet = {alphabet} is not BICM's {2**self.bits}; make them equal")

    def word_streams(self, streams: int, axes: int) -> Array:
        """The real streams of each codeword, (words, streams per word), in the order of its bits.

        `axes` is 2 on a complex link, whose streams are the real parts and then the imaginary.
        """
        if streams % axes:
            raise InputError(f"{streams} real streams make no QAM symbols; use an even number")
        by_antenna = np.arange(streams).reshape(axes, -1).T
        return by_antenna if self.span == "antenna" else by_antenna.reshape(1, -1)


def bicm_of(table: Any) -> Bicm:
    """From the table of an experiment file, or a dict."""
    with located("bicm"):
        return Bicm(**keys.checked(Bicm, table))


@once
def gray_points(bits: int) -> Array:
    """The amplitude of each label, at unit power, as on an axis of 3GPP TS 38.211, section 5.1.

    A label's highest bit is sent first, and gives the sign.

    >>> (gray_points(2) * 5**0.5).round().tolist()
    [1.0, 3.0, -1.0, -3.0]
    """
    points = np.array([1.0, -1.0])
    for level in range(1, bits):
        points = np.concatenate([2**level - points, points - 2**level])
    return (points * PAM(2**bits).spacing / 2).astype(np.float32)


@dataclass(frozen=True, eq=False, kw_only=True)
class GrayLabels(Bicm):
    """Those of a link, whose words may differ in their bits, their shaping and their rates."""

    table: Points
    pam: PAM
    """The points of all words; or of the largest, unshaped, if they differ."""
    own_bits: Array
    excess: Array
    streams_of_words: Any
    """A list of arrays if the words differ in width."""

    @classmethod
    def of(
        cls, keys: dict[str, Any], words: list[tuple[int, Any]], rates: Array, word_streams: Any
    ) -> GrayLabels:
        """Each word has its bits, and the share of each amplitude if it is shaped."""
        owners = word_of_streams(word_streams)
        amplitudes, weights = np.swapaxes([_filled(*word, keys["bits"]) for word in words], 0, 1)
        log_priors = np.where(weights > 0, np.log(np.maximum(weights, 1e-300)), UNUSED)
        pam = PAM(weights.shape[1])
        if (weights == weights[0, 0]).all():
            log_priors = log_priors[:, :0]
        elif (weights == weights[0]).all():
            rising = np.maximum(weights[0, np.argsort(amplitudes[0])], 1e-12)
            pam = PAM(pam.alphabet, weights=tuple(rising))
        table = Points(*(dense(x[owners], np.float32) for x in (amplitudes, log_priors)))
        own_bits = np.array([bits for bits, _ in words])[owners]
        excess = rates - rates.mean() if np.ptp(rates) else np.zeros(len(rates))
        found: Any = {"table": table, "pam": pam, "own_bits": own_bits, "excess": excess}
        return cls(**keys, **found, streams_of_words=word_streams)

    def word_streams(self, streams: int, axes: int) -> Any:
        return self.streams_of_words

    def points(self, streams: int) -> Points:
        return self.table

    def constellation(self) -> PAM:
        return self.pam

    def stream_bits(self) -> Any:
        return self.own_bits if np.ptp(self.own_bits) else self.bits

    def surplus(self) -> Any:
        return self.excess

    def over(self, parts: int) -> GrayLabels:
        return replace(self, excess=self.excess / parts)


def _filled(bits: int, shares: Array | None, width: int) -> tuple[Array, Array]:
    """The amplitude and the probability of each label of `width` bits; the last ones stay 0."""
    points, weights = gray_points(bits).astype(float), np.full(2**bits, 2.0**-bits)
    if shares is not None:
        weights = np.tile(shares / 2, 2)
        points /= np.sqrt(weights @ points**2)
    unused = np.arange(2 ** (width - bits))  # these labels get points too, that differ from all
    return np.add.outer(points, 1e-3 * unused).ravel(), np.outer(weights, unused == 0).ravel()


def gray_modulate(labels: Array, bicm: Bicm | None = None, streams: Array | None = None) -> Array:
    """Map bits (frames, streams, bits, uses) to float32 amplitudes (frames, streams, uses).

    `streams` says which of the link's these are, unless they are all.
    """
    points = (bicm or Bicm(labels.shape[2])).points(labels.shape[1]).amplitudes
    return _modulate(dense(labels, np.uint8), points, stream_numbers(labels, streams))


@kernel
def _modulate(labels: Array, points: Array, numbers: Array) -> Array:
    """From `labels` (frames, streams, bits, uses) and each stream's row of `points`."""
    frames, streams, bits, uses = labels.shape
    x, label = np.empty((frames, streams, uses), np.float32), np.empty(uses, np.uint8)
    for frame in range(frames):
        for stream in range(streams):
            label[:], own = 0, points[numbers[stream]]
            for bit in range(bits):
                for t in range(uses):
                    label[t] = 2 * label[t] + (labels[frame, stream, bit, t] & 1)
            for t in range(uses):
                x[frame, stream, t] = own[label[t]]
    return x
