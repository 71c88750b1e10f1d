"""Terminated convolutional codes with one input."""

import functools
from collections.abc import Sequence

import numpy as np

from ifphy._core import checks
from ifphy._core.cautions import warn_of
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.registry import register
from ifphy.codes.baselines.common import MAX_LENGTH, MatchedCode, crc_of
from ifphy.codes.baselines.trellis_search import run_encoder
from ifphy.codes.construct.ldpc import message_length
from ifphy.codes.crc import Crc
from ifphy.codes.recipes import remembered

MAX_MEMORY, MAX_GENERATORS = 10, 6

_MOST_NODES = 2**22  # of a trellis, at 64 bytes each under BCJR
# Well-known generators, as they come out if their octal digits are read as decimal ones.
_MISREAD = (
    *({15, 17}, {23, 33}, {23, 35}, {53, 75}, {133, 171}, {247, 371}, {561, 753}),
    *({25, 33, 37}, {47, 53, 75}, {133, 145, 175}, {133, 165, 171}, {557, 663, 711}),
)


class ConvolutionalCode(MatchedCode):
    """Its columns are the outputs of one step after another.

    A register holds the newest bit on top, above the `memory` bits of the state. Bit j of its entry
    in `labels` is output j. One output is the message bit; a feedforward code does not send it.
    """

    decoder_kind = "viterbi"

    def __init__(
        self, generators: list[int], recursive: bool, crc: Crc, pattern: Array, n: int
    ) -> None:
        """`pattern` (steps, generators) marks the outputs to send, before they are fitted to n."""
        self.generators, self.memory = tuple(generators), max(generators).bit_length() - 1
        taps = generators if recursive else [2**self.memory, *generators]
        self.outputs = len(taps)
        parities = np.bitwise_count(np.arange(2 ** (self.memory + 1))[:, None] & taps) & 1
        self.labels = (parities @ 2 ** np.arange(len(taps))).astype(np.uint8)
        columns = np.arange(len(pattern) * len(taps)).reshape(len(pattern), -1)
        coded = columns[:, -len(generators) :]
        sent = _fitted(coded, pattern, n)
        protected = columns[: -self.memory, 0]
        super().__init__(columns.size, crc, protected, sent, np.setdiff1d(coded, sent), sent[:0])

    def __repr__(self) -> str:
        octal = ",".join(f"{x:o}" for x in self.generators)
        return f"<ConvolutionalCode ({octal}) n={self.n_transmitted} k={self.k}>"

    def _mother_words(self, bits: Array) -> Array:
        return run_encoder(checks.dense(bits, np.uint8), self.labels, self.memory, self.outputs)


@register("code", "convolutional")
@remembered
def convolutional(
    k: int | None = None,
    generators: Sequence[int] = (0o133, 0o171),
    *,
    n: int | None = None,
    rate: float | None = None,
    recursive: bool = True,
    crc: int = 0,
    puncture: Sequence[Sequence[int]] | None = None,
) -> ConvolutionalCode:
    """Build a convolutional code, whose tail brings it back to the zero state.

    With memory m, it sends k + crc + m bits for each generator, unless it is punctured. `Viterbi`
    and `Bcjr` decode it.

    Args:
        k: the message bits, without the CRC and the tail. By default, as many as fit into `n`.
        generators: 2 to 6 polynomials of a memory up to 10, in octal as 0o133. The highest bit
            is the newest.
        n: the bits that are sent. To reach it, bits are punctured or repeated at even distances.
        rate: k / n, in place of one of them.
        recursive: make the code systematic, with the first generator as its feedback. Without a
            CRC, the codewords are the same either way.
        crc: the bits of a cyclic redundancy check: 0, 6, 8, 11, 16, 24 or 32.
        puncture: a periodic pattern, with a row for each generator and 1 for a bit that is sent.

    Returns:
        A binary `Code`.

    >>> from ifphy import codes
    >>> codes.convolutional(1024, [0o23, 0o33])
    <ConvolutionalCode (23,33) n=2056 k=1024>
    >>> codes.convolutional(3, [0o7, 0o5], recursive=False).encode([1, 0, 0]).tolist()
    [1, 1, 1, 0, 1, 1, 0, 0, 0, 0]
    """
    taps, check = _checked_generators(generators, checks.flag("recursive", recursive)), crc_of(crc)
    memory, period = max(taps).bit_length() - 1, _checked_pattern(puncture, len(taps))
    k, n = _sizes(k, n, rate)
    overhead = check.length + memory
    if k is None:
        k = _steps_within(checks.integer("n", n, 2), period) - overhead
        if k < 1:
            raise InputError(f"n = {n} leaves no room beside the CRC and the tail; raise n")
    steps = k + overhead
    if steps << memory > _MOST_NODES:
        raise InputError(
            f"a trellis of {steps:,} steps and {2**memory} states exceeds the limit of "
            f"{_MOST_NODES:,} nodes; lower k, or take shorter generators"
        )
    pattern = np.resize(period, (steps, len(taps)))
    if n is not None and n < steps:
        raise InputError(
            f"k = {k} needs at least n = {steps}, with the CRC and the tail; lower k, or raise n"
        )
    return ConvolutionalCode(taps, recursive, check, pattern, n or int(pattern.sum()))


def _sizes(k: int | None, n: int | None, rate: float | None) -> tuple[int | None, int | None]:
    if k is None and n is None:
        raise InputError("the length is missing; give k, or n")
    k = None if k is None else checks.integer("k", k, 1, MAX_LENGTH)
    if k is not None and n is None and rate is not None:
        n, rate = round(k / checks.number("rate", rate, 0.01, 1)), None
    if n is None:
        return k, None
    n = checks.integer("n", n, 2, MAX_GENERATORS * MAX_LENGTH)
    return message_length(n, k, rate, 2), n


def _steps_within(n: int, period: Array) -> int:
    return int(np.count_nonzero(np.resize(period.sum(axis=1), n).cumsum() <= n))


def _checked_generators(generators: Sequence[int], recursive: bool) -> list[int]:
    listed = checks.listed("generators", generators)
    checks.integer("the number of generators", len(listed), 2, MAX_GENERATORS)
    taps = [checks.integer("a generator", x, 1, 2 ** (MAX_MEMORY + 1) - 1) for x in listed]
    if set(taps) in _MISREAD:
        octal = ", ".join(f"0o{x}" for x in taps)
        warn_of([f"generators = {taps} are read as decimal numbers; for octal, write [{octal}]"])
    shown = f"generators = [{', '.join(map(oct, taps))}]"
    if max(taps) == 1:
        raise InputError(f"{shown} have no memory; take some such as [0o7, 0o5]")
    if functools.reduce(_common_factor, taps) != 1:
        raise InputError(
            f"{shown} have a common factor, which wastes states or makes the code catastrophic; "
            "take others, and write octal ones as 0o133"
        )
    if recursive and taps[0].bit_length() < max(taps).bit_length():
        raise InputError(f"{shown}: the first is the feedback; put the longest first")
    return taps


def _common_factor(x: int, y: int) -> int:
    """Of two binary polynomials."""
    while y:
        while x.bit_length() >= y.bit_length():
            x ^= y << (x.bit_length() - y.bit_length())
        x, y = y, x
    return x


def _checked_pattern(puncture: Sequence[Sequence[int]] | None, generators: int) -> Array:
    """Returns (period, generators)."""
    if puncture is None:
        return np.ones((1, generators), bool)
    rows = checks.integers("puncture", puncture)
    if rows.ndim != 2 or len(rows) != generators or not np.isin(rows, (0, 1)).all():
        raise InputError(f"puncture must have {generators} rows of 0 and 1, one for each generator")
    if not rows.size or not rows.any(axis=0).all():
        raise InputError("puncture leaves a step without any bit; put a 1 in every column")
    return rows.T.astype(bool)


def _fitted(columns: Array, pattern: Array, n: int) -> Array:
    """Drop or repeat some at even distances. Each step keeps its first, so the message stays."""
    sent = columns[pattern]
    if n >= len(sent):
        return sent[np.arange(n) * len(sent) // n]
    first = pattern & (pattern.cumsum(axis=1) == 1)
    others, wanted = columns[pattern & ~first], n - len(columns)
    kept = others[np.arange(wanted) * len(others) // max(wanted, 1)]
    return np.sort(np.concatenate([columns[first], kept]))
