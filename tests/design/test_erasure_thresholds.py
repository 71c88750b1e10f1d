"""Thresholds on the erasure channel and of coupled chains, against published values."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ifphy import InputError, codes, design
from ifphy.codes.construct.degrees import normalised
from ifphy.design import Ensemble

AR4JA = [[1, 2, 0, 0, 0], [0, 3, 1, 1, 1], [0, 1, 2, 1, 2]]
PAIR = {2: 0.106257, 3: 0.486659, 11: 0.010390, 20: 0.396694}, {8: 0.5, 9: 0.5}


def erasure(code):
    return design.threshold(code, "erasure").erasure


@pytest.mark.parametrize(
    ("ensemble", "published"),
    [
        (Ensemble.ldpc(3, 6), 0.4294),
        (Ensemble.ldpc(4, 8), 0.3834),
        (Ensemble.ldpc(3, 4), 0.6474),
        (Ensemble.ldpc(4, 6), 0.5061),
        (Ensemble.ldpc(2, 4), 1 / 3),
        (Ensemble.ldpc(3, 6, p=5, blocks=2), 0.4294),
        (Ensemble.protograph([[3, 3]]), 0.4294),
        (Ensemble.ldpc(*PAIR, shares="edges"), 0.4741),
        (Ensemble.protograph(AR4JA, punctured=[1]), 0.4387),
    ],
)
def test_published_thresholds(ensemble, published):
    """Richardson and Urbanke 2008; AR4JA from Mitchell, Lentmaier and Costello 2015."""
    found = design.threshold(ensemble, "erasure")
    assert found.erasure == pytest.approx(published, abs=6e-5)
    assert found.gap == pytest.approx(1 - ensemble.rate / np.log2(ensemble.p) - published, abs=6e-5)


@settings(max_examples=15, deadline=None)
@given(st.dictionaries(st.integers(2, 8), st.integers(1, 9), min_size=2), st.integers(9, 20))
def test_the_threshold_is_the_least_x_over_lambda(counts, row):
    edges, x = normalised(counts), np.geomspace(1e-7, 1, 20_000)
    lost = -np.expm1((row - 1) * np.log1p(-x.clip(max=1 - 1e-12)))
    exact = (x / sum(share * lost ** (weight - 1) for weight, share in edges.items())).min()
    assert erasure(Ensemble.ldpc(edges, row, shares="edges")) == pytest.approx(exact, abs=5e-5)


@pytest.mark.slow
def test_a_punctured_code_decodes_up_to_its_threshold(rng):
    code = codes.protograph(AR4JA, z=1500, punctured=[1])
    found = erasure(code)
    assert found == pytest.approx(0.4387, abs=1e-4)
    for offset, decodes in ((-0.03, True), (0.03, False)):  # over 4σ of the erasures in a word
        llr = 30.0 * (rng.random((4, code.n_transmitted)) > found + offset)
        decoded = codes.BeliefPropagation(iterations=200).decode(code, llr)
        assert decoded.success.tolist() == [decodes] * 4


@pytest.mark.parametrize(
    ("length", "published"), [(3, 0.714309), (5, 0.587842), (9, 0.512034), (17, 0.488757)]
)
def test_short_chains_have_their_published_thresholds(length, published):
    """The (3, 6, L) ensembles of Kudekar, Richardson and Urbanke 2011, of 2L + 1 positions."""
    assert erasure(Ensemble.coupled([[3, 3]], length=length)) == pytest.approx(published, abs=2e-5)


def test_a_long_chain_saturates_at_the_map_threshold():
    code = codes.coupled([[3, 3]], length=33, z=16)
    assert erasure(code) == pytest.approx(0.48815, abs=3e-5)
    assert design.threshold(code, method="exit").sigma == pytest.approx(0.948, abs=1.5e-3)


def test_iterations_count_for_every_five_positions():
    chain = Ensemble.coupled([[3, 3]], length=20)
    few = design.threshold(chain, method="exit", iterations=25)
    assert few.iterations == 100
    assert few.sigma < design.threshold(chain, method="exit").sigma - 0.01
    with pytest.warns(UserWarning, match="20 positions takes minutes"):
        design.threshold(Ensemble.coupled([[2, 2]], length=20), iterations=1)


@pytest.mark.parametrize("ensemble", [Ensemble.ldpc(3, 6), Ensemble.coupled([[3, 3]], length=6)])
def test_the_chart_has_a_tunnel_that_is_just_open(ensemble, tmp_path):
    found = design.threshold(ensemble, "erasure")
    chart = found.plot(tmp_path / "chart.svg").axes[0]
    symbols, checks = (line.get_xydata() for line in chart.lines[:2])
    inside = symbols[:, 0] < 0.9
    tunnel = (symbols[:, 1] - np.interp(symbols[:, 0], *checks.T))[inside]
    assert -1e-4 < tunnel.min() < 1e-3
    assert symbols[0] == pytest.approx([0, 1 - found.erasure])
    assert f"ε = {found.erasure:.4f}" in chart.get_title() + chart.get_title("left")


def test_what_has_no_threshold_or_no_effect_is_said():
    hamming = [[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]]
    with pytest.raises(InputError, match="smoothly"):
        erasure(codes.LinearCode(hamming))
    with pytest.raises(InputError, match="never decodes"):
        erasure(Ensemble.protograph([[3, 3, 3]], punctured=[0]))
    with pytest.warns(UserWarning, match="method and iterations have no effect"):
        design.threshold(Ensemble.ldpc(3, 6), "erasure", method="exit", iterations=5)


def test_the_command_takes_weights_bases_chains_and_files(cli):
    def run(*options):
        return cli("code", "threshold", *options)

    def found(*options):
        return json.loads(run(*options, "--channel", "erasure", "--json").stdout)["erasure"]

    printed = run("--column-weight", "3", "--channel", "erasure").stdout
    assert "ε = 0.4294" in printed
    assert "0.0706 from capacity, at 1 − k/n = 0.5000" in printed
    np.savetxt("ar4ja.txt", AR4JA, fmt="%d")
    Path("b.txt").write_text("3 3\n")
    Path("one.txt").write_text("1 1\n")
    assert found("--base", "ar4ja.txt", "--punctured", "1") == pytest.approx(0.4387, abs=1e-4)
    chain = ("--base", "b.txt", "--length", "9")
    assert cli("code", "make", "coupled", *chain, "--z", "20", "--out", "c.qc").exit_code == 0
    for source in (chain, (*("--component", "one.txt") * 3, "--length", "9"), ["c.qc"]):
        assert found(*source) == pytest.approx(0.5120, abs=1e-4)
    assert abs(found(*chain, "--width", "2") - 0.5120) > 0.005
    assert "exit, with up to 180 iterations" in run("c.qc", "--iterations", "100").stdout
    assert "give --length" in run("--base", "b.txt", "--width", "2").stderr
