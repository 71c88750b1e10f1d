"""Venturelli 2017, Figs. 4 and 5: 1 % outage rates at 25 dB against the number of users."""

from collections.abc import Iterator

import numpy as np

import ifphy
from ifphy import Claim, Figure

USERS = np.arange(2, 9)
PARALLEL = ["ml", "gm-if", "gm-if-pool", "gm-if-2", "gm-if-1", "am-if", "gm-mmse"]
SUCCESSIVE = ["ml", "gm-sif", "gm-sif-4", "gm-sic", "am-sif", "am-sif-3", "am-sic"]


def run(effort: float) -> Iterator[Figure]:
    for number, blocks in ((4, 2), (5, 4)):
        channels = [ifphy.channels.Rayleigh(tx=n, rx=n, blocks=blocks) for n in USERS.tolist()]
        results = [
            ifphy.outage(c, PARALLEL + SUCCESSIVE[1:], 25, draws=round(20_000 * effort))
            for c in channels
        ]
        rate = {
            s: np.concatenate([r.column(s, "outage_rate") for r in results])
            for s in PARALLEL + SUCCESSIVE
        }

        parallel = [
            Claim(
                "methods 1 and 2 converge; their gap at 8 users, bits",
                (rate["gm-if-2"] - rate["gm-if-1"])[-1],
                high=0.1,
            ),
            Claim(
                "they beat AM-IF and GM-MMSE; method 1's least lead",
                (rate["gm-if-1"] - np.maximum(rate["am-if"], rate["gm-mmse"])).min(),
                low=0,
            ),
        ]
        lead = rate["am-sif-3"] - rate["gm-sic"]
        successive = [
            Claim(
                "method 3 beats GM-SIC from 4 users on; its least lead",
                lead[USERS >= 4].min(),
                low=0,
            )
            if blocks == 2
            else Claim(
                "GM-SIC beats method 3 up to 6 users; its least lead",
                -lead[USERS <= 6].max(),
                low=0,
            ),
            Claim(
                "method 4 beats both; its least lead",
                (rate["gm-sif-4"] - np.maximum(rate["am-sif-3"], rate["gm-sic"])).min(),
                low=0,
            ),
        ]
        for part, schemes, claims in (("a", PARALLEL, parallel), ("b", SUCCESSIVE, successive)):
            axes = ("Users and receive antennas", "1 % outage rate (bits per dimension)")
            yield Figure(
                f"venturelli-{number}{part}",
                f"Real Rayleigh at 25 dB, F = {blocks}",
                *axes,
                {s: (USERS, rate[s]) for s in schemes},
                claims,
            )
