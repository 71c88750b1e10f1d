"""The rate formulas of receivers, behind one face for the links and for outage studies."""

import math
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.errors import InputError, located
from ifphy.channels import Realization
from ifphy.links.entrance import as_list, as_receiver, checked_labels, detectors_of, scheme_of
from ifphy.links.medium import Medium
from ifphy.phy.bicm import Bicm
from ifphy.receivers import Detector
from ifphy.receivers.bicm.detector import probe_uses
from ifphy.theory import Scheme, bicm_rates, rates, steering
from ifphy.theory.forecast import forecast
from ifphy.theory.schemes import SCHEMES


@dataclass(frozen=True)
class Load:
    """What the streams carry, as far as a rate formula cares."""

    rate: float = 0.0
    demands: Array | None = None
    """Each stream's rate, if they differ."""
    alphabet: Any = None
    """The number of points, or on a downlink that of each stream."""
    p: int | None = None
    shaped: bool = False
    dither: str = "discrete"
    length: float = math.inf
    powers: Array | None = None
    """On a downlink, that of each stream's points at unit spacing."""

    def over(self, parts: int) -> Load:
        """The same messages, in words of so many times the length."""
        demands = None if self.demands is None else self.demands / parts
        return replace(self, rate=self.rate / parts, demands=demands, length=self.length * parts)

    def points(self, finite: bool) -> Any:
        """The alphabet of the q-PAM outage, or None for the Gaussian one."""
        if finite and self.shaped:
            raise InputError("equally likely points are no limit for a shaped code; drop alphabet")
        return self.alphabet if finite else None


class Rating(Protocol):
    """One receiver's. `parts` are what it depends on, and the first says what its settings lack."""

    parts: list[Any]
    receiver: Any
    allocates: bool = False
    gives_up_blocks: bool = False

    def margin(self, channel: Realization, load: Load, finite: bool) -> Array:
        """Each frame's achievable rate less that of the load."""
        ...

    def least_margin(self, channel: Realization, load: Load, finite: bool) -> Array | None:
        """A bound from below that is far quicker to work out, if there is one."""
        return None

    def probed_uses(self, blocks: int) -> int:
        """The channel uses on which it measures each q-PAM margin; 0 if that has a formula."""
        return 0

    def stream_rates(self, channel: Realization, load: Load, finite: bool) -> Array:
        """(frames, streams) if the receiver allocates rates, else the margin as (frames, 1)."""
        return self.margin(channel, load, finite)[:, None]

    def score(self, channel: Realization, load: Load, measure: str, diversity: int | None) -> Array:
        """What steers rare-event sampling to "fer", "outage" or "finite-outage"."""
        return self.margin(channel, load, False)

    def is_bound(self, finite: bool) -> bool:
        """Whether it is that of joint decoding, and not the receiver's own."""
        return False

    def over(self, parts: int) -> Rating:
        """That for `Load.over`."""
        return self

    def forecast(self, channel: Realization, word_streams: Any) -> Array:
        """The SINR (frames, blocks, streams) from which link adaptation picks the words' rates."""
        return bicm_rates.linear_sinr(SCHEMES["mmse"], channel)


class SchemeRating(Rating):
    def __init__(self, scheme: Scheme, receiver: Any) -> None:
        self.scheme, self.receiver, self.parts = scheme, receiver, [scheme, scheme.log_plus, []]
        self.allocates, self.gives_up_blocks = scheme.allocates, scheme.gives_up_blocks

    def margin(self, channel: Realization, load: Load, finite: bool) -> Array:
        sent: dict[str, Any] = {
            "demands": load.demands,
            "dither": load.dither,
            "length": load.length,
            "p": load.p if finite else None,
        }
        found = rates.margin(self.scheme, channel, alphabet=load.points(finite), **sent)
        return found - load.rate if load.demands is None else found

    def least_margin(self, channel: Realization, load: Load, finite: bool) -> Array | None:
        if load.points(finite) is not None or load.demands is not None:
            return None
        found = rates.least_rate(self.scheme, channel)
        return None if found is None else found - load.rate

    def stream_rates(self, channel: Realization, load: Load, finite: bool) -> Array:
        if not self.allocates:
            return super().stream_rates(channel, load, finite)
        order, by_row = rates.planned_rates(
            self.scheme, channel, load.points(finite), dither=load.dither
        )
        return np.einsum("fr,frs->fs", by_row, order)

    def score(self, channel: Realization, load: Load, measure: str, diversity: int | None) -> Array:
        if measure == "outage":
            return steering.outage_score(self.scheme, channel, load.demands)
        alphabet = None if load.shaped else load.alphabet
        return steering.failure_score(
            self.scheme, channel, load.p, alphabet, diversity, load.demands
        )

    def is_bound(self, finite: bool) -> bool:
        return self.scheme.detection == "joint"

    def forecast(self, channel: Realization, word_streams: Any) -> Array:
        return forecast(self.scheme, self.scheme.sees(channel), word_streams)


class DetectorRating(Rating):
    def __init__(self, detector: Detector, bicm: Bicm) -> None:
        self.receiver, self._bicm, self.parts = detector, bicm, [detector, bicm]

    def margin(self, channel: Realization, load: Load, finite: bool) -> Array:
        return self.receiver.rate(channel, self._bicm, bool(load.points(finite))) - load.rate

    def probed_uses(self, blocks: int) -> int:
        return probe_uses(blocks) if self.receiver.measures_rate() else 0

    def score(self, channel: Realization, load: Load, measure: str, diversity: int | None) -> Array:
        if measure == "outage" or (measure != "fer" and not self.receiver.measures_rate()):
            return self.margin(channel, load, False)
        scheme = SCHEMES[self.receiver.fails_like]
        return steering.failure_score(scheme, channel, None, None, diversity)

    def is_bound(self, finite: bool) -> bool:
        return self.receiver.is_bound(finite)

    def over(self, parts: int) -> Rating:
        return DetectorRating(self.receiver, self._bicm.over(parts))

    def forecast(self, channel: Realization, word_streams: Any) -> Array:
        return self.receiver.forecast(channel, word_streams)


def ratings_of(entries: Any, medium: Medium, bicm: Bicm | None) -> dict[str, Rating]:
    """Those of an uplink's receivers, without any code."""
    with located("receivers"):
        if bicm is not None:
            detectors = detectors_of(entries, bicm, medium.streams, medium.rx)
            return {label: DetectorRating(x, bicm) for label, x in detectors.items()}
        receivers, ratings = [as_receiver(x) for x in as_list(entries)], dict[str, Rating]()
        for receiver in receivers:
            if (scheme := scheme_of(receiver)) is None:
                raise InputError(f"{receiver.label} has no rate formula; give it a scheme")
            ratings[receiver.label] = SchemeRating(scheme, receiver)
        checked_labels(receiver.label for receiver in receivers)
    return ratings
