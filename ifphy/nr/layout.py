"""Modulation and layer mapping (TS 38.211, sections 6.3.1.2 and 6.3.1.3), for several users."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import lru_cache

import numpy as np

from ifphy._core.checks import Array
from ifphy.codes import Code
from ifphy.phy.bicm import Bicm, GrayLabels
from ifphy.phy.layouts import GrayLayout


class LayerMapping(GrayLayout):
    """A word for each user, whose consecutive symbols go across that user's layers.

    That is a transposition, so unlike an interleaver it needs no tables.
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
        self._bits, self._layers, self._firsts = bits, layers, np.cumsum([0, *layers])

    def to_labels(self, words: Array) -> Array:
        labels = np.zeros((len(words), self.streams, self.bicm.bits, self.uses), words.dtype)
        for word in range(self.words):
            self._of_user(labels, word, self._firsts[word])[:] = self._split(words[:, word], word)
        return labels

    def to_words(self, labels: Array) -> Array:
        words = np.zeros((len(labels), self.words, self.n), labels.dtype)
        for word in range(self.words):
            self._split(words[:, word], word)[:] = self._of_user(labels, word, self._firsts[word])
        return words

    def word_to_labels(self, values: Array, word: int) -> Array:
        shape = (len(values), 2 * self._layers[word], self.bicm.bits, self.uses)
        labels = np.zeros(shape, values.dtype)
        self._of_user(labels, word, 0)[:] = self._split(values, word)
        return labels

    def labels_to_word(self, labels: Array, word: int) -> Array:
        values = np.zeros((len(labels), self.n), labels.dtype)
        self._split(values, word)[:] = self._of_user(labels, word, 0)
        return values

    def _split(self, values: Array, word: int) -> Array:
        """A view of a word's values (frames, n) as (frames, axes, layers, bits, uses)."""
        shape = (len(values), self.uses, self._layers[word], self._bits[word], 2)
        return values[:, : self.codes[word].n_transmitted].reshape(shape).transpose(0, 4, 2, 3, 1)

    def _of_user(self, labels: Array, word: int, first: int) -> Array:
        """A view of the same shape, of labels in which its layers start at `first`."""
        by_axis = labels.reshape(len(labels), 2, -1, self.bicm.bits, self.uses)
        return by_axis[:, :, first : first + self._layers[word], : self._bits[word]]


@lru_cache(maxsize=1024)
def _labels(bits: tuple[int, ...], layers: tuple[int, ...], demapping: str) -> GrayLabels:
    by_axis = np.split(np.arange(2 * sum(layers)).reshape(2, -1), np.cumsum(layers)[:-1], axis=1)
    keys = asdict(Bicm(max(bits), interleaver="5g", demapping=demapping))
    formats = [(own, None) for own in bits]
    return GrayLabels.of(keys, formats, np.zeros(len(bits)), [own.ravel() for own in by_axis])
