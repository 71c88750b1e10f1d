"""Folders from release 0.1.0, across the changes of algorithm that came after it."""

import json
import re
import shutil
import warnings
from pathlib import Path

import pytest

import ifphy
from ifphy.results.history import CHANGES

ROOT = Path(__file__).parents[2]
RELEASED = ROOT / "tests" / "compatibility" / "version_1"
BEFORE = " [without per-block-rates]"

pytestmark = pytest.mark.filterwarnings("ignore:.*(Singleton|kept apart|too few)")


@pytest.fixture
def old(tmp_path):
    return Path(shutil.copytree(RELEASED, tmp_path / "old"))


def rows(results):
    return {(p.receiver, p.snr_db): (p.frames, p.frame_errors, p.ber, p.seconds) for p in results}


def run(folder, out=None, **options):
    return ifphy.Experiment(folder / "experiment.toml").run(out, **options)


def test_resuming_goes_on_with_unchanged_curves_and_starts_changed_ones_afresh(old):
    stored = rows(ifphy.Results.load(old))
    with pytest.warns(UserWarning, match="not added") as caught:
        resumed = run(old, old, frames=700, errors=700)
    (notice,) = (str(x.message) for x in caught if "not added" in str(x.message))
    assert '"built: =joint", "stored: =joint"' in notice and "gm-mmse" not in notice
    assert [row[:3] for row in rows(resumed).values()] == [
        row[:3] for row in rows(run(old, frames=700, errors=700)).values()
    ]
    table = rows(ifphy.Results.load(old))
    assert len(table) == 12
    for (label, snr_db), row in stored.items():
        if "joint" in label:
            assert table[label + BEFORE, snr_db] == pytest.approx(row)


def test_no_count_leaves_the_store(old):
    with pytest.warns(UserWarning, match="not added"):
        run(old, old)
    before, after = (json.loads((x / "counts.json").read_text()) for x in (RELEASED, old))
    assert after["version"] == 2 and after["libraries"][0] == before["libraries"][0]
    assert all([key | {"changes": []}, count] in after["counts"] for key, count in before["counts"])


def test_the_earlier_formula_goes_on_with_the_earlier_counts(old):
    path = old / "experiment.toml"
    path.write_text(path.read_text().replace('llr = "joint"', 'llr = "joint", log_plus = "once"'))
    stored = rows(ifphy.Results.load(old))
    with pytest.warns(UserWarning, match="the error counts go on"):
        assert rows(run(old, old)) == {key: pytest.approx(row) for key, row in stored.items()}
    assert len(ifphy.Results.load(old)) == 8


@pytest.mark.parametrize("order", [1, -1])
def test_merging_adds_only_counts_of_one_algorithm(old, tmp_path, order):
    run(old, tmp_path / "new", seed=8, snr_db=14)
    with pytest.warns(UserWarning, match='"built: =joint", "stored: =joint": .* not added'):
        merged = ifphy.merge([old, tmp_path / "new"][::order], tmp_path / "sum")
    assert merged.column("built: gm-mmse", "frames").tolist() == [500, 1000]
    assert merged.column("built: =joint", "frames").tolist() == [500]
    assert merged.column("built: =joint" + BEFORE, "frames").tolist() == [500, 500]
    assert set(merged.column("built: =joint" + BEFORE, "status")) == {"superseded"}
    assert merged.column("built: gm-mmse", "outage")[0] == 0.1640625  # only the draws have changed
    assert merged.column("built: =joint" + BEFORE, "outage")[1] == 0.00628
    assert merged.column("built: =joint", "outage")[0] < 0.005
    with pytest.warns(UserWarning, match="not added"):
        assert rows(ifphy.merge([tmp_path / "sum", old])) == rows(merged)


def test_the_command_line_tells_and_plots(cli, old):
    assert cli("plot", old, "--out", "old.png").exit_code == 0
    result = cli("run", old / "experiment.toml", "--out", old)
    assert result.exit_code == 0 and 'warning: "built: =joint"' in result.stderr
    assert cli("plot", old, "--out", "both.svg").exit_code == 0
    assert "[without" in Path("both.svg").read_text(encoding="utf-8")


def test_rare_events_start_afresh_when_only_the_rate_that_steers_them_has_changed(tmp_path):
    channel = ifphy.channels.Rayleigh(2, 2, 2)
    link = ifphy.Link(ifphy.codes.root_ldpc(32), channel, ["gm-if-lll"])
    found = []
    for sampling in ("plain", "rare-event"):
        ifphy.simulate(link, 9, frames=9, sampling=sampling, out=tmp_path / sampling)
        curves = json.loads((tmp_path / sampling / "counts.json").read_text())["curves"]
        found.append(curves["gm-if-lll"]["editions"][0]["fer"])
    assert found == [[], ["per-block-rates", "rare-event-score"]]


def test_every_change_is_documented_and_named_in_one_place():
    files = {p.name: p.read_text(encoding="utf-8") for p in (ROOT / "ifphy").rglob("*.py")}
    page = (ROOT / "docs" / "upgrading.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `([a-z]+-[a-z-]+)` \|", page, re.MULTILINE)) == set(CHANGES)
    naming = {name for name, text in files.items() for x in CHANGES if f'"{x}"' in text}
    assert naming == {"history.py", "editions.py"}


class Own:
    label = "own"

    def receive(self, *given):
        return ifphy.receivers.from_scheme("gm-if").receive(*given)


@pytest.mark.parametrize(
    ("correlation", "receiver", "cause"), [(0.9, "mmse", "correlation"), (0, Own(), "own parts")]
)
def test_a_change_that_the_folder_cannot_show_is_named_once(tmp_path, correlation, receiver, cause):
    channel = ifphy.channels.Rayleigh(2, 2, rx_correlation=correlation)
    link = ifphy.Link(ifphy.codes.uncoded(4), channel, [receiver])
    ifphy.simulate(link, 9, frames=9, out=tmp_path)
    store = tmp_path / "counts.json"
    store.write_text(store.read_text().replace(ifphy.__version__, "0.1.0"))
    with pytest.warns(UserWarning, match=cause):
        ifphy.simulate(link, 9, frames=19, out=tmp_path)
    with warnings.catch_warnings(action="error"):
        ifphy.simulate(link, 9, frames=29, out=tmp_path)
