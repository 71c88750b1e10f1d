"""On one core: a frame through relays over one of `sif`, and a frame over Z_8 over one over Z_7."""

from typing import Any

from timing import frames_of, race, report, use_one_core

import ifphy
from ifphy import channels, codes

SCHEMES: dict[str, Any] = {
    "compute": "compute",
    "compute, coordinated": {"scheme": "compute", "coordinated": True},
    "decode": "decode",
    **{
        f"compress, {coding}": {"scheme": "compress", "coding": coding, "then": "sif"}
        for coding in ("separate", "if", "sif")
    },
}


def relays(name: str, code: codes.Code, channel: channels.Channel, snr_db: float) -> None:
    links = [ifphy.RelayLink(code, channel, [x], relays={"fronthaul": 4}) for x in SCHEMES.values()]
    central = ifphy.Link(code, channel, ["sif"])
    own, *others = race(*(frames_of(x, snr_db, 4) for x in (central, *links)), turns=5)
    for label, link, seconds in zip(SCHEMES, links, others, strict=True):
        fer = ifphy.simulate(link, snr_db, frames=2000, workers=1, outage=None).points[0].fer
        measured = f"{seconds / own:.2f}× sif, at FER {fer:.2g}"
        report(f"{name} at {snr_db} dB: {label}", measured, "at most 2×")


def rings() -> None:
    links = [ifphy.Link(codes.ldpc(1000, rate=2, p=p), channels.AWGN(), ["if"]) for p in (8, 7)]
    for snr_db in (14.5, 17):
        ring, field = race(*(frames_of(link, snr_db, 2) for link in links), turns=5)
        report(f"Z_8 over Z_7, AWGN at {snr_db} dB", f"{ring / field:.2f}×", "at most 1.3×")


if __name__ == "__main__":
    use_one_core()
    rings()
    for snr_db in (20, 30):
        relays("2×3 real, Z_8", codes.ldpc(500, rate=1.5, p=8), channels.Rayleigh(2, 3), snr_db)
    relays("2×4 complex, binary", codes.ldpc(1000), channels.Rayleigh(2, 4, complex=True), 12)
