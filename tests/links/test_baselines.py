"""Polar and convolutional codes on every link, and against published curves."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import ifphy
from ifphy import BicmLink, InputError, Link, channels, codes

POLAR = 'kind = "polar", n = 240, k = 100, crc = 16'
CONVOLUTIONAL = 'kind = "convolutional", n = 240, k = 100, crc = 16'
CHANNEL = 'channel = { kind = "rayleigh", tx = 2, rx = 2, complex = true }\n'
BLOCKS = 'channel = { kind = "rayleigh", tx = 2, rx = 2, blocks = 4 }\n'
SLOT = 'link = "pusch"\nslot = { prbs = 2 }\nchannel = { kind = "tdl", tx = 2, rx = 2 }\n'
QUICK = {"outage": None, "workers": 1, "progress": False}


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def experiment(code, top='receivers = ["if"]'):
    channel = "" if "channel" in top else CHANNEL
    Path("x.toml").write_text(f"snr_db = [9]\ncode = {{ {code} }}\n{channel}{top}\n")
    return ifphy.Experiment("x.toml")


def fer(link, snr_db, frames, label=None):
    points = ifphy.simulate(link, snr_db, frames=frames, errors=frames, **QUICK)
    return next(x.fer for x in points if label in (None, x.receiver))


@pytest.mark.parametrize("code", [POLAR, CONVOLUTIONAL], ids=["polar", "convolutional"])
@pytest.mark.parametrize("crc", ["crc = 16", "crc = 0"])
@pytest.mark.parametrize(
    ("keys", "top"),
    [
        ("", 'receivers = ["if", "sif", "mmse"]'),
        (', interleaver = "random"', f'{BLOCKS}receivers = ["gm-if"]'),
        (", bicm = { bits = 2 }", 'receivers = ["mmse", "sic", { scheme = "pic", passes = 2 }]'),
        (", bicm = { bits = 2 }, users = [{ k = 60 }, { k = 130 }]", 'receivers = ["mmse"]'),
        (", users = [{ k = 60 }, { k = 130 }]", 'receivers = ["mmse"]'),
        (", shaping = 4", 'receivers = ["if"]'),
        ("", 'link = "downlink"\nreceivers = ["if"]'),
        ("", 'link = "relays"\nrelays = { fronthaul = 4.0 }\nreceivers = ["compute"]'),
    ],
)
@pytest.mark.filterwarnings("ignore:k has no effect", "ignore:.*Singleton")
def test_they_serve_every_link(code, crc, keys, top):
    link = experiment(code.replace("crc = 16", crc) + keys, top).links[""]
    for label in link.labels:
        assert fer(link, 50, 16, label) < 0.3 < 0.8 < fer(link, -12, 16, label)


@pytest.mark.parametrize("kind", ["polar", "convolutional"])
@pytest.mark.parametrize(("keys", "receiver"), [("", "if"), (", bicm = { bits = 2 }", "mmse")])
def test_they_fill_a_slot(kind, keys, receiver):
    top = f'{SLOT}receivers = ["{receiver}"]\nharq = {{ rounds = 2 }}'
    link = experiment(f'kind = "{kind}", efficiency = 0.5{keys}', top).links[""]
    assert fer(link, 40, 8) == 0 and fer(link, -15, 8) == 1


@pytest.mark.parametrize("kind", ["polar", "convolutional"])
def test_efficiency_sets_the_rate_and_amplitudes_can_be_shaped(kind):
    assert experiment(f'kind = "{kind}", n = 200, efficiency = 0.7').links[""].rate == 0.7
    table = f'kind = "{kind}", n = 480, efficiency = 1.2, bicm = {{ bits = 2, shaping = "pas" }}'
    link = experiment(table, 'receivers = ["mmse"]').links[""]
    assert link.rate == 1.2 and fer(link, 50, 16) == 0


@pytest.mark.parametrize("code", [POLAR, CONVOLUTIONAL], ids=["polar", "convolutional"])
@pytest.mark.parametrize("combining", ["chase", "incremental"])
def test_a_second_round_is_worth_3_db(code, combining):
    top = 'channel = { kind = "awgn" }\nreceivers = ["mmse"]\n'
    twice = experiment(code, f'{top}harq = {{ rounds = 2, combining = "{combining}" }}').links[""]
    wanted = fer(experiment(code, top).links[""], 0.5, 2000)
    assert 0.03 < wanted < 0.6 and fer(twice, -2.5, 2000) == pytest.approx(wanted, abs=0.05)


@pytest.mark.parametrize("keys", ["n = 256", 'n = 240, interleaver = "random"'])
@pytest.mark.filterwarnings("ignore:.*Singleton")
def test_polar_users_of_unequal_rate_nest_unless_they_have_a_crc(keys):
    table = f'kind = "polar", {keys}, users = [{{ k = 120 }}, {{ k = 160 }}]'
    top = 'channel = { kind = "rayleigh", tx = 2, rx = 2, blocks = 2 }\nreceivers = ["gm-if"]'
    assert fer(experiment(table, top).links[""], 50, 200) == 0
    with pytest.raises(InputError, match="nest if they have no crc"):
        _ = experiment(f"{table}, crc = 11", top).links


def test_what_needs_a_verdict_asks_for_a_crc():
    again = 'receivers = [{ scheme = "if", llr = "joint", passes = 3 }]'
    for top in (again, 'receivers = ["if"]\nharq = { rounds = 2 }'):
        assert fer(experiment(CONVOLUTIONAL, top).links[""], 9, 50) < 0.5
        with pytest.raises(InputError, match="a crc"):
            fer(experiment('kind = "convolutional", k = 100', top).links[""], 9, 4)


def test_only_a_crc_judges():
    def point(crc):
        link = Link(codes.polar(64, 24, crc=crc), channels.AWGN(), ["mmse"])
        return next(iter(ifphy.simulate(link, -12, frames=4000, errors=4000, **QUICK)))

    # In noise, each of the list's 8 words passes 6 bits by chance.
    assert point(6).undetected / 4000 == pytest.approx(1 - (63 / 64) ** 8, abs=0.025)
    assert np.isnan(point(0).undetected)


@pytest.mark.parametrize("code", [codes.polar(256, crc=16), codes.convolutional(n=256)], ids=repr)
def test_soft_output_helps_an_iterative_receiver(code):
    receivers = [{"scheme": "pic", "passes": x, "label": str(x)} for x in (1, 4)]
    link = BicmLink(code, channels.Rayleigh(4, 4, complex=True), receivers, bits=2, span="frame")
    assert fer(link, 5, 600, "4") < fer(link, 5, 600, "1") - 0.1


LEVELS = """kind = "multilevel", n = 240, levels = [
    { kind = "polar", k = 60, crc = 11 }, %s, { kind = "uncoded" }]""".replace("\n", "")


@pytest.mark.filterwarnings("error::UserWarning")
def test_levels_of_one_kind_share_its_decoder():
    link = experiment(LEVELS % '{ kind = "polar", k = 200 }').links[""]
    assert link.decoder == codes.ListDecoder(8) and fer(link, 60, 16) == 0


@pytest.mark.filterwarnings("error::UserWarning")
def test_levels_of_several_kinds_each_get_a_decoder():
    table = LEVELS % '{ kind = "convolutional", k = 150 }, { kind = "ldpc", k = 200 }'
    assert fer(experiment(table).links[""], 70, 16) == 0
    with pytest.warns(UserWarning, match="'list' cannot decode .* with its defaults"):
        short, long = (
            experiment(f"{table}, decoder = {{ size = {size} }}").links[""] for size in (1, 32)
        )
    assert fer(long, 24, 300) < fer(short, 24, 300)
    own = LEVELS % '{ kind = "convolutional", k = 150, decoder = { kind = "bcjr" } }'
    assert experiment(own).links[""].decoder == codes.ListDecoder()


@pytest.mark.parametrize(
    ("code", "decoder", "mend"),
    [
        (POLAR, "iterations = 10", "list"),
        (POLAR, 'kind = "bp"', "list"),
        (POLAR, 'kind = "viterbi"', "list"),
        (CONVOLUTIONAL, 'kind = "list"', "viterbi"),
        ('kind = "ldpc", n = 96', 'kind = "bcjr"', "bp"),
        (LEVELS % '{ kind = "convolutional", k = 150 }', "iterations = 10", "list"),
    ],
)
def test_a_decoder_that_cannot_serve_is_refused(code, decoder, mend):
    with pytest.raises(InputError, match=f'cannot decode .* kind = "{mend}"'):
        _ = experiment(code, f'receivers = ["if"]\ndecoder = {{ {decoder} }}').links


def test_the_size_of_the_list_is_swept_with_no_decoder_named():
    top = 'channel = { kind = "awgn" }\nreceivers = ["mmse"]\nsweep = { "decoder.size" = [1, 16] }'
    options = {"snr_db": 0.5, "frames": 500, "errors": 500, **QUICK}
    from_file = [x.frame_errors for x in experiment(POLAR, top).run(**options)]
    link = Link(codes.polar(240, 100, crc=16), channels.AWGN(), ["mmse"])
    swept = ifphy.simulate(link, sweep={"decoder.size": [1, 16]}, **options)
    assert from_file == [x.frame_errors for x in swept] and from_file[1] < from_file[0] / 2
    sizes = ifphy.simulate(link, sweep={"code.k": [50, 150]}, **options)
    assert [round(x.fer) for x in sizes] == [0, 1]


def test_a_folder_resumes_with_the_same_code_and_decoder_only(cli):
    def run(code, top="", frames=40):
        experiment(code, f'receivers = ["if"]\nstop = {{ frames = {frames} }}\n{top}')
        return cli("run", "x.toml", "--workers", 1, "--no-outage")

    assert run(POLAR).exit_code == 0
    assert run(POLAR, 'decoder = { kind = "list", size = 8 }', 80).exit_code == 0
    changed = run(POLAR, "decoder = { size = 2 }")
    assert changed.exit_code and "decoder" in changed.output
    for other in (POLAR.replace("16", "11"), POLAR + ", design_snr_db = 9", CONVOLUTIONAL):
        assert run(other).exit_code != 0


def test_a_code_that_wastes_its_fading_blocks_gets_a_caution():
    code, channel = codes.convolutional(n=300, rate=0.3), channels.Rayleigh(1, 1, blocks=2)
    assert "an interleaver may help" in Link(code, channel).cautions()[0]
    spread = codes.interleave(codes.convolutional(n=300), "cyclic", blocks=2)
    assert not Link(spread, channel).cautions()


PUBLISHED = {
    "polar-1024-sc": ('kind = "polar", n = 1024, k = 512', "size = 1", [1.5, 2.0, 2.5]),
    "polar-2048-list-8": (
        'kind = "polar", n = 2048, k = 1024, crc = 32',
        'kind = "list", size = 8',
        [1.2, 1.5, 1.7],
    ),
    "convolutional-1024": (
        'kind = "convolutional", k = 1024, generators = [0o23, 0o33]',
        'kind = "viterbi"',
        [3.0, 3.75, 4.5],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLISHED)
def test_the_curves_are_those_of_aff3ct(name, outside):
    code, decoder, ebn0s = PUBLISHED[name]
    reference = json.loads((outside / "reference" / "other_codes.json").read_text())[name]
    top = f'channel = {{ kind = "awgn" }}\nreceivers = ["mmse"]\ndecoder = {{ {decoder} }}'
    points = ifphy.simulate(experiment(code, top).links[""], ebn0_db=ebn0s, errors=300, **QUICK)
    published = {ebn0: (errors, frames - errors) for ebn0, frames, errors in reference["points"]}
    for ebn0, point in zip(ebn0s, points, strict=True):
        own = (point.frame_errors, point.frames - point.frame_errors)
        assert stats.chi2_contingency(np.array([own, published[ebn0]])).pvalue > 1e-3, ebn0
