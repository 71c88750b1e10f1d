"""Passes on a multilevel code, where one decoded level says little of a symbol.

Passes within a level cannot cancel a stream, since its upper digits are still open. So streams
whose levels have all been decoded are taken out of y, and the others are tried again.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.mixing import mix
from ifphy._core.watching import note
from ifphy.codes import Code
from ifphy.receivers.digits import Schedule
from ifphy.receivers.observation import Observation
from ifphy.receivers.reception import Reception


def peeled(
    schedule_for: Callable[[Observation], Schedule], seen: Observation, code: Code
) -> Reception:
    """Decode by a schedule with A = I, for as long as that frees further streams."""
    schedule = schedule_for(seen)
    found = schedule.by_level(code)
    if schedule.passes == 1 or len(code.levels) == 1 or found.confident is None:
        return found
    done = schedule.done
    for known in np.unique(done[done.any(axis=1) & ~found.confident], axis=0):
        frames = np.flatnonzero((done == known).all(axis=1))
        own, messages, others = seen[frames], found.messages[frames], code.of_streams(~known)
        y = own.y - mix(own.h * known, points_of(messages, own, code))
        rest = replace(own, y=y, h=own.h[..., ~known], dither=own.dither[:, ~known], complex=False)
        note("peeled", left=~known)
        again = peeled(schedule_for, rest, others)
        messages[:, ~known, : others.k] = again.messages
        found.messages[frames], found.confident[frames] = messages, again.confident
    return found


def points_of(messages: Array, seen: Observation, code: Code) -> Array:
    """What the streams would have sent for these messages, under a discrete dither."""
    return seen.pam.modulate(code.shape(code.encode(messages), seen.dither), seen.dither)
