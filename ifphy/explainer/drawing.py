"""Small figures as inline SVG."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ifphy._drawing.figures import grid

MOST_PANELS = 4  # of blocks or rows, side by side


@contextmanager
def row_of_panels(
    count: int, *, height: float = 2.9, width: float = 4.2, share: bool = False
) -> Iterator[tuple[Any, Any]]:
    """Give axes, and a function that returns them as HTML once they are drawn.

    Each is a picture of its own, so that a narrow screen can stack them at a readable size.
    """
    pictures: list[str] = []
    with matplotlib.rc_context({"font.size": 9, "svg.fonttype": "none", "legend.frameon": False}):
        figures = [Figure(figsize=(width, height), layout="constrained") for _ in range(count)]
        axes = [grid(figure.add_subplot()) for figure in figures]
        yield axes, lambda: f'<div class="panels">{"".join(pictures)}</div>'
        limits = np.array([ax.get_ylim() for ax in axes])
        for ax, figure in zip(axes, figures, strict=True):
            if share:
                ax.set_ylim(limits.min(), limits.max())
            text = io.StringIO()
            unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
            figure.savefig(text, format="svg", metadata=unsigned)
            pictures.append(text.getvalue()[text.getvalue().index("<svg") :])


def legend_below(ax: Any, columns: int = 4) -> None:
    """Name the curves of a panel."""
    ax.figure.legend(loc="outside lower center", ncols=columns, columnspacing=0.8, handlelength=1.5)


def whole_ticks(*axes: Any) -> None:
    """Mark only whole numbers."""
    for axis in axes:
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
