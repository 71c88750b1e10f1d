"""Belief-propagation decoding: LLRs in; symbols, soft output, iterations and success out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.cautions import Use, no_effect, set_fields, warn_of
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.registry import register
from ifphy.codes.decode.binary_bp import ARITHMETICS, NO_MEMORY, Memory, decode_bits, memory_for
from ifphy.codes.decode.certainty import restore_certain_symbols
from ifphy.codes.decode.check_updates import Outputs, Settings
from ifphy.codes.decode.columns import column_llrs, picked
from ifphy.codes.decode.decoder import Decoded, Decoder
from ifphy.codes.decode.reprocessing import MAX_ORDER, check_size, reprocess
from ifphy.codes.decode.symbol_bp import decode_symbols
from ifphy.codes.linear import LinearCode

_SCALE_STEPS = 64  # of a factor in fixed point; see `vectors.scaled`
_ROUNDING = 0.2  # the share of a correction that may be lost without a word
_LARGE_OFFSET = 2.0  # useful ones lie below 1


@register("decoder", "bp")
@dataclass(frozen=True)
class BeliefPropagation(Decoder):
    """Sum-product or min-sum decoding of binary and p-ary codes.

    Symbols and checks exchange log-likelihood ratios (LLRs). In binary sum-product, a check tells
    each of its symbols 2·artanh(Π tanh(L/2)), over the LLRs L from its other symbols. Min-sum
    keeps that sign, and takes the size from the smallest L. The flooding schedule updates all
    checks at once. The layered one takes them in turn, and needs fewer iterations.

    Args:
        algorithm: "sum-product" or "min-sum".
        schedule: "layered" or "flooding".
        iterations: the most iterations a word gets.
        scale: min-sum messages have the size max(scale · minimum - offset, 0).
        offset: see `scale`.
        early_stop: end a word as soon as its syndrome is zero.
        osd: 1 to 4 gives each word that fails to ordered-statistics decoding of that order. It
            takes up to 2048 checks, or 512 over Z_p.
        arithmetic: binary min-sum can also run on saturating "int16" or "int8", in LLR steps of
            1/64 and 1/4, with messages up to 128 and 12. With "int8", a code loses its diversity
            on fading blocks.

    On a repetition code, every posterior LLR is the sum of the channel's:

    >>> from ifphy import codes
    >>> repetition = codes.LinearCode([[1, 1, 0], [0, 1, 1]])
    >>> decoded = codes.BeliefPropagation(early_stop=False).decode(repetition, [-2.0, 0.5, -1.0])
    >>> decoded.symbols.tolist(), decoded.llr.round(1).tolist(), bool(decoded.success)
    ([1, 1, 1], [-2.5, -2.5, -2.5], True)
    """

    _stored_as = "BeliefPropagation"

    algorithm: str = "sum-product"
    schedule: str = "layered"
    iterations: int = 50
    scale: float = 1.0
    offset: float = 0.0
    early_stop: bool = True
    osd: int = 0
    arithmetic: str = "float32"

    def __post_init__(self) -> None:
        checks.choice("algorithm", self.algorithm, ("sum-product", "min-sum"))
        checks.choice("schedule", self.schedule, ("layered", "flooding"))
        checks.integer("iterations", self.iterations, 1, 100_000)
        checks.number("scale", self.scale, 0.01, 1)
        checks.number("offset", self.offset, 0, 20)
        checks.flag("early_stop", self.early_stop)
        checks.integer("osd", self.osd, 0, MAX_ORDER)
        checks.choice("arithmetic", self.arithmetic, ARITHMETICS)
        tuned = (self.scale, self.offset, self.arithmetic) != (1, 0, "float32")
        if tuned and self.algorithm != "min-sum":
            raise InputError(
                'scale, offset and arithmetic belong to min-sum; set algorithm = "min-sum"'
            )
        warn_of(self._doubts())

    def cautions(self, use: Use) -> list[str]:
        if use.uncoded:
            return no_effect(set_fields(self), "without a code")
        blocks = use.fading_blocks
        if self.arithmetic != "int8" or blocks == 1:
            return []
        if all(code.diversity_on(blocks, 2) == 1 for code in use.codes):
            return []
        return [
            "int8 saturates, so strong blocks cannot always outvote a deep fade, and the code "
            'loses its diversity at low error rates; use arithmetic = "int16" to keep it'
        ]

    def _doubts(self) -> list[str]:
        if self.arithmetic == "float32":
            large = self.offset >= _LARGE_OFFSET
            return (
                [f"offset = {self.offset:g} is an LLR, and useful ones lie below 1"]
                if large
                else []
            )
        steps, found = ARITHMETICS[self.arithmetic].steps, []
        for name, grid in (("offset", steps), ("scale", _SCALE_STEPS)):
            given = getattr(self, name)
            used = round(given * grid) / grid
            if abs(used - given) > _ROUNDING * (given if name == "offset" else 1 - given):
                found.append(
                    f"{self.arithmetic} rounds {name} = {given:g} to {used:g}; give a multiple of "
                    f"1/{grid:g}"
                )
        if self.offset >= _LARGE_OFFSET:
            found.append(
                f"offset = {self.offset:g} is an LLR; for so many steps of {self.arithmetic}, "
                f"write {self.offset / steps:g}"
            )
        return found

    def check(self, code: LinearCode) -> None:
        """Refuse a code that these settings cannot decode."""
        check_sparse_graph(code)
        if self.arithmetic != "float32" and code.p != 2:
            raise InputError(f"{self.arithmetic} serves binary codes only; drop arithmetic")
        if self.osd:
            check_size(code)

    def decode(self, code: LinearCode, llr: ArrayLike, *, soft: bool = True) -> Decoded:
        """Decode words from the LLRs of their transmitted symbols.

        Args:
            code: a `LinearCode`.
            llr: for a binary code, log P(0)/P(1), of shape (..., n_transmitted). Otherwise
                log P(0)/P(v) for each value v, of shape (..., n_transmitted, p). An unknown bit
                has 0, and a known one ±inf.
            soft: whether to give the posterior LLRs too.

        Returns:
            A `Decoded` with the same leading axes. `osd` changes only its `message` and `symbols`.
        """
        self.check(code)
        if (own := code.own_decoder()) is not None:
            return own.decode(code, llr, soft=soft)
        return self._decoded(code, llr, soft, NO_MEMORY)

    def resume(
        self, code: LinearCode, llr: Array, memory: Array | None
    ) -> tuple[Decoded, Array | None]:
        """Return a `Decoded` and a memory, going on from an earlier call; see `Decoder.resume`.

        The memory of a binary word is the messages from its checks. Other words start afresh.

        Args:
            code: a `LinearCode`.
            llr: the words' new LLRs, as for `decode`.
            memory: these words' rows of the memory that the last call gave; None at first.
        """
        self.check(code)
        if code.p != 2 or code.own_decoder() is not None:
            return super().resume(code, llr, memory)
        kept = memory_for(code, llr, memory)
        return self._decoded(code, llr, True, kept), kept.later

    @cached_property
    def _settings(self) -> Settings:
        arithmetic = ARITHMETICS[self.arithmetic]
        offset = (
            self.offset if self.arithmetic == "float32" else round(self.offset * arithmetic.steps)
        )
        return Settings(
            self.schedule == "flooding",
            int(self.iterations),
            bool(self.early_stop),
            self.algorithm == "sum-product",
            float(self.scale),
            float(offset),
            arithmetic,
        )

    def _decoded(self, code: LinearCode, llr: ArrayLike, soft: bool, memory: Memory) -> Decoded:
        batch, values = column_llrs(code, llr, nan_is_found_later=code.p == 2)
        outputs = Outputs(
            np.empty(values.shape[:2], np.uint8),
            np.empty((len(values) if soft or self.osd else 0, *values.shape[1:]), np.float32),
            np.empty(len(values), np.int64),
            np.empty(len(values), bool),
        )
        settings = self._settings
        if code.p == 2:
            decode_bits(code, values, settings, outputs, self.arithmetic, memory)
        else:
            decode_symbols(code._graph, values, settings, outputs)
        # Fixed point shows what hardware would do.
        if self.arithmetic == "float32" and not outputs.success.all():
            restore_certain_symbols(code, values, outputs)
        if self.osd and code.k and not outputs.success.all():
            failed = ~outputs.success
            outputs.symbols[failed] = reprocess(
                code, values[failed], outputs.llr[failed], int(self.osd)
            )
        return Decoded(
            picked(outputs.symbols, code.information).reshape(*batch, code.k),
            outputs.symbols.reshape(*batch, code.n),
            outputs.llr.reshape(*batch, *values.shape[1:]) if soft else None,
            outputs.iterations.reshape(batch),
            outputs.success.reshape(batch),
        )


def check_sparse_graph(code: object) -> None:
    """Refuse a code that has no parity-check matrix to pass messages on."""
    if not isinstance(code, LinearCode):
        raise InputError(
            f"belief propagation needs one LinearCode, then the LLRs, but got "
            f"{type(code).__name__}; a code of your own needs its own decoder"
        )
