"""The command that finds why a code has an error floor."""

import textwrap
from dataclasses import asdict
from typing import Annotated, Any

import typer

import ifphy
from ifphy._core.errors import located
from ifphy.cli.code_options import (
    Algorithm,
    Arithmetic,
    Circulant,
    Correction,
    Field,
    File,
    Form,
    Length,
    Picture,
    Schedule,
    Seed,
    Transposed,
    parsed,
)
from ifphy.cli.guard import Header, Index, Json, Variable, given, guarded, print_json, say

_EXAMPLE_WIDTH = 40


@guarded
def floor(
    file: File,
    ebn0_db: Annotated[
        str, typer.Option(help="Eb/N0 of BPSK on AWGN, as 4,4.5,5; none only searches.")
    ] = "3,4,5,6",
    algorithm: Algorithm = None,
    schedule: Schedule = None,
    iterations: Annotated[int | None, typer.Option(help="Of the decoder; 50 by default.")] = None,
    scale: Correction = None,
    offset: Correction = None,
    arithmetic: Arithmetic = None,
    early_stop: Annotated[bool, typer.Option(help="End a word once it meets all checks.")] = True,
    osd: Annotated[int | None, typer.Option(help="The order of ordered statistics.")] = None,
    max_size: Annotated[int, typer.Option(help="The most bits in a set.")] = 20,
    max_unsatisfied: Annotated[
        int | None, typer.Option(help="Its most unsatisfied checks; 4, or more for heavy columns.")
    ] = None,
    effort: Annotated[float, typer.Option(help="Scales the work of the search.")] = 1.0,
    frames: Annotated[
        int | None, typer.Option(help="For each Eb/N0; 60,000, or fewer for long codes.")
    ] = None,
    seed: Seed = 0,
    every_class: Annotated[bool, typer.Option("--all", help="List every class of sets.")] = False,
    plot: Picture = None,
    as_json: Json = False,
    p: Field = None,
    z: Circulant = None,
    transposed: Transposed = None,
    variable: Variable = None,
    form: Form = None,
    n: Length = None,
    header: Header = None,
    index: Index = None,
) -> None:
    """List trapping sets and light codewords, and predict the error floor on AWGN."""
    if plot is not None:
        from ifphy.design.floors.chart import check_picture

        check_picture(plot)
    values = "" if ebn0_db == "none" else ebn0_db
    from ifphy.codes.files.formats import load_linear

    points = parsed(values, "--ebn0-db", "4,4.5,5", lambda part: [float(part)])
    decoder = ifphy.codes.BeliefPropagation(
        **given(algorithm=algorithm, schedule=schedule, iterations=iterations, scale=scale),
        **given(offset=offset, arithmetic=arithmetic, early_stop=early_stop, osd=osd),
    )
    code = load_linear(
        file,
        p=p,
        z=z,
        transposed=transposed,
        variable=variable,
        form=form,
        n=n,
        header=header,
        index=index,
    )
    with located(file):
        found = ifphy.design.error_floor(
            code,
            points,
            decoder,
            max_size=max_size,
            max_unsatisfied=max_unsatisfied,
            effort=effort,
            frames=frames,
            seed=seed,
            progress=lambda point: say(f"{point.ebn0_db:g} dB is done"),
        )
    if as_json:
        content = {name: value for name, value in vars(found).items() if name != "code"}
        tables = {name: list(map(asdict, content[name])) for name in ("classes", "points")}
        print_json(content | tables | {"decoder": asdict(decoder)})
    else:
        _print_classes(found, found.classes if every_class else found.notable())
        _print_points(found.points)
        print("\nWhat may be missing")
        for caveat in found.caveats:
            print(textwrap.fill(caveat, 100, initial_indent="- ", subsequent_indent="  "))
    if plot is not None:  # last, so that a folder that cannot be written loses no result
        found.plot(plot)


def _print_classes(found: Any, shown: list[Any]) -> None:
    symmetry = f", with circulants of {found.circulant_size}" if found.circulant_size > 1 else ""
    print(f"Trapping sets and codewords: {len(shown)} of {len(found.classes)} classes{symmetry}")
    shares = [f"{point.ebn0_db:g} dB" for point in found.points]
    rows = [["(a, b)", "count", "likely", "elementary", "absorbing", *shares, "example"]]
    for sets in shown:
        rows.append(
            [
                f"({sets.a}, {sets.b})",
                f"{'' if sets.exhaustive else '≥ '}{sets.count:,}",
                f"{float(f'{sets.likely_count:.2g}'):,.0f}"
                if sets.likely_count > 1.1 * sets.count
                else "",
                f"{sets.elementary:,}",
                f"{sets.absorbing:,}",
                *(f"{share:.0%}" if share else "-" for share in sets.shares),
                textwrap.shorten(
                    " ".join(map(str, sets.example)), _EXAMPLE_WIDTH, placeholder=" …"
                ),
            ]
        )
    if shown:
        _print_table(rows)


def _print_points(points: list[Any]) -> None:
    def estimate(value: float, interval: tuple[float, float] | None) -> list[str]:
        if interval is None:
            return ["none seen", ""]
        return [f"{value:.2e}", "{:.1e} to {:.1e}".format(*interval)]

    rows = [["Eb/N0", "FER", "95 %", "floor", "95 %", "ML bound", "waterfall", "unmoved frames"]]
    for point in points:
        rows.append(
            [
                f"{point.ebn0_db:g} dB",
                *estimate(point.fer, point.fer_interval),
                *estimate(point.floor, point.floor_interval),
                f"{point.ml_bound:.1e}" if point.ml_bound else "-",
                f"{point.waterfall_share:.0%}" if point.waterfall_share > 0 else "none seen",
                f"{point.plain_failures:,} of {point.plain_frames:,} failed",
            ]
        )
    if points:
        print("\nFrame error rates: the FER is the floor and the waterfall together")
        _print_table(rows)


def _print_table(rows: list[list[str]]) -> None:
    """The last column is free text, and the others are flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for *cells, last in rows:
        print("  ".join([*map(str.rjust, cells, widths, strict=False), last]))
