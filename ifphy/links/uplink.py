"""The uplink, or point-to-point MIMO link: many streams, one receiver."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError, located
from ifphy.channels import Channel
from ifphy.codes import Code, Decoder
from ifphy.codes.code import checked_code
from ifphy.codes.streams import StreamCodes
from ifphy.links import users
from ifphy.links.base import RadioLink
from ifphy.links.counting import (
    Delivery,
    Outcome,
    Payload,
    frames_per_batch,
    watched,
    wrong_symbols,
)
from ifphy.links.entrance import (
    ReceiverLike,
    as_list,
    as_receiver,
    built_receiver,
    checked_decoder,
    checked_labels,
)
from ifphy.links.harq import harq_of
from ifphy.links.medium import Drawn, Medium, check_fit
from ifphy.links.receiving import natural_load, note_sent, receive_natural, scheme_rating
from ifphy.links.repeating import Repeating
from ifphy.phy import FrontEnd, Precoder
from ifphy.phy.layouts import Layout, NaturalLayout
from ifphy.receivers import Observation, Reception
from ifphy.theory.bicm_rates import word_of_streams
from ifphy.theory.downlink.sum_capacity import user_slices
from ifphy.theory.limits.finite_length import Coding


@dataclass(frozen=True, eq=False)
class Frames:
    """What was sent, and what a receiver gets to see of it."""

    messages: Array
    """(frames, words, k)."""
    observation: Observation
    drawn: Drawn | None = None
    """The true channels, for `explain`."""
    later: tuple[Observation, ...] = ()
    """What would be heard in further rounds."""
    samples: Array | None = None
    """(frames, rx, n), behind any front end and before they are whitened."""
    delivered: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, frames: slice | Array) -> Frames:
        drawn = None if self.drawn is None else self.drawn[frames]
        later = tuple(seen[frames] for seen in self.later)
        samples = None if self.samples is None else self.samples[frames]
        return Frames(self.messages[frames], self.observation[frames], drawn, later, samples)


class Uplink(RadioLink):
    """A layout, a medium and receivers. Its kinds choose those, and call the receivers."""

    receivers: dict[str, Any]
    _layout: Layout

    def _open(
        self,
        code: Any,
        channel: Channel,
        precoder: Precoder | None,
        front_end: FrontEnd | None,
        antennas: Any,
        *by_user: Any,
    ) -> list[int]:
        """Keep these parts, and return the user of each transmit antenna."""
        for own in code if users.is_list(code) else [code]:
            checked_code("code", own)
        self.code, self.channel, self.precoder = code, channel, precoder
        self.front_end, self._antennas = front_end, antennas
        self._medium = Medium(channel, precoder, front_end)
        self._declared = any(map(users.is_list, (code, *by_user))) or antennas is not None
        slices = user_slices(antennas, self._medium.senders)
        return [user for user, own in enumerate(slices) for _ in range(own.start, own.stop)]

    def _assemble(
        self, layout: Layout, owners: list[int], rates: Array, harq: Mapping[str, Any] | None
    ) -> None:
        """`owners` and `rates` are by word."""
        self._harq, self._owners, medium = dict(harq or {}), np.array(owners), self._medium
        self._repeating = Repeating(harq_of(harq), layout, medium) if harq else None
        self._layout, self._rates = self._repeating.layouts[0] if self._repeating else layout, rates
        self._payload = Payload(layout.lengths, layout.p, owners)
        self._curves = users.curves_of(self._parts, max(owners) + 1 if self._declared else 0)
        self.labels = tuple(self._curves)
        samples = max(medium.streams, medium.rx) * layout.uses
        self.batch_frames = frames_per_batch(samples * harq_of(harq).rounds)

    def transmit(self, snr_db: float, frames: int, rng: np.random.Generator) -> Frames:
        """Send frames of random messages through fresh channels.

        Args:
            snr_db: the power of a stream over that of the noise, per dimension.
            frames: how many.
            rng: the source of channels, messages, any dither, and noise.

        Returns:
            An object with the `messages` (frames, words, k) that were sent, and the
            `observation`, a `receivers.Observation`. A shorter message ends in zeros.
        """
        return self.send(self.draw(snr_db, frames, rng), rng)

    def receive(self, label: str, observation: Observation) -> Array:
        """Decode frames with one of the link's receivers.

        Args:
            label: that receiver's label, which by default is its scheme's name.
            observation: as from `transmit`.

        Returns:
            The decoded messages (frames, words, k).
        """
        checks.choice("label", label, self._parts)
        checks.offers("observation", observation, "y", "the observation of the frames")
        layout = self._layout
        if (observation.pam, observation.y.shape[2]) != (layout.pam, layout.uses):
            raise InputError("the observation has another constellation or length; use this link's")
        return self._reception(label, observation, layout, self.decoder).messages

    def draw(self, snr_db: float, frames: int, rng: np.random.Generator) -> Drawn:
        once, rounds = super().draw, self._repeating.harq.rounds if self._repeating else 1
        first, *later = (once(snr_db, frames, rng) for _ in range(rounds))
        return replace(first, later=tuple(later))

    def send(self, drawn: Drawn, rng: np.random.Generator) -> Frames:
        sent = self._layout.send(len(drawn.channel), rng)
        y = self._medium.carry(drawn, sent.x, rng)
        seen = Observation.of(y, drawn.effective, sent.dither, self._layout.pam)
        later = self._repeating.later(drawn, sent, rng) if self._repeating else ()
        return Frames(sent.messages, seen, drawn, later, y)

    def outcome(self, label: str, frames: Frames) -> Outcome:
        if self._repeating is None:
            return super().outcome(label, frames)
        name, user = self._curves[label]
        kept = frames.delivered if len(self._curves) > len(self._parts) else {}
        if name not in kept:  # all its users' curves need it
            sent = ([frames.observation, *frames.later], frames.messages, self._owners)
            kept[name] = self._repeating.run(partial(self._reception, name), *sent, self.decoder)
        uses = self._medium.channel_uses(self._layout.uses)
        return kept[name].outcome(user, math.log2(self._layout.p), uses)

    def margin(self, label: str, drawn: Drawn, finite: bool) -> Array | None:
        if self._repeating is None or label not in self._ratings:
            return super().margin(label, drawn, finite)
        return self._repeating.harq.margins(
            self._ratings[label], drawn.rounds(), self._load, finite
        )

    def least_margin(self, label: str, drawn: Drawn, finite: bool) -> Array | None:
        """A quick bound from below on `margin`, if there is one."""
        if self._repeating is not None:
            return None
        return self._ratings[label].least_margin(drawn.effective, self._load, finite)

    def probe_share(self, label: str) -> float:
        """The channel uses on which one q-PAM margin is measured, over those of a frame."""
        rating = self._ratings.get(label)
        return 0 if rating is None else rating.probed_uses(self._medium.blocks) / self._layout.uses

    def score(self, label: str, drawn: Drawn, measure: str) -> Array:
        rating = self._ratings.get(self._curves[label][0])
        if self._repeating is None or rating is None:
            return super().score(label, drawn, measure)
        return self._repeating.harq.score(rating, drawn.rounds(), self._load, measure)

    def cautions(self) -> list[str]:
        own = self._repeating.cautions(self._coding()) if self._repeating else []
        return super().cautions() + own

    def whole_curves(self) -> list[str]:
        return list(self._parts)

    def coding(self) -> Coding:
        if self._repeating is not None:
            raise InputError(
                "the finite-length limit is that of words of one length, and under harq the "
                "channel decides their length; drop n"
            )
        words, load = word_of_streams(self._layout.word_streams), self._load
        return Coding(
            self._layout.uses,
            self._rates[words].tolist(),
            words.tolist(),
            load.alphabet,
            load.dither,
        )

    def settings(self, label: str) -> dict[str, object]:
        harq = {"harq": self._repeating.harq} if self._repeating else {}
        return {**self._shared(), **harq, "receiver": self.receivers[self._curves[label][0]]}

    def _shared(self) -> dict[str, Any]:
        """The arguments on which all curves depend."""
        parts = {name: getattr(self, name) for name in ("code", "channel", "precoder", "decoder")}
        parts |= self._medium.named_front_end()
        return parts if self._antennas is None else parts | {"antennas": self._antennas}

    def _deliver(self, receiver: str, frames: Frames) -> list[Delivery]:
        decoder, decoding = watched(self.decoder)
        note_sent(self._layout, frames.messages, frames.observation.dither)
        reception = self._reception(receiver, frames.observation, self._layout, decoder)
        return [Delivery(wrong_symbols(reception.messages, frames.messages), reception, decoding)]

    def _reception(self, label: str, seen: Observation, layout: Any, decoder: Decoder) -> Reception:
        raise NotImplementedError


class Link(Uplink):
    """Streams that share a code, on their way through a channel to one or more receivers.

    This is the uplink, or a point-to-point MIMO link. A frame is one codeword on every real stream,
    sent as dithered PAM. `simulate` measures how often frames fail; `transmit` and `receive` run
    them by hand.

    Args:
        code: from `ifphy.codes`; or a list with one for each user, who then has a curve of its
            own. They share p, levels and n, and integer forcing needs them nested.
        channel: from `ifphy.channels`. Each real transmit dimension carries a stream.
        receivers: names from the table of schemes, such as "mmse" or "if" (integer forcing); dicts
            of a "scheme" and its options for `receivers.from_scheme`; or receivers.
        precoder: from `ifphy.phy`. By default each stream has its own antenna.
        decoder: 50 layered sum-product iterations by default.
        dither: "discrete" or "continuous"; see `phy.PAM`.
        antennas: how many transmit antennas each user has; one by default.
        front_end: a converter from `ifphy.phy`, which samples and pilots pass; none by default.
        harq: a dict of `rounds`, `combining`, `versions` and `feedback`, to repeat frames that fail
            in `simulate`; see docs/harq.md.

    Attributes:
        kind: "uplink", as in the column `link` of results.

    >>> import numpy as np
    >>> from ifphy import Link, channels, codes
    >>> link = Link(codes.root_ldpc(208), channels.Rayleigh(tx=2, rx=2, blocks=2), ["gm-if"])
    >>> frames = link.transmit(snr_db=40, frames=3, rng=np.random.default_rng(1))
    >>> bool((link.receive("gm-if", frames.observation) == frames.messages).all())
    True
    """

    kind = "uplink"

    def __init__(
        self,
        code: Code | Sequence[Code],
        channel: Channel,
        receivers: Sequence[ReceiverLike] = ("if",),
        *,
        precoder: Precoder | None = None,
        decoder: Decoder | None = None,
        dither: str = "discrete",
        antennas: Sequence[int] | None = None,
        front_end: FrontEnd | None = None,
        harq: Mapping[str, Any] | None = None,
    ) -> None:
        owners = self._open(code, channel, precoder, front_end, antennas)
        medium, codes = self._medium, users.codes_for(code, max(owners) + 1)
        owners *= medium.streams // len(owners)
        alike = all(own is codes[0] for own in codes)
        self._code = whole = codes[0] if alike else StreamCodes([codes[user] for user in owners])
        whole.check(medium.streams)
        self._codes, self.rate = whole.stream_codes(), whole.rate
        self.decoder = checked_decoder(decoder, self._codes)
        layout = NaturalLayout(whole, medium.streams, dither)
        check_fit(layout.uses, medium.blocks)
        self.pam, self._entries = layout.pam, as_list(receivers)
        with located("receivers"):
            built = [built_receiver(entry) for entry in self._entries]
            parts = [as_receiver(receiver) for receiver in built]
            for receiver in parts:
                receiver.check(whole, medium.streams, medium.rx, medium.blocks)
        names = checked_labels(receiver.label for receiver in parts)
        self.receivers, self._parts = (dict(zip(names, x, strict=True)) for x in (built, parts))
        rated = {x.label: scheme_rating(x, medium.streams, medium.rx, medium.blocks) for x in parts}
        self._ratings = {label: rating for label, rating in rated.items() if rating is not None}
        self._load = natural_load(layout)
        rates = np.full(medium.streams, whole.rate) if whole.rates is None else whole.rates
        self._assemble(layout, owners, rates, harq)
        if (repeating := self._repeating) is not None:
            longest: Any = repeating.layouts[-1]
            checked_decoder(self.decoder, longest.code.stream_codes())
            with located(f"receivers, after {repeating.harq.rounds} rounds"):
                for receiver in parts:
                    receiver.check(
                        longest.code, medium.streams, *repeating.sizes(repeating.harq.rounds)
                    )

    def draw(self, snr_db: float, frames: int, rng: np.random.Generator) -> Drawn:
        if self._code.rate != self.rate:
            raise InputError("the link's rate has changed; make a new Link")
        return super().draw(snr_db, frames, rng)

    def arguments(self) -> dict[str, Any]:
        unset = {"antennas": None, "front_end": None, "harq": self._harq}
        return {**unset, **self._shared(), "receivers": self._entries}

    def _shared(self) -> dict[str, Any]:
        return super()._shared() | {"dither": self.pam.dither}

    def _coding(self) -> Sequence[Code]:
        return [self._code]

    def _reception(self, label: str, seen: Observation, layout: Any, decoder: Decoder) -> Reception:
        return receive_natural(self._parts[label], seen, layout, decoder)
