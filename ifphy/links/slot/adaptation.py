"""Link adaptation: each user's rate from an estimate of the channel, and an outer loop on it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ifphy._core import checks, keys
from ifphy._core.cautions import no_effect, set_fields
from ifphy._core.checks import Array
from ifphy._core.errors import located
from ifphy.codes.capacity import pam_capacity, point_power
from ifphy.links.slot.coding import Option

_SETTLING = 4  # failures, on average, in which the loop finds its backoff
_LONGEST = 10_000
_FIRST_HASTE = 5.0  # times the step


@dataclass(frozen=True)
class Adaptation:
    """The keys of link adaptation.

    Args:
        target: the share of first transmissions that may fail, for each user.
        step_db: by how much a failure raises a user's backoff. A success lowers it by
            target / (1 - target) of that. With 0 there is no outer loop.
        delay: the slots from the channel estimate to the transmission that rests on it.
        frames: those that are counted in an episode, which has one channel and one outer loop.
        warm_up: the frames before them, in which the loop takes larger steps. By default
            they are 4 / target.
        backoff_db: that with which an episode begins. Codes of these lengths are about 2 dB short
            of capacity.
    """

    target: float = 0.1
    step_db: float = 0.5
    delay: int = 4
    frames: int = 100
    warm_up: int | None = None
    backoff_db: float = 2.0

    def __post_init__(self) -> None:
        checks.number("target", self.target, _SETTLING / _LONGEST, 1 - _SETTLING / _LONGEST)
        checks.number("step_db", self.step_db, 0, 10)
        checks.integer("delay", self.delay, 0, 10_000)
        checks.integer("frames", self.frames, 1, _LONGEST)
        checks.integer("warm_up", self.uncounted, 0, _LONGEST)
        checks.number("backoff_db", self.backoff_db, -30, 30)

    @property
    def uncounted(self) -> int:
        """The frames of the warm-up."""
        rarer = min(self.target, 1 - self.target)
        return round(_SETTLING / rarer) if self.warm_up is None else self.warm_up

    def cautions(self, foretells: bool) -> list[str]:
        """On a channel whose past `foretells` its future, or not."""
        idle = set_fields(self, "target") if self.step_db == 0 else []
        found = no_effect(idle, "without an outer loop", "raise step_db")
        if self.delay and not foretells:
            found.append(
                "each slot of this channel is a new draw, so rates are chosen for an unrelated "
                'one; take kind = "tdl" with a doppler, or set the delay of adaptation to 0'
            )
        return found


def adaptation_of(table: Mapping[str, Any] | None) -> Adaptation:
    """From the table of an experiment file, or a dict."""
    with located("adaptation"):
        return Adaptation(**keys.checked(Adaptation, {} if table is None else table))


class OuterLoop:
    """One episode's backoff for each user."""

    def __init__(self, settings: Adaptation, options: list[list[Option]]) -> None:
        self._settings, self._options, self._frames = settings, options, 0
        self._backoffs = np.full(len(options), float(settings.backoff_db))
        self._highest = np.array([len(own) - 1 for own in options])

    def choose(self, sinr: Array, owners: Array) -> tuple[int, ...]:
        """Each user's highest option whose points carry its rate, at `sinr` (samples, streams).

        That is the mean mutual information, after the backoff.
        """
        chosen = []
        for user, options in enumerate(self._options):
            noise = 10 ** (self._backoffs[user] / 10) / np.maximum(sinr[:, owners == user], 1e-20)
            carried = {
                q: pam_capacity(point_power(q) * noise, q).mean()
                for q in {option.alphabet for option in options}
            }
            fitting = (i for i, x in enumerate(options) if x.efficiency <= carried[x.alphabet])
            chosen.append(max(fitting, default=0))
        return tuple(chosen)

    def learn(self, chosen: tuple[int, ...], passed: Array) -> None:
        """Take in whose first transmission was acknowledged."""
        settings = self._settings
        early = max(1 - self._frames / settings.uncounted, 0) if settings.uncounted else 0
        step = settings.step_db * (1 + (_FIRST_HASTE - 1) * early)
        changes = np.where(passed, -settings.target / (1 - settings.target), 1.0) * step
        # At either end of the table, a further backoff would change nothing and only pile up.
        at_end = np.array(chosen) == np.where(passed, self._highest, 0)
        self._backoffs += np.where(at_end, 0, changes)
        self._frames += 1
