"""Commands for learning: the papers' figures, and one frame explained."""

from importlib import import_module, resources
from pathlib import Path
from typing import Annotated

import typer

import ifphy
from ifphy._core.errors import InputError, located, suggest
from ifphy.cli.first_run import announce_compiling
from ifphy.cli.guard import Plugins, Where, guarded, load_plugins, parse_where
from ifphy.cli.runs import File, Folder

_PACKAGE = "ifphy.experiments.studies"
_QUICK = 0.1
_STUDIES = {
    "zhan_6": ["zhan-6"],
    "zhan_7_8_14": ["zhan-7", "zhan-8", "zhan-14"],
    "zhan_9_15": ["zhan-9", "zhan-15"],
    "zhan_10_13": ["zhan-10", "zhan-13"],
    "zhan_12": ["zhan-12"],
    "ordentlich_1": ["ordentlich-1"],
    "he_7_to_10": ["he-7", "he-8", "he-9", "he-10"],
    "sakzad_2_3": ["sakzad-2", "sakzad-3"],
    "venturelli_2": ["venturelli-2"],
    "venturelli_3": ["venturelli-3"],
    "venturelli_4_5": ["venturelli-4", "venturelli-5"],
    "venturelli_6_7": ["venturelli-6", "venturelli-7"],
}
# These are from no paper.
_ONLY_BY_NAME = {name: [name] for name in ("contest", "conformance", "slot", "relays")}
_MAIN = """

if __name__ == "__main__":
    for figure in run(effort=1):
        figure.save(".")
        print(figure)
"""


@guarded
def reproduce(
    names: Annotated[
        list[str] | None,
        typer.Argument(help="Figures such as zhan-7, papers such as he, all, or a study."),
    ] = None,
    out: Folder = Path("results"),
    quick: Annotated[
        bool,
        typer.Option("--quick", help="A tenth of the draws; all the papers' figures by default."),
    ] = False,
) -> None:
    """List or rerun the papers' figures, with their claims beside our values."""
    from ifphy._core.text import write_atomically
    from ifphy.results.store import output_folder

    if not names and not quick:
        for study, figures in (_STUDIES | _ONLY_BY_NAME).items():
            subject = _source(study).splitlines()[0].strip('"').partition(": ")[2]
            print(f"{', '.join(figures):28}{subject}")
        return print(
            "Run some with: ifphy reproduce NAME ...; all or --quick runs the papers' figures"
        )
    called = {study: {"all", study.split("_")[0], *figures} for study, figures in _STUDIES.items()}
    called |= {study: set(figures) for study, figures in _ONLY_BY_NAME.items()}
    wanted, known = {name.lower() for name in names or ["all"]}, set().union(*called.values())
    for name in wanted - known:
        raise InputError(f"{name!r} is no figure; {suggest(name, sorted(known))}")
    output_folder(out)
    announce_compiling("theory")
    for study in (study for study in called if wanted & called[study]):
        script = out / f"{study}.py"
        if not script.exists():  # a user may have changed their copy
            write_atomically(script, (_source(study) + _MAIN).encode())
        for figure in import_module(f"{_PACKAGE}.{study}").run(_QUICK if quick else 1):
            figure.save(out)
            print(figure, flush=True)
    print(f"Wrote the plots, their data and the scripts that make them to {out}")


@guarded
def explain(
    file: File,
    snr_db: Annotated[float | None, typer.Option(help="Find a telling frame at this SNR.")] = None,
    frame: Annotated[
        str | None, typer.Option(help="Or this one, from the failures in results.csv.")
    ] = None,
    receiver: Annotated[
        str | None, typer.Option(help="A label of the results; the last IF receiver by default.")
    ] = None,
    out: Annotated[Path, typer.Option("--out", help="The page, or a folder for it.")] = Path(
        "explain.html"
    ),
    seed: Annotated[int | None, typer.Option(help="Another seed gives another frame.")] = None,
    plugins: Plugins = None,
    where: Where = None,
) -> None:
    """Follow one frame through the link, on a web page."""
    from ifphy._core.text import write_atomically

    if out.suffix.lower() in (".png", ".pdf", ".svg"):
        raise InputError(f"{out}: the page is HTML; end the name in .html")
    if file.is_file():
        announce_compiling("channels")
    load_plugins(plugins)
    experiment = ifphy.Experiment(file)
    links = experiment.links_at({key: values[-1] for key, values in parse_where(where).items()})
    with located(file):
        page = ifphy.explain(
            links,
            snr_db,
            frame=frame,
            receiver=receiver,
            seed=experiment.seed if seed is None else seed,
            sampling=experiment.sampling,
        )
    target = out if out.suffix.lower() in (".html", ".htm") else out / "explain.html"
    write_atomically(target, page.encode())
    print(f"Wrote {target}")


def _source(study: str) -> str:
    return resources.files(_PACKAGE).joinpath(f"{study}.py").read_text(encoding="utf-8")
