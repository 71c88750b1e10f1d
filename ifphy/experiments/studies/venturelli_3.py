"""Venturelli 2017, Fig. 3: 1 % outage rates on 2×2 real Rayleigh fading with two blocks."""

from collections.abc import Iterator

import numpy as np

import ifphy
from ifphy import Claim, Figure

PARALLEL = ["ml", "gm-if", "gm-if-2", "gm-if-1", "am-if", "gm-mmse"]
SUCCESSIVE = ["ml", "gm-sif", "gm-sif-4", "gm-sic", "am-sif", "am-sif-3", "am-sic"]


def run(effort: float) -> Iterator[Figure]:
    channel, snr_db = ifphy.channels.Rayleigh(tx=2, rx=2, blocks=2), np.arange(10, 41.0, 2)
    results = ifphy.outage(
        channel, PARALLEL + SUCCESSIVE[1:], snr_db, draws=round(100_000 * effort)
    )

    def ahead(better: str, worse: str, rate: float) -> float:
        return results.snr_at(worse, rate, "outage_rate") - results.snr_at(
            better, rate, "outage_rate"
        )

    parallel = [
        Claim(
            "method 2 is within 1.8 dB of the optimum at 1.5 bits",
            ahead("gm-if", "gm-if-2", 1.5),
            high=2.0,
        ),
        Claim(
            "method 2 beats method 1 by 2.4 dB there", ahead("gm-if-2", "gm-if-1", 1.5), 2.0, 2.8
        ),
        Claim(
            "method 1 beats both AM-IF and GM-MMSE; by, dB",
            min(ahead("gm-if-1", s, 1.5) for s in ("am-if", "gm-mmse")),
            low=0,
        ),
    ]
    successive = [
        Claim(
            "method 4 beats GM-SIC by 3.2 dB at 2 bits", ahead("gm-sif-4", "gm-sic", 2), 2.8, 3.6
        ),
        Claim(
            "method 4 is as good as the optimum; behind by, dB",
            ahead("gm-sif", "gm-sif-4", 2),
            high=0.3,
        ),
        Claim(
            "method 3 is as good as optimal AM-SIF; behind by, dB",
            ahead("am-sif", "am-sif-3", 2),
            high=0.3,
        ),
    ]
    for part, schemes, claims in (("a", PARALLEL, parallel), ("b", SUCCESSIVE, successive)):
        curves = {s: (snr_db, results.column(s, "outage_rate")) for s in schemes}
        yield Figure(
            f"venturelli-3{part}",
            "2×2 real Rayleigh, F = 2",
            "SNR (dB)",
            "1 % outage rate (bits per dimension)",
            curves,
            claims,
        )
