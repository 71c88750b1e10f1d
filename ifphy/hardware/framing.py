"""What a link's frame is in a recording. Complex signals there have unit power, not their axes."""

import hashlib
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError, located
from ifphy.channels import real_equivalent
from ifphy.codes import Decoder
from ifphy.hardware.recording import Recording, Run
from ifphy.phy import PAM
from ifphy.receivers import Observation, Reception

_ROOT_2 = math.sqrt(2)
_FINE = 64  # steps in a unit, to which points are rounded for their digest


class Captured(NamedTuple):
    """Simulated frames as a recording holds them."""

    parts: dict[str, Array]
    noise: float


class Heard(NamedTuple):
    """Recorded frames as a receiver gets them."""

    observation: Observation
    excess: float
    """The power of their samples over what their channel and noise let one expect."""


class Framing:
    """A frame has `length` samples on each antenna, and `uses` points on each real stream."""

    link: Any
    antennas: int
    length: int
    complex: bool
    streams: int
    uses: int
    pam: PAM
    p: int
    lengths: Sequence[int]
    """The symbols of each message."""
    owners: Array
    """The user of each message."""
    interfered: bool
    doubt_db: float
    """How far the power of a few frames may well be from what is expected."""

    def capture(self, frames: Any) -> Captured:
        raise NotImplementedError

    def hear(self, recording: Recording, run: Run) -> Heard:
        raise NotImplementedError

    def receive(self, receiver: str, seen: Observation, decoder: Decoder) -> Reception:
        raise NotImplementedError

    def points(self, messages: Array, dither: Array) -> Array:
        """(frames, streams, uses)."""
        raise NotImplementedError

    def draw_dither(self, frames: int, rng: np.random.Generator) -> Array:
        raise NotImplementedError

    @cached_property
    def dithered(self) -> bool:
        """Gray labels draw only zeros."""
        return bool(self.draw_dither(-(-64 // self.uses), np.random.default_rng(0)).any())

    def medium(self) -> dict[str, Any]:
        """The settings that make samples, and have no effect once those are recorded."""
        return {}

    def signature(self) -> dict[str, Any]:
        """What a sender and a receiver must agree on. A code counts by what it sends."""
        rng = np.random.RandomState(0)  # its stream never changes
        messages = rng.randint(self.p, size=(2, *self.message_shape), dtype=np.uint8)
        x = self.points(messages * self._filled(), np.zeros((2, self.streams, self.uses), np.uint8))
        digest = hashlib.sha256(np.rint(_FINE * x).astype("<i2").tobytes()).hexdigest()[:16]
        return {
            "link": self.link.kind,
            "rx": self.antennas,
            "real streams": self.streams,
            "samples in a frame": self.length,
            "message lengths": [int(length) for length in self.lengths],
            "dither": self.pam.dither,
            "code and labels": digest,
        }

    @property
    def message_shape(self) -> tuple[int, int]:
        return len(self.lengths), max(self.lengths)

    def messages(self, recording: Recording, frames: range) -> Array:
        values = recording.numbers("messages", frames, self.message_shape, "words × symbols")
        with located(recording.part("messages").name):
            messages = checks.symbols("a symbol", values, self.p)
            if (messages * ~self._filled()).any():
                raise InputError(
                    f"the messages have {list(map(int, self.lengths))} symbols, and one goes on "
                    "beyond its end; fill the shorter ones with zeros"
                )
        return messages

    def dither(self, recording: Recording, frames: range) -> Array:
        shape = (self.streams, self.uses)
        if (part := recording.part("dither")) is None:
            return self.pam.checked(np.zeros((len(frames), *shape), np.uint8))
        values = recording.numbers("dither", frames, shape, "real streams × uses")
        with located(part.name):
            if values.any() and not self.dithered:
                raise InputError("Gray labels have no dither; remove it")
            return self.pam.checked(values)

    def _filled(self) -> Array:
        return np.arange(max(self.lengths)) < np.array(self.lengths)[:, None]

    def _matrices(
        self, recording: Recording, name: str, frames: range, shape: tuple[int, int, int | None]
    ) -> Any:
        """In real form, of this `shape` (blocks, rows, columns), or None if there are none.

        Where the columns are open, they are the file's channels.
        """
        if (part := recording.part(name)) is None:
            return None
        (blocks, rows, columns), axes = shape, 2 if part.complex else 1
        if part.complex and (not self.complex or rows != 2 * self.antennas):
            cause = "its precoder joins channel uses" if self.complex else "it is real"
            raise InputError(f"{part.name}: is complex, but {cause}; give the link real matrices")
        own = (blocks, rows // axes, part.channels if columns is None else columns // axes)
        named = "blocks × rows × columns" + " in real form" * (self.complex and not part.complex)
        return real_equivalent(recording.signal(name, frames, own, named))


def to_complex(h: Array) -> Array:
    """The matrices of which these are the real equivalents."""
    top, bottom = np.split(h[..., : h.shape[-1] // 2].astype(float), 2, axis=-2)
    return top + 1j * bottom


def in_time(x: Array, antennas: int, complex_link: bool) -> Array:
    """From the real form (frames, rows, n) to (frames, samples, antennas).

    Rows run over the channel uses that a precoder joins, the axes and the antennas. The result has
    double precision, so that `in_real_form` restores every bit.
    """
    x = np.moveaxis(x.astype(float), 2, 1).reshape(len(x), -1, 2 if complex_link else 1, antennas)
    return (x[:, :, 0] + 1j * x[:, :, 1]) / _ROOT_2 if complex_link else x[:, :, 0]


def in_real_form(samples: Array, n: int) -> Array:
    """The way back."""
    if np.iscomplexobj(samples):
        samples = np.stack([samples.real, samples.imag], axis=2) * _ROOT_2
    if np.abs(samples).max() > 1e30:
        raise InputError("the samples exceed 1e30; check core:datatype and ifphy:scale")
    return checks.dense(samples.reshape(len(samples), n, -1).mT, np.float32)
