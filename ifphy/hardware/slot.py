"""Frames of a 5G slot: the whole resource grid, symbol by symbol, with its DMRS."""

from dataclasses import replace
from typing import Any

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.channels.grid import SYMBOLS
from ifphy.codes import Decoder
from ifphy.hardware.framing import Captured, Framing, Heard, in_real_form, in_time, to_complex
from ifphy.hardware.recording import SAMPLES, Recording, Run
from ifphy.links.slot.air import Arrival
from ifphy.links.slot.link import PuschLink
from ifphy.links.slot.trials import Slots
from ifphy.receivers import Observation, Reception


class SlotFraming(Framing):
    complex, p = True, 2

    def __init__(self, link: PuschLink) -> None:
        self.link, self._air, self._transport = link, link._air, link._at_one_rate()
        grid, channel = self._air.grid, self._air.channel
        self.antennas, self.length = channel.rx, SYMBOLS * grid.subcarriers
        self.streams, self.uses, self.pam = 2 * grid.layers, grid.uses, self._transport.layout().pam
        self.lengths, self._ports = self._transport.sizes, np.arange(grid.layers)
        self.owners, self.interfered = (
            np.arange(len(self.lengths)),
            channel.interference is not None,
        )
        self.doubt_db = 12 if self._air.estimates else 3  # the fading is then unknown

    def capture(self, frames: Slots) -> Captured:
        air, sending, dither = self._air, frames.sending, frames.observation.dither
        x = self.points(sending.bits, dither)
        arrival = air.arrive(sending.weather, sending.slot, x, self._ports, sending.seeds[:, 0])
        assert arrival.h is not None
        sent = air.grid.filled(x, self._ports, sending.slot).reshape(len(x), self.streams, -1)
        parts = {
            SAMPLES: in_time(arrival.y, self.antennas, True),
            "messages": sending.bits,
            "codewords": self._transport.codewords(sending.bits, dither),
            "sent": in_time(sent, len(self._ports), True),
            "channel": _as_matrices(arrival.h),
        }
        if self.dithered:
            parts["dither"] = dither
        if air.estimates:
            parts["estimate"] = _as_matrices(air.understand(arrival, self._ports)[1])
        if arrival.j is not None:
            parts["interference"] = to_complex(arrival.j)
        return Captured(parts, arrival.noise)

    def hear(self, recording: Recording, run: Run) -> Heard:
        air, frames, rx = self._air, run.frames, self.antennas
        samples = recording.signal(SAMPLES, frames, (self.length, rx), "samples × rx")
        j = self._matrices(recording, "interference", frames, (1, 2 * rx, None))
        h, power = None, air.statistics.powers.sum()
        if not air.estimates:
            h = self._response(recording, frames)
            power = np.square(h, dtype=float).sum(axis=(1, 3)).mean()
        power += run.noise + (0 if j is None else (j**2).sum(axis=3).mean())
        arrival = Arrival(in_real_form(samples, self.length), h, j, run.noise, run.slot)
        seen = air.observe(arrival, self._ports)
        seen = replace(seen, dither=self.dither(recording, frames), pam=self.pam)
        return Heard(seen, float((np.abs(samples) ** 2).mean() / power))

    def receive(self, receiver: str, seen: Observation, decoder: Decoder) -> Reception:
        found = self._transport.read(self.link.receivers[receiver], [seen], decoder)
        return Reception(found.bits, found.passed.all(axis=1))

    def points(self, messages: Array, dither: Array) -> Array:
        return self._transport.points(messages, dither, 1)

    def draw_dither(self, frames: int, rng: np.random.Generator) -> Array:
        return self._transport.draw_dither(frames, rng)[:, 0]

    def signature(self) -> dict[str, Any]:
        return {"dmrs_symbols": list(self._air.grid.dmrs_symbols)} | super().signature()

    def _response(self, recording: Recording, frames: range) -> Array:
        if recording.part("channel") is None:
            raise InputError(
                'channel.sigmf-meta is missing, which estimator = "perfect" needs; add it, or use '
                '"lmmse" or "ls"'
            )
        shape = (SYMBOLS, self._air.grid.subcarriers, self.antennas, len(self._ports))
        h = recording.signal("channel", frames, shape, "symbols × subcarriers × rx × layers")
        return checks.dense(np.moveaxis(np.stack([h.real, h.imag], 1), (2, 3), (4, 5)), np.float32)


def _as_matrices(response: Array) -> Array:
    """From (frames, 2, rx, tx, symbols, subcarriers) to (frames, symbols, subcarriers, rx, tx)."""
    return np.moveaxis(response[:, 0] + 1j * response[:, 1].astype(float), (1, 2), (3, 4))
