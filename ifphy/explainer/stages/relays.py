"""What crosses the fronthaul: equations, or quantised samples."""

from collections.abc import Iterator

import numpy as np

from ifphy._core.watching import Note
from ifphy._drawing.figures import COLOURS
from ifphy.explainer.drawing import MOST_PANELS, row_of_panels
from ifphy.explainer.markup import Section, counted, matrices, matrix, table
from ifphy.explainer.trace import Round

_MOST_SAMPLES = 600  # drawn
_MOST_RELAYS = 8  # whose channels are shown


def sections(within: Round) -> Iterator[Section]:
    if (note := within.last("equations")) is not None:
        yield Section("The relays and their equations", _equations(note))
    if (note := within.last("quantized")) is not None:
        yield Section("The relays' quantisers", _quantizers(note))


def missing_equations(within: Round) -> int:
    """By how many the rank of all that can cross the fronthaul falls short."""
    note = within.last("equations")
    return 0 if note is None else note.rows.shape[3] - int(note.used.sum())


def _equations(note: Note) -> str:
    streams, lines = note.rows.shape[3], []
    for relay, place in np.argwhere(np.isfinite(note.merits[0])).tolist():
        tried, passed, used = (x[0, relay, place] for x in (note.tried, note.passed, note.used))
        fate = "passed" if passed else "failed, or hopeless" if tried else "not needed"
        row = f"({', '.join(map(str, note.rows[0, relay, place]))})"
        spare = f"{note.merits[0, relay, place]:+.2f}"
        lines.append(([relay + 1, row, spare, fate, "yes" if used else ""], used and not passed))
    channels = enumerate(note.local.h[:_MOST_RELAYS, 0], 1)
    return (
        matrices(*(matrix(f"H<sub>1</sub> of relay {i}", h, ".2f") for i, h in channels))
        + "<p>Each relay hears only its own antennas, and offers as many rows as its fronthaul "
        f"carries. The centre needs {counted(streams, 'independent row')}, and takes the best that "
        "pass their checks.</p>" + table(["Relay", "Row", "Bits to spare", "Checks", "Used"], lines)
    )


def _quantizers(note: Note) -> str:
    quantizer, wrapped = note.quantizer, int(np.count_nonzero(note.quantizer.gains == 0))
    y, restored = (x.swapaxes(0, 1).reshape(x.shape[1], -1) for x in (note.y, note.restored))
    with row_of_panels(min(len(y), MOST_PANELS), height=3.0, width=3.2) as (axes, svg):
        for ax, heard, kept, number in zip(axes, y, restored, range(1, len(y) + 1), strict=False):
            worst = np.argsort(-np.abs(heard - kept))[: _MOST_SAMPLES // 30]
            places = np.union1d(np.arange(0, len(heard), 1 + len(heard) // _MOST_SAMPLES), worst)
            ax.axline((0, 0), slope=1, color="0.5", linewidth=0.8)
            ax.plot(heard[places], kept[places], ".", color=COLOURS[0], markersize=2)
            ax.set(title=f"real antenna {number}", xlabel="at the relay", ylabel="at the centre")
    how = (
        f"In {wrapped} of {counted(len(note.y), 'block')} they wrap around, and the centre unwraps "
        "them by integer combinations."
        if wrapped
        else "Samples beyond their range are clipped."
    )
    overloads = counted(int(np.sum(note.overloads)), "sample")
    return (
        f"<p>Each real sample crosses as one of {quantizer.levels:,} levels. {how} The distance "
        f"from the line is added noise. Clipped or unwrapped wrongly: {overloads}. The rate "
        "formula at the top takes ideal lattice quantisers; the figure for the constellation, and "
        f"the steps below, take these real ones.</p>{svg()}"
    )
