"""Venturelli 2017, Figs. 6 and 7: FER of root-LDPC codes with 2-PAM against outage."""

from collections.abc import Iterator

import ifphy
from ifphy import Claim, Figure

RECEIVERS = ["gm-mmse", "am-if", "gm-if-1", "gm-if-2"]


def run(effort: float) -> Iterator[Figure]:
    for number, blocks, snr_db, gap in ((6, 2, range(10, 25), 3.7), (7, 4, range(13), 3.4)):
        channel = ifphy.channels.Rayleigh(tx=2, rx=2, blocks=blocks)
        link = ifphy.Link(ifphy.codes.root_ldpc(208, blocks), channel, RECEIVERS)
        results = ifphy.simulate(
            link, snr_db, errors=round(3000 * effort), frames=round(500_000 * effort)
        )
        curves = {
            name + suffix: (snr_db, results.column(name, column))
            for name in RECEIVERS
            for suffix, column in (("", "fer"), (" outage", "outage"))
        }
        claims = [
            Claim(
                f"{name} is within {gap} dB of its outage at 1 %",
                results.snr_at(name, 0.01) - results.snr_at(name, 0.01, "outage"),
                high=gap,
            )
            for name in RECEIVERS[2:]
        ]
        title = f"2×2 real Rayleigh, F = {blocks}, n = 208, R = 1/{blocks}"
        yield Figure(
            f"venturelli-{number}", title, "SNR (dB)", "Frame error rate", curves, claims, log=True
        )
