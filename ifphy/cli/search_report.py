"""What `ifphy code optimize` prints: a [code] table to paste, and how its code really does."""

import math
from dataclasses import asdict
from typing import NamedTuple

from ifphy.channels import Channel
from ifphy.cli.code_options import shares_text
from ifphy.cli.guard import print_json, say
from ifphy.codes import BeliefPropagation, LinearCode
from ifphy.design.search.optimization import Optimum
from ifphy.experiments.designing.check import NeededSnr, link_for, needed_snr
from ifphy.experiments.designing.figures import Floor, floor_of

_ERRORS, _ERRORS_ON_FADING = 300, 1500  # for about ±0.15 dB or better


class Check(NamedTuple):
    fer: float
    optimised: NeededSnr
    default: NeededSnr
    floor: Floor | None


def checked(
    code: LinearCode, found: Optimum, seed: int, channel: str | Channel, receiver: str, fer: float
) -> Check:
    """Simulate the built code and the default one, and warn if the search has not paid."""
    say("Checking it bit-true against the default code ...")
    links = (link_for(x, channel, receiver) for x in (code, found.default(code.n, seed)))
    errors = _ERRORS if isinstance(channel, str) else _ERRORS_ON_FADING
    optimised, default = (needed_snr(link, fer, found.limit_db, errors)[0] for link in links)
    if math.isnan(optimised.snr_db) or optimised.snr_db > default.snr_db:
        say(
            "warning: at this length the optimised code is no better than the default one; the "
            "search judges very long codes, so lower --max-weight or raise --n"
        )
    return Check(fer, optimised, default, floor_of(code, BeliefPropagation()))


def report(found: Optimum, n: int | None, seed: int, check: Check | None, as_json: bool) -> None:
    """Print the table, with everything else as its comments; or print JSON."""
    keys = {"kind": found.kind, **found.arguments(n), **({"seed": seed} if n and seed else {})}
    if as_json:
        content = keys | {"gap_db": found.gap_db, "limit_db": found.limit_db}
        if check is not None:
            measured = {"optimised": plain(check.optimised), "default": plain(check.default)}
            content["check"] = {"fer": check.fer, **measured}
            content["endless_gap_db"] = found.gap_db
            if not math.isnan(check.optimised.snr_db):
                content["gap_db"] = check.optimised.snr_db - found.limit_db
            content["floor"] = check.floor and asdict(check.floor)
        return print_json(content)
    if check is None:
        print(
            f"# Endless codes come {found.gap_db:.2f} dB from the limit of {found.limit_db:.2f} "
            "dB, by EXIT analysis.\n# That is no forecast for a length: --n and --out simulate one."
        )
    else:
        print(f"# At n = {n}, the SNR for an FER of {check.fer:g}, bit-true with its interval:")
        print(f"#   optimised code  {check.optimised}\n#   default code    {check.default}")
        print(f"#   limit for endless codes  {found.limit_db:.2f} dB")
        if (floor := check.floor) is not None:
            height = f"a floor of {floor.fer:.0e}" if floor.fer else "no floor that could be seen"
            print(f"# On AWGN at an Eb/N0 of {floor.ebn0_db:g} dB it has {height}.")
            print(f"# Its lightest word found: weight {floor.lightest or 'none'}.")
    if found.kind == "protograph":
        print("# With --z, the search is for one length, and heeds the floor.")
    for name in (name for name in keys if name.endswith("_weight")):
        print(f"# {name}: {shares_text(keys[name], 'columns')}")
    print("[code]")
    for name, value in keys.items():
        print(f"{name} = {value!r}".replace(": ", " = ").replace("'", '"'))
    if n is None:
        print(f"# Add the length: {'z, the number of copies' if 'base' in keys else 'n'}.")


def plain(needed: NeededSnr) -> dict[str, float | None]:
    """JSON has no NaN or infinity."""
    return {name: x if math.isfinite(x) else None for name, x in asdict(needed).items()}
