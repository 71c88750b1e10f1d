"""Zhan 2014, Figs. 7, 8 and 14: outage sum rates on 2×2 complex Rayleigh fading."""

from collections.abc import Iterator

import numpy as np

import ifphy
from ifphy import Claim, Figure

SNR_DB = np.arange(0, 31.0, 2)
SHOWN = ["ml", "if", "vblast-3", "vblast-2", "mmse"]


def sum_rates(schemes: list[str], probability: float, effort: float) -> dict[str, np.ndarray]:
    channel = ifphy.channels.Rayleigh(tx=2, rx=2, complex=True)
    results = ifphy.outage(
        channel, schemes, SNR_DB, probability=probability, draws=round(100_000 * effort)
    )
    return {scheme: 4 * results.column(scheme, "outage_rate") for scheme in schemes}


def run(effort: float) -> Iterator[Figure]:
    axes = ("SNR (dB)", "Outage sum rate (bits)")
    for number, probability in ((7, 0.01), (8, 0.05)):
        rates = sum_rates(SHOWN + ["vblast-4"] * (number == 7), probability, effort)
        best_sic = np.maximum(rates["vblast-2"], rates["vblast-3"])
        claims = [
            Claim(
                "IF nearly matches ML; their largest gap, bits",
                (rates["ml"] - rates["if"]).max(),
                high=1.2,
            ),
            Claim(
                "IF beats V-BLAST II and III from medium SNR; least lead from 20 dB",
                (rates["if"] - best_sic)[SNR_DB >= 20].min(),
                low=0,
            ),
        ]
        title = f"2×2 complex Rayleigh, {probability:.0%} outage"
        yield Figure(f"zhan-{number}", title, *axes, {s: (SNR_DB, rates[s]) for s in SHOWN}, claims)
        if number == 7:
            lead = rates["if"] - rates["vblast-4"]
            last = np.flatnonzero(lead[:-1] < 0).max(initial=0)
            crossing = float(np.interp(0, lead[last : last + 2], SNR_DB[last : last + 2]))
            claims = [
                Claim("V-BLAST IV beats IF up to about 12 dB; the crossing", crossing, 10, 14)
            ]
            yield Figure(
                "zhan-14", title, *axes, {s: (SNR_DB, rates[s]) for s in ("if", "vblast-4")}, claims
            )
