"""The way from the relays' samples to the messages at the centre, for each kind of scheme."""

import math
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.errors import InputError, located
from ifphy._core.watching import note
from ifphy.codes import Decoder
from ifphy.links.ratings import Rating
from ifphy.links.receiving import decode_gray
from ifphy.links.relays.network import DITHER_STEPS, Heard, Network
from ifphy.links.relays.schemes import Compress, Compute, Relaying
from ifphy.links.uplink import Uplink
from ifphy.phy.adc import MAX_BITS
from ifphy.phy.compression import WRAPPING_LOADING, levels_of, quantizer_for, with_noise
from ifphy.phy.layouts import GrayLayout
from ifphy.phy.quantizer import room_of
from ifphy.receivers import Detector, Observation, Reception
from ifphy.receivers.equations import Equations
from ifphy.receivers.relaying import LinearListener, Listener, offered, solve_at_centre
from ifphy.theory import candidates, row_rates
from ifphy.theory.schemes import SCHEMES

_MOSTLY_USED = 0.85  # of the fronthaul

Received = tuple[Reception, dict[str, Array]]
"""With the frames to which each cause of failure would apply."""


@dataclass(frozen=True)
class _GrayListener(Listener):
    """A relay tries all words, and offers the strongest."""

    detector: Detector
    layout: GrayLayout
    p = 2
    in_turn = True

    def offers(self, local: Observation) -> tuple[Array, Array]:
        g, words = local.generators(), self.layout.words
        rates = row_rates.of_rows(SCHEMES["mmse"], g, candidates.identity(g, 2), None)
        spare = rates[:, self.layout.word_streams].mean(axis=2) - self.layout.rates
        return np.tile(np.eye(words, dtype=int), (len(g), 1, 1)), spare

    def decode(self, local: Observation, rows: Array, count: int, decoder: Decoder) -> Equations:
        words = decode_gray(self.detector, local, self.layout, decoder)
        own = np.arange(len(rows))[:, None], rows.argmax(axis=2)
        return Equations(rows, self.layout.information_in(words.messages)[own], words.done[own], 2)

    def messages(self, solved: Array) -> Array:
        return solved


class Computing:
    """Compute-and-forward, or decode-and-forward. An equation takes the longest message's bits."""

    def __init__(self, scheme: Compute, central: Uplink, name: str, network: Network) -> None:
        receiver, layout = central._parts[name], central._layout
        self._network, self._coordinated = network, scheme.coordinated
        self._words, self._length = len(layout.lengths), max(layout.lengths)
        self._bits = self._length * math.log2(layout.p) / layout.uses
        self.count, self.rating = network.equations(self._bits), None
        self.listener: Listener
        if isinstance(layout, GrayLayout):
            scheme.check(None, network)
            with located("at a relay"):
                receiver.check(layout.bicm, network.streams, network.by_relay.shape[1])
            self.listener = _GrayListener(receiver, layout)
            return
        code, linear = layout.code, receiver.as_linear()  # type: ignore[attr-defined]
        if linear is None or linear.passes > 1:
            raise InputError(
                "a relay decodes only some rows, and this receiver needs them all; set relay = "
                '"if", "sif", "mmse" or "sic", without passes'
            )
        scheme.check(linear.scheme, network)
        if len(code.levels) > 1 and not linear.scheme.traits.lone:
            raise InputError(
                "a sum's upper levels hold carries, which take every user's lower levels to "
                "remove, and no relay has those; use a code with p = 4, 8 or 16 in place of levels"
            )
        self.listener = LinearListener(linear, code)
        self.rating = scheme.rating(central._ratings[name], network)

    def receive(self, heard: Heard, decoder: Decoder) -> Received:
        local, relays = heard.at_relays(self._network), len(self._network.by_relay)
        rows, merits = offered(self.listener, local, relays, self.count, self._coordinated)
        found = solve_at_centre(self.listener, local, rows, merits, self._length, decoder)
        causes = {"rank_failures": ~found.full_rank, "decoding_failures": found.full_rank}
        return Reception(found.messages, found.confident), causes

    def cautions(self) -> list[str]:
        network, relays = self._network, len(self._network.by_relay)
        fronthaul, dimensions = network.relays.fronthaul, network.dimensions

        def needed(count: int) -> float:
            return math.ceil(1000 * count * self._bits / dimensions - 1e-6) / 1000

        if self.count * relays < self._words:
            return [
                f"at fronthaul = {fronthaul:g}, the centre gets {self.count * relays} of the "
                f"{self._words} equations that it needs, so every frame is lost; it takes "
                f"{needed(-(-self._words // relays)):g}"
            ]
        if self.count < self._words and needed(self.count + 1) < 1.01 * fronthaul:
            more = needed(self.count + 1)
            return [f"at {more:g}, just above {fronthaul = :g}, one more equation would cross"]
        return []


class Compressing:
    """Compress-and-forward. The centre gets only the quantiser's indices."""

    def __init__(self, scheme: Compress, central: Uplink, name: str, network: Network) -> None:
        scheme.check(None, network)
        self._scheme, self._central, self._name = scheme, central, name
        self._relays, inner = network.relays, central._ratings.get(name)
        self.rating: Rating | None = None if inner is None else scheme.rating(inner, network)

    def receive(self, heard: Heard, decoder: Decoder) -> Received:
        keys = (self._scheme.coding, self._relays.bits, self._scheme.loading)
        quantizer = quantizer_for(heard.known, heard.covariance, *keys)
        y, steps = (_by_block(x, heard.known.h.shape[1]) for x in (heard.y, heard.quantizer_dither))
        dither = steps * np.float32(1 / DITHER_STEPS)
        dither -= np.float32(0.5 - 0.5 / DITHER_STEPS)
        restored = quantizer.restore(quantizer.indices(y, dither), dither)
        overloads = quantizer.overloads(y, restored)
        note("quantized", y=y, restored=restored, quantizer=quantizer, overloads=overloads)
        seen = _observation(heard, restored, quantizer.noise)
        found = self._central._reception(self._name, seen, self._central._layout, decoder)
        wrapped = np.count_nonzero(quantizer.gains == 0) / heard.known.h.shape[1]
        counters = {"overloads": overloads, "wrapped": wrapped if quantizer.levels > 1 else 0}
        return replace(found, counters={**found.counters, **counters}), {}

    def cautions(self) -> list[str]:
        (fronthaul, antennas), bits = astuple(self._relays), self._relays.bits
        levels, scheme, found = levels_of(bits), self._scheme, []
        if levels == 1:
            return [
                f"at {fronthaul = :g} a sample has less than one bit, so every frame is lost; it "
                f"takes {antennas}"
            ]
        if math.log2(levels) < _MOSTLY_USED * min(bits, MAX_BITS):
            more = math.ceil(100 * antennas * math.log2(levels + 1)) / 100
            found.append(
                f"{bits:.3g} bits a sample give only {levels} levels, though outage counts them "
                f"all; another level takes fronthaul = {more:g}"
            )
        if scheme.coding != "separate" and room_of(levels, scheme.loading or WRAPPING_LOADING) <= 2:
            found.append(
                f"{levels} levels leave integer forcing no room at this loading, so the relays "
                'clip as under coding = "separate"; raise fronthaul, or lower loading'
            )
        return found


def _observation(heard: Heard, restored: Array, noise: Array) -> Observation:
    """The centre's, from samples (frames · blocks, rx, uses) with this added noise."""
    known = heard.known
    if known.whitener is None:  # a gain on each antenna then makes all noise white again
        gains = (1 + noise[..., None] / known.known_noise) ** -0.5
        restored *= gains.astype(np.float32)
        known = replace(known, h=known.h * gains.reshape(*known.h.shape[:3], 1))
    else:
        known = with_noise(known, noise)
    y = restored.reshape(*known.h.shape[:3], -1).swapaxes(1, 2).reshape(heard.y.shape)
    return Observation.of(y, known, heard.dither, heard.pam)


def _by_block(x: Array, blocks: int) -> Array:
    frames, rx, n = x.shape
    return x.reshape(frames, rx, blocks, -1).swapaxes(1, 2).reshape(-1, rx, n // blocks)


def forwarding_of(scheme: Relaying, *parts: Any) -> Computing | Compressing:
    return (
        Compressing(scheme, *parts) if isinstance(scheme, Compress) else Computing(scheme, *parts)
    )
