"""A second try for IF: the rows of A exchange soft information through the joint demapper."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.mixing import mix
from ifphy.codes import Code, Decoder
from ifphy.receivers import loop
from ifphy.receivers.demap.joint import JointDemapper
from ifphy.receivers.digits import Schedule
from ifphy.receivers.linear import LinearReceiver
from ifphy.receivers.observation import Observation
from ifphy.receivers.peeling import points_of
from ifphy.receivers.reception import Reception
from ifphy.theory import planning
from ifphy.theory.schemes import SCHEMES


@dataclass(frozen=True)
class IteratedReceiver(LinearReceiver):
    """The first of `passes` is the scheme's own. Frames that it leaves in doubt get the others.

    Those decode the rows that are best by themselves, each with the others' extrinsic LLRs as
    priors. Of the two results, the one nearer to y wins.
    """

    _stored_as = "IteratedReceiver"

    passes: int = field()

    def report(self, observation: Observation, code: Code, decoder: Decoder) -> Reception:
        first = super().report(observation, code, decoder)
        if first.confident is None:
            raise InputError(
                f"{self.label} needs a decoder that reports success; drop passes, or give a polar "
                "or convolutional code a crc"
            )
        doubted = np.flatnonzero(~first.confident)
        if len(doubted):
            seen = observation[doubted].on_grid()
            second: Any = self._iterate(seen, code, decoder)
            new, old = (
                _distance(seen, code, x) for x in (second.messages, first.messages[doubted])
            )
            nearer = new <= old
            first.messages[doubted[nearer]] = second.messages[nearer]
            first.confident[doubted[nearer]] = second.confident[nearer]
        return first

    def _iterate(self, seen: Observation, code: Code, decoder: Decoder) -> Reception:
        # A row of several codes lies in one only once the rows before it are known.
        scheme = SCHEMES["gm-if-pool" if code.rates is None else "mmse"]
        a = planning.plan(scheme, seen.generators(), code.p, sampled=seen._sampled)
        how: Any = {"order": loop.one_by_one, "passes": self.passes - 1}
        return Schedule(JointDemapper(seen, a, code.p), decoder, a, seen.dither, **how).by_level(
            code
        )


def _distance(seen: Observation, code: Code, messages: Array) -> Array:
    """The energy (frames,) of the noise, had these messages been sent."""
    noise = seen.y - mix(seen.h, points_of(messages, seen, code))
    return np.einsum("frn,frn->f", noise, noise, dtype=float)
