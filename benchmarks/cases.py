"""The slower receivers and codes on one core, each against a quick one."""

from pathlib import Path

import numpy as np
from scipy import sparse
from timing import example_link, frames_of, race, report, use_one_core

import ifphy
from ifphy import channels, codes
from ifphy.experiments.system import System

EXAMPLES = Path(__file__).parents[1] / "examples"
SNRS_DB = (18, 22)  # of the 4×4 links: FER near 0.1 and near 0.001


def high_rate_link(example: str, receiver: str) -> System:
    link = ifphy.Experiment(EXAMPLES / f"{example}.toml").links[""]
    return ifphy.Link(link.code, link.channel, [receiver])


def broadcast_code() -> codes.LinearCode:
    """The structure and weights of DVB-S2's rate-1/2 code, with a random table of addresses."""
    rng, half, group, stride = np.random.default_rng(0), 32_400, 360, 90
    weights = np.repeat([8, 3], [36, 54])
    addresses = rng.permutation(weights.sum()) % stride
    addresses += stride * rng.integers(group, size=len(addresses))
    rows = (addresses[:, None] + stride * np.arange(group)) % half
    columns = group * np.repeat(np.arange(len(weights)), weights)[:, None] + np.arange(group)
    left = sparse.csr_array((np.ones(rows.size), (rows.ravel(), columns.ravel()))) > 0
    stairs = sparse.eye_array(half) + sparse.eye_array(half, k=-1)
    return codes.LinearCode(sparse.hstack([left, stairs]))


def receivers() -> None:
    links = [high_rate_link("multilevel_qam", name) for name in ("if", "sif")]
    links.append(high_rate_link("high_rate_4x4", "if"))
    for snr_db in SNRS_DB:
        plain, successive, septenary = race(*(frames_of(link, snr_db, 6) for link in links))
        for what, cost in (("multilevel sif", successive), ("if over Z_7", septenary)):
            measured = f"{cost / plain:.2f}× ({1 / cost:,.0f} and {1 / plain:,.0f} frames/s)"
            report(f"{what} / multilevel if, at {snr_db} dB", measured, "≤ 2×")
    for snr_db in (34, 42):
        (cost,) = race(frames_of(example_link("gm-if", 31), snr_db, 1), turns=3)
        report(f"gm-if over Z_31 on the example, at {snr_db} dB", f"{1 / cost:,.0f} frames/s")


def long_codes() -> None:
    decoder = codes.BeliefPropagation(iterations=10, early_stop=False)
    pair = (broadcast_code(), codes.ldpc(1008))
    links = [ifphy.Link(code, channels.AWGN(), ["mmse"], decoder=decoder) for code in pair]
    costs = race(*(frames_of(link, 2, 4) for link in links))
    long, short = (cost / code.h.nnz for cost, code in zip(costs, pair, strict=True))
    report("DVB-S2-sized link / (1008, 504) link, per edge", f"{long / short:.2f}×", "≤ 1.5×")


def stalled_words(code: codes.LinearCode, llr: np.ndarray, patience: int = 5) -> None:
    """What it would do to stop a word once its decisions stand for `patience` iterations."""
    full = codes.BeliefPropagation().decode(code, llr, soft=False)
    slow = full.iterations > patience
    llr, used, final = llr[slow], full.iterations[slow], full.message[slow]
    earlier, standing, saved, changed = llr < 0, np.zeros(len(llr), int), 0, 0
    running = np.ones(len(llr), bool)
    for iteration in range(1, used.max()):
        decoded = codes.BeliefPropagation(iterations=iteration).decode(code, llr, soft=False)
        standing = np.where((decoded.symbols == earlier).all(axis=1), standing + 1, 0)
        stopped = running & (standing >= patience) & (used > iteration)
        saved += (used[stopped] - iteration).sum()
        changed += (decoded.message != final)[stopped].any(axis=1).sum()
        earlier, running = decoded.symbols, running & ~stopped
    measured = f"saves {saved / full.iterations.sum():.0%}, changes {changed} of {len(slow):,}"
    report(f"stopping stalled words, n = {code.n} on {code.blocks} block(s)", measured)


def stalls() -> None:
    rng = np.random.default_rng(0)
    for code, snr_db, words in ((codes.root_ldpc(208), 12, 200_000), (codes.ldpc(1008), 1.6, 4000)):
        shape = (words, code.blocks, 1)
        fading = rng.standard_normal(shape) if code.blocks > 1 else np.ones(shape)
        gains = (10 ** (snr_db / 20) * fading).repeat(code.n // code.blocks, 2).reshape(words, -1)
        sent = 1 - 2.0 * code.encode(rng.integers(2, size=(words, code.k)))
        stalled_words(code, 2 * gains * (gains * sent + rng.standard_normal(sent.shape)))


def main() -> None:
    use_one_core()
    receivers()
    long_codes()
    stalls()


if __name__ == "__main__":
    main()
