import contextlib
import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ifphy
from ifphy._core.identity import describe

SMALL = """snr_db = [10, 60]
receivers = ["mmse", "if"]

[code]
kind = "root-ldpc"
n = 32

[channel]
kind = "rayleigh"
tx = 2
rx = 2
blocks = 2

[stop]
frames = 200
"""


def write(text, name="x.toml"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def rows(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_run_can_leave_out_the_outage_and_add_it_later(cli):
    assert cli("run", write(SMALL), "--no-outage").exit_code == 0
    assert {row["outage"] for row in rows("results/results.csv")} == {""}
    assert cli("run", "x.toml").exit_code == 0
    assert all(row["outage"] for row in rows("results/results.csv"))


def test_a_run_says_when_it_takes_over_the_table_of_other_curves(cli):
    assert "only other curves" not in cli("run", write(SMALL)).stderr
    assert "only other curves" not in cli("run", write(SMALL.replace('"mmse"', '"zf"'))).stderr
    other = write(SMALL.replace('["mmse", "if"]', '["sic"]'))
    assert "only other curves, such as 'mmse'" in cli("run", other).stderr


def test_init_then_run_does_what_the_python_api_does(cli):
    assert cli("init").exit_code == 0
    assert cli("init").exit_code == 2
    assert cli("run", "experiment.toml", "--out", "out").exit_code == 0
    link = ifphy.Link(
        ifphy.codes.root_ldpc(208), ifphy.channels.Rayleigh(2, 2, 2), ["gm-mmse", "gm-if"]
    )
    expected = ifphy.simulate(link, range(6, 20, 2), seed=1, outage=None)
    table = rows("out/results.csv")
    assert [int(row["frame_errors"]) for row in table] == [point.frame_errors for point in expected]
    assert all(float(row["outage"]) < float(row["fer_low"]) < float(row["fer"]) for row in table)
    assert Path("out/fer.png").read_bytes().startswith(b"\x89PNG")


def test_help_and_import_load_nothing_heavy():
    code = "import sys, ifphy.cli; assert not {'numpy', 'numba'} & set(sys.modules)\n"
    code += (
        "import ifphy.interop; ifphy.Link; assert not {'sionna', 'tensorflow', 'torch', "
        "'matplotlib'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("n = 32", "nn = 32", ["[code]", "'nn'"]),
        ("n = 32", "n = 30", ["n = 30", "28 or 32"]),
        ("n = 32", "n = true", ["[code]", "n = "]),
        ('"root-ldpc"\nn = 32', '"ldpc"\nn = 99999', ["n = 99999", "multiple of 2"]),
        ("rx = 2", "rx = 0", ["[channel]", "rx = 0"]),
        ("blocks = 2", "block = 2", ["did you mean 'blocks'"]),
        ("frames = 200", "snr_db = 3", ["above the first"]),
        ("frames = 200", "frames = -1", ["[stop]", "frames"]),
        ('"if"]', '"gm-iff"]', ["receivers", "did you mean 'gm-if'"]),
        ('"if"]', '"mmse"]', ["twice"]),
        ('"if"]', '{ scheme = "if", lr = "joint" }]', ["'llr'"]),
        ('"if"]', '"lr-zf"]', ["if-lll"]),
        ("[10, 60]", "{ start = 10, stop = 0, step = 2 }", ["step"]),
        ("[10, 60]", "{ start = 0, stop = 10, step = 1e-9 }", ["step"]),
        ("[10, 60]", "[10, nan]", ["snr_db"]),
        ("[10, 60]", "[10, 60", ["TOML", "line"]),
        ("snr_db", "version = 2\nsnr_db", ["upgrade"]),
        ('"rayleigh"', '"rician"', ["k_factor"]),
        ('"rayleigh"', '"fixed"\nh = [[1, 2], [3]]', ["unequal"]),
        ('"rayleigh"', '"file"\npath = "missing.npy"', ["missing.npy"]),
        ("[stop]", '[precoder]\nkind = "golden"\n[stop]', ["complex = true"]),
    ],
)
def test_bad_input_exits_2_with_one_line_and_no_output(cli, old, new, words):
    result = cli("run", write(SMALL.replace(old, new)), "--out", "out")
    assert result.exit_code == 2
    assert len(result.stderr.splitlines()) == 1
    assert all(word in result.stderr for word in ["x.toml", *words]), result.stderr
    assert not Path("out").exists()


VALUES = st.sampled_from(
    [
        "0",
        "-1",
        "2",
        "2.5",
        "1e99",
        "nan",
        "true",
        '""',
        '"x"',
        "[]",
        "[[]]",
        "[1, 2]",
        '[[1, "1+i"], [0, 1]]',
        "{}",
        "{ a = 1 }",
        "[{}]",
        "2020-01-01",
        "9" * 30,
    ]
)
KEYS = st.sampled_from(
    [
        "seed",
        "snr_db",
        "receivers",
        "link",
        "antennas",
        "dither",
        "title",
        "code",
        "channel",
        "kind",
        "n",
        "k",
        "p",
        "z",
        "levels",
        "rates",
        "base",
        "users",
        "label",
        "column_weight",
        "tx",
        "rx",
        "blocks",
        "h",
        "path",
        "gains_db",
        "tx_correlation",
        "interference",
        "matrix",
        "errors",
        "below",
        "alphabet",
        "iterations",
    ]
)


@settings(max_examples=500)
@given(
    st.integers(0, 20),
    KEYS,
    VALUES,
    st.sampled_from(["root-ldpc", "ldpc", "multilevel", "uncoded"]),
)
def test_a_mangled_experiment_is_read_or_refused(tmp_path_factory, place, key, value, kind):
    text = SMALL.replace("root-ldpc", kind) + '[precoder]\nkind = "rotation"\n[decoder]\n[outage]'
    lines = [line for line in text.splitlines() if not line.startswith(f"{key} =") or key == "kind"]
    lines.insert(place, f"{key} = {value}")
    path = tmp_path_factory.getbasetemp() / "mangled.toml"
    path.write_text("\n".join(lines))
    with contextlib.suppress(ifphy.InputError):
        assert len(ifphy.Experiment(path).run(frames=1, workers=1, outage=None))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_load_as_windows_saves_them(cli, encoding):
    Path("sub").mkdir()
    write("1+1i, 0.5\n0, 1", "sub/h.csv")
    text = SMALL.replace('"rayleigh"', "\"fixed\"\npath = 'sub\\h.csv'").replace('"if"', "“if”")
    Path("x.toml").write_text(text, encoding=encoding, newline="\r\n")
    link = ifphy.Experiment("x.toml").links[""]
    assert (link.labels, link.channel.blocks, link.channel.complex) == (("mmse", "if"), 2, True)


def test_labels_stay_text_everywhere(cli):
    labels = ["=SUM(A1)", "_$\\frac{$ <script>[/red]", "'quoted', \"too\""]
    receivers = ", ".join(f'{{ scheme = "if", label = {json.dumps(label)} }}' for label in labels)
    result = cli("run", write(SMALL.replace('"mmse", "if"', receivers)), "--out", "out")
    assert all(label in result.stdout for label in labels)
    assert rows("out/results.csv")[0]["receiver"] == "'=SUM(A1)"
    assert ifphy.Results.load("out").receivers == labels
    assert cli("plot", "out", "--out", "fer.svg").exit_code == 0
    assert set(labels) <= set(ElementTree.parse("fer.svg").getroot().itertext())
    assert cli("explain", "x.toml", "--snr-db", 20, "--receiver", labels[1]).exit_code == 0
    assert "<script" not in Path("explain.html").read_text(encoding="utf-8")


def test_the_plot_pairs_fer_with_outage_and_bounds_points_without_errors(cli):
    figure = ifphy.Experiment(write(SMALL)).run().plot("fer.pdf")
    lines = {
        (line.get_linestyle(), line.get_marker() == "v", line.get_color()): line
        for line in figure.axes[0].lines
    }
    for colour in {colour for *_, colour in lines}:
        assert {("-", False, colour), ("--", False, colour)} <= lines.keys()
        assert lines["None", True, colour].get_ydata() == pytest.approx([1 - 0.025 ** (1 / 200)])


def test_several_codes_merge_and_overlay(cli):
    text = SMALL.replace(
        "[code]", '[[code]]\nlabel = "plain"\nkind = "ldpc"\nn = 32\n[[code]]\nlabel = "root"'
    )
    for seed in (1, 2):
        assert cli("run", write(text), "--out", seed, "--seed", seed).exit_code == 0
    assert cli("merge", 1, 2, "--out", "sum").exit_code == 0
    merged = ifphy.Results.load("sum")
    assert merged.receivers == ["plain: mmse", "plain: if", "root: mmse", "root: if"]
    assert {point.frames for point in merged} == {400}
    assert cli("plot", 1, "sum", "--out", "both.svg").exit_code == 0
    assert "sum: root: if" in Path("both.svg").read_text(encoding="utf-8")


def test_outage_needs_no_code(cli):
    text = (
        'snr_db = 10\nreceivers = ["ml"]\nchannel = { kind = "awgn" }\noutage = { rate = 2, '
        "draws = 10 }"
    )
    assert cli("outage", write(text), "--out", "out").exit_code == 0
    (row,) = rows("out/outage.csv")
    assert (float(row["outage"]), float(row["outage_rate"])) == pytest.approx(
        (1, 0.5 * np.log2(11))
    )
    assert len(list(Path("out").glob("*.png"))) == 3


def test_rates_prints_json_and_says_what_it_leaves_out(cli):
    result = cli("rates", write("1.4142135623730951, 1", "h.csv"), "--snr-db", 15, "--json")
    found = json.loads(result.stdout)
    assert found["sif"]["rate"] == pytest.approx(1.4463, abs=1e-4)
    assert np.abs(found["sif"]["A"][0]).tolist() == [1, 1]
    assert "zf" not in found
    assert "zf" in result.stderr
    assert "1.4463" in cli("rates", "h.csv", "--snr-db", 15).stdout


def test_explain_follows_a_failing_frame_on_a_self_contained_page(cli):
    cli("run", write(SMALL), "--out", "out")
    identifier = rows("out/results.csv")[2]["failures"].split()[0]
    assert cli("explain", "x.toml", "--frame", identifier, "--out", "page.html").exit_code == 0
    page = Path("page.html").read_text(encoding="utf-8")
    assert "The frame failed" in page and "class=wrong" in page
    assert page.split("The wrong bits")[0].count("<svg") == 2 + 5 * 2 + 1
    assert "src=" not in page and 'href="http' not in page
    assert cli("explain", "x.toml", "--frame", "nonsense").exit_code == 2


@pytest.mark.parametrize(
    ("code", "channel", "receiver"),
    [
        (lambda: ifphy.codes.uncoded(4), ifphy.channels.AWGN(), "mmse"),
        (
            lambda: ifphy.codes.multilevel(40, rates=[0, 0.5, 1]),
            ifphy.channels.Rayleigh(3, 3, 5, True),
            "sic",
        ),
        (lambda: ifphy.codes.nested_ldpc(40, [30, 20], p=5), ifphy.channels.Rayleigh(2, 1), "sif"),
    ],
)
def test_explain_handles_every_kind_of_code(code, channel, receiver):
    assert "All messages arrived" in ifphy.explain(ifphy.Link(code(), channel, [receiver]), 70)


def test_the_code_workbench_goes_from_an_idea_to_a_threshold(cli):
    assert (
        cli("code", "make", "root-ldpc", "--n", 208, "--z", 13, "--out", "root.qc").exit_code == 0
    )
    assert cli("code", "convert", "root.qc", "root.alist").exit_code == 0
    info = json.loads(cli("code", "info", "root.alist", "--json", "--plot", "h.png").stdout)
    assert [info[key] for key in ("n", "m", "k", "p", "edges", "diversity")] == [
        208,
        104,
        104,
        2,
        624,
        2,
    ]
    assert "Singleton" in cli("code", "info", "root.qc").stdout
    found = cli(
        "code",
        "threshold",
        "--column-weight",
        3,
        "--row-weight",
        6,
        "--method",
        "exit",
        "--json",
        "--plot",
        "exit.png",
    )
    assert json.loads(found.stdout)["sigma"] == pytest.approx(0.881, abs=0.001)
    fading = cli(
        "code",
        "threshold",
        "root.alist",
        "--channel",
        "rayleigh",
        "--snr-db",
        10,
        "--plot",
        "fading.png",
        "--json",
    )
    assert json.loads(fading.stdout)["fer"] > json.loads(fading.stdout)["outage"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        "ldpc --rate 0.3333 --p 3 --seed 2 --channel mod",
        "ldpc --rate 0.25 --channel rayleigh --blocks 2 --fer 0.1",
        "root-ldpc --channel rayleigh --fer 0.1",
        "protograph --columns 4",
    ],
)
def test_the_table_that_a_search_prints_builds_the_code_that_it_saved(cli, options):
    search = cli(
        "code", "optimize", *options.split(), "--rounds", 2, "--n", 96, "--out", "best.json"
    )
    assert "round 2 of 2" in search.stderr
    assert len(re.findall(r"(optimised|default) code +-?[\d.]+ dB \(", search.stdout)) == 2
    experiment = SMALL.replace('[code]\nkind = "root-ldpc"\nn = 32\n', search.stdout)
    pasted, saved = (
        ifphy.Experiment(write(experiment)).links[""].code,
        ifphy.codes.load("best.json"),
    )
    assert describe(pasted) == describe(saved)


@pytest.mark.slow
def test_a_code_optimised_for_block_fading_is_as_good_as_the_search_says(cli):
    words = "ldpc --rate 0.3333 --blocks 2 --channel rayleigh --tx 2 --rx 2 --n 480 --out o.json"
    found = json.loads(cli("code", "optimize", *words.split(), "--json").stdout)
    optimised, default = (found["check"][name] for name in ("optimised", "default"))
    assert 0 < found["gap_db"] - found["endless_gap_db"] < 2  # the finite length
    assert found["limit_db"] + found["gap_db"] == pytest.approx(optimised["snr_db"])
    assert optimised["snr_db"] < default["snr_db"]
    link = ifphy.Link(ifphy.codes.load("o.json"), ifphy.channels.Rayleigh(2, 2, 2), ["gm-if"])
    ends = [optimised["low"] - 0.1, optimised["high"] + 0.1]
    before, after = ifphy.simulate(link, ends, errors=2000, seed=5, outage=None)
    assert before.fer_high > 0.01 > after.fer_low


def test_a_length_that_cannot_be_built_is_refused_before_the_search(cli):
    result = cli("code", "optimize", "protograph", "--n", 100, "--out", "x.json")
    assert (result.exit_code, "multiple of 8" in result.stderr, "round" in result.stderr) == (
        2,
        True,
        False,
    )


def test_rates_takes_either_formula(cli):
    write("0.7 1.3\n0.8 1.5\n0 0\n0 0", "h.txt")
    default, once = (
        json.loads(cli("rates", "h.txt", "--rx", 2, "--snr-db", 30, "--json", *x).stdout)["if"][
            "rate"
        ]
        for x in ([], ["--log-plus", "once"])
    )
    assert once + 0.2 < default == pytest.approx(2.32 / 2, abs=0.005)


def test_reproduce_lists_runs_and_leaves_a_script_to_copy(cli):
    assert "venturelli-7" in cli("reproduce").stdout
    assert cli("reproduce", "zhan-99").exit_code == 2
    result = cli("reproduce", "zhan-6", "ordentlich", "venturelli-2", "--out", "out")
    assert (result.stdout.count("agrees"), result.stdout.count("DIFFERS")) == (13, 2)
    subprocess.run([sys.executable, "out/ordentlich_1.py"], check=True, capture_output=True)
    assert rows("ordentlich-1.csv") == rows("out/ordentlich-1.csv")


def test_output_survives_a_legacy_code_page():
    command = [sys.executable, "-m", "ifphy", "code", "threshold", "--help"]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True
    )
    assert (done.returncode, b"mod-?" in done.stdout) == (0, True)
