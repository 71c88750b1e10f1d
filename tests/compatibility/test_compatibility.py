"""What users have written and stored keeps working.

New names and arguments may be added to api.txt, by running this file. Nothing may leave it, and
the files of a released format version never change.
"""

import inspect
import json
import shutil
from pathlib import Path

import pytest
import typer

import ifphy
from ifphy.cli import app

HERE = Path(__file__).parent
RUNNERS_VIEW = {
    "draw",
    "send",
    "outcome",
    "arguments",
    "slow_draws",
    "margin",
    "score",
    "symbols",
    "settings",
    "grounds",
    "coding",
    "whole_curves",
}
INTERNAL = {
    "check",
    "cautions",
    "fails_like",
    "measures_rate",
    "is_bound",
    "needs",
    "checked",
    "select",
    "slow",
    "made_of",
    "report",
    "as_linear",
    "traits",
    "gives_up_blocks",
    "message_lengths",
    "digit_codes",
    "stream_codes",
    "holds_sums",
    "is_uncoded",
    "sent_in",
    "diversity_on",
    "own_decoder",
    "first_design",
    "earlier_design",
    "least_margin",
    "probe_share",
    "message_of",
    "at_rate",
    "of_streams",
    "coloured_noise",
    "extended",
    "has_versions",
    "as_coset",
    "lies_in",
    "forecast",
    "sampled_by",
}  # hooks between the package's own layers
NEEDS_SIONNA = {"TransmitterBlock", "ReceiverBlock"}


def arguments(name, function):
    yield name
    try:
        parameters = inspect.signature(function).parameters.values()
    except TypeError, ValueError:
        return
    for place, parameter in enumerate(parameters):
        position = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"position {place}"
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{name}({parameter.name}{default}): {position}"


def exports(module):
    for name in module.__all__:
        full, value = (
            f"{module.__name__}.{name}",
            None if name in NEEDS_SIONNA else getattr(module, name),
        )
        if inspect.ismodule(value):
            yield from exports(value)
            continue
        yield from arguments(full, value)
        hidden = INTERNAL | (RUNNERS_VIEW if module is ifphy else set())
        for member in (
            dir(value) if inspect.isclass(value) and not issubclass(value, Exception) else ()
        ):
            if not member.startswith("_") and member not in hidden:
                yield from arguments(f"{full}.{member}", getattr(value, member))


def flags(name, command):
    yield name
    yield from (f"{name} {flag}" for option in command.params for flag in option.opts)
    for word, below in getattr(command, "commands", {}).items():
        yield from flags(f"{name} {word}", below)


def public_api():
    return [*exports(ifphy), *flags("$ ifphy", typer.main.get_command(app))]


def test_the_public_api_is_what_has_been_promised():
    assert set(public_api()) == set((HERE / "api.txt").read_text(encoding="utf-8").splitlines())


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.filterwarnings("ignore:.*(Singleton|not added|kept apart)")
def test_files_of_every_version_open_whole(tmp_path, version):
    folder = shutil.copytree(HERE / "version_1", tmp_path / "run")
    shutil.copytree(HERE / f"version_{version}", folder, dirs_exist_ok=True)  # what has changed
    code = ifphy.codes.load(folder / "code.json")
    assert (code.p, code.n, code.k, code.n_transmitted, code.blocks) == (3, 22, 10, 20, 2)
    stored = ifphy.Results.load(folder)
    assert stored.receivers[:4] == [
        "built: gm-mmse",
        "built: =joint",
        "stored: gm-mmse",
        "stored: =joint",
    ]
    assert ifphy.OutageResults.load(folder).column("=joint", "draws").tolist() == [1000, 1000]

    def counts(results):
        return [(p.frames, p.frame_errors, p.seconds) for p in results]

    assert counts(ifphy.merge([folder])) == counts(stored)
    experiment = ifphy.Experiment(folder / "experiment.toml")
    resumed = experiment.run(folder)
    assert counts(resumed)[:2] == counts(stored)[:2]
    assert set(counts(stored)) <= set(counts(ifphy.Results.load(folder)))
    # A seed still means the same frames; another CPU's rounding may flip a borderline one.
    assert [p.frame_errors for p in experiment.run()] == pytest.approx(
        [p.frame_errors for p in stored][:8], abs=2
    )


def test_a_stored_sweep_opens_whole_and_is_known_again(tmp_path, kept):
    folder = shutil.copytree(HERE / "version_2" / "sweep", tmp_path / "run")
    files = {name: (folder / name).read_text() for name in ("results.csv", "outage.csv")}
    for kind in (ifphy.Results, ifphy.OutageResults):
        assert kind.load(folder).points[1].swept == {"channel.rx": 3, "dither": "continuous"}
    experiment = ifphy.Experiment(folder / "experiment.toml")
    experiment.run(folder)
    experiment.outage(out=folder)
    assert kept(files, folder)
    assert len(json.loads((folder / "outage.json").read_text())["points"]) == 2


def test_a_stored_slot_opens_whole_and_is_known_again(tmp_path, kept):
    folder = shutil.copytree(HERE / "version_4" / "slot", tmp_path / "run")
    files = {"results.csv": (folder / "results.csv").read_text()}
    point = ifphy.Results.load(folder).points[0]
    assert (point.first_fer, point.rounds, point.goodput_share) == (0.25, 1.25, 0.8)
    ifphy.Experiment(folder / "experiment.toml").run(folder)
    assert kept(files, folder)


def test_summaries_of_both_versions_open_whole():
    today = ifphy.Results.load(HERE / "version_2").summary(0.1)
    for folder in ("version_3", "version_4"):
        stored = type(today).load(HERE / folder)
        assert stored.receivers == today.receivers
        assert [x.snr_db for x in stored] == pytest.approx([x.snr_db for x in today], nan_ok=True)


if __name__ == "__main__":
    promised = (HERE / "api.txt").read_text(encoding="utf-8").splitlines()
    lines = dict.fromkeys([*promised, *public_api()])
    (HERE / "api.txt").write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
