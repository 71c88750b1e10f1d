"""The 5G NR uplink (PUSCH): users who share a slot, with retransmissions and link adaptation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ifphy._core import checks, keys
from ifphy._core.cautions import Use, no_effect
from ifphy._core.checks import Array
from ifphy._core.errors import InputError, located
from ifphy._core.fields import Settled
from ifphy._core.own.guests import cautions_of
from ifphy.channels import Channel
from ifphy.channels.base import as_channel
from ifphy.channels.grid import SYMBOLS
from ifphy.codes import Code, Decoder
from ifphy.links import users
from ifphy.links.base import Grounds
from ifphy.links.counting import Outcome
from ifphy.links.entrance import as_decoder, as_list, checked_decoder
from ifphy.links.harq import harq_of
from ifphy.links.slot.adaptation import adaptation_of
from ifphy.links.slot.air import ESTIMATORS, Air
from ifphy.links.slot.coding import Coding, Given, Tabled, nr_code_of
from ifphy.links.slot.trials import Adaptive, Independent, Slots, Trials
from ifphy.nr.slot import ResourceGrid
from ifphy.nr.transport import MAX_LAYERS
from ifphy.receivers import Observation

_FADING_MARGIN = 4.0  # about the SINR that a rate needs, over what capacity does
_HARMLESS = 0.1  # of the noise that a rate allows, which is 0.4 dB


@dataclass(frozen=True)
class Slot:
    """The keys of a slot.

    Args:
        prbs: physical resource blocks of 12 subcarriers, 1 to 273.
        subcarrier_spacing: 15e3, 30e3, 60e3 or 120e3 hertz.
        users: they share the channel's `tx` layers equally, unless `antennas` says otherwise.
        dmrs_symbols: counted from 0. By default [2, 11], and above 4 layers [2, 3, 10, 11].
        estimator: "lmmse", "ls", or "perfect" for the true channel.
    """

    prbs: int
    subcarrier_spacing: float = 30e3
    users: int | None = None
    dmrs_symbols: Sequence[int] | None = None
    estimator: str = "lmmse"

    def __post_init__(self) -> None:
        checks.choice("estimator", self.estimator, ESTIMATORS)

    def grid(self, layers: int) -> ResourceGrid:
        with located("slot"):
            return ResourceGrid.checked(
                self.prbs, self.subcarrier_spacing, layers, self.dmrs_symbols
            )


def slot_of(table: Mapping[str, Any] | None) -> Slot:
    """From the table of an experiment file, or a dict."""
    with located("slot"):
        if "symbols" in keys.as_table(table or {}):
            raise InputError(f"an allocation always has all {SYMBOLS} symbols; drop symbols")
        return Slot(**keys.checked(Slot, {} if table is None else table))


class PuschLink(Settled):
    """The uplink of 5G NR, in the frequency domain. A frame is a transport block of each user.

    The dicts have the keys of an experiment file's tables; see docs/slot.md.

    Args:
        code: a dict of `mcs`, which is an index, "adaptive" or a list by user, and of `table`,
            `demapping` and `limited_buffer`. With `labels` = "natural", integer forcing can decode
            the same blocks. Or any code of `ifphy.codes`, or a list with one for each user.
        channel: complex, such as `channels.TDL`. Each transmit antenna sends a layer.
        receivers: as on a `BicmLink`, or under natural labels as on a `Link`.
        slot: `prbs`, `subcarrier_spacing`, `users`, `dmrs_symbols` and `estimator`.
        harq: `rounds`, `combining`, `versions`, `delay` and `feedback`; one round by default.
        adaptation: `target`, `step_db`, `delay`, `frames`, `warm_up` and `backoff_db`, if `mcs`
            is "adaptive".
        antennas: how many layers each user has, if they differ.
        decoder: 50 layered sum-product iterations a pass by default.
        bicm: sends a code of `ifphy.codes` under Gray labels, with the keys of a `BicmLink`.
        subbands: confine each word to one of so many equal parts of the allocation. Integer
            forcing then has an A for each.

    Attributes:
        kind: "pusch", as in the column `link` of results.

    >>> import ifphy
    >>> channel = ifphy.channels.TDL(tx=2, rx=4, model="C300", doppler=100)
    >>> link = ifphy.PuschLink({"mcs": 16}, channel, slot={"prbs": 8}, harq={"rounds": 4})
    >>> (point,) = ifphy.simulate(link, snr_db=0, frames=10, workers=1)
    >>> point.first_fer, point.fer, point.rounds, point.goodput_share
    (1.0, 0.0, 2.0, 0.5)
    """

    kind = "pusch"
    slow_draws = True

    def __init__(
        self,
        code: Mapping[str, Any] | Code | Sequence[Code],
        channel: Channel,
        receivers: Sequence[Any] = ("mmse",),
        *,
        slot: Mapping[str, Any],
        harq: Mapping[str, Any] | None = None,
        adaptation: Mapping[str, Any] | None = None,
        antennas: Sequence[int] | None = None,
        decoder: Decoder | None = None,
        bicm: Mapping[str, Any] | None = None,
        subbands: int = 1,
    ) -> None:
        self._arguments: dict[str, Any] = {
            **{"code": code, "channel": channel, "receivers": as_list(receivers), "slot": slot},
            **{"harq": harq or {}, "adaptation": adaptation or {}, "antennas": antennas},
            **{"bicm": bicm, "subbands": subbands},
        }
        own, self._harq, adapting = slot_of(slot), harq_of(harq), adaptation_of(adaptation)
        tx = as_channel(channel).tx
        grid = own.grid(tx)
        self._air, layers = Air(channel, grid, own.estimator), _layers(tx, own.users, antennas)
        self._settings: dict[str, Any] = {
            "channel": channel,
            "slot": own,
            "harq": self._harq,
            "antennas": layers,
        }
        self._settings.update(code=code, bicm=bicm, subbands=subbands)
        sharing = (grid, layers, self._harq, checks.integer("subbands", subbands, 1))
        if not isinstance(code, Mapping):
            self._coding: Coding = Given(code, bicm, *sharing)
        elif bicm is not None:
            raise InputError("the mcs sets the constellation of the standard's code; drop bicm")
        else:
            self._settings["code"] = table = nr_code_of(code)
            self._coding = Tabled(table, *sharing)
        options = self._coding.options
        densest = self._coding.transport(tuple(len(x) - 1 for x in options))
        densest.layout(self._harq.rounds)  # which refuses a code that cannot be made longer
        self._codes, self._sizes = densest.codes(), list(densest.sizes)
        self._alphabet, self._sent = densest.layout().pam.alphabet, densest.sent_codes()
        self.decoder = self._arguments["decoder"] = checked_decoder(decoder, self._codes)
        with located("receivers"):
            self.receivers = densest.receivers(
                self._arguments["receivers"], 2 * self._air.channel.rx
            )
        self._ratings = {
            x: densest.rating(y, 2 * self._air.channel.rx) for x, y in self.receivers.items()
        }
        self._curves = users.curves_of(self.receivers, len(layers) if len(layers) > 1 else 0)
        self.labels = tuple(self._curves)
        if max(map(len, options)) > 1:
            for label in (label for label, rating in self._ratings.items() if rating is None):
                raise InputError(f"link adaptation needs the rate of {label}; give it a scheme")
            self._trials: Trials = Adaptive(self._air, self._coding, self._harq, adapting)
            self._settings["adaptation"] = adapting
        else:
            self._trials = Independent(self._air, self._coding, self._harq)
        self.batch_frames = self._trials.batch_frames
        self.rate = math.nan if self._trials.dependent else sum(self._sizes) / (2 * tx * grid.uses)

    def transmit(self, snr_db: float, frames: int, rng: np.random.Generator) -> Slots:
        """Send the first round of frames of random blocks through fresh channels.

        Args:
            snr_db: the power of a layer over that of the noise.
            frames: how many.
            rng: the source of channels, blocks, any dither, and noise.

        Returns:
            An object with the `messages` (frames, users, bits), of which a shorter one ends in
            zeros; the complex `grid` (frames, layers, 14, subcarriers) that was sent; and the
            `observation` of the resource elements with data, each of which is a block of its `h`.
        """
        self._at_one_rate()
        return self.send(self.draw(snr_db, frames, rng), rng)

    def receive(self, label: str, observation: Observation) -> Array:
        """Decode a first round with one of the link's receivers.

        Args:
            label: that receiver's.
            observation: as from `transmit`.

        Returns:
            The decoded blocks (frames, users, bits).
        """
        checks.choice("label", label, self.receivers)
        checks.offers("observation", observation, "y", "the observation of the frames")
        transport = self._at_one_rate()
        wanted = (transport.layout().pam, (len(transport.owners), transport.uses), transport.uses)
        if (observation.pam, observation.dither.shape[1:], observation.h.shape[1]) != wanted:
            raise InputError("the observation has another constellation or size; use this link's")
        return transport.read(self.receivers[label], [observation], self.decoder).bits

    def _at_one_rate(self) -> Any:
        if self._trials.dependent:
            raise InputError("under link adaptation a frame depends on all before it; fix the mcs")
        return self._coding.transport((0,) * len(self._sizes))

    # The rest is the runner's view of a link; see `System`.

    def draw(self, snr_db: float, frames: int, rng: np.random.Generator) -> Any:
        return self._trials.draw(snr_db, frames, rng)

    def send(self, drawn: Any, rng: np.random.Generator) -> Any:
        return self._trials.send(drawn, rng)

    def outcome(self, label: str, frames: Any) -> Outcome:
        name, user = self._curves[label]
        kept = frames.delivered if len(self._sizes) > 1 else {}
        if name not in kept:  # all its users' curves need it
            kept[name] = self._trials.run(
                frames, self.receivers[name], self._ratings[name], self.decoder
            )
        uses = SYMBOLS * self._air.grid.subcarriers
        return kept[name].outcome(user, 1.0, uses, self._trials.dependent)

    def symbols(self, label: str) -> int:
        user = self._curves[label][1]
        return sum(self._sizes) if user is None else self._sizes[user]

    def margin(self, label: str, drawn: Any, finite: bool) -> Array | None:
        rating = self._ratings.get(label)
        return None if rating is None else self._trials.margin(rating, drawn, finite)

    def score(self, label: str, drawn: Any, measure: str) -> Array:
        if (rating := self._ratings[self._curves[label][0]]) is None:
            raise InputError(f"rare-event sampling needs the rate of {label}; give it a scheme")
        return self._trials.score(rating, drawn, measure)

    def is_bound(self, label: str, finite: bool) -> bool:
        return (rating := self._ratings.get(label)) is not None and rating.is_bound(finite)

    def settings(self, label: str) -> dict[str, object]:
        receiver = self.receivers[self._curves[label][0]]
        return {**self._settings, "decoder": self.decoder, "receiver": receiver}

    def arguments(self) -> dict[str, Any]:
        return dict(self._arguments)

    def grounds(self, label: str) -> Grounds:
        parts = (self.receivers[self._curves[label][0]], *self._codes, as_decoder(self.decoder))
        return Grounds(parts, self._air, self._ratings.get(label))

    def cautions(self) -> list[str]:
        air, channel, grid = self._air, self._air.channel, self._air.grid
        sizes = (channel.tx, channel.rx, 2 * channel.tx, channel.blocks, grid.uses, 1)
        disturbed = (
            channel.interference is not None,
            self._settings["slot"].estimator != "perfect",
        )
        use = Use(*sizes, *disturbed, self._alphabet, self._codes, on_grid=True)
        rated = (rating.parts[0] for rating in self._ratings.values() if rating is not None)
        parts = (channel, as_decoder(self.decoder), *self.receivers.values(), *rated)
        found = [caution for part in parts for caution in cautions_of(part, use)]
        found += air.sampled.doubts() + self._harq.cautions(self._sent) + self._omissions()
        delay = ["the delay of harq"] if "delay" in self._arguments["harq"] else []
        if self._trials.dependent:
            found += self._settings["adaptation"].cautions(air.sampled.foretells())
        else:
            idle = ["adaptation"] if self._arguments["adaptation"] else []
            found += no_effect(idle, "at a fixed rate", 'set mcs = "adaptive"')
        if self._harq.rounds == 1 and not self._trials.dependent:
            found += no_effect(delay, "in one round")
        elif not np.diff(air.statistics.in_time, axis=0).round(9).any():
            found += no_effect(delay, "on a channel that does not move")
        return list(dict.fromkeys(found))

    def _omissions(self) -> list[str]:
        """What the frequency domain leaves out, if the highest rate would feel it."""
        rate = max(own[-1].efficiency for own in self._coding.options)
        powers = self._air.statistics.powers
        felt = _FADING_MARGIN * (4**rate - 1) * powers.sum() / max(powers.max(), 1e-30)
        return [
            f"{cause} {-10 * math.log10(share):.0f} dB below the signal, which the slot leaves "
            f"out, so its results at {rate:.2g} bits a dimension are too good"
            for cause, share in self._air.omitted().items()
            if share * felt > _HARMLESS
        ]


def _layers(tx: int, count: int | None, antennas: Sequence[int] | None) -> list[int]:
    """Those of each user."""
    if antennas is None:
        if tx % (count := checks.integer("slot: users", 1 if count is None else count, 1)):
            raise InputError(
                f"slot: {count} users cannot share tx = {tx} layers equally; the channel's tx "
                "counts those of all users, so change it, or say in antennas how many each has"
            )
        layers = [tx // count] * count
    else:
        layers = [checks.integer("antennas", x, 1) for x in checks.listed("antennas", antennas)]
        if sum(layers) != tx or count not in (None, len(layers)):
            raise InputError(f"antennas must list each user's layers, and add up to tx = {tx}")
    if max(layers) > MAX_LAYERS:
        raise InputError(
            f"a user would send {max(layers)} layers, but a transport block has at most "
            f"{MAX_LAYERS}; raise users in the slot"
        )
    return layers
