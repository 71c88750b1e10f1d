"""What `ifphy code optimize` prints of a code that is designed for its length."""

import json
import math
from dataclasses import asdict
from pathlib import Path

from ifphy.cli.guard import print_json, say
from ifphy.cli.search_report import plain
from ifphy.experiments.designing.check import NeededSnr
from ifphy.experiments.designing.figures import Figures
from ifphy.experiments.designing.search import Designed


def report(found: Designed, out: Path, fer: float, as_json: bool) -> None:
    """Print a [code] table to paste, with the figures as its comments; or print JSON."""
    own = [x for x in found.figures if x.name == "designed"]
    keys = {"kind": "file", "path": str(out), **({"n": own[0].n} if len(own) > 1 else {})}
    _warn(found, fer)
    if as_json:
        figures = [
            asdict(x) | {"needed": [{"fer": fer, **plain(snr)} for fer, snr in x.needed.items()]}
            for x in found.figures
        ]
        graph = {"z": found.z, "base": found.base, "punctured": found.punctured}
        return print_json(keys | graph | {"figures": figures})
    rows, columns = len(found.base), len(found.base[0])
    print(
        f"# k = {own[0].k} on {rows} × {columns} circulants of {found.z}, with "
        f"{len(found.punctured)} columns punctured. The SNRs are simulated, with their intervals."
    )
    for member in own:
        print("#")
        _print_table([x for x in found.figures if x.n == member.n])
    print("[code]")
    for name, value in keys.items():
        print(f"{name} = {json.dumps(value, ensure_ascii=False)}")
    if len(own) > 1:
        others = " or ".join(str(x.n) for x in own[1:])
        print(f"# Or n = {others}. Under [harq], later rounds send the rest of the family.")


def _print_table(codes: list[Figures]) -> None:
    first = codes[0]
    lines = {f"n = {first.n}": [x.name for x in codes], "edges": [f"{x.edges:,}" for x in codes]}
    for fer in dict.fromkeys(fer for x in codes for fer in x.needed):
        lines[f"SNR for FER {fer:g}"] = [_text(x.needed.get(fer)) for x in codes]
    if first.diversity is not None:
        lines["diversity"] = [str(x.diversity) for x in codes]
    if floors := [x.floor for x in codes if x.floor]:
        lines["lightest word found"] = [str(x.lightest or "none") for x in floors]
        heights = [f"{x.fer:.0e}" if x.fer else "none seen" for x in floors]
        lines[f"AWGN floor, Eb/N0 {floors[0].ebn0_db:g} dB"] = heights
    for name, cells in lines.items():
        print(f"# {name:26}" + "".join(f"{cell:28}" for cell in cells).rstrip())


def _text(needed: NeededSnr | None) -> str:
    if needed is None or (math.isinf(needed.low) and math.isnan(needed.snr_db)):
        return "not reached"
    return f"about {needed.snr_db:.1f} dB, sampled" if math.isinf(needed.low) else str(needed)


def _warn(found: Designed, fer: float) -> None:
    for own in (x for x in found.figures if x.name == "designed"):
        if fer not in own.needed:
            say(f"warning: at n = {own.n}, simulation does not reach an FER of {fer:g}")
        for rival in (x for x in found.figures if x.n == own.n and x is not own):
            shared = (x for x in own.needed if x in rival.needed)
            if worse := [x for x in shared if own.needed[x].low > rival.needed[x].high]:
                say(
                    f"warning: at n = {own.n} and an FER of {worse[-1]:g}, the {rival.name} code "
                    "is better; raise --rounds, --edges or --max-weight, or change --z"
                )
