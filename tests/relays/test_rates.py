"""The rate formulas of relays, against brute force and closed forms."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ifphy
from ifphy import InputError, channels, lattice, theory
from ifphy.phy.compression import berger_tung_noises, ideal_noise
from ifphy.theory.relays.computation import best_basis, bottleneck, forwarded


def test_the_rates_are_those_found_by_brute_force(outside):
    for case in json.loads((outside / "reference" / "relay_rates.json").read_text()):
        h, snr_db = np.array(case["h"]), case["snr_db"]
        found = theory.computation_rate(h[:, None, None], snr_db)
        assert found == pytest.approx(case["computation"], abs=1e-6)
        k = 10 ** (snr_db / 10) * h @ h.T + np.eye(len(h))
        for scheme, rate in case["compression"].items():
            found = theory.compression_rate(scheme, k, case["distortion"])
            assert found == pytest.approx(rate, abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("wyner", np.eye(2), 1), "use one of separate"),
        (("if", np.ones((2, 3)), 1), "sources, sources"),
        (("if", [[1, 2], [2, 1]], 1), "no negative eigenvalue"),
        (("if", [[1, 0.5], [0, 1]], 1), "symmetric"),
        (("if", np.eye(2), 0), "distortion"),
        (("berger-tung", np.eye(17), 1), "1 to 16"),
    ],
)
def test_what_is_no_covariance_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        theory.compression_rate(*arguments)


@given(st.integers(0, 2**32), st.sampled_from([2, 3, 8]), st.integers(1, 2))
def test_the_coordinated_choice_is_the_best_of_all(seed, p, count):
    rng = np.random.default_rng(seed)
    rows = rng.integers(-1, 2, (6, 3, 3, 3)) * (rng.random((6, 3, 3, 3)) < 0.6)
    merits = -np.sort(-rng.random((6, 3, 3)), axis=2)
    crossing = forwarded(rows, merits, count, p, coordinated=True)
    found = bottleneck(rows, np.where(crossing, merits, -np.inf), p)
    sets = np.array(list(itertools.combinations(range(9), 3)))
    sets = sets[[np.bincount(x // 3).max() <= count for x in sets]]
    ranks = lattice.rank_mod(rows.reshape(6, 9, 3)[:, sets], p)
    best = np.where(ranks == 3, merits.reshape(6, 9)[:, sets].min(axis=2), -np.inf).max(axis=1)
    assert np.array_equal(found, best) and (crossing.sum(axis=2) == count).all()
    assert np.array_equal(best_basis(rows, merits, p, count).sum(axis=(1, 2)), ranks.max(axis=1))


@pytest.mark.parametrize("coding", ["separate", "if", "sif", "berger-tung"])
def test_the_distortion_uses_up_the_fronthaul(coding, rng):
    channel = channels.realize(channels.Rayleigh(2, 4), 25, 20, rng)
    k = channel.h @ channel.h.mT + channel.noise_variance * np.eye(4)
    if coding == "berger-tung":
        noise = berger_tung_noises(k, 3, np.arange(4)[:, None])[1]
    else:
        noise = ideal_noise(channel, k, coding, 3)
    scaled = k[:, 0] / np.sqrt(noise[:, None] * noise[..., None])
    assert theory.compression_rate(coding, scaled, 1) == pytest.approx(3, abs=2e-3)


def ergodic(channel, receivers, snr_db, draws=1, **relays):
    keys = {"link": "relays", "relays": relays, "draws": draws, "workers": 1}
    return {x.receiver: x.ergodic_rate for x in ifphy.outage(channel, receivers, snr_db, **keys)}


@pytest.mark.parametrize(("fronthaul", "is_complex"), [(1, False), (2.5, True), (6, False)])
def test_one_relay_and_one_user_have_closed_forms(fronthaul, is_complex):
    found = ergodic(
        channels.AWGN(complex=is_complex),
        ["decode", "compute", "compress"],
        20,
        fronthaul=fronthaul,
    )
    cut, noise = min(fronthaul, np.log2(101) / 2), 101 / (4**fronthaul - 1)
    for label, rate in found.items():
        compressed = label in ("compress", "Berger–Tung")
        assert rate == pytest.approx(
            np.log2(1 + 100 / (1 + noise)) / 2 if compressed else cut, 1e-3
        )
    assert len(found) == 5


def test_the_cut_set_bound_takes_the_worst_mix_of_samples_and_fronthauls():
    found = ergodic(channels.Fixed([[10], [0.1]]), ["decode"], 20, fronthaul=2)
    assert found["cut-set"] == pytest.approx(2 + np.log2(1 + 1) / 2)


def test_the_schemes_lie_in_order_below_their_bounds():
    entries = {
        "decode": {"scheme": "decode"},
        "alone": {"scheme": "compute"},
        "together": {"scheme": "compute", "coordinated": True},
        **{x: {"scheme": "compress", "coding": x, "then": "ml"} for x in ("separate", "if", "sif")},
    }
    receivers = [entry | {"label": label} for label, entry in entries.items()]
    found = ergodic(channels.Rayleigh(3, 4), receivers, 20, 500, fronthaul=2)
    for chain in (["decode", "alone", "together"], ["separate", "if", "sif", "Berger–Tung"]):
        assert (np.diff([found[label] for label in (*chain, "cut-set")]) > 0).all()


def test_a_large_network_is_told_that_it_has_no_bounds():
    with pytest.warns(UserWarning, match="bounds are left out"):
        assert list(ergodic(channels.Rayleigh(2, 12), ["compute"], 20, fronthaul=2)) == ["compute"]
