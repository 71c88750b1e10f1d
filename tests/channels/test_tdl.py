import json

import numpy as np
import pytest
from scipy import special

from ifphy import InputError, channels
from ifphy.channels.profiles import PROFILES
from ifphy.nr.slot import ResourceGrid

GRID = ResourceGrid.checked(2, 30e3, 1, None).sampling


def responses(channel, trials, slots, grid=GRID):
    """Complex (trials, rx, tx, symbols of all slots, subcarriers)."""
    course = channel.sampled_by(grid).draw(trials, slots, np.random.default_rng(1))
    h = np.concatenate([course.response(slot) for slot in slots], axis=4)
    return h[:, 0] + 1j * h[:, 1].astype(float)


def assert_correlation(first, others, wanted):
    """To 4.5 standard errors of independent draws, which are on the first axis."""
    found = (others * first.conj()[:, None]).mean(axis=0)
    assert np.abs(found - wanted).max() < 4.5 / len(first) ** 0.5


@pytest.mark.parametrize(("model", "doppler"), [("A", 400), ("C300", 70), ("D", 900), ("B", 0)])
def test_the_correlation_in_time_is_jakess_within_a_slot_and_across_slots(model, doppler):
    slots, sight = [0, 1, 5, 20], PROFILES[model].line_of_sight
    h = responses(channels.TDL(model=model, doppler=doppler), 8000, slots)[:, 0, 0, :, 3]
    x = 2 * np.pi * doppler * np.add.outer(14 * np.array(slots), range(14)).ravel() * 0.5e-3 / 14
    assert_correlation(h[:, 0], h, (1 - sight) * special.j0(x) + sight * np.exp(0.7j * x))


def test_the_doppler_spectrum_is_jakess():
    doppler, slots = 1000, list(range(100))
    grid = ResourceGrid.checked(1, 15e3, 1, None).sampling
    h = responses(channels.TDL(model="A30", doppler=doppler), 300, slots, grid)[:, 0, 0, :, 0]
    powers = np.fft.fftshift((np.abs(np.fft.fft(h * np.hanning(1400))) ** 2).mean(axis=0))
    upper_edges = (np.arange(1400) - 699.5) * 10 / doppler
    below = 0.5 + np.arcsin(upper_edges.clip(-1, 1)) / np.pi
    inner = np.abs(np.abs(upper_edges) - 1) > 0.05  # the window smears the two horns
    assert np.abs(powers.cumsum() / powers.sum() - below)[inner].max() < 0.015


@pytest.mark.parametrize("doppler", [1, 30, 400, 3000])
@pytest.mark.parametrize("slots", [0, 30])
def test_the_tones_leave_no_error_in_the_correlation(doppler, slots):
    sampled = channels.TDL(doppler=doppler).sampled_by(GRID)
    tones = channels.tdl._tones(sampled._tones_until(slots))
    x = 2 * np.pi * doppler * np.linspace(0, GRID.times(slots)[-1], 200)
    assert np.abs(np.exp(1j * np.outer(x, tones)).mean(axis=1) - special.j0(x)).max() < 1e-6


@pytest.mark.parametrize(("model", "spread"), [("A", 1e-6), ("E", 3e-6), ("C300", None)])
def test_the_correlation_in_frequency_is_the_transform_of_the_profile(model, spread):
    profile, keys = PROFILES[model], {"delay_spread": spread} if spread else {}
    phases = np.exp(-2j * np.pi * np.outer(30e3 * np.arange(24), profile.delays * (spread or 1e-9)))
    wanted = phases @ profile.powers + profile.line_of_sight
    on_grid = responses(channels.TDL(model=model, **keys), 8000, [0])[:, 0, 0, 0]
    in_blocks = channels.TDL(blocks=24, subcarriers=1, model=model, **keys)
    for h in (on_grid, in_blocks.draw(8000, np.random.default_rng(0))[..., 0, 0]):
        assert_correlation(h[:, 0], h, wanted)


def test_the_fixed_profiles_are_the_published_ones(outside):
    figures = json.loads((outside / "reference" / "nr.json").read_text())
    for model in ("A30", "B100", "C300"):
        published, profile = figures[f"tdl-{model}"]["value"], PROFILES[model]
        assert profile.delays.tolist() == published["delays_ns"]
        decibels = 10 * np.log10(profile.powers / profile.powers.max())
        np.testing.assert_allclose(decibels, published["powers_db"], atol=1e-9)
        spread = np.cov(profile.delays, aweights=profile.powers, ddof=0) ** 0.5
        assert spread == pytest.approx(int(model[1:]), rel=0.01)


@pytest.mark.parametrize("model", ["B100", "D"])
def test_antennas_have_their_correlation_and_their_gains(model):
    keys = {"tx_correlation": 0.3, "rx_correlation": 0.9, "gains_db": [0, -6]}
    h = responses(channels.TDL(2, 2, model=model, doppler=50, **keys), 8000, [0])[..., 7, 7]
    weak = 10**-0.3
    assert_correlation(h[:, 0, 0], h.reshape(-1, 4), [1, 0.3 * weak, 0.9, 0.27 * weak])


def test_what_an_estimator_knows_is_the_covariance_of_the_draws():
    channel = channels.TDL(model="C", delay_spread=1e-6, doppler=900)
    in_time, in_frequency, powers = channel.sampled_by(GRID).statistics()
    h = responses(channel, 8000, [0]).reshape(8000, -1)
    wanted = powers * np.kron(in_time @ in_time[0].conj(), in_frequency @ in_frequency[0].conj())
    assert_correlation(h[:, 0], h, wanted)


def test_block_fading_lies_in_groups_of_subcarriers_and_is_new_in_each_slot():
    h = responses(channels.Rayleigh(blocks=3, complex=True), 4000, [0, 8])[:, 0, 0]
    same_block = np.outer(np.arange(28) < 14, np.arange(24) < 8).ravel()
    assert_correlation(h[:, 0, 0], h.reshape(4000, -1), same_block)
    with pytest.raises(InputError, match="5 blocks do not share"):
        channels.Rayleigh(blocks=5).sampled_by(GRID)
