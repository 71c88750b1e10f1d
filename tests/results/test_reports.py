"""Summaries, tables and figures of a sweep whose curves are known exactly."""

import json
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_hex

import ifphy
from ifphy import InputError
from ifphy.montecarlo.counts import binomial_interval
from ifphy.results.rows import Point

ODD = r"50% $\input{x}_&<b>"


def point(label, loss_db, rx, snr_db, frames=10**8):
    """Diversity rx. The FER is 1 % at 20 / rx + loss_db, and outage at 20 / rx."""
    fer, outage = (min(10 ** (-rx * (snr_db - x) / 10), 1) for x in (loss_db, 0))
    counts = (frames, round(fer * frames), fer, *binomial_interval(round(fer * frames), frames))
    rest = (fer / 9, outage, 1.0, "done", "uplink", "")
    return Point(
        label,
        snr_db,
        snr_db - 3,
        *counts,
        *rest,
        swept={"channel.rx": rx},
        measured={"iterations": 50 * fer},
    )


@pytest.fixture(scope="module")
def results():
    curves = [(*named, rx) for named in (("if", 2), (ODD, 5)) for rx in (1, 2, 4)]
    return ifphy.Results(point(*curve, float(snr)) for curve in curves for snr in range(0, 30, 2))


def test_a_summary_gives_the_known_snr_gap_and_slope(results, cli):
    results.save("results.csv")
    rows = json.loads(cli("summary", ".", "--fer", 0.01, "--json").stdout)
    for row, loss in zip(rows, [2, 2, 2, 5, 5, 5], strict=True):
        expected = 20 / row["channel.rx"] + loss
        found = [row[name] for name in ("snr_db", "ebn0_db", "gap_db", "slope")]
        assert found == pytest.approx([expected, expected - 3, loss, row["channel.rx"]])
        assert row["snr_db_low"] < expected < row["snr_db_high"] < expected + 0.02
    assert json.loads(cli("summary", ".", "--fer", 1e-4, "--json").stdout)[0]["snr_db"] is None
    assert "over 28.00" in cli("summary", ".", "--fer", 1e-4).stdout
    assert "0.01" in cli("summary", ".", "--fer", 1).stderr


def test_a_column_of_a_sweep_needs_one_combination(results):
    with pytest.raises(InputError, match="where"):
        results.snr_at("if", 0.01)
    assert results.where({"channel.rx": 2}).snr_at("if", 0.01) == pytest.approx(12)
    assert len(results.where({"channel.rx": [1, 4]}, snr_db=2)) == 4
    with pytest.raises(InputError, match="use one of 1, 2, 4"):
        results.where({"channel.rx": 3})


def test_a_file_without_its_list_of_swept_keys_is_refused(results, tmp_path):
    results.to_pandas().assign(version=2).to_csv(tmp_path / "results.csv")
    with pytest.raises(InputError, match="no column 'swept'"):
        ifphy.Results.load(tmp_path)


def test_pandas_and_notebooks_get_every_column_as_text_or_numbers(results):
    frame = results.to_pandas()
    assert frame.groupby("channel.rx")["iterations"].max().tolist() == [50, 50, 50]
    for table in (results.where(snr_db=[8, 10]), results.summary()):
        page = table._repr_html_()
        assert "<b>" not in page and "&lt;b&gt;" in page and "image/png" in page


def test_print_shows_each_point_under_its_columns(results):
    header, *lines = str(results).splitlines()
    assert len(lines) == len(results)
    end = header.index(" fer ") + 4
    shown = [float(line[:end].split()[-1]) for line in lines]
    assert shown == pytest.approx([point.fer for point in results], rel=1e-3)
    assert str(ifphy.Results([])).split()[:2] == ["receiver", "snr_db"]


def drawn(figure):
    lines = figure.axes[0].lines
    return [x for x in lines if x.get_marker() in ("o", "s") and x.get_linestyle() != "None"]


def test_colour_follows_the_receiver_and_line_style_the_swept_value(results, tmp_path):
    with_outage, without = (results.plot(tmp_path / "x.png", outage=x) for x in (True, False))
    looks = [(line.get_color(), line.get_linestyle()) for line in drawn(without)]
    assert [style for _, style in looks] == ["-", "--", ":"] * 2
    assert len({colour for colour, _ in looks[:3]}) == 1 and looks[0][0] != looks[3][0]
    assert len(with_outage.axes[0].lines) == len(without.axes[0].lines) + 6


def test_any_column_is_drawn_against_any_key(results, tmp_path):
    def first_line(table, **options):
        return drawn(table.plot(tmp_path / "x.png", x="channel.rx", **options))[0].get_xydata()

    np.testing.assert_allclose(first_line(results, fer=0.01), [[1, 22], [2, 12], [4, 7]])
    np.testing.assert_allclose(first_line(results, fer=0.1)[:, 1], [12, 7, 4.5])
    np.testing.assert_allclose(first_line(results, y="slope")[:, 1], [1, 2, 4])
    at_12 = first_line(results.where(snr_db=12), y="iterations")
    np.testing.assert_allclose(at_12[:, 1], [5, 0.5, 0.005])
    with pytest.raises(InputError, match="no row has a value"):
        results.plot(tmp_path / "x.png", y="throughput")


def test_a_journal_figure_has_its_width_and_its_legend_hides_nothing(results, tmp_path):
    figure = results.plot(tmp_path / "x.png", size="column")
    legend, axes = figure.legends[0].get_window_extent(), figure.axes[0].get_tightbbox()
    assert figure.get_figwidth() == 3.5 and 0 < legend.x0 < legend.x1 < figure.bbox.x1
    assert 0 < legend.y0 < legend.y1 < axes.y0


def test_matplotlibs_settings_are_respected(results, tmp_path):
    own = {"font.size": 17, "lines.linewidth": 3, "figure.figsize": (5, 7)}
    with matplotlib.rc_context(own | {"axes.prop_cycle": matplotlib.cycler(color="gr")}):
        figure = results.plot(tmp_path / "x.png")
    line = drawn(figure)[0]
    assert (to_hex(line.get_color()), line.get_linewidth()) == (to_hex("g"), 3)
    assert (figure.axes[0].xaxis.label.get_size(), figure.get_figheight()) == (17, 7)


def test_the_command_writes_every_format_and_keeps_labels_text(results, cli):
    results.save("results.csv")
    for name, start in {"pdf": b"%PDF", "eps": b"%!PS", "svg": b"<?xml", "tex": b"% Needs"}.items():
        options = ("--x", "channel.rx", "--fer", 0.01, "--size", "column", "--no-outage")
        result = cli("plot", ".", *options, "--out", f"x.{name}")
        assert not result.stderr and Path(f"x.{name}").read_bytes().startswith(start)
    texts = set(ElementTree.parse("x.svg").getroot().itertext())
    assert {ODD, "SNR for FER 0.01 (dB)"} <= texts and "outage " not in texts
    assert "(1,22) (2,12) (4,7)" in Path("x.tex").read_text()
    assert r"\input{x}" not in Path("x.tex").read_text() + cli("summary", ".", "--latex").stdout


@pytest.mark.skipif(not shutil.which("kpsewhich"), reason="TeX is not installed")
def test_the_figures_and_the_table_compile(results, tmp_path):
    if subprocess.run(["kpsewhich", "pgfplots.sty"], capture_output=True).returncode:
        pytest.skip("pgfplots is not installed")
    results.plot(tmp_path / "a.tex", x="ebn0_db", title=ODD)
    results.plot(tmp_path / "b.tex", fer=0.01, size="column")
    body = rf"\input{{a}}\par\input{{b}}\par {results.summary().latex()}"
    start = r"\documentclass{article}\usepackage{pgfplots}\begin{document}"
    (tmp_path / "paper.tex").write_text(rf"{start}{body}\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-1500:]
