import sys

import numpy as np
import pytest
from scipy import integrate, stats

import ifphy
from ifphy import InputError, codes, design
from ifphy._core.identity import describe
from ifphy.codes.capacity import mod_capacity, pam_capacity
from ifphy.codes.construct.lifting import shift_table


def test_peg_gives_the_weights_asked_for_and_no_short_cycles():
    regular = design.analyze(codes.ldpc(1008))
    assert (regular.k, regular.column_weights, regular.girth) == (504, {3: 1008}, 8)
    assert regular.row_weights[6] > 490
    irregular = design.analyze(codes.ldpc(400, column_weight={2: 0.45, 3: 0.4, 8: 0.15}))
    assert (irregular.column_weights, irregular.girth) == ({2: 180, 3: 160, 8: 60}, 6)


@pytest.mark.parametrize(
    "build",
    [
        lambda seed: codes.ldpc(60, p=5, seed=seed),
        lambda seed: codes.root_ldpc(64, seed=seed),
        lambda seed: codes.protograph([[3, 3]], 30, seed=seed),
    ],
)
def test_constructions_follow_their_seed(build):
    assert (build(1).h != build(1).h).nnz == 0 < (build(1).h != build(2).h).nnz


@pytest.mark.parametrize(
    "options",
    [
        {"n": 208},
        {"n": 208, "blocks": 4},
        {"n": 180, "blocks": 3, "column_weight": 4},
        {"n": 208, "p": 7},
        {"n": 144, "blocks": 3, "p": 31},
        {"n": 208, "accumulate": True},
        {"n": 208, "z": 13},
        {"n": 256, "z": 8, "p": 3},
        {"n": 400, "column_weight": {2: 0.5, 6: 0.5}, "parity_weight": {2: 0.8, 3: 0.2}},
    ],
)
def test_a_root_code_recovers_its_message_from_any_single_block(rng, options):
    code = codes.root_ldpc(**options)
    length = code.n // code.blocks
    assert code.k == length
    assert (code.information % length < length // code.blocks).all()
    messages = rng.integers(code.p, size=(20, code.k))
    sure = 30.0 * (code.encode(messages)[..., None] != np.arange(code.p))
    for block in range(code.blocks):
        llr = sure * (np.arange(code.n) // length == block)[:, None]
        decoded = codes.BeliefPropagation(iterations=3).decode(
            code, llr[..., 1] - llr[..., 0] if code.p == 2 else llr
        )
        assert (decoded.message == messages).all()


def test_a_lifted_protograph_is_quasi_cyclic_and_keeps_its_edge_counts():
    base = np.array([[1, 2, 0, 0, 0], [0, 3, 1, 1, 1], [0, 1, 2, 1, 2]])
    code = codes.protograph(base, 64, punctured=[1])
    assert (code.h.toarray().reshape(3, 64, 5, 64).sum(axis=3) == base[:, None]).all()
    assert shift_table(code.h)[1] == 16
    assert code.n_transmitted == 256
    assert design.analyze(code).girth >= 6


def test_high_rate_codes_have_no_twin_columns():
    assert design.analyze(codes.ldpc(1000, 977)).distance > 2


def test_multilevel_rates_follow_the_capacities_and_sum_to_the_rate():
    code = codes.multilevel(1000, 3, rate=2.0)
    rates = [level.rate for level in code.levels]
    assert code.rate == pytest.approx(2.0, abs=0.003)
    assert rates == sorted(rates)
    assert rates[0] < 0.3 < 0.8 < rates[1]


def test_nested_codes_are_nested(rng):
    chain = codes.nested_ldpc(120, [40, 90, 70], p=5)
    small, large, middle = chain.codes
    words = small.encode(rng.integers(5, size=(9, small.k)))
    assert [code.k for code in chain.codes] == [40, 90, 70]
    assert not any((words @ code.h.T % 5).any() for code in (large, middle))
    with pytest.raises(InputError, match="not contained"):
        codes.NestedCodes([codes.ldpc(40, 20), codes.ldpc(40, 10, seed=1)])


def test_construction_a_of_the_extended_hamming_code_is_e8(rng):
    h = [
        [1, 1, 1, 1, 1, 1, 1, 1],
        [1, 1, 1, 1, 0, 0, 0, 0],
        [1, 1, 0, 0, 1, 1, 0, 0],
        [1, 0, 1, 0, 1, 0, 1, 0],
    ]
    e8 = codes.ConstructionA(codes.LinearCode(h))
    basis = e8.generator()
    assert e8.volume == 16 == round(abs(np.linalg.det(basis)))
    assert e8.contains(rng.integers(-5, 5, (20, 8)) @ basis).all()
    assert not e8.contains([[1, 0, 0, 0, 0, 0, 0, 0], [0.5] * 8]).any()
    errors = e8.mod(4 * rng.random((4000, 8)))
    moments = (errors**2).mean(axis=1) / 16 ** (2 / 8)
    assert abs(moments.mean() - 929 / 12960) < 4 * stats.sem(moments)  # Conway and Sloane


@pytest.mark.parametrize(("variance", "q"), [(0.05, 2), (0.4, 2), (0.3, 7), (4.0, 7), (0.2, 16)])
def test_capacity_tables_match_direct_integration(variance, q):
    def entropy(centres, low, high):
        def density(y):
            return stats.norm.pdf(y, centres, variance**0.5).sum() + 1e-300

        mass = integrate.quad(density, low, high, limit=200)[0]
        return -integrate.quad(
            lambda y: density(y) / mass * np.log2(density(y) / mass), low, high, limit=200
        )[0]

    wrapped = entropy(np.arange(-30, 50), 0, q) - entropy(q * np.arange(-9, 9), -q / 2, q / 2)
    plain = entropy(np.arange(q), -15, q + 15) - 0.5 * np.log2(2 * np.pi * np.e * variance)
    assert mod_capacity(variance, q) == pytest.approx(wrapped, abs=1e-4)
    assert pam_capacity(variance, q) == pytest.approx(plain, abs=1e-4)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: codes.root_ldpc(210), "208 or 212"),
        (lambda: codes.root_ldpc(208, parity_weight=2), "even weight"),
        (lambda: codes.root_ldpc(8), "too short"),
        (lambda: codes.ldpc(10, 9), "exceeds"),
        (lambda: codes.ldpc(100, column_weight={2: 0.5, 3: 0.2}), "sum to"),
        (lambda: codes.ldpc(10**9), "whole number"),
        (lambda: codes.multilevel(100, 2), "either levels and rate"),
        (lambda: codes.protograph([[3, -1]], 8), "edge counts"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


@pytest.mark.parametrize("weight", [3, 4, {2: 0.45, 3: 0.35, 10: 0.2}])
def test_a_long_code_has_even_checks_and_next_to_no_short_cycles(weight, rng):
    code = codes.ldpc(12_000, column_weight=weight)
    assert code.k == 6000 + (weight == 4)
    assert not (code.h @ code.encode(rng.integers(2, size=code.k)) % 2).any()
    assert np.ptp(np.diff(code.h.indptr)) <= 1
    shared = (code.h.astype(int) @ code.h.T.astype(int)).tocsr()
    shared.setdiag(0)
    assert shared.max() == 1
    w = np.diff(code.h.tocsc().indptr)
    triangles = (shared @ shared).multiply(shared).sum() // 6 - (w * (w - 1) * (w - 2) // 6).sum()
    assert triangles <= (0 if weight == 3 else 20)  # a random graph has 167, 1,500 and 5,000


@pytest.mark.slow
def test_a_long_code_decodes_like_one_from_the_full_search_and_a_folder_keeps_that(tmp_path):
    def run(out, **keys):
        link = ifphy.Link(codes.ldpc(10_200, **keys), ifphy.channels.AWGN(), ["mmse"])
        options = {"errors": 2000, "frames": 2000, "outage": None, "workers": 1}
        return ifphy.simulate(link, 1.25, out=tmp_path / out, **options).points[0]

    searched, quick = run("old", full_search=True), run("new")
    assert searched.frame_errors > 200 and searched.ber != quick.ber
    assert quick.fer_low < searched.fer_high and searched.fer_low < quick.fer_high
    with pytest.warns(UserWarning, match=r"release 0\.2\.0 .* full_search = true"):
        assert run("old").ber == searched.ber


def test_the_levels_of_a_long_code_are_searched_in_full_only_if_asked(monkeypatch):
    for name in ("ldpc", "multilevel"):
        monkeypatch.setattr(sys.modules[f"ifphy.codes.construct.{name}"], "LONGEST_SEARCHED", 100)
    monkeypatch.setattr(sys.modules["ifphy.codes.construct.ldpc"], "FEW_CHECKS", 100)
    quick, searched = (codes.multilevel(400, rates=[0.4, 1], full_search=x) for x in (False, True))
    assert describe(quick) != describe(searched) == describe(quick.earlier_design("0.2.0"))


def test_a_long_code_with_few_checks_is_searched_in_full():
    assert describe(codes.ldpc(10_001, 9901)) == describe(
        codes.ldpc(10_001, 9901, full_search=True)
    )
