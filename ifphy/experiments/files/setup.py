"""One combination of an experiment file's sweep: its checked keys, and the links that they give."""

import warnings
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from ifphy._core import checks, keys
from ifphy._core.cautions import no_effect, warn_of
from ifphy._core.errors import InputError, located
from ifphy.channels.base import as_channel
from ifphy.experiments.campaign import SAMPLERS
from ifphy.experiments.files.builders import Parts
from ifphy.experiments.files.code_tables import CodeTable, checked_table, code_tables
from ifphy.experiments.files.slot_tables import slot_channel, slot_code
from ifphy.experiments.snr_ranges import inclusive_range, snr_points
from ifphy.experiments.system import System
from ifphy.links.bicm import BicmLink
from ifphy.links.downlink import Downlink
from ifphy.links.entrance import as_list, as_receiver, checked_labels, detectors_of, scheme_of
from ifphy.links.harq import harq_of
from ifphy.links.lattice import LatticeLink
from ifphy.links.medium import Medium
from ifphy.links.relays.link import RelayLink
from ifphy.links.relays.network import Network, relays_of
from ifphy.links.relays.schemes import schemes_of
from ifphy.links.slot.adaptation import adaptation_of
from ifphy.links.slot.link import PuschLink, slot_of
from ifphy.links.uplink import Link
from ifphy.montecarlo.counts import Stop
from ifphy.phy.bicm import Bicm
from ifphy.theory.downlink.sum_capacity import user_slices
from ifphy.theory.limits.finite_length import LONGEST, SHORTEST

_UNUSED = {
    "uplink": ("slot", "adaptation", "relays"),
    "downlink": ("dither", "slot", "harq", "adaptation", "relays"),
    "pusch": ("dither", "precoder", "front_end", "relays"),
    "relays": ("slot", "harq", "adaptation"),
    "lattice": (
        *("slot", "harq", "adaptation", "relays"),
        "channel",
        "precoder",
        "front_end",
        "receivers",
        "dither",
        "antennas",
        "outage",
        "ebn0_db",
    ),
}
_REASONS = {
    ("uplink", "slot"): 'it belongs to link = "pusch"',
    ("uplink", "adaptation"): "each frame is a new draw, which nothing foretells",
    ("uplink", "relays"): 'it belongs to link = "relays"',
    ("relays", "harq"): "ifphy repeats frames only to a receiver in one place",
    ("downlink", "harq"): "ifphy repeats frames on the uplink only",
    ("pusch", "precoder"): "the DMRS would pass it too, which makes it a part of the channel",
    ("pusch", "front_end"): "it works on time samples, and the slot has only their transform",
}


@dataclass(frozen=True)
class TopKeys:
    version: int = 1
    link: str = "uplink"
    seed: int = 0
    snr_db: Any = None
    ebn0_db: Any = None
    target_fer: float | None = None
    receivers: Any = None
    sampling: str = "plain"
    dither: str | None = None
    antennas: list[int] | None = None
    title: str | None = None
    code: Any = None
    channel: dict[str, Any] | None = None
    precoder: dict[str, Any] | None = None
    front_end: dict[str, Any] | None = None
    decoder: dict[str, Any] | None = None
    slot: dict[str, Any] | None = None
    harq: dict[str, Any] | None = None
    adaptation: dict[str, Any] | None = None
    relays: dict[str, Any] | None = None
    stop: dict[str, Any] | None = None
    outage: dict[str, Any] | None = None
    sweep: dict[str, Any] | None = None


@dataclass(frozen=True)
class StopKeys:
    errors: int | None = None
    frames: int | None = None
    precision: float | None = None
    below: float | None = None


@dataclass(frozen=True)
class OutageKeys:
    probability: float | None = None
    rate: float | None = None
    draws: int | None = None
    alphabet: int | None = None
    n: int | None = None


@dataclass(frozen=True)
class RangeKeys:
    start: float
    stop: float
    step: float = 1


class Setup:
    """All but the codes is built and checked at once, since a long code takes minutes."""

    def __init__(self, content: dict[str, Any], parts: Parts) -> None:
        self.top = top = TopKeys(**keys.checked(TopKeys, content))
        self._check_top()
        self.x = "snr_db" if top.ebn0_db is None else "ebn0_db"
        self.snrs, on_slot = _points(self.x, getattr(top, self.x)), top.link == "pusch"
        harq_of(top.harq)
        adaptation_of(top.adaptation)
        with located("[channel]"):
            table = slot_channel(top.channel) if top.channel and on_slot else top.channel
            self._channel: Any = parts.part("channel", table) if table else None
        with located("[precoder]"):
            self._precoder = parts.part("precoder", top.precoder) if top.precoder else None
            channel = self._channel
            self._medium = None if channel is None or on_slot else Medium(channel, self._precoder)
        with located("[front_end]"):
            given = top.front_end
            self._front_end = None if given is None else parts.part("front_end", given)
        if top.link == "relays":
            Network(relays_of(top.relays), as_channel(channel), self._precoder, None)
        with located("[decoder]"):
            self._decoder = parts.part("decoder", top.decoder) if top.decoder else None
        with located("[stop]"):
            self.stop = keys.checked(StopKeys, top.stop or {})
            Stop(self.stop.get("errors"), self.stop.get("frames", 1), self.stop.get("precision"))
        with located("[outage]"):
            self._outage = keys.checked(OutageKeys, top.outage or {})
            if "n" in self._outage:
                checks.integer("n", self._outage["n"], SHORTEST, LONGEST)
        blocks, streams = (self._medium.blocks, self._medium.streams) if self._medium else (1, 1)
        checked = partial(checked_table, parts=parts, link=top.link, blocks=blocks, streams=streams)
        if on_slot:
            grid = slot_of(top.slot).grid(as_channel(channel).tx)
            checked = partial(slot_code, parts=parts, grid=grid)
        with located("[code]"):
            self._codes = code_tables(top.code, top.link, top.receivers, checked)
        tables = self._codes.values()
        self._check_users()
        if top.dither and tables and all(table.bicm for table in tables):
            raise InputError("dither has no meaning for BICM; remove it")
        if top.decoder and tables and all(table.decoder is not None for table in tables):
            warn_of(no_effect(["[decoder]"], "where every code has its own"))
        for receivers, bicm in [(x.receivers, x.bicm) for x in tables] or [(top.receivers, None)]:
            self._check_receivers(receivers, bicm if top.link == "uplink" else None)

    @cached_property
    def links(self) -> dict[str, System]:
        """The link of each [[code]] by its label; a single [code] has the label ""."""
        if not self._codes:
            usual = '"nr" and mcs = 16' if self.top.link == "pusch" else '"root-ldpc" and n = 208'
            raise InputError(f"[code] is missing; add it, with kind = {usual}, say")
        with located("[code]"):
            built = {name: table.build() for name, table in self._codes.items()}
        return {name: self._link(self._codes[name], code) for name, code in built.items()}

    def run_arguments(self) -> dict[str, Any]:
        """Those of `simulate`, but for the links."""
        alphabet = self._outage.get("alphabet")
        for name, link in self.links.items():
            code = as_list(link.arguments()["code"])[0]
            natural = link.kind in ("uplink", "relays") and self._codes[name].bicm is None
            if alphabet and natural and code.alphabet != alphabet:
                raise InputError(
                    f"[outage]: alphabet = {alphabet} is not the code's; make them equal"
                )
        with located("[outage]"):
            for bicm in filter(None, (table.bicm for table in self._codes.values())):
                bicm.check_alphabet(alphabet)
        outage = {"outage": "finite" if alphabet else "gaussian", "n": self._outage.get("n")}
        return {**self._common(), **self.stop, **outage, "target_fer": self.top.target_fer}

    def outage_arguments(self) -> list[dict[str, Any]]:
        """Those of `study_of`: once for the receivers of all codes, but apart for each BICM."""
        top, settings = self.top, {**self._common(), **self._outage}
        if top.link == "lattice":
            raise InputError("a lattice has no outage; use ifphy run")
        if top.link == "pusch":
            raise InputError("a slot's outage is in the results of ifphy run; use that")
        if harq_of(top.harq).rounds > 1:
            warnings.warn(
                "this is the outage of one round; that after each round of [harq] is in the "
                "results of ifphy run",
                stacklevel=4,
            )
        if self._codes and "rate" not in settings:
            settings["rate"] = self._first_rate()
        settings |= {"channel": self._channel, "precoder": self._precoder, "link": top.link}
        settings |= {"front_end": self._front_end, "relays": top.relays}
        # The formulas of an uplink take all streams at one rate, whoever owns them.
        antennas = top.antennas if top.link == "downlink" else None
        settings |= {"antennas": antennas, "dither": top.dither or "discrete"}
        lists = [x.receivers for x in self._codes.values() if x.bicm is None]
        lists = lists if self._codes else [top.receivers]
        plain = {repr(x): x for entries in lists for x in as_list(entries)}
        studies: list[dict[str, Any]] = [{"receivers": list(plain.values())}] if plain else []
        for name, table in self._codes.items():
            if table.gray and len(set(as_list(table.gray["bits"]))) > 1 and "alphabet" in settings:
                raise InputError(
                    "[outage]: the users differ in bits, so no one alphabet fits; drop it, or see "
                    "the outage in the results of ifphy run"
                )
            if table.bicm:
                studies.append({"receivers": table.receivers, "bicm": table.bicm, "name": name})
        return [settings | own for own in studies or [{"receivers": []}]]

    def _common(self) -> dict[str, Any]:
        return {self.x: self.snrs, "seed": self.top.seed, "sampling": self.top.sampling}

    def _first_rate(self) -> float:
        link = next(iter(self.links.values()))
        if len({round(other.rate, 9) for other in self.links.values()}) > 1:
            warnings.warn(
                f"the codes differ in rate, and this is the outage at the first one's "
                f"{link.rate:.3f}; set rate under [outage] for another",
                stacklevel=4,
            )
        users = as_list(link.arguments()["code"])
        if len(users) > 1 or users[0].rates is not None:
            warnings.warn(
                f"all streams are taken at the mean rate {link.rate:.3f}; the outage at their "
                "own rates is in the results of ifphy run",
                stacklevel=4,
            )
        return link.rate

    def _check_top(self) -> None:
        top = self.top
        checks.choice("link", top.link, _UNUSED)
        checks.choice("sampling", top.sampling, SAMPLERS)
        checks.integer("seed", top.seed, 0)
        given = [x for x in (top.snr_db, top.ebn0_db) if x is not None]
        if len(given) > 1 or not (given or top.target_fer is not None):
            raise InputError(
                "give either snr_db or ebn0_db, or a target_fer, above the first [heading]"
            )
        if top.link == "downlink" and top.precoder:
            raise InputError(
                "the base station of a downlink chooses its precoder for each channel, as the "
                "schemes under receivers say; remove [precoder]"
            )
        for key in _UNUSED[top.link]:
            if getattr(top, key):
                reason = f", as {_REASONS[top.link, key]}" if (top.link, key) in _REASONS else ""
                raise InputError(f'{key} has no meaning for link = "{top.link}"{reason}; remove it')
        if top.link != "lattice" and not top.channel:
            raise InputError('[channel] is missing; add it, with kind = "rayleigh", say')

    def _check_users(self) -> None:
        if self._medium is None:
            return
        owned = self._medium.channel.rx if self.top.link == "downlink" else self._medium.senders
        users = len(user_slices(self.top.antennas, owned))
        for table in self._codes.values():
            if table.users not in (None, users):
                raise InputError(
                    f"[code]: users lists {table.users} users, but the link has {users}; list "
                    f"{users}, or say in antennas how many each has"
                )

    def _check_receivers(self, entries: Any, bicm: Bicm | None) -> None:
        if self.top.link == "lattice":
            if entries is not None:
                raise InputError('receivers has no meaning for link = "lattice"; remove it')
            return
        if entries is None:
            usual = "compute" if self.top.link == "relays" else "gm-if"
            raise InputError(
                f'receivers is missing; put receivers = ["{usual}"] above the first [heading]'
            )
        if self._medium is None:  # a slot checks them as it is built
            return
        if self.top.link == "relays":
            schemes_of(entries)
            return
        with located("receivers"):
            if bicm is not None:
                detectors_of(entries, bicm, self._medium.streams, self._medium.rx)
                return
            receivers = [as_receiver(entry) for entry in as_list(entries)]
            for scheme in filter(None, map(scheme_of, receivers)):
                if self.top.link == "uplink":
                    scheme.check(self._medium.streams, self._medium.rx, self._medium.blocks)
        checked_labels(receiver.label for receiver in receivers)

    def _link(self, table: CodeTable, code: Any) -> System:
        top, channel, receivers = self.top, self._channel, table.receivers
        decoder = self._decoder if table.decoder is None else table.decoder
        if top.link == "lattice":
            return LatticeLink(code, decoder=decoder)
        parts: dict[str, Any] = {"antennas": top.antennas, "decoder": decoder}
        if top.link == "pusch":
            own: Any = {
                "bicm": table.gray,
                "subbands": table.subbands,
                "adaptation": top.adaptation,
            }
            slot = top.slot or {}
            return PuschLink(code, channel, receivers, slot=slot, harq=top.harq, **own, **parts)
        parts["front_end"] = self._front_end
        if top.link == "downlink":
            return Downlink(code, channel, receivers, bicm=table.gray, **parts)
        parts["precoder"] = self._precoder
        if not table.gray:
            parts["dither"] = top.dither or "discrete"
        if top.link == "relays":
            relays = top.relays or {}
            return RelayLink(code, channel, receivers, relays=relays, bicm=table.gray, **parts)
        parts["harq"] = top.harq
        if table.gray:
            with located("[code]"):
                return BicmLink(code, channel, receivers, **table.gray, **parts)
        return Link(code, channel, receivers, **parts)


def expanded(name: str, given: Any) -> Any:
    """Turn a table of start, stop and step into its list."""
    if not isinstance(given, dict):
        return given
    with located(name):
        span = RangeKeys(**keys.checked(RangeKeys, given))
        return inclusive_range(span.start, span.stop, span.step)


def _points(name: str, given: Any) -> Any:
    points = expanded(name, given)
    if points is not None:
        snr_points(points if name == "snr_db" else None, points if name == "ebn0_db" else None, 0.5)
    return points
