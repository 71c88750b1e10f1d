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
    ChannelKind,
    Circulant,
    ColumnWeight,
    Complex,
    Field,
    Form,
    Length,
    ParityWeight,
    Picture,
    Punctured,
    Rate,
    Receiver,
    Transposed,
    parse_channel,
    parse_columns,
    parse_weights,
    parsed,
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
    channel: ChannelKind = "awgn",
    blocks: Blocks = None,
    tx: Antennas = 1,
    rx: Antennas = 1,
    is_complex: Complex = False,
    receiver: Receiver = None,
    snr_db: Annotated[str | None, typer.Option(help="On Rayleigh: the SNRs, as 0,5,10.")] = None,
    method: Annotated[
        str | None, typer.Option(help="de, or exit (the default on Rayleigh).")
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
) -> None:
    """Find the threshold of long codes or, on block fading, predict their FER."""
    from ifphy.codes.files.formats import load_code, load_linear, load_table

    design = ifphy.design
    if [file, column_weight, base].count(None) != 2:
        raise InputError("give one of a code's file, --column-weight and --base")
    reading = given(
        transposed=transposed, variable=variable, form=form, n=n, header=header, index=index
    )
    if file is None and (
        unused := reading.keys() - ({"variable", "header", "index"} if base else set())
    ):
        raise InputError(f"--{min(unused)} says how to read a code's file; give one, or drop it")
    shaping = given(
        row_weight=row_weight, parity_weight=parity_weight, rate=rate, punctured=punctured, z=z
    )
    ensemble: Any
    if file is not None:
        _warn_of_unused(shaping, {"z"}, "a code's file; `code convert` punctures one")
        read = load_code if channel == "rayleigh" else load_linear  # `predict` takes levels too
        ensemble = read(file, p=p, z=z, **reading)
    elif base is not None:
        _warn_of_unused(shaping, {"punctured"}, "--base")
        ensemble = design.Ensemble.protograph(
            load_table(base, **reading),
            **given(punctured=parse_columns(punctured), blocks=blocks, p=p),
        )
    elif parity_weight is not None:
        _warn_of_unused(shaping, {"parity_weight", "rate"}, "a root code's weights")
        weights = given(
            column_weight=parse_weights(column_weight), parity_weight=parse_weights(parity_weight)
        )
        ensemble = design.Ensemble.root_ldpc(**weights, **given(rate=rate, blocks=blocks, p=p))
    else:
        _warn_of_unused(shaping, {"row_weight", "rate"}, "--column-weight")
        ensemble = design.Ensemble.ldpc(
            parse_weights(column_weight),
            parse_weights(row_weight),
            **given(rate=rate, blocks=blocks, p=p),
        )
    fading = (receiver, snr_db, draws)
    medium = parse_channel(channel, tx, rx, blocks or ensemble.blocks, is_complex, *fading)
    found: Any
    if isinstance(medium, str):
        found = design.threshold(ensemble, medium, **given(method=method))
    else:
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
    if as_json:
        print_json(
            {
                name: value
                for name, value in vars(found).items()
                if name not in ("ensemble", "boundary")
            }
        )
    elif isinstance(medium, str):
        print_lines(
            threshold=(
                f"σ = {found.sigma:.4f}: SNR {found.snr_db:.3f} dB, Eb/N0 {found.ebn0_db:.3f} dB"
            ),
            gap=f"{found.gap_db:.3f} dB from capacity at {found.rate:.4f} bits a symbol",
            rate="the code's own, from k and the symbols sent"
            if file
            else "the design rate, as if all checks were independent",
        )
    else:
        print("SNR dB  predicted FER  finite-constellation outage")
        for row in zip(found.snr_db, found.fer, found.outage, strict=True):
            print("{:6g}  {:13.2e}  {:.2e}".format(*row))


def _warn_of_unused(options: dict[str, Any], used: set[str], source: str) -> None:
    for name in sorted(options.keys() - used):
        say(f"warning: --{name.replace('_', '-')} has no effect with {source}")
