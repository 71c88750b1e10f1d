"""The lab shows the right numbers at every position, and a still picture without widgets."""

import base64
import importlib
import io
import itertools
import re
import sys
from pathlib import Path

import nbformat
import numpy as np
import pytest
from PIL import Image

FOLDER = Path(__file__).parents[2] / "notebooks"
WIDGET = "application/vnd.jupyter.widget-view+json"
NOTEBOOK = nbformat.read(FOLDER / "lab.ipynb", 4)
CHANNELS = [*np.random.default_rng(0).uniform(-2.5, 2.5, (5, 2, 2)), [[0.7, 1.3], [0.8, 1.5]]]


@pytest.fixture(scope="module")
def measure():
    (cell,) = (cell for cell in NOTEBOOK.cells if "measure" in cell.metadata.get("tags", ()))
    exec(cell.source, names := {})
    return names["measure"]


@pytest.fixture
def controls(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    yield importlib.import_module("lab_controls")
    del sys.modules["lab_controls"]


@pytest.fixture
def lab(controls, measure):
    return controls.Lab(measure)


def pictures(lab):
    return re.findall(r'src="(.*?)"', lab.pictures.value)


def texts(panel):
    return [readout.text.replace("−", "-") for readout in panel.readouts]


def bits(ratio):
    return max(np.log2(ratio) / 2, 0)


@pytest.mark.parametrize("snr_db", [0, 15, 30])
@pytest.mark.parametrize("h", CHANNELS)
def test_noise_and_rates_agree_with_closed_forms_and_brute_force(measure, h, snr_db):
    h = np.array(h)
    state, gram = measure(h, snr_db, 5), 10 ** (snr_db / 10) * h.T @ h
    m = np.linalg.inv(np.eye(2) + gram)
    rows = np.array([a for a in itertools.product(range(-40, 41), repeat=2) if any(a)])
    noises = np.einsum("ri,ij,rj->r", rows, m, rows)
    best = rows[noises.argmin()]
    first, second = noises.min(), noises[rows @ [best[1], -best[0]] != 0].min()
    zf, predicted = np.diag(np.linalg.inv(gram)), np.linalg.det(m) / first
    noise = {"zf": zf, "mmse": np.diag(m), "if": [first, second], "sif": [first, predicted]}
    rate = {scheme: bits(1 / max(pair)) for scheme, pair in noise.items()}
    rate["zf"] = bits(1 + 1 / zf.max())
    rate["ml"] = min(bits(1 / np.linalg.det(m)) / 2, bits(1 + np.diag(gram).min()))

    assert state.rate == pytest.approx(rate)
    assert state.g @ state.g.T == pytest.approx(m)
    for scheme, pair in noise.items():
        assert state.noise[scheme] == pytest.approx(pair)


@pytest.mark.parametrize("q", [2, 3, 5, 7])
@pytest.mark.parametrize("h", CHANNELS)
def test_the_samples_belong_to_the_rows_and_the_noise_that_are_shown(measure, h, q):
    state, spacing = measure(np.array(h), 20, q, samples=10_000), np.sqrt(12 / (q**2 - 1))
    c = np.round(state.x / spacing + (q - 1) / 2)
    for scheme, before in state.before.items():
        a, after = state.a[scheme], state.after[scheme]
        assert abs(np.linalg.det(a)) == pytest.approx(1)
        power = np.mean((before - a @ c) ** 2, axis=1) * spacing**2
        assert power == pytest.approx(state.noise[scheme], rel=0.06)
        assert after.min() >= -0.5 and after.max() <= q - 0.5
        assert (before - after) / q == pytest.approx(np.round((before - after) / q), abs=1e-4)
        solved = np.round(np.linalg.inv(a)) @ np.round(after) % q
        assert np.mean(state.wrong[scheme] != (solved != c).any(axis=0)) < 1e-3


def test_the_panels_print_and_draw_the_measured_numbers(lab):
    lab.preset.value = "nearly singular"
    _, lattice, bars, *samples = lab.panels.panels
    assert texts(lattice) == ["(1, 0)", "(0, 1)", "(1, 2)", "(6, 11)", "0.2"]
    assert texts(bars)[:4] == ["16.0", "-1.2", "-14.0", "-14.0"]
    assert texts(bars)[4:] == ["0.02", "0.20", "2.32", "2.32", "3.08"]
    assert {scheme: bar.get_xdata()[1] for scheme, bar in bars.bars.items()} == lab.state.rate

    tips = np.array([a.get_xydata()[1] for s in ("mmse", "if") for a in lattice.arrows[s]])
    noises = np.concatenate([lab.state.noise["mmse"], lab.state.noise["if"]])
    lengths = (tips**2).sum(axis=1)
    assert lengths / lengths[0] == pytest.approx(noises / noises[0])
    assert all(np.isclose(lattice.points.get_xydata(), tip).all(axis=1).any() for tip in tips)
    for panel in samples:
        black = len(panel.clouds[1][1].get_xdata())
        assert black == lab.state.wrong[panel.scheme].sum()
        assert float(texts(panel)[0].split()[0]) == pytest.approx(black / 8, abs=0.051)


def test_every_control_changes_the_picture_and_going_back_restores_it(lab):
    start = pictures(lab)
    assert len(start) == 6
    for slider in lab.sliders:
        slider.value -= 0.5
        assert all(old != new for old, new in zip(start, pictures(lab), strict=True))
        slider.value += 0.5
        assert pictures(lab) == start
    lab.alphabet.value = 3
    changed = [old != new for old, new in zip(start, pictures(lab), strict=True)]
    assert changed == [True, False, False, True, True, True]  # rows and rates do not depend on q


def test_each_slider_moves_its_own_entry(lab):
    for slider, value in zip(lab.sliders, (0.1, 0.2, 0.3, 0.4, 5), strict=True):
        slider.value = value
    assert (lab.state.h.tolist(), lab.state.snr_db) == ([[0.1, 0.2], [0.3, 0.4]], 5)


def test_typed_numbers_are_read_in_all_their_forms(controls):
    forms = ["-1.5", "−1.50", "–1.5", "—1.5", "‑1.5", " − 1,5 ", "-15e−1", "-1.5 dB", "-.15E1"]
    assert {controls.read_number(text) for text in forms} == {-1.5}
    assert [controls.read_number(text) for text in ("+2", "2.", "٢")] == [2, 2, 2]
    others = ["", "−", "--1", "1.2.3", "1 2", "1/2", "1x", "nan", "inf", "1_0"]
    assert {controls.read_number(text) for text in others} == {None}


def test_a_box_follows_its_slider_and_takes_a_value_or_says_why_not(lab):
    *_, h22, snr = lab.entries
    assert not any(slider.readout for slider in lab.sliders)  # which cannot read its own minus
    lab.preset.value = "orthogonal"
    assert [entry.text.value for entry in lab.entries] == ["1.00", "1.00", "1.00", "-1.00", "20.0"]
    for entry, typed, shown, notice in [
        (h22, "−1.15", "-1.15", None),
        (h22, "<b>", "-1.15", "“&lt;b&gt;” is not a number"),
        (h22, "-1,150", "-1.15", None),
        (h22, "1e999", "2.50", "from -2.5 to 2.5"),
        (h22, "7", "2.50", "so it is now 2.50"),
        (snr, "−3.3 dB", "-3.5", "steps of 0.5"),
    ]:
        entry.text.value = typed
        assert (entry.text.value, entry.slider.value) == (shown, float(shown))
        assert (lab.state.snr_db if entry is snr else lab.state.h[1, 1]) == float(shown)
        assert notice in lab.notice.value if notice else not lab.notice.value
    snr.slider.value = 10
    assert (snr.text.value, lab.notice.value) == ("10.0", "")


def test_a_preset_costs_one_frame_and_the_menu_follows_the_sliders(controls, lab, measure):
    calls = []
    lab.measure = lambda *setting: calls.append(setting) or measure(*setting)
    for name, values in reversed(controls.PRESETS.items()):
        lab.preset.value = name
        assert (*lab.state.h.ravel(), lab.state.snr_db) == values and lab.preset.value == name
    assert len(calls) == len(controls.PRESETS)
    lab.sliders[0].value = 0
    assert lab.preset.value == controls.OWN


@pytest.mark.parametrize(
    ("entries", "singular"),
    [
        ((0, 0, 0, 0), True),
        ((0.01, 0, 0, 0), True),
        ((2.5, 2.5, 2.5, 2.5), True),
        ((0.1, 0.3, -0.7, -2.1), True),
        ((2.5, 2.49, -2.49, -2.48), False),
        ((2.5, 2.5, 2.5, -2.5), False),
        ((0.01, 0, 0, -0.01), False),
    ],
)
def test_extreme_positions_give_finite_numbers_and_pictures(lab, measure, entries, singular):
    snr = lab.sliders[-1]
    for snr_db, q in itertools.product((snr.min, snr.max), (2, 7)):
        state = measure(np.reshape(entries, (2, 2)).astype(float), snr_db, q)
        lab.panels.draw(state)
        _, lattice, bars, zf, *_ = lab.panels.panels
        rates = [state.rate[scheme] for scheme in ("zf", "mmse", "if", "sif", "ml")]
        assert rates[0] >= 0 and rates[-1] < 9 and (np.diff(rates) > -1e-9).all()
        assert all(np.isfinite(samples).all() for samples in state.after.values())
        assert len(lattice.points.get_xdata()) < 50_000
        assert ("∞" in texts(bars)) == ("no inverse" in texts(zf)[0]) == singular


@pytest.mark.parametrize(
    ("preset", "moves", "rates", "rows"),
    [
        ("orthogonal", {}, {"zf": 3.83, "ml": 3.83}, [[0, 1], [1, 0]]),
        ("orthogonal", {3: 0}, {"zf": 2.84, "if": 3.33}, [[1, 0], [1, 1]]),
        ("integer", {}, {}, [[1, 1], [2, 1]]),
        ("nearly singular", {4: 0}, {}, [[0, 1], [1, 1]]),
        ("nearly singular", {4: 40}, {"mmse": 0.31, "if": 3.79, "ml": 3.97}, [[1, 2], [7, 13]]),
        ("singular", {4: 20}, {"if": 1.16, "ml": 2.32}, None),
        ("singular", {4: 40}, {"if": 1.16, "ml": 3.98}, None),
        ("skewed", {}, {"if": 3.17, "sif": 3.33, "ml": 3.33}, None),
        ("skewed", {1: 0}, {"if": 3.33, "ml": 3.33}, None),
        ("skewed", {1: 1}, {"if": 3.33, "ml": 3.33}, None),
    ],
)
def test_the_exercises_show_what_they_promise(controls, measure, preset, moves, rates, rows):
    *entries, snr_db = (dict(enumerate(controls.PRESETS[preset])) | moves).values()
    state = measure(np.reshape(entries, (2, 2)), snr_db, controls.FIRST_ALPHABET)
    assert rows is None or sorted(state.a["if"].tolist()) == rows
    for scheme, rate in rates.items():
        assert round(state.rate[scheme], 2) == rate and str(rate) in NOTEBOOK.cells[-1].source
    if preset == "integer":
        assert not state.wrong["if"].any() and round(state.wrong["zf"].mean(), 2) == 0.1


def test_one_output_holds_the_widgets_and_the_still(lab):
    assert set(lab._repr_mimebundle_()[0]) == {WIDGET, "image/png", "text/plain"}


def test_without_ipywidgets_the_still_shows(controls, measure, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    data, _ = importlib.reload(controls).Lab(measure)._repr_mimebundle_()
    assert set(data) == {"image/png", "text/plain"}
    assert np.std(Image.open(io.BytesIO(base64.b64decode(data["image/png"])))) > 20


def test_the_file_stores_one_still_and_no_widgets():
    (output,) = (output for cell in NOTEBOOK.cells for output in cell.get("outputs", ()))
    assert "image/png" in output.data and WIDGET not in output.data
    assert "widgets" not in NOTEBOOK.metadata
    assert (FOLDER / "lab.ipynb").stat().st_size <= 150_000
