"""Labels, limits and names of a plot, and figures of many curves."""

import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import ifphy
from ifphy import InputError
from ifphy.results.key_names import KeyNames

SWEEP = {"channel.rx": [2, 3]}
OWN = r"50% of $x_1$ & more"
IN_TEX = r"50\% of \$x\_1\$ \& more"


@pytest.fixture(scope="module")
def results():
    link = ifphy.Link(ifphy.codes.uncoded(4), ifphy.channels.Rayleigh(2, 2), ["mmse"])
    return ifphy.simulate(link, [0, 10, 20], frames=500, workers=1, outage=None, sweep=SWEEP)


@pytest.fixture(scope="module", params=["results", "summary", "at a FER", "outage"])
def plot(request, results):
    """Each way to a plot, with the swept key on its x axis."""
    table, options = results.where(snr_db=10), {}
    if request.param == "summary":
        table = results.summary(0.3)
    elif request.param == "at a FER":
        table, options = results, {"fer": 0.3}
    elif request.param == "outage":
        channel = ifphy.channels.Rayleigh(2, 2)
        table = ifphy.outage(channel, ["mmse"], 0, draws=200, workers=1, sweep=SWEEP)

    def draw(**more):
        return table.plot(x="channel.rx", ax=Figure().add_subplot(), **options, **more).axes[0]

    return draw


def axes_of(table, **options):
    return table.plot(ax=Figure().add_subplot(), **options).axes[0]


def entries(figure):
    box = next(iter(figure.legends), None) or figure.axes[0].get_legend()
    return [" ".join(text.get_text().split()) for text in box.get_texts()]


def curves(results, receivers, values):
    return ifphy.Results(
        replace(x, receiver=f"receiver {i}", swept={"channel.doppler": j} if values > 1 else {})
        for i in range(receivers)
        for j in range(values)
        for x in results.where({"channel.rx": 2})
    )


def test_every_plot_takes_labels_limits_and_names(plot):
    ax = plot(xlabel="across", ylabel="", xlim=(1, 7), ylim=np.array([0.01, 30]))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("across", "")
    assert (ax.get_xlim(), ax.get_ylim()) == ((1, 7), (0.01, 30))
    assert plot(names={"channel.rx": "Relays"}).get_xlabel() == "Relays"


def test_an_open_end_stays_as_it_was(results):
    usual, ax = axes_of(results), axes_of(results, xlim=(None, 15), ylim=(1e-7, None))
    assert ax.get_xlim() == (usual.get_xlim()[0], 15)
    assert ax.get_ylim() == (1e-7, usual.get_ylim()[1])


def test_legends_name_their_keys(results):
    assert "Receive antennas = 3" in entries(axes_of(results).figure)
    assert "Relays = 3" in entries(axes_of(results, names={"channel.rx": "Relays"}).figure)
    assert "SNR = 10 dB" in entries(axes_of(results, x="channel.rx").figure)


@pytest.mark.parametrize(
    ("keys", "heading"),
    [
        (["channel.path_loss_db", "n"], "Path loss (dB), n:"),
        (["channel.kind", "precoder.kind"], "Channel kind, Precoder kind:"),
        (["code.decoder.iterations"], "Iterations allowed:"),
        (["code.width", "channel.width"], "code.width, channel.width:"),
    ],
)
def test_other_keys_are_spelled_out_and_stay_apart(keys, heading):
    assert KeyNames(keys, {}).heading(keys) == heading


@pytest.mark.parametrize("name", ["a.tex", "a.svg"])
def test_the_command_sets_a_users_words_as_text(cli, results, tmp_path, name):
    results.save("results.csv")
    words = ["--xlabel", f"x {OWN}", "--ylabel", f"y {OWN}", "--name", f"channel.rx={OWN}"]
    assert cli("plot", "results.csv", "--out", name, *words).exit_code == 0
    own = IN_TEX if name == "a.tex" else OWN.replace("&", "&amp;")
    text = (tmp_path / name).read_text(encoding="utf-8")
    assert f"x {own}" in text and f"y {own}" in text and f"{own} = 3" in text


def test_the_command_sets_limits(cli, results, tmp_path):
    results.save("results.csv")
    cli("plot", "results.csv", "--out", "a.tex", "--xlim", "-5,12.5", "--ylim", "1e-6,")
    text = (tmp_path / "a.tex").read_text()
    assert "xmin=-5, xmax=12.5" in text and "ymin=1e-06" in text


def test_tex_cuts_a_line_far_outside_the_limits_and_keeps_its_slope(results, tmp_path):
    curve = results.where({"channel.rx": 2})
    curve.plot(tmp_path / "a.tex", xlim=(4.99, 5.01))
    (line,) = re.findall(r"coordinates \{(.*)\}", (tmp_path / "a.tex").read_text())
    x, y = np.array(re.findall(r"\(([\d.]+),([\d.]+)\)", line), float).T
    assert x == pytest.approx([4.8, 5.2])
    snr, fer = curve.column("mmse", "snr_db"), curve.column("mmse", "fer")
    assert np.log(y) == pytest.approx(np.interp(x, snr, np.log(fer)), abs=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"xlabel": 3}, "xlabel = 3: use text"),
        ({"xlim": 5}, "two finite numbers"),
        ({"xlim": "01"}, "two finite numbers"),
        ({"ylim": (0.1, np.inf)}, "two finite numbers"),
        ({"xlim": (9, 3)}, "from 9 to 3"),
        ({"xlim": (99, None)}, "from 99 to"),
        ({"ylim": (0, 1)}, "logarithmic"),
        ({"names": ["a"]}, "use a dict"),
        ({"names": {"channel.xr": "a"}}, "channel.rx"),
        ({"names": {"channel.rx": " "}}, "give it some text"),
    ],
)
def test_bad_options_are_refused(results, tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        results.plot(tmp_path / "a.png", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--xlim", "5"], "LOW,HIGH"),
        (["--ylim", "a,b"], "LOW,HIGH"),
        (["--ylim", "nan,1"], "finite"),
        (["--name", "Relays"], "like channel.rx=Relays"),
        (["--name", "n=a", "--name", "n=b"], "two names"),
        (["--name", "n=a"], "nothing was swept"),
    ],
)
def test_bad_flags_are_refused(cli, results, flags, words):
    curves(results, 1, 1).save("results.csv")
    ended = cli("plot", "results.csv", *flags)
    assert ended.exit_code == 2 and words in ended.stderr


def test_a_lone_receiver_tells_many_values_apart_by_colour(results):
    ax = axes_of(curves(results, 1, 6))
    assert entries(ax.figure)[:4] == ["receiver 0", "Doppler shift (Hz):", "0", "1"]
    drawn = {line.get_color() for line in ax.lines}
    assert drawn == {line.get_color() for line in ax.get_legend().legend_handles[2:8]}
    assert len(drawn) == 6


def test_a_long_sweep_is_shaded_and_loses_no_curve(results):
    ax = axes_of(curves(results, 2, 30))
    assert entries(ax.figure)[2:5] == ["Doppler shift (Hz):", "0 to 5", "6 to 11"]
    assert len({line.get_color() for line in ax.lines}) == 10
    assert sum((line.get_xdata() == 0).sum() for line in ax.lines) == 60


def test_a_long_sweep_shows_curves_of_one_point(results):
    ax = axes_of(curves(results, 2, 30).where(snr_db=10))
    assert sum(len(line.get_xdata()) for line in ax.lines if line.get_marker()) == 60


@pytest.mark.slow
@pytest.mark.parametrize(("size", "most"), [(None, (11, 6)), ("column", (3.5, 6.25))])
@pytest.mark.parametrize("counts", [(4, 5), (20, 1), (60, 1), (4, 250), (1000, 1), (70, 3)])
def test_a_figure_of_many_curves_keeps_its_size_and_its_axes(results, tmp_path, counts, size, most):
    figure = curves(results, *counts).plot(tmp_path / "a.svg", size=size)
    assert (figure.get_size_inches() <= most).all()
    assert (figure.axes[0].get_position().size * figure.get_size_inches() > (2.7, 1.8)).all()
    assert counts[1] == 1 or any("Doppler" in entry for entry in entries(figure))
    assert (counts[0] > 50) == bool(re.fullmatch(r"and \d+ more", entries(figure)[-1]))
