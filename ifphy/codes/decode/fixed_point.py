"""Min-sum on integers of the user's widths. docs/fixed-point.md specifies every bit of it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.cautions import Use, no_effect, set_fields, warn_of
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.jit import kernel
from ifphy._core.registry import register
from ifphy.codes.decode.belief_propagation import check_sparse_graph
from ifphy.codes.decode.binary_bp import NO_MEMORY, decode_bits, memory_for
from ifphy.codes.decode.check_updates import Arithmetic, FixedSettings, Memory, Outputs
from ifphy.codes.decode.columns import column_llrs, picked
from ifphy.codes.decode.decoder import Decoded, Decoder
from ifphy.codes.linear import LinearCode

_MOST_BITS, _MORE_FOR_BELIEFS = 12, 2
_LARGEST_SUM = 2**15 - 1  # that a lane holds
_SCALE_STEPS = 64  # see `vectors.scaled`
_LARGE_OFFSET = 2.0  # as an LLR; useful ones lie below 1
_CERTAIN = 1e4  # stands in for infinity in the soft output
_SURE = 25.0  # an LLR that is wrong once in 7e10 times


@register("decoder", "fixed-point")
@dataclass(frozen=True)
class FixedPoint(Decoder):
    """Binary min-sum on saturating integers, as hardware runs it.

    Every value is a whole number of steps, and one of b bits lies within ±(2^(b-1) - 1). The
    arithmetic is specified in docs/fixed-point.md, so that a circuit can match it bit for bit.

    Args:
        llr_bits: the width of the channel's log-likelihood ratios (LLRs), with the sign; 2 to 12.
        message_bits: that of the messages into and out of a check; `llr_bits` by default.
        belief_bits: that of the posterior LLRs, up to 14; by default 2 more than the wider of
            those.
        step: the LLR that the integer 1 stands for.
        offset: a whole number of steps. Messages have the size max(scale · minimum - offset, 0).
        scale: a multiple of 1/64, up to 1; see `offset`. The product is rounded.
        schedule: "layered" or "flooding".
        iterations: the most iterations a word gets.
        early_stop: end a word as soon as its syndrome is zero.

    The LLRs become 7 (saturated), -1 and 4 steps, and the check adds 0, 3 and 0 to them:

    >>> from ifphy import codes
    >>> decoder = codes.FixedPoint(llr_bits=4, step=0.5, offset=1)
    >>> parity, llr = codes.LinearCode([[1, 1, 1]]), [9.0, -0.6, 2.1]
    >>> decoder.quantized(parity, llr).tolist(), decoder.beliefs(parity, llr).tolist()
    ([7, -1, 4], [7, 2, 4])
    """

    llr_bits: int = 6
    message_bits: int | None = None
    belief_bits: int | None = None
    step: float = 0.5
    offset: int = 1
    scale: float = 1.0
    schedule: str = "layered"
    iterations: int = 50
    early_stop: bool = True

    def __post_init__(self) -> None:
        _, message, _ = self._limits()
        checks.number("step", self.step, 1e-4, 100)
        if isinstance(self.offset, float) and self.offset % 1:
            raise InputError(f"offset = {self.offset:g}: give a whole number of steps, not an LLR")
        checks.integer("offset", self.offset, 0)
        sixty_fourths = checks.number("scale", self.scale, 1 / _SCALE_STEPS, 1) * _SCALE_STEPS
        if sixty_fourths != round(sixty_fourths):
            raise InputError(
                f"scale = {self.scale:g} is no multiple of 1/{_SCALE_STEPS}; the nearest is "
                f"{round(sixty_fourths) / _SCALE_STEPS}"
            )
        if int(message * self.scale + 0.5) <= self.offset:
            raise InputError(
                f"offset = {self.offset} and scale = {self.scale:g} leave nothing of messages of "
                f"up to {message} step(s); lower the offset, or raise message_bits"
            )
        checks.choice("schedule", self.schedule, ("layered", "flooding"))
        checks.integer("iterations", self.iterations, 1, 100_000)
        checks.flag("early_stop", self.early_stop)
        warn_of(self._doubts())

    def _doubts(self) -> list[str]:
        (_, message, belief), found = self._limits(), []
        if (size := self.offset * self.step) >= _LARGE_OFFSET:
            found.append(f"offset = {self.offset} is an LLR of {size:g}; useful ones lie below 1")
        if self.schedule == "layered" and belief == message:
            found.append(
                "layered beliefs no wider than the messages forget the channel as they saturate, "
                "so errors can grow with the SNR; raise belief_bits"
            )
        return found

    def cautions(self, use: Use) -> list[str]:
        if use.uncoded:  # only the rounding of small LLRs to 0 is left
            return no_effect([x for x in set_fields(self) if x != "step"], "without a code")
        largest, blocks = min(self._limits()) * self.step, use.fading_blocks
        if largest >= _SURE or blocks == 1:
            return []
        if all(code.diversity_on(blocks, 2) == 1 for code in use.codes):
            return []
        return [
            f"LLRs or messages saturate at {largest:g}, so strong blocks cannot always outvote a "
            "deep fade, and the code can lose its diversity at low error rates; to see whether it "
            "does, compare with more bits"
        ]

    def check(self, code: LinearCode) -> None:
        """Refuse a code that these settings cannot decode."""
        check_sparse_graph(code)
        if code.p != 2:
            raise InputError(
                f"fixed-point decoding takes one LLR a bit, and this code is over Z_{code.p}; use "
                'binary levels, or kind = "bp"'
            )
        if self.schedule == "flooding":
            channel, message, _ = self._limits()
            weight = int(np.diff(code._column_graph.starts).max())
            if channel + weight * message > _LARGEST_SUM:
                raise InputError(
                    f"flooding adds up a column's messages in 16 bits, and {weight} of up to "
                    f"{message} do not fit; lower message_bits"
                )

    def quantized(self, code: LinearCode, llr: ArrayLike) -> Array:
        """Return the integers that decoding starts from, as a test bench needs them.

        Args:
            code: a binary `LinearCode`.
            llr: as for `decode`.

        Returns:
            One int16 for each column of H, of shape (..., n).
        """
        self.check(code)
        batch, values = column_llrs(code, llr)
        return self._in_steps(values).astype(np.int16).reshape(*batch, code.n)

    def beliefs(self, code: LinearCode, llr: ArrayLike) -> Array:
        """Return the integers that decoding ends with.

        Args:
            code: a binary `LinearCode`.
            llr: as for `decode`.

        Returns:
            One int16 for each column of H, of shape (..., n).
        """
        channel = self.quantized(code, llr)
        outputs = self._run(code, channel.reshape(-1, code.n).astype(np.float32), True, NO_MEMORY)
        return outputs.llr.astype(np.int16).reshape(channel.shape)

    def check_order(self, code: LinearCode) -> Array:
        """Return the rows of H in the order in which the layered schedule takes them.

        Args:
            code: a binary `LinearCode`.
        """
        self.check(code)
        return np.arange(code.m) if code._order is None else code._order.copy()

    def decode(self, code: LinearCode, llr: ArrayLike, *, soft: bool = True) -> Decoded:
        """Decode words from the LLRs of their transmitted bits.

        Args:
            code: a binary `LinearCode`.
            llr: log P(0)/P(1), of shape (..., n_transmitted), not yet quantised.
            soft: whether to give the posterior LLRs too: `llr` plus what the checks have added.

        Returns:
            A `Decoded` with the same leading axes.
        """
        self.check(code)
        return self._decoded(code, llr, soft, NO_MEMORY)

    def resume(
        self, code: LinearCode, llr: Array, memory: Array | None
    ) -> tuple[Decoded, Array | None]:
        """Return a `Decoded` and a memory, going on from an earlier call; see `Decoder.resume`.

        Args:
            code: a binary `LinearCode`.
            llr: the words' new LLRs, as for `decode`.
            memory: these words' rows of the memory that the last call gave; None at first.
        """
        self.check(code)
        kept = memory_for(code, llr, memory)
        return self._decoded(code, llr, True, kept), kept.later

    def _limits(self) -> tuple[int, int, int]:
        """The largest channel LLR, message and belief, in steps."""
        channel = message = checks.integer("llr_bits", self.llr_bits, 2, _MOST_BITS)
        if self.message_bits is not None:
            message = checks.integer("message_bits", self.message_bits, 2, _MOST_BITS)
        wider = max(channel, message)
        belief = wider + _MORE_FOR_BELIEFS
        if self.belief_bits is not None:
            name = f"beside LLRs or messages of {wider} bits, belief_bits"
            belief = checks.integer(name, self.belief_bits, wider, _MOST_BITS + _MORE_FOR_BELIEFS)
        return 2 ** (channel - 1) - 1, 2 ** (message - 1) - 1, 2 ** (belief - 1) - 1

    def _in_steps(self, values: Array) -> Array:
        return _rounded(values, float(self.step), float(self._limits()[0]))

    def _decoded(self, code: LinearCode, llr: ArrayLike, soft: bool, memory: Memory) -> Decoded:
        batch, values = column_llrs(code, llr)
        channel = self._in_steps(values)
        outputs, posterior = self._run(code, channel, soft, memory), None
        if soft:
            # A demapper subtracts its own LLRs. Had they been saturated, that could flip the sign.
            added = (outputs.llr - channel) * np.float32(self.step)
            posterior = (values.clip(-_CERTAIN, _CERTAIN) + added).reshape(*batch, code.n)
        symbols = outputs.symbols.reshape(*batch, code.n)
        return Decoded(
            picked(symbols, code.information),
            symbols,
            posterior,
            outputs.iterations.reshape(batch),
            outputs.success.reshape(batch),
        )

    def _run(self, code: LinearCode, channel: Array, soft: bool, memory: Memory) -> Outputs:
        """From whole numbers (words, n) to outputs whose `llr` holds the beliefs."""
        (_, message, belief), flooding = self._limits(), self.schedule == "flooding"
        held = _LARGEST_SUM if flooding else belief
        settings = FixedSettings(
            flooding,
            int(self.iterations),
            bool(self.early_stop),
            False,
            float(self.scale),
            float(self.offset),
            Arithmetic(1.0, float(held), float(message)),
            float(belief),
        )
        outputs = Outputs(
            np.empty(channel.shape, np.uint8),
            np.empty((len(channel) if soft else 0, code.n), np.float32),
            np.empty(len(channel), np.int64),
            np.empty(len(channel), bool),
        )
        lanes = "int8" if held <= np.iinfo(np.int8).max else "int16"  # the results are the same
        decode_bits(code, channel, settings, outputs, lanes, memory)
        return outputs._replace(llr=outputs.llr.clip(-belief, belief))


@kernel
def _rounded(llr: Array, step: float, limit: float) -> Array:
    """Whole numbers of steps, as float32 of the shape (words, n). It divides in float64."""
    whole = np.empty_like(llr)
    for word in range(llr.shape[0]):
        for column in range(llr.shape[1]):
            whole[word, column] = min(max(np.rint(llr[word, column] / step), -limit), limit)
    return whole
