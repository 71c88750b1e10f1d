import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import ifphy
from ifphy import InputError, channels, codes
from ifphy.experiments import sweeps

FILE = """snr_db = [6, 12]
receivers = ["mmse", "if"]
code = { kind = "ldpc", n = 48 }
channel = { kind = "rayleigh", tx = 2, rx = 2 }
stop = { frames = 300, errors = 300 }
outage = { draws = 500 }
"""
SWEEP = '[sweep]\n"channel.rx" = [2, 3]\ndecoder.iterations = [1, 20]\n'
QUICK = {"frames": 300, "errors": 300, "workers": 1}


def experiment(folder, text):
    (folder / "x.toml").write_text(text)
    return ifphy.Experiment(folder / "x.toml")


def link(rx=2, limit=50, decoder=None):
    decoder = decoder or codes.BeliefPropagation(iterations=limit)
    return ifphy.Link(codes.ldpc(48), channels.Rayleigh(2, rx), ["mmse", "if"], decoder=decoder)


def counts(results):
    return [(p.receiver, p.snr_db, p.frames, p.frame_errors, p.outage) for p in results]


class Counting(codes.Decoder):
    words = 0

    def decode(self, code, llr, *, soft=True):
        Counting.words += len(llr)
        return codes.BeliefPropagation().decode(code, llr, soft=soft)


def test_each_combination_has_the_counts_of_its_own_run_however_it_is_asked_for(tmp_path):
    sweep = {"channel.rx": [2, 3], "decoder.iterations": np.array([1, 20])}
    alone = [
        row
        for rx in (2, 3)
        for n in (1, 20)
        for row in counts(ifphy.simulate(link(rx, n), [6, 12], **QUICK))
    ]
    assert len(set(alone)) == 16
    from_file = experiment(tmp_path, FILE + SWEEP).run(tmp_path / "out")
    assert counts(from_file) == alone
    assert counts(ifphy.simulate(link(), [6, 12], sweep=sweep, **QUICK)) == alone
    by_function = ifphy.simulate(link, [6, 12], sweep={"rx": [2, 3], "limit": [1, 20]}, **QUICK)
    assert counts(by_function) == alone
    with (tmp_path / "out" / "results.csv").open() as file:
        last = list(csv.DictReader(file))[-1]
    assert [last[x] for x in ("receiver", "channel.rx", "decoder.iterations")] == ["if", "3", "20"]
    assert [p.swept for p in ifphy.Results.load(tmp_path / "out")] == [p.swept for p in from_file]


def test_points_share_their_random_numbers():
    results = ifphy.simulate(link(), 9, sweep={"decoder.iterations": [200, 201]}, **QUICK)
    first, second = (results.where({"decoder.iterations": n}).points[0] for n in (200, 201))
    assert first.failures == second.failures and first.outage == second.outage


def test_a_sweep_starts_from_a_plain_run_and_grows_without_repeating_work(tmp_path):
    for sweep, new_points in (
        (None, 2),
        ({"channel.rx": [2, 3]}, 2),
        ({"channel.rx": [4, 3, 2]}, 2),
        ({"channel.rx": [3]}, 0),
    ):
        Counting.words = 0
        ifphy.simulate(link(decoder=Counting()), 9, sweep=sweep, out=tmp_path, **QUICK)
        assert Counting.words == 300 * new_points
    assert sorted(p.swept["channel.rx"] for p in ifphy.merge([tmp_path])) == [2, 2, 3, 3, 4, 4]
    for values in ([2], [7]):
        with pytest.raises(InputError, match="another decoder"):
            ifphy.simulate(link(), 9, sweep={"channel.rx": values}, out=tmp_path, **QUICK)


def test_sweeps_merge_in_any_order_but_not_with_another_code(tmp_path):
    def run(name, own, **options):
        ifphy.simulate(own, 9, out=tmp_path / name, **QUICK, **options)
        return tmp_path / name

    plain, swept = run("plain", link(), seed=1), run("swept", link(), sweep={"channel.rx": "2:3"})
    for folders in ([plain, swept], [swept, plain]):
        assert sorted(point.frames for point in ifphy.merge(folders)) == [300, 300, 600, 600]
    longer = ifphy.Link(codes.ldpc(96), channels.Rayleigh(2, 2), ["mmse", "if"])
    with pytest.raises(InputError, match="another code"):
        ifphy.merge([swept, run("longer", longer, sweep={"channel.rx": [4]})])


@pytest.mark.parametrize(
    ("line", "values"),
    [
        ('"code.n" = "24:24:48"', [24, 48]),
        ("code.n = { start = 24, stop = 48, step = 24 }", [24, 48]),
        ('"channel.interference.inr_db" = [-2.5, 20]', [-2.5, 20]),
        ('"channel.complex" = [false, true]', [False, True]),
        ('"channel.gains_db" = [[0, 0], [0, -9]]', ["[0, 0]", "[0, -9]"]),
        ('"receivers.llr" = ["joint", "wrapped"]', ["joint", "wrapped"]),
        ('"precoder.kind" = ["none", "svd-rotation"]', ["none", "svd-rotation"]),
        ('precoder = [{ kind = "none" }, { kind = "svd-rotation" }]', ["none", "svd-rotation"]),
        ('dither = ["discrete", "continuous"]', ["discrete", "continuous"]),
        ('"stop.frames" = [100, 300]', [100, 300]),
    ],
)
def test_any_key_can_be_swept_and_its_values_survive_the_csv(tmp_path, line, values):
    experiment(tmp_path, f"{FILE}[sweep]\n{line}").run(tmp_path, snr_db=6, outage=None)
    points = ifphy.Results.load(tmp_path).where(receiver="if").points
    assert [x for point in points for x in point.swept.values()] == values
    assert points[0].ber != points[1].ber


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('"channel.rxx" = [2]', "did you mean 'rx'"),
        ('"channel.rx" = [2, 0]', "with channel.rx = 0"),
        ('"channel.rx" = [2, 2.0]', "only once"),
        ('"channel.rx" = 4', "give a list"),
        ('"channel.blocks" = [1, 5]', "with channel.blocks = 5.*multiple of 5"),
        ('receivers = [["mmse"], ["zf"]]\n"channel.tx" = [2, 3]', "zf cannot invert"),
        ('"code.p" = [2, 6]\n"decoder.osd" = [1]', "with code.p = 6"),
        ('"channel.rx" = "1:100"\n"code.seed" = "1:100"', "10,000 combinations"),
        ("seed = [1, 2]", "merge"),
        ('receivers = [[{ scheme = "if", llr = "joint" }]]\n"receivers.llr" = ["nearest"]', "undo"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(cli, line, cause):
    Path("x.toml").write_text(f"{FILE}[sweep]\n{line}")
    with pytest.raises(InputError, match=cause):
        ifphy.Experiment("x.toml").run("out")
    assert not Path("out").exists()


def test_python_sweeps_name_their_objects_and_their_slips():
    named = {"code": {"short": codes.ldpc(24), "long": codes.ldpc(96)}}
    assert ifphy.simulate(link(), 5, sweep=named, **QUICK).points[-1].swept == {"code": "long"}
    for sweep, cause in (
        ({"code.length": [24]}, "pass a function"),
        ({"code": [codes.ldpc(24)]}, "name: value"),
    ):
        with pytest.raises(InputError, match=cause):
            ifphy.simulate(link(), 5, sweep=sweep)
    with pytest.raises(InputError, match="give it the arguments m"):
        ifphy.simulate(link, 5, sweep={"m": [1]})


def test_each_code_may_have_its_own_receivers(tmp_path):
    text = FILE.replace('code = { kind = "ldpc", n = 48 }\n', "")
    text += '[[code]]\nlabel = "a"\nkind = "ldpc"\nn = 48\n'
    text += '[[code]]\nlabel = "b"\nkind = "ldpc"\nn = 24\nreceivers = ["sic", "if"]\n'
    assert experiment(tmp_path, text).run().receivers == ["a: mmse", "a: if", "b: sic", "b: if"]
    assert experiment(tmp_path, text).outage().receivers == ["mmse", "if", "sic"]


def test_an_outage_sweep_matches_the_closed_form():
    sweep = {"channel.rx": [1, 3], "rate": [0.5, 1]}
    for point in ifphy.outage(channels.Rayleigh(complex=True), ["ml"], 3, sweep=sweep):
        expected = stats.gamma.cdf((4**point.rate - 1) / 10**0.3, point.swept["channel.rx"])
        assert abs(point.outage - expected) < 4 * np.sqrt(expected / point.draws)
    built = ifphy.outage(
        lambda m: channels.Rayleigh(1, m), ["ml"], 3, sweep={"m": [1, 2]}, draws=99
    )
    assert built.points[0].ergodic_rate < built.points[1].ergodic_rate


class Drawing(channels.Rayleigh):
    draws = 0

    def draw(self, frames, rng):
        Drawing.draws += frames * (frames > 8)
        if Drawing.draws > 1e9:
            raise KeyboardInterrupt
        return super().draw(frames, rng)


def test_outage_keeps_its_points_and_resumes(tmp_path):
    def run(snr_db, already=0, **options):
        Drawing.draws = already
        return ifphy.outage(
            Drawing(2, 2), ["if"], snr_db, draws=100, out=tmp_path, workers=1, **options
        )

    with pytest.raises(KeyboardInterrupt):
        run([5, 10, 15], already=10**9 - 150)
    assert len(ifphy.OutageResults.load(tmp_path)) == 1
    resumed = run([5, 10, 15], progress=True)
    assert Drawing.draws == 200
    assert resumed.points == ifphy.outage(Drawing(2, 2), ["if"], [5, 10, 15], draws=100).points
    assert run(5, rate=2).points[0].outage > resumed.points[0].outage
    (tmp_path / "outage.json").write_text('{"version": 1, "points": {"a": 3}}')
    with pytest.raises(InputError, match="damaged"):
        run(5)


def test_the_commands_serve_a_sweep(cli):
    Path("x.toml").write_text(FILE + SWEEP)
    assert "channel.rx" in cli("run", "x.toml").stdout
    assert "channel.rx" in cli("outage", "x.toml").stdout
    assert cli("plot", "results", "--x", "channel.rx", "--y", "ergodic_rate").exit_code == 0
    assert "--where" in cli("explain", "x.toml", "--snr-db", 9).stderr
    chosen = ("--where", "channel.rx=3", "--where", "decoder.iterations=20")
    assert cli("explain", "x.toml", "--snr-db", 9, *chosen).exit_code == 0
    rows = json.loads(cli("summary", "results", "--fer", 0.2, "--json", *chosen).stdout)
    assert [(row["receiver"], row["channel.rx"]) for row in rows] == [("mmse", 3), ("if", 3)]


@pytest.mark.parametrize("sampling", ["plain", "rare-event"])
def test_a_run_finds_the_snr_of_its_target(sampling, tmp_path):
    """BPSK on two complex Rayleigh branches; a frame is one bit on each axis."""
    gains = np.linspace(0, 30, 30_001)

    def fer(snr_db):
        bit = stats.norm.sf(np.sqrt(10 ** (snr_db / 10) * gains))
        return np.trapezoid((2 * bit - bit**2) * stats.gamma.pdf(gains, 2), gains)

    target = fer(17.3)
    one = ifphy.Link(codes.uncoded(1), channels.Rayleigh(1, 2, complex=True), ["mmse"])
    options = {"target_fer": target, "errors": 400, "sampling": sampling, "out": tmp_path}
    results = ifphy.simulate(one, **options)
    (row,) = results.summary(target)
    assert row.snr_db_low < 17.3 < row.snr_db_high < row.snr_db_low + 0.7
    assert row.slope == pytest.approx(2, abs=0.25) and len(results) < 10
    assert counts(ifphy.simulate(one, **options)) == counts(results)


def test_a_steep_curve_is_closed_in_on_and_a_floor_is_named():
    steep = ifphy.Link(codes.ldpc(1000), channels.AWGN(), ["mmse"])
    (row,) = ifphy.simulate(steep, target_fer=0.1).summary(0.1)
    assert 1.3 < row.snr_db_low < row.snr_db_high < 1.9 and np.isnan(row.gap_db)
    overloaded = ifphy.Link(codes.uncoded(8), channels.Rayleigh(3, 1), ["mmse"])
    with pytest.warns(UserWarning, match="floor"):
        ifphy.simulate(overloaded, target_fer=0.01, outage=None)
    with pytest.raises(InputError, match="raise frames"):
        ifphy.simulate(steep, target_fer=1e-9)


def test_a_target_below_a_floor_ends_the_curve_and_gives_the_floor(measure):
    link = ifphy.Link(codes.ldpc(48), channels.Rayleigh(2, 2, estimation_error=0.1), ["if"])
    with pytest.warns(UserWarning, match="floor at FER") as caught:
        results = ifphy.simulate(link, target_fer=1e-3, errors=400, outage=None, workers=1)
    low, high = map(float, re.search(r"\((\S+) to (\S+)\)", str(caught[-1].message)).groups())
    far = measure(link, 70, 40_000)["if"]
    assert (low + high) / 2 == pytest.approx(far.fer, rel=0.1) and low < high < 1.3 * low
    assert results.points[-1].snr_db < 40 and results.points[-1].fer < 2 * far.fer


def test_a_flat_stretch_before_a_late_waterfall_is_no_floor():
    link = ifphy.Link(codes.ldpc(48), channels.AWGN(path_loss_db=[50]), ["mmse"])
    results = ifphy.simulate(link, target_fer=0.1, outage=None, workers=1)
    assert 51 < results.snr_at("mmse", 0.1) < 54
    distant = ifphy.Link(codes.uncoded(32), channels.Rayleigh(1, 2, path_loss_db=[100, 100]))
    with pytest.warns(UserWarning, match="to 100 dB; it has a floor, or"):
        ifphy.simulate(distant, target_fer=0.01, outage=None, workers=1)


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ('"500:500:2000"', [500, 1000, 1500, 2000]),
        ("{ start = 2000, stop = 3000, step = 1000 }", [2000, 3000]),
    ],
)
def test_a_swept_range_is_limited_by_its_key_alone(tmp_path, given, values):
    text = FILE.replace("ldpc", "uncoded") + f'[sweep]\n"code.n" = {given}'
    results = experiment(tmp_path, text).run(snr_db=6, frames=1, outage=None, workers=1)
    assert sorted({point.swept["code.n"] for point in results}) == values
    with pytest.raises(InputError, match="snr_db"):
        experiment(tmp_path, FILE.replace("[6, 12]", given))


def test_a_range_of_tiny_values_keeps_them_apart():
    found = sweeps.combinations({"x": "1e-12:1e-12:3e-12"})
    assert [x.values["x"] for x in found] == [1e-12, 2e-12, 3e-12]
