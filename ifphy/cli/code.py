"""The commands that make, inspect and convert codes."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import ifphy
from ifphy._core.errors import InputError, located
from ifphy.cli.code_options import (
    Base,
    Blocks,
    ChainLength,
    Circulant,
    ColumnWeight,
    Components,
    Field,
    File,
    Form,
    Length,
    ParityWeight,
    Picture,
    Punctured,
    Seed,
    Shares,
    Transposed,
    Width,
    parse_columns,
    parse_weights,
    read_protograph,
    shares_fields,
    shares_text,
)
from ifphy.cli.code_output import check_target, print_lines, save_code
from ifphy.cli.guard import (
    Header,
    Index,
    Json,
    Variable,
    given,
    guarded,
    print_json,
    say,
)

app = typer.Typer(
    help="Make, inspect, convert and optimise codes.", no_args_is_help=True, rich_markup_mode=None
)


@app.command()
@guarded
def make(
    kind: Annotated[str, typer.Argument(help="ldpc, root-ldpc, protograph or coupled.")],
    out: Annotated[Path, typer.Option(help="A .json, .alist, .qc or .mtx file.")],
    n: Annotated[int | None, typer.Option("--n", help="The length.")] = None,
    k: Annotated[int | None, typer.Option("--k", help="The message length.")] = None,
    p: Field = None,
    blocks: Blocks = None,
    column_weight: ColumnWeight = None,
    parity_weight: ParityWeight = None,
    accumulate: Annotated[
        bool, typer.Option("--accumulate", help="A repeat-accumulate root code.")
    ] = False,
    z: Circulant = None,
    base: Base = None,
    punctured: Punctured = None,
    seed: Seed = 0,
    variable: Variable = None,
    header: Header = None,
    index: Index = None,
    shares: Shares = None,
    length: ChainLength = None,
    width: Width = None,
    components: Components = None,
) -> None:
    """Construct a code."""
    from ifphy._core.checks import choice
    from ifphy.experiments.files.builders import CodePlan

    choice("kind", kind, ("ldpc", "root-ldpc", "protograph", "coupled"))
    check_target(out)
    weights = given(
        column_weight=parse_weights(column_weight), parity_weight=parse_weights(parity_weight)
    )
    table = given(
        kind=kind,
        n=n,
        k=k,
        p=p,
        blocks=blocks,
        z=z,
        seed=seed,
        accumulate=accumulate or None,
        punctured=parse_columns(punctured),
        shares=shares,
        length=length,
        width=width,
    )
    table |= {name: {str(w): s for w, s in own.items()} for name, own in weights.items()}
    reading = given(variable=variable, header=header, index=index)
    if base or components:
        table |= read_protograph(base, components, **reading)
    elif reading:
        raise InputError(f"--{min(reading)} says how to read --base; give that, or drop it")
    with located(f"options of {kind}"):
        code = CodePlan(table, Path(), 1).build()
    save_code(code, out, _circulant_size(code, z))


def _circulant_size(code: Any, z: int | None) -> int | None:
    """Return z if H consists of such circulant permutations; else say what it consists of."""
    from ifphy.codes.construct.lifting import MAX_TABLE, shift_table

    if z is None or code.m * code.n > MAX_TABLE * z**2:
        return None
    if shift_table(code.h, z) is not None:
        return z
    if found := shift_table(code.h):
        say(
            f"warning: the circulants have size {found[1]}, not {z}: one permutation cannot hold "
            f"the base's parallel edges, so a first lift by {z // found[1]} has parted them. "
            "Larger circulants need a larger --z, and so a longer code"
        )
    else:
        say(
            f"warning: the base's parallel edges become sums of circulants of size {z}, which "
            "a .qc file cannot hold. A larger --z that is a multiple of 8 parts up to 8 of them"
        )
    return None


@app.command()
@guarded
def info(
    file: File,
    as_json: Json = False,
    blocks: Blocks = None,
    plot: Picture = None,
    p: Field = None,
    z: Circulant = None,
    transposed: Transposed = None,
    variable: Variable = None,
    form: Form = None,
    n: Length = None,
    header: Header = None,
    index: Index = None,
) -> None:
    """Diagnose a code: rank, weights, cycles, distance and diversity."""
    from ifphy.codes.files.formats import load_linear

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
    if plot is not None:
        ifphy.design.plot_matrix(code, plot)
    with located(file):
        found = ifphy.design.analyze(code, blocks)
    if as_json:
        return print_json(asdict(found) | shares_fields(found.column_weights, found.row_weights))

    def counts(table: dict[int, int], joint: str) -> str:
        return ", ".join(f"{count:,} {joint} {size}" for size, count in table.items()) or "none"

    distance = (
        f"{'' if found.distance_exact else 'at most '}{found.distance}" if found.k else "none"
    )
    if found.distance == 0:
        distance += ": two messages are sent alike, so puncture less"
    print_lines(
        size=(
            f"n = {found.n}, m = {found.m}, rank {found.rank}, {found.edges:,} edges, over "
            f"Z_{found.p}"
        ),
        rate=f"k = {found.k} in {found.n_transmitted} symbols sent: {found.rate:.4f} bits a symbol",
        **given(sending=_sending(found)),
        columns=counts(found.column_weights, "of weight"),
        rows=counts(found.row_weights, "of weight"),
    )
    print_lines(shares=shares_text(found.column_weights, "columns"))
    print_lines(shares=shares_text(found.row_weights, "rows"))
    print_lines(
        girth=found.girth or "none: the graph has no cycle",
        cycles=("" if found.cycles_exact else "about ") + counts(found.cycles, "of length"),
        distance=distance,
        diversity=(
            f"{found.diversity} on {found.blocks} block(s); the Singleton bound is "
            f"{found.singleton_bound}"
        ),
    )


def _sending(found: Any) -> str | None:
    parts = {
        "punctured": found.punctured,
        "shortened": found.shortened,
        "repeated": found.repeated,
        "check(s) silenced": found.silent_checks,
        "never recovered by belief propagation": found.never_recovered,
    }
    return ", ".join(f"{count:,} {what}" for what, count in parts.items() if count) or None


@app.command()
@guarded
def convert(
    file: File,
    out: Annotated[Path, typer.Argument(help="A .json, .alist, .qc or .mtx file.")],
    puncture: Annotated[
        str | None, typer.Option(help="Columns not to send, from 0: 0-15,20.")
    ] = None,
    shorten: Annotated[str | None, typer.Option(help="Columns to fix at zero.")] = None,
    p: Field = None,
    z: Circulant = None,
    transposed: Transposed = None,
    variable: Variable = None,
    form: Form = None,
    n: Length = None,
    header: Header = None,
    index: Index = None,
) -> None:
    """Write a code in another format, punctured or shortened if wanted."""
    from ifphy.codes.files.formats import load_linear

    check_target(out, source=file)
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
    changes = given(puncture=parse_columns(puncture), shorten=parse_columns(shorten))
    save_code(code.modified(**changes) if changes else code, out, z)
