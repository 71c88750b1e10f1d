"""The rounds of some frames, as one receiver's acknowledgements call for them.

A user whose block is acknowledged falls silent, and is taken out of what was heard before.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.watching import note
from ifphy.channels.noise import noise_seeds
from ifphy.codes import Decoder
from ifphy.links.counting import wrong_symbols
from ifphy.links.rounds import Record
from ifphy.links.slot.air import Air, Weather
from ifphy.links.slot.transports import Transport
from ifphy.phy.pam import random_symbols
from ifphy.receivers import Observation


@dataclass(frozen=True, eq=False)
class Sending:
    """All that is random in some frames, whose first round is in this `slot`."""

    weather: Weather
    slot: int
    bits: Array
    """(frames, users, the longest size). A shorter block ends in zeros."""
    dither: Array
    seeds: Array
    """Those of each round's noise, (frames, rounds, ...)."""

    @classmethod
    def drawn(
        cls, transport: Transport, weather: Weather, slot: int, rng: np.random.Generator
    ) -> Sending:
        frames, sizes = len(weather), transport.sizes
        seeds = noise_seeds((frames, transport.harq.rounds), rng)
        bits = random_symbols((frames, len(sizes), max(sizes)), 2, rng)
        for user, size in enumerate(sizes):
            bits[:, user, size:] = 0
        return cls(weather, slot, bits, transport.draw_dither(frames, rng), seeds)

    def __getitem__(self, frames: slice | Array) -> Sending:
        own = (self.bits[frames], self.dither[frames], self.seeds[frames])
        return Sending(self.weather[frames], self.slot, *own)

    def of_users(self, transport: Transport, kept: Array) -> Sending:
        streams = kept[transport.owners]
        longest = max(np.compress(kept, transport.sizes))
        return replace(self, bits=self.bits[:, kept, :longest], dither=self.dither[:, :, streams])


def heard_in(
    air: Air, transport: Transport, sending: Sending, ports: Array, rounds: int
) -> Observation:
    """Send the last of so many rounds on these ports."""
    harq = transport.harq
    dither = sending.dither[:, harq.parts_after(rounds) - 1]
    x, slot = (
        transport.points(sending.bits, dither, rounds),
        sending.slot + (rounds - 1) * harq.delay,
    )
    seen = air.carry(sending.weather, slot, x, ports, sending.seeds[:, rounds - 1])
    return replace(seen, dither=np.ascontiguousarray(dither), pam=transport.layout().pam)


@dataclass(frozen=True, eq=False)
class Exchange:
    """One receiver, with the record in which it keeps the outcomes."""

    air: Air
    receiver: Any
    decoder: Decoder
    record: Record

    def run(self, transport: Transport, sending: Sending, rows: Array, first: Observation) -> None:
        """Go on from the observation of the first round, in these `rows` of the record."""
        self.record.symbols[rows] = transport.sizes
        users, ports = np.arange(len(transport.sizes)), np.arange(self.air.grid.layers)
        self._go_on(transport, sending, rows, users, ports, [first])

    def _go_on(
        self,
        transport: Transport,
        sending: Sending,
        rows: Array,
        users: Array,
        ports: Array,
        heard: list[Observation],
    ) -> None:
        words = partial(transport.words_heard, sending.bits, heard)
        note("sent", layout=transport.layout(len(heard)), words=words)
        note("users", numbers=users, sizes=transport.sizes, word_owners=transport.word_owners)
        bits, passed, counters = transport.read(self.receiver, heard, self.decoder)
        wrong = wrong_symbols(bits, sending.bits)
        passed = wrong == 0 if transport.harq.feedback == "genie" else passed
        self.record.note(rows, users, len(heard), wrong, passed)
        self.record.count(counters)
        if len(heard) == transport.harq.rounds:
            return
        for done in np.unique(passed[~passed.all(axis=1)], axis=0):
            own = np.flatnonzero((passed == done).all(axis=1))
            rest, earlier = transport, [seen[own] for seen in heard]
            if done.any():
                rest = transport.of_users(~done)
                for number, seen in enumerate(earlier):
                    x = transport.points(bits[own], seen.dither, number + 1)
                    earlier[number] = _without(seen, x, done[transport.owners], rest)
            again = sending[own].of_users(transport, ~done)
            used = ports[np.repeat(~done, transport.layers)]
            latest = heard_in(self.air, rest, again, used, len(heard) + 1)
            self._go_on(rest, again, rows[own], users[~done], used, [*earlier, latest])


def _without(seen: Observation, x: Array, gone: Array, rest: Transport) -> Observation:
    """Cancel some streams, through the channel as the receiver knows it."""
    lanes = np.moveaxis(seen.h, 1, 3)
    y = seen.y - np.einsum("frsu,fsu->fru", lanes[:, :, gone], x[:, gone])
    h = np.moveaxis(np.compress(~gone, lanes, axis=2), 3, 1)
    dither = np.compress(~gone, seen.dither, axis=1)
    return replace(seen, y=np.ascontiguousarray(y), h=h, dither=dither, pam=rest.layout().pam)
