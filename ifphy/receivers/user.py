"""The users of a downlink, of which each decodes nothing but its own message.

A base station sends each real stream a symbol from 0 to its alphabet - 1. What arrives is that
symbol plus noise: outright for `gaussian` LLRs, and else mod the alphabet.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from scipy import special

from ifphy._core.checks import Array, dense
from ifphy._core.watching import note
from ifphy.codes import Code, Decoder
from ifphy.codes.capacity import point_power
from ifphy.phy.bicm import gray_points
from ifphy.phy.layouts import GrayLayout, Sent
from ifphy.phy.pam import random_symbols
from ifphy.receivers import loop
from ifphy.receivers.demap.bounded import bounded_llrs
from ifphy.receivers.demap.linear import WrappedDemapper
from ifphy.receivers.demap.points import demap
from ifphy.receivers.demap.priors import priors_of, relative_weights
from ifphy.receivers.digits import DigitDemapper, Schedule
from ifphy.receivers.reception import Reception
from ifphy.receivers.words import Words


class Users(Protocol):
    """`alphabets`, `powers` (at unit spacing) and `rates` are by stream, and `lengths` by word."""

    alphabets: Array
    powers: Array
    rates: Array
    lengths: list[int]
    uses: int

    def send(self, frames: int, rng: np.random.Generator) -> Sent:
        """Draw messages. `x` holds their symbols."""
        ...

    def codewords(self, messages: Array, arriving: Array, dither: Array) -> Array:
        """Those that the users decode, if the integers `arriving` reach them."""
        return ((arriving - dither) % self.alphabets[:, None]).astype(np.uint8)

    def receive(
        self, estimates: Array, variances: Array, dither: Array, llr: str, decoders: list[Decoder]
    ) -> Iterator[Reception]:
        """Each word, from estimates (frames, streams, uses) and their noise in each block."""
        ...


class NaturalUsers(Users):
    """A dithered word on every real stream."""

    def __init__(self, codes: Sequence[Code]) -> None:
        self._codes, self.uses = codes, codes[0].n_transmitted
        self.alphabets = np.array([code.alphabet for code in codes])
        self.powers = np.array([point_power(x.alphabet, x.point_weights) for x in codes])
        self.rates, self.lengths = np.array([x.rate for x in codes]), [x.k for x in codes]

    def send(self, frames: int, rng: np.random.Generator) -> Sent:
        messages = np.zeros((frames, len(self._codes), max(self.lengths)), np.uint8)
        words = np.empty((frames, len(self._codes), self.uses), np.uint16)
        for stream, code in enumerate(self._codes):
            messages[:, stream, : code.k] = own = random_symbols((frames, code.k), code.p, rng)
            words[:, stream] = code.encode(own)
        dither = np.stack([random_symbols((frames, self.uses), q, rng) for q in self.alphabets], 1)
        symbols = (words + dither) % self.alphabets[:, None].astype(np.uint16)
        return Sent(messages, symbols.astype(np.uint8), dither)

    def receive(
        self, estimates: Array, variances: Array, dither: Array, llr: str, decoders: list[Decoder]
    ) -> Iterator[Reception]:
        alone = np.ones((len(estimates), 1, 1), np.int64)
        for m, (code, decoder) in enumerate(zip(self._codes, decoders, strict=True)):
            r, variance = estimates[:, m], variances[:, :, m]
            demapper: DigitDemapper = WrappedDemapper(
                r[:, None], variance[:, None], code.p, llr == "nearest"
            )
            if llr == "gaussian":
                demapper = _GaussianDemapper(
                    dense(r, np.float32), dense(variance, np.float32), code
                )
            note("user", word=m)
            yield Schedule(demapper, decoder, alone, dither[:, m, None]).by_level(code)


@dataclass(frozen=True)
class _GaussianDemapper:
    estimate: Array
    variance: Array
    code: Code

    def llrs(self, rows: slice, shift: Array, steps: list[int]) -> Array:
        weights = relative_weights(self.code.alphabet, self.code.point_weights)
        priors = priors_of(np.ones((len(shift), 1, 1), np.int64), weights, True)
        known = (self.estimate, shift, self.variance, steps[0], self.code.p)
        return bounded_llrs(*known, priors, 0)[:, None]


class GrayUsers(Users):
    """A word on all axes of a user. Gray labels are cyclic, and so serve mod the alphabet too."""

    def __init__(self, layout: GrayLayout) -> None:
        self._layout, self.lengths, self.uses = layout, layout.lengths, layout.uses
        self.alphabets = 2**layout.bicm.own_bits
        self._centres = (self.alphabets[:, None] - 1) / 2
        # Label 0 has an odd multiple of half the spacing, which is known from the plain points.
        plain = np.array(
            [gray_points(x)[0] * point_power(2**x) ** 0.5 for x in layout.bicm.own_bits]
        )
        self.powers = (plain / layout.bicm.table.amplitudes[:, 0]) ** 2
        self.rates = np.tile(layout.rates, layout.word_streams.shape[1])

    def send(self, frames: int, rng: np.random.Generator) -> Sent:
        messages, x, dither = self._layout.send(frames, rng)
        symbols = np.rint(x * np.sqrt(self.powers)[:, None] + self._centres)
        return Sent(messages, symbols.astype(np.uint8), dither)

    def codewords(self, messages: Array, arriving: Array, dither: Array) -> Array:
        return self._layout.codewords(messages, dither)

    def receive(
        self, estimates: Array, variances: Array, dither: Array, llr: str, decoders: list[Decoder]
    ) -> Iterator[Reception]:
        layout, centred = self._layout, estimates - self._centres
        variances = np.maximum(variances, 1e-12)
        by_use = np.repeat(variances.mT, layout.uses // variances.shape[1], axis=2)
        if llr == "gaussian":  # the estimate is biased by its mean square error
            evidence = centred * np.sqrt(self.powers)[:, None] / by_use
            labels = demap(evidence, np.maximum(self.powers / variances - 1, 0), layout.bicm, None)
        else:
            labels = self._wrapped(centred, by_use, llr == "nearest")
        llrs = layout.to_words(labels)
        for word, (code, decoder) in enumerate(zip(layout.codes, decoders, strict=True)):
            words, own = Words([code], decoder, len(llrs)), llrs[:, [word], : code.n_transmitted]
            note("user", word=word)
            loop.decode(partial(loop.together, _Given(own)), words)
            found = words.reception()
            yield Reception(layout.information_of(word, found.messages), found.confident)

    def _wrapped(self, centred: Array, variances: Array, nearest: bool) -> Array:
        llrs = np.zeros((*centred.shape[:2], self._layout.bicm.bits, centred.shape[2]), np.float32)
        for stream, bits in enumerate(self._layout.bicm.own_bits.tolist()):
            size, variance = 2**bits, variances[:, stream, :, None]
            points = gray_points(bits) * point_power(size) ** 0.5
            near = np.abs((centred[:, stream, :, None] - points + size / 2) % size - size / 2)
            scores = -(near**2) / (2 * variance)
            if not nearest:
                scores = np.logaddexp(scores, -((size - near) ** 2) / (2 * variance))
            for bit in range(bits):
                by_value = scores.reshape(*scores.shape[:2], 2**bit, 2, -1)
                zero, one = np.moveaxis(special.logsumexp(by_value, axis=(2, 4)), 2, 0)
                llrs[:, stream, bit] = zero - one
        return llrs


@dataclass(frozen=True)
class _Given(loop.Demapper):
    given: Array

    def llrs(self, frames: Array, words: slice, prior: Array | None) -> Array:
        return self.given
