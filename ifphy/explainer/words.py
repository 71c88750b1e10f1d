"""One call of the decoder on one word, beside what that word truly is."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.watching import Note
from ifphy.codes import BeliefPropagation, Decoder, FixedPoint, LinearCode
from ifphy.codes.decode.by_kind import ByKind
from ifphy.codes.decode.decoder import decoder_for
from ifphy.links import tap

_MOST_ITERATIONS = 100  # drawn; each costs a decoding from the start
_CERTAIN = 30.0


@dataclass(frozen=True)
class Failure:
    """A word with errors, or the first such segment of a transport block."""

    name: str
    code: LinearCode
    with_crc: bool
    """Whether that code's message holds a CRC besides the user's bits."""
    errors: Array
    """(steps, n): decisions less the truth: at the start, after each iteration, at the end."""


@dataclass(frozen=True, eq=False)
class Word:
    name: str
    attempt: int
    """From 1; each pass makes another."""
    code: Any
    llr: Array
    memory: Array | None
    message: Array
    success: bool | None
    sent: Array
    """The true symbols."""
    decoder: Decoder
    context: dict[str, Note]
    """The latest note of each stage before it."""
    frame: int
    """Its place in their arrays, where several relays work at once."""
    row: int
    level: int
    user: int | None
    """None for a sum of several streams."""

    @cached_property
    def parts(self) -> list[tap.Word]:
        """What the link's decoder gets of it: all, or each segment of a transport block."""
        onlooker = tap.Tap(self.decoder)
        if self.memory is None:
            onlooker.decode(self.code, self.llr[None], soft=False)
        else:
            onlooker.resume(self.code, self.llr[None], self.memory[None])
        return onlooker.words

    @property
    def iterations(self) -> int:
        return max(part.iterations for part in self.parts)

    @property
    def rate(self) -> float:
        """Its message, in bits a symbol."""
        return self.code.k * math.log2(self.code.p) / self.code.n_transmitted

    @cached_property
    def towards_truth(self) -> Array:
        """Each symbol's LLR of its true value against all others."""
        costs = np.stack([0 * self.llr, self.llr], axis=-1) if self.code.p == 2 else self.llr
        own = np.arange(self.code.p) == self.sent[:, None]
        return -costs[own] - special.logsumexp(np.where(own, -np.inf, -costs), axis=-1)

    @property
    def information(self) -> float:
        """What the LLRs carry, in bits a symbol: their generalised mutual information."""
        doubt = np.logaddexp(0, -self.towards_truth.astype(float)).mean() / math.log(2)
        return max(math.log2(self.code.p) - float(doubt), 0)

    @property
    def wrong(self) -> int:
        """The wrong symbols of its message."""
        return int(np.count_nonzero(self.message != self.truth[0]))

    @cached_property
    def truth(self) -> tuple[Array, list[tap.Word]]:
        return truly(self.code, self.sent, self.decoder)

    @property
    def has_stray_parity(self) -> bool:
        """Whether its message is right, but other symbols are not."""
        pairs = zip(self.parts, self.truth[1], strict=True)
        differing = (not np.array_equal(own.decisions, true.decisions) for own, true in pairs)
        return not self.wrong and self.success is False and any(differing)

    @property
    def could_use_osd(self) -> bool:
        decoder = decoder_for(self.parts[0].code, self.decoder)
        return isinstance(decoder, BeliefPropagation) and not decoder.osd

    def failed_checks(self) -> Array | None:
        """How many checks fail before decoding and after each iteration; None without a matrix."""
        if not all(isinstance(part.code, LinearCode) for part in self.parts):
            return None
        counts = [
            np.count_nonzero(x.code.h @ self._decisions(x).T % x.code.p, axis=0) for x in self.parts
        ]
        steps = max(map(len, counts))
        return np.sum([np.pad(x, (0, steps - len(x)), "edge") for x in counts], axis=0)

    def failure(self) -> Failure | None:
        """Its errors in the code's graph, wherever they lie. None if it has none, or no graph."""
        pairs = list(enumerate(zip(self.parts, self.truth[1], strict=True), 1))
        pairs.sort(key=lambda x: np.array_equal(x[1][0].message, x[1][1].message))
        for number, (part, true) in pairs:
            if not isinstance(code := part.code, LinearCode):
                return None
            last = part.decisions
            last = last if len(last) == code.n else code.encode(part.message, full=True)
            decisions = np.vstack([self._decisions(part), last]).astype(int)
            errors = (decisions - code.encode(true.message, full=True)) % code.p
            if errors[-1].any():
                segment = f", segment {number}" if len(pairs) > 1 else ""
                return Failure(self.name + segment, code, code.k * len(pairs) > self.code.k, errors)
        return None

    def _decisions(self, part: tap.Word) -> Array:
        """Hard decisions (steps, n), before decoding and after each iteration."""
        code, decoder = part.code, decoder_for(part.code, self.decoder)
        hard = np.zeros(code.n, int)
        hard[code.transmitted] = part.llrs < 0 if code.p == 2 else part.llrs.argmin(axis=-1)
        decisions = [hard]
        if isinstance(decoder, BeliefPropagation):
            decoder = replace(decoder, osd=0)
        if isinstance(decoder, BeliefPropagation | FixedPoint) and not part.resumed:
            for count in range(1, min(part.iterations, _MOST_ITERATIONS) + 1):
                decisions.append(replace(decoder, iterations=count).decode(code, part.llrs).symbols)
        return np.array(decisions)


def truly(code: Any, symbols: Array, decoder: Decoder) -> tuple[Array, list[tap.Word]]:
    """The message of a codeword and its parts, which any code gives when there is no noise."""
    costs = np.float32(_CERTAIN) * (np.arange(code.p) != symbols[:, None])
    llr = costs - costs[:, :1]
    llr = llr[None, :, 1] if code.p == 2 else llr[None]
    try:  # the link's own decoder may have too few iterations to fill in punctured symbols
        onlooker = tap.Tap(ByKind())
        decoded = onlooker.decode(code, llr, soft=False)
    except InputError:  # a user's code
        onlooker = tap.Tap(decoder)
        decoded = onlooker.decode(code, llr, soft=False)
    return np.asarray(decoded.message)[0], onlooker.words
