"""What the runner needs of anything it simulates, and the random numbers it hands out."""

from typing import Any, Protocol

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.errors import InputError


class Fading(Protocol):
    """Channel draws, and how far above outage they leave each receiver."""

    @property
    def labels(self) -> tuple[str, ...]: ...

    def draw(self, snr_db: float, frames: int, rng: np.random.Generator) -> Any:
        """Draw the channels of some frames, as an object that can be indexed by frame."""
        ...

    def margin(self, label: str, drawn: Any, finite: bool) -> Array | None:
        """Each frame's achievable rate less the rate in use; None if no formula is known.

        If frames are repeated, a last axis holds that after each round.
        """
        ...


class Trials(Fading, Protocol):
    """Frames sent through those channels, and each receiver's errors."""

    @property
    def batch_frames(self) -> int: ...

    def send(self, drawn: Any, rng: np.random.Generator) -> Any:
        """Send random messages; the result can be indexed by frame."""
        ...

    def outcome(self, label: str, frames: Any) -> tuple[Array, dict[str, float]]:
        """The number of wrong symbols in each frame, and named sums over all the frames."""
        ...


def score_of(fading: Fading, label: str, drawn: Any, measure: str = "fer") -> Array:
    """What rare-event sampling drives down: the Gaussian margin, unless there is a better `score`.

    The `measure` that is being sampled is "fer", "outage" or "finite-outage".
    """
    if (score := getattr(fading, "score", None)) is not None:
        return score(label, drawn, measure)
    if (margin := fading.margin(label, drawn, False)) is None:
        raise InputError(f"rare-event sampling needs the rate of {label}; give it a scheme")
    return margin


def batch_rng(seed: int, snr_db: float, batch: int, purpose: int = 0) -> np.random.Generator:
    """The generator of one batch. It depends on the SNR's value, not on its place in a sweep."""
    key = (purpose, round(snr_db * 1e6) + 10**9, batch)
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))
