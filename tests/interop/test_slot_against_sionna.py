"""The transmitter of the slot, and the standard's tables, against Sionna's."""

import numpy as np
import pytest

import ifphy
from ifphy import channels, nr
from ifphy.channels.profiles import PROFILES
from ifphy.interop import backend

pytestmark = [pytest.mark.xdist_group("sionna"), pytest.mark.slow]


@pytest.fixture(scope="module")
def theirs():
    pytest.importorskip("sionna")
    return backend.sionna("nr")


def config_of(theirs, prbs, ports, mcs, table=1, rnti=1, **dmrs):
    config = theirs.PUSCHConfig(n_rnti=rnti, mapping_type=dmrs.pop("mapping", "A"))
    config.carrier.n_size_grid, config.carrier.subcarrier_spacing = prbs, 30
    config.num_antenna_ports = config.num_layers = len(ports)
    config.tb.mcs_index, config.tb.mcs_table = mcs, table
    for name, value in {"additional_position": 1, **dmrs, "dmrs_port_set": ports}.items():
        setattr(config.dmrs, name, value)
    return config


@pytest.mark.parametrize(
    ("prbs", "layers", "users", "mcs", "table", "dmrs"),
    [
        (8, 2, 1, 16, 1, {}),
        (1, 1, 1, 5, 1, {"mapping": "B", "additional_position": 3}),
        (30, 4, 1, 27, 2, {"type_a_position": 3, "additional_position": 2}),
        (51, 1, 4, 20, 1, {"mapping": "B"}),
        (6, 4, 2, 12, 3, {"length": 2}),
        (7, 2, 3, 9, 2, {"length": 2, "mapping": "B"}),
    ],
)
def test_the_whole_grid_of_random_blocks_is_sionnas(
    theirs, rng, prbs, layers, users, mcs, table, dmrs
):
    ports = np.arange(users * layers).reshape(users, layers).tolist()
    configs = [
        config_of(theirs, prbs, x, mcs, table, user, **dmrs) for user, x in enumerate(ports, 1)
    ]
    slot = {"prbs": prbs, "users": users, "dmrs_symbols": configs[0].dmrs_symbol_indices}
    channel = channels.AWGN(users * layers, complex=True)
    frames = ifphy.PuschLink({"mcs": mcs, "table": table}, channel, slot=slot).transmit(0, 2, rng)
    transmitter = theirs.PUSCHTransmitter(configs, return_bits=False)
    grid = backend.call(transmitter, frames.messages.astype(np.float32))
    np.testing.assert_allclose(frames.grid, grid.reshape(frames.grid.shape), atol=1e-6)


def test_every_mcs_has_sionnas_order_rate_and_size(theirs, rng):
    for table, count in ((1, 29), (2, 28), (3, 29)):
        for mcs in range(count):
            prbs, layers = int(2 ** rng.uniform(0, 8)), int(rng.choice([1, 2, 4]))
            config = config_of(theirs, prbs, list(range(layers)), mcs, table)
            block = nr.transport_block(mcs, prbs, layers, table=table)
            found = (config.tb.num_bits_per_symbol, config.tb.target_coderate, config.tb_size)
            assert (block.bits_per_symbol, block.rate, block.size) == tuple(map(float, found))


@pytest.mark.parametrize("model", "ABCDE")
def test_a_profile_is_sionnas_and_has_unit_spread(theirs, model):
    line = backend.sionna("channel.tr38901").TDL(model, 1e-6, 3.5e9)
    profile = PROFILES[model]
    powers = profile.powers + profile.line_of_sight * (np.arange(len(profile.powers)) == 0)
    np.testing.assert_allclose(1e-6 * profile.delays, backend.array(line.delays), rtol=1e-5)
    np.testing.assert_allclose(powers, backend.array(line.mean_powers), rtol=1e-4)
    assert np.cov(profile.delays, aweights=powers, ddof=0) == pytest.approx(1, abs=0.015)
