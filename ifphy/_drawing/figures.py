"""The look of every figure, and its way into a file. The user's Matplotlib settings come first."""

import io
import itertools
import re
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.text import PathLike, tex_escaped, write_atomically
from ifphy._drawing import pgfplots

FORMATS = ("png", "pdf", "svg", "eps", "tex")
NOTE = " "
"""Ends a legend's entry that explains a style, and keeps it apart from a curve of that name."""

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
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS),
    "axes.titlesize": "medium",
    "figure.figsize": (6.4, 4.6),
    "grid.color": "0.85",
    "grid.linewidth": 0.6,
    "legend.fontsize": "small",
    "legend.framealpha": 1,  # EPS knows no transparency
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "savefig.dpi": 200,
    "svg.fonttype": "none",
}
_JOURNAL: dict[Any, Any] = {
    "font.size": 8,
    "legend.fontsize": "medium",
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "savefig.dpi": 600,
}
_SIZES = {"column": (3.5, 2.5), "page": (7.16, 3.2)}  # inches, as in IEEE's journals
_LEGEND_ROWS_INSIDE = 7
_LEGEND_WIDTH = 32  # characters
_TALLEST_LEGEND = 1.5  # below a journal's figure, over the height of that
_MOST_ENTRIES = 50  # two columns beside the axes
_SIDES = (
    {"position": (0, 5), "ha": "center", "va": "bottom"},
    {"position": (0, -5), "ha": "center", "va": "top"},
    {"position": (6, 0), "ha": "left", "va": "center"},
    {"position": (-6, 0), "ha": "right", "va": "center"},
)


@contextmanager
def canvas(
    path: PathLike | None, ax: Any = None, title: str | None = None, size: str | None = None
) -> Iterator[Any]:
    """Give axes to draw on, then save them to `path`; with no `path` or `ax`, show them."""
    suffix = None if path is None else picture_format(path)
    if size is not None:
        checks.choice("size", size, _SIZES)
        if ax is not None:
            raise InputError("ax has a figure and a size of its own; drop size")
    with matplotlib.rc_context(_settings(size)):
        show = ax is None and path is None
        if show:
            from matplotlib import pyplot
        if ax is None:
            ax = new_axes(pyplot.figure if show else Figure)
            ax.figure.set_gid(size or "own")  # tells `legend` what it may do with the figure
        grid(ax)
        if title:
            ax.set_title(as_text(title))
        yield ax
        if path is not None:
            write_atomically(path, _picture(ax, suffix))
    if show and pyplot.get_backend().lower() not in ("agg", "pdf", "svg", "ps", "cairo"):
        pyplot.show()


def new_axes(make: Any = Figure) -> Any:
    """The only axes of a new figure."""
    figure = make(layout="constrained")
    figure.set_gid("own")
    return figure.add_subplot()


def grid(ax: Any) -> Any:
    """Rule the axes lightly."""
    colour = matplotlib.rcParams["grid.color"]
    if colour != _STYLE["grid.color"] and not matplotlib.rcParams["axes.grid"]:
        colour = paler(colour, 0.3)  # a style without a grid may leave it as strong as the curves
    ax.grid(which="major", color=colour)
    ax.grid(which="minor", color=paler(colour, 0.4), linewidth=0.4)
    ax.set_axisbelow(True)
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
        raise InputError(f"{path}: is no picture name; end it in .png, .pdf, .svg, .eps or .tex")
    return suffix


def styles() -> Iterator[dict[str, Any]]:
    """A colour and a marker for each curve."""
    cycle = matplotlib.rcParams["axes.prop_cycle"].by_key()
    colours, markers = cycle.get("color", COLOURS), cycle.get("marker", _MARKERS)
    for colour, marker in zip(itertools.cycle(colours), itertools.cycle(markers)):
        yield {"color": colour, "marker": marker}


def dashes() -> Iterator[Any]:
    """Ever more line styles."""
    yield from ("-", "--", ":", "-.")
    for dots in itertools.count(2):
        yield 0, (4 * dots, 1.5)
        yield 0, (5, 1.2, *(1, 1.2) * dots)


def line_width() -> float:
    """That of an ordinary curve."""
    return matplotlib.rcParams["lines.linewidth"]


def paler(colour: Any, strength: float = 0.5) -> str:
    """The colour on its way to the background, without transparency."""
    behind = matplotlib.rcParams["axes.facecolor"]
    background = np.array(to_rgb("white" if behind == "none" else behind))
    return to_hex(tuple(strength * np.array(to_rgb(colour)) + (1 - strength) * background))


def as_text(words: str) -> str:
    """Keep a user's words from being taken for mathematics, or for TeX."""
    return tex_escaped(words) if matplotlib.rcParams["text.usetex"] else words.replace("$", r"\$")


def legend(ax: Any, entries: dict[str, Any], place: str = "best") -> None:
    """Add a legend of plain text: below a journal's figure, and beside the axes if it is long."""
    figure = ax.figure
    if not entries:
        return None
    if figure.get_gid() in _SIZES:
        return _legend_below(figure, entries)
    handles, texts = _at_most(_MOST_ENTRIES, entries)
    if _lines(texts) <= _LEGEND_ROWS_INSIDE:
        _labelled(ax.legend(handles, ["."] * len(texts), loc=place), texts)
        return None
    while _lines(texts) > _MOST_ENTRIES:
        handles, texts = _at_most(len(texts) - 1, entries)
    columns = 1 if _lines(texts) <= _MOST_ENTRIES // 2 else 2
    where = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "ncols": columns}
    box = _labelled(ax.legend(handles, ["."] * len(texts), **where), texts)
    pgfplots.COLUMNS_BESIDE[box] = columns
    if len(figure.axes) == 1 and figure.get_gid() == "own":
        width, height = _inches(figure, box)
        tall = max(figure.get_figheight(), height + 0.8)  # with the title and the axis below
        figure.set_size_inches(figure.get_figwidth() + width, tall)
    return None


def name_points(ax: Any, lines: dict[str, Any]) -> None:
    """Label lines of one point each, on the side where the fewest points and labels lie."""
    if not lines:
        return
    ax.margins(0.09)
    ax.figure.draw_without_rendering()
    taken = [line.get_window_extent() for line in lines.values()]
    for label, line in lines.items():
        look = {"fontsize": "x-small", "color": line.get_color(), "textcoords": "offset points"}
        text, costs = ax.annotate(as_text(label), line.get_xydata()[0], (0, 0), **look), []
        for side in _SIDES:
            text.set(**side)
            costs.append(text.get_window_extent().count_overlaps(taken))
        text.set(**_SIDES[costs.index(min(costs))])
        taken.append(text.get_window_extent())


def plain_ticks(axis: Any) -> None:
    """Label a log axis 1, 2, 5, 10 and so on, or evenly if it spans too little for that."""
    low, high = sorted(axis.get_view_interval())
    steps = (1, 2, 5) if high < 1000 * low else (1,)
    axis.set_major_locator(
        ticker.LogLocator(subs=steps) if high > 5 * low else ticker.AutoLocator()
    )
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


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


def _settings(size: str | None) -> dict[Any, Any]:
    """Our style, wherever the user has left Matplotlib's default."""
    ours = _STYLE | _JOURNAL if size else _STYLE
    current, default = matplotlib.rcParams, matplotlib.rcParamsDefault
    kept = {key: value for key, value in ours.items() if current[key] == default[key]}
    return kept | {"figure.figsize": _SIZES[size]} if size else kept


def _labelled(box: Any, texts: list[str]) -> Any:
    """Set afterwards, because Matplotlib would drop a label that starts with _."""
    for text, label in zip(box.get_texts(), texts, strict=True):
        text.set_text(label)
    return box


def _at_most(count: int, entries: dict[str, Any]) -> tuple[list[Any], list[str]]:
    """The handles and wrapped texts of so many entries. Curves give way before notes do."""
    if len(entries) > count:
        notes = [label for label in entries if label.endswith(NOTE)]
        curves = [label for label in entries if not label.endswith(NOTE)]
        curves = curves[: max(count - 1 - len(notes), count // 2)]
        notes = notes[: count - 1 - len(curves)]
        rest = {f"and {len(entries) - count + 1} more": Line2D([], [], linestyle="")}
        entries = {label: entries[label] for label in [*curves, *notes]} | rest
    return list(entries.values()), [as_text(_wrapped(label)) for label in entries]


def _wrapped(label: str) -> str:
    """A long note breaks between its settings, or between the names of a heading."""
    long = len(label.rstrip()) > _LEGEND_WIDTH and label.endswith(NOTE)
    parts = re.split(r"(?<=,) (?=[^,]* = |.*: $)", label) if long else [label]
    return "\n".join(textwrap.fill(x, _LEGEND_WIDTH, max_lines=3, placeholder="…") for x in parts)


def _lines(texts: list[str]) -> int:
    return sum(text.count("\n") + 1 for text in texts)


def _inches(figure: Any, box: Any) -> tuple[float, float]:
    return box.get_window_extent().transformed(figure.dpi_scale_trans.inverted()).size


def _legend_below(figure: Any, entries: dict[str, Any]) -> None:
    """The figure grows by its height, so that the axes keep theirs."""
    count = min(len(entries), _MOST_ENTRIES)
    while True:
        box = _in_columns(figure, *_at_most(count, entries))
        share = _inches(figure, box)[1] / figure.get_figheight()
        if share <= _TALLEST_LEGEND or count <= 2:
            break
        box.remove()
        count = max(int(count * _TALLEST_LEGEND / share), 2)
    figure.set_figheight(figure.get_figheight() * (1 + share))


def _in_columns(figure: Any, handles: list[Any], texts: list[str]) -> Any:
    """A legend below the axes, in as many columns as fit."""
    look = {"loc": "outside lower center", "frameon": False, "columnspacing": 1, "borderpad": 0.1}
    for columns in range(min(len(texts), 6), 0, -1):
        box = _labelled(figure.legend(handles, ["."] * len(texts), ncols=columns, **look), texts)
        if _inches(figure, box)[0] < figure.get_figwidth() - 0.1 or columns == 1:
            break
        box.remove()
    pgfplots.LEGEND_COLUMNS[box] = columns
    return box


def _picture(ax: Any, suffix: str | None) -> bytes:
    if suffix == "tex":
        return pgfplots.source(ax).encode()
    picture = io.BytesIO()
    ax.figure.savefig(picture, format=suffix)
    return picture.getvalue()
