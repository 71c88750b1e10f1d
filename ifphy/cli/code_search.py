"""The command that searches for codes."""

from pathlib import Path
from typing import Annotated, Any

import typer

import ifphy
from ifphy._core.errors import InputError
from ifphy.cli.code_options import (
    Algorithm,
    Antennas,
    Arithmetic,
    Blocks,
    ChannelKind,
    Complex,
    Correction,
    Field,
    Rate,
    Receiver,
    Schedule,
    Seed,
    fraction,
    parse_channel,
    parsed,
)
from ifphy.cli.code_output import check_target, save_code
from ifphy.cli.guard import (
    Json,
    given,
    guarded,
    say,
)

MOD_SNR = "These SNRs are of the mod-Λ channel. On AWGN, `if` makes one of 1 + SNR, as ratios."


@guarded
def optimize(
    kind: Annotated[str, typer.Argument(help="ldpc, root-ldpc or protograph.")],
    channel: ChannelKind = "awgn",
    blocks: Blocks = None,
    tx: Antennas = 1,
    rx: Antennas = 1,
    is_complex: Complex = False,
    receiver: Receiver = None,
    fer: Annotated[float | None, typer.Option(help="The FER aimed at; 0.01.")] = None,
    rate: Rate = None,
    p: Field = None,
    max_weight: Annotated[int, typer.Option(help="The heaviest column allowed.")] = 10,
    columns: Annotated[int | None, typer.Option(help="The width of a protograph; 8.")] = None,
    iterations: Annotated[
        int | None,
        typer.Option(help="Flooding iterations allowed, 100; with --z the decoder's, 50."),
    ] = None,
    rounds: Annotated[int, typer.Option(help="The length of the search.")] = 30,
    seed: Seed = 0,
    n: Annotated[
        int | None, typer.Option("--n", help="Also build a code of this length ...")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="... and write it here.")] = None,
    as_json: Json = False,
    z: Annotated[
        int | None, typer.Option("--z", help="Design a protograph for circulants of this size.")
    ] = None,
    rates: Annotated[
        str | None, typer.Option(help="Design a rate-compatible family, as 1/2,2/3,5/6.")
    ] = None,
    edges: Annotated[int | None, typer.Option(help="The most in H; the 5G code's.")] = None,
    algorithm: Algorithm = None,
    schedule: Schedule = None,
    scale: Correction = None,
    offset: Correction = None,
    arithmetic: Arithmetic = None,
) -> None:
    """Search degree distributions or protographs, and try the code against its rivals.

    With --z, --rates, --edges or a decoder, a protograph is designed for its length: with punctured
    columns, a linear-time encoder and a low floor. Without, the search is for very long codes.
    """
    from ifphy.cli.search_report import checked, report
    from ifphy.design.search.optimization import check_length

    if (n is None) != (out is None):
        raise InputError("--n and --out go together; give both, or neither")
    blocks = (2 if kind == "root-ldpc" else 1) if blocks is None else blocks
    medium = parse_channel(channel, tx, rx, blocks, is_complex, receiver)
    if isinstance(medium, str) and blocks > 1 and kind != "root-ldpc":
        say(f"warning: --blocks has no effect on {medium}; add --channel rayleigh for fading")
        blocks = 1
    decoding = given(algorithm=algorithm, schedule=schedule, scale=scale, offset=offset)
    decoding |= given(arithmetic=arithmetic)
    own = given(z=z, rates=rates, edges=edges, fer=fer if isinstance(medium, str) else None)
    if asked := [*own, *decoding]:
        if kind != "protograph" or n is None or out is None:
            raise InputError(
                f"--{asked[0]} designs a protograph for one length; write optimize protograph, "
                "with --n and --out"
            )
        if columns is not None:
            raise InputError("--n and --z set the width of the base; drop --columns")
        if rate and rates:
            raise InputError("--rates lists all the rates of a family; drop --rate")
        family = rates and parsed(rates, "--rates", "1/2,2/3,5/6", lambda part: [fraction(part)])
        keys = given(z=z, edges=edges, receiver=receiver, p=p, rate=family or rate)
        keys["decoder"] = ifphy.codes.BeliefPropagation(**decoding, **given(iterations=iterations))
        keys |= {"max_weight": max_weight, "rounds": rounds, "seed": seed, "channel": medium}
        return _design(n, 0.01 if fer is None else fer, out, as_json, keys)
    if n is not None and out is not None:
        check_target(out)
        check_length(kind, n, blocks, max(8 if columns is None else columns, 1), rate)
    found = ifphy.design.optimize(
        kind,
        medium,
        **given(receiver=receiver, fer=fer, rate=rate, p=p),
        **given(columns=columns, iterations=iterations),
        max_weight=max_weight,
        rounds=rounds,
        seed=seed,
        progress=lambda done, gap: say(f"round {done} of {rounds}: {gap:.2f} dB from the limit"),
    )
    check = None
    try:
        if n is not None and out is not None:
            code = found.build(n, seed)
            save_code(code, out)
            check = checked(code, found, seed, medium, receiver or "gm-if", fer or 0.01)
    finally:  # the search is not lost if its code cannot be built, or on Ctrl-C
        report(found, n, seed, check, as_json)
    if channel == "mod":
        say(MOD_SNR)


def _design(n: int, fer: float, out: Path, as_json: bool, keys: dict[str, Any]) -> None:
    from ifphy.cli.design_report import report

    check_target(out)
    if out.suffix.lower() != ".json":
        raise InputError(
            f"{out}: only .json keeps what is sent, and in which order; write that, and then use "
            "code convert"
        )
    found = ifphy.design_code(
        n, fer=fer, progress=say, on_code=lambda code: save_code(code, out), **keys
    )
    report(found, out, fer, as_json)
    if keys["channel"] == "mod":
        say(MOD_SNR)
