import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from ifphy import theory


@st.composite
def uplinks(draw):
    antennas = draw(st.lists(st.integers(1, 2), min_size=1, max_size=4))
    h = np.random.default_rng(draw(st.integers(0, 2**32))).normal(
        size=(draw(st.integers(1, 4)), sum(antennas))
    )
    h[:, 0] *= draw(
        st.sampled_from([1, 1e-3, 0] if len(antennas) > 1 else [1])
    )  # a weak or a dead user
    return h, draw(st.sampled_from([0, 20, 40])), antennas


options = st.fixed_dictionaries(
    {"scheme": st.sampled_from(["if", "mmse"]), "start": st.sampled_from(["equal", "capacity"])}
)


@given(uplinks(), options)
def test_duality_keeps_every_sinr_and_the_total_power(uplink, settings):
    h, power_db, antennas = uplink
    design = theory.optimize_uplink(h, power_db, antennas=antennas, iterations=2, **settings)
    for other in (design.dual(), design.dual().dual()):
        np.testing.assert_allclose(other.sinr, design.sinr, rtol=1e-6)
        assert other.total_power == pytest.approx(design.total_power)
        assert other.rates.sum() >= design.sum_rate - 1e-6
    assert design.total_power <= 10 ** (power_db / 10) * (1 + 1e-6)


@given(uplinks(), options, st.booleans())
def test_the_iteration_never_lowers_the_sum_rate(uplink, settings, downlink):
    h, power_db, antennas = uplink
    start = theory.optimize_downlink if downlink else theory.optimize_uplink
    design = start(h.T if downlink else h, power_db, antennas=antennas, iterations=0, **settings)
    for _ in range(15):
        before, design = design.sum_rate, design.improved()
        assert design.sum_rate >= before - 1e-7
    per_user = design.equalizer.T if downlink else design.beamformer
    assert not per_user[~design.owned].any()


@given(uplinks())
def test_the_capacity_achieving_covariance_comes_within_a_constant_gap(uplink):
    h, power_db, antennas = uplink
    capacity, streams = theory.sum_capacity(h, power_db, antennas=antennas), h.shape[1]
    design = theory.optimize_downlink(
        h.T, power_db, antennas=antennas, start="capacity", iterations=0
    )
    assert capacity - streams / 2 * np.log2(streams) - 1e-5 <= design.sum_rate <= capacity + 1e-5


def test_sum_capacity_matches_a_general_optimiser(rng):
    h = rng.normal(size=(2, 4))
    found = optimize.minimize(
        lambda powers: -0.5 * np.log2(np.linalg.det(np.eye(2) + h * powers @ h.T)),
        np.full(4, 2.5),
        bounds=[(0, 10)] * 4,
        constraints=optimize.LinearConstraint(np.ones(4), 10, 10),
        tol=1e-12,
    )
    assert theory.sum_capacity(h, 10) == pytest.approx(-found.fun, abs=1e-5)


@pytest.mark.parametrize(
    ("users", "antennas", "expected"),
    [(4, 2, (6.5, 6.0, 2.6)), (4, 4, (10.6, 10.4, 8.0)), (2, 4, (6.9, 6.9, 6.6))],
)
def test_mean_sum_rates_match_an_independent_computation(rng, users, antennas, expected):
    h = rng.normal(size=(600, antennas, users))
    designs = [
        theory.optimize_uplink(h, 20, scheme=scheme, iterations=40) for scheme in ("if", "mmse")
    ]
    for rates, value in zip(
        [theory.sum_capacity(h, 20), *(d.sum_rate for d in designs)], expected, strict=True
    ):
        assert abs(rates.mean() - value) < 0.15 + 3 * stats.sem(rates)  # theirs is good to ±0.15
