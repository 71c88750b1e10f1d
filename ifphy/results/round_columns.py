"""The columns of links that repeat frames, from the counters of `links.rounds`."""

import math
import re
from collections.abc import Mapping

from ifphy._core import spread
from ifphy.montecarlo.counts import binomial_interval

ROUND_COLUMN = re.compile(
    r"rounds|goodput_(share|low|high)|first_(fer(_low|_high)?|outage)|(fer|outage)_after_\d+"
)

_UNSEEN = 3.0  # frames whose loss, or whose arrival, a run may have missed


def after_rounds(name: str, counters: Mapping[str, float]) -> dict[str, float]:
    """ "fer" or "outage" after the first round, and after each later one but the last."""
    frames = counters.get("frames_in_rounds")
    rounds = sum(key.startswith("after:") for key in counters) if frames else 0
    names = {number: f"{name}_after_{number}" for number in range(2, rounds)}
    names = {1: f"first_{name}", **names} if rounds else {}
    return {
        column: counters[f"after:{x}"] / counters["frames_in_rounds"] for x, column in names.items()
    }


def of_rounds(counters: Mapping[str, float], weighted: bool) -> dict[str, float]:
    """Those that come with the FER; none if frames are not repeated."""
    if not (frames := counters.get("frames_in_rounds")):
        return {}
    goodput = counters["user_bits"] / counters["user_channel_uses"]
    faultless = counters["offered_bits"] / counters["first_channel_uses"]
    found = {"rounds": counters["rounds"] / frames, "goodput_share": goodput / faultless}
    if not weighted:
        in_episodes = spread.is_counted("first_fer", counters)
        half = math.hypot(spread.half_width("goodput", counters), _UNSEEN * faultless / frames)
        found["goodput_low"] = max(goodput - half, 0)
        found["goodput_high"] = min(goodput + half, math.inf if in_episodes else faultless)
        first = (counters["after:1"], frames)
        first = spread.as_independent("first_fer", counters) if in_episodes else first
        found["first_fer_low"], found["first_fer_high"] = binomial_interval(*first)
    return after_rounds("fer", counters) | found


def limit_beside(name: str) -> str | None:
    """The column of outage that goes with one of FER."""
    return (
        name.replace("fer", "outage") if re.fullmatch(r"(first_)?fer(_after_\d+)?", name) else None
    )
