"""Reading an SNR off a curve, and drawing a curve's doubts."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ifphy
from ifphy.montecarlo.counts import binomial_interval
from ifphy.results.progress import print_table, results_table
from ifphy.results.rows import Point


def curve(errors, frames=10_000, outages=None):
    points = []
    for i, count in enumerate(errors):
        fer, outage = count / frames, (outages or errors)[i]
        head = ("x", 2.0 * i, 2.0 * i, frames, count, fer, *binomial_interval(count, frames))
        tail = (0, "done", "uplink", "", *binomial_interval(outage, frames))
        points.append(Point(*head, fer / 10, outage / frames, *tail))
    return ifphy.Results(points)


def test_a_curve_is_straight_on_a_log_scale():
    results = curve([1000, 10])
    assert results.snr_at("x", 0.01) == pytest.approx(1)
    assert math.isnan(results.snr_at("x", 0.5)) and math.isnan(results.snr_at("x", 1e-4))
    assert results.snr_interval("x", 0.5) == (-math.inf, 0)
    assert results.snr_interval("x", 1e-4) == (2, math.inf)


@pytest.mark.parametrize(("column", "value"), [("fer", 0.01), ("outage", 0.01), ("ber", 0.001)])
def test_a_next_point_without_errors_gives_a_rough_snr_and_says_so(column, value):
    with pytest.warns(UserWarning, match="rough"):
        found = curve([5000, 1000, 0]).snr_at("x", value, column)
    assert found == pytest.approx(2 + 2 * math.log(10) / math.log(2000), abs=1e-3)


def test_such_a_crossing_lies_between_the_last_errors_and_the_upper_bound():
    results = curve([5000, 1000, 0])
    low, high = results.snr_interval("x", 0.01)
    assert low == pytest.approx(2) and 2.7 < high < 3
    assert math.isnan(results.snr_at("x", 1e-6))  # so few frames say nothing of that


@given(st.lists(st.integers(0, 10_000), min_size=1, max_size=6), st.floats(1e-4, 0.9))
@pytest.mark.filterwarnings("ignore:.*rough")
def test_the_interval_holds_the_estimate(errors, value):
    found, (low, high) = curve(errors).snr_at("x", value), curve(errors).snr_interval("x", value)
    assert low <= high and (math.isnan(found) or low - 1e-9 <= found <= high + 1e-9)


def test_the_interval_covers_the_truth_and_is_not_much_too_wide(rng):
    truth = 10 ** (-1.1 - np.arange(4) * 0.4)  # 1 % at 4.5 dB
    curves = [curve(rng.binomial(10_000, truth).tolist()) for _ in range(400)]
    low, high = np.transpose([x.snr_interval("x", 0.01) for x in curves])
    spread = np.std([x.snr_at("x", 0.01) for x in curves])
    assert np.mean((low < 4.5) & (high > 4.5)) > 0.95
    assert 1 < np.mean(high - low) / (2 * 1.96 * spread) < 1.6


def test_an_outage_rate_has_an_interval_too():
    results = ifphy.outage(ifphy.channels.Rayleigh(complex=True), ["ml"], np.arange(23, 27, 0.5))
    low, high = results.snr_interval("ml", 1, "outage_rate")
    assert low < 10 * np.log10(3 / -np.log(0.99)) < high < low + 0.7


def test_error_bars_span_the_whole_interval(tmp_path):
    ax = curve([100, 1]).plot(tmp_path / "x.png").axes[0]
    ends = [segment[:, 1].tolist() for bars in ax.collections for segment in bars.get_segments()]
    np.testing.assert_allclose(ends, [binomial_interval(count, 10_000) for count in (100, 1)])
    assert ax.get_ylim()[0] < ends[1][0]


def test_a_point_on_few_events_stands_alone(tmp_path):
    ax = curve([900, 500, 300, 9], outages=[400, 10, 9, 1]).plot(tmp_path / "x.png").axes[0]
    shown = {
        (line.get_linestyle(), line.get_marker()): line.get_xdata()[line.get_ydata() > 0].tolist()
        for line in ax.lines
    }
    assert shown == {
        ("-", "o"): [0, 2, 4],
        ("None", "o"): [6],
        ("--", ""): [0, 2],
        ("None", "x"): [4, 6],
    }


def test_a_figure_of_a_thousand_curves_keeps_its_size_and_every_point(tmp_path, capsys):
    (point,) = curve([100])
    points = [
        replace(
            point,
            receiver=f"receiver {i % 100}",
            snr_db=snr_db,
            swept={"channel.rx": i // 100 + 100 * (i % 2)},
        )
        for i in range(1000)
        for snr_db in (0, 1)
    ]
    figure = ifphy.Results(points).plot(tmp_path / "many.png")
    assert figure.get_figwidth() < 11 and len(figure.axes[0].get_legend().get_texts()) <= 50
    assert sum(np.isfinite(line.get_ydata()).sum() for line in figure.axes[0].lines) == 2000
    print_table(results_table(points))
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 2001 and lines[-1].split()[:4] == ["receiver", "99", "109", "1"]
