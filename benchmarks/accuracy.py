"""Error rates that take too long for the tests. Name parts on the command line, or run all."""

import sys
from dataclasses import dataclass, replace

import numpy as np
from timing import example_link, report

import ifphy
from ifphy import channels, codes
from ifphy._core.checks import Array
from ifphy.receivers import Observation
from ifphy.receivers.linear import LinearReceiver
from ifphy.theory import noise, planning


def fixed_point() -> None:
    """The SNR for FER 1e-2 and 1e-3 with min-sum scaled by 0.8, on the same frames."""
    code = codes.ldpc(1008)
    for arithmetic in ("float32", "int16", "int8"):
        decoder = codes.BeliefPropagation("min-sum", scale=0.8, arithmetic=arithmetic)
        link = ifphy.Link(code, channels.AWGN(), ["mmse"], decoder=decoder)
        results = ifphy.simulate(
            link, np.arange(1.8, 2.7, 0.2), errors=300, below=1e-3, outage=None
        )
        report(
            f"(1008, 504) on AWGN, {arithmetic}",
            ", ".join(f"{results.snr_at('mmse', fer):.3f} dB" for fer in (1e-2, 1e-3)),
        )


def amplitude_shaping() -> None:
    """64-QAM at 2 bits per dimension, in 1000 complex uses of AWGN."""
    awgn = channels.AWGN(complex=True)
    links = {
        "unshaped": ifphy.BicmLink(codes.ldpc(6000, 4000), awgn, bits=3),
        "shaped": ifphy.BicmLink(codes.ldpc(6000, 4600), awgn, bits=3, shaping="pas", efficiency=2),
    }
    for row in ifphy.simulate(links, [13, 14], target_fer=0.01, outage=None).summary(0.01):
        report(row.receiver, f"{row.snr_db:.2f} dB ({row.snr_db_low:.2f} to {row.snr_db_high:.2f})")


def best_receiver() -> None:
    """The example link with ordered-statistics decoding after belief propagation."""
    link = example_link(
        {"scheme": "gm-sif", "llr": "joint"}, decoder=codes.BeliefPropagation(osd=2)
    )
    results = ifphy.simulate(link, [11.5, 12, 12.5], errors=2000, outage=None)
    report(
        "gm-sif, joint LLRs, osd = 2: FER 1 % at",
        f"{results.snr_at('gm-sif', 0.01):.2f} dB",
        "≤ 12.7 dB",
    )


def more_streams() -> None:
    """Method 2, row pooling and the optimum with the root code of length 208, on square links."""
    receivers = ["gm-if-2", "gm-if-pool", "gm-if"]
    for blocks in (2, 4):
        for streams in (2, 4, 6, 8):
            channel = channels.Rayleigh(tx=streams, rx=streams, blocks=blocks)
            link = ifphy.Link(codes.root_ldpc(208, blocks), channel, receivers)
            results = ifphy.simulate(link, range(-6, 21, 2), errors=200, below=0.01, outage=None)
            report(
                f"{streams} streams, F = {blocks}: " + ", ".join(receivers),
                ", ".join(f"{results.snr_at(name, 0.01):.1f}" for name in receivers) + " dB",
            )


def long_root_code() -> None:
    """An optimised root code of length 16,000 on one antenna.

    Its weights come from: ifphy code optimize root-ldpc --channel rayleigh --complex
    --receiver mmse --max-weight 24 --iterations 300
    """
    weights = {2: 0.286, 3: 0.207, 4: 0.07, 5: 0.234, 24: 0.203}
    code = codes.root_ldpc(16_000, column_weight=weights, parity_weight={2: 0.9, 3: 0.1})
    channel = channels.Rayleigh(blocks=2, complex=True)
    link = ifphy.Link(code, channel, ["mmse"], decoder=codes.BeliefPropagation(iterations=200))
    (point,) = ifphy.simulate(link, 13.6, errors=1000, outage=None)
    limit = ifphy.outage(channel, ["mmse"], [12, 12.5, 13, 13.5], alphabet=2, draws=2_000_000)
    gap, least, most = (
        13.6 - limit.snr_at("mmse", x) for x in (point.fer, point.fer_low, point.fer_high)
    )
    report(
        f"n = 16,000 at FER {point.fer:.1e}: gap to 4-QAM outage",
        f"{gap:.2f} dB ({least:.2f} to {most:.2f})",
        "≤ 1.0 dB",
    )


def iterated_detectors() -> None:
    """4×4 64-QAM with a 5G (6000, 4000) word on each antenna."""
    code, decoder = ifphy.interop.nr_ldpc(6000, 4000), codes.BeliefPropagation(iterations=25)
    receivers = [{"scheme": name, "passes": 8} for name in ("pic", "ep")]
    channel = channels.Rayleigh(4, 4, complex=True)
    link = ifphy.BicmLink(code, channel, receivers, bits=3, decoder=decoder)
    results = ifphy.simulate(link, [19, 21, 24], frames=8192, errors=8192, outage=None)
    for label in link.labels:
        rates = ", ".join(f"{fer:.4f}" for fer in results.column(label, "fer"))
        report(f"{label}, 8 passes, at 19, 21 and 24 dB", rates)


def estimated_link(rate: float = 2.0, **keys: float) -> ifphy.Link:
    """The link of examples/multilevel_qam.toml, with more keys for its channel."""
    channel = channels.Rayleigh(tx=4, rx=4, complex=True, **keys)
    return ifphy.Link(codes.multilevel(1000, 3, rate=rate), channel, ["sic", "if", "sif"])


def estimation() -> None:
    """Where IF loses to SIC with an estimated channel, and with a known one in as much noise."""
    for rate, keys, snrs in (
        (2.0, {}, [12.5, 16, 18]),
        (2.0, {"estimation_error": 0.01}, [18, 40]),
        (2.0, {"estimation_error": 0.003}, [18, 24, 40]),
        (2.0, {"pilots": 4}, [18, 21]),
        (2.0, {"pilots": 16}, [16, 18]),
        (1.0, {}, [12.5]),
        (1.0, {"estimation_error": 0.01}, [18]),
    ):
        link = estimated_link(rate, **keys)
        results = ifphy.simulate(link, snrs, errors=2000, frames=2000, outage=None, workers=1)
        for index, snr_db in enumerate(snrs):
            left = link.draw(snr_db, 1, np.random.default_rng(0)).channel.known_noise
            report(
                f"R = {rate:g}, {keys or 'known'}, {snr_db:g} dB",
                ", ".join(f"{x} {results.column(x, 'fer')[index]:.3f}" for x in link.labels),
                f"effective SNR {-10 * np.log10(left):.1f} dB",
            )


@dataclass(frozen=True)
class GivenA(LinearReceiver):
    a: Array

    def choose_a(self, observation: Observation, code: codes.Code) -> Array:
        return self.a


def candidates(
    usual: LinearReceiver, code: codes.Code, seen: Observation, channel: channels.Realization
) -> dict[str, tuple[Array, Observation]]:
    """Ways to allow for the estimate's error: each is an A and what the rest is designed for."""
    found = {"as it is": (usual.choose_a(seen, code), seen)}
    for factor in (0, 2, 4):
        other = replace(seen, noise_variance=channel.noise_variance + factor * channel.leakage)
        a = usual.choose_a(other, code)
        found[f"A for {factor} × the leakage"] = a, seen
        if factor < 4:
            found[f"everything for {factor} × the leakage"] = a, other
    identity = np.tile(np.eye(8), (len(channel), 1, 1))
    b = noise.equalizers(seen.h, seen.snr, seen.generators(), identity)
    errors = np.concatenate([b @ channel.h - np.eye(8), b * channel.noise_variance**0.5], axis=3)
    true = np.linalg.cholesky(errors @ errors.mT)
    best = planning.plan(usual.scheme, true, code.p, code.alphabet, paired=True)
    return found | {"A from the true error (a genie)": (best, seen)}


def robust_a() -> None:
    """FER of `candidates` on the same frames, with the 95 % interval of each one's change."""
    decoder = codes.BeliefPropagation()
    for keys, snr_db in (
        ({"estimation_error": 0.01}, 18),
        ({"estimation_error": 0.003}, 24),
        ({"pilots": 4}, 21),
    ):
        link, rng = estimated_link(**keys), np.random.default_rng(1)
        failed: dict[tuple[str, str], list[bool]] = {}
        for _ in range(20):
            drawn = link.draw(snr_db, 100, rng)
            sent = link.send(drawn, rng)
            for label in ("if", "sif"):
                usual = link.receivers[label]
                ways = candidates(usual, link.code, sent.observation, drawn.channel)
                for name, (a, seen) in ways.items():
                    receiver = GivenA(usual.scheme, usual.llr, label, a)
                    wrong = receiver.receive(seen, link.code, decoder) != sent.messages
                    failed.setdefault((label, name), []).extend(wrong.any(axis=(1, 2)))
        for (label, name), wrong in failed.items():
            change = np.array(wrong, float) - failed[label, "as it is"]
            margin = 1.96 * change.std() / len(change) ** 0.5
            report(
                f"{label}, {name}",
                f"{np.mean(wrong):.3f} ({change.mean():+.3f} ± {margin:.3f})",
                f"{keys}, {snr_db} dB",
            )


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (
            fixed_point,
            amplitude_shaping,
            best_receiver,
            more_streams,
            long_root_code,
            iterated_detectors,
            estimation,
            robust_a,
        )
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
