"""Frames of an uplink on fading blocks, under natural or Gray labels."""

from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.identity import describe
from ifphy._core.mixing import mix
from ifphy.channels import Realization
from ifphy.channels.realization import axes_of, received_power
from ifphy.codes import Decoder
from ifphy.hardware.framing import Captured, Framing, Heard, in_real_form, in_time, to_complex
from ifphy.hardware.recording import SAMPLES, Recording, Run
from ifphy.links.uplink import Frames, Uplink
from ifphy.receivers import Observation, Reception


class BlockFraming(Framing):
    """Pilots are no part of it: the recording holds the estimate that they led to."""

    doubt_db = 3

    def __init__(self, link: Uplink) -> None:
        self.link, self._layout, self._medium = link, link._layout, link._medium
        layout, medium, channel = link._layout, link._medium, link._medium.channel
        self.antennas, self.complex = channel.rx, channel.complex
        self.interfered = channel.interference is not None
        if medium.rx != medium.uses_per_symbol * axes_of(self.complex) * channel.rx:
            raise InputError("the precoder drops receive antennas, so it has no plain samples")
        self.streams, self.uses, self.pam, self.p = (
            layout.streams,
            layout.uses,
            layout.pam,
            layout.p,
        )
        self.length = layout.uses * medium.uses_per_symbol
        self.lengths, self.owners = layout.lengths, link._owners

    def capture(self, frames: Frames) -> Captured:
        assert frames.drawn is not None and frames.samples is not None
        known, u, dither = frames.drawn.effective, frames.drawn.precoding, frames.observation.dither
        x = self.points(frames.messages, dither)
        matrices = {"channel": known.h, "estimate": known.estimate}
        matrices["interference"] = known.interference
        if self.complex and u is None:  # a precoder may treat the two axes differently
            matrices = {name: to_complex(h) for name, h in matrices.items() if h is not None}
        parts = {
            SAMPLES: in_time(frames.samples, self.antennas, self.complex),
            "messages": frames.messages,
            "codewords": self._layout.codewords(frames.messages, dither),
            "dither": dither if self.dithered else None,
            "sent": in_time(x if u is None else mix(u, x), self._medium.channel.tx, self.complex),
            **matrices,
            "precoder": u,
            "whitener": known.whitener,
        }
        return Captured({name: x for name, x in parts.items() if x is not None}, known.known_noise)

    def hear(self, recording: Recording, run: Run) -> Heard:
        frames, blocks, rx = run.frames, self._medium.blocks, self._medium.rx
        samples = recording.signal(SAMPLES, frames, (self.length, self.antennas), "samples × rx")
        y, dither = in_real_form(samples, self.uses), self.dither(recording, frames)
        name = "channel" if recording.part("estimate") is None else "estimate"
        if (h := self._matrices(recording, name, frames, (blocks, rx, self.streams))) is None:
            raise InputError(
                "channel.sigmf-meta is missing, and these frames have no pilots; add the channel "
                "as the receiver knows it"
            )
        j = self._matrices(recording, "interference", frames, (blocks, rx, None))
        known = Realization(h, run.noise, j, complex=self.complex)
        excess = float((samples.real**2 + samples.imag**2).mean() / received_power(known).mean())
        if (w := self._matrices(recording, "whitener", frames, (blocks, rx, rx))) is None:
            return Heard(Observation.of(y, known, dither, self.pam), excess)
        j = None if j is None else w @ j
        return Heard(
            Observation(mix(w, y), w @ h, run.noise, dither, self.pam, self.complex, j), excess
        )

    def receive(self, receiver: str, seen: Observation, decoder: Decoder) -> Reception:
        return self.link._reception(receiver, seen, self._layout, decoder)

    def points(self, messages: Array, dither: Array) -> Array:
        return self._layout.modulate(messages, dither)

    def draw_dither(self, frames: int, rng: np.random.Generator) -> Array:
        return self._layout.draw_dither(frames, rng)

    def medium(self) -> dict[str, Any]:
        names = ("channel", "precoder", "front_end")
        return {name: describe(self.link.arguments()[name]) for name in names}
