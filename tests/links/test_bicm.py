"""Whole BICM links: where the bits go, closed forms, and every option."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import ifphy
from ifphy import BicmLink, InputError, channels, codes, phy, receivers
from ifphy.phy.bicm import Bicm
from ifphy.phy.layouts import GrayLayout, GrayWord

CODE = codes.ldpc(240, 120)
SQUARE = channels.Rayleigh(tx=3, rx=3, complex=True)
DETECTORS = ["mmse", "zf", "sic", "pic", "ep", "kbest"]

CONTEST = """
snr_db = [8, 12]
stop = { frames = 1000, errors = 1000 }
channel = { kind = "rayleigh", tx = 2, rx = 2, complex = true }
outage = { draws = 2000 }

[[code]]
label = "IF"
kind = "multilevel"
n = 120
levels = 2
rate = 1.0
receivers = ["mmse", "if"]

[[code]]
label = "BICM"
kind = "ldpc"
n = 480
k = 240
bicm = { bits = 2 }
receivers = ["mmse", { scheme = "pic", passes = 4 }]
"""


def layout_of(bicm, code, streams, axes, blocks):
    words = [GrayWord(code, bicm.bits)] * len(bicm.word_streams(streams, axes))
    return GrayLayout(bicm, words, streams, axes, blocks)


@given(
    st.integers(1, 5),
    st.sampled_from(["antenna", "frame"]),
    st.sampled_from(["random", "5g", "none"]),
    st.integers(1, 3),
    st.integers(1, 2),
)
def test_every_bit_has_one_place_on_its_own_streams(bits, span, interleaver, antennas, axes):
    n = 4 * bits * axes * antennas
    bit_map = layout_of(Bicm(bits, span, interleaver), codes.uncoded(n), axes * antennas, axes, 2)
    words = np.arange(2 * bit_map.words * n, dtype=np.float32).reshape(2, -1, n)
    labels = bit_map.to_labels(words)
    np.testing.assert_array_equal(bit_map.to_words(labels), words)
    for word, streams in enumerate(bit_map.word_streams):
        own = bit_map.word_to_labels(words[:, word], word)
        np.testing.assert_array_equal(own, labels[:, streams])
        np.testing.assert_array_equal(bit_map.labels_to_word(own, word), words[:, word])


def test_without_an_interleaver_consecutive_bits_share_a_symbol_and_symbols_go_across():
    bit_map = layout_of(Bicm(2, "frame", "none"), codes.uncoded(16), 4, 2, 1)
    labels = bit_map.to_labels(np.arange(16, dtype=np.uint8).reshape(1, 1, 16))[0]
    assert labels[:, :, 0].tolist() == [[0, 2], [4, 6], [1, 3], [5, 7]]
    assert (labels[:, :, 1] == labels[:, :, 0] + 8).all()


def test_a_random_interleaver_keeps_a_root_code_in_its_blocks():
    bit_map = layout_of(Bicm(2), codes.root_ldpc(208), 4, 2, 2)
    labels = bit_map.to_labels(np.tile(np.arange(208, dtype=np.uint8), (1, 2, 1)))[0]
    assert (labels[..., :26] < 104).all() and (labels[0] != labels[1]).mean() > 0.9


@pytest.mark.parametrize(("bits", "snr_db"), [(1, 4), (2, 10), (3, 16), (4, 22), (5, 28)])
def test_uncoded_bit_errors_on_awgn_are_those_of_gray_qam(bits, snr_db, measure):
    link = BicmLink(codes.uncoded(600), channels.AWGN(complex=True), ["mmse"], bits=bits)
    point, q = measure(link, snr_db, 500)["mmse"], 2**bits
    gray, half = np.arange(q) ^ (np.arange(q) >> 1), math.sqrt(3 * 10 ** (snr_db / 10) / (q**2 - 1))
    edges = np.r_[-np.inf, 2 * np.arange(q - 1) + 1, np.inf] - 2 * np.arange(q)[:, None]
    chances = np.diff(stats.norm.cdf(edges * half), axis=1)
    expected = (chances * np.bitwise_count(gray[:, None] ^ gray)).sum() / (q * bits)
    assert point.ber == pytest.approx(
        expected, abs=3.3 * math.sqrt(expected / (point.frames * 600))
    )


@pytest.mark.parametrize(
    "options",
    [
        {"channel": channels.Rayleigh(2, 3, 2)},
        {"channel": channels.Rayleigh(2, 2, 2, True, pilots=4)},
        {
            "channel": channels.Rayleigh(
                2, 3, complex=True, interference=channels.Interference(inr_db=20)
            )
        },
        {"precoder": phy.Golden()},
        {"precoder": phy.SvdRotation()},
        {"precoder": phy.RandomUnitary()},
        {"code": codes.root_ldpc(240), "channel": channels.Rayleigh(2, 2, 2, True)},
        {"decoder": codes.BeliefPropagation("min-sum", arithmetic="int8", osd=1)},
        {"bits": 5, "demapping": "max-log"},
    ],
)
def test_every_detector_is_right_at_high_snr_on_every_kind_of_link(options, rng):
    parts = {"code": CODE, "channel": channels.Rayleigh(2, 2, complex=True), "bits": 2} | options
    link = BicmLink(**parts, receivers=DETECTORS)
    clear, drowned = (link.transmit(snr_db, 8, rng) for snr_db in (80, -15))
    for label in link.labels:
        assert (link.receive(label, clear.observation) == clear.messages).all()
        assert (link.receive(label, drowned.observation) != drowned.messages).mean() > 0.2


def test_sixteen_antennas_with_64_qam(measure):
    channel, iterative = channels.Rayleigh(16, 16, complex=True), {"scheme": "ep", "passes": 4}
    link = BicmLink(codes.ldpc(600, 400), channel, ["mmse", "sic", "pic", iterative], bits=3)
    points = measure(link, 12, 64)
    assert points["mmse"].fer > 0.8 and points["sic"].fer < points["mmse"].fer
    assert max(points["pic"].fer, points["ep"].fer) < 0.2


def errors(receiver, snr_db=8, **options):
    """On the same frames, whatever the receiver."""
    link = BicmLink(CODE, SQUARE, [receiver], **({"bits": 2} | options))
    frames = link.transmit(snr_db, 600, np.random.default_rng(3))
    return int(
        (link.receive(link.labels[0], frames.observation) != frames.messages).any((1, 2)).sum()
    )


@pytest.mark.slow
def test_better_detectors_and_more_passes_lose_fewer_frames():
    once = [errors(name) for name in ("zf", "mmse", "ep", "kbest")]
    assert once == sorted(once, reverse=True) and once[0] > 1.25 * once[-1] > 0
    assert errors({"scheme": "pic", "passes": 1}) == once[1] > 1.25 * errors("sic")
    assert errors("ml") == pytest.approx(once[-1], abs=3)
    for scheme in ("mmse", "sic", "pic", "ep", "kbest"):
        assert errors({"scheme": scheme, "passes": 5}, 5) < errors(
            {"scheme": scheme, "passes": 1}, 5
        )


def test_the_other_options_take_effect():
    assert errors({"scheme": "pic", "feedback": 0}, 5) != errors(
        {"scheme": "pic", "feedback": 1}, 5
    )
    assert errors({"scheme": "kbest", "list_size": 1}) > errors("kbest")
    assert (
        errors({"scheme": "ep", "clip": 0}) > errors("ep") != errors({"scheme": "ep", "clip": 99})
    )
    assert errors("mmse", 11, bits=3) != errors("mmse", 11, bits=3, demapping="max-log")
    assert errors("mmse", span="frame") < 0.7 * errors("mmse")


def test_a_point_counts_passes_iterations_words_and_pilots(measure):
    channel = channels.Rayleigh(2, 4, complex=True, pilots=20)
    decoder = codes.BeliefPropagation(iterations=3)
    link = BicmLink(CODE, channel, [{"scheme": "pic", "passes": 4}], bits=2, decoder=decoder)
    clear, drowned = (measure(link, snr_db, 64)["pic"] for snr_db in (60, -20))
    assert (clear.mean_passes, clear.iterations, clear.throughput) == (1, 0, 240 / (60 + 20))
    assert (drowned.mean_passes, drowned.iterations, drowned.word_error_rate) == (4, 12, 1)


@pytest.mark.parametrize("receiver", ["mmse", "zf", "sic", "ep", {"scheme": "kbest", "passes": 4}])
def test_error_rates_lie_a_little_above_their_outage(receiver):
    link = BicmLink(codes.ldpc(960), channels.Rayleigh(2, 2, complex=True), [receiver], bits=2)
    point = ifphy.simulate(link, 11, errors=150, outage="finite", workers=1).points[0]
    assert point.outage_high < point.fer < 3 * point.outage


def test_if_and_bicm_meet_the_same_channels_in_one_file_and_resume(cli, tmp_path):
    (tmp_path / "x.toml").write_text(CONTEST)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        first = ifphy.Experiment("x.toml").run("out", workers=1)
    assert first.column("IF: mmse", "outage") == pytest.approx(first.column("BICM: mmse", "outage"))
    assert (first.column("BICM: pic", "fer") < first.column("BICM: mmse", "fer")).all()
    one, other = (ifphy.replay(x, "0:8:1:7") for x in ifphy.Experiment("x.toml").links.values())
    np.testing.assert_array_equal(one.observation.h, other.observation.h)
    assert cli("run", "x.toml", "--out", "out").exit_code == 0
    again = ifphy.Results.load("out")
    assert [x.seconds for x in again] == [x.seconds for x in first]

    (tmp_path / "x.toml").write_text(CONTEST.replace("bits = 2", 'bits = 2, interleaver = "5g"'))
    assert "bicm.interleaver" in cli("run", "x.toml", "--out", "out").output


def test_outage_takes_each_receiver_as_its_code_has_it_and_sweeps_only_bicm(tmp_path):
    (tmp_path / "x.toml").write_text(CONTEST + '[sweep]\n"code.bicm.span" = ["antenna", "frame"]')
    results = ifphy.Experiment(tmp_path / "x.toml").outage(workers=1, n=120)
    antenna, frame = (results.where({"code.bicm.span": x}) for x in ("antenna", "frame"))
    plain = antenna.column("mmse", "outage")
    assert antenna.column("BICM: mmse", "outage") == pytest.approx(plain)
    assert (frame.column("BICM: mmse", "outage") < frame.column("mmse", "outage")).all()
    channel, options = channels.Rayleigh(2, 2, complex=True), {"rate": 1, "draws": 2000}
    alone = ifphy.outage(channel, ["pic"], [8, 12], bicm={"bits": 2}, workers=1, **options)
    assert alone.column("pic", "outage") == pytest.approx(antenna.column("BICM: pic", "outage"))


def test_unequal_efficiencies_are_warned_of(tmp_path):
    (tmp_path / "x.toml").write_text(CONTEST.replace("k = 240", "k = 250"))
    with pytest.warns(UserWarning, match="IF has 1.000, BICM has 1.042"):
        ifphy.Experiment(tmp_path / "x.toml").run(frames=1, outage=None, workers=1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("bits = 2", "bits = 6", "bits"),
        ("bits = 2", "bit = 2", "did you mean"),
        ("{ bits = 2 }", "2", "should be a table"),
        ("bits = 2", 'bits = 2, span = "all"', "antenna"),
        ("n = 480", "n = 482", "such as 484"),
        ("k = 240", "k = 240\np = 5", "one binary code"),
        ('"mmse", {', '"sif", {', "no sums of words"),
        (
            'bits = 2 }\nreceivers = ["mmse"',
            'bits = 2, span = "frame" }\nreceivers = ["sic"',
            "pic",
        ),
        ('bits = 2 }\nreceivers = ["mmse"', 'bits = 4 }\nreceivers = ["ml"', "4096"),
        ("passes = 4", "list_size = 4", "unknown key 'list_size'"),
        ("draws = 2000", "alphabet = 8", "make them equal"),
    ],
)
def test_a_mistake_is_named(old, new, message, cli, tmp_path):
    (tmp_path / "x.toml").write_text(CONTEST.replace(old, new))
    result = cli("run", "x.toml")
    assert result.exit_code == 2 and message in result.output


def test_a_detector_of_ones_own_gets_passes_and_an_outage_curve():
    @dataclass
    class Slicer(receivers.Detector):
        passes: int = 1

        def llrs(self, observation, bicm, prior):
            return (2 * observation.y / observation.noise_variance)[:, :, None]

    link = BicmLink(CODE, channels.AWGN(), [Slicer(), "mmse"], bits=1)
    own, built_in = ifphy.simulate(link, 1.5, errors=50, workers=1)
    assert own.receiver == "Slicer" and abs(own.frame_errors - built_in.frame_errors) <= 2
    outages = ifphy.simulate(link, [0.1, 0.3], frames=64, outage="finite", workers=1)
    assert [x.outage for x in outages if x.receiver == "Slicer"] == [1, 0]  # capacity: 0.19 dB
    with pytest.raises(InputError, match="Slicer returned shape"):
        ifphy.simulate(BicmLink(CODE, channels.AWGN(), [Slicer()], bits=2), 3, workers=1)


@pytest.mark.parametrize("outage", ["gaussian", "finite"])
def test_the_same_receiver_under_two_names_has_the_same_gap(outage):
    """With one antenna and 4-QAM, the matched filter is the exact detector."""
    channel = channels.Rayleigh(1, 2, complex=True)
    link = ifphy.BicmLink(codes.ldpc(192, 160), channel, ["mmse", "ml", "ep", "kbest"], bits=1)
    results = ifphy.simulate(
        link, [4, 8, 12], errors=10**6, frames=20_000, outage=outage, workers=1
    )
    gaps = [row.gap_db for row in results.summary(0.05)]
    assert gaps == pytest.approx([gaps[0]] * 4, abs=0.15) and gaps[0] > 0


def test_a_summary_says_so_if_its_gaps_are_to_different_limits(tmp_path):
    channel = channels.Rayleigh(2, 2, complex=True, pilots=2)
    link = BicmLink(CODE, channel, ["mmse", "sic", "pic"], bits=1)
    ifphy.simulate(link, [0, 8, 16], frames=500, workers=1, out=tmp_path)
    for results in (ifphy.Results.load(tmp_path), ifphy.merge([tmp_path])):
        summary = results.summary(0.1)
        assert [row.outage_kind for row in summary] == ["Gaussian", "Gaussian", "Gaussian bound"]
        assert all("Gaussian bound" in text for text in (str(summary), summary.latex()))
        assert "Gaussian" not in summary.where(receiver="sic").latex()
