"""A transport block as one code, so that a receiver decodes it like any other word."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy.codes import Code, Decoded, Decoder, LinearCode
from ifphy.codes.crc import Crc
from ifphy.codes.decode.columns import add_at, as_float32
from ifphy.nr.sequences import CRC_24B


class SegmentedCode(Code):
    """k bits and their `crc`, cut into so many `segments`, which are words of `code`.

    Bit t is column `places[t]` of those words in a row, plus `scrambling[t]`.
    """

    def __init__(
        self, k: int, crc: Crc, code: LinearCode, segments: int, places: Array, scrambling: Array
    ) -> None:
        self.k, self.crc, self.code, self.segments = k, crc, code, segments
        self.places, self.scrambling = places.astype(np.int64), scrambling
        self.n_transmitted, self.signs = len(places), 1 - 2 * scrambling.astype(np.float32)

    def encode(self, messages: ArrayLike) -> Array:
        bits = self.crc.attach(checks.symbols("bits", messages, 2, self.k))
        batch, bits = bits.shape[:-1], bits.reshape(-1, bits.shape[-1] // self.segments)
        words = self.code.encode(CRC_24B.attach(bits) if self.segments > 1 else bits)
        words = words.reshape(*batch, self.segments * self.code.n)
        return np.take(words, self.places, axis=-1) ^ self.scrambling

    def decoded_by(self, decoder: Any) -> Decoder:
        return _BySegment(decoder)

    def has_versions(self) -> bool:
        return True

    def as_coset(self) -> tuple[Code, Array]:
        parts = (self.k, self.crc, self.code, self.segments, self.places)
        return SegmentedCode(*parts, np.zeros_like(self.scrambling)), self.scrambling


@dataclass(frozen=True, eq=False)
class _BySegment(Decoder):
    """Its posterior LLRs are those of the bits as they are sent. Success is that of the CRCs."""

    decoder: Any

    def decode(self, code: SegmentedCode, llr: Array, *, soft: bool = True) -> Decoded:
        found = self.decoder.decode(code.code, _of_segments(code, llr), soft=soft)
        return _joined(code, found, np.shape(llr)[:-1], soft)

    def resume(
        self, code: SegmentedCode, llr: Array, memory: Array | None
    ) -> tuple[Decoded, Array | None]:
        """A segment's memory starts with whether it has failed. The others start afresh."""
        columns = _of_segments(code, llr)
        rows = np.zeros((len(columns), 1)) if memory is None else memory.reshape(len(columns), -1)
        failed, parts, kept = rows[:, 0] > 0, [], []
        for own, earlier in ((failed, rows[failed, 1:]), (~failed, None)):
            if own.any():
                found, later = self.decoder.resume(code.code, columns[own], earlier)
                parts.append(found)
                if later is not None:
                    kept.append(np.hstack([~found.success[:, None], later]))
        order = np.argsort(np.argsort(~failed, kind="stable"))
        fields = ([getattr(part, name) for part in parts] for name in Decoded.__dataclass_fields__)
        found = Decoded(*(np.concatenate(values)[order] for values in fields))
        memory = np.concatenate(kept)[order].reshape(len(llr), -1) if kept else None
        return _joined(code, found, (len(llr),), True), memory

    def check(self, code: SegmentedCode) -> None:
        self.decoder.check(code.code)


def _of_segments(code: SegmentedCode, llr: Array) -> Array:
    """Descramble, and add up the LLRs of each column: (words · segments, n)."""
    values = as_float32(llr).reshape(-1, code.n_transmitted) * code.signs
    columns = np.zeros((len(values), code.segments * code.code.n), np.float32)
    add_at(values, code.places, columns)
    return columns.reshape(-1, code.code.n)


def _joined(code: SegmentedCode, found: Decoded, batch: tuple[int, ...], soft: bool) -> Decoded:
    def by_word(values: Array) -> Array:
        return values.reshape(*batch, code.segments * int(np.prod(values.shape[1:])))

    # Bits of which nothing was heard are all 0, which passes any CRC.
    bits = found.message
    passed: Array = np.logical_or(bits.any(axis=1), getattr(found, "success", True))
    if code.segments > 1:
        bits, passed = bits[:, : -CRC_24B.length], passed & CRC_24B.passes(bits)
    bits = by_word(bits)
    posterior = None
    if soft and found.llr is not None:
        posterior = np.take(by_word(found.llr), code.places, axis=-1) * code.signs
    success = by_word(passed).all(axis=-1) & code.crc.passes(bits)
    return Decoded(bits[..., : code.k], bits, posterior, np.zeros(batch, np.int64), success)
