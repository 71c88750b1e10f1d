"""He 2018, Figs. 7 to 10: mean sum rates of uplink and downlink under a total power limit."""

from collections.abc import Iterator

import numpy as np

from ifphy import Claim, Figure, theory

NAMES = ("capacity", "integer forcing", "A = I")
Y_LABEL = "Mean sum rate (bits)"


def mean_rates(users: int, antennas: int, power_db: float, effort: float) -> list[float]:
    h = np.random.default_rng(0).standard_normal((round(500 * effort), antennas, users))
    designs = [theory.optimize_uplink(h, power_db, scheme=s, iterations=50) for s in ("if", "mmse")]
    return [
        theory.sum_capacity(h, power_db).mean(),
        *(design.sum_rate.mean() for design in designs),
    ]


def run(effort: float) -> Iterator[Figure]:
    power_db = np.arange(0, 41.0, 5)
    for number, users, antennas in ((7, 4, 2), (8, 4, 4), (9, 2, 4)):
        capacity, forcing, linear = rates = np.transpose(
            [mean_rates(users, antennas, x, effort) for x in power_db]
        )
        own = {
            7: Claim(
                "A = I saturates; its gain from 30 to 40 dB, bits",
                linear[-1] - linear[-3],
                high=0.5,
            ),
            8: Claim(
                "A = I keeps a clear gap to capacity; at 20 dB, bits",
                capacity[4] - linear[4],
                low=1,
            ),
            9: Claim(
                "A = I nearly closes the gap; at 20 dB, bits", capacity[4] - linear[4], high=0.5
            ),
        }
        claims = [
            own[number],
            Claim(
                "IF nearly matches capacity; its share at 20 dB", forcing[4] / capacity[4], low=0.9
            ),
        ]
        curves = {name: (power_db, values) for name, values in zip(NAMES, rates, strict=True)}
        yield Figure(
            f"he-{number}",
            f"{users} users, {antennas} antennas",
            "Total power (dB)",
            Y_LABEL,
            curves,
            claims,
        )

    counts = np.arange(1, 13)  # the caption says 6 users and the text 12; this follows the caption
    capacity, forcing, linear = rates = np.transpose(
        [mean_rates(6, n, 20, effort) for n in counts.tolist()]
    )
    claims = [
        Claim(
            "A = I is far from capacity with 3 antennas; its share",
            linear[2] / capacity[2],
            high=0.7,
        ),
        Claim(
            "A = I is near capacity from 6 antennas on; its least share",
            (linear / capacity)[5:].min(),
            low=0.9,
        ),
        Claim("IF nearly matches capacity; its least share", (forcing / capacity).min(), low=0.9),
    ]
    curves = {name: (counts, values) for name, values in zip(NAMES, rates, strict=True)}
    yield Figure(
        "he-10", "6 users, total power 20 dB", "Base-station antennas", Y_LABEL, curves, claims
    )
