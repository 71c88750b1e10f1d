"""The measured columns that come from counters, and what every column is called on an axis."""

import math
from collections.abc import Mapping
from typing import NamedTuple


class Column(NamedTuple):
    """A counter of `links.counting`, divided by another."""

    label: str
    counter: str
    per: str
    total: bool = False
    """Give the counter itself. `per` then counts the frames that it covers, which must be all."""


MEASURED = {
    "iterations": Column("Iterations per word", "iterations", "decoded_words"),
    "throughput": Column("Throughput (bits per channel use)", "delivered_bits", "channel_uses"),
    "goodput": Column("Goodput (bits per channel use)", "user_bits", "user_channel_uses"),
    "word_error_rate": Column("Word error rate", "word_errors", "words"),
    "undetected": Column("Undetected frame errors", "undetected", "judged_frames", total=True),
}
OWN_PREFIX = "mean_"  # of the columns that a user's receiver adds

LIMIT, LIMIT_LENGTH = "finite_length", "finite_length_n"
LIMIT_COLUMNS = (LIMIT, f"{LIMIT}_low", f"{LIMIT}_high", LIMIT_LENGTH)
"""A table has these only if the finite-length limit was asked for."""

_ROUNDS = range(2, 16)
PROBABILITIES = (
    *("fer", "ber", "outage", "word_error_rate", LIMIT, "first_fer", "first_outage"),
    *(f"{name}_after_{number}" for name in ("fer", "outage") for number in _ROUNDS),
)

_LABELS = {
    "snr_db": "SNR (dB)",
    "ebn0_db": "$E_b/N_0$ (dB)",
    "fer": "Frame error rate",
    "ber": "Bit error rate",
    "outage": "Outage probability",
    LIMIT: "Finite-length limit",
    "first_fer": "Frame error rate after the first round",
    "first_outage": "Outage probability after the first round",
    **{f"fer_after_{x}": f"Frame error rate after round {x}" for x in _ROUNDS},
    **{f"outage_after_{x}": f"Outage probability after round {x}" for x in _ROUNDS},
    "rounds": "Transmissions per frame",
    "goodput_share": "Goodput over that without errors",
    "mean_mcs": "Mean MCS index",
    "seconds": "CPU time (s)",
    "gap_db": "Gap to outage (dB)",
    "slope": "Slope (decades per 10 dB)",
}


def measured(counters: Mapping[str, float], frames: int) -> dict[str, float]:
    """Work out the columns. One whose counters are missing is NaN."""
    own = (name.removeprefix("own:") for name in counters if name.startswith("own:"))
    columns = MEASURED | {OWN_PREFIX + x: Column("", f"own:{x}", f"frames:{x}") for x in own}
    found = {}
    for name, column in columns.items():
        value, per = counters.get(column.counter, 0), counters.get(column.per, 0)
        if column.total:
            found[name] = value if per == frames > 0 else math.nan
        else:
            found[name] = value / per if per else math.nan
    return found


def axis_label(name: str) -> str | None:
    """The label of a column that ifphy knows; it may hold TeX."""
    return MEASURED[name].label if name in MEASURED else _LABELS.get(name)
