"""Commands that turn stored results into figures and tables."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

import ifphy
from ifphy._core.errors import InputError
from ifphy.cli.guard import Json, Where, given, guarded, parse_where, print_json

Runs = Annotated[list[Path], typer.Argument(help="Result folders, or their CSV files.")]

_OUTAGE_COLUMNS = ("outage_rate", "ergodic_rate")


@guarded
def plot(
    runs: Runs,
    out: Annotated[
        Path, typer.Option("--out", help="A .png, .pdf, .svg or .eps file, or .tex for pgfplots.")
    ] = Path("fer.png"),
    x: Annotated[str, typer.Option(help="A column, or a swept key.")] = "snr_db",
    title: Annotated[str | None, typer.Option(help="A title above the plot.")] = None,
    y: Annotated[
        str | None, typer.Option(help="A column; or with --fer, snr_db, gap_db or slope.")
    ] = None,
    fer: Annotated[float | None, typer.Option(help="Draw the SNR that this FER needs.")] = None,
    where: Where = None,
    outage: Annotated[bool, typer.Option(help="Draw the outage curves too.")] = True,
    size: Annotated[str | None, typer.Option(help="column or page, of a journal.")] = None,
    xlabel: Annotated[str | None, typer.Option(help="The label of the horizontal axis.")] = None,
    ylabel: Annotated[str | None, typer.Option(help="That of the vertical axis.")] = None,
    xlim: Annotated[str | None, typer.Option(help="LOW,HIGH of the horizontal axis.")] = None,
    ylim: Annotated[str | None, typer.Option(help="The same, as 1e-4,1; or 1e-4, alone.")] = None,
    name: Annotated[
        list[str] | None, typer.Option(help="What to call a swept key, as channel.rx=Relays.")
    ] = None,
) -> None:
    """Draw any column of one run, or of several."""
    if y in _OUTAGE_COLUMNS or all(map(_holds_only_outage, runs)):
        if fer is not None:
            raise InputError("--fer reads the results of ifphy run, not of ifphy outage; drop it")
        table, options = _joined(ifphy.OutageResults, runs), given(y=y)
    else:
        table, options = _joined(ifphy.Results, runs), given(y=y, fer=fer, outage=outage)
    options |= given(xlabel=xlabel, ylabel=ylabel, names=_names(name or []))
    options |= given(xlim=_limits("--xlim", xlim), ylim=_limits("--ylim", ylim))
    table.where(parse_where(where)).plot(out, x=x, size=size, title=title, **options)
    print(f"Wrote {out}")


@guarded
def summary(
    runs: Runs,
    fer: Annotated[float, typer.Option(help="The target.")] = 0.01,
    as_json: Json = False,
    latex: Annotated[bool, typer.Option("--latex", help="Print a LaTeX table.")] = False,
    where: Where = None,
) -> None:
    """Print each curve's SNR at a target FER, its gap to outage and its slope."""
    from ifphy.results.progress import print_table, text_table

    if as_json and latex:
        raise InputError("--json and --latex exclude each other; drop one")
    found = _joined(ifphy.Results, runs).where(parse_where(where)).summary(fer)
    if as_json:
        print_json([{key: _finite(x) for key, x in row.record().items()} for row in found])
    elif latex:
        print(found.latex())
    else:
        print(f"At FER {fer:g}:")
        print_table(text_table(found.cells()))


def _limits(flag: str, text: str | None) -> tuple[float | None, float | None] | None:
    """Read LOW,HIGH. Either may be left out."""
    if text is None:
        return None
    try:
        low, high = (float(end) if end.strip() else None for end in text.split(","))
    except ValueError:
        raise InputError(f"{flag} {text!r} cannot be read; write LOW,HIGH like 0.001,1") from None
    return low, high


def _names(pairs: list[str]) -> dict[str, str]:
    """Read KEY=NAME."""
    names = {}
    for pair in pairs:
        key, equals, words = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise InputError(f"--name {pair!r} cannot be read; write it like channel.rx=Relays")
        if key in names:
            raise InputError(f"--name gives {key} two names; drop one")
        names[key] = words
    return names


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _holds_only_outage(path: Path) -> bool:
    from ifphy.results.outage_store import holds_only_outage

    return holds_only_outage(path) if path.is_dir() else path.name == "outage.csv"


def _joined(kind: Any, runs: list[Path]) -> Any:
    """The rows of several runs, under the names of their folders."""
    points = []
    names = [path.resolve().name if path.is_dir() else path.resolve().parent.name for path in runs]
    for path, name in zip(runs, names if len(set(names)) == len(runs) else runs, strict=True):
        prefix = f"{name}: " if len(runs) > 1 else ""
        points += [replace(point, receiver=prefix + point.receiver) for point in kind.load(path)]
    return kind(points)
