"""The look of every figure, and its way into a file."""

import io
import itertools
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.text import PathLike, write_atomically

FORMATS = ("png", "pdf", "svg")

# Okabe and Ito's colours, which colour-blind readers can tell apart, and two more.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
    "#8C564B",
    "#6A3D9A",
)
_MARKERS = "osD^P<X>"
_STYLE: Any = {"font.size": 10, "pdf.fonttype": 42, "svg.fonttype": "none", "text.usetex": False}
_LEGEND_ROWS_INSIDE = 7


@contextmanager
def canvas(path: PathLike | None, ax: Any = None, title: str | None = None) -> Iterator[Any]:
    """Give axes to draw on, then save them to `path`; with no `path` or `ax`, show them."""
    suffix = None if path is None else picture_format(path)
    with matplotlib.rc_context(_STYLE):
        show = ax is None and path is None
        if show:
            from matplotlib import pyplot
        if ax is None:
            ax = (pyplot.figure if show else Figure)(
                figsize=(6.4, 4.6), layout="constrained"
            ).add_subplot()
        grid(ax)
        if title:
            ax.set_title(title, parse_math=False, fontsize=10)
        yield ax
        if path is not None:
            picture = io.BytesIO()
            ax.figure.savefig(picture, format=suffix, dpi=200)
            write_atomically(path, picture.getvalue())
    if show and pyplot.get_backend().lower() not in ("agg", "pdf", "svg", "ps", "cairo"):
        pyplot.show()


def grid(ax: Any) -> Any:
    """Rule the axes lightly."""
    ax.grid(which="major", color="0.85", linewidth=0.6)
    ax.grid(which="minor", color="0.94", linewidth=0.4)
    return ax


def second_panel(ax: Any) -> Any:
    """Widen the figure, and return new axes to the right of `ax`."""
    ax.figure.set_size_inches(10, 4.4)
    panels = ax.figure.add_gridspec(1, 2)
    ax.set_subplotspec(panels[0])
    return grid(ax.figure.add_subplot(panels[1]))


def picture_format(path: PathLike) -> str:
    """Return the format that a file name asks for."""
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in FORMATS:
        raise InputError(f"{path}: is no picture name; end it in .png, .pdf or .svg")
    return suffix


def styles() -> Iterator[dict[str, Any]]:
    """A colour and a marker for each curve."""
    for colour, marker in zip(itertools.cycle(COLOURS), itertools.cycle(_MARKERS)):
        yield {"color": colour, "marker": marker, "markersize": 4.5, "linewidth": 1.4}


def legend(ax: Any, entries: dict[str, Any], place: str = "best") -> None:
    """Add a legend whose labels are plain text, beside the axes if it is long."""
    labels = [textwrap.fill(label, 32, max_lines=3, placeholder="…") for label in entries]
    where: dict[str, Any] = {"loc": place}
    if sum(label.count("\n") + 1 for label in labels) > _LEGEND_ROWS_INSIDE:
        where = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "ncols": 1 + len(labels) // 26}
        if len(ax.figure.axes) == 1:
            ax.figure.set_figwidth(6.4 + 1.7 * where["ncols"])
    box = ax.legend(entries.values(), ["."] * len(labels), fontsize=8.5, framealpha=0.9, **where)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def positive(values: Array) -> Array:
    """Leave a gap where a log scale has no place for a value."""
    return np.where(values > 0, values, np.nan)


def probability_axis(ax: Any, label: str) -> None:
    """A log scale that spans at least a decade and ends near 1."""
    if not any((np.asarray(line.get_ydata()) > 0).any() for line in ax.lines):
        ax.set_ylim(1e-3, 1)
    ax.set_yscale("log")
    bottom, top = ax.get_ylim()
    ax.set_ylim(min(bottom, min(top, 1) / 10), min(top, 1.2))
    ax.set_ylabel(label)
