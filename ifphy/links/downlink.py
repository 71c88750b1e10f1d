"""The downlink: one base station, and users that each decode only their own message."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.mixing import mix
from ifphy._core.watching import note
from ifphy.channels import Channel, Realization
from ifphy.channels.realization import axes_of
from ifphy.codes import Code, Decoder
from ifphy.links import users
from ifphy.links.base import RadioLink
from ifphy.links.broadcast import Broadcasting
from ifphy.links.counting import Delivery, Payload, frames_per_batch, watched, wrong_symbols
from ifphy.links.entrance import ReceiverLike, as_list, checked_decoder
from ifphy.links.medium import Drawn, check_fit, dither_for
from ifphy.links.ratings import Load
from ifphy.phy import FrontEnd, preinvert
from ifphy.phy.layouts import GrayLayout
from ifphy.receivers.linear import LinearReceiver
from ifphy.receivers.user import GrayUsers, NaturalUsers, Users
from ifphy.theory import row_rates
from ifphy.theory.downlink import broadcast


@dataclass(frozen=True, eq=False)
class Broadcast:
    """Frames before beamforming, so that every scheme meets the same messages and noise."""

    channel: Realization
    messages: Array
    """(frames, words, k)."""
    words: Array
    """(frames, streams, n): each stream's symbols, with any dither, mod its alphabet."""
    dither: Array
    disturbance: Array
    """(frames, rx, n): noise and interference."""
    front_end_dither: Array | None = None
    delivered: dict[str, list[Delivery]] = field(default_factory=dict)

    def __getitem__(self, frames: slice | Array) -> Broadcast:
        parts = (self.channel, self.messages, self.words, self.dither, self.disturbance)
        last = None if self.front_end_dither is None else self.front_end_dither[frames]
        return Broadcast(*(part[frames] for part in parts), last)  # type: ignore[arg-type, call-arg]


class Downlink(RadioLink):
    """A base station that pre-inverts A and beamforms to several users (He 2018, section VI).

    Each user decodes only its own message; see `phy.preinvert`. The total power is the SNR times
    the number of streams. In `simulate`, each scheme gives a curve for "any user fails", under its
    label, and one for each user.

    Args:
        code: the code of all users, or a list with one per user. Multilevel codes with fewer levels
            are sent with less power, 6 dB a level.
        channel: `tx` counts the base station's antennas, and `rx` those of all users.
        receivers: parallel schemes; "zf" and "mmse" are linear precoding. With
            `{"scheme": "mmse", "beamformer": "balanced"}`, it has power control that balances the
            users' signal-to-interference-and-noise ratios.
        antennas: how many antennas each user has; one by default.
        decoder: 50 layered sum-product iterations by default.
        bicm: for Gray labels, the keys of a `BicmLink` from `bits` to `efficiency`, such as
            {"bits": 2}. A user's word then lies on both axes.
        front_end: a converter from `ifphy.phy`. Each user has its own, for its own antennas.

    Attributes:
        kind: "downlink", as in the column `link` of results.

    >>> import ifphy
    >>> from ifphy import channels, codes
    >>> link = ifphy.Downlink(codes.ldpc(96), channels.Fixed([[1, 1], [1, 2]]), ["if"])
    >>> results = ifphy.simulate(link, 25, frames=10, outage=None, workers=1)
    >>> [(point.receiver, point.frame_errors) for point in results]
    [('if', 0), ('if, user 1', 0), ('if, user 2', 0)]
    """

    kind = "downlink"
    _medium: Broadcasting

    def __init__(
        self,
        code: Code | Sequence[Code],
        channel: Channel,
        receivers: Sequence[ReceiverLike] = ("if",),
        *,
        antennas: Sequence[int] | None = None,
        decoder: Decoder | None = None,
        bicm: Mapping[str, Any] | None = None,
        front_end: FrontEnd | None = None,
    ) -> None:
        self.code, self.channel, self._entries = code, channel, as_list(receivers)
        self.front_end = front_end
        self._medium = medium = Broadcasting(channel, antennas, self._entries, front_end)
        self._codes, axes = users.codes_for(code, len(medium.users)), axes_of(channel.complex)
        self._parts, self._curves, self._bicm = medium.receivers, medium.curves, bicm
        self._gray: dict[str, Any] = {}
        self._users = sent = (
            self._natural(axes) if bicm is None else self._on_gray_labels(bicm, axes)
        )
        check_fit(sent.uses, channel.blocks)
        self.decoder = checked_decoder(decoder, self._codes)
        self.labels, self._ratings = tuple(self._curves), medium.ratings(bicm is not None)
        self.rate, p = float(np.mean(sent.rates[: len(medium.users)])), self._codes[0].p
        owners = np.arange(len(sent.lengths)) % len(medium.users)
        self._payload = Payload(sent.lengths, p, owners.tolist())
        shaped = bool(self._codes[0].shaping or (bicm or {}).get("shaping"))
        self._load = Load(
            self.rate, sent.rates, sent.alphabets, p, shaped, length=sent.uses, powers=sent.powers
        )
        self.batch_frames = frames_per_batch(max(channel.tx, channel.rx) * axes * sent.uses)

    def send(self, drawn: Drawn, rng: np.random.Generator) -> Broadcast:
        channel = drawn.channel
        sent = self._users.send(len(channel), rng)
        silence = np.zeros((len(channel), channel.h.shape[3], self._users.uses), np.float32)
        noise = channel.propagate(silence, rng)
        dither = None if self.front_end is None else dither_for(noise, rng)
        return Broadcast(channel, *sent, noise, dither)

    def arguments(self) -> dict[str, Any]:
        alone = all(user.stop - user.start == 1 for user in self._medium.users)
        own = {"bicm": self._bicm, "front_end": self.front_end, "receivers": self._entries}
        return self._shared() | own | ({"antennas": None} if alone else {})

    def settings(self, label: str) -> dict[str, object]:
        return {**self._shared(), **self._gray, "receiver": self._parts[self._curves[label][0]]}

    def _shared(self) -> dict[str, Any]:
        parts = {"code": self.code, "channel": self.channel, "decoder": self.decoder}
        antennas = [user.stop - user.start for user in self._medium.users]
        return {**parts, **self._medium.named_front_end(), "antennas": antennas}

    def _natural(self, axes: int) -> Users:
        codes = self._codes
        if any(code.rates is not None for code in codes):
            raise InputError(
                f"code must be one linear or multilevel code, or a list of {len(codes)}"
            )
        if len({(code.p, code.n_transmitted) for code in codes}) > 1:
            raise InputError("the users' codes must share p and n; rebuild them")
        if len({code.shaping for code in codes}) > 1:
            raise InputError("the users' coarse lattices must be nested; give all the same shaping")
        for code in codes:
            code.check(1)
        return NaturalUsers(list(codes) * axes)

    def _on_gray_labels(self, table: Mapping[str, Any], axes: int) -> Users:
        bicm, words = users.gray_table(self._codes, table)
        if bicm.span != "antenna":
            raise InputError('bicm: users who are apart cannot share a word; use span = "antenna"')
        for receiver in self._parts.values():
            if bicm.shaping and receiver.llr != "gaussian":
                raise InputError(
                    f"{receiver.label} sends the users' symbols mixed mod q, which undoes the "
                    "shaping of their amplitudes; use mmse or zf, or a shaped multilevel code"
                )
        layout = GrayLayout(bicm, words, self._medium.streams, axes, self._medium.blocks)
        self._gray.update(users.gray_settings(bicm, layout))
        return GrayUsers(layout)

    def _radiate(
        self, receiver: LinearReceiver, frames: Broadcast
    ) -> tuple[broadcast.Beamforming, Array]:
        """Pre-invert A and beamform. Return the design, and the signal (frames, tx, n)."""
        sent, p = self._users, self._codes[0].p
        design = self._medium.beamform(receiver.scheme, frames.channel, sent.powers, p, sent.rates)
        levels = np.rint(np.log(sent.alphabets) / np.log(p)).astype(int).tolist()
        shaped = [x for x in self._codes if x.shaping] * axes_of(frames.channel.complex)
        u = preinvert(design.a, frames.words, p, levels, shaped=shaped)
        note(
            "sent",
            layout=None,
            codes=self._codes,
            gray=self._bicm is not None,
            rates=sent.rates,
            words=lambda: sent.codewords(frames.messages, design.a @ u.astype(int), frames.dither),
        )
        return design, mix(
            design.beamformer, u - ((sent.alphabets - 1) / 2)[:, None].astype(np.float32)
        )

    def _deliver(self, receiver: str, frames: Broadcast) -> list[Delivery]:
        """Let each user equalise what arrives, and decode its own words."""
        own, sent = self._parts[receiver], self._users
        design, x = self._radiate(own, frames)
        y = mix(frames.channel.h, x, add_to=frames.disturbance.copy())
        if (sites := self._medium.sites) is not None:
            assert design.covariance is not None and frames.front_end_dither is not None
            y = sites.convert_frames(y, design.covariance, frames.front_end_dither)
        estimates = mix(design.equalizer, y, offset=design.a @ ((sent.alphabets - 1) / 2))
        variances = row_rates.as_decoded(own.scheme, design.noise)
        heard = {"estimates": estimates, "symbols": frames.words, "alphabets": sent.alphabets}
        note("beams", h=frames.channel.h, design=design, **heard)
        decoders, counters = zip(*(watched(self.decoder) for _ in sent.lengths), strict=True)
        receptions = sent.receive(estimates, variances, frames.dither, own.llr, list(decoders))
        return [
            Delivery(
                wrong_symbols(got.messages, frames.messages[:, [word], :length]),
                got,
                counters[word],
            )
            for word, (got, length) in enumerate(zip(receptions, sent.lengths, strict=True))
        ]
