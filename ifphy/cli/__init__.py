"""The `ifphy` command. Commands import what they need when they run, to keep --help quick."""

import gc
import io
import sys
from typing import Annotated

import typer

import ifphy
from ifphy.cli import (
    code,
    code_design,
    code_floor,
    code_search,
    hardware,
    papers,
    rates,
    reports,
    runs,
)

app = typer.Typer(
    help="Bit-true simulation of integer-forcing MIMO. Start with: ifphy init",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ifphy {ifphy.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    gc.set_threshold(100_000)  # imports make many objects and few cycles
    for stream in (sys.stdout, sys.stderr):  # a legacy code page has no σ or Λ
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


for _command in (
    runs.init,
    runs.run,
    runs.outage,
    rates.rates,
    reports.plot,
    reports.summary,
    runs.parts,
    runs.merge,
    papers.explain,
    papers.reproduce,
    hardware.vectors,
    hardware.decode,
):
    app.command()(_command)
code.app.command()(code_design.threshold)
code.app.command()(code_search.optimize)
code.app.command()(code_floor.floor)
app.add_typer(code.app, name="code")
