import numpy as np
import pytest

from ifphy import channels
from ifphy.channels.noise import noise_seeds
from ifphy.links.slot.air import Air
from ifphy.nr.slot import ResourceGrid


def estimated(channel, grid, estimator, snr_db, trials=300, slot=3):
    """The true channel, the estimate and its expected error, from samples that are made here."""
    air, rng = Air(channel, grid, estimator), np.random.default_rng(2)
    h = air.draw(snr_db, trials, [slot], rng).course.response(slot)
    data = rng.choice([-1.0, 1.0], (trials, 2 * grid.layers, grid.uses))
    x, noise = grid.filled(data, np.arange(grid.layers), slot), 10 ** (-snr_db / 10)
    h, x = (parts[:, 0] + 1j * parts[:, 1] for parts in (h, x))
    y = np.einsum("frtsk,ftsk->frsk", h, x)
    y = np.stack([y.real, y.imag], 1) + noise**0.5 * rng.standard_normal((trials, 2, *y.shape[1:]))
    found, errors = air._estimator(y.astype(np.float32), slot, noise)
    return h, found[:, 0] + 1j * found[:, 1], errors, x[0], y[:, 0] + 1j * y[:, 1]


@pytest.mark.parametrize(("layers", "dmrs"), [(3, [2, 11]), (8, None), (2, [3]), (1, [0, 5, 10])])
def test_lmmse_is_the_textbook_estimator_and_knows_its_error(layers, dmrs):
    gains = np.linspace(0, -9, layers)
    channel = channels.TDL(layers, 2, model="C", delay_spread=1e-6, doppler=500, gains_db=gains)
    grid = ResourceGrid.checked(1, 30e3, layers, dmrs)
    h, found, errors, x, y = estimated(channel, grid, "lmmse", 12, trials=2000)
    in_time, in_frequency, _ = channel.sampled_by(grid.sampling).statistics()
    one = np.kron(in_time @ in_time.conj().T, in_frequency @ in_frequency.conj().T)
    prior = np.kron(np.diag(10 ** (gains / 10)), one)
    pilots = np.isin(np.arange(168) // 12, grid.dmrs_symbols)
    a = np.hstack([np.diag(own.ravel())[pilots] for own in x])
    gain = (
        prior @ a.conj().T @ np.linalg.inv(a @ prior @ a.conj().T + 2 * 10**-1.2 * np.eye(len(a)))
    )
    wanted = y.reshape(*y.shape[:2], -1)[..., pilots] @ gain.T
    np.testing.assert_allclose(found.reshape(wanted.shape), wanted, atol=2e-4)
    np.testing.assert_allclose(errors.ravel(), np.diag(prior - gain @ a @ prior).real, atol=1e-6)
    measured = (np.abs(found - h) ** 2).mean(axis=(0, 1))
    np.testing.assert_allclose(measured, errors, rtol=5 / 4000**0.5)


@pytest.mark.parametrize(("layers", "dmrs"), [(4, [2, 11]), (8, None), (1, [2])])
def test_least_squares_on_a_still_flat_channel_has_the_error_that_it_expects(layers, dmrs):
    grid = ResourceGrid.checked(2, 30e3, layers, dmrs)
    channel = channels.Rayleigh(layers, 2, complex=True)
    h, found, errors, _, _ = estimated(channel, grid, "ls", 10, trials=2000)
    np.testing.assert_allclose(
        (np.abs(found - h) ** 2).mean(axis=(0, 1)), errors, rtol=5 / 4000**0.5
    )
    assert errors[0, grid.dmrs_symbols[0], 0] == pytest.approx(0.1 / 4 / grid.dmrs_length)


def test_least_squares_follows_a_channel_that_changes_along_a_line_in_time():
    line = np.linspace(1, 2j, 14)[None, :, None, None, None] * np.ones((1, 1, 1, 2, 2))
    grid = ResourceGrid.checked(1, 30e3, 2, None)
    h, found, _, _, _ = estimated(channels.Response(line), grid, "ls", 120, trials=1, slot=0)
    np.testing.assert_allclose(found, h, atol=1e-5)


@pytest.mark.parametrize("estimator", ["perfect", "lmmse"])
@pytest.mark.parametrize("interference", [None, channels.Interference(inr_db=15)])
def test_what_is_left_beside_the_signal_is_white_with_unit_variance(rng, estimator, interference):
    channel = channels.TDL(3, 3, model="C300", doppler=300, interference=interference)
    air = Air(channel, ResourceGrid.checked(2, 30e3, 3, None), estimator)
    x, ports = rng.choice([-1.0, 1.0], (400, 4, air.grid.uses)), np.array([0, 2])
    seen = air.carry(air.draw(6, 400, [0], rng), 0, x, ports, noise_seeds((400,), rng))
    rest = (seen.y - np.einsum("furs,fsu->fru", seen.h, x)).swapaxes(0, 1).reshape(6, -1)
    np.testing.assert_allclose(np.cov(rest), np.eye(6), atol=0.025)
