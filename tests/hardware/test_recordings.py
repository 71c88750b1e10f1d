"""Recordings that plain NumPy makes from docs/hardware.md, and ones that must be refused."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ifphy
from ifphy import InputError, channels, codes, phy
from ifphy.hardware.arrays import Typed
from ifphy.receivers import Observation

CHANNEL = 'channel = { kind = "rayleigh", tx = 2, rx = 3, blocks = 2, complex = true }\n'
PLAIN = 'receivers = ["if"]\ncode = { kind = "uncoded", n = 32, p = 5 }\n' + CHANNEL
CODED = 'receivers = ["if"]\ncode = { kind = "ldpc", n = 96 }\n' + CHANNEL
SLOT = """link = "pusch"
receivers = ["mmse"]
code = { kind = "nr", mcs = 10 }
channel = { kind = "tdl", model = "C300", doppler = 100, tx = 2, rx = 3 }
slot = { prbs = 2 }
"""


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5


def through(rng, x, noise):
    """x (frames, uses, 2) in two blocks to three antennas. Returns y and h."""
    h = gaussian(rng, len(x), 2, 3, 2)
    y = (x.reshape(len(x), 2, -1, 2) @ h.mT).reshape(len(x), -1, 3)
    return y + noise**0.5 * gaussian(rng, *y.shape), h


def five_pam(messages, dither=0):
    axes = math.sqrt(12 / 24) * ((messages + dither) % 5 - 2).mT
    return (axes[..., :2] + 1j * axes[..., 2:]) / 2**0.5


@pytest.fixture
def stranger(bench, rng):
    """Six frames of 25-QAM at 30 dB, without a dither."""
    messages = rng.integers(5, size=(6, 4, 32))
    y, h = through(rng, five_pam(messages), 1e-3)
    bench.experiment(PLAIN)
    bench.write("samples", y.astype("<c8"), "cf32_le", 3, noise_variance=1e-3)
    bench.write("channel", h.astype("<c8"), "cf32_le")
    np.savetxt("v/messages.txt", messages.reshape(-1, 32), "%d")
    return messages, y, h


def test_a_strangers_recording_decodes_and_its_errors_are_counted(bench, stranger):
    found = bench.decode()
    assert (found["frames"], found["frame_errors"], found["said"]) == (6, 0, "")
    assert found["decoded"] is None and not Path("v/decoded.txt").exists()
    messages = stranger[0]
    messages[4, 1, :3] = (messages[4, 1, :3] + 1) % 5
    np.savetxt("v/messages.txt", messages.reshape(-1, 32))
    found = bench.decode()
    assert (found["failures"], found["word_errors"], found["symbol_errors"]) == ([4], 1, 3)
    assert "frames 6, frame errors 1," in bench.cli("decode", "x.toml", "v").stdout


def test_without_messages_the_decoded_ones_are_written(bench, stranger):
    assert bench.decode("--no-messages", "--out", "mine.txt")["frame_errors"] is None
    Path("v/messages.txt").unlink()
    found = bench.decode()
    assert (found["frames"], found["frame_errors"]) == (6, None)
    for path in (found["decoded"], "mine.txt"):
        assert (np.loadtxt(path) == stranger[0].reshape(-1, 32)).all()


@pytest.mark.parametrize(
    ("datatype", "kind", "scale", "zero"),
    [
        ("ci16_le", "<i2", 2**-12, 0),
        ("ci16_be", ">i2", 2**-12, 0),
        ("cu16_le", "<u2", 2**-12, 2**15),
        ("ci32_le", "<i4", 2**-20, 0),
        ("ci8", "i1", 2**-5, 0),
    ],
)
def test_integer_samples_count_by_their_scale(bench, stranger, datatype, kind, scale, zero):
    counts = (np.rint(stranger[1].view(float) / scale) + zero).astype(kind)
    bench.write("samples", counts, datatype, 3, noise_variance=1e-3, scale=scale)
    assert bench.decode()["frame_errors"] == 0
    bench.edit(ifphy_scale=scale * 2)
    assert "dB above" in bench.decode("--no-messages")["said"]
    bench.edit(ifphy_scale=None)
    assert "dB above" in bench.refusal()


def test_a_dither_is_taken_out_and_a_missing_one_is_noticed(bench, stranger, rng):
    dither = rng.integers(5, size=(6, 4, 32))
    y, h = through(rng, five_pam(stranger[0], dither), 1e-3)
    bench.write("samples", y, "cf64_le", 3, noise_variance=1e-3)
    bench.write("channel", h, "cf64_le")
    assert "do not explain the samples" in bench.refusal()
    bench.write("dither", dither.astype("u1"), "ru8")
    assert bench.decode()["frame_errors"] == 0


def test_frames_that_noise_has_lost_are_counted_and_not_refused(bench, stranger, rng):
    y, h = through(rng, five_pam(stranger[0]), 10)
    bench.write("samples", y, "cf64_le", 3, noise_variance=10)
    bench.write("channel", h, "cf64_le")
    assert bench.decode()["frame_errors"] == 6


def test_known_interference_is_filtered(bench, stranger, rng):
    j = gaussian(rng, 6, 2, 3, 1)
    y = stranger[1] + (gaussian(rng, 6, 2, 16, 1) @ j.mT).reshape(6, 32, 3)
    bench.write("samples", y, "cf64_le", 3, noise_variance=1e-3)
    bench.write("interference", j, "cf64_le", 1)
    filtered = bench.decode()["symbol_errors"]
    for path in Path("v").glob("interference*"):
        path.unlink()
    assert bench.decode("--no-messages")["frames"] == 6
    assert 5 * filtered < (np.loadtxt("v/decoded.txt") != stranger[0].reshape(-1, 32)).sum()


def test_gray_16_qam_has_the_closed_form_error_rate(bench, rng):
    bench.experiment(
        'receivers = ["mmse"]\nchannel = { kind = "awgn", complex = true }\n'
        'code = { kind = "uncoded", n = 4000, bicm = { bits = 2, interleaver = "none" } }'
    )
    bits = rng.integers(2, size=(20_000, 4))
    s = 1 - 2 * bits.T  # TS 38.211, section 5.1.4
    x = (s[0] * (2 - s[2]) + 1j * s[1] * (2 - s[3])) / 10**0.5
    bench.write("samples", x + 0.1**0.5 * gaussian(rng, len(x)), "cf64_le")
    bench.write("channel", np.ones(20, complex), "cf64_le")
    bench.write("messages", bits.astype("u1"), "ru8")
    assert "the noise is unknown" in bench.refusal()
    q = [math.erfc(k) / 2 for k in (1, 3, 5)]
    expected = bits.size * (3 * q[0] + 2 * q[1] - q[2]) / 4
    assert abs(bench.decode("--snr-db", 10)["symbol_errors"] - expected) < 4 * expected**0.5
    bench.write("dither", np.ones(40_000, "u1"), "ru8")
    assert "Gray labels have no dither" in bench.refusal("decode", "x.toml", "v", "--snr-db", 10)


def test_the_snr_option_goes_before_the_recorded_noise(bench):
    bench.experiment(CODED)
    bench.vectors("--snr-db", 3)
    assert bench.decode()["frame_errors"] < 5 < bench.decode("--snr-db", -20)["frame_errors"]


def dmrs(slot, symbol, subcarriers):
    """TS 38.211, sections 5.2.1 and 6.4.1.1.1.1, for the cell 1."""
    seed = (2**17 * (14 * slot + symbol + 1) * 3 + 2) % 2**31
    a, b = [1] + [0] * 30, [seed >> i & 1 for i in range(31)]
    for n in range(1600 + subcarriers):
        a.append(a[n + 3] ^ a[n])
        b.append(b[n + 3] ^ b[n + 2] ^ b[n + 1] ^ b[n])
    return (1.0 - 2 * (np.array(a) ^ b)[1600 : 1600 + subcarriers]).view(complex)


@pytest.mark.parametrize("estimator", ["lmmse", "ls"])
def test_a_slot_from_a_radio_is_estimated_from_its_dmrs(bench, rng, estimator):
    bench.experiment(SLOT.replace("prbs = 2", f'prbs = 2, estimator = "{estimator}"'))
    bench.vectors("--snr-db", 0, "--frames", 3, out="sent")
    x = bench.read("sent", "sent").reshape(3, 14, 24, 2)
    for frame, slot in enumerate([0, 7, 8]):
        for symbol in (2, 11):
            x[frame, symbol, ::2] = dmrs(slot, symbol, 24)[:, None] * ([[1, 1], [1, -1]] * 6)
    y = x @ gaussian(rng, 3, 1, 2, 3) + 0.1 * gaussian(rng, 3, 14, 24, 3)
    counts = np.rint(1000 * y.view(float)).astype("<i2")
    bench.write("samples", counts, "ci16_le", 3, noise_variance=0.01, scale=1e-3, slot=[0, 7, 8])
    shutil.copy("sent/bench/messages.txt", "v")
    found = bench.decode()
    assert (found["frame_errors"], found["doubted_frames"], found["said"]) == (0, 0, "")
    bench.edit(ifphy_slot=None)
    assert (bench.decode()["failures"], bench.decode()["doubted_frames"]) == ([1, 2], 2)
    bench.experiment(SLOT.replace("prbs = 2", 'prbs = 2, estimator = "perfect"'))
    assert "channel.sigmf-meta is missing" in bench.refusal()


def cut(name, size):
    path = Path("v", name)
    path.write_bytes(path.read_bytes()[:size])


def flip(name):
    content = bytearray(Path("v", name).read_bytes())
    content[40] ^= 1
    Path("v", name).write_bytes(content)


def remove(pattern):
    for path in Path("v").glob(pattern):
        path.unlink()


def typed(text):
    Path("v/messages.txt").write_text(text)


def of_another_run(bench):
    bench.vectors("--snr-db", 6, "--frames", 4, out="w")
    for path in Path("w").glob("channel.*"):
        shutil.copy(path, "v")


WRITTEN = {
    "holds 288 of 384 annotated": lambda b: cut("samples.sigmf-data", 3 * 96 * 48),
    "samples.sigmf-data: is damaged": lambda b: flip("samples.sigmf-data"),
    "messages.sigmf-data: is damaged": lambda b: flip("messages.sigmf-data"),
    "channel.sigmf-data: is not what was written": of_another_run,
    "dither.sigmf-meta was written with": lambda b: remove("dither.*"),
    "send the same message as other points": lambda b: b.experiment(
        CODED.replace("96", "96, seed = 5")
    ),
    "samples in a frame = 96, and the link 48": lambda b: b.experiment(CODED.replace("96", "48")),
    'dither = "discrete"': lambda b: b.experiment(CODED + 'dither = "continuous"'),
    "ifphy:link is damaged": lambda b: b.edit(ifphy_link=3),
    "both messages.txt and": lambda b: typed("0"),
}


@pytest.mark.parametrize("cause", WRITTEN)
def test_vectors_that_are_short_damaged_or_mismatched_are_refused(bench, cause):
    bench.experiment(CODED)
    bench.vectors("--snr-db", 5, "--frames", 4)
    WRITTEN[cause](bench)
    assert cause in bench.refusal()


def samples(bench, y):
    bench.write("samples", y, "cf64_le", 3, noise_variance=1e-3)


FOREIGN = {
    "has no samples.sigmf-meta": lambda b, y: remove("samples.*"),
    "put samples.sigmf-data beside it": lambda b, y: remove("samples.sigmf-data"),
    "is empty": lambda b, y: cut("samples.sigmf-data", 0),
    "ends within a sample": lambda b, y: cut("samples.sigmf-data", -3),
    "5 frame(s) of 32 samples and 31 more": lambda b, y: cut("samples.sigmf-data", -24),
    "is no JSON": lambda b, y: cut("samples.sigmf-meta", 50),
    "but ifphy:frames = 7": lambda b, y: b.edit(ifphy_frames=7),
    "upgrade ifphy": lambda b, y: b.edit(ifphy_version=2),
    "did you mean 'scale'": lambda b, y: b.edit(ifphy_scal=2),
    "write 'ifphy:scale'": lambda b, y: b.edit(scale=2),
    "none of SigMF's": lambda b, y: b.edit(core_datatype="cf32"),
    "no valid SigMF: global: core:num_channels": lambda b, y: b.edit(core_num_channels="3"),
    "trailing bytes": lambda b, y: b.edit(core_trailing_bytes=24),
    "its samples are real": lambda b, y: b.edit(core_datatype="rf32_le"),
    "it has 2 antenna(s)": lambda b, y: b.edit(core_num_channels=2),
    "noise_variance lists 2": lambda b, y: b.edit(ifphy_noise_variance=[1, 1]),
    "ifphy:noise_variance": lambda b, y: b.edit(ifphy_noise_variance=0),
    "value 0 is (nan": lambda b, y: samples(b, y * np.nan),
    "all zero": lambda b, y: samples(b, 0 * y),
    "exceed 1e30": lambda b, y: samples(b, 1e200 * y),
    "dB below": lambda b, y: samples(b, y / 100),
    "messages do not explain": lambda b, y: samples(b, y[..., ::-1]),
    "these frames have no pilots": lambda b, y: remove("channel.*"),
    "channel.sigmf-data cannot be read by itself": lambda b, y: remove("channel.sigmf-meta"),
    "6 × 2 × 3 × 2 = 72": lambda b, y: cut("channel.sigmf-data", 36 * 8),
    "dither.csv cannot be read by itself": lambda b, y: Path("v/dither.csv").write_text("1"),
    "messages.txt: is short": lambda b, y: typed("0 " * 767),
    "messages.txt: is too long": lambda b, y: typed("0 " * 769),
    "must lie in 0..4": lambda b, y: typed("5 " * 768),
    "not whole numbers": lambda b, y: typed("0.5 " * 768),
    "line 2 holds more than numbers": lambda b, y: typed("0\nx\n"),
}


@pytest.mark.parametrize("cause", FOREIGN)
def test_a_strangers_mistakes_are_named(bench, stranger, cause):
    FOREIGN[cause](bench, stranger[1])
    assert cause in bench.refusal()


def test_shorter_messages_must_end_in_zeros(bench):
    bench.experiment(CODED.replace("96", "96, users = [{ k = 48 }, { k = 24 }]"))
    bench.vectors("--snr-db", 5, "--frames", 1)
    bench.edit(ifphy_digests=None)
    bench.write("messages", np.ones(4 * 48, "u1"), "ru8")
    assert "fill the shorter ones with zeros" in bench.refusal()


def test_settings_that_cannot_act_on_a_recording_get_a_caution(bench, stranger):
    jammed = CHANNEL.replace(" }", ", interference = { inr_db = 0 } }")
    bench.experiment(PLAIN.replace(CHANNEL, jammed) + 'front_end = { kind = "adc", bits = 2 }')
    bench.edit(ifphy_slot=1)
    said = bench.decode()["said"]
    assert "[front_end] has no effect" in said and "interference" in said and "ifphy:slot" in said
    bench.vectors("--snr-db", 5, out="w")
    bench.experiment(PLAIN.replace(CHANNEL, jammed) + 'front_end = { kind = "adc", bits = 3 }')
    assert "another front_end.bits" in bench.decode(folder="w")["said"]


@given(
    st.lists(st.integers(0, 255), min_size=1),
    st.sampled_from([" ", "\t", ",", "; ", "\r\n", " // 7\n", " # 7\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_typed_symbols_may_be_laid_out_in_any_way(tmp_path_factory, symbols, between, encoding):
    path = tmp_path_factory.getbasetemp() / "typed.txt"
    path.write_bytes(between.join(map(str, symbols)).encode(encoding))
    assert Typed(path).take(0, 10**6).tolist() == symbols


def test_an_observation_of_complex_samples_is_that_of_the_link(rng):
    jammer = channels.Interference(inr_db=10)
    channel = channels.Rayleigh(tx=2, rx=3, blocks=2, complex=True, interference=jammer)
    link = ifphy.Link(codes.ldpc(96), channel)
    frames = link.transmit(10, 4, rng)
    true, own = frames.drawn.channel, frames.observation
    y = (frames.samples[:, :3] + 1j * frames.samples[:, 3:]) / 2**0.5
    h, j = true.h[..., :3, :2] + 1j * true.h[..., 3:, :2], true.interference[..., :1]
    j = j[..., :3, :] + 1j * j[..., 3:, :]
    seen = Observation.from_complex(y, h, 0.1, link.pam, dither=own.dither, interference=j)
    assert np.allclose(seen.y, own.y, atol=1e-5) and np.allclose(seen.h, own.h) and seen.complex
    assert (link.receive("if", seen) == frames.messages).all() and np.allclose(seen.snr, own.snr)
    one = Observation.from_complex(
        y[1], h[1], 0.1, link.pam, dither=own.dither[1], interference=j[1]
    )
    assert np.allclose(one.y, own.y[1:2], atol=1e-5) and (one.dither == own.dither[1]).all()


def test_an_observation_takes_fewer_axes_and_refuses_wrong_ones(rng):
    y, h, pam = gaussian(rng, 5, 3, 8), gaussian(rng, 5, 3, 2), phy.PAM(2)
    for given_h in (h, h[0], h[0].real):
        seen = Observation.from_complex(y, given_h, 1, pam)
        assert seen.h.shape == (5, 1, 6, 4) and not seen.dither.any()
    for wrong in ((y, h.mT, 1, pam), (y[0, 0], h, 1, pam), (y, h, 0, pam), (y, h, 1, 2)):
        with pytest.raises(InputError):
            Observation.from_complex(*wrong)
