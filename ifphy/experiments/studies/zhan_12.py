"""Zhan 2014, Fig. 12: 2 % outage rates on 2×2 real Rayleigh fading with one interferer."""

from collections.abc import Iterator

import numpy as np

import ifphy
from ifphy import Claim, Figure, channels

SNR_DB = np.arange(0, 61.0, 2.5)


def sum_rates(streams: int, schemes: list[str], effort: float) -> dict[str, np.ndarray]:
    channel = channels.Rayleigh(tx=streams, rx=2, interference=channels.Interference(alpha=0.2))
    results = ifphy.outage(channel, schemes, SNR_DB, probability=0.02, draws=round(50_000 * effort))
    return {scheme: streams * results.column(scheme, "outage_rate") for scheme in schemes}


def run(effort: float) -> Iterator[Figure]:
    rates = sum_rates(2, ["ml", "if", "vblast-2", "mmse"], effort)
    rates["mmse, one stream"] = sum_rates(1, ["mmse"], effort)["mmse"]
    lead = rates["if"] - rates["mmse, one stream"]
    last = np.flatnonzero(lead[:-1] < 0).max(initial=0)
    crossing = float(np.interp(0, lead[last : last + 2], SNR_DB[last : last + 2]))
    claims = [
        Claim(
            "beyond 25 dB two streams with IF beat one; their least lead",
            lead[SNR_DB >= 25].min(),
            low=0,
        ),
        Claim("below that, one stream is better; the crossing", crossing, 22, 28),
        Claim(
            "IF nearly matches ML; their largest gap, bits",
            (rates["ml"] - rates["if"]).max(),
            high=1.2,
        ),
    ]
    curves = {name: (SNR_DB, values) for name, values in rates.items()}
    yield Figure(
        "zhan-12",
        "2×2 real Rayleigh, INR = SNR^0.2, 2 % outage",
        "SNR (dB)",
        "Outage sum rate (bits)",
        curves,
        claims,
    )
