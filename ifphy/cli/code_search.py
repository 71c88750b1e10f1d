"""The command that searches for codes."""

from pathlib import Path
from typing import Annotated

import typer

import ifphy
from ifphy._core.errors import InputError
from ifphy.cli.code_options import (
    Antennas,
    Blocks,
    ChannelKind,
    Complex,
    Field,
    Rate,
    Receiver,
    Seed,
    parse_channel,
)
from ifphy.cli.code_output import check_target, save_code
from ifphy.cli.guard import (
    Json,
    given,
    guarded,
    say,
)


@guarded
def optimize(
    kind: Annotated[str, typer.Argument(help="ldpc, root-ldpc or protograph.")],
    channel: ChannelKind = "awgn",
    blocks: Blocks = None,
    tx: Antennas = 1,
    rx: Antennas = 1,
    is_complex: Complex = False,
    receiver: Receiver = None,
    fer: Annotated[float | None, typer.Option(help="On Rayleigh: the FER aimed at; 0.01.")] = None,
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
    """Search degree distributions or protographs, and try the code against the default one."""
    from ifphy.cli.search_report import checked, report
    from ifphy.design.search.optimization import check_length

    if (n is None) != (out is None):
        raise InputError("--n and --out go together; give both, or neither")
    blocks = (2 if kind == "root-ldpc" else 1) if blocks is None else blocks
    medium = parse_channel(channel, tx, rx, blocks, is_complex, receiver, fer)
    if isinstance(medium, str) and blocks > 1 and kind != "root-ldpc":
        say(f"warning: --blocks has no effect on {medium}; add --channel rayleigh for fading")
        blocks = 1
    if n is not None and out is not None:
        check_target(out)
        check_length(kind, n, blocks, max(columns, 1), rate)
    found = ifphy.design.optimize(
        kind,
        medium,
        **given(receiver=receiver, fer=fer, rate=rate, p=p),
        max_weight=max_weight,
        columns=columns,
        iterations=iterations,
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
