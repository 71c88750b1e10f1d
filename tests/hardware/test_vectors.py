"""What `ifphy vectors` writes is the simulator's work, and decodes to the simulator's counts."""

import json
from pathlib import Path

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st

import ifphy
from ifphy import codes
from ifphy.hardware.bench import Width, write_text
from ifphy.hardware.choice import framing_of
from ifphy.hardware.framing import in_real_form, in_time
from ifphy.hardware.recording import Recording
from ifphy.montecarlo.sampling import PlainSampler

pytestmark = pytest.mark.filterwarnings("ignore:too few", "ignore:belief propagation on this code")

LDPC = 'code = { kind = "ldpc", n = 96 }\n'
GRAY = 'code = { kind = "ldpc", n = 192, bicm = { bits = 2 } }\n'
NR = 'link = "pusch"\ncode = { kind = "nr", mcs = 10 }\n'
NATURAL = NR.replace("10", '10, labels = "natural"')


def link(receiver, code=LDPC, channel="", rest=""):
    kind = '"tdl", model = "C300", doppler = 100' if "pusch" in code else '"rayleigh"'
    channel += "" if "complex" in channel or "pusch" in code else ", complex = true"
    return (
        f"seed = 3\nreceivers = [{receiver if '{' in receiver else repr(receiver)}]\n{code}"
        f"channel = {{ kind = {kind}, tx = 2, rx = 2{channel} }}\n{rest}\n"
    )


IF, BICM, SLOT = link("if"), link("mmse", GRAY), link("mmse", NR, rest="slot = { prbs = 2 }")
JAMMED = ", interference = { inr_db = 5 }"
USERS = GRAY.replace(" } }", " }, users = [{ k = 120 }, { k = 60 }] }")
QUICK = {"if": (IF, 4), "bicm": (BICM, 9), "slot": (SLOT, 8)}
SLOW = {
    "real blocks": (link("gm-if", channel=", blocks = 2, complex = false"), 6),
    "continuous dither": (link("sif", rest='dither = "continuous"'), 6),
    "mod 5": (link("if", LDPC.replace("96", "96, p = 5")), 11),
    "multilevel": (
        link("if", 'code = { kind = "multilevel", n = 96, levels = 2, rate = 1.2 }\n'),
        12,
    ),
    "pilots": (link("if", channel=", pilots = 2"), 7),
    "correlated pilots": (link("if", channel=", pilots = 2, rx_correlation = 0.7" + JAMMED), 12),
    "interference": (link("if", channel=JAMMED), 7),
    "converter": (
        link("if", channel=", pilots = 4", rest='front_end = { kind = "adc", bits = 2 }'),
        8,
    ),
    "golden": (link("if", rest='precoder = { kind = "golden" }'), 3),
    "unitary": (link("mmse", rest='precoder = { kind = "random-unitary" }'), 4),
    "passes": (link('{ scheme = "pic", passes = 3 }', GRAY), 7),
    "users": (link("sic", USERS), 8),
    "if on bicm": (link("if", GRAY.replace("bits = 2", "bits = 1")), 3),
    "one round": (link("if", rest="harq = { rounds = 1 }"), 4),
    "slot, perfect": (link("mmse", NR, JAMMED, 'slot = { prbs = 2, estimator = "perfect" }'), 9),
    "slot, users": (
        link("sic", NR, JAMMED, 'slot = { prbs = 2, users = 2, estimator = "ls" }'),
        11,
    ),
    "slot, passes": (link('{ scheme = "pic", passes = 2 }', NR, rest="slot = { prbs = 2 }"), 6),
    "slot, if": (
        link("if", NATURAL.replace("10", "10, subbands = 2"), rest="slot = { prbs = 2 }"),
        8,
    ),
}


def simulated(snr_db, frames, **options):
    run = {"errors": frames, "frames": frames, "workers": 1, "outage": None}
    return ifphy.Experiment("x.toml").run(snr_db=snr_db, **run | options)


def wrong_symbols(point):
    symbols = ifphy.Experiment("x.toml").links[""].symbols(point.receiver)
    return round(point.ber * point.frames * symbols)


def text(name):
    return np.array(Path("v/bench", name).read_text().split(), int)


def formats():
    return json.loads(Path("v/bench/formats.json").read_text())


@pytest.mark.parametrize(
    "case", [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)]
)
def test_vectors_decode_to_the_counts_of_the_simulator(bench, case):
    settings, snr_db = (QUICK | SLOW)[case]
    bench.experiment(settings)
    bench.vectors("--snr-db", snr_db, "--frames", 24)
    points = simulated(snr_db, 24).points
    assert 0 < points[0].frame_errors < 24
    for point in points:
        found = bench.decode("--receiver", point.receiver, "--out", "decoded.txt")
        assert (found["frames"], found["frame_errors"]) == (24, point.frame_errors)
        assert found["symbol_errors"] == wrong_symbols(point) and not found["said"]
        lost = [int(name.split(":")[3]) for name in point.failures.split()]
        assert found["failures"][: len(lost)] == lost
    assert (np.loadtxt("decoded.txt").ravel() == text("decoded_messages.txt")).all()
    assert bench.read("outcomes")[:, 2].sum() == wrong_symbols(points[0])


@pytest.mark.parametrize(
    "settings",
    [
        SLOT,
        SLOW["converter"][0],
        link("if", channel=JAMMED, rest='precoder = { kind = "x-precoder", alphabet = 2 }'),
        link(
            "if", channel=", blocks = 2", rest='precoder = { kind = "rotation", across = "blocks" }'
        ),
    ],
    ids=["slot", "converter", "x-precoder", "across blocks"],
)
def test_a_receiver_sees_in_a_recording_what_it_saw_in_the_simulator(bench, settings):
    bench.experiment(settings)
    bench.vectors("--snr-db", 9, "--frames", 3)
    own = ifphy.Experiment("x.toml").links[""]
    framing, recording = framing_of(own), Recording(Path("v"))
    recording.fit(framing.antennas, framing.length, True)
    seen, _ = framing.hear(recording, next(recording.runs(3, None)))
    saw = PlainSampler(own, 3).frames(9, 0).observation[:3]
    for name in ("y", "h", "dither", "noise_variance"):
        assert np.allclose(getattr(seen, name), getattr(saw, name), rtol=1e-6, atol=1e-9)


@pytest.mark.slow
def test_frames_go_on_into_later_batches_and_follow_the_seed(bench):
    bench.experiment(link("mmse", 'code = { kind = "uncoded", n = 16384 }\n'))
    assert ifphy.Experiment("x.toml").links[""].batch_frames == 16
    bench.vectors("--snr-db", 15, "--frames", 17, "--seed", 5)
    (point,) = simulated(15, 17, seed=5)
    assert bench.decode()["symbol_errors"] == wrong_symbols(point) > 0
    assert formats()["frames"][-2:] == ["5:15:0:15", "5:15:1:0"]


@pytest.mark.parametrize("settings", [IF, SLOT], ids=["if", "slot"])
def test_failures_are_chosen_by_name_at_any_snr(bench, settings):
    bench.experiment(settings)
    low, high = (point.failures for point in simulated([4, 6], 24))
    bench.vectors("--frame", low, "--frame", high)
    found = bench.decode()
    assert found["frames"] == found["frame_errors"] == len(low.split() + high.split()) > 2
    noises = sigmf.fromfile("v/samples").get_global_field("ifphy:noise_variance")
    assert (noises[0], noises[-1]) == pytest.approx((10**-0.4, 10**-0.6))


@pytest.mark.slow
def test_failures_of_rare_event_sampling_are_found_too(bench):
    bench.experiment('sampling = "rare-event"\n' + IF)
    (point,) = ifphy.Experiment("x.toml").run(snr_db=15, errors=5, workers=1, outage=None)
    bench.vectors("--frame", point.failures)
    assert bench.decode()["frame_errors"] == len(point.failures.split()) > 0
    assert "plain sampling" in bench.vectors("--snr-db", 15).stderr


def test_the_parts_of_integer_forcing_fit_each_other(bench):
    bench.experiment(IF)
    bench.vectors("--snr-db", 15, "--frames", 12)
    c, d, x, h, y, a = map(bench.read, ("codewords", "dither", "sent", "channel", "samples", "a"))
    code = codes.load("v/bench/code_0.json")
    assert not (c.reshape(-1, 96) @ code.h.toarray().T % 2).any()
    assert (c[..., code.information] == bench.read("messages")).all()
    axes = (2.0 * ((c + d) % 2) - 1).mT
    assert np.allclose(x, (axes[..., :2] + 1j * axes[..., 2:]) / 2**0.5)
    noise = np.abs(y - x @ h[:, 0].mT) ** 2 / 10**-1.5
    assert abs(noise.mean() - 1) < 4 / noise.size**0.5
    assert (np.abs(a).sum(axis=(1, 2)) > 4).any()
    assert (bench.read("decisions").reshape(c.shape) == a @ c % 2).all()
    assert ((bench.read("llrs").reshape(c.shape) < 0) == a @ c % 2).mean() > 0.95
    assert (bench.read("outcomes") == [1, 4, 0]).all()
    for meta in Path("v").glob("*.sigmf-meta"):
        sigmf.fromfile(meta).validate()
    assert np.allclose(sigmf.fromfile("v/samples").read_samples(), y.reshape(-1, 2), atol=1e-6)


@pytest.mark.parametrize("case", QUICK)
def test_the_llrs_are_those_that_the_decoder_is_handed(bench, case):
    settings, snr_db = QUICK[case]
    bench.experiment(settings + "decoder = { iterations = 7 }")
    bench.vectors("--snr-db", snr_db, "--frames", 12)
    words, code = bench.read("words"), codes.load("v/bench/code_0.json")
    assert (words[:, 1:6] == [0, code.n_transmitted, code.n, code.k, 0]).all()
    llrs = bench.read("llrs").reshape(len(words), -1)
    again = codes.BeliefPropagation(iterations=7).decode(code, llrs)
    assert (again.symbols.ravel() == text("decisions.txt")).all()
    assert (again.message.ravel() == text("decoded_words.txt")).all()
    assert (words[:, 6:] == np.stack([again.iterations, again.success], 1)).all()
    assert 0 < again.success.mean() < 1 and set(words[:, 0]) == set(range(12))


@pytest.mark.slow
def test_later_passes_and_tiles_are_listed(bench):
    bench.experiment(SLOW["passes"][0])
    bench.vectors("--snr-db", 5)
    assert 0 < bench.read("words")[:, 5].mean() < 1 and not Path("v/a.sigmf-meta").exists()
    bench.experiment(SLOW["slot, if"][0])
    bench.vectors("--snr-db", 25, "--frames", 2)
    a, c = bench.read("a"), bench.read("codewords").reshape(4, 4, -1)
    p = codes.load("v/bench/code_0.json").p
    assert (bench.read("decisions").reshape(c.shape) == a @ c % p).all()


def test_a_slot_is_its_whole_grid_before_any_whitening(bench):
    bench.experiment(link("mmse", NR, ", interference = { inr_db = 10 }", "slot = { prbs = 2 }"))
    bench.vectors("--snr-db", 20, "--frames", 4)
    x, y = (bench.read(name).reshape(4, 14, 24, 2, 1) for name in ("sent", "samples"))
    assert not x[:, [2, 11], 1::2].any() and np.allclose(np.abs(x[:, [2, 11], ::2]), 2**0.5)
    noise = np.abs(y - bench.read("channel") @ x) ** 2
    expected = 0.01 + np.abs(bench.read("interference")[:, 0, :, 0]) ** 2
    assert np.allclose(noise.mean(axis=(1, 2, 4)), expected, rtol=4 / 336**0.5)


def test_text_has_the_width_and_step_that_are_asked_for(bench):
    bench.experiment(IF)
    bench.vectors("--snr-db", 10)
    y, own = bench.read("samples").view(float).ravel(), formats()["files"]["samples.txt"]
    assert (own["bits"], own["signed"], own["complex"], own["clipped"]) == (16, True, True, 0)
    assert 2**14 <= np.abs(text("samples.txt")).max() < 2**15
    assert np.abs(text("samples.txt") * own["step"] - y).max() <= own["step"] / 2
    options = ("--bits", 6, "--step", 0.0625, "--llr-bits", 5, "--llr-step", 0.5)
    assert "samples.txt are clipped" in bench.vectors("--snr-db", 10, *options).stderr
    assert (text("samples.txt") == np.rint(16 * y).clip(-31, 31)).all()
    llrs = text("llrs.txt")
    assert (llrs == np.rint(2 * bench.read("llrs")).clip(-15, 15)).all()
    bench.vectors("--snr-db", 10, *options, "--hex")
    assert Path("v/bench/llrs.hex").read_text().split() == [f"{x & 31:02x}" for x in llrs]
    assert not Path("v/bench/llrs.txt").exists()


@given(st.lists(st.floats(-1e6, 1e6, width=32), min_size=1), st.integers(2, 32))
def test_the_default_step_clips_nothing(tmp_path_factory, values, bits):
    path = tmp_path_factory.getbasetemp() / "values.txt"
    found = write_text(path, np.array(values), Width(bits), False)
    counts = np.array(path.read_text().split(), int)
    assert np.abs(counts).max() < 2 ** (bits - 1) and not found["clipped"]
    assert np.abs(counts * found["step"] - values).max() <= found["step"] / 2


def test_halves_go_to_even_and_certainty_saturates(tmp_path):
    write_text(tmp_path / "x", np.array([0.5, -1.5, 2.5, -np.inf]), Width(4, 1), False)
    assert (tmp_path / "x").read_text() == "0\n-2\n2\n-7\n"


@given(st.integers(1, 3), st.integers(1, 3), st.booleans(), st.integers(0, 99))
def test_samples_keep_every_bit(antennas, joined, complex_link, seed):
    shape = (2, joined * (2 if complex_link else 1) * antennas, 5)
    y = np.random.default_rng(seed).standard_normal(shape, np.float32)
    assert (in_real_form(in_time(y, antennas, complex_link), 5) == y).all()


SLICER = """
from types import SimpleNamespace
import ifphy

@ifphy.register("decoder", "slicer")
class Slicer:
    llr_bits, step = 3, 2.0

    def decode(self, code, llr, *, soft=True):
        return SimpleNamespace(message=(llr[..., code.information] < 0).astype("u1"))
"""


def test_a_users_decoder_of_integers_sets_the_width_of_llrs(bench):
    Path("slicer.py").write_text(SLICER)
    bench.experiment(IF + 'decoder = { kind = "slicer" }')
    bench.vectors("--snr-db", 8, "--plugin", "slicer.py")
    assert (text("llrs.txt") == np.rint(bench.read("llrs") / 2).clip(-3, 3)).all()
    assert (bench.read("words")[:, [3, 6, 7]] == [0, -1, -1]).all()
    found = bench.decode("--plugin", "slicer.py")
    assert found["symbol_errors"] == bench.read("outcomes")[:, 2].sum() > 0
    assert found["doubted_frames"] is None


SEVERAL = """
channel = { kind = "rayleigh", tx = 2, rx = 2, complex = true }
sweep = { "channel.rx" = [2, 3] }
code = [
    { label = "IF", kind = "ldpc", n = 96, receivers = ["mmse", "if"] },
    { label = "BICM", kind = "ldpc", n = 192, bicm = { bits = 1 }, receivers = ["zf", "mmse"] },
]
"""


def test_a_code_a_receiver_and_a_point_of_the_sweep_are_chosen(bench):
    bench.experiment(SEVERAL)
    where, write = ("--where", "channel.rx=3"), ("vectors", "x.toml", "--snr-db", 0)
    counts = {
        x.receiver: round(x.ber * 10 * 192) for x in simulated(0, 10).where({"channel.rx": 3})
    }
    assert len(set(counts.values())) == 4
    assert "choose one with --where" in bench.refusal(*write)
    assert "ambiguous" in bench.refusal(*write, *where, "--receiver", "mmse")
    assert "IF: if, BICM: zf" in bench.refusal(*write, *where, "--receiver", "IF: iff")
    assert "IF: if loses" in bench.vectors("--snr-db", 0, *where).stdout
    bench.vectors("--snr-db", 0, *where, "--receiver", "zf")
    assert bench.decode(*where)["symbol_errors"] == counts["BICM: zf"]
    assert bench.decode(*where, "--receiver", "mmse")["symbol_errors"] == counts["BICM: mmse"]
    read = ("decode", "x.toml", "v")
    assert "another link than IF" in bench.refusal(*read, *where, "--receiver", "if")
    assert "rx = 3, and the link 2" in bench.refusal(*read, "--where", "channel.rx=2")
    bench.edit(ifphy_link=None)
    assert "which code" in bench.refusal(*read, *where)
    assert bench.decode(*where, "--receiver", "BICM")["receiver"] == "BICM: mmse"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (IF + 'link = "downlink"', "each scheme sends other samples"),
        (link("compute", rest='link = "relays"\nrelays = { fronthaul = 2 }'), "fronthaul"),
        ('link = "lattice"\n' + LDPC, "no antennas"),
        (IF + "harq = { rounds = 2 }", "drop harq"),
        (SLOT + "harq = { rounds = 2 }", "drop harq"),
        (SLOT.replace("mcs = 10", 'mcs = "adaptive"'), "fix the mcs"),
    ],
)
def test_links_without_a_recording_are_refused(bench, settings, cause):
    bench.experiment(settings)
    assert cause in bench.refusal("vectors", "x.toml", "--snr-db", 5)
    bench.write("samples", np.ones(2, "<f4"), "rf32_le")
    assert cause in bench.refusal()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "give --snr-db"),
        ("--snr-db 1 --frames 0", "--frames"),
        ("--snr-db 1 --frame 0:1:0:0", "drop --snr-db"),
        ("--frame 7", "no frame identifier"),
        ("--snr-db nan", "snr_db"),
        ("--snr-db 1 --bits 1", "--bits"),
        ("--snr-db 1 --llr-step 0", "--llr-step"),
        ("--snr-db 1 --out x.toml", "is a file"),
        ("--snr-db 1 --out .", "holds other files"),
    ],
)
def test_bad_options_leave_nothing_behind(bench, options, cause):
    bench.experiment(IF)
    assert cause in bench.refusal("vectors", "x.toml", *options.split())
    assert [path.name for path in Path().iterdir()] == ["x.toml"]


def test_only_earlier_vectors_are_replaced(bench):
    bench.experiment(link("if", channel=JAMMED))
    bench.vectors("--snr-db", 5)
    Path("v/notes.txt").write_text("mine")
    bench.experiment(IF)
    bench.vectors("--snr-db", 5, "--frames", 3)
    assert not list(Path("v").rglob("interference*")) and Path("v/notes.txt").exists()
    assert bench.decode()["frames"] == 3
    bench.write("samples", np.ones(2, "<f4"), "rf32_le")
    assert "holds other files" in bench.refusal("vectors", "x.toml", "--snr-db", 5, "--out", "v")
