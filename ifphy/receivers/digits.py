"""Words under natural labels: digit after digit, each through the loop, and then solved.

One record holds what is known: row k of A·u equals shift[k] mod steps[k]. At the start shift is
A·dither and each step is 1. Decoding a digit multiplies its step by p.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.mixing import add_to_row, mix, mix_mod
from ifphy._core.watching import note
from ifphy.codes import Code, Decoder
from ifphy.lattice import inverse_mod
from ifphy.receivers import loop
from ifphy.receivers.equations import Equations
from ifphy.receivers.reception import Reception
from ifphy.receivers.words import Words
from ifphy.theory.unequal import eliminate


class DigitDemapper(Protocol):
    """Gives LLRs of the next digit of some rows, from the record of what is known.

    One that takes a `prior` on every row's next digit can also be indexed by frame.
    """

    def llrs(self, rows: slice, shift: Array, steps: list[int]) -> Array: ...


@dataclass
class _Record(loop.Demapper):
    demapper: Any
    shift: Array
    steps: list[int]

    def llrs(self, frames: Array, words: slice, prior: Array | None) -> Array:
        rows = slice(*words.indices(len(self.steps))[:2])
        if prior is None:
            return self.demapper.llrs(rows, self.shift, self.steps)
        return self.demapper[frames].llrs(rows, self.shift[frames], self.steps, prior)


class _Digit:
    """One digit of every row. If the streams' codes differ, words stand in the streams' order.

    Decoded rows are then taken out of later ones mod p, so that those lie in sparser codes.
    """

    def __init__(
        self, level: int, codes: Sequence[Any], a: Array, words: Callable[..., Words]
    ) -> None:
        self._level = level
        self._a, self._codes, self._p = a, codes, codes[0].p
        self.shared = all(code is codes[0] for code in codes)
        self.words = words([codes[0]] * a.shape[1] if self.shared else codes)
        self._owners, self._multiples = np.arange(a.shape[1])[None], np.zeros(0)
        self._done = self.words.done
        if not self.shared:
            rates = np.array([code.rate for code in codes])
            self._a, self._multiples, self._owners = eliminate(a, rates, self._p)
            self._decoded = np.zeros((*a.shape[:2], codes[0].n_transmitted), np.uint8)

    def rows(
        self, record: _Record, rows: Iterable[int], cancels: bool, words: Words, now: loop.Pass
    ) -> Iterator[loop.Turn]:
        """The order that takes these rows in turn and, if it `cancels`, records each."""
        if not self.shared and self._done is words.done:  # a code may serve several rows, or none
            self._done = np.ones_like(words.done)
        for row in rows:
            own, step = self._owners[:, row], record.steps[row]
            if not self.shared:
                earlier = mix_mod(self._multiples[:, [row]], self._decoded, self._p)[:, 0]
                add_to_row(record.shift, row, step, earlier)
            if words.messages.size:
                llrs = record.llrs(now.frames, slice(row, row + 1), None)[:, 0]
                self.announce(row)
                yield loop.Turn(now.frames, own, llrs, True)
            symbols = words.encoded(now.frames, own)
            if not self.shared:
                self._decoded[:, row] = symbols
                self._done[now.frames, own] &= words.done[now.frames, own]
            if cancels:
                add_to_row(record.shift, row, step, symbols)
                record.steps[row] *= self._p

    def announce(self, row: int | None = None) -> None:
        """Note which sums the next words are: this row, or else the rows of their own numbers."""
        note("digit", level=self._level, a=self._a, row=row)

    def done(self) -> Array:
        """(frames, words). A frozen digit is known without being decoded."""
        return self._done | (not self.words.messages.size)

    def sums(self, count: int) -> tuple[Array, Array]:
        """The codewords of the first rows with nothing taken out, and whether each is confident."""
        frames, rows = np.arange(len(self._a))[:, None], np.arange(count)
        if self.shared:
            return self.words.encoded(frames, rows), self.done()[:, :count]
        lower = self._multiples[:, :count] + np.eye(count, self._a.shape[1], dtype=int)
        done = self.done()[frames, self._owners[:, :count]]
        return mix_mod(lower, self._decoded, self._p), np.logical_and.accumulate(done, axis=1)

    def solve(self, inverse: Array | None = None) -> tuple[Array, Array]:
        """The streams' messages, and whether each frame's are confident."""
        messages, done = self.words.messages, self.done()
        if self.shared:
            return Equations(self._a, messages, done, self._p, inverse).solve()
        if (self._a.sum(axis=2) > 1).any():  # only nested codes are ever combined
            solved, _ = Equations(self._a, self._decoded, done, self._p).solve()
            for stream, code in enumerate(self._codes):
                messages[:, stream, : code.k] = solved[:, stream, code.information]
        return messages, np.asarray(done.all(axis=1))


@dataclass
class Schedule:
    """Decodes the rows of `a`, (frames, rows, streams), for one batch of frames.

    Rows that are not `successive` follow `order`, in so many `passes`; see `loop`. If the streams'
    codes differ, that takes A = I.
    """

    demapper: DigitDemapper
    decoder: Decoder
    a: Array
    dither: Array
    successive: bool = False
    order: Callable[..., Iterator[loop.Turn]] | None = None
    passes: int = 1
    feedback: float = 0.0
    resumes: bool = False
    done: Array = field(init=False)
    """After `by_level` with A = I, which streams have all their digits, (frames, streams)."""

    def __post_init__(self) -> None:
        note("rows", a=self.a, dither=self.dither)

    def by_level(self, code: Code) -> Reception:
        """Decode a digit of every row, solve for the streams' digits, subtract those, and go on."""
        rows, digits = self.a.shape[1], self._digits(code)
        shift, solved = mix(self.a[:, None], self.dither), []
        inverse = inverse_mod(self.a, code.p) if rows == self.a.shape[2] else None
        for level, (digit, codes) in enumerate(digits):
            in_turn = self.successive or not (digit.shared or self.order)
            record = _Record(
                self.demapper, shift.copy() if in_turn else shift, [code.p**level] * rows
            )
            order = partial(self.order or loop.together, record)
            if in_turn:
                order = partial(digit.rows, record, range(rows), self.successive)
            if digit.words.messages.size:
                digit.announce()
                loop.decode(order, digit.words, self.passes, self.feedback)
            solved.append(digit.solve(inverse))
            if level + 1 < len(digits):
                mix(code.p**level * self.a[:, None], _encoded(codes, solved[-1][0]), add_to=shift)
        self.done = np.all([digit.done() for digit, _ in digits], axis=0)
        return _reception(code, digits, solved)

    def by_stream(self, code: Code) -> Reception:
        """For a permutation A: decode all digits of a stream, and cancel it whole."""
        digits = self._row_by_row(code, self.a.shape[1])
        return _reception(code, digits, [digit.solve() for digit, _ in digits])

    def first_rows(self, code: Code, count: int) -> Equations:
        """Decode so many rows to their messages. With several codes or levels, A picks streams."""
        digits, a = self._row_by_row(code, count), self.a[:, :count]
        frames, streams = np.arange(len(a))[:, None], np.abs(a).argmax(axis=2)
        messages, done = [], np.ones(a.shape[:2], bool)
        for digit, codes in digits:
            own = np.arange(count) if digit.shared else streams
            messages.append(np.zeros((len(a), len(codes), digit.words.messages.shape[2]), np.uint8))
            places = own if code.rates is None else streams
            messages[-1][frames, places] = digit.words.messages[frames, own]
            done &= digit.done()[frames, own]
        words = code.message_of(np.concatenate(messages, axis=-1))[frames, places]
        return Equations(a, words, done, code.p)

    def first_sums(self, code: Code, count: int) -> Equations:
        """The same for combinations of nested codes, as codewords."""
        ((digit, _),) = self._row_by_row(code, count)
        return Equations(self.a[:, :count], *digit.sums(count), code.p)

    def _row_by_row(self, code: Code, count: int) -> list[tuple[_Digit, Sequence[Code]]]:
        digits = self._digits(code)
        record = _Record(self.demapper, mix(self.a[:, None], self.dither), [1] * self.a.shape[1])
        for row in range(count):
            for digit, _ in digits:
                loop.decode(partial(digit.rows, record, [row], True), digit.words)
        return digits

    def _digits(self, code: Code) -> list[tuple[_Digit, Sequence[Code]]]:
        words = partial(Words, decoder=self.decoder, frames=len(self.a), resumes=self.resumes)
        levels = enumerate(code.digit_codes(self.a.shape[2]))
        return [(_Digit(level, codes, self.a, words), codes) for level, codes in levels]


def _encoded(codes: Sequence[Code], messages: Array) -> Array:
    if all(code is codes[0] for code in codes):
        return codes[0].encode(messages)
    return np.stack([x.encode(messages[:, s, : x.k]) for s, x in enumerate(codes)], axis=1)


def _reception(code: Code, digits: list[Any], solved: list[tuple[Array, Array]]) -> Reception:
    messages, confident = zip(*solved, strict=True)
    joined = messages[0] if len(messages) == 1 else np.concatenate(messages, axis=-1)
    judged = all(digit.words.judged for digit, _ in digits)
    return Reception(code.message_of(joined), np.all(confident, axis=0) if judged else None)
