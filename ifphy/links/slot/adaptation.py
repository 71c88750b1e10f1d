"""Link adaptation: each user's rate from an estimate of the channel, and an outer loop on it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ifphy._core import checks, keys
from ifphy._core.checks import Array
from ifphy._core.errors import located
from ifphy.codes.capacity import pam_capacity, point_power
from ifphy.links.slot.coding import Option

_FIRST_BACKOFF_DB = 2.0  # about what a code of these lengths is short of capacity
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
        warm_up: the frames before them, in which the loop takes larger steps.
    """

    target: float = 0.1
    step_db: float = 0.5
    delay: int = 4
    frames: int = 100
    warm_up: int = 40

    def __post_init__(self) -> None:
        checks.number("target", self.target, 0, 1, strict=True)
        checks.number("step_db", self.step_db, 0, 10)
        checks.integer("delay", self.delay, 0, 10_000)
        checks.integer("frames", self.frames, 1, 10_000)
        checks.integer("warm_up", self.warm_up, 0, 10_000)


def adaptation_of(table: Mapping[str, Any] | None) -> Adaptation:
    """From the table of an experiment file, or a dict."""
    with located("adaptation"):
        return Adaptation(**keys.checked(Adaptation, {} if table is None else table))


class OuterLoop:
    """One episode's backoff for each user."""

    def __init__(self, settings: Adaptation, options: list[list[Option]]) -> None:
        self._settings, self._options, self._frames = settings, options, 0
        self._backoffs = np.full(len(options), _FIRST_BACKOFF_DB)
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
        early = max(1 - self._frames / settings.warm_up, 0) if settings.warm_up else 0
        step = settings.step_db * (1 + (_FIRST_HASTE - 1) * early)
        changes = np.where(passed, -settings.target / (1 - settings.target), 1.0) * step
        # At either end of the table, a further backoff would change nothing and only pile up.
        at_end = np.array(chosen) == np.where(passed, self._highest, 0)
        self._backoffs += np.where(at_end, 0, changes)
        self._frames += 1
