"""One filter for each block: LMMSE, zero forcing, and codeword SIC."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.mixing import mix
from ifphy._core.registry import register
from ifphy.channels import Realization
from ifphy.phy.bicm import Bicm, gray_modulate
from ifphy.phy.layouts import GrayLayout
from ifphy.receivers import loop
from ifphy.receivers.bicm.detector import Iterative, streams_of_words
from ifphy.receivers.demap.points import demap
from ifphy.receivers.loop import ALL
from ifphy.receivers.observation import Observation, Separation
from ifphy.receivers.words import Words
from ifphy.theory import bicm_rates
from ifphy.theory.schemes import SCHEMES


@register("detector", "mmse")
@dataclass(frozen=True)
class Lmmse(Iterative):
    """Linear MMSE equalisation, then demapping. Later passes give priors to the demapper alone."""

    _scheme: ClassVar[str] = "mmse"

    def check(self, bicm: Bicm, streams: int, rx: int) -> None:
        SCHEMES[self._scheme].check(streams, rx, 1)

    def llrs(self, observation: Observation, bicm: Bicm, prior: Array | None) -> Array:
        precision, evidence = observation._separated(observation.y, ALL, None, self._scheme == "zf")
        return demap(evidence(ALL, ALL), precision, bicm, prior)

    def forecast(self, channel: Realization, word_streams: Array) -> Array:
        return bicm_rates.linear_sinr(SCHEMES[self._scheme], channel)

    def measures_rate(self) -> bool:
        return False

    def is_bound(self, finite: bool) -> bool:
        return False

    def rate(self, channel: Realization, bicm: Bicm, finite: bool) -> Array:
        limit = bicm_rates.stream_limit(bicm.stream_bits() if finite else None, self.passes > 1)
        word_streams = streams_of_words(bicm, channel)
        return bicm_rates.parallel_rate(
            SCHEMES[self._scheme], channel, word_streams, limit, bicm.surplus()
        )


@register("detector", "zf")
@dataclass(frozen=True)
class ZeroForcing(Lmmse):
    """The same with the channel's inverse."""

    _scheme = fails_like = "zf"


@register("detector", "sic")
@dataclass(frozen=True)
class CodewordSic(Lmmse):
    """Decode the antenna with the best LMMSE rate, encode it anew, subtract it, and go on.

    In all passes but the last, a word that fails its checks stays as noise, and is tried again.
    """

    fails_like = "sic"

    def check(self, bicm: Bicm, streams: int, rx: int) -> None:
        super().check(bicm, streams, rx)
        if bicm.span != "antenna":
            raise InputError('sic cancels whole codewords; use pic, or span = "antenna"')

    def receive(self, observation: Observation, bit_map: GrayLayout, words: Words) -> None:
        loop.decode(_BestFirst(observation, bit_map), words, self.passes, self.feedback)

    def forecast(self, channel: Realization, word_streams: Array) -> Array:
        return bicm_rates.sinr_in_turn(channel, word_streams)

    def rate(self, channel: Realization, bicm: Bicm, finite: bool) -> Array:
        limit = bicm_rates.stream_limit(bicm.stream_bits() if finite else None, self.passes > 1)
        return bicm_rates.successive_rate(
            channel, streams_of_words(bicm, channel), limit, bicm.surplus()
        )


class _BestFirst:
    """The order of SIC, with what is left of y and the words that are still in it."""

    def __init__(self, seen: Observation, layout: GrayLayout) -> None:
        self._seen, self._layout, self._rest = seen, layout, seen.y.copy()
        self._live = np.ones((len(seen.y), layout.words), bool)

    def __call__(self, words: Words, now: loop.Pass) -> Iterator[loop.Turn]:
        live, layout, frames = self._live, self._layout, now.frames
        untried, priors = live.copy(), None if now.first else words.priors(frames)
        while (going_on := untried[frames].any(axis=1)).any():
            frames = frames[going_on]
            priors = None if priors is None else priors[going_on]
            kept = bicm_rates.stream_mask(live[frames], layout.word_streams)
            separation = self._seen._separated(self._rest[frames], frames, kept)
            best = bicm_rates.best_word(
                separation.precision, layout.word_streams, untried[frames], layout.bicm.surplus()
            )
            yield loop.Turn(frames, best, self._llrs(best, separation, priors), now.last)
            untried[frames, best] = False
            gone = words.done[frames, best] | now.last
            live[frames[gone], best[gone]] = False
            gone &= live[frames].any(axis=1)
            for word in np.unique(best[gone]):
                self._cancel(frames[gone & (best == word)], word, words)

    def _llrs(self, best: Array, separation: Separation, priors: Array | None) -> Array:
        """The LLRs (frames, n) of one word in each frame."""
        layout, llrs = self._layout, np.empty((len(best), self._layout.n), np.float32)
        for word in np.unique(best):
            rows, own = np.flatnonzero(best == word), layout.word_streams[word]
            prior = None if priors is None else layout.word_to_labels(priors[rows, word], word)
            seen = (separation.evidence(rows, own), separation.precision[rows][..., own])
            llrs[rows] = layout.labels_to_word(demap(*seen, layout.bicm, prior, own), word)
        return llrs

    def _cancel(self, frames: Array, word: int, words: Words) -> None:
        layout, own = self._layout, self._layout.word_streams[word]
        bits = words.encoded(frames, np.full(len(frames), word))
        x = gray_modulate(layout.word_to_labels(bits, word), layout.bicm, own)
        self._rest[frames] -= mix(self._seen.h[..., own][frames], x)
