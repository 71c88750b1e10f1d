"""The commands of the code-design workbench."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import ifphy
from ifphy._core.errors import InputError, located
from ifphy.experiments.cli.guard import Json, Variable, guarded, print_json, say

app = typer.Typer(
    help="Make, inspect, convert and optimise codes.", no_args_is_help=True, rich_markup_mode=None
)

_WEIGHTS = "One weight, or shares such as 2:0.5,3:0.5."
File = Annotated[Path, typer.Argument(help="A parity-check matrix in any known format.")]
Field = Annotated[int | None, typer.Option("--p", help="The prime field; 2 by default.")]
Circulant = Annotated[int | None, typer.Option("--z", help="The circulant size.")]
Transposed = Annotated[bool | None, typer.Option(help="Whether the file holds the transpose.")]
Blocks = Annotated[int | None, typer.Option(help="The number of fading blocks.")]
Picture = Annotated[
    Path | None, typer.Option("--plot", help="Draw into this .png, .pdf or .svg file.")
]
ColumnWeight = Annotated[str | None, typer.Option(help=_WEIGHTS)]
ParityWeight = Annotated[str | None, typer.Option(help="The same for a root code's parity.")]
Base = Annotated[Path | None, typer.Option(help="A protograph: a table of edge counts.")]
Punctured = Annotated[str | None, typer.Option(help="Its unsent columns, from 0: 0,4-5.")]
Rate = Annotated[float | None, typer.Option(help="The code rate k/n.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
ChannelKind = Annotated[str, typer.Option(help="awgn, mod (the mod-Λ channel) or rayleigh.")]
Antennas = Annotated[int, typer.Option(help="Antennas of the Rayleigh channel.")]
Complex = Annotated[bool, typer.Option("--complex", help="A complex Rayleigh channel.")]
Receiver = Annotated[str, typer.Option(help="The scheme on the Rayleigh channel.")]


@app.command()
@guarded
def make(
    kind: Annotated[str, typer.Argument(help="ldpc, root-ldpc or protograph.")],
    out: Annotated[Path, typer.Option(help="A .json, .alist, .qc or .mtx file.")],
    n: Annotated[int | None, typer.Option("--n", help="The length.")] = None,
    k: Annotated[
        int | None, typer.Option("--k", help="The message length of an ldpc code.")
    ] = None,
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
) -> None:
    """Construct a code."""
    from ifphy._core.checks import choice
    from ifphy.codes.files.formats import load_table
    from ifphy.experiments.builders import code_builder

    choice("kind", kind, ("ldpc", "root-ldpc", "protograph"))
    _check_target(out)
    weights = _given(column_weight=_weights(column_weight), parity_weight=_weights(parity_weight))
    table = _given(
        kind=kind,
        n=n,
        k=k,
        p=p,
        blocks=blocks,
        z=z,
        seed=seed,
        accumulate=accumulate or None,
        punctured=_columns(punctured),
    )
    table |= {name: {str(w): s for w, s in given.items()} for name, given in weights.items()}
    if base is not None:
        table["base"] = load_table(base).tolist()
    with located(f"options of {kind}"):
        code = code_builder(table, Path(), 1)()
    _save(code, out)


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
) -> None:
    """Diagnose a code: rank, weights, cycles, distance and diversity."""
    code = ifphy.codes.load(file, p=p, z=z, transposed=transposed, variable=variable)
    if plot is not None:
        ifphy.design.plot_matrix(code, plot)
    with located(file):
        found = ifphy.design.analyze(code, blocks)
    if as_json:
        return print_json(asdict(found))

    def counts(table: dict[int, int], joint: str) -> str:
        return ", ".join(f"{count:,} {joint} {size}" for size, count in table.items()) or "none"

    distance = (
        f"{'' if found.distance_exact else 'at most '}{found.distance}" if found.k else "none"
    )
    _print_lines(
        size=(
            f"n = {found.n}, m = {found.m}, rank {found.rank}, {found.edges:,} edges, over "
            f"Z_{found.p}"
        ),
        rate=f"k = {found.k} in {found.n_transmitted} symbols sent: {found.rate:.4f} bits a symbol",
        columns=counts(found.column_weights, "of weight"),
        rows=counts(found.row_weights, "of weight"),
        girth=found.girth or "none: the graph has no cycle",
        cycles=("" if found.cycles_exact else "about ") + counts(found.cycles, "of length"),
        distance=distance,
        diversity=(
            f"{found.diversity} on {found.blocks} block(s); the Singleton bound is "
            f"{found.singleton_bound}"
        ),
    )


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
) -> None:
    """Write a code in another format, punctured or shortened if wanted."""
    _check_target(out, source=file)
    code = ifphy.codes.load(file, p=p, z=z, transposed=transposed, variable=variable)
    changes = _given(puncture=_columns(puncture), shorten=_columns(shorten))
    _save(code.modified(**changes) if changes else code, out, z)


@app.command()
@guarded
def threshold(
    file: Annotated[Path | None, typer.Argument(help="A code; or give weights, or a base.")] = None,
    column_weight: ColumnWeight = None,
    row_weight: Annotated[str | None, typer.Option(help=_WEIGHTS)] = None,
    parity_weight: ParityWeight = None,
    rate: Rate = None,
    base: Base = None,
    punctured: Punctured = None,
    p: Field = None,
    z: Circulant = None,
    channel: ChannelKind = "awgn",
    blocks: Blocks = None,
    tx: Antennas = 1,
    rx: Antennas = 1,
    is_complex: Complex = False,
    receiver: Receiver = "gm-if",
    snr_db: Annotated[
        str, typer.Option(help="On Rayleigh: the SNRs, as 0,5,10.")
    ] = "0,3,6,9,12,15,18,21,24",
    method: Annotated[
        str | None, typer.Option(help="de, or exit (the default on Rayleigh).")
    ] = None,
    plot: Picture = None,
    as_json: Json = False,
) -> None:
    """Find the threshold of long codes or, on block fading, predict their FER."""
    from ifphy.codes.files.formats import load_table

    design = ifphy.design
    if [file, column_weight, base].count(None) != 2:
        raise InputError("give one of a code's file, --column-weight and --base")
    ensemble: Any
    if file is not None:
        ensemble = ifphy.codes.load(file, p=p, z=z)
    elif base is not None:
        ensemble = design.Ensemble.protograph(
            load_table(base), **_given(punctured=_columns(punctured), blocks=blocks, p=p)
        )
    elif parity_weight is not None:
        weights = _given(
            column_weight=_weights(column_weight), parity_weight=_weights(parity_weight)
        )
        ensemble = design.Ensemble.root_ldpc(**weights, **_given(blocks=blocks, p=p))
    else:
        ensemble = design.Ensemble.ldpc(
            _weights(column_weight), _weights(row_weight), **_given(rate=rate, blocks=blocks, p=p)
        )
    medium = _channel(channel, tx, rx, blocks or ensemble.blocks, is_complex)
    found: Any
    if isinstance(medium, str):
        found = design.threshold(ensemble, medium, **_given(method=method))
    else:
        snrs = _parsed(snr_db, "--snr-db", "0,5,10", lambda part: [float(part)])
        found = design.predict(ensemble, medium, snrs, receiver=receiver, **_given(method=method))
    if plot is not None:
        found.plot(plot)
    if as_json:
        print_json(
            {
                name: value
                for name, value in vars(found).items()
                if name not in ("ensemble", "boundary")
            }
        )
    elif isinstance(medium, str):
        _print_lines(
            threshold=(
                f"σ = {found.sigma:.4f}: SNR {found.snr_db:.3f} dB, Eb/N0 {found.ebn0_db:.3f} dB"
            ),
            gap=f"{found.gap_db:.3f} dB from capacity at {found.rate:.4f} bits a symbol",
        )
    else:
        print("SNR dB  predicted FER  finite-constellation outage")
        for row in zip(found.snr_db, found.fer, found.outage, strict=True):
            print("{:6g}  {:13.2e}  {:.2e}".format(*row))


@app.command()
@guarded
def optimize(
    kind: Annotated[str, typer.Argument(help="ldpc, root-ldpc or protograph.")],
    channel: ChannelKind = "awgn",
    blocks: Blocks = None,
    tx: Antennas = 1,
    rx: Antennas = 1,
    is_complex: Complex = False,
    receiver: Receiver = "gm-if",
    fer: Annotated[float, typer.Option(help="On Rayleigh: the FER to design for.")] = 0.01,
    rate: Rate = None,
    p: Field = None,
    max_weight: Annotated[int, typer.Option(help="The heaviest column allowed.")] = 10,
    columns: Annotated[int, typer.Option(help="The width of a protograph.")] = 8,
    iterations: Annotated[int, typer.Option(help="Flooding iterations allowed.")] = 100,
    rounds: Annotated[int, typer.Option(help="The length of the search.")] = 30,
    seed: Seed = 0,
    n: Annotated[
        int | None, typer.Option("--n", help="Also build a code of this length ...")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="... and write it here.")] = None,
    as_json: Json = False,
) -> None:
    """Search degree distributions or protographs for a channel and receiver."""
    if (n is None) != (out is None):
        raise InputError("--n and --out go together; give both, or neither")
    if out is not None:
        _check_target(out)
    found = ifphy.design.optimize(
        kind,
        _channel(channel, tx, rx, blocks or (2 if kind == "root-ldpc" else 1), is_complex),
        **_given(
            receiver=receiver,
            fer=fer,
            rate=rate,
            p=p,
            max_weight=max_weight,
            columns=columns,
            iterations=iterations,
            rounds=rounds,
            seed=seed,
        ),
        progress=lambda done, gap: say(f"round {done} of {rounds}: {gap:.3f} dB from the limit"),
    )
    if as_json:
        print_json({"kind": kind, **found.settings, "gap_db": found.gap_db})
    else:
        print(f'# {found.gap_db:.3f} dB from the limit\n[code]\nkind = "{kind}"')
        for name, value in found.settings.items():
            print(f"{name} = {value}".replace(": ", " = "))
    if n is not None and out is not None:
        _save(found.build(n, seed), out)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _parsed(text: str, what: str, example: str, read: Any) -> list[Any]:
    try:
        return [value for part in text.replace(",", " ").split() for value in read(part)]
    except ValueError:
        raise InputError(f"{what} {text!r} cannot be read; write it like {example}") from None


def _weights(text: str | None) -> Any:
    def read(part: str) -> list[tuple[int, float]]:
        weight, _, share = part.partition(":")
        return [(int(weight), float(share or 1))]

    return None if text is None else dict(_parsed(text, "the weights", "3 or 2:0.5,3:0.5", read))


def _columns(text: str | None) -> list[int] | None:
    from ifphy.codes.graph import MAX_LENGTH

    def read(part: str) -> range:
        first, _, last = part.partition("-")
        if not int(first) <= int(last or first) <= MAX_LENGTH:
            raise ValueError(part)
        return range(int(first), int(last or first) + 1)

    return None if text is None else _parsed(text, "the columns", "0-15,20", read)


def _channel(kind: str, tx: int, rx: int, blocks: int, is_complex: bool) -> Any:
    from ifphy._core.checks import choice

    choice("--channel", kind, ("awgn", "mod", "rayleigh"))
    return ifphy.channels.Rayleigh(tx, rx, blocks, is_complex) if kind == "rayleigh" else kind


def _check_target(out: Path, source: Path | None = None) -> None:
    """Refuse a file that could not be written, before the work that would then be lost."""
    from ifphy.codes.files.formats import save_format

    save_format(out, None)
    if not out.parent.is_dir():
        raise InputError(f"{out}: its folder does not exist; make it first")
    if source is not None and out.resolve() == source.resolve():
        raise InputError(f"{out}: is the file being read; write to another")


def _save(code: Any, out: Path, z: int | None = None) -> None:
    ifphy.codes.save(code, out, z=z)
    say(f"Wrote {out}: n = {code.n}, k = {code.k}, p = {code.p}")


def _print_lines(**lines: object) -> None:
    for name, text in lines.items():
        print(f"{name:10}{text}")
