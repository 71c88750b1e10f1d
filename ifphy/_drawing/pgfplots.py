"""Matplotlib axes of lines and error bars, written out as a pgfplots picture."""

import itertools
import re
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.colors import to_rgb

from ifphy._core.errors import InputError
from ifphy._core.text import tex_escaped

LEGEND_COLUMNS: WeakKeyDictionary[Any, int] = WeakKeyDictionary()
"""Of the legends that stand below their axes."""
COLUMNS_BESIDE: WeakKeyDictionary[Any, int] = WeakKeyDictionary()
"""Of the long ones that stand beside them."""

# A mark, and the angle that it is turned by.
_MARKS = {
    "o": ("*", 0),
    "s": ("square*", 0),
    "D": ("square*", 45),
    "^": ("triangle*", 0),
    "<": ("triangle*", 90),
    "v": ("triangle*", 180),
    ">": ("triangle*", 270),
    "P": ("+", 0),
    "X": ("x", 0),
    "x": ("x", 0),
    "_": ("-", 0),
}
_DASHES = {"-": "solid", "--": "dashed", ":": "densely dotted", "-.": "dashdotted"}
_REACH = 10  # in lengths of an axis, beyond it; much further would overflow TeX's dimensions
_MATHEMATICS = re.compile(r"((?<!\\)\$[^$]*\$)")


def source(ax: Any) -> str:
    """Return a tikzpicture, for `\\input` into a document that uses the package pgfplots."""
    if len(ax.figure.axes) > 1 or ax.images:
        raise InputError("pgfplots output serves single plots of curves; save this one as .pdf")
    box = next(iter(ax.figure.legends), None) or ax.get_legend()
    lines = [
        r"% Needs \usepackage{pgfplots}. Place it with \input.",
        r"\begin{tikzpicture}",
        r"\begin{axis}[",
        *(f"  {option}," for option in _axis_options(ax, box)),
        "]",
    ]
    for bars in ax.collections:
        for segment in filter(len, bars.get_segments()):  # a bar at no place is empty
            look = f"color={_colour(bars.get_color()[0])}, line width=0.6pt"
            lines.append(_plot(look, _within_reach(ax, segment)))
    lines += [_plot(_look(line), _within_reach(ax, line.get_xydata())) for line in ax.lines]
    if box is not None:
        for handle, text in zip(box.legend_handles, box.get_texts(), strict=True):
            lines.append(rf"\addlegendimage{{{_look(handle)}}}\addlegendentry{{{{{_text(text)}}}}}")
    return "\n".join([*filter(None, lines), r"\end{axis}", r"\end{tikzpicture}", ""])


def _axis_options(ax: Any, box: Any) -> list[str]:
    below = box is not None and box in LEGEND_COLUMNS
    options = [
        r"width=\linewidth" if below else "width=12cm",
        rf"height={0.75 if ax.figure.get_figwidth() < 4 else 0.45}\linewidth"
        if below
        else "height=9cm",
        r"font=\footnotesize",
        "grid=both, major grid style={black!15}, minor grid style={black!6}",
        "unbounded coords=jump, xlabel near ticks, ylabel near ticks, legend cell align=left",
        f"title={{{_text(ax.title)}}}",
    ]
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        low, high = axis.get_view_interval()
        options.append(
            f"{name}label={{{_text(axis.label)}}}, {name}min={low:.6g}, {name}max={high:.6g}"
        )
        if axis.get_scale() == "log":
            options.append(f"{name}mode=log")
        if type(axis.get_major_locator()).__name__ == "FixedLocator":
            places = ",".join(f"{place:.6g}" for place in axis.get_ticklocs())
            labels = ",".join(f"{{{_text(label)}}}" for label in axis.get_ticklabels())
            options.append(f"{name}tick={{{places}}}, {name}ticklabels={{{labels}}}")
    if not below:
        columns = COLUMNS_BESIDE.get(box, 1) if box is not None else 1
        return [*options, f"legend pos=outer north east, legend columns={columns}"]
    style = "at={(0.45,0)}, yshift=-2.8em, anchor=north, draw=none"
    style += ", /tikz/every even column/.append style={column sep=0.6em}"
    entry_inches = 0.4 + 0.065 * max(len(text.get_text()) for text in box.get_texts())
    columns = max(min(LEGEND_COLUMNS[box], int(ax.figure.get_figwidth() / entry_inches)), 1)
    return [*options, f"legend columns={columns}, legend style={{{style}}}"]


def _within_reach(ax: Any, points: Any) -> Any:
    """A line, cut where it runs far off the axes. What is left keeps its slope."""
    scaled = ax.transScale + ax.transLimits  # to the unit square
    places = scaled.transform(points) if len(points) else points
    known = np.isfinite(points).all(axis=1)
    near = (abs(places - 0.5) <= _REACH).all(axis=1)
    if (near | ~known).all():
        return points
    gap = (np.nan, np.nan)
    kept = [points[0] if near[0] else gap]
    for i, j in itertools.pairwise(range(len(points))):
        if known[i] and known[j] and not (near[i] and near[j]):
            ends = [scaled.inverted().transform(x) for x in _cut(places[i], places[j])]
            kept += ends[1:] if near[i] else ends[:1] if near[j] else ends
        kept.append(points[j] if near[j] else gap)
    return np.array(kept)


def _cut(start: Any, end: Any) -> list[Any]:
    """Where a straight piece comes within reach and leaves it; nothing if it stays away."""
    step = end - start
    with np.errstate(divide="ignore", invalid="ignore"):
        edges = (0.5 + np.array([[-_REACH], [_REACH]]) - start) / step
    first, last = max(0, *edges.min(axis=0)), min(1, *edges.max(axis=0))
    return [start + first * step, start + last * step] if first < last else []


def _plot(look: str, points: Any) -> str:
    if not np.isfinite(points).all(axis=1).any():
        return ""
    coordinates = " ".join(f"({x:.6g},{y:.6g})" for x, y in points)
    return rf"\addplot[{look}, forget plot] coordinates {{{coordinates}}};"


def _look(line: Any) -> str:
    look = [f"color={_colour(line.get_color())}", f"line width={0.7 * line.get_linewidth():.2f}pt"]
    dash = getattr(line, "_unscaled_dash_pattern", (0, None))[1]  # no public way tells them apart
    if line.get_linestyle() == "None":
        look.append("only marks")
    elif line.get_linestyle() == "--" and dash:
        turns = (f"{'off' if i % 2 else 'on'} {length:.1f}pt" for i, length in enumerate(dash))
        look.append(f"dash pattern={' '.join(turns)}")
    else:
        look.append(_DASHES[line.get_linestyle()])
    if line.get_marker() in ("None", "", None):
        return ", ".join([*look, "mark=none"])
    mark, angle = _MARKS.get(line.get_marker(), _MARKS["o"])
    if line.get_markerfacecolor() == "none":
        mark = mark.removesuffix("*") or "o"
    size = f"mark size={0.45 * line.get_markersize():.1f}pt"
    return ", ".join([*look, f"mark={mark}", size, f"mark options={{solid, rotate={angle}}}"])


def _colour(colour: Any) -> str:
    red, green, blue = to_rgb(colour)
    return f"{{rgb,1:red,{red:.3f};green,{green:.3f};blue,{blue:.3f}}}"


def _text(text: Any) -> str:
    """Our own labels may hold mathematics. In a user's, every $ has been escaped."""
    words = " ".join(text.get_text().split())
    if text.get_usetex():
        return words
    pieces = _MATHEMATICS.split(words)
    plain = (tex_escaped(piece.replace(r"\$", "$")) for piece in pieces[::2])
    return "".join(a + b for a, b in zip(plain, [*pieces[1::2], ""], strict=True))
