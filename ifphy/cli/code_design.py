"""The command that predicts the performance of codes."""

from pathlib import Path
from typing import Annotated, Any

import typer

import ifphy
from ifphy._core.errors import InputError
from ifphy.cli.code_options import (
    WEIGHTS_HELP,
    Antennas,
    Base,
    Blocks,
    ChainLength,
    Circulant,
    ColumnWeight,
    Complex,
    Components,
    Field,
    Form,
    Length,
    ParityWeight,
    Picture,
    Punctured,
    Rate,
    Receiver,
    Shares,
    Transposed,
    Width,
    parse_channel,
    parse_columns,
    parse_weights,
    parsed,
    read_protograph,
    shares_fields,
    shares_text,
)
from ifphy.cli.code_output import print_lines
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


@guarded
def threshold(
    file: Annotated[Path | None, typer.Argument(help="A code; or give weights, or a base.")] = None,
    column_weight: ColumnWeight = None,
    row_weight: Annotated[str | None, typer.Option(help=WEIGHTS_HELP)] = None,
    parity_weight: ParityWeight = None,
    rate: Rate = None,
    base: Base = None,
    punctured: Punctured = None,
    p: Field = None,
    z: Circulant = None,
    channel: Annotated[
        str, typer.Option(help="awgn, mod (the mod-Λ channel), erasure or rayleigh.")
    ] = "awgn",
    blocks: Blocks = None,
    tx: Antennas = 1,
    rx: Antennas = 1,
    is_complex: Complex = False,
    receiver: Receiver = None,
    snr_db: Annotated[str | None, typer.Option(help="On Rayleigh: the SNRs, as 0,5,10.")] = None,
    method: Annotated[
        str | None, typer.Option(help="de, or exit (the default on Rayleigh and for chains).")
    ] = None,
    plot: Picture = None,
    as_json: Json = False,
    transposed: Transposed = None,
    variable: Variable = None,
    form: Form = None,
    n: Length = None,
    header: Header = None,
    index: Index = None,
    draws: Annotated[int | None, typer.Option(help="On Rayleigh: the channels; 100,000.")] = None,
    shares: Shares = None,
    length: ChainLength = None,
    width: Width = None,
    components: Components = None,
    iterations: Annotated[
        int | None, typer.Option(help="The most that decoding may take; 1,000.")
    ] = None,
) -> None:
    """Find the threshold of long codes or, on block fading, predict their FER."""
    from ifphy.codes.files.formats import load_code, load_linear
    from ifphy.design.thresholds.multi_edge import weight_shares
    from ifphy.design.thresholds.static import positions_of

    design = ifphy.design
    if [file, column_weight, base, components or None].count(None) != 3:
        raise InputError("give one of a code's file, --column-weight, --base and --component")
    reading = given(
        transposed=transposed, variable=variable, form=form, n=n, header=header, index=index
    )
    if file is None and (
        unused := reading.keys()
        - ({"variable", "header", "index"} if base or components else set())
    ):
        raise InputError(f"--{min(unused)} says how to read a code's file; give one, or drop it")
    shaping = given(
        row_weight=row_weight,
        parity_weight=parity_weight,
        rate=rate,
        punctured=punctured,
        z=z,
        shares=shares,
        length=length,
        width=width,
    )
    ensemble: Any
    if file is not None:
        _warn_of_unused(shaping, {"z"}, "a code's file; `code convert` punctures one")
        read = load_code if channel == "rayleigh" else load_linear  # `predict` takes levels too
        ensemble = read(file, p=p, z=z, **reading)
    elif components or (base is not None and (length, width) != (None, None)):
        _warn_of_unused(shaping, {"punctured", "length", "width"}, "a coupled chain")
        if length is None:
            raise InputError("a coupled chain needs its number of positions; give --length")
        ensemble = design.Ensemble.coupled(
            **read_protograph(base, components, **reading),
            **given(
                length=length, width=width, punctured=parse_columns(punctured), blocks=blocks, p=p
            ),
        )
    elif base is not None:
        _warn_of_unused(shaping, {"punctured"}, "--base")
        ensemble = design.Ensemble.protograph(
            **read_protograph(base, None, **reading),
            **given(punctured=parse_columns(punctured), blocks=blocks, p=p),
        )
    elif parity_weight is not None:
        _warn_of_unused(shaping, {"parity_weight", "rate", "shares"}, "a root code's weights")
        weights = given(
            column_weight=parse_weights(column_weight), parity_weight=parse_weights(parity_weight)
        )
        ensemble = design.Ensemble.root_ldpc(
            **weights, **given(rate=rate, blocks=blocks, p=p, shares=shares)
        )
    else:
        _warn_of_unused(shaping, {"row_weight", "rate", "shares"}, "--column-weight")
        ensemble = design.Ensemble.ldpc(
            parse_weights(column_weight),
            parse_weights(row_weight),
            **given(rate=rate, blocks=blocks, p=p, shares=shares),
        )
    fading = (receiver, snr_db, draws)
    medium = parse_channel(
        channel, tx, rx, blocks or ensemble.blocks, is_complex, *fading, also=("erasure",)
    )
    found: Any
    if isinstance(medium, str):
        if method is None and medium != "erasure" and positions_of(ensemble):
            method = "exit"
        found = design.threshold(ensemble, medium, **given(method=method, iterations=iterations))
    else:
        _warn_of_unused(given(iterations=iterations), set(), "--channel rayleigh")
        snrs = parsed(
            snr_db or "0,3,6,9,12,15,18,21,24", "--snr-db", "0,5,10", lambda part: [float(part)]
        )
        if method == "de":
            say("Density evolution along the outage boundary takes a minute or more.")
        found = design.predict(
            ensemble, medium, snrs, **given(receiver=receiver, method=method, draws=draws)
        )
    if plot is not None:
        found.plot(plot)
    columns, rows = weight_shares(found.ensemble) if found.ensemble else ({}, {})  # or multilevel
    if as_json:
        print_json(
            {
                name: value
                for name, value in vars(found).items()
                if name not in ("ensemble", "boundary")
            }
            | shares_fields(columns, rows)
        )
    elif isinstance(medium, str):
        print_lines(
            **(_erasure_lines(found) if medium == "erasure" else _noise_lines(found)),
            rate="the code's own, from k and the symbols sent"
            if file
            else "the design rate, as if all checks were independent",
            method=f"{found.method}, with up to {found.iterations:,} iterations",
        )
    else:
        print("SNR dB  predicted FER  finite-constellation outage")
        for row in zip(found.snr_db, found.fer, found.outage, strict=True):
            print("{:6g}  {:13.2e}  {:.2e}".format(*row))
    if columns and not as_json:
        print_lines(shares=shares_text(columns, "columns"))
        print_lines(shares=shares_text(rows, "rows"))


def _noise_lines(found: Any) -> dict[str, str]:
    return {
        "threshold": (
            f"σ = {found.sigma:.4f}: SNR {found.snr_db:.3f} dB, Eb/N0 {found.ebn0_db:.3f} dB"
        ),
        "gap": f"{found.gap_db:.3f} dB from capacity at {found.rate:.4f} bits a symbol",
    }


def _erasure_lines(found: Any) -> dict[str, str]:
    return {
        "threshold": f"ε = {found.erasure:.4f}, the probability that a symbol is erased",
        "gap": f"{found.gap:.4f} from capacity, at 1 − k/n = {found.erasure + found.gap:.4f}",
    }


def _warn_of_unused(options: dict[str, Any], used: set[str], source: str) -> None:
    for name in sorted(options.keys() - used):
        say(f"warning: --{name.replace('_', '-')} has no effect with {source}")
