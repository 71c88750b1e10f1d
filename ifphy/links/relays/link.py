"""Users, relays that hear them, and a fronthaul from each relay to one central receiver."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ifphy._core.errors import InputError, located
from ifphy.channels import Channel
from ifphy.codes import Code, Decoder
from ifphy.links import users
from ifphy.links.bicm import BicmLink
from ifphy.links.counting import Delivery, watched, wrong_symbols
from ifphy.links.entrance import as_list
from ifphy.links.medium import Drawn
from ifphy.links.receiving import note_sent
from ifphy.links.relays.forwarding import Compressing, Computing, forwarding_of
from ifphy.links.relays.network import (
    DITHER_STEPS,
    NO_LIMIT,
    Heard,
    Network,
    relays_of,
    sample_covariance,
)
from ifphy.links.relays.schemes import Compress, labelled_receiver, schemes_of
from ifphy.links.uplink import Frames, Link, Uplink
from ifphy.phy import FrontEnd, Precoder
from ifphy.phy.pam import random_symbols
from ifphy.receivers import Reception
from ifphy.theory.limits.finite_length import Coding


class RelayLink(Uplink):
    """An uplink whose receive antennas are apart, each few with a fronthaul of finite rate.

    This is the network of compute-and-forward, C-RAN and cell-free MIMO. Channel estimates and the
    coefficients of equations reach the centre at no cost. Run it with `simulate`, or by hand.

    Args:
        code: as on a `Link`.
        channel: from `ifphy.channels`. Its `rx` counts the antennas of all relays, and its
            `path_loss_db` sets them apart.
        receivers: "compute", "decode" or "compress", or dicts of such a "scheme" and its options;
            see docs/relays.md.
        relays: a dict of `fronthaul`, the bits that each relay sends on per real dimension of a
            channel use, and `antennas`, those of each relay, 1 by default.
        bicm: for Gray labels, the options of a `BicmLink`, such as {"bits": 2}.
        precoder: from `ifphy.phy`. By default each stream has its own antenna.
        decoder: 50 layered sum-product iterations by default.
        dither: "discrete" or "continuous"; see `phy.PAM`.
        antennas: how many transmit antennas each user has; one by default.
        front_end: a converter from `ifphy.phy` at each relay; none by default.

    Attributes:
        kind: "relays", as in the column `link` of results.

    Two relays, of which neither could decode a user, each forward a sum:

    >>> import numpy as np
    >>> from ifphy import RelayLink, channels, codes
    >>> channel = channels.Fixed([[1, 1], [1, 2]])
    >>> link = RelayLink(codes.ldpc(96, p=8), channel, ["compute"], relays={"fronthaul": 1.5})
    >>> frames = link.transmit(snr_db=30, frames=3, rng=np.random.default_rng(1))
    >>> bool((link.receive("compute", frames.observation) == frames.messages).all())
    True
    """

    kind = "relays"
    _medium: Network

    def __init__(
        self,
        code: Code | Sequence[Code],
        channel: Channel,
        receivers: Sequence[str | Mapping[str, Any]] = ("compute",),
        *,
        relays: Mapping[str, Any],
        bicm: Mapping[str, Any] | None = None,
        precoder: Precoder | None = None,
        decoder: Decoder | None = None,
        dither: str = "discrete",
        antennas: Sequence[int] | None = None,
        front_end: FrontEnd | None = None,
    ) -> None:
        self._medium = network = Network(relays_of(relays), channel, precoder, front_end)
        self.code, self.channel, self._entries = code, channel, as_list(receivers)
        self.receivers = schemes_of(self._entries)
        entries = {name: labelled_receiver(name, x) for name, x in self.receivers.items()}
        distinct = list({id(entry): entry for entry in entries.values()}.values())
        parts: Any = {"precoder": precoder, "decoder": decoder, "antennas": antennas}
        self._given = parts | {"bicm": bicm, "dither": dither, "front_end": front_end}
        if bicm is not None and dither != "discrete":
            raise InputError("dither has no meaning for BICM; remove it")
        # The same link with all antennas in one place has the layout and the receivers.
        self._central = central = (
            Link(code, channel, distinct, dither=dither, **parts)
            if bicm is None
            else BicmLink(code, channel, distinct, **users.gray_keys(bicm), **parts)
        )
        names = dict(zip(map(id, distinct), central._parts, strict=True))
        self._inner = {label: names[id(entry)] for label, entry in entries.items()}
        self._parts = {label: central._parts[name] for label, name in self._inner.items()}
        self._forwarding: dict[str, Computing | Compressing] = {}
        for label, scheme in self.receivers.items():
            with located(f"receivers: {label}"):
                self._forwarding[label] = forwarding_of(
                    scheme, central, self._inner[label], network
                )
        self._ratings = {x: own.rating for x, own in self._forwarding.items() if own.rating}
        self.rate, self.decoder, self._load = central.rate, central.decoder, central._load
        self._codes, self._declared = central._codes, central._declared
        self._assemble(central._layout, central._owners.tolist(), central._rates, None)

    def send(self, drawn: Drawn, rng: np.random.Generator) -> Frames:
        sent, channel = self._layout.send(len(drawn.channel), rng), drawn.effective
        y, known = self._medium.carry(drawn, sent.x, rng), channel
        if channel.estimate is not None:
            known = replace(channel, h=channel.estimate, estimate=None)
        labels = (sent.dither, self._layout.pam, random_symbols(y.shape, DITHER_STEPS, rng))
        heard: Any = Heard(y, known, sample_covariance(channel), *labels)
        return Frames(sent.messages, heard, drawn)

    def cautions(self) -> list[str]:
        own = (f"{x}: {text}" for x, part in self._forwarding.items() for text in part.cautions())
        return [*super().cautions(), *own, *self._overload_cautions()]

    def _overload_cautions(self) -> list[str]:
        fragile = any(code.is_uncoded() or code.shaping for code in self._codes)
        return [
            f"{label}: a few samples are unwrapped wrongly, which gives a shaped or uncoded word a "
            "floor of some percent; set loading = 5"
            for label, x in self.receivers.items()
            if fragile and isinstance(x, Compress) and x.coding != "separate" and x.loading is None
        ]

    def coding(self) -> Coding:
        raise InputError(NO_LIMIT)

    def arguments(self) -> dict[str, Any]:
        own = {"code": self.code, "channel": self.channel, "receivers": self._entries}
        return self._given | own | {"relays": asdict(self._medium.relays), "decoder": self.decoder}

    def settings(self, label: str) -> dict[str, object]:
        name = self._curves[label][0]
        central = self._central.settings(self._inner[name])
        own = {"relays": self._medium.relays, **self._medium.named_front_end()}
        return central | own | {"receiver": self.receivers[name].around(central["receiver"])}

    def _coding(self) -> Sequence[Code]:
        return self._central._coding()

    def _labelling(self) -> Sequence[Any]:
        return self._central._labelling()

    def _reception(self, label: str, seen: Any, layout: Any, decoder: Decoder) -> Reception:
        if not isinstance(seen, Heard):
            raise InputError("relays need their unwhitened samples; use this link's transmit")
        return self._forwarding[label].receive(seen, decoder)[0]

    def _deliver(self, receiver: str, frames: Any) -> list[Delivery]:
        decoder, decoding = watched(self.decoder)
        note_sent(self._layout, frames.messages, frames.observation.dither)
        reception, causes = self._forwarding[receiver].receive(frames.observation, decoder)
        wrong = wrong_symbols(reception.messages, frames.messages)
        lost = {name: float((x & wrong.any(axis=1)).sum()) for name, x in causes.items()}
        reception = replace(reception, counters={**reception.counters, **lost})
        return [Delivery(wrong, reception, decoding)]
