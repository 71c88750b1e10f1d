"""The link that is deployed today: a binary code, an interleaver and Gray QAM."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from ifphy._core.errors import InputError, located
from ifphy.channels import Channel
from ifphy.channels.realization import axes_of
from ifphy.codes import Code, Decoder
from ifphy.links import users
from ifphy.links.counting import Delivery
from ifphy.links.entrance import DetectorLike, as_list, checked_decoder, detectors_of
from ifphy.links.ratings import DetectorRating, Load
from ifphy.links.receiving import receive_gray
from ifphy.links.uplink import Frames, Uplink
from ifphy.phy import FrontEnd, Precoder
from ifphy.phy.layouts import GrayLayout
from ifphy.receivers import Observation, Reception


class BicmLink(Uplink):
    """Bit-interleaved coded modulation (BICM) with Gray labels, the baseline for integer forcing.

    Unshaped, its rate is bits · k / n per real dimension. Run it with `simulate`, or by hand.

    Args:
        code: any binary code; or a list with one for each user, who then has a curve of its own.
        channel: from `ifphy.channels`.
        receivers: names, dicts of such a "scheme" and its options, or detectors of your own. The
            names are "mmse" and "zf" (linear), "sic" and "pic" (successive and parallel
            interference cancellation), "ep" (expectation propagation), "kbest" (tree search) and
            "ml" (exact). There is also "nulling" and, with one bit, "if" and its relatives.
        bits: per real dimension, from 1 (4-QAM) to 5 (1024-QAM); or a list by user.
        span: "antenna" gives each antenna a codeword; "frame" has one for all.
        interleaver: "random", "shared" (one random order for all words), "5g" (3GPP TS 38.212,
            section 5.4.2.2) or "none".
        demapping: "exact", or "max-log" for the largest term of each likelihood.
        precoder: from `ifphy.phy`. By default each stream has its own antenna.
        decoder: 50 layered sum-product iterations a pass by default.
        shaping: "pas" for probabilistic amplitude shaping, which needs a systematic code.
        efficiency: with shaping, the information bits per real dimension, or a list by user. By
            default it is 0.3 below the rate without shaping.
        antennas: how many transmit antennas each user has; one by default.
        front_end: a converter from `ifphy.phy`, which samples and pilots pass; none by default.
        harq: as on a `Link`.

    Attributes:
        kind: "bicm", as in the column `link` of results.

    >>> import numpy as np
    >>> from ifphy import BicmLink, channels, codes
    >>> channel = channels.Rayleigh(tx=2, rx=2, complex=True)
    >>> link = BicmLink(codes.ldpc(240), channel, ["mmse", {"scheme": "ep", "passes": 4}], bits=2)
    >>> frames = link.transmit(snr_db=40, frames=3, rng=np.random.default_rng(1))
    >>> link.rate, bool((link.receive("ep", frames.observation) == frames.messages).all())
    (1.0, True)
    """

    kind = "bicm"
    _layout: GrayLayout

    def __init__(
        self,
        code: Code | Sequence[Code],
        channel: Channel,
        receivers: Sequence[DetectorLike] = ("mmse",),
        *,
        bits: int | Sequence[int],
        span: str = "antenna",
        interleaver: str = "random",
        demapping: str = "exact",
        precoder: Precoder | None = None,
        decoder: Decoder | None = None,
        shaping: str | None = None,
        efficiency: float | Sequence[float | None] | None = None,
        antennas: Sequence[int] | None = None,
        front_end: FrontEnd | None = None,
        harq: Mapping[str, Any] | None = None,
    ) -> None:
        owners = self._open(code, channel, precoder, front_end, antennas, bits, efficiency)
        medium, self._given = self._medium, users.codes_for(code, max(owners) + 1)
        keys = {
            "span": span,
            "interleaver": interleaver,
            "demapping": demapping,
            "shaping": shaping,
        }
        bicm, words = users.gray_words(self._given, bits, efficiency, **keys)
        self._keys = keys | {"bits": bits, "efficiency": efficiency}
        if span == "frame" and self._declared and len(words) > 1:
            raise InputError('users who are apart cannot share a word; use span = "antenna"')
        axes = axes_of(medium.channel.complex)
        owners = [0] if span == "frame" else owners * max(medium.streams // axes // len(owners), 1)
        self.decoder, self._entries = checked_decoder(decoder, self._given), as_list(receivers)
        with located("receivers"):
            self.receivers = self._parts = detectors_of(
                self._entries, bicm, medium.streams, medium.rx
            )
            for detector in self.receivers.values():
                bicm = detector.needs(bicm, self._given)
        sizes = (medium.streams, axes, medium.blocks)
        self.bicm, layout = bicm, GrayLayout(bicm, [words[user] for user in owners], *sizes)
        plain = not self._declared and shaping is None
        self.rate = self._given[0].rate * bicm.bits if plain else float(layout.rates.mean())
        self._ratings = {name: DetectorRating(x, layout.bicm) for name, x in self._parts.items()}
        self._load = Load(self.rate, None, bicm.size, 2, shaping is not None, length=layout.uses)
        self._assemble(layout, owners, layout.rates, harq)

    def arguments(self) -> dict[str, Any]:
        unset = {"antennas": None, "front_end": None, "harq": self._harq}
        return {**unset, **super()._shared(), **self._keys, "receivers": self._entries}

    def _shared(self) -> dict[str, Any]:
        return super()._shared() | users.gray_settings(self.bicm, self._layout)

    @cached_property
    def _codes(self) -> Sequence[Code]:  # type: ignore[override]
        return self._layout.codes_as_sent()

    def _coding(self) -> Sequence[Code]:
        return self._given

    def _labelling(self) -> Sequence[Any]:
        return [self.bicm]

    def _deliver(self, receiver: str, frames: Frames) -> list[Delivery]:
        (delivery,) = super()._deliver(receiver, frames)
        if delivery.decoding:  # a word's passes add up
            delivery.decoding["decoded_words"] = delivery.wrong.size
        return [delivery]

    def _reception(self, label: str, seen: Observation, layout: Any, decoder: Decoder) -> Reception:
        return receive_gray(self.receivers[label], seen, layout, decoder)
