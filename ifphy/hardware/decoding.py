"""Running a receiver on a recording, and finding out whether the recording makes sense."""

import json
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.identity import differences
from ifphy.hardware.choice import Chosen
from ifphy.hardware.framing import Framing
from ifphy.hardware.recording import Recording
from ifphy.receivers import Observation

_ENOUGH = 64  # samples, to judge a power by
_ABSURD_DB = 20  # beyond a framing's doubt


@dataclass
class Found:
    """What became of each batch of frames. `wrong` stays empty without the true messages."""

    messages: list[Array] = field(default_factory=list)
    confident: list[Array | None] = field(default_factory=list)
    wrong: list[Array] = field(default_factory=list)

    def counts(self) -> dict[str, Any]:
        """None stands for what cannot be known."""
        told = [x for x in self.confident if x is not None]
        doubted = sum(int(np.count_nonzero(~np.asarray(x))) for x in told) if told else None
        counts: dict[str, Any] = {"frames": sum(map(len, self.messages))}
        counts |= dict.fromkeys(("frame_errors", "word_errors", "symbol_errors", "failures"))
        if self.wrong:
            wrong = np.concatenate(self.wrong)
            failures = np.flatnonzero(wrong.any(axis=1)).tolist()
            counts |= {"frame_errors": len(failures), "word_errors": int(np.count_nonzero(wrong))}
            counts |= {"symbol_errors": int(wrong.sum()), "failures": failures}
        return counts | {"doubted_frames": doubted}

    def lines(self) -> Iterator[str]:
        """The decoded messages, one a line."""
        for words in (x.reshape(-1, x.shape[2]) for x in self.messages):
            yield from (" ".join(map(str, word.tolist())) + "\n" for word in words)


def decode_recording(
    chosen: Chosen, recording: Recording, noise: float | None, compare: bool
) -> Found:
    """`noise` goes before the recording's own. Messages are read only to `compare` with."""
    framing, found, unexplained = chosen.framing, Found(), []
    recording.fit(framing.antennas, framing.length, framing.complex)
    compare = compare and recording.part("messages") is not None
    for caution in _cautions(framing, recording):
        warnings.warn(caution, stacklevel=2)
    for run in recording.runs(framing.link.batch_frames, noise):
        messages = framing.messages(recording, run.frames) if compare else None
        seen, excess = framing.hear(recording, run)
        # Checksums vouch for simulated frames, however strange those are.
        judged = not recording.simulated and seen.y.size >= _ENOUGH
        if judged and not run.frames.start:
            _check_power(excess, framing.doubt_db)
        reception = framing.receive(chosen.receiver, seen, framing.link.decoder)
        found.messages.append(np.asarray(reception.messages, np.uint8))
        found.confident.append(reception.confident)
        if messages is not None:
            found.wrong.append(wrong := chosen.wrong(reception.messages, messages))
            lost = judged and wrong.any(axis=1).all()
            unexplained.append(lost and _unexplained(seen, framing.points(messages, seen.dither)))
    if unexplained and all(unexplained):
        raise InputError(
            "every frame is lost, and the messages do not explain the samples: sent through this "
            "link and channel, they would arrive as others; check the code, the dither, the order "
            "of antennas and the start of the first frame, or give --no-messages"
        )
    return found


def _cautions(framing: Framing, recording: Recording) -> list[str]:
    found, own = [], json.loads(json.dumps(framing.medium()))
    changed = differences(recording.keys["medium"], own) if recording.keys.get("medium") else []
    if changed:
        found.append(
            f"the recording was made with another {', '.join(changed)}; the file's has no effect "
            "on samples that are recorded already"
        )
    if not recording.simulated and own.get("front_end") is not None:
        found.append("[front_end] has no effect, as a recording is made behind the converter")
    if not recording.simulated and framing.interfered and recording.part("interference") is None:
        found.append("the link has interference, but the recording tells the receiver of none")
    if "slot" in recording.keys and framing.link.kind != "pusch":
        found.append("ifphy:slot has no effect on a link without a slot")
    return found


def _check_power(excess: float, doubt_db: float) -> None:
    if not excess:
        raise InputError("the first samples are all zero; record them again")
    if abs(decibels := 10 * math.log10(excess)) > doubt_db:
        message = (
            f"the samples are {abs(decibels):.1f} dB {'above' if excess > 1 else 'below'} the "
            "power that the channel and the noise give; check core:datatype, and ifphy:scale, "
            f"which would fit if it were {excess**-0.5:.3g} times as large"
        )
        if abs(decibels) > doubt_db + _ABSURD_DB:
            raise InputError(message)
        warnings.warn(message, stacklevel=3)


def _unexplained(seen: Observation, x: Array) -> bool:
    """Whether far more than noise is left. Points that were never sent leave twice their power."""
    by_block = x.reshape(*x.shape[:2], seen.h.shape[1], -1)
    expected = np.einsum("fbrs,fsbn->frbn", seen.h, by_block, dtype=float).reshape(seen.y.shape)
    left = ((seen.y - expected) ** 2).mean()
    return bool(left > 2 * seen.noise_variance + (expected**2).mean() / 2)
