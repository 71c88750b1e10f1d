"""HARQ on fading blocks: every round meets new channels, and all users send it together."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ifphy._core.cautions import no_effect, set_fields
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.codes import Decoder
from ifphy.links.counting import watched, wrong_symbols
from ifphy.links.harq import Harq
from ifphy.links.medium import Drawn, Medium
from ifphy.links.receiving import note_sent
from ifphy.links.rounds import Record
from ifphy.phy.layouts import Layout, Sent
from ifphy.receivers import Observation, Reception


class Repeating:
    """What an uplink adds for its rounds after the first."""

    def __init__(self, harq: Harq, first: Layout, medium: Medium) -> None:
        self.harq, self._medium = harq, medium
        versions = [harq.versions_after(rounds + 1) for rounds in range(harq.rounds)]
        made = {x: first if x == (0,) else first.extended(x) for x in dict.fromkeys(versions)}
        self.layouts = [made[x] for x in versions]
        """That of all that is sent in one round, in two, and so on."""

    def sizes(self, rounds: int) -> tuple[int, int]:
        """The receive dimensions and the blocks that a receiver meets after so many."""
        parts = self.harq.parts_after(rounds)
        return self._medium.rx * rounds // parts, self._medium.blocks * parts

    def cautions(self, codes: Any) -> list[str]:
        found = self.harq.cautions(codes)
        found += no_effect(set_fields(self.harq, "delay"), "where each round is a new draw")
        if self.harq.feedback == "checks" and all(code.is_uncoded() for code in codes):
            found.append(
                'without a code every word passes, and none is repeated; set feedback = "genie"'
            )
        return found

    def later(self, drawn: Drawn, sent: Sent, rng: np.random.Generator) -> tuple[Observation, ...]:
        """What would be heard of each further round."""
        first, longest, parts = (
            self.layouts[0],
            self.layouts[-1],
            self.harq.parts_after(self.harq.rounds),
        )
        dithers = [sent.dither, *(first.draw_dither(len(sent.x), rng) for _ in range(parts - 1))]
        points = [sent.x]
        if parts > 1:
            points = np.split(longest.modulate(sent.messages, np.dstack(dithers)), parts, axis=2)
        return tuple(
            Observation.of(
                self._medium.carry(own, points[number % parts], rng),
                own.effective,
                dithers[number % parts],
                first.pam,
            )
            for number, own in enumerate(drawn.later, 1)
        )

    def run(
        self,
        receive: Callable[[Observation, Layout, Decoder], Reception],
        heard: list[Observation],
        messages: Array,
        owners: Array,
        decoder: Decoder,
    ) -> Record:
        """Decode each frame again with one more round, until it is acknowledged."""
        record, rows = Record(len(messages), owners, len(heard)), np.arange(len(messages))
        record.symbols[:] = self.layouts[0].lengths
        decoder, record.decoding = watched(decoder)
        for rounds, layout in enumerate(self.layouts, 1):
            seen = self.harq.heard([x[rows] for x in heard[:rounds]])
            note_sent(layout, messages[rows], seen.dither)
            found = receive(seen, layout, decoder)
            wrong = wrong_symbols(found.messages, messages[rows])
            passed: Any = ~wrong.any(axis=1) if self.harq.feedback == "genie" else found.confident
            if passed is None:
                raise InputError(
                    "the receiver does not say which frames it takes to be right; let it return a "
                    'Reception with confident, or set feedback = "genie", or give a polar or '
                    "convolutional code a crc"
                )
            record.note(rows, np.arange(len(owners)), rounds, wrong, passed[:, None])
            record.count(found.counters)
            if not len(rows := rows[~passed]):
                break
        return record
