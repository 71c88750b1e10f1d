"""Sakzad 2014, Figs. 2 and 3: uncoded 4-QAM with unitary precoding, IF against ML."""

from collections.abc import Iterator

import numpy as np

import ifphy
from ifphy import Claim, Figure, channels, codes, phy


def run(effort: float) -> Iterator[Figure]:
    for number, size, level, gap, distance in (
        (2, 2, 1e-4, 1.0, 0.4472),
        (3, 4, 1e-3, 2.5, 0.0371),
    ):
        # A codeword is `size` channel uses, and the paper's SNR is that of all antennas together.
        parts = (codes.uncoded(size), channels.Rayleigh(tx=size, rx=size, complex=True))
        links = {
            "precoded": ifphy.Link(*parts, ["if", "ml"], precoder=phy.SvdRotation()),
            "plain": ifphy.Link(*parts, ["if"]),
        }
        total_db = np.arange(8, 26.0)
        errors, frames = round(400 * effort), round(400 * effort / level)
        results = ifphy.simulate(
            links,
            total_db - 10 * np.log10(size),
            below=level,
            outage=None,
            errors=errors,
            frames=frames,
        )

        def decade(name: str, results: ifphy.Results = results) -> float:
            return results.snr_at(name, 5e-3) - results.snr_at(name, 5e-2)

        behind = results.snr_at("precoded: if", level) - results.snr_at("precoded: ml", level)
        product = phy.min_product_distance(phy.algebraic_rotation(size))
        claims = [
            Claim(f"IF is within {gap} dB of ML at an error rate of {level:g}", behind, high=gap),
            Claim(
                "precoding steepens the curve; dB per decade, with over without",
                decade("precoded: if") / decade("plain: if"),
                high=0.95,
            ),
            Claim(
                f"the rotation's product distance is {distance}",
                product,
                distance - 1e-4,
                distance + 1e-4,
            ),
        ]
        curves = {name: (total_db, results.column(name, "fer")) for name in results.receivers}
        title = f"{size}×{size} complex Rayleigh, uncoded 4-QAM"
        yield Figure(
            f"sakzad-{number}",
            title,
            "Total SNR (dB)",
            "Codeword error rate",
            curves,
            claims,
            log=True,
        )
