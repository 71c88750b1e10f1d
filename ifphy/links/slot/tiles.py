"""A transport block in words of any code, as integer forcing needs: several on each stream.

The words that share their resource elements, one from each stream, are a tile. To a receiver each
tile is a frame, so it gets its own A.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.clock import setup
from ifphy._core.errors import InputError
from ifphy._core.watching import is_watched
from ifphy.codes import Code, Decoder
from ifphy.codes.code import distinct
from ifphy.codes.streams import StreamCodes
from ifphy.links.entrance import as_receiver, built_receiver, checked_labels
from ifphy.links.ratings import Load, Rating
from ifphy.links.receiving import natural_load, receive_gray, receive_natural, scheme_rating
from ifphy.links.slot.transports import Reading, Transport
from ifphy.nr.slot import ResourceGrid
from ifphy.nr.transport import crc_for
from ifphy.phy.bicm import Bicm
from ifphy.phy.digits import bits_in, to_bits, to_digits
from ifphy.phy.layouts import GrayLayout, GrayWord, NaturalLayout
from ifphy.receivers import Observation, Reception

LONGEST_WORD = 2400  # channel uses, where the length is left to ifphy

_ENTRIES_AT_ONCE = 2**23  # of H; a receiver works on several copies in double precision


def word_length(grid: ResourceGrid, subbands: int) -> int:
    """The longest that fills a sub-band evenly, up to a limit."""
    uses = _uses_of_subband(grid, subbands)
    return next(n for n in range(min(uses, LONGEST_WORD), 0, -1) if uses % n == 0)


def tile_places(grid: ResourceGrid, n: int, subbands: int, blocks: int = 1) -> Array:
    """The channel use of each symbol of each tile, (tiles, n).

    Each tile is spread over all of its sub-band, in a fixed random order. A code for fading
    `blocks` has those in as many parts of the sub-band.
    """
    if (uses := _uses_of_subband(grid, subbands)) % n:
        where = "slot" if subbands == 1 else "sub-band"
        raise InputError(
            f"words of {n} channel uses do not fill the {uses} of a {where}; take a divisor of "
            "that, or in a file leave n out of a kind that builds a code"
        )
    by_frequency = np.arange(grid.uses).reshape(-1, grid.subcarriers).T
    tiles = by_frequency.reshape(subbands, n, -1).swapaxes(1, 2).reshape(-1, n)
    rng = np.random.RandomState(0)  # its stream never changes, so neither do the places
    order = np.concatenate([rng.permutation(x) for x in np.array_split(np.arange(n), blocks)])
    return tiles[:, order]


def _uses_of_subband(grid: ResourceGrid, subbands: int) -> int:
    if grid.prbs % checks.integer("subbands", subbands, 1):
        raise InputError(f"subbands = {subbands} do not share {grid.prbs} PRBs equally; change it")
    return grid.uses // subbands


def payload_of(symbols: int, p: int) -> int:
    """The largest transport block that fits so many message symbols, with its CRC."""
    room = bits_in(symbols, p)
    if (size := max(room - 24, min(room - 16, 3824))) < 1:
        raise InputError(f"a user's words hold {room} bits, and a CRC takes 16; raise the rate")
    return size


@dataclass(frozen=True, eq=False)
class Tiled(Transport):
    places: Array

    def points(self, bits: Array, dither: Array, rounds: int) -> Array:
        layout, (tiles, n) = self.layout(rounds), self.places.shape
        long_dither = np.tile(_tiled(dither, self.places), layout.uses // n)
        x = layout.modulate(self._messages(bits), long_dither)[..., -n:]
        points = np.empty(dither.shape, np.float32)
        points[..., self.places] = x.reshape(len(bits), tiles, -1, n).swapaxes(1, 2)
        return points

    def codewords(self, bits: Array, dither: Array) -> Array:
        words = self.layout().codewords(self._messages(bits), _tiled(dither, self.places))
        return words.reshape(len(bits), -1, words.shape[2])

    def words_heard(self, bits: Array, heard: Sequence[Observation]) -> Array:
        parts = heard[: self.harq.parts_after(len(heard))]
        dither = np.dstack([_tiled(seen.dither, self.places) for seen in parts])
        return self.layout(len(heard)).codewords(self._messages(bits), dither)

    def read(self, receiver: Any, heard: Sequence[Observation], decoder: Decoder) -> Reading:
        layout, frames, tiles = self.layout(len(heard)), len(heard[0].y), len(self.places)
        step = max(_ENTRIES_AT_ONCE * tiles // (heard[0].h.size * len(heard)), 1)
        step = 1 if is_watched() else step  # so that each tile is told apart
        found = [
            self._receive(
                receiver, self.harq.heard([_cut(x, places) for x in heard]), layout, decoder
            )
            for places in np.split(self.places, range(step, tiles, step))
        ]
        shape = (frames, -1, len(layout.lengths), max(layout.lengths))
        messages = np.concatenate([np.reshape(x.messages, shape) for x in found], axis=1)
        bits = np.zeros((frames, len(self.sizes), max(self.sizes)), np.uint8)
        passed = np.empty(bits.shape[:2], bool)
        for user, size in enumerate(self.sizes):
            digits, crc = messages[self._room(user, messages)[0]].reshape(frames, -1), crc_for(size)
            own = to_bits(digits, layout.p)[:, : size + crc.length]
            bits[:, user, :size], passed[:, user] = own[:, :size], crc.passes(own)
        counters = {x: sum(np.sum(y.counters[x]) for y in found) / tiles for x in found[0].counters}
        return Reading(bits, passed, counters)

    def room(self) -> list[int]:
        """The message symbols that each user's words hold."""
        layout = self.layout()
        by_word = np.array(layout.lengths) * len(self.places)
        return np.bincount(self.word_owners(), by_word).astype(int).tolist()

    def _receive(
        self, receiver: Any, seen: Observation, layout: Any, decoder: Decoder
    ) -> Reception:
        raise NotImplementedError

    def _messages(self, bits: Array) -> Array:
        """The blocks with their CRCs as the words' messages, (frames · tiles, words, k)."""
        layout, tiles = self.layout(), len(self.places)
        messages = np.zeros((len(bits), tiles, len(layout.lengths), max(layout.lengths)), np.uint8)
        for user, size in enumerate(self.sizes):
            own, shape = self._room(user, messages)
            digits = to_digits(
                crc_for(size).attach(bits[:, user, :size]), layout.p, math.prod(shape)
            )
            messages[own] = digits.reshape(len(bits), *shape)
        return messages.reshape(-1, *messages.shape[2:])

    def _room(self, user: int, messages: Array) -> tuple[Any, tuple[int, int, int]]:
        """The index of a user's symbols in `messages` (frames, tiles, words, k), and its shape."""
        words = np.flatnonzero(self.word_owners() == user)
        k = self.layout().lengths[words[0]]
        return np.s_[:, :, words, :k], (messages.shape[1], len(words), k)


def _tiled(values: Array, places: Array) -> Array:
    """From (frames, ..., uses) to (frames · tiles, ..., n)."""
    tiles = np.moveaxis(np.take(values, places, axis=-1), -2, 1)
    return np.ascontiguousarray(tiles).reshape(-1, *tiles.shape[2:])


def _cut(seen: Observation, places: Array) -> Observation:
    def by_use(h: Array) -> Array:
        return np.moveaxis(_tiled(np.moveaxis(h, 1, 3), places), 3, 1)

    j = None if seen.interference is None else by_use(seen.interference)
    y, dither = _tiled(seen.y, places), _tiled(seen.dither, places)
    return replace(seen, y=y, h=by_use(seen.h), dither=dither, interference=j)


@dataclass(frozen=True, eq=False)
class NaturalTiles(Tiled):
    """A word of the user's code on each real stream, as dithered PAM."""

    user_codes: Sequence[Code]
    nested: bool

    _BY_USER = ("user_codes",)

    def draw_dither(self, frames: int, rng: np.random.Generator) -> Array:
        return self.layout().pam.draw_dither(super().draw_dither(frames, rng).shape, rng)

    def codes(self) -> Sequence[Code]:
        return distinct(self.user_codes)

    def receivers(self, entries: Sequence[Any], rx: int) -> dict[str, Any]:
        parts = [as_receiver(built_receiver(entry)) for entry in entries]
        for receiver in parts:
            receiver.check(self.layout().code, len(self.owners), rx, 1)
        return dict(zip(checked_labels(x.label for x in parts), parts, strict=True))

    def rating(self, receiver: Any, rx: int) -> Rating | None:
        return scheme_rating(receiver, len(self.owners), rx, 1)

    def load(self) -> Load:
        return natural_load(self.layout())

    def _receive(
        self, receiver: Any, seen: Observation, layout: Any, decoder: Decoder
    ) -> Reception:
        return receive_natural(receiver, seen, layout, decoder)

    def _layout_of(self, versions: tuple[int, ...]) -> NaturalLayout:
        codes = [_extended(self.user_codes[user], versions) for user in self.owners]
        whole = codes[0] if len(distinct(codes)) == 1 else StreamCodes(codes, self.nested)
        return NaturalLayout(whole, len(codes), "discrete")


@dataclass(frozen=True, eq=False)
class GrayTiles(Tiled):
    """A word of the user's binary code on each layer, under BICM."""

    bicm: Bicm
    words: Sequence[GrayWord]

    _BY_USER = ("words",)

    def codes(self) -> Sequence[Code]:
        return distinct(word.code for word in self.words)

    def _admit(self, detector: Any) -> None:
        if detector.needs(self.bicm, self.codes()) != self.bicm:
            raise InputError(f'{detector.label} adds up words; set interleaver = "shared" in bicm')

    def _receive(
        self, receiver: Any, seen: Observation, layout: Any, decoder: Decoder
    ) -> Reception:
        return receive_gray(receiver, seen, layout, decoder)

    def _layout_of(self, versions: tuple[int, ...]) -> GrayLayout:
        if versions != (0,):
            return self._layout_at((0,)).extended(versions)
        counts = self.layers if self.bicm.span == "antenna" else [1]
        words = [
            word._replace(place=(word.place or 0) + layer)
            for word, count in zip(self.words, counts, strict=True)
            for layer in range(count)
        ]
        return GrayLayout(self.bicm, words, len(self.owners), 2, 1)


@lru_cache(maxsize=2048)
def _extended(code: Code, versions: tuple[int, ...]) -> Code:
    with setup:
        return code.extended(versions)
