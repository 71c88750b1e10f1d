"""Relays that decode equations, and the centre that solves them.

A local observation has an entry for each frame and relay, with that relay's samples alone. The
centre takes a basis from what is forwarded: first equations that pass their checks, and then, as a
receiver in one place would, those that fail. An equation that it would not take is never decoded,
which changes nothing but the time. Nor is one that is far beyond what its channel carries.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.watching import note
from ifphy.codes import Code, Decoder
from ifphy.receivers.equations import Equations
from ifphy.receivers.linear import LinearReceiver
from ifphy.receivers.observation import Observation
from ifphy.theory import row_rates
from ifphy.theory.relays.computation import best_basis, forwarded, surplus

_FAILED, _MISSING = -1e3, -1e6  # merits, below any rate
_HOPELESS = 3.0  # over √n: three standard deviations of a word's information
_SURELY_WRONG = 1.1  # bits that are lost to a noise of half a spacing


class Listener(Protocol):
    """What a relay does with its own samples."""

    @property
    def p(self) -> int: ...

    @property
    def in_turn(self) -> bool:
        """Whether a row can be decoded only after those before it."""
        ...

    def offers(self, local: Observation) -> tuple[Array, Array]:
        """Independent rows (entries, words, words), and the rate that each has to spare."""
        ...

    def least_merit(self, local: Observation) -> float:
        """Below this, a row is not worth trying."""
        return -math.inf

    def decode(self, local: Observation, rows: Array, count: int, decoder: Decoder) -> Equations:
        """At least the first `count` of these rows, each as the symbols of a message."""
        ...

    def messages(self, solved: Array) -> Array:
        """Those of the users, from the solution of such equations."""
        ...


@dataclass(frozen=True)
class LinearListener(Listener):
    """Under natural labels. Sums of nested codes are forwarded as messages of the densest."""

    receiver: LinearReceiver
    code: Code

    @property
    def p(self) -> int:
        return self.code.p

    @property
    def in_turn(self) -> bool:
        return self.receiver.scheme.successive or self._nested

    @property
    def _nested(self) -> bool:
        return self.code.rates is not None and not self.receiver.scheme.traits.lone

    def offers(self, local: Observation) -> tuple[Array, Array]:
        scheme, code = self.receiver.scheme, self.code
        a, g = self.receiver.choose_a(local, code), local.generators(scheme.equalizer == "zf")
        rates = row_rates.of_rows(scheme, g, a, None if code.shaping else code.alphabet)
        spare = rates - code.rate if code.rates is None else rates
        return a, surplus(a, spare, code.rates, code.p, self.in_turn)

    def least_merit(self, local: Observation) -> float:
        """The other users are bounded, so under half a spacing they may do no harm at all.

        A relay with an antenna for each stream tries everything, as a lone receiver does.
        """
        _, _, rx, streams = local.h.shape
        if rx >= streams or self.code.shaping:
            return -math.inf
        redundancy = math.log2(self.code.alphabet) - self._densest.rate
        return min(-_HOPELESS / math.sqrt(local.y.shape[2]), redundancy - _SURELY_WRONG)

    def decode(self, local: Observation, rows: Array, count: int, decoder: Decoder) -> Equations:
        rows = rows if self.receiver.scheme.successive else rows[:, :count]
        schedule = self.receiver.schedule(local, rows, decoder, self.p)
        if not self._nested:
            return schedule.first_rows(self.code, count)
        found = schedule.first_sums(self.code, count)
        return Equations(
            found.a, found.words[..., self._densest.information], found.confident, self.p
        )

    def messages(self, solved: Array) -> Array:
        if not self._nested:
            return solved
        words, messages = self._densest.encode(solved), np.zeros_like(solved)
        codes: Any = self.code.digit_codes(solved.shape[1])[0]
        for stream, code in enumerate(codes):
            messages[:, stream, : code.k] = words[:, stream, code.information]
        return messages

    @property
    def _densest(self) -> Any:
        return max(self.code.stream_codes(), key=lambda code: code.k)


class Solved(NamedTuple):
    messages: Array
    confident: Array
    full_rank: Array
    """(frames,): whether the forwarded equations had it, right or wrong."""


def offered(
    listener: Listener, local: Observation, relays: int, count: int, coordinated: bool
) -> tuple[Array, Array]:
    """The rows (frames, relays, words, words), and their merits; -inf if not among the `count`."""
    rows, merits = listener.offers(local)
    best_first = np.arange(len(rows))[:, None], np.argsort(-merits, axis=1, kind="stable")
    rows, merits = (x[best_first].reshape(-1, relays, *x.shape[1:]) for x in (rows, merits))
    return rows, np.where(forwarded(rows, merits, count, listener.p, coordinated), merits, -np.inf)


def solve_at_centre(
    listener: Listener,
    local: Observation,
    rows: Array,
    merits: Array,
    length: int,
    decoder: Decoder,
) -> Solved:
    """For what is `offered`, and messages of this `length`."""
    frames, relays, size, _ = rows.shape
    # One more relay offers each word as zeros, which leaves those right that can be solved for.
    rows = np.concatenate([rows, np.tile(np.eye(size, dtype=int), (frames, 1, 1, 1))], axis=1)
    merits = np.concatenate([merits, np.full((frames, 1, size), _MISSING)], axis=1)
    words, passed = np.zeros((*merits.shape, length), np.uint8), np.zeros(merits.shape, bool)
    tried = merits <= max(listener.least_merit(local), _MISSING)
    basis, live = np.zeros(merits.shape, bool), np.arange(frames)
    while len(live):
        doubt = np.where(tried[live] & ~passed[live], _FAILED, 0)
        basis[live] = best_basis(rows[live], merits[live] + doubt, listener.p)
        wanted = basis & ~tried
        for frame, relay, order, count in _requests(wanted, listener.in_turn):
            own = rows[frame[:, None], relay[:, None], order]
            note("relay", relays=relay)
            found = listener.decode(local[frame * relays + relay], own, count, decoder)
            place = frame[:, None], relay[:, None], order[:, : found.words.shape[1]]
            words[place], passed[place], tried[place] = found.words, found.confident, True
        live = np.flatnonzero((wanted & ~passed).any(axis=(1, 2)))
    fates = {"merits": merits, "tried": tried, "passed": passed, "used": basis}
    note("equations", local=local, rows=rows[:, :-1], **{x: y[:, :-1] for x, y in fates.items()})
    a, words, passed = (x[basis].reshape(frames, size, *x.shape[3:]) for x in (rows, words, passed))
    solved, confident = Equations(a, words, passed, listener.p).solve()
    return Solved(listener.messages(solved), confident, basis[:, relays].sum(axis=1) == 0)


def _requests(wanted: Array, in_turn: bool) -> Iterator[tuple[Array, Array, Array, int]]:
    """Frames and relays, each with an order of its rows, and how many of those to decode."""
    order = np.arange(wanted.shape[2])
    if in_turn:
        depths = (wanted * (order + 1)).max(axis=2)
        for count in np.unique(depths[depths > 0]).tolist():
            frame, relay = np.nonzero(depths == count)
            yield frame, relay, np.tile(order, (len(frame), 1)), count
    elif wanted.any():
        frame, relay, row = np.nonzero(wanted)
        yield frame, relay, (row[:, None] + order) % len(order), 1
