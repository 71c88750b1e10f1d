"""Conformance: the 5G slot against the SNR limits that TS 38.104 sets for a base station."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import ifphy
from ifphy import Claim, Figure, channels, codes

SHARE = 0.7  # of the largest throughput, with up to four transmissions
DMRS = {"A": [2, 11], "B": [0, 10]}  # by the mapping type
DECODER = codes.BeliefPropagation(iterations=20)


class Case(NamedTuple):
    reference_channel: str
    mapping: str
    kilohertz: int
    prbs: int
    layers: int
    mcs: int
    model: str
    doppler: float
    limits: dict[int, float]
    """By receive antennas, the SNR of all layers together at one of them, in dB."""


# TS 38.104, section 8.2.1, as the test list of OpenAirInterface quotes it.
CASES = [
    Case("G-FR1-A5-13", "A", 30, 106, 1, 20, "A30", 10, {2: 12.4, 4: 8.5, 8: 5.4}),
    Case("G-FR1-A5-8", "B", 15, 25, 1, 20, "A30", 10, {2: 12.5, 4: 8.9, 8: 5.7}),
    Case("G-FR1-A5-9", "B", 15, 52, 1, 20, "A30", 10, {2: 12.6, 4: 8.9, 8: 5.8}),
    Case("G-FR1-A5-10", "B", 15, 106, 1, 20, "A30", 10, {2: 12.3, 4: 8.8, 8: 5.7}),
    Case("G-FR1-A5-12", "B", 30, 51, 1, 20, "A30", 10, {2: 12.5, 4: 8.6, 8: 5.6}),
    Case("G-FR1-A5-13", "B", 30, 106, 1, 20, "A30", 10, {2: 12.5, 4: 8.7, 8: 5.5}),
    Case("G-FR1-A5-14", "B", 30, 273, 1, 20, "A30", 10, {2: 13.1, 4: 9.2, 8: 5.9}),
    Case("G-FR1-A3-27", "B", 30, 106, 2, 2, "B100", 400, {2: 1.7, 4: -2.1}),
    Case("G-FR1-A4-27", "B", 30, 106, 2, 16, "C300", 100, {2: 18.7, 4: 11.2}),
]


def link_of(case: Case, rx: int, estimator: str) -> ifphy.PuschLink:
    channel = channels.TDL(case.layers, rx, model=case.model, doppler=case.doppler)
    slot = {
        "prbs": case.prbs,
        "subcarrier_spacing": 1e3 * case.kilohertz,
        "dmrs_symbols": DMRS[case.mapping],
        "estimator": estimator,
    }
    harq = {"rounds": 4}
    return ifphy.PuschLink({"mcs": case.mcs}, channel, slot=slot, harq=harq, decoder=DECODER)


def share_at(case: Case, link: ifphy.PuschLink, snr_db: float, frames: int) -> float:
    """`snr_db` is that of the limits, and ifphy's is that of one layer."""
    own = snr_db - 10 * math.log10(case.layers)
    (point,) = ifphy.simulate(link, own, frames=frames, outage=None, progress=False)
    return point.goodput_share


def margin(case: Case, rx: int, estimator: str, effort: float) -> float:
    """By how much the SNR for the share lies below the limit. A rough search comes first."""
    link, limit, found = link_of(case, rx, estimator), case.limits[rx], 3.0
    for frames, step in ((24, 1.0), (round(400 * max(effort, 0.1)), 0.6)):
        shares = {
            x: share_at(case, link, limit - x, frames) for x in (found - step / 2, found + step / 2)
        }
        while not min(shares.values()) < SHARE <= max(shares.values()):
            x = min(shares) - step if max(shares.values()) < SHARE else max(shares) + step
            shares[x] = share_at(case, link, limit - x, frames)
        margins = sorted(shares, key=shares.__getitem__)
        found = float(np.interp(SHARE, sorted(shares.values()), margins))
    return found


def run(effort: float) -> Iterator[Figure]:
    names = {"lmmse": "own estimates (LMMSE)", "perfect": "perfect channel"}
    margins: dict[str, list[float]] = {estimator: [] for estimator in names}
    rows = [
        f"{'':4}{'':13}{'PRBs':>5}{'kHz':>4}{'DMRS':>5}{'Link':>5}{'TDL':>5}  Limit    Own  Perfect"
    ]
    for number, (case, rx) in enumerate(((x, rx) for x in CASES for rx in x.limits), 1):
        for estimator, found in margins.items():
            found.append(margin(case, rx, estimator, effort))
        sizes = (
            f"{case.prbs:5}{case.kilohertz:4}{case.mapping:>5}{case.layers:3}×{rx}{case.model:>5}"
        )
        decibels = f"{case.limits[rx]:7.1f}{margins['lmmse'][-1]:7.1f}{margins['perfect'][-1]:9.1f}"
        rows.append(f"{number:<4}{case.reference_channel:13}{sizes}{decibels}")
    own = margins["lmmse"]
    yield Figure(
        "conformance",
        "Margins to the limits of TS 38.104, in dB",
        "Test case",
        "Margin at 70 % of the throughput (dB)",
        {names[x]: (np.arange(len(found)) + 1, found) for x, found in margins.items()},
        [
            Claim("Every limit is met.", min(own), 0, 5, "the least margin, in dB"),
            Claim("No margin suggests a wrong convention.", max(own), 0, 5, "the largest, in dB"),
        ],
        table="\n".join(rows),
    )
