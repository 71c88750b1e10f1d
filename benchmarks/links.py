"""Whole links on one core, against NumPy's drawing of their noise."""

import cProfile
import pstats

from timing import example_link, frames_of, normals, race, report, use_one_core

import ifphy
from ifphy import channels, codes, phy
from ifphy.montecarlo.sampling import PlainSampler, Task

STAGES = {
    "draw channel": "realize_behind",
    "messages and dither": "random_symbols",
    "encode": "encode",
    "modulate": "modulate",
    "channel and noise": "propagate",
    "choose A": "choose_a",
    "equalise": "equalize",
    "LLRs": "llrs",
    "decode": "_decoded",
    "invert A": "inverse_mod mix_mod",
    "count errors": "wrong_symbols",
}


def awgn_link(n: int) -> ifphy.Link:
    decoder = codes.BeliefPropagation("min-sum", scale=0.8)
    return ifphy.Link(codes.ldpc(n), channels.AWGN(), ["mmse"], decoder=decoder)


def profile(link: ifphy.Link, snr_db: float) -> None:
    profiler = cProfile.Profile()
    profiler.runcall(PlainSampler(link, 0).run, Task(snr_db, range(100), link.labels))
    stats = pstats.Stats(profiler)
    spent = dict.fromkeys(STAGES, 0.0)
    for stage, names in STAGES.items():
        for name in names.split():
            spent[stage] += max(row[3] for key, row in stats.stats.items() if key[2] == name)
    spent["other"] = stats.total_tt - sum(spent.values())
    print("  " + ", ".join(f"{stage} {t / stats.total_tt:.0%}" for stage, t in spent.items()))


def main() -> None:
    use_one_core()
    binary = frames_of(example_link(), 17)
    frame, noise = race(binary, normals(416))
    report(
        "gm-if-2 example at 17 dB / its 416 normals",
        f"{frame / noise:.2f}× ({1 / frame:,.0f} frames/s)",
        "≤ 2×",
    )
    profile(example_link(), 17)

    short, long, noise = race(
        frames_of(awgn_link(1008), 2.5), frames_of(awgn_link(10_080), 2.5), normals(1008)
    )
    report(
        "(1008, 504) min-sum on AWGN at 2.5 dB / its normals",
        f"{short / noise:.2f}× ({1 / short:,.0f} frames/s)",
        "≤ 1.5×",
    )
    profile(awgn_link(1008), 2.5)
    report("cost per bit at 10× that length", f"{long / short / 10:.2f}×", "< 2×")

    septenary, frame = race(
        frames_of(example_link("gm-if", 7), 28, 4), frames_of(example_link("gm-if"), 17)
    )
    report(
        "gm-if at p = 7 and 28 dB / the binary link at 17 dB",
        f"{septenary / frame:.1f}× ({1 / septenary:,.0f} frames/s)",
        "≥ 5,000 frames/s",
    )

    precoders = {
        "svd-rotation": phy.SvdRotation(),
        "svd-rotation, optimised": phy.SvdRotation(optimize=True),
        "rotation": phy.Rotation(),
        "random-unitary": phy.RandomUnitary(),
    }
    for name, precoder in precoders.items():
        precoded, frame = race(frames_of(example_link(precoder=precoder), 17), binary, turns=7)
        report(f"example with {name} / without", f"{precoded / frame:.2f}×", "≤ 2×")
    # These two put two plain frames' worth of bits in a frame, so they are compared per bit.
    for name, precoder, qam in (
        ("rotation across blocks", phy.Rotation(across="blocks"), False),
        ("golden", phy.Golden(), True),
    ):
        parts = (codes.root_ldpc(208), channels.Rayleigh(2, 2, 2, qam), ["gm-if-2"])
        precoded, frame = race(
            frames_of(ifphy.Link(*parts, precoder=precoder), 17, 20),
            frames_of(ifphy.Link(*parts), 17, 20),
            turns=7,
        )
        report(f"{name} / without, per bit", f"{precoded / frame / 2:.2f}×", "≤ 2×")


if __name__ == "__main__":
    main()
