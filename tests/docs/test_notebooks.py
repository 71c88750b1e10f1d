"""The notebooks store what their code gives today, and the course's exercises can be checked.

To store the output anew: make notebooks

Printed numbers may differ from the stored ones by one in their last decimal. A cell with the tag
"simulated" gets more room, since CPUs round differently and that can change a borderline frame.
"""

import base64
import copy
import importlib.util
import io
import itertools
import re
import shutil
from pathlib import Path

import nbformat
import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from PIL import Image
from scipy.ndimage import gaussian_filter

FOLDER = Path(__file__).parents[2] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
COURSE = [path for path in NOTEBOOKS if path.name[0].isdigit()]
ANSWERS = Path(__file__).with_name("course_answers.py")
MOST_BYTES = 150_000
MOST_PICTURE_DISTANCE = 0.25
NUMBER = re.compile(r"(-?\d+(?:\.\d*)?)")
MACHINE_PATH = re.compile(
    r"(?<![\w.])/(home|Users|root|tmp|var|usr|opt|mnt|work)/|\b[A-Z]:\\\\\w|site-packages"
)
SPOIL = """
import numpy as _np
for _name in [*(x for x in globals() if x[0] != "_"), "sum", "min", "max", "abs", "round", "print"]:
    if isinstance(_value := globals().get(_name), _np.ndarray) and _value.flags.writeable:
        _value[...] = 0
    globals()[_name] = 3
"""

_spec = importlib.util.spec_from_file_location("refresh", FOLDER / "refresh.py")
refresh = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(refresh)


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", ())]


def pictures(cell):
    return [x.data["image/png"] for x in cell.outputs if "image/png" in x.get("data", {})]


def printed(cell):
    return "".join(x.get("text") or x.get("data", {}).get("text/plain", "") for x in cell.outputs)


def faults(path):
    """What is wrong with a stored notebook, as far as can be told without running it."""
    notebook, text = nbformat.read(path, 4), path.read_text(encoding="utf-8")
    nbformat.validate(notebook)
    cells = [cell for cell in refresh.code_cells(notebook) if cell.source.strip()]
    outputs = [output for cell in cells for output in cell.outputs]
    stamp = notebook.metadata.get("ifphy", {}).get("code_hash")
    found = {
        "edited": stamp != refresh.code_hash(notebook),
        "not run in order": [x.execution_count for x in cells] != list(range(1, len(cells) + 1)),
        "no picture": not any(map(pictures, cells)),
        "too big": path.stat().st_size > MOST_BYTES,
        "machine path": MACHINE_PATH.search(re.sub(r'"image/png": ".*"', "", text)),
        "error": any(x.output_type == "error" or x.get("name") == "stderr" for x in outputs),
        "timestamps": any("execution" in cell.metadata for cell in cells),
        "widgets": "widgets" in notebook.metadata or refresh.WIDGET in text,
    }
    return [fault for fault, present in found.items() if present]


def same_text(stored, fresh, simulated=False):
    old, new = NUMBER.split(stored), NUMBER.split(fresh)
    if [words.split() for words in old[::2]] != [words.split() for words in new[::2]]:
        return False
    for a, b in zip(old[1::2], new[1::2], strict=True):
        last_place = 10.0 ** -max(len(x.partition(".")[2]) for x in (a, b))
        room = 2 if simulated else 1 if "." in a else 0
        if abs(float(a) - float(b)) > (room + 0.01) * last_place:
            return False
    return True


def blurred_colours(png):
    """Where a picture has which colour. Grey counts as blank, so that fonts and ticks drop out."""
    rgb = np.asarray(Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB"), np.float32)
    colour = rgb - rgb.min(axis=-1, keepdims=True)
    coarse = Image.fromarray(colour.astype(np.uint8)).resize((160, 120), Image.Resampling.BOX)
    return gaussian_filter(np.asarray(coarse, float), (4, 4, 0))


def picture_distance(stored, fresh):
    """From 0 for the same coloured marks, to 1 for marks that have no place in common."""
    a, b = (x / max(np.linalg.norm(x), 1e-9) for x in map(blurred_colours, (stored, fresh)))
    return np.linalg.norm(a - b) / np.sqrt(2)


def differences(stored, fresh):
    found = []
    for old, new in zip(refresh.code_cells(stored), refresh.code_cells(fresh), strict=True):
        where = f"cell [{old.execution_count}]"
        if not same_text(printed(old), printed(new), old in tagged(stored, "simulated")):
            found.append(f"{where} stores\n{printed(old)}but prints\n{printed(new)}")
        before, now = pictures(old), pictures(new)
        distances = map(picture_distance, before, now, strict=False)
        if len(before) != len(now) or max(distances, default=0) > MOST_PICTURE_DISTANCE:
            found.append(f"{where} draws another picture")
    return found


def a_students_work(notebook):
    """Cells that try each placeholder, spoil every variable, and then try all of the answers."""
    exercises = tagged(notebook, "exercise")
    calls = [cell.source.rpartition("\n# ")[2] for cell in exercises]
    cells = [f"import pytest\nwith pytest.raises(AssertionError):\n    {call}" for call in calls]
    cells += [SPOIL, f"import runpy\nanswers = runpy.run_path({str(ANSWERS)!r})"]
    for cell, call in zip(exercises, calls, strict=True):
        check = call.partition("(")[0]
        tests = ("accepts_the_right", "refuses_the_wrong")
        cells += [cell.source, *(f"answers[{x!r}]({check[6:]!r}, {check})" for x in tests)]
    return [new_code_cell(code) for code in cells]


@each(NOTEBOOKS)
def test_a_notebook_is_small_and_clean_and_was_run_after_its_last_edit(path):
    assert not faults(path), "run: make notebooks"


@pytest.mark.slow
@each(NOTEBOOKS)
def test_a_notebook_still_gives_its_stored_output_and_its_checks_outlast_its_variables(
    path, tmp_path, monkeypatch
):
    """It runs as after a download, with only the modules that docs/course.md names."""
    for name in ["course_checks.py"] if path in COURSE else ["lab_controls.py", "lab_view.py"]:
        shutil.copy(FOLDER / name, tmp_path)
    monkeypatch.setattr(refresh, "FOLDER", tmp_path)
    stored = nbformat.read(path, 4)
    extended = copy.deepcopy(stored)
    extended.cells += a_students_work(stored)
    fresh = refresh.tidy(refresh.execute(extended))
    del fresh.cells[len(stored.cells) :]
    found = differences(stored, fresh)
    assert not found, "\n".join(
        [*found, "If that is right, run make notebooks and mend the prose."]
    )


def test_the_course_has_eight_lessons_and_each_leads_to_the_next():
    assert [path.name[0] for path in COURSE] == list("12345678")
    for path, following in itertools.pairwise(COURSE):
        assert f"]({following.name})" in path.read_text(encoding="utf-8")


@each(COURSE)
def test_a_lesson_has_prose_and_described_pictures(path):
    notebook = nbformat.read(path, 4)
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert prose.startswith("# ") and prose.count("\n# ") == 0
    assert len(re.sub(r"\$+[^$]*\$+", "", prose).split()) >= 700
    drawing = [cell for cell in refresh.code_cells(notebook) if pictures(cell)]
    assert len(drawing) >= 2 and all(cell.metadata.mystnb.image.alt for cell in drawing)


@each(COURSE)
def test_every_exercise_has_a_check_that_its_solution_passes(path):
    notebook = nbformat.read(path, 4)
    exercises, solutions = tagged(notebook, "exercise"), tagged(notebook, "solution")
    assert len(exercises) >= 3
    for number, (exercise, solution) in enumerate(zip(exercises, solutions, strict=True), 1):
        check = f"check_{path.name[0]}_{number}"
        assert exercise.source.startswith(f"from course_checks import {check}\n\n# {check}(")
        assert not exercise.outputs
        assert f"{check}(" in solution.source and "Right" in printed(solution)


def test_the_check_of_hard_decisions_uses_the_lessons_own_frames():
    """Its solution says that the same samples now lose many more frames."""
    notebook = nbformat.read(COURSE[3], 4)
    lost = re.fullmatch(r"Right. Frames lost: (\d+)\n", printed(tagged(notebook, "solution")[2]))
    assert 95 <= int(lost[1]) <= 99


# The checks above, on notebooks that are known to be stale.


def plot(slope=1.0, dpi=100, **settings):
    with rc_context(settings):
        ax = Figure(figsize=(6.4, 3.6), layout="constrained").subplots()
        snr_db = np.arange(0, 31, 5)
        ax.semilogy(snr_db, 10 ** (-slope * snr_db / 10), "s-", label="one")
        ax.semilogy(snr_db, 10 ** (-2 * snr_db / 10), "o-", label="two")
        ax.set(xlabel="SNR (dB)", ylabel="FER")
        ax.legend(loc="lower left")
        ax.figure.savefig(file := io.BytesIO(), format="png", dpi=dpi)
    return base64.b64encode(file.getvalue()).decode()


@pytest.fixture
def sample():
    outputs = [
        new_output("stream", text="2.66\n"),
        new_output("display_data", {"image/png": plot()}),
    ]
    cell = new_code_cell("show(20)", execution_count=1, outputs=outputs)
    return refresh.tidy(new_notebook(cells=[new_markdown_cell("# Title"), cell]))


def added(output):
    return lambda cell: cell.outputs.append(output)


SPOILERS = {
    "edited": lambda cell: cell.update(source="show(30)"),
    "not run in order": lambda cell: cell.update(execution_count=7),
    "no picture": lambda cell: cell.update(outputs=[]),
    "too big": added(new_output("stream", text="x" * MOST_BYTES)),
    "machine path": added(new_output("stream", text="saved /home/me/fer.png")),
    "error": added(new_output("error", ename="NameError", evalue="show", traceback=[])),
    "timestamps": lambda cell: cell.metadata.update(execution={"iopub.status.idle": "2026"}),
    "widgets": added(new_output("display_data", {refresh.WIDGET: {"model_id": "1"}})),
}


@pytest.mark.parametrize("fault", SPOILERS)
def test_a_fault_is_found_without_a_run_and_new_prose_is_none(fault, sample, tmp_path):
    sample.cells[0].source += "\n\nNew prose."
    nbformat.write(sample, path := tmp_path / "sample.ipynb")
    assert faults(path) == []
    SPOILERS[fault](sample.cells[1])
    nbformat.write(sample, path)
    assert faults(path) == [fault]


@pytest.mark.parametrize(
    ("fresh", "exact", "simulated"),
    [
        ("if  loses 1 at 13.7 dB", True, True),
        ("if loses 1 at 13.8 dB", True, True),
        ("if loses 2 at 13.7 dB", False, True),
        ("if loses 1 at 13.9 dB", False, True),
        ("if loses 1 at 14.0 dB", False, False),
        ("if loses 9 at 13.7 dB", False, False),
        ("if loses 1 at -13.7 dB", False, False),
        ("if loses 1 at nan dB", False, False),
        ("zf loses 1 at 13.7 dB", False, False),
        ("", False, False),
    ],
)
def test_text_may_differ_only_by_rounding(fresh, exact, simulated):
    stored = "if loses 1 at 13.7 dB"
    assert (same_text(stored, fresh), same_text(stored, fresh, True)) == (exact, simulated)


def test_a_picture_may_change_its_lettering_but_not_its_curves():
    stored = refresh.shrink(plot())
    restyled = plot(dpi=80, **{"font.family": "serif", "font.size": 11, "xtick.direction": "in"})
    assert picture_distance(stored, restyled) < MOST_PICTURE_DISTANCE / 2
    assert picture_distance(stored, plot(slope=1.3)) > MOST_PICTURE_DISTANCE


def test_tidying_keeps_a_widgets_still_picture_and_nothing_of_the_machine(sample):
    view = {refresh.WIDGET: {"model_id": "1"}, "text/plain": "VBox(...)"}
    cell, sample.metadata.widgets = sample.cells[1], {"state": {}}
    cell.outputs = [
        new_output("stream", text="2."),
        new_output("stream", name="stderr", text="Matplotlib is building the font cache"),
        new_output("stream", text="66\n"),
        new_output("display_data", view),
        new_output("display_data", view | {"image/png": plot()}),
    ]
    refresh.tidy(sample)
    text, picture = cell.outputs
    assert text.text == "2.66\n" and list(picture.data) == ["image/png"]
    assert len(picture.data["image/png"]) < len(plot()) / 2
    assert "widgets" not in sample.metadata

    cell.outputs.append(new_output("stream", name="stderr", text="cell.py:1: UserWarning: rough"))
    with pytest.raises(RuntimeError, match="rough"):
        refresh.tidy(sample)


@pytest.mark.slow
def test_a_change_outside_a_notebook_makes_it_stale_until_it_is_refreshed(tmp_path, monkeypatch):
    cells = [
        "import os\nimport matplotlib.pyplot as plt\nslope = float(os.environ['SLOPE'])",
        "print(f'{slope:.2f}')",
        "plt.plot([0, slope])\nplt.ylim(0, 2);",
    ]
    path = tmp_path / "sample.ipynb"
    nbformat.write(new_notebook(cells=[new_code_cell(code) for code in cells]), path)
    monkeypatch.setenv("SLOPE", "1")
    refresh.refresh(path)
    before = nbformat.read(path, 4)
    assert faults(path) == []

    monkeypatch.setenv("SLOPE", "2")
    fresh = refresh.tidy(refresh.execute(before))
    assert differences(before, fresh) == [
        "cell [2] stores\n1.00\nbut prints\n2.00\n",
        "cell [3] draws another picture",
    ]
    refresh.refresh(path)
    assert differences(nbformat.read(path, 4), fresh) == []
