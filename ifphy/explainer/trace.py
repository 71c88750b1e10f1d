"""Everything that happens to one frame, recorded from the real receiver.

This is a genie view: it holds the transmitted words beside the receiver's results, to show where
they part. The receiver itself still sees only the observation.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.codes import BeliefPropagation, Decoded, Decoder, FixedPoint, LinearCode
from ifphy.codes.decode.decoder import decoder_for
from ifphy.links.entrance import as_receiver
from ifphy.links.uplink import Frames, Link
from ifphy.receivers import Observation, equalize
from ifphy.theory import noise, row_rates
from ifphy.theory.schemes import SCHEMES
from ifphy.theory.unequal import eliminate

_MOST_ITERATIONS = 100  # drawn; each costs a decoding from the start


@dataclass(frozen=True)
class Word:
    """One call of the decoder, for one row of A."""

    code: LinearCode
    llr: Array
    message: Array
    success: bool
    iterations: int
    symbols: Array


@dataclass(frozen=True)
class Failure:
    """A word whose message came out wrong."""

    name: str
    code: LinearCode
    errors: Array
    """(steps, n): decisions less the truth: at the start, after each iteration, at the end."""


@dataclass
class _Recorder:
    decoder: Decoder
    words: list[Word] = field(default_factory=list)
    onlooker = True

    def decode(self, code: LinearCode, llr: Array, *, soft: bool = True) -> Decoded:
        decoded = decoder_for(code, self.decoder).decode(code, llr, soft=soft)
        whole: Any = getattr(decoded, "symbols", None)  # a user's decoder may lack them
        if np.shape(whole)[-1:] != (code.n,):
            whole = None
        for index in np.ndindex(decoded.success.shape):
            outcome = (bool(decoded.success[index]), int(decoded.iterations[index]))
            message = decoded.message[index]
            symbols = code.encode(message, full=True) if whole is None else whole[index]
            self.words.append(Word(code, llr[index].copy(), message, *outcome, symbols))
        return decoded


class Trace:
    """The first of `frames` through one of the link's linear receivers."""

    def __init__(self, link: Link, label: str, frames: Frames) -> None:
        receiver = as_receiver(link.receivers[label]).as_linear()
        if not all(
            isinstance(x, LinearCode) for code in link.code.stream_codes() for x in code.levels
        ):
            raise InputError("explain draws a code's parity checks; use a code that has them")
        if receiver is None:
            raise InputError(
                f"{label} has no matrix A to explain; choose a linear receiver, such as if"
            )
        self.link, self.label, self.receiver = link, label, receiver
        self.observation: Observation = frames.observation[:1]
        self.messages, self.drawn = frames.messages[0], frames[:1].drawn
        self.a = receiver.choose_a(self.observation, link.code)[0]
        recorder = _Recorder(link.decoder)
        self.decoded = receiver.receive(self.observation, link.code, recorder)[0]
        self._all_words = recorder.words
        self.words = self._lowest_level(recorder.words)

        h, snr, scheme = self.observation.h, self.observation.snr, receiver.scheme
        self.generators = noise.generators(h, snr, zero_forcing=scheme.equalizer == "zf")
        own = row_rates.scheme_noise(scheme, self.generators, self.a[None])[0]
        self.noise = np.broadcast_to(own, (h.shape[1], len(self.a)))
        self.rates = row_rates.gaussian_rates(scheme, own[None])[0]
        self.needs = np.array([link.code.rate])
        if (own_rates := link.code.rates) is not None:
            self.needs = own_rates[eliminate(self.a[None], own_rates, link.code.p).owners[0]]
        identity = np.eye(len(self.a))[None]
        self.mmse_noise = row_rates.scheme_noise(
            SCHEMES["mmse"], noise.generators(h, snr), identity
        )[0]

        reduced, variance = equalize(self.observation, self.a[None])
        self.samples, self.variance = reduced[0], variance[0]
        self.before_modulo = self.samples + self.a @ self.observation.dither[0]
        dither = link.pam.whole(self.observation.dither[0])
        self._sent = link.code.shape(link.code.encode(self.messages), dither)
        self.combinations = self.a @ self._sent % link.code.alphabet

    @property
    def correct(self) -> bool:
        return bool((self.decoded == self.messages).all())

    def failed_checks(self, word: Word) -> Array:
        """How many checks the hard decisions fail, before decoding and after each iteration."""
        return np.count_nonzero(word.code.h @ self._decisions(word).T % word.code.p, axis=0)

    def first_wrong_word(self) -> Word | None:
        """The first word with a wrong message. Later ones may only have inherited its errors."""
        return next((word for word, _, _ in self._wrong_words()), None)

    def first_failure(self) -> Failure | None:
        """That word's way through the decoder."""
        for word, name, message in self._wrong_words():
            code, decisions = word.code, np.vstack([self._decisions(word), word.symbols])
            return Failure(name, code, (decisions - code.encode(message, full=True)) % code.p)
        return None

    def _wrong_words(self) -> Iterator[tuple[Word, str, Array]]:
        for word, (name, message) in zip(self._all_words, self._true_messages(), strict=False):
            if word.message.shape == message.shape and (word.message != message).any():
                yield word, name, message

    def _true_messages(self) -> list[tuple[str, Array]]:
        """A name and the right message for each word, in the order of decoding."""
        code, streams = self.link.code, len(self.a)
        sizes, digits = [level.k for level in code.levels], self.messages
        if code.shaping:  # the top level is decided as it was sent, and its syndrome taken later
            digits = np.hstack([digits[:, : sum(sizes[:-1])], self._sent // (code.alphabet // 2)])
        if (code.rates is not None and streams > 1) or sum(sizes) != digits.shape[1]:
            return []  # a row's message is no plain sum of the streams'
        combined = np.split(self.a @ digits % code.p, np.cumsum(sizes)[:-1], axis=1)
        suffixes = [f", level {level}" if len(sizes) > 1 else "" for level in range(len(sizes))]
        order = [(level, row) for level, k in enumerate(sizes) if k for row in range(streams)]
        if self._cancels_streams():
            order.sort(key=lambda place: place[1])
        return [
            (f"row {row + 1} of A{suffixes[level]}", combined[level][row]) for level, row in order
        ]

    def _decisions(self, word: Word) -> Array:
        """Hard decisions (steps, n), before decoding and after each iteration."""
        code, decoder = word.code, decoder_for(word.code, self.link.decoder)
        hard = np.zeros(code.n, int)
        hard[code.transmitted] = word.llr < 0 if code.p == 2 else word.llr.argmin(axis=-1)
        decisions = [hard]
        if isinstance(decoder, BeliefPropagation):
            decoder = replace(decoder, osd=0)
        if isinstance(decoder, BeliefPropagation | FixedPoint):
            for count in range(1, min(word.iterations, _MOST_ITERATIONS) + 1):
                decisions.append(replace(decoder, iterations=count).decode(code, word.llr).symbols)
        return np.array(decisions)

    def _cancels_streams(self) -> bool:
        return self.receiver.scheme.successive and np.abs(self.a).sum() == len(self.a)

    def _lowest_level(self, words: list[Word]) -> list[Word]:
        """Each row's first word. Cancelling whole streams decodes all levels of a row in turn."""
        code, streams = self.link.code, len(self.a)
        if len(code.levels) > 1 and self._cancels_streams():
            return words[:: len(words) // streams]
        return words[:streams]
