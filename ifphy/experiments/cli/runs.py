"""Commands that run experiments and handle their results."""

from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

import ifphy
from ifphy._core.errors import InputError
from ifphy.experiments.cli.guard import Workers, given, guarded

File = Annotated[Path, typer.Argument(metavar="EXPERIMENT", help="A TOML file; see ifphy init.")]
Folder = Annotated[Path, typer.Option("--out", help="The folder for the results.")]
Seed = Annotated[int | None, typer.Option(help="Use this seed instead of the file's.")]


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
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
    seed: Seed = None,
) -> None:
    """Simulate frame error rates; a second call resumes."""
    from ifphy.experiments.progress import print_table, results_table

    experiment = ifphy.Experiment(file)
    results = experiment.run(out, workers=workers, scheduler=scheduler, **given(seed=seed))
    results.plot(out / "fer.png", x=experiment.x, title=experiment.title)
    print_table(results_table(list(results)))
    print(f"Wrote {out / 'results.csv'} and {out / 'fer.png'}")


@guarded
def outage(
    file: File, out: Folder = Path("results"), workers: Workers = None, seed: Seed = None
) -> None:
    """Compute outage probability, outage rate and ergodic rate."""
    from ifphy.experiments.progress import outage_table, print_table
    from ifphy.experiments.store import output_folder

    experiment = ifphy.Experiment(file)
    output_folder(out)
    results = experiment.outage(workers=workers, **given(seed=seed))
    results.save(out / "outage.csv")
    for column in ("outage", "outage_rate", "ergodic_rate"):
        results.plot(out / f"{column}.png", y=column, title=experiment.title)
    print_table(outage_table(list(results)))
    print(f"Wrote {out / 'outage.csv'}, outage.png, outage_rate.png and ergodic_rate.png")


@guarded
def plot(
    runs: Annotated[list[Path], typer.Argument(help="Result folders, or their results.csv.")],
    out: Annotated[Path, typer.Option("--out", help="A .png, .pdf or .svg file.")] = Path(
        "fer.png"
    ),
    x: Annotated[str, typer.Option(help="snr_db or ebn0_db.")] = "snr_db",
    title: Annotated[str | None, typer.Option(help="A title above the plot.")] = None,
) -> None:
    """Redraw one run, or overlay several."""
    from dataclasses import replace

    points = []
    names = [path.resolve().name if path.is_dir() else path.resolve().parent.name for path in runs]
    for path, name in zip(runs, names if len(set(names)) == len(runs) else runs, strict=True):
        prefix = f"{name}: " if len(runs) > 1 else ""
        points += [
            replace(point, receiver=prefix + point.receiver) for point in ifphy.Results.load(path)
        ]
    ifphy.Results(points).plot(out, x=x, title=title)
    print(f"Wrote {out}")


@guarded
def merge(
    runs: Annotated[list[Path], typer.Argument(help="Result folders of one experiment.")],
    out: Annotated[Path, typer.Option("--out", help="The folder for the sum.")],
) -> None:
    """Add up runs with different seeds; no batch counts twice."""
    from ifphy.experiments.progress import print_table, results_table

    results = ifphy.merge(runs, out)
    results.plot(out / "fer.png")
    print_table(results_table(list(results)))
    print(f"Wrote {out / 'results.csv'} and {out / 'fer.png'}")
