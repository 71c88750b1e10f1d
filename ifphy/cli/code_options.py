"""The options that the code-design commands share, and how their text is read."""

from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import typer

import ifphy
from ifphy._core.errors import InputError

WEIGHTS_HELP = "One weight, or shares such as 2:0.5,3:0.5; see --shares."
File = Annotated[Path, typer.Argument(help="A parity-check matrix in any known format.")]
Field = Annotated[
    int | None, typer.Option("--p", help="The alphabet Z_p: a prime or a power of 2; 2 by default.")
]
Circulant = Annotated[int | None, typer.Option("--z", help="The circulant size.")]
Transposed = Annotated[bool | None, typer.Option(help="Whether the file holds the transpose.")]
Form = Annotated[
    str | None,
    typer.Option(help="What the numbers are: matrix, alist, qc, shifts, shift-list, pairs or dvb."),
]
Length = Annotated[int | None, typer.Option("--n", help="The length, if the file leaves it open.")]
Blocks = Annotated[int | None, typer.Option(help="The number of fading blocks.")]
Picture = Annotated[
    Path | None, typer.Option("--plot", help="Draw into this .png, .pdf or .svg file.")
]
ColumnWeight = Annotated[str | None, typer.Option(help=WEIGHTS_HELP)]
ParityWeight = Annotated[str | None, typer.Option(help="The same for a root code's parity.")]
Shares = Annotated[
    str | None,
    typer.Option(help="Shares are of the columns (default), or of the edges as in λ and ρ."),
]
ChainLength = Annotated[int | None, typer.Option(help="The positions of a coupled chain.")]
Width = Annotated[int | None, typer.Option(help="The positions that --base is spread over.")]
Components = Annotated[
    list[Path] | None,
    typer.Option("--component", help="A chain's own spreading: a table for each position reached."),
]
Base = Annotated[Path | None, typer.Option(help="A protograph: a table of edge counts.")]
Punctured = Annotated[str | None, typer.Option(help="Its unsent columns, from 0: 0,4-5.")]


def fraction(text: str) -> float:
    try:
        return float(Fraction(text))
    except ZeroDivisionError:
        raise ValueError(text) from None


Rate = Annotated[
    float | None, typer.Option(parser=fraction, help="The code rate k/n, as 0.5 or 1/2.")
]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
ChannelKind = Annotated[str, typer.Option(help="awgn, mod (the mod-Λ channel) or rayleigh.")]
Antennas = Annotated[int, typer.Option(help="Antennas of the Rayleigh channel.")]
Complex = Annotated[bool, typer.Option("--complex", help="A complex Rayleigh channel.")]
Receiver = Annotated[str | None, typer.Option(help="The scheme on Rayleigh; gm-if by default.")]
Algorithm = Annotated[str | None, typer.Option(help="sum-product (default) or min-sum.")]
Schedule = Annotated[str | None, typer.Option(help="layered (default) or flooding.")]
Correction = Annotated[float | None, typer.Option(help="Of min-sum's messages.")]
Arithmetic = Annotated[
    str | None, typer.Option(help="Of min-sum: float32 (default), int16 or int8.")
]


def parsed(text: str, what: str, example: str, read: Any) -> list[Any]:
    try:
        return [value for part in text.replace(",", " ").split() for value in read(part)]
    except ValueError:
        raise InputError(f"{what} {text!r} cannot be read; write it like {example}") from None


def parse_weights(text: str | None) -> Any:
    def read(part: str) -> list[tuple[int, float]]:
        weight, _, share = part.partition(":")
        return [(int(weight), float(share or 1))]

    return None if text is None else dict(parsed(text, "the weights", "3 or 2:0.5,3:0.5", read))


def parse_columns(text: str | None) -> list[int] | None:
    from ifphy._reading.entries import MAX_LENGTH

    def read(part: str) -> range:
        first, _, last = part.partition("-")
        if not int(first) <= int(last or first) <= MAX_LENGTH:
            raise ValueError(part)
        return range(int(first), int(last or first) + 1)

    return None if text is None else parsed(text, "the columns", "0-15,20", read)


def shares_text(table: Mapping[int, float], nodes: str) -> str:
    """Both kinds of shares, written as `parse_weights` reads them."""
    from ifphy.codes.construct.degrees import edge_shares, normalised

    def listed(shares: dict[int, float]) -> str:
        return ",".join(f"{weight}:{share:.4g}" for weight, share in shares.items()) or "none"

    return f"{listed(normalised(table))} of the {nodes}; {listed(edge_shares(table))} of the edges"


def shares_fields(columns: Mapping[int, float], rows: Mapping[int, float]) -> dict[str, Any]:
    """The same for --json."""
    from ifphy.codes.construct.degrees import edge_shares, normalised

    return {
        "column_shares": normalised(columns),
        "column_edge_shares": edge_shares(columns),
        "row_shares": normalised(rows),
        "row_edge_shares": edge_shares(rows),
    }


def read_protograph(
    base: Path | None, components: list[Path] | None, **reading: Any
) -> dict[str, Any]:
    """The keys `base` and `components`, from those of their files that are given."""
    from ifphy.codes.files.formats import load_table

    tables: dict[str, Any] = {}
    if base is not None:
        tables["base"] = load_table(base, **reading).tolist()
    if components:
        tables["components"] = [load_table(path, **reading).tolist() for path in components]
    return tables


def parse_channel(
    kind: str,
    tx: int,
    rx: int,
    blocks: int,
    is_complex: bool,
    *fading: object,
    also: tuple[str, ...] = (),
) -> Any:
    from ifphy._core.checks import choice

    choice("--channel", kind, ("awgn", "mod", *also, "rayleigh"))
    if kind != "rayleigh" and (
        tx != 1 or rx != 1 or is_complex or any(x is not None for x in fading)
    ):
        raise InputError(
            "antennas, a receiver, SNRs and draws belong to fading; add --channel rayleigh"
        )
    return ifphy.channels.Rayleigh(tx, rx, blocks, is_complex) if kind == "rayleigh" else kind
