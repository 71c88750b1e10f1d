import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ifphy
from ifphy import channels, codes, design
from ifphy.codes.construct.lifting import expand_table
from ifphy.design import Ensemble


def count_cycles(h, half):
    """Ordered choices of checks and symbols, over the symmetries of a cycle."""
    walks = sum(
        all(h[rows[i], columns[i]] and h[rows[i - 1], columns[i]] for i in range(half))
        for rows in itertools.permutations(range(len(h)), half)
        for columns in itertools.permutations(range(h.shape[1]), half)
    )
    return walks // (2 * half)


@given(st.integers(0, 2**32))
def test_girth_and_cycle_counts_match_brute_force(seed):
    h = np.random.default_rng(seed).random((4, 6)) < 0.45
    info, counts = (
        design.analyze(codes.LinearCode(h)),
        {2 * half: count_cycles(h, half) for half in (2, 3, 4)},
    )
    assert info.girth == min((length for length, count in counts.items() if count), default=None)
    assert info.cycles == {length: counts.get(length, 0) for length in info.cycles}


def test_tanners_code_has_its_published_figures():
    shifts = np.outer([1, 5, 25], [1, 2, 4, 8, 16]) % 31
    info = design.analyze(codes.LinearCode(expand_table(shifts, 31)))
    assert (info.k, info.rank, info.girth, info.distance) == (64, 91, 8, 20)
    assert info.cycles == {8: 465, 10: 3720, 12: 22630}


def test_a_plain_code_falls_short_of_the_singleton_bound():
    info = design.analyze(codes.ldpc(200), blocks=2)
    assert (info.diversity, info.singleton_bound) == (1, 2)
    assert design.analyze(codes.root_ldpc(208, 4)).diversity == 4


@pytest.mark.parametrize(
    ("weights", "sigma"), [((3, 6), 0.8809), ((4, 8), 0.8376), ((3, 4), 1.2667)]
)
def test_density_evolution_gives_the_published_thresholds(weights, sigma):
    assert design.threshold(Ensemble.ldpc(*weights)).sigma == pytest.approx(sigma, abs=0.0012)


def test_protograph_exit_gives_the_published_threshold_of_ar4ja():
    base = [[1, 2, 0, 0, 0], [0, 3, 1, 1, 1], [0, 1, 2, 1, 2]]
    for source in (
        Ensemble.protograph(base, punctured=[1]),
        codes.protograph(base, 64, punctured=[1]),
    ):
        assert design.threshold(source, method="exit").ebn0_db == pytest.approx(0.628, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("p", "method", "margin"), [(2, "de", 0.25), (3, "de", 0.3), (5, "exit", 0.5)]
)
def test_a_long_code_turns_at_its_threshold_on_the_mod_channel(rng, p, method, margin):
    code = codes.ldpc(4000, p=p)
    found = design.threshold(code, "mod", method=method, iterations=100)
    for offset in (-margin, margin):
        variance = (p**2 - 1) / 12 * 10 ** (-(found.snr_db + offset) / 10)
        llr = ifphy.receivers.mod_llrs(variance**0.5 * rng.normal(size=(32, code.n)), variance, p)
        assert (codes.BeliefPropagation().decode(code, llr).success.mean() > 0.5) == (offset > 0)


@pytest.mark.parametrize(("blocks", "snr_db"), [(2, 10), (3, 5)])
def test_the_predicted_fer_is_that_of_a_long_code(measure, blocks, snr_db):
    code, channel = codes.root_ldpc(3600, blocks), channels.Rayleigh(2, 2, blocks)
    predicted = design.predict(
        code, channel, [snr_db - 0.5, snr_db + 0.5], receiver="gm-if", draws=20_000
    )
    point = measure(ifphy.Link(code, channel, ["gm-if"]), snr_db, 1500)["gm-if"]
    assert predicted.fer[1] < point.fer_high and point.fer_low < predicted.fer[0]
    assert (predicted.outage < predicted.fer).all()


def test_a_predictions_outage_is_that_of_a_run_of_the_same_code(root_code, two_blocks):
    """IF gives up whole blocks here, which an endless code at this rate would not survive."""
    predicted = design.predict(root_code, two_blocks, 20, draws=200_000)
    link = ifphy.Link(root_code, two_blocks, ["gm-if"])
    (point,) = ifphy.simulate(link, 20, frames=4096, outage="finite")
    spread = 4 * np.sqrt(point.outage * (1 / 200_000 + 1 / 131_072))
    assert abs(predicted.outage.item() - point.outage) < spread
    assert predicted.outage < predicted.fer


@pytest.mark.parametrize("kind", ["ldpc", "protograph"])
def test_the_search_beats_the_regular_ensemble(kind):
    rounds = []
    found = design.optimize(
        kind, rounds=5, max_weight=8, progress=lambda *step: rounds.append(step)
    )
    assert [number for number, _ in rounds] == [1, 2, 3, 4, 5]
    assert design.threshold(found.build(800), method="exit").sigma > 0.9


@pytest.mark.slow
def test_the_shipped_optimised_root_code_beats_the_regular_one_by_three_tenths_of_a_db(
    measure, request
):
    links = ifphy.Experiment(
        request.config.rootpath / "examples" / "optimised_root_code.toml"
    ).links
    regular, optimised = (
        measure(links[name], snr_db, 12_000)["mmse"]
        for name, snr_db in (("regular", 14), ("optimised", 13.7))
    )
    assert optimised.frame_errors < regular.frame_errors


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ensemble", "channel", "method"),
    [
        (Ensemble.ldpc({2: 0.7, 3: 0.3}, p=5), "mod", "exit"),
        (Ensemble.ldpc(3, 6, p=5), "mod", "exit"),
        (Ensemble.ldpc({2: 0.4, 3: 0.4, 8: 0.2}), "awgn", "de"),
        (
            Ensemble.protograph([[1, 2, 0, 0, 0], [0, 3, 1, 1, 1], [0, 1, 2, 1, 2]], punctured=[1]),
            "awgn",
            "exit",
        ),
    ],
)
def test_the_exit_chart_at_a_threshold_has_a_tunnel_that_is_just_open(
    tmp_path, ensemble, channel, method
):
    chart = design.threshold(ensemble, channel, method=method).plot(tmp_path / "x.png").axes[0]
    symbols, checks = (line.get_xydata().T for line in chart.lines)
    inputs = np.linspace(0.01, 0.95, 300)
    width = np.interp(inputs, *symbols) - np.interp(inputs, *checks)
    assert -1e-5 < width.min() < 0.003


def test_the_built_code_has_the_weights_of_the_judged_ensemble_in_every_block():
    found = design.optimize("ldpc", channels.Rayleigh(blocks=3), rate=0.25, fer=0.1, rounds=2)
    weights, judged = found.build(600).h.sum(axis=0).reshape(3, -1), found.ensemble
    for (weight,), share, block in zip(
        judged.symbols, judged.symbol_shares, judged.block, strict=True
    ):
        assert abs(np.count_nonzero(weights[block] == weight) - 600 * share) < 1.5


def test_a_threshold_gives_eb_n0_at_its_own_rate():
    found = design.threshold(Ensemble.ldpc(3, 4), method="exit")
    assert found.ebn0_db == pytest.approx(10 * np.log10(2 / 1.2667**2), abs=0.06)
