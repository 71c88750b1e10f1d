"""Against the real library, on whichever of TensorFlow and PyTorch it has."""

import importlib.util
import json
import runpy
import sys

import numpy as np
import pytest
from scipy import stats

import ifphy
from ifphy import InputError, channels, codes, interop
from ifphy._core.libraries import installed_sionna
from ifphy.interop import backend

needs_sionna = pytest.mark.skipif(
    not importlib.util.find_spec("sionna"), reason="needs the sionna extra"
)
pytestmark = pytest.mark.xdist_group("sionna")  # one worker, since it is slow to import


def test_without_sionna_the_error_names_the_install_command(monkeypatch):
    for name in [
        "sionna",
        "sionna.phy",
        *(name for name in sys.modules if name.startswith("sionna")),
    ]:
        monkeypatch.setitem(sys.modules, name, None)
    for use in (lambda: ifphy.Link(codes.uncoded(4), interop.TDL()), interop.CDL):
        with pytest.raises(InputError, match=r"pip install .*\[sionna\]"):
            use()


@needs_sionna
@pytest.mark.parametrize(
    ("n", "k", "base_graph"),
    [
        (100, 20, 2),
        (240, 120, 2),
        (1000, 650, 2),
        (111, 100, 2),
        (1500, 500, 1),
        (1200, 900, 1),
        (5000, 4500, 1),
    ],
)
def test_5g_codewords_equal_sionnas_and_decode(rng, n, k, base_graph):
    code, messages = interop.nr_ldpc(n, k, base_graph=base_graph), rng.integers(2, size=(6, k))
    theirs = backend.call(
        backend.sionna("fec.ldpc").LDPC5GEncoder(k, n, bg=f"bg{base_graph}"), messages
    )
    assert (code.encode(messages) == theirs).all()
    assert (codes.BeliefPropagation().decode(code, 6 - 12 * theirs).message == messages).all()


@needs_sionna
def test_flooding_soft_outputs_agree(rng):
    code, llr = codes.ldpc(200), 1.2 + 2 * rng.normal(size=(20, 200))
    for algorithm in ("sum-product", "min-sum"):
        ours = codes.BeliefPropagation(algorithm, "flooding", 3, early_stop=False).decode(code, llr)
        theirs = interop.SionnaDecoder(algorithm, 3).decode(code, llr)
        np.testing.assert_allclose(ours.llr, theirs.llr, atol=2e-3)
        assert (ours.success == theirs.success).all()


@pytest.mark.slow
@needs_sionna
def test_an_mmse_link_built_in_each_tool_has_the_same_fer(measure):
    phy, frames, n, k, no = backend.sionna(), 1500, 120, 60, 10**-0.8
    phy.config.seed = 1
    encoder = phy.fec.ldpc.LDPC5GEncoder(k, n)
    messages = backend.array(phy.mapping.BinarySource()([frames, 2, 2, k]))
    x = backend.call(
        phy.mapping.Mapper("qam", 2), backend.call(encoder, messages).transpose(0, 3, 1, 2)
    )
    h = np.repeat(
        backend.array(phy.channel.GenerateFlatFadingChannel(2, 2)(frames))[:, None], n, axis=1
    )
    y = backend.call(phy.channel.AWGN(), (h @ x)[..., 0], np.array(no))
    covariance = np.broadcast_to(no * np.eye(2, dtype=complex), h.shape)
    llr = backend.call(phy.mimo.LinearDetector("lmmse", "bit", "app", "qam", 2), y, h, covariance)
    decoded = backend.call(
        phy.fec.ldpc.LDPC5GDecoder(encoder, num_iter=15), llr.transpose(0, 2, 3, 1)
    )
    theirs = stats.binomtest(
        int((decoded != messages).any(axis=(1, 2, 3)).sum()), frames
    ).proportion_ci()

    decoder = codes.BeliefPropagation(schedule="flooding", iterations=15)
    link = ifphy.Link(
        interop.nr_ldpc(n, k), channels.Rayleigh(2, 2, complex=True), ["mmse"], decoder=decoder
    )
    assert theirs.low < measure(link, 8, 50_000)["mmse"].fer < theirs.high

    # Sionna's own QPSK symbols suit our receiver block, which must then decide as Sionna did.
    ours = backend.call(
        interop.ReceiverBlock(link.code, "mmse", decoder=decoder), y, h, np.array(no)
    )
    assert (
        (ours != messages).any(axis=(1, 2, 3)) == (decoded != messages).any(axis=(1, 2, 3))
    ).mean() > 0.99
    np.testing.assert_allclose(
        backend.call(interop.TransmitterBlock(link.code), messages), x[..., 0], atol=1e-6
    )


@needs_sionna
@pytest.mark.parametrize(("levels", "snr_db"), [(1, 5), (2, 16)])
def test_sionnas_detectors_rank_with_ours(measure, levels, snr_db):
    code = interop.nr_multilevel(60, levels, rate=0.5 if levels == 1 else 1.3)
    names = ["ml", "mmse", "sionna-kbest", "sionna-ep", "sionna-lmmse"]
    points = measure(ifphy.Link(code, channels.Rayleigh(2, 2, 2), names), snr_db, 400)
    assert 0.05 < points["ml"].fer < points["mmse"].fer < 0.8
    for theirs, ours in (("sionna-kbest", "ml"), ("sionna-lmmse", "mmse")):
        assert (
            points[ours].fer_low < points[theirs].fer < points[ours].fer_high + 0.1 * (levels > 1)
        )
    assert points["ml"].fer_low < points["sionna-ep"].fer < points["mmse"].fer_high


@needs_sionna
@pytest.mark.parametrize("model", [interop.TDL, interop.CDL])
def test_3gpp_channels_have_unit_power_lose_coherence_and_follow_the_seed(model):
    channel = model(2, 2, 8, subcarriers=24)
    h, again, other = (channel.draw(600, np.random.default_rng(seed)) for seed in (1, 1, 2))
    assert (h == again).all() and (h != other).all()
    powers = (np.abs(h) ** 2).mean(axis=(1, 2, 3))
    assert abs(powers.mean() - 1) < 4 * stats.sem(powers)
    near, far = (abs(np.mean(h[:, 0] * h[:, block].conj())) for block in (1, 7))
    assert 0.95 > near > far


@pytest.mark.slow
@needs_sionna
def test_the_examples_run(request):
    examples = request.config.rootpath / "examples"
    results = ifphy.Experiment(examples / "sionna_tdl.toml").run(snr_db=8, frames=32)
    fer = {point.receiver: point.fer for point in results}
    assert 0 < fer["sif"] <= fer["sionna-lmmse"] < 1
    rates = runpy.run_path(examples / "sionna_sim_ber.py")["block_error_rates"]
    assert rates("sif", [20.0], 3) < rates("mmse", [20.0], 3) < 0.5


@pytest.mark.slow
@needs_sionna
def test_the_blocks_run_inside_a_tensorflow_graph():
    tf = pytest.importorskip("tensorflow")
    code = codes.ldpc(40, p=5)
    transmit, receive = interop.TransmitterBlock(code), interop.ReceiverBlock(code)
    messages = tf.constant(np.random.default_rng(0).integers(5, size=(3, 2, 2, code.k)), tf.float32)
    link = tf.function(
        lambda m: receive(transmit(m), tf.eye(2, batch_shape=[3], dtype=tf.complex64), 1e-3)
    )
    assert (link(messages).numpy() == messages.numpy()).all()


@pytest.mark.slow
@needs_sionna
@pytest.mark.parametrize("rates", [[0, 0, 0.5], [0, 0.5, 0], [0, 0.4, 0.9]])
def test_the_blocks_send_unit_energy_on_frozen_levels(rng, rates):
    code = codes.multilevel(96, rates=rates)
    messages = rng.integers(2, size=(200, 2, 2, code.k))
    x = backend.call(interop.TransmitterBlock(code), messages)
    assert abs(np.mean(np.abs(x) ** 2) - 1) < 0.015 and abs(x.mean()) < 0.015
    h = np.tile([[1, 0.5j], [0.7, 1]], (200, 1, 1))
    decoded = backend.call(interop.ReceiverBlock(code), x @ h.mT, h, np.array(1e-4))
    assert (decoded == messages).all()


@needs_sionna
@pytest.mark.parametrize("order", [2, 4, 6])
def test_the_5g_bit_interleaver_equals_sionnas(rng, order):
    messages = rng.integers(2, size=(4, 160))
    theirs = backend.sionna("fec.ldpc").LDPC5GEncoder(160, 480, num_bits_per_symbol=order)
    ours = interop.nr_ldpc(480, 160, bits_per_symbol=order)
    assert (ours.encode(messages) == backend.call(theirs, messages)).all()


@needs_sionna
@pytest.mark.parametrize(
    ("n", "k"), [(16_000, 4000), (15_400, 3841), (15_400, 3840), (40_000, 8448)]
)
def test_a_long_5g_code_of_low_rate_takes_the_base_graph_that_holds_it(rng, n, k):
    code, message = interop.nr_ldpc(n, k), rng.integers(2, size=k)
    assert (code.h != interop.nr_ldpc(n, k, base_graph=1 if k > 3840 else 2).h).nnz == 0
    assert (
        codes.BeliefPropagation().decode(code, 1 - 2.0 * code.encode(message)).message == message
    ).all()


@pytest.mark.slow
@needs_sionna
@pytest.mark.parametrize("snr_db", [50, 70, 120])
def test_sionnas_detectors_have_no_floor(measure, snr_db):
    names = ["sionna-ep", "sionna-kbest", "sionna-lmmse"]
    link = ifphy.Link(
        codes.multilevel(48, rates=[0.5, 0.75]), channels.Rayleigh(2, 3, 1, True), names
    )
    assert [point.frame_errors for point in measure(link, snr_db, 256).values()] == [0, 0, 0]


@needs_sionna
@pytest.mark.parametrize("model", "ADE")
def test_tdl_antennas_are_uncorrelated(model):
    h = interop.TDL(2, 2, model=model).draw(4000, np.random.default_rng(0)).reshape(-1, 4)
    assert np.abs(h.conj().T @ h / len(h) - np.eye(4)).max() < 4 / np.sqrt(len(h))


@needs_sionna
def test_the_store_records_sionnas_version_and_its_changes(tmp_path):
    link = ifphy.Link(codes.ldpc(16), interop.TDL(1, 2, model="D"), ["sionna-lmmse"])
    ifphy.simulate(link, 0, frames=4, out=tmp_path)
    stored = json.loads((tmp_path / "counts.json").read_text())
    assert (
        stored["libraries"][0]["sionna"] == sys.modules["sionna"].__version__ == installed_sionna()
    )
    (edition,) = stored["curves"]["sionna-lmmse"]["editions"]
    assert edition["fer"] == ["independent-line-of-sight", "sionna-double"]
