"""Layouts: which digit of which word is sent on which stream and channel use."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import NamedTuple, Protocol

import numpy as np

from ifphy._core.checks import Array, dense
from ifphy._core.errors import InputError
from ifphy._core.jit import kernel
from ifphy.codes import Code
from ifphy.codes.code import distinct
from ifphy.codes.interleaving import order_of
from ifphy.codes.redundancy import UNSHAPED_PARITY
from ifphy.phy.amplitudes import AmplitudeShaping
from ifphy.phy.bicm import Bicm, GrayLabels, gray_modulate, gray_points
from ifphy.phy.pam import PAM, random_symbols


class Sent(NamedTuple):
    messages: Array
    """(frames, words, k). A shorter message ends in zeros."""
    x: Array
    """(frames, streams, uses)."""
    dither: Array


class Layout(Protocol):
    """A frame is so many words on `streams` real streams of `uses` symbols."""

    streams: int
    uses: int
    pam: PAM
    p: int
    """The values of an information symbol."""
    lengths: list[int]
    """The information symbols of each word."""
    word_streams: Array
    """(words, streams per word)."""

    def send(self, frames: int, rng: np.random.Generator) -> Sent:
        """Draw messages, and turn them into points."""
        messages, dither = self.draw_messages(frames, rng), self.draw_dither(frames, rng)
        return Sent(messages, self.modulate(messages, dither), dither)

    def modulate(self, messages: Array, dither: Array) -> Array:
        """The points (frames, streams, uses)."""
        ...

    def codewords(self, messages: Array, dither: Array) -> Array:
        """The words (frames, words, n), before any interleaver of the labels or dither."""
        ...

    def extended(self, versions: Sequence[int]) -> Layout:
        """That of the same messages in several transmissions; see `Code.extended`."""
        ...

    def draw_dither(self, frames: int, rng: np.random.Generator) -> Array:
        return np.zeros((frames, self.streams, self.uses), np.uint8)

    def draw_messages(self, frames: int, rng: np.random.Generator) -> Array:
        messages = random_symbols((frames, len(self.lengths), max(self.lengths)), self.p, rng)
        for word, length in enumerate(self.lengths):
            messages[:, word, length:] = 0
        return messages


class NaturalLayout(Layout):
    """A word on every real stream, as dithered PAM. Sums of points are then sums of symbols."""

    def __init__(self, code: Code, streams: int, dither: str) -> None:
        self.code, self.streams, self.uses, self.p = code, streams, code.n_transmitted, code.p
        self.pam = PAM(code.alphabet, dither, code.point_weights)
        self.lengths, self.word_streams = code.message_lengths(streams), np.arange(streams)[:, None]

    def draw_dither(self, frames: int, rng: np.random.Generator) -> Array:
        return self.pam.draw_dither((frames, self.streams, self.uses), rng)

    def modulate(self, messages: Array, dither: Array) -> Array:
        return self.pam.modulate(self.codewords(messages, dither), dither)

    def codewords(self, messages: Array, dither: Array) -> Array:
        return self.code.shape(self.code.encode(messages), self.pam.whole(dither))

    def extended(self, versions: Sequence[int]) -> NaturalLayout:
        return NaturalLayout(self.code.extended(versions), self.streams, self.pam.dither)


class GrayWord(NamedTuple):
    """What one word of BICM is made of. `efficiency` is that of a shaped one, if it is given."""

    code: Code
    bits: int
    efficiency: float | None = None
    place: int | None = None
    """The number of its random interleaver, if that is not its own among the words."""


class GrayLayout(Layout):
    """Moves values between words (frames, words, n) and labels (frames, streams, bits, uses).

    A word with fewer bits than `bicm` has is filled up with zeros, which take the labels' last
    places. `bicm` then knows each stream's points.
    """

    p = 2

    def __init__(
        self,
        bicm: Bicm,
        words: Sequence[GrayWord],
        streams: int,
        axes: int,
        blocks: int,
        rounds: int = 1,
    ) -> None:
        self._given = (bicm, words, axes, blocks)
        self.streams, self.word_streams = streams, bicm.word_streams(streams, axes)
        self.words, width = self.word_streams.shape
        self.codes = [word.code for word in words]
        self.uses = _common_uses(words, width, blocks)
        self.n = self.uses * width * bicm.bits
        shape = (self.uses, width // axes, -1, axes)
        slots = [
            _order(bicm, x, axes, place, rounds).reshape(shape) for place, x in enumerate(words)
        ]
        self._shapings = [
            _shaping(word, own) if bicm.shaping and word.bits > 1 else None
            for word, own in zip(words, slots, strict=True)
        ]
        slots = [
            own if x is None else x.slots for x, own in zip(self._shapings, slots, strict=True)
        ]
        self.orders = [own.ravel() for own in slots]
        """Each word's bits in the order in which they are sent."""
        self.lengths = [(x or code).k for x, code in zip(self._shapings, self.codes, strict=True)]
        self.rates = np.array(self.lengths) / (self.uses * width)
        """Each word's information bits per real dimension."""
        shares = [x and x.shares for x in self._shapings]
        formats = [(word.bits, own) for word, own in zip(words, shares, strict=True)]
        self.bicm = GrayLabels.of(asdict(bicm), formats, self.rates, self.word_streams)
        self.pam = self.bicm.pam

        filled = [
            np.concatenate([own, np.arange(own.size, self.n).reshape(shape)], axis=2)
            if own.size < self.n
            else own
            for own in slots
        ]
        in_word = np.transpose(filled, (0, 2, 4, 3, 1)).reshape(self.words, self.n)
        in_frame = (in_word + self.n * np.arange(self.words)[:, None]).reshape(streams, -1)
        in_frame = in_frame[np.argsort(self.word_streams.ravel())].reshape(1, -1)
        self._in_word, self._in_frame = (
            dense([places, np.argsort(places)], np.uint32) for places in (in_word, in_frame)
        )

    def modulate(self, messages: Array, dither: Array) -> Array:
        return gray_modulate(self.to_labels(self.encode(messages)), self.bicm)

    def codewords(self, messages: Array, dither: Array) -> Array:
        return self.encode(messages)

    def extended(self, versions: Sequence[int]) -> GrayLayout:
        (bicm, words, axes, blocks), rounds = self._given, len(versions)
        if bicm.shaping and rounds > 1:
            raise InputError(UNSHAPED_PARITY)
        longer = {id(code): code.extended(versions) for code in distinct(self.codes)}
        words = [word._replace(code=longer[id(word.code)]) for word in words]
        return GrayLayout(bicm, words, self.streams, axes, blocks * rounds, rounds)

    def codes_as_sent(self) -> list[Code]:
        """Each different code in the order of its first word, or else as it is."""
        found: dict[int, Code] = {}
        for code, order in zip(self.codes, self.orders, strict=True):
            if id(code) not in found:
                found[id(code)] = code
                with suppress(InputError):
                    found[id(code)] = code.sent_in(order)
        return list(found.values())

    def encode(self, information: Array) -> Array:
        """From (frames, words, k) to the words' bits (frames, words, n)."""
        if len(set(map(id, self.codes))) == 1 and not self.bicm.shaping:
            return np.asarray(self.codes[0].encode(information), np.uint8)
        bits = np.zeros((len(information), self.words, self.n), np.uint8)
        for word, (code, shaping) in enumerate(zip(self.codes, self._shapings, strict=True)):
            own = information[:, word, : self.lengths[word]]
            bits[:, word, : code.n_transmitted] = code.encode(
                shaping.to_message(own) if shaping else own
            )
        return bits

    def information_in(self, messages: Array) -> Array:
        """From the codes' messages (frames, words, k) to what was handed to `encode`."""
        if not self.bicm.shaping:
            return messages
        information = np.zeros((len(messages), self.words, max(self.lengths)), np.uint8)
        for word, length in enumerate(self.lengths):
            information[:, word, :length] = self.information_of(word, messages[:, [word]])[:, 0]
        return information

    def information_of(self, word: int, messages: Array) -> Array:
        """The same for one word, (frames, 1, k)."""
        shaping, own = self._shapings[word], messages[:, 0, : self.codes[word].k]
        return (shaping.to_information(own) if shaping else own)[:, None]

    def to_labels(self, words: Array) -> Array:
        """From (frames, words, n) to (frames, streams, bits, uses)."""
        return self._as_labels(_permuted(words, self._in_frame[0, 0]))

    def to_words(self, labels: Array) -> Array:
        """The way back."""
        return _permuted(labels, self._in_frame[1, 0]).reshape(len(labels), self.words, self.n)

    def word_to_labels(self, values: Array, word: int) -> Array:
        """The same for one word and its streams, from (frames, n)."""
        return self._as_labels(_permuted(values, self._in_word[0, word]))

    def labels_to_word(self, labels: Array, word: int) -> Array:
        """The way back."""
        return _permuted(labels, self._in_word[1, word])

    def _as_labels(self, values: Array) -> Array:
        return values.reshape(len(values), -1, self.bicm.bits, self.uses)


def _common_uses(words: Sequence[GrayWord], width: int, blocks: int) -> int:
    uses = words[0].code.n_transmitted // (width * words[0].bits)
    for code, bits, *_ in words:
        if (n := code.n_transmitted) % (step := width * bits * blocks):
            raise InputError(
                f"n = {n} does not fill whole channel uses in {blocks} block(s), at "
                f"{width * bits} bits a use; take a multiple of {step}, such as {n + -n % step}"
            )
        if n != uses * width * bits:
            raise InputError(
                f"all users send for the first one's {uses} channel uses; with bits = {bits}, take "
                f"n = {uses * width * bits}, not {n}"
            )
    return uses


def _order(bicm: Bicm, word: GrayWord, axes: int, place: int, rounds: int) -> Array:
    """Each bit stays in its round."""
    n = word.code.n_transmitted
    if bicm.interleaver == "5g":
        order = order_of(n // rounds, "5g", bits_per_symbol=axes * word.bits)
        return np.arange(n).reshape(rounds, -1)[:, order].ravel()
    if bicm.interleaver == "none":
        return np.arange(n)
    # A code that was built for fading blocks keeps each bit in its block.
    parts = np.arange(n).reshape(math.lcm(word.code.blocks, rounds), -1)
    seed = 0 if bicm.interleaver == "shared" else place if word.place is None else word.place
    return np.random.default_rng(seed).permuted(parts, axis=1).ravel()


def _shaping(word: GrayWord, slots: Array) -> AmplitudeShaping:
    amplitudes = gray_points(word.bits)[: 2 ** (word.bits - 1)]
    return AmplitudeShaping(word.code, slots, amplitudes, word.efficiency)


def _permuted(values: Array, order: Array) -> Array:
    """Each frame's values, flat, in this order."""
    return _gather(dense(values, values.dtype).reshape(len(values), len(order)), order)


@kernel
def _gather(values: Array, order: Array) -> Array:
    """From `values` (frames, count) and `order` (count,)."""
    out = np.empty_like(values)
    for frame in range(len(values)):
        given, moved = values[frame], out[frame]
        for place in range(len(order)):
            moved[place] = given[order[place]]
    return out
