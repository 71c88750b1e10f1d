"""Bit-true runs that tell what a code really needs."""

import math
import warnings
from dataclasses import dataclass

from ifphy.channels import AWGN, Channel
from ifphy.codes import Decoder, LinearCode
from ifphy.experiments.simulation import simulate
from ifphy.links.uplink import Link

_ROUGH_ERRORS = 40
_STEPS, _FARTHEST_DB = 30, 45
_NEAR, _NEAR_DB = 0.6, 0.25  # to the target, in the logarithm of the FER and in SNR
# With H = 1, exact integer forcing is the mod-Λ channel.
_RECEIVERS = {"awgn": "mmse", "mod": "if-exact"}


@dataclass(frozen=True)
class NeededSnr:
    """The SNR for a target FER, with its interval. It is NaN if the code never gets there."""

    snr_db: float
    low: float
    high: float

    def __str__(self) -> str:
        if math.isnan(self.snr_db):
            return f"over {self.low:.1f} dB"
        return f"{self.snr_db:.2f} dB ({self.low:.2f} to {self.high:.2f})"


def link_for(
    code: LinearCode,
    channel: str | Channel,
    receiver: str,
    decoder: Decoder | None = None,
    rounds: int = 1,
) -> Link:
    """On a channel as the commands for codes name it."""
    if isinstance(channel, str):
        return Link(code, AWGN(), [_RECEIVERS[channel]], decoder=decoder)
    harq = {"rounds": rounds, "feedback": "genie"} if rounds > 1 else None
    return Link(code, channel, [receiver], decoder=decoder, harq=harq)


def count(link: Link, snr_db: float, errors: int, frames: float, seed: int) -> tuple[int, int]:
    """The errors and the frames of a run that stops at either limit."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they would be about candidates that the user never sees
        limits = {"errors": errors, "frames": math.ceil(frames), "seed": seed}
        (point,) = simulate(link, snr_db, outage=None, progress=False, **limits)  # type: ignore[arg-type]
    return point.frame_errors, point.frames


def needed_snr(
    link: Link, fer: float, start_db: float, errors: int = 300
) -> tuple[NeededSnr, float]:
    """Walk up from `start_db` by secants, and end on a point of so many errors near `fer`.

    Also returns the slope there, as the fall of ln FER in one dB.
    """
    fades = link.channel.blocks > 1 or not isinstance(link.channel, AWGN)
    slope = 0.4 if fades else 0.25 * math.sqrt(link.code.n_transmitted)
    snr_db, earlier, wanted = start_db, list[tuple[float, float]](), _ROUGH_ERRORS
    for step in range(_STEPS):
        found, frames = count(link, snr_db, wanted, 2.5 * wanted / fer, step)
        excess = math.log(max(found, 0.5) / frames / fer)
        if apart := [x for x in earlier if abs(x[1] - excess) > 1.2 and x[0] != snr_db]:
            other = min(apart, key=lambda x: abs(x[0] - snr_db))
            slope = max((other[1] - excess) / (snr_db - other[0]), slope / 3)
        near = max(min(_NEAR, _NEAR_DB * slope), 3 / math.sqrt(errors))
        if abs(excess) < near and wanted >= errors:
            crossing = snr_db + excess / slope
            spread = (1.96 / math.sqrt(found) + 0.2 * abs(excess)) / slope
            return NeededSnr(crossing, crossing - spread, crossing + spread), slope
        if found < 0.5 * frames:
            earlier.append((snr_db, excess))
        wanted = errors if abs(excess) < 2 * _NEAR and apart else _ROUGH_ERRORS
        if abs(excess) < 2 * _NEAR and not apart:  # a point further down tells the slope
            excess = 2 * _NEAR + max(excess, 0) + 0.5
        snr_db = round(snr_db + min(max(excess, -3), 2.5) / slope, 3)
        if snr_db > start_db + _FARTHEST_DB:
            break
    return NeededSnr(math.nan, min(snr_db, start_db + _FARTHEST_DB), math.inf), slope
