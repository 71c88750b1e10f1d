"""Commands that run experiments and handle their results."""

from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

import ifphy
from ifphy._core.errors import InputError
from ifphy.cli.first_run import announce_compiling
from ifphy.cli.guard import Plugins, Workers, given, guarded, load_plugins

File = Annotated[Path, typer.Argument(metavar="EXPERIMENT", help="A TOML file; see ifphy init.")]
Folder = Annotated[Path, typer.Option("--out", help="The folder for the results.")]
Scheduler = Annotated[str | None, typer.Option(help="A Dask scheduler's address.")]
Seed = Annotated[int | None, typer.Option(help="Use this seed instead of the file's.")]
KeepCounts = Annotated[
    bool, typer.Option("--keep-counts", help="The edits of your own parts change no count.")
]


@guarded
def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("experiment.toml"),
) -> None:
    """Write a commented experiment file to start from."""
    path = path / "experiment.toml" if path.is_dir() else path
    if path.exists():
        raise InputError(f"{path}: exists already; give another name")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(resources.files("ifphy.experiments").joinpath("starter.toml").read_bytes())
    print(f"Wrote {path}. Next: ifphy run {path} --out results")


@guarded
def run(
    file: File,
    out: Folder = Path("results"),
    workers: Workers = None,
    scheduler: Scheduler = None,
    seed: Seed = None,
    plugins: Plugins = None,
    target_fer: Annotated[
        float | None, typer.Option(help="Choose the SNRs around this FER.")
    ] = None,
    outage: Annotated[bool, typer.Option(help="Work out the outage curves too.")] = True,
    keep_counts: KeepCounts = False,
) -> None:
    """Simulate frame error rates; a second call resumes."""
    announce_compiling("channels", 1 if scheduler else workers)
    from ifphy.results.progress import print_table, results_table

    load_plugins(plugins)
    experiment = ifphy.Experiment(file)
    options = given(seed=seed, target_fer=target_fer) | ({} if outage else {"outage": None})
    results = experiment.run(
        out, workers=workers, scheduler=scheduler, keep_counts=keep_counts, **options
    )
    results.plot(out / "fer.png", x=experiment.x, title=experiment.title)
    print_table(results_table(list(results)))
    pictures = "fer.png"
    if any("rounds" in point.measured for point in results):
        for column in ("first_fer", "goodput"):
            results.plot(out / f"{column}.png", x=experiment.x, y=column, title=experiment.title)
        pictures += ", first_fer.png and goodput.png"
    print(f"Wrote {out / 'results.csv'} and {out / pictures}")


@guarded
def outage(
    file: File,
    out: Folder = Path("results"),
    workers: Workers = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
    plugins: Plugins = None,
    keep_counts: KeepCounts = False,
) -> None:
    """Compute outage probability, outage rate and ergodic rate; a second call resumes."""
    announce_compiling("theory")
    from ifphy.results.progress import outage_table, print_table

    load_plugins(plugins)
    experiment = ifphy.Experiment(file)
    results = experiment.outage(
        out=out, workers=workers, scheduler=scheduler, keep_counts=keep_counts, **given(seed=seed)
    )
    for column in ("outage", "outage_rate", "ergodic_rate"):
        results.plot(out / f"{column}.png", y=column, title=experiment.title)
    print_table(outage_table(list(results)))
    print(f"Wrote {out / 'outage.csv'}, outage.png, outage_rate.png and ergodic_rate.png")


@guarded
def parts(plugins: Plugins = None) -> None:
    """List the codes, channels, precoders, front ends, decoders and receivers, with their keys."""
    from ifphy.experiments.files.reference import reference

    load_plugins(plugins)
    print(reference(), end="")


@guarded
def merge(
    runs: Annotated[list[Path], typer.Argument(help="Result folders of one experiment.")],
    out: Annotated[Path, typer.Option("--out", help="The folder for the sum.")],
    keep_counts: KeepCounts = False,
) -> None:
    """Add up runs with different seeds; no batch counts twice."""
    from ifphy.results.progress import print_table, results_table

    results = ifphy.merge(runs, out, keep_counts=keep_counts)
    results.plot(out / "fer.png")
    print_table(results_table(list(results)))
    names = (out / name for name in ("results.csv", "outage.csv"))
    print(f"Wrote {', '.join(str(x) for x in names if x.exists())} and {out / 'fer.png'}")
