"""Figures fit for a paper."""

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
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.text import PathLike, write_atomically
from ifphy.experiments.results import Table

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
_USER = re.compile(r"(.*), user \d+")
_LEGEND_ROWS_INSIDE = 7
_X_LABELS = {"snr_db": "SNR (dB)", "ebn0_db": "$E_b/N_0$ (dB)"}


@contextmanager
def canvas(path: PathLike | None, ax: Any = None, title: str | None = None) -> Iterator[Any]:
    """Give axes to draw on, then save them to `path`, or show them if there is no `path` or `ax`."""
    suffix = None if path is None else picture_format(path)
    with matplotlib.rc_context(_STYLE):
        show = ax is None and path is None
        if show:
            from matplotlib import pyplot
        if ax is None:
            ax = (pyplot.figure if show else Figure)(
                figsize=(6.4, 4.6), layout="constrained"
            ).add_subplot()
        ax.grid(which="major", color="0.85", linewidth=0.6)
        ax.grid(which="minor", color="0.94", linewidth=0.4)
        if title:
            ax.set_title(title, parse_math=False, fontsize=10)
        yield ax
        if path is not None:
            picture = io.BytesIO()
            ax.figure.savefig(picture, format=suffix, dpi=200)
            write_atomically(path, picture.getvalue())
    if show and pyplot.get_backend().lower() not in ("agg", "pdf", "svg", "ps", "cairo"):
        pyplot.show()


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


def draw_fer(ax: Any, results: Table[Any], x: str) -> None:
    """Solid FER curves with their intervals, and dashed outage curves in the same colour."""
    lattice = bool(len(results)) and all(point.link == "lattice" for point in results)
    x = "snr_db" if lattice else x
    entries, notes = {}, {}
    for label, style, faint in _curves(results):
        at, fer, low, high, outage = (
            results.column(label, name) for name in (x, "fer", "fer_low", "fer_high", "outage")
        )
        if faint:
            line = ax.plot(at, _positive(fer), color=style["color"], linewidth=0.6, alpha=0.5)[0]
            notes["single users"] = Line2D([], [], color="0.4", linewidth=line.get_linewidth())
            continue
        entries[label] = _probabilities(ax, at, fer, low, high, style, notes)
        if (outage > 0).any():
            dot = "_" if (outage > 0).sum() == 1 else ""
            ax.plot(at, _positive(outage), "--", color=style["color"], linewidth=1.1, marker=dot)
            notes["outage"] = Line2D([], [], color="0.4", linestyle="--", linewidth=1.1)
    ax.set_xlabel("Distance from the Poltyrev limit (dB)" if lattice else _X_LABELS[x])
    _probability_axis(ax, "Word error rate" if lattice else "Frame error rate")
    legend(ax, entries | {f"{note} ": line for note, line in notes.items()})


def draw_outage(ax: Any, results: Table[Any], y: str) -> None:
    """Outage probability, outage rate or ergodic rate against SNR."""
    entries: dict[str, Any] = {}
    notes: dict[str, Any] = {}
    for label, style, faint in _curves(results):
        at, value, low, high = (
            results.column(label, name) for name in ("snr_db", y, f"{y}_low", f"{y}_high")
        )
        if faint:
            ax.plot(at, _positive(value), color=style["color"], linewidth=0.6, alpha=0.5)
            notes["single users"] = Line2D([], [], color="0.4", linewidth=0.6)
        elif y == "outage":
            entries[label] = _probabilities(ax, at, value, low, high, style, notes)
        else:
            entries[label] = ax.plot(at, value, **style)[0]
            ax.fill_between(at, low, high, color=style["color"], alpha=0.15, linewidth=0)
    first = next(iter(results), None)
    ax.set_xlabel(_X_LABELS["snr_db"])
    if y == "outage":
        _probability_axis(ax, f"Outage probability at R = {first.rate:.3g}" if first else "Outage")
    else:
        name = (
            f"{100 * first.probability:g} % outage rate"
            if first and y == "outage_rate"
            else "Ergodic rate"
        )
        ax.set_ylabel(f"{name} (bits per real dimension per stream)")
        ax.set_ylim(bottom=0)
    legend(ax, entries | {f"{note} ": line for note, line in notes.items()})


def _curves(results: Table[Any]) -> Iterator[tuple[str, dict[str, Any], bool]]:
    """Each label with its style. The users of a downlink scheme are faint lines in its colour."""
    given: dict[str, dict[str, Any]] = {}
    fresh = styles()
    for label in results.receivers:
        user = _USER.fullmatch(label)
        if user and user[1] in given:
            yield label, given[user[1]], True
        else:
            yield label, given.setdefault(label, next(fresh)), False


def _probabilities(
    ax: Any,
    at: Array,
    value: Array,
    low: Array,
    high: Array,
    style: dict[str, Any],
    notes: dict[str, Any],
) -> Any:
    seen, unseen = value > 0, value == 0
    ax.vlines(
        at[seen], low[seen].clip(value[seen] / 10), high[seen], color=style["color"], linewidth=0.8
    )
    if unseen.any():
        bound = {"marker": "v", "markerfacecolor": "none", "linestyle": "", "markersize": 7}
        ax.plot(at[unseen], high[unseen], color=style["color"], **bound)
        notes["none seen: upper bound"] = Line2D([], [], color="0.4", **bound)
    return ax.plot(at, _positive(value), **style)[0]


def _positive(values: Array) -> Array:
    return np.where(values > 0, values, np.nan)


def _probability_axis(ax: Any, label: str) -> None:
    if not any((np.asarray(line.get_ydata()) > 0).any() for line in ax.lines):
        ax.set_ylim(1e-3, 1)
    ax.set_yscale("log")
    bottom, top = ax.get_ylim()
    ax.set_ylim(min(bottom, min(top, 1) / 10), min(top, 1.2))
    ax.set_ylabel(label)
