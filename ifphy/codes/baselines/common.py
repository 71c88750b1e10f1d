"""What polar and convolutional codes share: a CRC inside, and a choice of the bits to send."""

import copy
import itertools
import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.cautions import Use, no_effect
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.fields import Settled
from ifphy.codes.code import Code
from ifphy.codes.crc import Crc
from ifphy.codes.decode.belief_propagation import BeliefPropagation
from ifphy.codes.decode.by_kind import has_checks, mismatch, usual_decoder
from ifphy.codes.decode.columns import add_at, as_float32, picked, refuse_nan
from ifphy.codes.decode.decoder import Decoded, Decoder

MAX_LENGTH = 2**16

# CRC6, CRC11, CRC16 and CRC24C of TS 38.212, CRC8 of TS 36.212, and that of IEEE 802.3.
_POLYNOMIALS = {0: 0, 6: 0x21, 8: 0x9B, 11: 0x621, 16: 0x1021, 24: 0xB2B117, 32: 0x04C11DB7}
_LARGEST_LLR, _KNOWN = 1e9, 1e15  # sums of a whole word of them stay within float32
_MOST_LOSSES = 256  # sets of lost blocks of one size that are worth trying
_TRIAL_WORDS = 16


def crc_of(length: object) -> Crc:
    """The check of so many bits."""
    if (bits := checks.integer("crc", length, 0)) not in _POLYNOMIALS:
        raise InputError(f"crc = {bits}: use {', '.join(map(str, _POLYNOMIALS))} bits")
    return Crc(bits, _POLYNOMIALS[bits])


class MatchedCode(Settled, Code):
    """A mother code of `n` columns, of which the `transmitted` ones are sent.

    The columns `protected` hold the message and then its CRC. The `spare` ones are punctured, and
    the `shortened` ones are always zero.
    """

    def __init__(
        self, n: int, crc: Crc, protected: Array, transmitted: Array, spare: Array, shortened: Array
    ) -> None:
        self.n, self.k, self.crc = n, len(protected) - crc.length, crc
        self.protected = protected
        self.transmitted, self.n_transmitted = transmitted, len(transmitted)
        self.spare, self.shortened = spare, shortened

    def encode(self, messages: ArrayLike) -> Array:
        bits = checks.symbols("messages", messages, 2, self.k)
        rows = bits.reshape(math.prod(bits.shape[:-1]), self.k)
        words = self._mother_words(self.crc.attach(rows) if self.crc.length else rows)
        return picked(words, self.transmitted).reshape(*bits.shape[:-1], self.n_transmitted)

    def sent_in(self, order: Array) -> Code:
        return self._sending(self.transmitted[order], self.blocks)

    def extended(self, versions: Sequence[int]) -> Code:
        """Further rounds send the punctured bits, and then start again."""
        if (rounds := len(versions)) == 1:
            return self
        buffer = np.concatenate([self.transmitted, self.spare])
        return self._sending(np.resize(buffer, rounds * self.n_transmitted), rounds * self.blocks)

    def diversity_on(self, blocks: int, most: int) -> int:
        """Its usual decoder tries some words that are certain outside the lost blocks."""
        messages = self._probes()[:_TRIAL_WORDS, 0]
        llr, decoder = 1 - 2.0 * self.encode(messages), usual_decoder(self.decoder_kind)
        block_of = np.arange(self.n_transmitted) * blocks // self.n_transmitted
        for count in range(1, most):
            if math.comb(blocks, count) > _MOST_LOSSES:
                break
            for lost in itertools.combinations(range(blocks), count):
                heard = llr * ~np.isin(block_of, lost)
                if (decoder.decode(self, heard, soft=False).message != messages).any():
                    return count
        return most

    def column_llrs(self, llr: Array) -> Array:
        """From (words, n_transmitted) to (words, n)."""
        values = llr.clip(-_LARGEST_LLR, _LARGEST_LLR)
        if np.array_equal(self.transmitted, np.arange(self.n)):
            return values
        columns = np.zeros((len(llr), self.n), np.float32)
        add_at(values, self.transmitted, columns)
        columns[:, self.shortened] = _KNOWN
        return columns

    def _mother_words(self, bits: Array) -> Array:
        """From the `protected` bits of some words to all their columns, (words, n)."""
        raise NotImplementedError

    def _sending(self, transmitted: Array, blocks: int) -> Code:
        code, sent = copy.copy(self), len(transmitted)
        vars(code).update(transmitted=transmitted, n_transmitted=sent, blocks=blocks)
        vars(code).update(rate=self.k / sent, levels=(code,), _recipe=None)
        return code


class MatchedDecoder(Decoder):
    """It serves one family of such codes, and the levels beside them that have no checks."""

    _family: ClassVar[type]

    def check(self, code: Any) -> None:
        """Refuse a code of another family."""
        checks.offers("code", code, "decoder_kind", "a code, then the LLRs")
        if not isinstance(code, self._family) and has_checks(code):
            raise InputError(mismatch(self, code))

    def cautions(self, use: Use) -> list[str]:
        return no_effect(["the decoder"] if use.uncoded else [], "without a code")

    def decode(self, code: Any, llr: ArrayLike, *, soft: bool = True) -> Decoded:
        """Decode words from the LLRs of their transmitted bits.

        Args:
            code: one of the family that this decoder serves.
            llr: log P(0)/P(1), of shape (..., n_transmitted). An unknown bit has 0, and a known
                one ±inf.
            soft: whether to give the posterior LLRs too.

        Returns:
            A `Decoded` with the same leading axes. Its `success` says whether the CRC passes, and
            is None for a code without one. Its `iterations` are 0.
        """
        self.check(code)
        if not has_checks(code):
            return BeliefPropagation().decode(code, llr, soft=soft)
        given = checks.numeric("llr", llr)
        if given.shape[-1:] != (code.n_transmitted,) or given.dtype.kind == "c":
            raise InputError(
                f"llr has shape {given.shape}; give real values whose shape ends in "
                f"{(code.n_transmitted,)}"
            )
        batch, values = given.shape[:-1], as_float32(given).reshape(-1, code.n_transmitted)
        refuse_nan(values)
        symbols, posterior = self._columns(code, code.column_llrs(values), soft)
        protected = picked(symbols, code.protected)
        success: Any = None
        if code.crc.length:
            # Silence decodes to the zero word, which passes any linear check.
            heard = (values != 0).sum(axis=1, dtype=np.int32) >= code.k
            success = (code.crc.passes(protected) & heard).reshape(batch)
        return Decoded(
            protected[:, : code.k].reshape(*batch, code.k),
            symbols.reshape(*batch, code.n),
            None if posterior is None else posterior.reshape(*batch, code.n),
            np.zeros(batch, np.int64),
            success,
        )

    def _columns(self, code: Any, llr: Array, soft: bool) -> tuple[Array, Array | None]:
        """From the LLRs (words, n) to decisions on all columns, and if `soft` their posteriors."""
        raise NotImplementedError
