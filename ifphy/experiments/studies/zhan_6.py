"""Zhan 2014, Fig. 6: rates on one ill-conditioned 2×2 channel."""

from collections.abc import Iterator

import numpy as np

from ifphy import Claim, Figure, theory

H = [[0.7, 1.3], [0.8, 1.5]]


def run(effort: float) -> Iterator[Figure]:
    snr_db = np.arange(0, 61.0)
    curves = {
        s: (snr_db, np.array([2 * theory.rate(s, H, x) for x in snr_db]))
        for s in ("ml", "if", "vblast-2", "mmse", "zf")
    }

    def mismatches(snr: float, rows: list[list[int]]) -> float:
        return float(np.count_nonzero(np.abs(theory.choose_a("if", H, snr)) != rows))

    claims = [
        Claim(
            "entries of A that differ from (1, 2), (6, 11) at 30 dB",
            mismatches(30, [[1, 2], [6, 11]]),
            high=0,
        ),
        Claim(
            "entries that differ from (1, 7), (2, 13) at 40 dB, as printed",
            mismatches(40, [[1, 7], [2, 13]]),
            high=0,
        ),
        Claim("entries that differ from its transpose", mismatches(40, [[1, 2], [7, 13]]), high=0),
        Claim(
            "linear receivers do poorly; IF's lead over MMSE at 30 dB, bits",
            curves["if"][1][30] - curves["mmse"][1][30],
            low=2,
        ),
    ]
    yield Figure("zhan-6", "H = [0.7 1.3; 0.8 1.5]", "SNR (dB)", "Sum rate (bits)", curves, claims)
