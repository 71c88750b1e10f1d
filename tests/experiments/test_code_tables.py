"""A [[code]] table gives the link that one would build by hand, at the rate that it asks for."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import ifphy
from ifphy import BicmLink, Downlink, InputError, Link, channels, codes
from ifphy._core import registry
from ifphy._core.identity import describe

CHANNEL = channels.Rayleigh(2, 2, complex=True)
TOP = """snr_db = [14]
receivers = ["mmse"]
channel = { kind = "rayleigh", tx = 2, rx = 2, complex = true }
"""
QUICK = {"frames": 40, "outage": None, "workers": 1}
LDPC = 'kind = "ldpc"\nn = 240\n'
PROTOGRAPH = 'kind = "protograph"\nbase = [[3, 3]]\nz = 120\n'


def experiment(code, top=""):
    Path("x.toml").write_text(f"{top}\n{TOP}[[code]]\n{code}")
    return ifphy.Experiment("x.toml")


def link_of(code, top=""):
    return experiment(code, top).links[""]


def same(link, other):
    return link.labels == other.labels and all(
        describe(link.settings(x)) == describe(other.settings(x)) for x in link.labels
    )


def arrives(link, snr_db=60):
    return not any(x.frame_errors for x in ifphy.simulate(link, snr_db, **QUICK | {"frames": 8}))


@pytest.fixture(autouse=True)
def own_folder_and_registry(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(registry._builders, "code", registry.builders("code"))


@pytest.mark.filterwarnings("ignore:efficiency has no effect")
def test_users_with_their_own_bits_fill_the_same_channel_uses():
    text = LDPC + "efficiency = 1\nbicm = { bits = 2 }\n"
    text += "users = [{ k = 180 }, { bicm = { bits = 3 }, efficiency = 2 }]"
    own = [codes.ldpc(240, 180), codes.ldpc(360, 240)]
    assert same(link_of(text), BicmLink(own, CHANNEL, bits=[2, 3]))
    downlink = link_of(text, 'link = "downlink"')
    assert same(downlink, Downlink(own, CHANNEL, ["mmse"], bicm={"bits": [2, 3]}))
    assert downlink.rate == 1.75 and arrives(downlink)


@pytest.mark.parametrize(
    ("keys", "efficiency", "k"),
    [("", 2.0, 184), ("", 1.2, 160), ("", 2.8, 236), ("k = 200", 2.0, 200)],
)
def test_a_shaped_code_leaves_room_for_the_matcher(keys, efficiency, k):
    link = link_of(f'{LDPC}bicm = {{ bits = 3, shaping = "pas" }}\n{efficiency = }\n{keys}')
    by_hand = BicmLink(codes.ldpc(240, k), CHANNEL, bits=3, shaping="pas", efficiency=efficiency)
    assert same(link, by_hand) and link.rate == pytest.approx(efficiency) and arrives(link)


def test_shaped_users_have_their_own_efficiency():
    text = LDPC + 'bicm = { bits = 3, shaping = "pas" }\nefficiency = 2\n'
    link = link_of(text + "users = [{}, { efficiency = 0.5, bicm = { bits = 1 } }]")
    assert [(x.n, x.k) for x in link.code] == [(240, 184), (80, 40)]
    assert link.rate == pytest.approx(1.25) and arrives(link)


@pytest.mark.parametrize("keys", ["", "p = 5", 'interleaver = "random"', "blocks = 2\ndesign = 2"])
@pytest.mark.filterwarnings("ignore:interleaver has no effect")
def test_users_who_differ_in_rate_are_nested(keys):
    text = f'{LDPC}{keys}\nreceivers = ["if", "sif"]\nusers = [{{ k = 100 }}, {{ rate = 0.75 }}]'
    link = link_of(text)
    inner, outer = sorted(link.code, key=lambda code: code.k)
    assert [x.k for x in link.code] == [100, round(180 / np.log2(inner.p))]
    assert not (outer.h @ inner.encode(np.eye(inner.k, dtype=int)).T % inner.p).any()
    assert inner.blocks == (2 if "blocks" in keys else 1)
    assert arrives(link) and not arrives(link, 0)


def test_antennas_group_the_users_and_equal_users_share_a_code():
    assert link_of(LDPC, "antennas = [2]").labels == ("mmse", "mmse, user 1")
    first, second = link_of(LDPC + "users = [{ k = 90, seed = 1 }, { seed = 1, k = 90 }]").code
    assert first is second


def test_other_users_serve_all_but_integer_forcing():
    text = 'kind = "multilevel"\nn = 96\nlevels = 2\n'
    text += "users = [{ rate = 1 }, { rate = 1.5, seed = 1 }]\n"
    assert arrives(link_of(text + 'receivers = ["mmse", "sic", "ep"]'))
    with pytest.raises(InputError, match="nested"):
        link_of(text + 'receivers = ["if"]')


def test_a_code_has_its_own_decoder_and_a_sweep_reaches_it():
    text = f'label = "own"\n{LDPC}decoder = {{ iterations = 9 }}\n[[code]]\nlabel = "top"\n{LDPC}'
    swept = experiment(text + '[sweep]\n"code.decoder.iterations" = [1, 3]', "decoder.offset = 0")
    for count in (1, 3):
        links = swept.links_at({"code.decoder.iterations": count})
        assert links["own"].decoder == codes.BeliefPropagation(iterations=count)
        assert links["top"].decoder == codes.BeliefPropagation(offset=0)


def test_a_user_has_its_own_decoder():
    def errors(users, top=""):
        results = experiment(f"{LDPC}users = {users}", top).run(**QUICK, snr_db=6)
        return [point.frame_errors for point in results][1:]

    many, few = errors("[{}, {}]"), errors("[{}, {}]", "decoder.iterations = 1")
    assert few[0] > many[0] and few[1] > many[1]
    assert errors("[{}, { decoder = { iterations = 1 } }]") == [many[0], few[1]]


@pytest.mark.parametrize(
    "code",
    [
        LDPC + "p = 7",
        LDPC + "bicm = { bits = 3 }",
        'kind = "multilevel"\nn = 240\nlevels = 3',
        'kind = "root-ldpc"\nn = 240\nlevels = 4',
        'kind = "root-ldpc"\nn = 240\np = 11',
    ],
)
def test_one_sweep_moves_the_rate_of_every_kind(code):
    swept = experiment(code + '\n[sweep]\n"code.efficiency" = [1.2, 1.5]')
    for wanted in (1.2, 1.5):
        link = swept.links_at({"code.efficiency": wanted})[""]
        assert link.rate == pytest.approx(wanted, abs=0.008)


def test_a_registered_kind_is_held_to_the_efficiency():
    ifphy.register("code", "by-k")(lambda n, k, p=3: codes.ldpc(n, k, p=p))
    ifphy.register("code", "by-rate")(lambda n, rate: codes.ldpc(n, rate=rate))
    ifphy.register("code", "other-unit")(lambda n, rate: codes.ldpc(n, round(n * rate), p=3))
    assert link_of('kind = "by-k"\nn = 100\nefficiency = 0.8').code.k == 50
    assert link_of('kind = "by-rate"\nn = 100\nefficiency = 0.8').code.k == 80
    with pytest.raises(InputError, match=r"has 0.7925 .* its key rate"):
        link_of('kind = "other-unit"\nn = 100\nefficiency = 0.5')
    with pytest.warns(UserWarning, match="is run as 0.3125"):
        link_of('kind = "ldpc"\nn = 16\nefficiency = 0.3')


@pytest.mark.parametrize(("efficiency", "n", "k"), [(0.25, 160, 40), (0.6, 200, 120)])
def test_a_fixed_code_is_shortened_or_punctured(efficiency, n, k):
    with pytest.warns(UserWarning, match=f"has 0.5 .* n = {n}, k = {k}"):
        code = link_of(f"{PROTOGRAPH}{efficiency = }").code
    assert (code.n_transmitted, code.k) == (n, k)
    word = code.encode(np.random.default_rng(0).integers(2, size=k), full=True)
    decoded = codes.BeliefPropagation().decode(code, 9 - 18.0 * word[code.transmitted])
    assert decoded.success and (decoded.symbols == word).all()


def test_a_fixed_code_at_its_own_rate_stays_as_it_is():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert same(link_of(PROTOGRAPH + "efficiency = 0.5"), link_of(PROTOGRAPH))


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        (LDPC + "efficiency = 0.5\nk = 120", "efficiency and k both"),
        (LDPC + "efficiency = 1\nrate = 0.5\nbicm = { bits = 2 }", "efficiency and rate both"),
        ('kind = "multilevel"\nn = 96\nrates = [1]\nefficiency = 1', "and rates both"),
        ('kind = "multilevel"\nn = 96\nefficiency = 1', "needs .*levels"),
        (LDPC + "efficiency = 2", "a larger p, or bicm's bits"),
        (LDPC + 'efficiency = "high"', "efficiency"),
        (LDPC + 'efficiency = 3\nbicm = { bits = 3, shaping = "pas" }', "with bits = 3"),
        ('kind = "uncoded"\nn = 8\nefficiency = 0.5', "this code has 1 .* without checks"),
        (PROTOGRAPH + "efficiency = 0.95", "checks can recover"),
        ('kind = "file"\npath = "root.json"\nefficiency = 0.4', "diversity"),
        (LDPC + "users = [{}, {}, {}]", "lists 3 users, but the link has 2"),
        (LDPC + "users = []", "one . table . per user"),
        (LDPC + "users = [{}, { bicm = { bits = 2 } }]", "user 2: .* one kind of labels"),
        (LDPC + 'bicm = { bits = 2 }\nusers = [{ bicm = { span = "frame" } }]', "only in bits"),
        (LDPC + "decoder = { iteration = 3 }", "decoder: .*'iterations'"),
        (LDPC + "eficiency = 1", "did you mean 'efficiency'"),
    ],
)
def test_a_mistake_is_named(code, cause):
    codes.save(codes.root_ldpc(48), "root.json")
    with pytest.raises(InputError, match=cause):
        link_of(code)


def test_the_outage_of_a_gray_downlink_is_that_of_python():
    text = LDPC + "bicm = { bits = 2 }\n[outage]\nalphabet = 4\ndraws = 500"
    found = experiment(text, 'link = "downlink"').outage(workers=1)
    same_keys = {"link": "downlink", "rate": 1, "alphabet": 4, "draws": 500, "workers": 1}
    gray, natural = (
        [x.ergodic_rate for x in ifphy.outage(CHANNEL, ["mmse"], 14, bicm=bicm, **same_keys)]
        for bicm in ({"bits": 2}, None)
    )
    assert [x.ergodic_rate for x in found] == gray != natural


def test_outage_and_explain_serve_users():
    users = experiment(LDPC + 'receivers = ["if"]\nusers = [{ k = 180 }, { k = 120 }]')
    with pytest.warns(UserWarning, match="mean rate 0.625"):
        assert len(users.outage(draws=100, workers=1)) == 1
    point = users.run(**QUICK, snr_db=3).points[1]
    frame = point.failures.split()[0]
    page = ifphy.explain(users.links[""], frame=frame, receiver=point.receiver)
    assert "needs</dt><dd>0.75 bits" in page and "The frame failed" in page
    needs = re.search(r"symbol; the code needs ([^<]*)\.<", page)[1].split(", ")
    assert sorted(needs) == ["0.50", "0.50", "0.75", "0.75"]


@pytest.mark.parametrize(
    ("built", "sweep", "expected"),
    [
        (
            lambda: Link(codes.interleave(codes.ldpc(48, p=3, seed=2), seed=1), CHANNEL),
            {"code.n": 96},
            lambda: Link(codes.interleave(codes.ldpc(96, p=3, seed=2), seed=1), CHANNEL),
        ),
        (
            lambda: Link(codes.multilevel(96, 2, rate=1), CHANNEL),
            {"code.efficiency": 1.5, "code.n": 64},
            lambda: Link(codes.multilevel(64, 2, rate=1.5), CHANNEL),
        ),
        (
            lambda: BicmLink(codes.ldpc(96, 48), CHANNEL, bits=2),
            {"code.efficiency": 2, "bits": 3},
            lambda: BicmLink(codes.ldpc(96, 64), CHANNEL, bits=3),
        ),
        (
            lambda: BicmLink(codes.ldpc(240, 200), CHANNEL, bits=3, shaping="pas"),
            {"code.efficiency": 2},
            lambda: BicmLink(codes.ldpc(240, 184), CHANNEL, bits=3, shaping="pas", efficiency=2),
        ),
        (
            lambda: Downlink([codes.ldpc(48, 12), codes.root_ldpc(48)], CHANNEL),
            {"code.n": 96},
            lambda: Downlink([codes.ldpc(96, 12), codes.root_ldpc(96)], CHANNEL),
        ),
    ],
)
def test_python_sweeps_the_keys_of_a_code(built, sweep, expected):
    swept = ifphy.simulate(built(), 8, sweep={key: [x] for key, x in sweep.items()}, **QUICK)
    direct = ifphy.simulate(expected(), 8, **QUICK)
    counts = [[(x.ebn0_db, x.frame_errors, x.ber) for x in found] for found in (swept, direct)]
    assert counts[0] == counts[1] and swept.points[0].frame_errors


def test_a_code_that_was_changed_by_hand_is_not_made_again_without_the_change():
    code = codes.ldpc(48)
    code.transmitted = np.arange(40)
    with pytest.raises(InputError, match="pass a function"):
        ifphy.simulate(Link(code, CHANNEL), 8, sweep={"code.n": [96]}, **QUICK)


@pytest.mark.slow
@pytest.mark.parametrize("keys", ["bicm = { bits = 2 }", "levels = 3"])
def test_a_5g_code_takes_an_efficiency(keys):
    pytest.importorskip("sionna")
    assert link_of(f'kind = "5g"\nn = 240\nefficiency = 1.5\n{keys}').rate == 1.5


@pytest.mark.parametrize("rate", ["k = 180", "efficiency = 1.25"])
def test_any_binary_code_can_be_shaped(rate):
    link = link_of(f"{LDPC}{rate}\nshaping = 16")
    assert same(link, Link(codes.ShapedCode(codes.ldpc(240, 180), 16), CHANNEL, ["mmse"]))
    assert link.rate == 1.25 and arrives(link)


@pytest.mark.parametrize("keys", ["", "shaping = 16", 'interleaver = "random"'])
@pytest.mark.filterwarnings("ignore:interleaver has no effect")
def test_multilevel_users_who_differ_in_rate_are_nested_level_by_level(keys, measure):
    users = "users = [{ efficiency = 2.25 }, { efficiency = 1.5 }]"
    link = link_of(
        f'kind = "multilevel"\nn = 240\nlevels = 3\n{keys}\nreceivers = ["mmse", "sif"]\n{users}'
    )
    assert [code.rate for code in link.code] == [2.25, 1.5] and arrives(link)
    found = measure(link, 22, 400)
    assert found["sif"].frame_errors < found["mmse"].frame_errors / 3


def test_a_fixed_code_is_shortened_under_its_trellis():
    with pytest.warns(UserWarning, match="this code has 1 .*shortened"):
        link = link_of(f"{PROTOGRAPH}shaping = 16\nefficiency = 0.9")
    assert link.rate == pytest.approx(0.9, abs=0.01) and arrives(link)


def test_python_sweeps_a_shaped_code():
    link = Link(codes.ShapedCode(codes.ldpc(96), 16), CHANNEL, ["mmse"])
    sweep = {"code.n": [96, 192], "code.efficiency": [1.25]}
    for point in ifphy.simulate(link, 80, sweep=sweep, **QUICK):
        assert point.throughput == 4 * 1.25


def test_a_key_that_every_user_overrides_is_named():
    with pytest.warns(UserWarning, match="efficiency has no effect where every user has its own"):
        link_of(f"{LDPC}efficiency = 0.3\nusers = [{{ k = 150 }}, {{ k = 50 }}]")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("shaping = 16\nefficiency = 2", r'hold 1\.5 bits .* by kind = "multilevel"$'),
        ("shaping = 16\nbicm = { bits = 2 }", 'shaping = "pas" }'),
        ('shaping = "pas"', 'shaping = "pas" }'),
        ("shaping = 16\nk = [60, 40, 60, 40]", "give each user its own code"),
    ],
)
def test_a_mistake_about_shaping_gets_its_own_mend(keys, cause):
    with pytest.raises(InputError, match=cause):
        link_of(LDPC + keys)
