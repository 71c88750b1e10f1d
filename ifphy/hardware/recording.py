"""A folder of samples, with what else is known of their frames."""

import math
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError, located
from ifphy.hardware.arrays import META, Recorded, Stored, Typed

SAMPLES = "samples"
MAY_BE_TYPED = ("messages", "dither")
NEEDED_IF_WRITTEN = ("channel", "estimate", "interference", "whitener", "dither")


class Run(NamedTuple):
    """Consecutive frames that share their noise and their number of a slot."""

    frames: range
    noise: float
    slot: int


class Recording:
    """It is cut into frames by `fit`, since only a link knows their length."""

    frames: int

    def __init__(self, folder: Path) -> None:
        self.folder, self._opened = folder, dict[str, Any]()
        if not (folder / f"{SAMPLES}{META}").is_file():
            raise InputError(f"has no {SAMPLES}{META}; give the folder of a recording")
        self.samples = Recorded(folder / f"{SAMPLES}{META}")
        self.keys = self.samples.keys
        for key, kind in {"link": dict, "medium": dict, "digests": dict, "receiver": str}.items():
            if not isinstance(self.keys.get(key, kind()), kind):
                raise InputError(f"{SAMPLES}{META}: ifphy:{key} is damaged; remove it")
        self.simulated = "digests" in self.keys
        """Whether `ifphy vectors` wrote it, so that checksums vouch for its parts."""

    def fit(self, antennas: int, length: int, complex_link: bool) -> None:
        """Refuse samples that are no whole frames of so many on each antenna."""
        samples, kinds = self.samples, ("real", "complex")
        with located(samples.name):
            if samples.complex != complex_link:
                raise InputError(
                    f"its samples are {kinds[samples.complex]}, but the link is "
                    f"{kinds[complex_link]}; check core:datatype, and complex under [channel]"
                )
            if samples.channels != antennas:
                raise InputError(
                    f"it has {samples.channels} antenna(s), but the link has rx = {antennas}; "
                    "check core:num_channels, and rx under [channel]"
                )
            self.frames, rest = divmod(samples.size // antennas, length)
            if rest:
                raise InputError(
                    f"it holds {self.frames} frame(s) of {length:,} samples and {rest:,} more, so "
                    "it is short or of another link; give whole frames"
                )
            stated = checks.integer("ifphy:frames", self.keys.get("frames", self.frames), 1)
            if stated != self.frames:
                raise InputError(
                    f"it holds {self.frames} frame(s), but ifphy:frames = {stated}, so it is short "
                    "or of another link; copy it again"
                )

    def runs(self, most: int, noise: float | None) -> Iterator[Run]:
        """All frames, at most so many at once. `noise` goes before the recording's own."""
        with located(f"{SAMPLES}{META}"):
            if noise is None and "noise_variance" not in self.keys:
                raise InputError("the noise is unknown; add ifphy:noise_variance, or give --snr-db")
            noises = [noise] * self.frames if noise else self._by_frame("noise_variance")
            noises = [checks.number("ifphy:noise_variance", x, 1e-100, 1e100) for x in noises]
            slots = [checks.integer("ifphy:slot", x, 0) for x in self._by_frame("slot")]
        start = 0
        for shared, alike in groupby(zip(noises, slots, strict=True)):
            stop = start + len(list(alike))
            yield from (
                Run(range(x, min(x + most, stop)), *shared) for x in range(start, stop, most)
            )
            start = stop

    def part(self, name: str) -> Any:
        """The stored array of this name, or None."""
        if name not in self._opened:
            self._opened[name] = self._vouched(name, self._open(name))
        return self._opened[name]

    def signal(self, name: str, frames: range, shape: tuple[int, ...], axes: str) -> Array:
        """Amplitudes of some frames, each of this `shape`, whose `axes` a message may name."""
        part = self.samples if name == SAMPLES else self.part(name)
        return part.signal(*self._span(part, frames, shape, axes)).reshape(-1, *shape)

    def numbers(self, name: str, frames: range, shape: tuple[int, ...], axes: str) -> Array:
        """The same for symbols, which have no scale."""
        part = self.part(name)
        if part.complex:
            raise InputError(f"{part.name}: is complex; store it as 'ru8', with {axes}")
        return part.take(*self._span(part, frames, shape, axes)).reshape(-1, *shape)

    def _span(
        self, part: Stored, frames: range, shape: tuple[int, ...], axes: str
    ) -> tuple[int, int]:
        if part.size != self.frames * (size := math.prod(shape)):
            sizes = " × ".join(map(str, (self.frames, *shape)))
            cause = "is short" if part.size < self.frames * size else "is too long"
            raise InputError(
                f"{part.name}: {cause}, with {part.size:,} {'complex ' * part.complex}values; "
                f"give frames × {axes} = {sizes} = {self.frames * size:,}"
            )
        return frames.start * size, frames.stop * size

    def _by_frame(self, key: str) -> list[Any]:
        given = self.keys.get(key, 0)
        if not isinstance(given, list):
            return [given] * self.frames
        if len(given) != self.frames:
            raise InputError(
                f"ifphy:{key} lists {len(given)} values; give one, or one for each of the "
                f"{self.frames} frames"
            )
        return given

    def _open(self, name: str) -> Stored | None:
        meta, text = self.folder / f"{name}{META}", self.folder / f"{name}.txt"
        typed = name in MAY_BE_TYPED and text.exists()
        if typed and meta.exists():
            raise InputError(f"both {text.name} and {meta.name} are there; remove one")
        if typed or meta.exists():
            return Typed(text) if typed else Recorded(meta)
        # Without a word, a part in another form would count as one that is not known.
        for other in sorted(x for x in self.folder.iterdir() if x.stem.lower() == name):
            forms = f"{meta.name} with its data" + f", or {text.name}" * (name in MAY_BE_TYPED)
            raise InputError(f"{other.name} cannot be read by itself; give {forms}")
        return None

    def _vouched(self, name: str, part: Stored | None) -> Stored | None:
        digest = self.keys.get("digests", {}).get(name)
        mend = f"copy it again, or remove ifphy:digests from {SAMPLES}{META}"
        if digest and part is None and name in NEEDED_IF_WRITTEN:
            raise InputError(f"{name}{META} was written with the samples, and is missing; {mend}")
        if digest and part is not None and part.digest != digest:
            raise InputError(f"{part.name}: is not what was written with these samples; {mend}")
        return part


def one_or_all(values: list[Any]) -> Any:
    """A key that has a value for each frame, as it is stored."""
    return values[0] if len(np.unique(values)) == 1 else values
