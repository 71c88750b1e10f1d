"""Slots in experiment files, and channels in frequency and time from a user's file."""

from pathlib import Path

import numpy as np
import pytest
from scipy import io

import ifphy
from ifphy import InputError, PuschLink, channels
from ifphy.experiments.files.builders import build
from ifphy.nr.slot import ResourceGrid

SLOT = """
link = "pusch"
snr_db = [4]
receivers = ["mmse"]
code = { kind = "nr", mcs = 16, table = 1, demapping = "max-log" }
channel = { kind = "tdl", model = "C300", doppler = 100, tx = 2, rx = 4 }
stop = { frames = 32 }

[slot]
prbs = 2
subcarrier_spacing = 30e3
users = 1
dmrs_symbols = [2, 11]
estimator = "perfect"

[harq]
rounds = 4
"""
GRID = ResourceGrid.checked(1, 30e3, 2, None).sampling


def experiment(folder, text=SLOT, **changes):
    lines = [x for x in text.splitlines() if x.partition(" = ")[0] not in changes]
    given = [f"{key} = {value}" for key, value in changes.items()]
    Path(folder, "slot.toml").write_text("\n".join([*given, *lines]))
    return ifphy.Experiment(Path(folder, "slot.toml"))


def test_a_file_runs_as_the_link_in_python_does_and_draws_its_goodput(cli, run):
    Path("slot.toml").write_text(SLOT)
    assert "first FER" in cli("run", "slot.toml", "--workers", 1).stdout
    assert Path("results/goodput.png").exists() and Path("results/first_fer.png").exists()
    (stored,) = ifphy.Results.load("results")
    channel, slot = (
        channels.TDL(2, 4, model="C300", doppler=100),
        {"prbs": 2, "estimator": "perfect"},
    )
    link = PuschLink({"mcs": 16, "demapping": "max-log"}, channel, slot=slot, harq={"rounds": 4})
    point = run(link, 4, 32, outage="gaussian")["mmse"]
    assert stored.measured == pytest.approx(point.measured) and 0 < point.first_outage < 1
    assert stored.link == "pusch" and stored.goodput_share == pytest.approx(1 / stored.rounds)
    Path("slot.toml").write_text(SLOT.replace("mcs = 16", "mcs = 15"))
    assert "another code.mcs" in cli("run", "slot.toml").output


def test_max_log_and_exact_llrs_differ_by_little(rng):
    def iterations(demapping):
        link = PuschLink(
            {"mcs": 17, "demapping": demapping}, channels.AWGN(complex=True), slot={"prbs": 4}
        )
        return ifphy.simulate(link, 10.5, frames=64, outage=None, workers=1).points[0].iterations

    assert 1 < iterations("max-log") / iterations("exact") < 1.5


def test_any_code_fills_the_slot_and_one_efficiency_moves_them_all(tmp_path):
    code = """[
        { label = "5G", kind = "nr" },
        { label = "IF", kind = "nr", labels = "natural", p = 5, receivers = ["sif"] },
        { label = "mod 5", kind = "ldpc", p = 5, subbands = 2, receivers = ["if"] },
        { label = "BICM", kind = "5g", bicm = { bits = 2, span = "frame" } },
    ]"""
    file = experiment(tmp_path, code=code, sweep='{ "code.efficiency" = [0.74, 1.17] }')
    with pytest.warns(UserWarning, match="efficiencies|is run as"):
        results = file.run(snr_db=30, frames=2, workers=1)
    for point in results:
        rate = point.swept["code.efficiency"]
        assert point.fer == 0 and point.goodput == pytest.approx(4 * rate * 12 / 14, rel=0.06)


def test_users_have_their_own_mcs(tmp_path):
    code = '{ kind = "nr", mcs = 16, users = [{}, { mcs = 2 }] }'
    link = experiment(tmp_path, SLOT.replace("users = 1", "users = 2"), code=code).links[""]
    sizes = [ifphy.nr.transport_block(mcs, 2).size for mcs in (16, 2)]
    assert [link.symbols(f"mmse, user {x}") for x in (1, 2)] == sizes


def test_harq_on_fading_blocks_can_be_swept_in_a_file_and_in_python(tmp_path):
    text = """
    snr_db = 3
    receivers = ["if"]
    code = { kind = "ldpc", n = 48 }
    channel = { kind = "rayleigh", tx = 2, rx = 2 }
    """
    options = {"frames": 300, "workers": 1, "sweep": {"harq.rounds": [1, 3]}}
    from_file = experiment(tmp_path, text).run(**options)
    link = ifphy.Link(ifphy.codes.ldpc(48), channels.Rayleigh(2, 2))
    assert [x.fer for x in from_file] == [x.fer for x in ifphy.simulate(link, 3, **options)]
    assert from_file.points[1].fer < 0.5 * from_file.points[0].fer
    with pytest.warns(UserWarning, match="outage of one round"):
        experiment(tmp_path, text, harq="{ rounds = 2 }").outage(draws=100, workers=1)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"link": '"uplink"'}, 'belongs to link = "pusch"'),
        ({"precoder": '{ kind = "golden" }'}, "part of the channel"),
        ({"front_end": '{ kind = "adc", bits = 4 }'}, "time samples"),
        ({"code": '{ kind = "nr", mcs = 3, users = [{ table = 2 }] }'}, "only in mcs"),
        ({"code": '{ kind = "nr", mcss = 3 }'}, "did you mean 'mcs'"),
        ({"adaptation": "{ target = 10 }"}, "from 0.0004 to 0.9996"),
    ],
)
def test_a_file_is_refused_as_it_is_read(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        experiment(tmp_path, **changes)


def test_the_code_of_a_slot_is_refused_on_other_links(tmp_path):
    with pytest.raises(InputError, match='take kind = "5g"'):
        experiment(
            tmp_path, SLOT.partition("[slot]")[0], link='"uplink"', channel='{ kind = "awgn" }'
        )


@pytest.fixture
def h(rng):
    """(draws, times, frequencies, rx, tx)."""
    return rng.standard_normal((2, 14, 12, 3, 2, 2)).view(complex)[..., 0]


def entries(h, header="draw,symbol,subcarrier,rx,tx,re,im", steps=(1, 1, 1, 1, 1)):
    rows = [(*np.multiply(place, steps), x.real, x.imag) for place, x in np.ndenumerate(h)]
    return "\n".join([header, *(",".join(map(str, row)) for row in rows[::-1])])


@pytest.mark.parametrize(
    ("name", "save", "keys"),
    [
        ("h.npy", np.save, {"axes": "draws,times,frequencies,rx,tx"}),
        ("h.npy", lambda p, h: np.save(p, h.T), {"axes": "tx, rx, subcarriers, symbols, draws"}),
        (
            "h.npy",
            lambda p, h: np.save(p, h.transpose(0, 3, 4, 1, 2)[:, None, :, :, None]),
            {"axes": "sionna"},
        ),
        (
            "h.npz",
            lambda p, h: np.savez(p, a=1, b=[h.real, h.imag]),
            {"variable": "b", "axes": "parts,draws,times,frequencies,rx,tx"},
        ),
        (
            "h.mat",
            lambda p, h: io.savemat(p, {"H": h.transpose(2, 1, 3, 4, 0)}),
            {"axes": "matlab"},
        ),
        ("h.csv", lambda p, h: p.write_text(entries(h)), {}),
        (
            "h.csv",
            lambda p, h: p.write_text(
                entries(h, "draw,time_s,freq_hz,rx,tx,re,im", (1, 1e-3, 6e4, 1, 1))
            ),
            {"interval": 1e-3, "spacing": 6e4},
        ),
    ],
)
def test_a_response_is_read_however_it_is_laid_out(tmp_path, h, name, save, keys):
    save(tmp_path / name, h)
    np.testing.assert_allclose(
        build("channel", {"kind": "response", "path": name, **keys}, tmp_path).h, h
    )


@pytest.mark.parametrize(
    ("name", "save", "keys", "cause"),
    [
        ("h.npy", np.save, {}, "could be in any order"),
        ("h.npy", np.save, {"axes": "times,frequencies,rx,tx"}, "each of its 5 axes"),
        ("h.npy", np.save, {"axes": "sionna"}, "for Sionna's order"),
        ("h.csv", lambda p, h: p.write_text(entries(h, steps=(1, 1, 12, 1, 1))), {}, "as spacing"),
        (
            "h.csv",
            lambda p, h: p.write_text(entries(h).rpartition("\n")[0]),
            {},
            "every entry once",
        ),
    ],
)
def test_an_ambiguous_response_is_refused(tmp_path, h, name, save, keys, cause):
    save(tmp_path / name, h)
    with pytest.raises(InputError, match=cause):
        build("channel", {"kind": "response", "path": name, **keys}, tmp_path)


def response_of(channel, slots, trials=1):
    course = channel.sampled_by(GRID).draw(trials, slots, np.random.default_rng(0))
    h = np.concatenate([course.response(slot) for slot in slots], axis=4)
    return h[:, 0] + 1j * h[:, 1]


def test_coarse_samples_stand_at_the_centres_of_their_times_and_bands():
    plane = (np.arange(2)[:, None] + 0.5) * 14 + 1j * (np.arange(3) + 0.5) * 4
    channel = channels.Response(
        plane[None, :, :, None, None], interval=0.5e-3, spacing=120e3, gains_db=[20]
    )
    wanted = np.arange(28)[:, None] + 0.5 + 1j * (np.arange(12) + 0.5)
    np.testing.assert_allclose(response_of(channel, [0, 1])[0, 0, 0], 10 * wanted, rtol=1e-6)


def test_trials_start_at_any_time_that_leaves_room_for_them():
    channel = channels.Response(np.arange(1.0, 33).reshape(2, 16, 1, 1, 1))
    assert set(response_of(channel, [0], 200)[:, 0, 0, 0, 0].real.round()) == {1, 2, 3, 17, 18, 19}
    with pytest.raises(InputError, match="16 times, but a trial lasts 9 slots"):
        PuschLink({"mcs": 1}, channel, slot={"prbs": 1}, harq={"rounds": 2}).transmit(
            0, 1, np.random.default_rng(0)
        )
    with pytest.raises(InputError, match="11 frequencies"):
        PuschLink({"mcs": 1}, channels.Response(np.ones((1, 1, 11, 1, 1))), slot={"prbs": 1})


def test_noise_like_or_faint_responses_get_a_warning(h):
    with pytest.warns(UserWarning, match="set normalize"):
        channels.Response(h * 1e-5)
    link = PuschLink({"mcs": 1}, channels.Response(h, spacing=60e3), slot={"prbs": 2})
    assert "between its frequencies" in " ".join(link.cautions())


def test_a_saved_tdl_channel_gives_the_error_rate_of_the_model(tmp_path, run):
    model, slot = channels.TDL(2, 4, model="C300", doppler=100), {"prbs": 2}
    grid = ResourceGrid.checked(2, 30e3, 2, None).sampling
    h = model.sampled_by(grid).draw(1500, [0], np.random.default_rng(0)).response(0)
    np.save(tmp_path / "h.npy", (h[:, 0] + 1j * h[:, 1])[:, None, :, None])
    text = SLOT.replace("rounds = 4", "").replace('"perfect"', '"lmmse"')
    file = experiment(tmp_path, text, channel='{ kind = "file", path = "h.npy", axes = "sionna" }')
    saved = run(file.links[""], 7, 1024)["mmse"]
    drawn = run(PuschLink({"mcs": 16, "demapping": "max-log"}, model, slot=slot), 7, 1024)["mmse"]
    assert saved.fer_low < drawn.fer_high + 0.03 and drawn.fer_low < saved.fer_high


@pytest.mark.parametrize(("delays", "late"), [((0, 8), True), ((8, 10), False), ((0, 0.1), False)])
def test_a_response_with_an_echo_beyond_the_prefix_gets_a_warning(delays, late):
    h = np.exp(-2j * np.pi * np.outer(np.arange(96) * 30e3, delays) * 1e-6).mean(axis=1)
    link = PuschLink({"mcs": 27}, channels.Response(h.reshape(1, 1, -1, 1, 1)), slot={"prbs": 1})
    assert any("beyond the cyclic prefix" in text for text in link.cautions()) == late


def test_a_spacing_that_contradicts_the_hertz_in_a_table_is_refused(tmp_path):
    lines = "".join(f"{120000 * k},0,0,1,0\n" for k in range(4))
    (tmp_path / "h.csv").write_text("frequency_hz,rx,tx,re,im\n" + lines)
    table = {"kind": "response", "path": "h.csv"}
    assert build("channel", table | {"spacing": 120e3}, tmp_path).spacing == 120e3
    with pytest.raises(InputError, match="steps of 120000 hertz"):
        build("channel", table | {"spacing": 30e3}, tmp_path)


def test_an_mcs_that_every_user_overrides_is_pointed_out(tmp_path):
    code = '{ kind = "nr", mcs = 2, users = [{ mcs = 20 }] }'
    with pytest.warns(UserWarning, match="mcs has no effect"):
        experiment(tmp_path, code=code)


@pytest.mark.slow
def test_a_cdl_channel_of_sionna_fills_a_slot(run):
    pytest.importorskip("sionna")
    band = {"blocks": 4, "subcarriers": 6, "subcarrier_spacing": 30e3}
    channel = build("channel", {"kind": "cdl", "model": "C", "tx": 2, "rx": 4} | band, Path())
    link = PuschLink({"mcs": 9}, channel, slot={"prbs": 2})
    assert [run(link, snr_db, 16)["mmse"].fer for snr_db in (-15, 40)] == [1, 0]
