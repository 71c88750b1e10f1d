"""A lattice without a power limit: the noise on a point, and the point that was decoded."""

from collections.abc import Iterator

import numpy as np

from ifphy._drawing.figures import COLOURS
from ifphy.explainer.drawing import legend_below, row_of_panels
from ifphy.explainer.markup import Section
from ifphy.explainer.trace import Round

_MOST_SAMPLES = 1000  # drawn, beside the wrong ones


def sections(within: Round) -> Iterator[Section]:
    if (note := within.last("lattice")) is None:
        return
    y, point, decoded = note.y[0], note.point[0], note.decoded[0]
    noise, wrong = y - point, np.flatnonzero(decoded != point)
    every = np.arange(0, len(y), 1 + len(y) // _MOST_SAMPLES)
    with row_of_panels(1, width=6.5) as ((ax,), svg):
        ax.plot(every, noise[every], ".", color=COLOURS[0], markersize=3, label="noise")
        own = wrong[:_MOST_SAMPLES]
        ax.plot(own, noise[own], "x", color=COLOURS[1], label="decoded wrongly")
        for edge in (-note.p / 2, note.p / 2):
            ax.axhline(edge, color="0.3", linewidth=0.8)
        ax.set(xlabel="coordinate", ylabel="noise")
        legend_below(ax)
    yield Section(
        "The noise on the lattice point",
        f"<p>The decoder finds the point mod {note.p}, and rounding finds the rest. Noise beyond "
        f"the lines, at ±{note.p / 2:g}, defeats that rounding whatever the code does. The point "
        f"that was sent lies {np.linalg.norm(noise):.2f} from the samples, and the decoded one "
        f"{np.linalg.norm(y - decoded):.2f}.</p>{svg()}",
    )
