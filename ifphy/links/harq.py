"""Hybrid automatic repeat request (HARQ): what is sent again, and how the rounds are joined.

A receiver keeps its observations, not its LLRs, since LLRs under different A cannot be added.
After each round it meets one ordinary link: under Chase combining with more antennas, and under
incremental redundancy with more fading blocks and a longer code.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ifphy._core import checks, keys
from ifphy._core.cautions import no_effect, set_fields
from ifphy._core.checks import Array
from ifphy._core.errors import located
from ifphy.channels import Realization
from ifphy.channels.realization import axes_of
from ifphy.codes import Code
from ifphy.links.ratings import Load, Rating
from ifphy.receivers import Observation

MAX_ROUNDS = 16


@dataclass(frozen=True)
class Harq:
    """The keys of retransmissions.

    Args:
        rounds: the most transmissions of a frame.
        combining: "incremental" sends new parity in each round, and "chase" the same points.
        versions: the redundancy versions of a 5G code, which the rounds take in turn.
        delay: the slots from one round to the next.
        feedback: "checks" repeats what fails its CRC, or on fading blocks its parity checks.
            "genie" compares with what was sent.
    """

    rounds: int = 1
    combining: str = "incremental"
    versions: Sequence[int] = (0, 2, 3, 1)
    delay: int = 8
    feedback: str = "checks"

    def __post_init__(self) -> None:
        checks.integer("rounds", self.rounds, 1, MAX_ROUNDS)
        checks.choice("combining", self.combining, ("incremental", "chase"))
        checks.integer("the number of versions", len(self.versions), 1, MAX_ROUNDS)
        versions = tuple(checks.integer("a redundancy version", x, 0, 3) for x in self.versions)
        object.__setattr__(self, "versions", versions)
        checks.integer("delay", self.delay, 1, 1000)
        checks.choice("feedback", self.feedback, ("checks", "genie"))

    def parts_after(self, rounds: int) -> int:
        """How many different parts of the longer word have then been sent."""
        return 1 if self.combining == "chase" else rounds

    def versions_after(self, rounds: int) -> tuple[int, ...]:
        """Those of these parts."""
        return tuple(np.resize(self.versions, self.parts_after(rounds)).tolist())

    def cautions(self, codes: Iterable[Code]) -> list[str]:
        found = no_effect(set_fields(self, "combining") if self.rounds == 1 else [], "in one round")
        if not any(code.has_versions() for code in codes):
            return found + no_effect(set_fields(self, "versions"), "but on the codes of 5G")
        used = self.parts_after(self.rounds)
        if set_fields(self, "versions") and used < len(self.versions):
            found.append(f"only the first {used} of versions are sent; drop the others")
        return found

    def heard(self, seen: Sequence[Observation]) -> Observation:
        """Join the observations of the rounds so far."""
        first = seen[0]
        if len(seen) == 1:
            return first
        names = ("y", "h", "dither", "interference")
        y, h, dither, j = ([getattr(x, name) for x in seen] for name in names)
        if self.combining == "chase":
            axes = axes_of(first.complex and first.h.shape[2] % 2 == 0)
            joined: dict[str, Any] = {"y": _stacked(y, 1, axes), "h": _stacked(h, 2, axes)}
            joined["interference"] = None if j[0] is None else _apart(j, axes)
        else:
            joined = {"y": np.dstack(y), "h": np.hstack(h), "dither": np.dstack(dither)}
            joined["interference"] = None if j[0] is None else np.hstack(j)
        return replace(first, **joined)

    def channel(self, drawn: Sequence[Realization]) -> Realization:
        """The same for their channels."""
        first, joined = drawn[0], dict[str, Any]()
        for name in ("h", "estimate", "interference", "added_noise", "leakage_shape"):
            if getattr(first, name) is None or len(drawn) == 1:
                continue
            parts = [getattr(x, name) for x in drawn]
            if self.combining == "incremental":
                joined[name] = np.concatenate(parts, axis=1)
            else:
                joined[name] = (
                    _stacked(parts, 2, 1) if name in ("h", "estimate") else _apart(parts, 1)
                )
        return replace(first, **joined)

    def margins(
        self, rating: Rating, drawn: Sequence[Realization], load: Load, finite: bool
    ) -> Array:
        """(frames, rounds): the margin after each round. A frame keeps the first that suffices."""
        found = np.zeros((len(drawn[0]), len(drawn)))
        waiting = np.arange(len(found))
        for number in range(len(drawn)):
            if len(waiting):
                parts = self.parts_after(number + 1)
                channel = self.channel([x[waiting] for x in drawn[: number + 1]])
                margin = rating.over(parts).margin(channel, load.over(parts), finite)
                found[waiting, number:] = margin[:, None]
                waiting = waiting[margin < 0]
        return found

    def score(
        self, rating: Rating, drawn: Sequence[Realization], load: Load, measure: str
    ) -> Array:
        """What steers rare-event sampling to the frames that fail in the last round."""
        parts = self.parts_after(len(drawn))
        return rating.over(parts).score(self.channel(drawn), load.over(parts), measure, None)


def harq_of(table: Mapping[str, Any] | None) -> Harq:
    """From the table of an experiment file, or a dict."""
    with located("harq"):
        return Harq(**keys.checked(Harq, {} if table is None else table))


def _stacked(parts: Sequence[Array], axis: int, axes: int) -> Array:
    """As further antennas, with all real parts before the imaginary ones."""
    halves = zip(*(np.split(part, axes, axis) for part in parts), strict=True)
    return np.concatenate([x for half in halves for x in half], axis)


def _apart(parts: Sequence[Array], axes: int) -> Array:
    """Stack amplitudes (frames, blocks, rx, sources), each round with sources of its own."""
    width, count = parts[0].shape[3], len(parts)
    pads = ([(0, 0)] * 3 + [(i * width, (count - 1 - i) * width)] for i in range(count))
    return _stacked([np.pad(x, pad) for x, pad in zip(parts, pads, strict=True)], 2, axes)
