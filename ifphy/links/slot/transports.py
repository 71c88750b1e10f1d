"""From each user's transport block to the points of a slot, and back from what was heard."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.codes import Code, Decoder
from ifphy.links.entrance import detectors_of
from ifphy.links.harq import Harq
from ifphy.links.ratings import DetectorRating, Load, Rating
from ifphy.links.receiving import decode_gray
from ifphy.nr.layout import LayerMapping
from ifphy.nr.transport import TransportBlock, coded
from ifphy.receivers import Observation
from ifphy.receivers.bicm.forcing import NoSumsError


class Reading(NamedTuple):
    bits: Array
    """(frames, users, the longest size)."""
    passed: Array
    """(frames, users): whether the CRC does."""
    counters: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Transport:
    """The users' blocks at one rate each. `layers` and `sizes`, in bits, are by user."""

    layers: Sequence[int]
    sizes: Sequence[int]
    uses: int
    harq: Harq
    _layouts: dict[tuple[int, ...], Any] = field(default_factory=dict, init=False)
    _subsets: dict[tuple[int, ...], Transport] = field(default_factory=dict, init=False)

    _BY_USER: ClassVar[tuple[str, ...]] = ()
    """Its other lists with an entry for each user."""

    @property
    def owners(self) -> Array:
        """The user of each real stream."""
        return np.tile(np.repeat(np.arange(len(self.layers)), self.layers), 2)

    def layout(self, rounds: int = 1) -> Any:
        """That of all that is sent in so many rounds."""
        return self._layout_at(self.harq.versions_after(rounds))

    def draw_dither(self, frames: int, rng: np.random.Generator) -> Array:
        """(frames, parts, streams, uses), for each part of the longest word."""
        parts = self.harq.parts_after(self.harq.rounds)
        return np.broadcast_to(np.uint8(0), (frames, parts, len(self.owners), self.uses))

    def points(self, bits: Array, dither: Array, rounds: int) -> Array:
        """What the last of so many rounds sends, under its `dither` (frames, streams, uses)."""
        return self.layout(rounds).modulate(bits, dither)[..., -self.uses :]

    def codewords(self, bits: Array, dither: Array) -> Array:
        """Those of the first round, (frames, words, n)."""
        return self.layout().codewords(bits, dither)

    def word_owners(self) -> Array:
        """The user of each word."""
        return self.owners[[streams[0] for streams in self.layout().word_streams]]

    def words_heard(self, bits: Array, heard: Sequence[Observation]) -> Array:
        """Those that `read` should find, (receptions, words, n)."""
        return self.layout(len(heard)).codewords(bits, heard[0].dither)

    def read(self, receiver: Any, heard: Sequence[Observation], decoder: Decoder) -> Reading:
        """Decode from the observation of each round so far."""
        raise NotImplementedError

    def of_users(self, kept: Array) -> Transport:
        """That of the users whom a mask keeps."""
        if (users := tuple(np.flatnonzero(kept).tolist())) not in self._subsets:
            names = ("layers", "sizes", *self._BY_USER)
            own: Any = {name: [getattr(self, name)[user] for user in users] for name in names}
            self._subsets[users] = replace(self, **own)
        return self._subsets[users]

    def sent_codes(self) -> Sequence[Code]:
        """Those of the words as they are sent."""
        return self.codes()

    def codes(self) -> Sequence[Code]:
        """Those that a decoder meets."""
        raise NotImplementedError

    def receivers(self, entries: Sequence[Any], rx: int) -> dict[str, Any]:
        """Build them by their labels, for so many real receive dimensions."""
        detectors = detectors_of(entries, self.layout().bicm, len(self.owners), rx)
        for detector in detectors.values():
            self._admit(detector)
        return detectors

    def rating(self, receiver: Any, rx: int) -> Rating | None:
        return DetectorRating(receiver, self.layout().bicm)

    def load(self) -> Load:
        layout = self.layout()
        rate = np.average(layout.rates, weights=[len(own) for own in layout.word_streams])
        return Load(
            float(rate), None, layout.bicm.size, 2, bool(layout.bicm.shaping), length=layout.uses
        )

    def _layout_at(self, versions: tuple[int, ...]) -> Any:
        if versions not in self._layouts:
            self._layouts[versions] = self._layout_of(versions)
        return self._layouts[versions]

    def _admit(self, detector: Any) -> None:
        raise NotImplementedError

    def _layout_of(self, versions: tuple[int, ...]) -> Any:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Standard(Transport):
    """As TS 38.212 and 38.211 have it. Each user scrambles by its own number, the RNTI."""

    blocks: Sequence[TransportBlock]
    rntis: Sequence[int]
    demapping: str

    _BY_USER = ("blocks", "rntis")

    def read(self, receiver: Any, heard: Sequence[Observation], decoder: Decoder) -> Reading:
        words = decode_gray(receiver, self.harq.heard(heard), self.layout(len(heard)), decoder)
        return Reading(words.messages, words.done, words.reception().counters)

    def codes(self) -> Sequence[Code]:
        return [code.code for code in self.sent_codes()]

    def sent_codes(self) -> Sequence[Any]:
        return self.layout().codes

    def receivers(self, entries: Sequence[Any], rx: int) -> dict[str, Any]:
        try:
            return super().receivers(entries, rx)
        except NoSumsError:
            raise InputError(
                "IF decodes sums of words, which the standard's labels give only if each user has "
                'one layer and all have one MCS of QPSK; give IF a code with labels = "natural"'
            ) from None

    def _admit(self, detector: Any) -> None:
        alike = set(self.blocks) == {replace(self.blocks[0], layers=1)}
        code = self.layout().codes[0]
        detector.needs(self.layout().bicm, [code] if alike else [code, code.code])

    def _layout_of(self, versions: tuple[int, ...]) -> LayerMapping:
        codes = [
            coded(block, self.uses * block.layers * block.bits_per_symbol, versions, rnti)
            for block, rnti in zip(self.blocks, self.rntis, strict=True)
        ]
        bits = [block.bits_per_symbol // 2 for block in self.blocks]
        return LayerMapping(codes, bits, self.layers, self.demapping)
