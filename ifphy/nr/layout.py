"""Modulation and layer mapping (TS 38.211, sections 6.3.1.2 and 6.3.1.3), for several users."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import lru_cache

import numpy as np

from ifphy._core.checks import Array, dense
from ifphy._core.jit import kernel
from ifphy._core.simd import at
from ifphy.codes import Code
from ifphy.phy.bicm import Bicm, GrayLabels
from ifphy.phy.layouts import GrayLayout


class LayerMapping(GrayLayout):
    """A word for each user, whose consecutive symbols go across that user's layers.

    That is a transposition, so unlike an interleaver it needs no long tables.
    """

    def __init__(
        self, codes: Sequence[Code], bits: Sequence[int], layers: Sequence[int], demapping: str
    ) -> None:
        self.codes, self.words, self.streams = list(codes), len(codes), 2 * sum(layers)
        self.uses = codes[0].n_transmitted // (2 * bits[0] * layers[0])
        self.n, self.lengths = max(code.n_transmitted for code in codes), [x.k for x in codes]
        self.rates = np.array(self.lengths) / (2 * self.uses * np.array(layers))
        labels = _labels(tuple(bits), tuple(layers), demapping)
        self.bicm = replace(labels, excess=self.rates - np.average(self.rates, weights=layers))
        self.word_streams, self.pam = labels.streams_of_words, labels.pam
        self._shapings = [None] * self.words
        self._rows = [
            [self._rows_of(streams, count) for streams in (own, np.arange(len(own)))]
            for own, count in zip(self.word_streams, bits, strict=True)
        ]

    def to_labels(self, words: Array) -> Array:
        labels = np.zeros((len(words), self.streams * self.bicm.bits, self.uses), words.dtype)
        for word, (rows, _) in enumerate(self._rows):
            _deal(dense(words, words.dtype), word, rows, labels)
        return self._as_labels(labels)

    def to_words(self, labels: Array) -> Array:
        words = np.zeros((len(labels), self.words, self.n), labels.dtype)
        for word, (rows, _) in enumerate(self._rows):
            _collect(self._by_row(labels), rows, words, word)
        return words

    def word_to_labels(self, values: Array, word: int) -> Array:
        shape = (len(values), len(self.word_streams[word]) * self.bicm.bits, self.uses)
        labels = np.zeros(shape, values.dtype)
        _deal(dense(values[:, None], values.dtype), 0, self._rows[word][1], labels)
        return self._as_labels(labels)

    def labels_to_word(self, labels: Array, word: int) -> Array:
        values = np.zeros((len(labels), 1, self.n), labels.dtype)
        _collect(self._by_row(labels), self._rows[word][1], values, 0)
        return values[:, 0]

    def _rows_of(self, streams: Array, bits: int) -> Array:
        """The row of the labels that each bit of a channel use goes to: by layer, bit and axis."""
        by_layer = streams.reshape(2, 1, -1).T * self.bicm.bits
        return (by_layer + np.arange(bits)[:, None]).ravel()

    def _by_row(self, labels: Array) -> Array:
        return dense(labels, labels.dtype).reshape(len(labels), -1, self.uses)


@kernel
def _deal(words: Array, word: int, rows: Array, labels: Array) -> None:
    """From one of the `words` (frames, words, n) to its `rows` of `labels` (frames, any, uses)."""
    for frame in range(len(words)):
        for place in range(len(rows)):
            given, row = words[frame, word], labels[frame, rows[place]]
            for t in range(len(row)):
                row[t] = at(given, t * len(rows) + place)


@kernel
def _collect(labels: Array, rows: Array, words: Array, word: int) -> None:
    """The way back."""
    for frame in range(len(words)):
        for place in range(len(rows)):
            filled, row = words[frame, word], labels[frame, rows[place]]
            for t in range(len(row)):
                filled[np.uint64(t * len(rows) + place)] = row[t]


@lru_cache(maxsize=1024)
def _labels(bits: tuple[int, ...], layers: tuple[int, ...], demapping: str) -> GrayLabels:
    by_axis = np.split(np.arange(2 * sum(layers)).reshape(2, -1), np.cumsum(layers)[:-1], axis=1)
    keys = asdict(Bicm(max(bits), interleaver="5g", demapping=demapping))
    formats = [(own, None) for own in bits]
    return GrayLabels.of(keys, formats, np.zeros(len(bits)), [own.ravel() for own in by_axis])
