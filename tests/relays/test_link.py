"""Relays, bit by bit."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import ifphy
from ifphy import InputError, Link, RelayLink, channels, codes, phy
from ifphy.channels import Fixed, Rayleigh
from ifphy.channels.pilots import lmmse
from ifphy.links.relays.network import sample_covariance
from ifphy.phy.compression import quantizer_for
from ifphy.receivers.equations import Equations
from ifphy.receivers.relaying import LinearListener, offered

RING, BINARY = codes.ldpc(96, rate=1.5, p=8), codes.ldpc(96)
NESTED = codes.nested_ldpc(96, [60, 30], p=8)
LEVELS = codes.multilevel(96, rates=[0.5, 0.9])
COORDINATED = {"scheme": "compute", "coordinated": True, "label": "coordinated"}
EXAMPLES = Path(__file__).parents[2] / "examples"


def relay_link(receivers, channel, fronthaul, code=RING, antennas=1, **keys):
    relays = {"fronthaul": fronthaul, "antennas": antennas}
    return RelayLink(code, channel, receivers, relays=relays, **keys)


def compress(coding, **keys):
    return {"scheme": "compress", "coding": coding, "then": "sif", "label": coding, **keys}


@pytest.mark.parametrize(
    ("code", "channel", "snr_db", "scheme", "relay"),
    [
        (RING, Rayleigh(2, 2, complex=True), 15, "compute", "if"),
        (codes.root_ldpc(96), Rayleigh(2, 3, blocks=2, pilots=2), 8, "compute", "if"),
        (RING, Rayleigh(2, 2), 18, "compute", "sif"),
        (NESTED, Rayleigh(2, 2), 18, "compute", "if"),
        (NESTED, Rayleigh(2, 2), 18, "decode", "mmse"),
        (NESTED, Rayleigh(2, 2), 18, "decode", "sic"),
        (LEVELS, Rayleigh(2, 2), 18, "decode", "sic"),
    ],
)
def test_one_relay_with_an_ample_fronthaul_has_the_counts_of_its_receiver(
    code, channel, snr_db, scheme, relay, measure
):
    link = relay_link([{"scheme": scheme, "relay": relay}], channel, 10, code, channel.rx)
    own = measure(link, snr_db, 512)[scheme]
    central = measure(Link(code, channel, [relay]), snr_db, 512)[relay]
    assert (own.frame_errors, own.goodput) == (
        central.frame_errors,
        central.goodput,
    ) and own.frame_errors > 20
    assert own.ber == central.ber or code is NESTED
    assert own.measured["mean_decoding_failures"] == own.fer


@pytest.mark.parametrize("coding", ["separate", "if", "sif"])
def test_compression_with_an_ample_fronthaul_has_the_counts_of_the_centre(coding, measure):
    link, channel = relay_link([compress(coding, loading=7)], Rayleigh(2, 3), 16), Rayleigh(2, 3)
    own, central = measure(link, 14, 512)[coding], measure(Link(RING, channel, ["sif"]), 14, 512)
    assert (
        own.frame_errors == pytest.approx(central["sif"].frame_errors, abs=1)
        and own.frame_errors > 20
    )


def test_a_word_that_one_wrong_sample_spoils_is_told_to_raise_the_loading(measure):
    def link(**keys):
        return relay_link([compress("sif", **keys)], Rayleigh(2, 3), 8, codes.uncoded(400))

    with pytest.warns(UserWarning, match="set loading = 5"):
        usual = measure(link(), 60, 1024)["sif"]
    assert not link(loading=5).cautions()
    assert usual.fer_low > measure(link(loading=5), 60, 1024)["sif"].fer_high


def test_rank_failures_are_counted_apart_and_coordination_avoids_them(measure):
    """Both relays hear the sum best. One can also decode another equation."""
    channel = Fixed([[1, 1], [0.2, 0], [1, 1], [0, 0]])
    link = relay_link(["compute", COORDINATED], channel, 1.5, antennas=2)
    alone, together = (x.measured for x in measure(link, 35, 16).values())
    assert (alone["mean_rank_failures"], alone["mean_decoding_failures"]) == (1, 0)
    assert (together["mean_rank_failures"], together["goodput"]) == (0, 3)
    noisy = measure(link, 18, 16)["coordinated"].measured
    assert (noisy["mean_rank_failures"], noisy["mean_decoding_failures"]) == (0, 1)


def test_a_user_whom_the_equations_give_arrives_although_another_is_lost(measure):
    link = relay_link(["compute"], Fixed([[1, 0, 0], [1, 1, 0], [1, 1, 0]]), 1.5)
    point = measure(link, 30, 16)["compute"]
    assert (point.fer, point.goodput) == (1, 3)


@pytest.mark.parametrize("scheme", ["compute", COORDINATED, "decode"])
@pytest.mark.parametrize(("fronthaul", "count"), [(0.7, 0), (0.75, 1), (2.2, 2), (2.25, 3)])
def test_no_more_equations_cross_than_the_fronthaul_carries(scheme, fronthaul, count, rng):
    link = relay_link([scheme], Rayleigh(2, 3, complex=True), fronthaul)
    (part,), heard = link._forwarding.values(), link.transmit(30, 8, rng).observation
    local = heard.at_relays(link._medium)
    _, merits = offered(part.listener, local, 3, part.count, scheme is COORDINATED)
    assert (np.isfinite(merits).sum(axis=2) == count).all()
    assert count * RING.k * 3 <= fronthaul * 2 * RING.n < (count + 1) * RING.k * 3


@pytest.mark.parametrize("coding", ["separate", "if", "sif"])
@pytest.mark.parametrize("bits", [0.5, 1, 3.5, 6])
def test_indices_fit_the_fronthaul_and_come_from_one_antenna_each(coding, bits, rng):
    channel = channels.realize(Rayleigh(2, 4), 30, 50, rng)
    quantizer = quantizer_for(channel, sample_covariance(channel), coding, bits, None)
    y, dither = 5 * rng.standard_normal((50, 4, 40)), rng.random((50, 4, 40)) - 0.5
    indices = quantizer.indices(y, dither)
    assert indices.max() + 1 == int(2**bits)
    y[:, 1:] = 0
    assert np.array_equal(quantizer.indices(y, dither)[:, 0], indices[:, 0])


@pytest.mark.parametrize("precoder", [None, phy.Golden()])
def test_no_relay_sees_the_samples_or_the_channel_of_another(precoder, rng):
    def heard_by_each(loss_db):
        noisy = {"pilots": 2, "interference": channels.Interference(inr_db=0)}
        channel = Rayleigh(2, 4, complex=True, path_loss_db=[0, 0, loss_db, loss_db], **noisy)
        link = relay_link(
            ["compute"], channel, 4, antennas=2, precoder=precoder, front_end=phy.Adc(6)
        )
        heard = link.transmit(20, 4, np.random.default_rng(1)).observation
        local = heard.at_relays(link._medium)
        return local, heard.y[:, link._medium.by_relay], heard.known.h[:, :, link._medium.by_relay]

    (local, y, h), (_, other_y, other_h) = heard_by_each(0), heard_by_each(9)
    assert local.y.shape[:2] == (8, y.shape[2])
    assert np.array_equal(y[:, 0], other_y[:, 0]) and not np.allclose(y[:, 1], other_y[:, 1])
    assert np.allclose(h[:, :, 0], other_h[:, :, 0], rtol=0, atol=1e-9)


def test_what_one_relay_decodes_does_not_change_with_the_samples_of_the_others(rng):
    link = relay_link(["compute"], Rayleigh(2, 3, rx_correlation=0.9), 3)
    heard, listener = link.transmit(25, 16, rng).observation, link._forwarding["compute"].listener
    found = []
    for gain in (1, 0):
        local = replace(heard, y=heard.y * np.float32([[1], [gain], [gain]])).at_relays(
            link._medium
        )
        found.append(listener.decode(local, listener.offers(local)[0], 2, link.decoder).words)
    assert np.array_equal(found[0][::3], found[1][::3]) and (found[0] != found[1]).any()


@pytest.mark.parametrize("channel", [Rayleigh(2, 4, rx_correlation=0.9), channels.TDL(1, 4, 2)])
def test_a_relay_estimates_from_its_own_pilots_alone(channel, rng):
    prior = channel.prior().apart(2)
    seen, j = channel.draw(3, rng), rng.standard_normal((3, channel.blocks, 4, 1))
    others = seen * np.array([1, 1, 0, 0])[:, None]
    for interference in (None, j):
        both = [lmmse(x, 0.5, interference, prior)[:, :, :2] for x in (seen, others)]
        assert np.allclose(*both) and not np.allclose(both[0], seen[:, :, :2], atol=0.01)
    assert prior.powers.sum() == pytest.approx(channel.prior().powers.sum())


def test_skipping_equations_changes_no_message(rng, monkeypatch):
    link = relay_link(["compute"], Rayleigh(2, 3), 3)
    frames, listener = link.transmit(20, 400, rng), link._forwarding["compute"].listener
    local = frames.observation.at_relays(link._medium)
    rows = offered(listener, local, 3, 2, False)[0]
    every = listener.decode(local, rows.reshape(-1, 2, 2), 2, link.decoder)
    flat = (x.reshape(400, 6, *x.shape[2:]) for x in (every.a, every.words, every.confident))
    solved, confident = Equations(*flat, 8).solve()
    found = (link.receive("compute", frames.observation) == frames.messages).all(axis=(1, 2))
    expected = (solved == frames.messages).all(axis=(1, 2))
    assert np.array_equal(found[confident], expected[confident]) and 200 < confident.sum() < 380
    monkeypatch.setattr(LinearListener, "least_merit", lambda *_: -np.inf)
    again = (link.receive("compute", frames.observation) == frames.messages).all(axis=(1, 2))
    assert np.array_equal(found, again)


@pytest.mark.parametrize(
    ("coding", "bits"), [("separate", 1), ("separate", 3), ("if", 4), ("sif", 4)]
)
def test_the_noise_that_a_quantiser_reports_is_what_it_adds(coding, bits, rng):
    channel = channels.realize(Rayleigh(1, 3), 30, 4, rng)
    y = channel.propagate(rng.standard_normal((4, 1, 100_000), np.float32), rng)
    loading = None if coding == "separate" else 6
    quantizer = quantizer_for(channel, sample_covariance(channel), coding, bits, loading)
    dither = rng.random(y.shape) - 0.5
    error = quantizer.restore(quantizer.indices(y, dither), dither) - y
    assert error.var(axis=2) == pytest.approx(quantizer.noise, rel=0.05)
    assert (quantizer.gains == 0).any() == (coding != "separate")


def test_overloads_are_counted_as_often_as_gaussian_samples_leave_the_range(measure):
    """Six users make the samples Gaussian enough, and the noise does the rest."""
    link = relay_link([compress("separate", loading=2)], Rayleigh(6, 1), 10, BINARY)
    expected = BINARY.n * special.erfc(2 / np.sqrt(2))
    found = measure(link, -10, 512)["separate"].measured["mean_overloads"]
    assert found == pytest.approx(expected, abs=4 * np.sqrt(expected / 512))


def test_integer_forcing_compresses_better_until_it_overloads(measure):
    receivers = [
        *map(compress, ["separate", "if", "sif"]),
        compress("if", loading=1.5, label="low"),
    ]
    found = measure(relay_link(receivers, Rayleigh(2, 6), 3, codes.ldpc(96, rate=3, p=16)), 35, 256)
    assert found["separate"].fer_low > found["if"].fer_high and found["if"].fer > found["sif"].fer
    assert found["if"].measured["mean_wrapped"] > 0.9
    overloads = {label: point.measured["mean_overloads"] for label, point in found.items()}
    assert overloads["if"] < 0.2 and overloads["low"] > 50 and found["low"].fer > 0.9


@pytest.mark.parametrize(
    "keys",
    [
        {"code": BINARY, "bicm": {"bits": 2}},
        {"code": [BINARY, codes.ldpc(96, 24)], "bicm": {"bits": 2}},
        {"code": codes.ldpc(96, 72), "bicm": {"bits": 2, "shaping": "pas"}},
        {"code": [RING, codes.ldpc(96, 20, p=8)]},
        {"code": codes.multilevel(96, rates=[0.4, 0.8, 0.5], shaping=4)},
        {"dither": "continuous"},
    ],
)
def test_relays_decode_and_compress_any_words(keys, measure):
    channel = Fixed(np.array([[1, 0.02j], [0.03, 1j]]))
    link = relay_link(["decode", "compress"], channel, 6, **keys)
    assert {point.fer for point in measure(link, 30, 16).values()} == {0}
    assert {point.fer for point in measure(link, -8, 16).values()} == {1}


@pytest.mark.parametrize(
    ("entry", "keys", "cause"),
    [
        ("sif", {}, 'then = "sif"'),
        ({"scheme": "compute", "coordinate": True}, {}, "did you mean 'coordinated'"),
        ({"scheme": "compress", "coding": "kz"}, {}, "use one of separate"),
        ({"scheme": "decode", "relay": "if"}, {}, "decodes sums"),
        ({"scheme": "compute", "relay": "ml"}, {}, "needs them all"),
        ({"scheme": "decode", "relay": "zf"}, {}, "at a relay"),
        ("compute", {"code": LEVELS}, "carries"),
        ({"scheme": "compute", "relay": "sic"}, {"code": BINARY, "bicm": {"bits": 2}}, "Gray"),
        ("compute", {"code": BINARY, "bicm": {"bits": 2}}, "Gray"),
        ("compute", {"antennas": 2}, "no multiple of antennas"),
        ("compute", {"fronthaul": -1}, "fronthaul = -1"),
    ],
)
def test_a_refusal_names_its_cause(entry, keys, cause):
    with pytest.raises(InputError, match=cause):
        relay_link([entry], Rayleigh(2, 3, complex=True), **{"fronthaul": 4, **keys})


@pytest.mark.parametrize(
    ("scheme", "fronthaul", "words"),
    [
        ("compute", 1, "it takes 1.5"),
        ("compute", 2.99, "at 3,"),
        ("compress", 0.9, "it takes 1"),
        ("compress", 1.5, "another level takes fronthaul = 1.59"),
        (compress("if", loading=30), 4, "no room"),
    ],
)
def test_a_fronthaul_that_is_too_thin_gets_a_warning(scheme, fronthaul, words, measure):
    with pytest.warns(UserWarning, match=words):
        (point,) = measure(relay_link([scheme], Rayleigh(2, 3), fronthaul), 40, 16).values()
    assert not point.measured.get("mean_wrapped")
    assert point.fer == 1 or fronthaul > 2


def test_a_file_runs_sweeps_resumes_and_has_its_outage(cli):
    text = (EXAMPLES / "relays.toml").read_text().replace("n = 500", "n = 48")
    text = text.replace('"15:5:35"', "20").replace("alphabet = 8", "draws = 100")
    for frames in ("64", "128"):
        sweep = '[sweep]\n"relays.fronthaul" = [3, 5]\n'
        Path("x.toml").write_text(text.replace("20_000", frames) + sweep)
        assert cli("run", "x.toml", "--workers", 1).exit_code == 0
    assert "mean_rank_failures" in Path("results/results.csv").read_text()
    assert "cut-set" in cli("outage", "x.toml", "--workers", 1).stdout
    Path("x.toml").write_text(text.replace("fronthaul = 4.0", "fronthaul = 4.0\nrate = 1"))
    assert "unknown key 'rate'" in cli("run", "x.toml").stderr


def test_a_sweep_in_python_reaches_the_fronthaul():
    sweep = {"relays.fronthaul": [2, 5]}
    link = relay_link(["compress"], Rayleigh(2, 3), 4)
    thin, ample = ifphy.simulate(link, 25, frames=128, workers=1, sweep=sweep)
    assert thin.fer_low > ample.fer_high and thin.outage_low > ample.outage_high


def test_the_two_way_relay_gains_a_turn_in_sixty_lines():
    goodput = runpy.run_path(str(EXAMPLES / "two_way_relay.py"))["goodput"]
    assert [goodput(14, True, 20), goodput(14, False, 20), goodput(7, True, 20)] == [1.5, 1, 0]
    assert len((EXAMPLES / "two_way_relay.py").read_text().splitlines()) <= 60


@pytest.mark.slow
def test_a_binary_code_comes_within_two_db_of_its_own_outage():
    link = relay_link(["compute"], Rayleigh(2, 4), 2, codes.ldpc(1000))
    results = ifphy.simulate(link, target_fer=0.01, errors=300, outage="finite", workers=1)
    gap = results.snr_at("compute", 0.01) - results.snr_at("compute", 0.01, "outage")
    assert 0.5 < gap < 2


@pytest.mark.slow
def test_the_outage_with_the_real_quantiser_estimates_the_error_rate_of_compression():
    link = relay_link([compress("if")], Rayleigh(2, 4), 2, codes.ldpc(1000))
    for point in ifphy.simulate(link, [8, 12], errors=300, outage="finite", workers=1):
        assert 0.8 < point.fer / point.outage < 1.3  # 300 errors give ±12 %


@pytest.mark.parametrize(("p", "lost"), [(8, 1), (7, 0)])
def test_outage_takes_the_rank_as_the_code_does(p, lost):
    link = relay_link(["compute"], Fixed([[1, 1], [1, -1]]), 1.2, codes.ldpc(96, rate=1, p=p))
    (point,) = ifphy.simulate(link, 25, frames=16, workers=1)
    assert point.fer == point.outage == lost


def test_the_finite_length_limit_of_antennas_in_one_place_is_refused():
    with pytest.raises(InputError, match="without a fronthaul"):
        ifphy.simulate(relay_link(["compute"], Rayleigh(2, 3), 4), 20, n=96)
    with pytest.raises(InputError, match="without a fronthaul"):
        ifphy.outage(Rayleigh(2, 3), ["compute"], 20, link="relays", relays={"fronthaul": 4}, n=96)


def test_path_losses_set_relays_apart_without_a_warning():
    assert not relay_link(["compute"], Rayleigh(2, 3, path_loss_db=[0, 5, 9]), 4).cautions()
