"""The slot: would IF help a 5G uplink? Goodput under adaptation, and a map of SIF's gain."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import ifphy
from ifphy import Claim, Figure, channels, codes

DECODER = codes.BeliefPropagation(iterations=30)
GAINS_DB = [3, 0, -3, -6]
SCENES: dict[str, tuple[str, Any]] = {
    "walking": ("TDL-A30 at 10 Hz", {"model": "A30", "doppler": 10}),
    "driving": ("TDL-C300 at 100 Hz", {"model": "C300", "doppler": 100}),
}
ENTRANTS: dict[str, tuple[str, Any]] = {
    "5G LMMSE": ("gray", "mmse"),
    "5G SIC": ("gray", "sic"),
    "5G EP, 4 passes": ("gray", {"scheme": "ep", "passes": 4, "iterations": 3}),
    "IF": ("natural", "if"),
    "SIF": ("natural", "sif"),
    "SIC on IF's code": ("natural", "sic"),
}
EPISODE = {"frames": 40, "warm_up": 20}
WIDTHS, MODELS = (2, 8, 24), ("A30", "B100", "C300")
MCS, TARGET = 22, 0.1  # 1.95 bits per dimension


def link_of(entrant: str, channel: Any, mcs: Any, prbs: int, **keys: Any) -> ifphy.PuschLink:
    labels, receiver = ENTRANTS[entrant]
    code, slot = {"mcs": mcs, "labels": labels}, {"prbs": prbs, "users": 4}
    return ifphy.PuschLink(code, channel, [receiver], slot=slot, decoder=DECODER, **keys)


def goodput_figure(scene: str, effort: float) -> Figure:
    title, keys = SCENES[scene]
    channel = channels.TDL(4, 4, gains_db=GAINS_DB, **keys)
    snrs, frames = (
        np.arange(0, 25, 6 if effort >= 0.5 else 12),
        EPISODE["frames"] * math.ceil(10 * effort),
    )
    curves, rows = {}, [f"{'SNR (dB)':20}" + "".join(f"{x:14}" for x in snrs)]
    misses, reused = [], ["If an acknowledged user's layers carried new data at no cost:"]
    for name in ENTRANTS:
        link = link_of(name, channel, "adaptive", 4, harq={"rounds": 4}, adaptation=EPISODE)
        results = ifphy.simulate(link, snrs, frames=frames, errors=frames)
        own = [point for point in results if point.receiver == link.labels[0]]
        curves[name] = (snrs, [point.goodput for point in own])
        cells = (f"{x.goodput:7.2f} ±{x.goodput_high - x.goodput:5.2f}" for x in own)
        rows.append(f"{name:20}" + "".join(cells))
        most = [results.column(x, "goodput") / results.column(x, "rounds") for x in link.labels[1:]]
        most = np.sum(most, axis=0) * [point.rounds for point in own]
        reused.append(f"{name:20}" + "".join(f"{x:7.2f}{'':7}" for x in most))
        misses += [results.column(label, "first_fer")[len(snrs) // 2] for label in link.labels[1:]]
    text = "(a check) at 12 dB, a tenth of a user's first transmissions fail"
    return Figure(
        f"slot-{scene}",
        f"Four users on 4 PRBs and 4 antennas, {title}",
        "SNR (dB)",
        "Goodput (bits per resource element)",
        curves,
        [Claim(text, float(np.median(misses)), 0.07, 0.13, "the median share")],
        table="\n".join(rows + reused),
    )


def snr_for_target(link: Any, errors: int) -> float:
    """Walk to it in steps of 2 dB on few frames, and then in steps of 1 dB on enough."""

    def log_fer(snr_db: float, frames: int) -> float:
        options: Any = {"frames": frames, "errors": frames, "outage": None, "progress": False}
        point = ifphy.simulate(link, snr_db, **options).points[0]
        return math.log(max(point.fer, 0.5 / frames))

    found, wanted = 18.0, math.log(TARGET)
    for frames, step in ((64, 2.0), (round(errors / TARGET), 1.0)):
        fers = {x: log_fer(x, frames) for x in (found - step / 2, found + step / 2)}
        while not min(fers.values()) < wanted <= max(fers.values()):
            x = min(fers) - step if max(fers.values()) < wanted else max(fers) + step
            fers[x] = log_fer(x, frames)
        found = float(np.interp(wanted, sorted(fers.values()), sorted(fers, key=fers.__getitem__)))
    return found


def gain_by_outage(model: str, prbs: int, rate: float, effort: float) -> float:
    """With a known channel and Gaussian inputs, on 24 groups of subcarriers."""
    channel = channels.TDL(4, 4, 24, model=model, subcarriers=prbs // 2)
    options: Any = {"rate": rate, "draws": max(round(1000 * effort), 200), "progress": False}
    results = ifphy.outage(channel, ["gm-sic", "gm-sif-pool"], np.arange(10, 18, 1.25), **options)
    return results.snr_at("gm-sic", TARGET) - results.snr_at("gm-sif-pool", TARGET)


def map_figure(effort: float) -> Figure:
    gains: dict[str, list[float]] = {}
    names = ("5G SIC", "SIC on IF's code", "SIF", "in sub-bands")
    rows = [f"{'TDL':6}{'PRBs':>5}" + "".join(f"{x:>18}" for x in (*names, "gain", "by outage"))]
    for model, prbs in itertools.product(MODELS, WIDTHS):
        channel = channels.TDL(4, 4, model=model, doppler=10)
        links = [link_of(name, channel, MCS, prbs) for name in names[:3]]
        if prbs > WIDTHS[0]:
            links.append(link_of("SIF", channel, MCS, prbs, subbands=prbs // WIDTHS[0]))
        errors = math.ceil(160 * max(effort, 0.25) / math.sqrt(prbs))  # wider is steeper
        snrs = [snr_for_target(link, errors) for link in links]
        found = (snrs[0] - snrs[2], gain_by_outage(model, prbs, links[0].rate, effort))
        for name, gain in zip((f"TDL-{model}", f"TDL-{model} outage"), found, strict=True):
            gains.setdefault(name, []).append(gain)
        cells = [f"{x:.1f}" for x in snrs] + [""] * (len(names) - len(snrs))
        rows.append(
            f"{model:6}{prbs:5}"
            + "".join(f"{x:>18}" for x in (*cells, *(f"{x:.1f}" for x in found)))
        )
    narrow, wide = gains["TDL-A30 outage"][0], gains["TDL-C300 outage"][-1]
    return Figure(
        "slot-map",
        f"SIF over 5G SIC at FER {TARGET:.0%}: four equal users, MCS {MCS}, one round",
        "Allocation (PRBs)",
        "Gain in SNR (dB)",
        {name: (WIDTHS, values) for name, values in gains.items()},
        [
            Claim("(a check) by outage, SIF gains on a flat channel", narrow, 1.8, 3.4, "in dB"),
            Claim("(a check) and hardly on a selective one", wide, -0.2, 0.7, "in dB"),
        ],
        log_x=True,
        table="\n".join(rows),
    )


def run(effort: float) -> Iterator[Figure]:
    for scene in SCENES:
        yield goodput_figure(scene, effort)
    yield map_figure(effort)
