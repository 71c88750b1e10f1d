"""ZF, MMSE, SIC, IF and successive IF: one receiver, steered by a row of the table of schemes."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.watching import note
from ifphy.codes import Code, Decoder
from ifphy.codes.capacity import point_power
from ifphy.receivers.demap.joint import JointDemapper
from ifphy.receivers.demap.linear import LinearDemapper
from ifphy.receivers.digits import DigitDemapper, Schedule
from ifphy.receivers.observation import Observation
from ifphy.receivers.reception import Receiver, Reception
from ifphy.receivers.stages import equalize
from ifphy.theory import planning
from ifphy.theory.joint import check_points
from ifphy.theory.schemes import Scheme


@dataclass(frozen=True)
class LinearReceiver(Receiver):
    """Choose A, equalise, form LLRs, decode, and invert A mod p."""

    _stored_as = "LinearReceiver"
    passes = 1

    scheme: Scheme = field()
    llr: str
    label: str = field()

    def report(self, observation: Observation, code: Code, decoder: Decoder) -> Reception:
        """The receive path. The schedule asks for LLRs, decodes and solves, as the code plans."""
        seen = self._prepared(observation)
        a = self.choose_a(seen, code)
        if self.scheme.successive and len(code.levels) > 1:
            return self._with_lone_streams(seen, a, code, decoder)
        return self.schedule(seen, a, decoder, code.p).by_level(code)

    def receive(self, observation: Observation, code: Code, decoder: Decoder) -> Array:
        """Return the decoded messages, (frames, streams, k)."""
        return self.report(observation, code, decoder).messages

    def choose_a(self, observation: Observation, code: Code) -> Array:
        """Return the matrices (frames, streams, streams) that `receive` decodes."""
        seen = self._prepared(observation)
        _, blocks, rx, streams = seen.h.shape
        self.check(code, streams, rx, 1 if seen._sampled else blocks)
        g = seen.generators(self.scheme.equalizer == "zf")
        if self.scheme.traits.heeds_levels and len(code.levels) > 1:
            power = point_power(code.alphabet, code.point_weights)
            rates = [level.rate for level in code.levels]
            return planning.best_for_levels(self.scheme, g, rates, power, seen._sampled)
        options = {"joint": self.llr == "joint", "paired": seen.complex, "sampled": seen._sampled}
        alphabet = None if code.shaping else code.alphabet  # shaped points are nearly Gaussian
        return planning.plan(self.scheme, g, code.p, alphabet, code.rates, **options)

    def check(self, code: Code, streams: int, rx: int, blocks: int) -> None:
        self.scheme.check(streams, rx, blocks)
        if self.llr == "joint":
            check_points(f"{self.label}, with joint LLRs,", code.alphabet, streams)
        if not (self.scheme.traits.lone or code.holds_sums()):
            raise InputError(
                f"{self.label} decodes sums of words, which are codewords only if the users' codes "
                "are nested and share a decoder; in a file, let ldpc or multilevel users differ "
                "only in rate; in Python, list the codes of nested_ldpc; or use sic. Polar codes "
                "nest if they have no crc, and the same construction and puncturing"
            )

    def made_of(self) -> Iterable[Any]:
        return [self.scheme]

    def as_linear(self) -> LinearReceiver:
        return self

    def demapper(self, seen: Observation, a: Array, p: int) -> DigitDemapper:
        """That of the rows of `a`."""
        note("equalizer", observation=seen, a=a, scheme=self.scheme, llr=self.llr)
        if self.llr == "joint":  # these come from y itself
            return JointDemapper(seen, a, p)
        equalized = equalize(seen, a, zero_forcing=self.scheme.equalizer == "zf", keep_dither=True)
        return LinearDemapper(seen, a, equalized, self.scheme, self.llr, p)

    def schedule(self, observation: Observation, a: Array, decoder: Decoder, p: int) -> Schedule:
        """That which decodes the rows of `a`."""
        seen = self._prepared(observation)
        return Schedule(self.demapper(seen, a, p), decoder, a, seen.dither, self.scheme.successive)

    def _with_lone_streams(
        self, seen: Observation, a: Array, code: Code, decoder: Decoder
    ) -> Reception:
        """Carries tie the levels of a true combination together, but a lone stream has none."""
        lone = np.abs(a).sum(axis=(1, 2)) == a.shape[1]
        messages, confident = np.empty((*a.shape[:2], code.k), np.uint8), np.empty(len(a), bool)
        told = True
        for frames, rows, order in (
            (lone, np.abs(a), Schedule.by_stream),
            (~lone, a, Schedule.by_level),
        ):
            if frames.any():
                schedule = self.schedule(seen[frames], rows[frames], decoder, code.p)
                found = order(schedule, code)
                messages[frames], confident[frames] = found.messages, found.confident
                told = found.confident is not None
        return Reception(messages, confident if told else None)

    def _prepared(self, observation: Observation) -> Observation:
        textbook = self.llr in ("wrapped", "nearest") and not self.scheme.successive
        return observation if textbook else observation.on_grid()
