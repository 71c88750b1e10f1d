"""What all links with a medium share: their curves, and the runner's view of them; see `System`."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.fields import Settled
from ifphy.codes import Code, Decoder
from ifphy.links.counting import Delivery, Outcome, Payload
from ifphy.links.diversity import diversity_cautions, least_diversity
from ifphy.links.entrance import as_decoder
from ifphy.links.medium import Drawn, Medium, check_fit
from ifphy.links.ratings import Load, Rating


class Grounds(NamedTuple):
    """The objects whose algorithms one curve rests on."""

    parts: Sequence[Any]
    """Those that bear on the error rate alone."""
    medium: Any = None
    """A `Medium`, or a slot's `Air`."""
    rating: Rating | None = None
    dither: str = "discrete"


class RadioLink(Settled):
    """A link sets these attributes, and has `send`, `_deliver` and `arguments`."""

    decoder: Decoder
    labels: tuple[str, ...]
    _medium: Medium
    _codes: Sequence[Code]
    """The different codes, as they are sent."""
    _parts: Mapping[str, Any]
    """Each receiver by its label."""
    _curves: Mapping[str, tuple[str, int | None]]
    """For each label, its receiver's, and its user if it has but one."""
    _ratings: Mapping[str, Rating]
    _payload: Payload
    _load: Load

    @property
    def slow_draws(self) -> bool:
        return self._medium.channel.slow

    def draw(self, snr_db: float, frames: int, rng: np.random.Generator) -> Drawn:
        drawn = self._medium.draw(snr_db, frames, rng)
        self._medium.check_streams(drawn, type(self).__name__)
        check_fit(int(self._load.length), drawn.effective.h.shape[1])
        return drawn

    def outcome(self, label: str, frames: Any) -> Outcome:
        checks.choice("label", label, self.labels)
        receiver, user = self._curves[label]
        kept = frames.delivered if len(self._curves) > len(self._parts) else {}
        if receiver not in kept:  # all its users' curves need it
            kept[receiver] = self._deliver(receiver, frames)
        uses = self._medium.channel_uses(int(self._load.length))
        return self._payload.outcome(kept[receiver], user, uses)

    def symbols(self, label: str) -> int:
        return self._payload.symbols(self._curves[label][1])

    def margin(self, label: str, drawn: Drawn, finite: bool) -> Array | None:
        rating = self._ratings.get(label)
        return None if rating is None else rating.margin(drawn.effective, self._load, finite)

    def score(self, label: str, drawn: Drawn, measure: str) -> Array:
        rating = self._ratings.get(label) or self._ratings.get(self._curves[label][0])
        if rating is None:
            raise InputError(f"rare-event sampling needs the rate of {label}; give it a scheme")
        diversity = None if measure == "outage" else self._diversity
        return rating.score(drawn.effective, self._load, measure, diversity)

    def is_bound(self, label: str, finite: bool) -> bool:
        return label in self._ratings and self._ratings[label].is_bound(finite)

    def grounds(self, label: str) -> Grounds:
        parts = (self._parts[self._curves[label][0]], *self._coding(), as_decoder(self.decoder))
        return Grounds(parts, self._medium, self._ratings.get(label), self._load.dither)

    def cautions(self) -> list[str]:
        rated = (part for rating in self._ratings.values() for part in rating.parts[:1])
        parts = (as_decoder(self.decoder), *self._parts.values(), *rated, *self._labelling())
        alphabet = int(np.max(self._load.alphabet))
        found = self._medium.cautions(parts, alphabet=alphabet, codes=self._codes)
        found += diversity_cautions(self._codes, self._medium.fading_blocks())
        return list(dict.fromkeys(found))

    def _deliver(self, receiver: str, frames: Any) -> list[Delivery]:
        """What a receiver makes of the frames: in one piece, or in one for each word."""
        raise NotImplementedError

    def _coding(self) -> Sequence[Code]:
        """The codes as they were given."""
        return self._codes

    def _labelling(self) -> Sequence[Any]:
        """Its `Bicm`, if it has one."""
        return ()

    @cached_property
    def _diversity(self) -> int:
        return least_diversity(self._codes, self._medium.blocks)
