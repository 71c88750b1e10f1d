"""Relays: the goodput of compute-, decode- and compress-and-forward, with their bounds."""

import math
import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

import ifphy
from ifphy import Claim, Figure, channels, codes

CHANNEL = channels.Rayleigh(tx=2, rx=4, complex=True)
STREAMS, USES = 4, 480
RATES = np.arange(1, 16) / 4
FRONTHAULS, AT_SNR_DB = (0.5, 1, 1.5, 2, 3, 4, 5, 6), 25
SNRS_DB, AT_FRONTHAUL = (0, 5, 10, 15, 20, 25, 30, 35), 3
SCHEMES: dict[str, Any] = {
    "decode": {"scheme": "decode"},
    "decode, coordinated": {"scheme": "decode", "coordinated": True},
    "compute": {"scheme": "compute"},
    "compute, coordinated": {"scheme": "compute", "coordinated": True},
    **{
        f"compress, {coding}": {"scheme": "compress", "coding": coding, "then": "sif"}
        for coding in ("separate", "if", "sif")
    },
}
BOUNDS = ("Berger–Tung", "cut-set")


@cache
def code_of(rate: float) -> codes.Code:
    """On ordinary QAM, with at least half a bit of redundancy a symbol."""
    return codes.ldpc(USES, rate=rate, p=2 ** min(math.ceil(rate + 0.5), 5))


def best_goodput(scheme: Any, fronthaul: float, snr_db: float, frames: int) -> tuple[float, float]:
    """With the rate that gives it. The search starts from the one that outage suggests."""
    start = best_by_outage(scheme, fronthaul, snr_db, frames)[scheme["scheme"]][1]

    @cache
    def goodput(index: int) -> float:
        if not 0 <= index < len(RATES) or STREAMS * RATES[index] > 2 * CHANNEL.rx * fronthaul:
            return -1
        relays = {"fronthaul": fronthaul}
        link = ifphy.RelayLink(code_of(RATES[index]), CHANNEL, [scheme], relays=relays)
        if any("every frame is lost" in caution for caution in link.cautions()):
            return 0
        options: Any = {"frames": frames, "errors": frames, "outage": None, "progress": False}
        with warnings.catch_warnings(action="ignore"):  # thin fronthauls are meant
            return float(ifphy.simulate(link, snr_db, **options).points[0].goodput)

    index = max(start - 1, 0)
    while index and goodput(index) <= 0:
        index -= 1
    while (best := max((index, index - 1, index + 1), key=goodput)) != index:
        index = best
    return max(goodput(index), 0), RATES[index]


def best_by_outage(scheme: Any, fronthaul: float, snr_db: float, draws: int) -> dict[str, Any]:
    """For it and the bounds, the most that whole frames deliver, and the index of that rate."""
    keys: Any = {"link": "relays", "relays": {"fronthaul": fronthaul}, "draws": draws}
    levels = np.array([0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4])
    sweep = {"probability": levels.tolist()}
    results = ifphy.outage(CHANNEL, [scheme], snr_db, sweep=sweep, progress=False, **keys)
    found = {}
    for label in (scheme["scheme"], *BOUNDS):
        rates = np.array([x.outage_rate for x in results if x.receiver == label])
        best = (rates * (1 - levels)).argmax()
        found[label] = STREAMS * rates[best] * (1 - levels[best]), abs(RATES - rates[best]).argmin()
    return found


def figure(name: str, title: str, axis: str, points: dict[float, Any], effort: float) -> Figure:
    """`points` has the fronthaul and the SNR at each x."""
    frames, curves = math.ceil(256 * effort), {}
    rows = [f"{axis:22}" + "".join(f"{x:13}" for x in points)]
    for label, scheme in SCHEMES.items():
        found = [best_goodput(scheme, c, snr, frames) for c, snr in points.values()]
        curves[label] = [goodput for goodput, _ in found]
        rows.append(f"{label:22}" + "".join(f"{x:6.2f} ({rate:.2f})" for x, rate in found))
    limits = [best_by_outage(SCHEMES["decode"], c, snr, 8 * frames) for c, snr in points.values()]
    best = np.max(list(curves.values()), axis=0)
    for label in BOUNDS:
        curves[f"{label} bound"] = [found[label][0] for found in limits]
        rows.append(f"{label:22}" + "".join(f"{x:6.2f}{'':7}" for x in curves[f"{label} bound"]))
    closest = float((best / curves["cut-set bound"]).max())
    return Figure(
        f"relays-{name}",
        f"Two users and four relays of one antenna, {title}",
        axis,
        "Goodput (bits per channel use)",
        {label: (list(points), values) for label, values in curves.items()},
        [Claim("(a check) no scheme beats the cut-set bound", closest, 0, 1, "the largest share")],
        table="\n".join([*rows, "In brackets is the best rate of a stream."]),
    )


def run(effort: float) -> Iterator[Figure]:
    step = 1 if effort >= 0.5 else 4
    points: Any = {x: (x, AT_SNR_DB) for x in FRONTHAULS[::step]}
    yield figure("fronthaul", f"at {AT_SNR_DB} dB", "Fronthaul (bits)", points, effort)
    points = {x: (AT_FRONTHAUL, x) for x in SNRS_DB[::step]}
    yield figure("snr", f"fronthaul of {AT_FRONTHAUL} bits", "SNR (dB)", points, effort)
