"""More curves than line styles could tell apart: thin lines, shaded by a swept key."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from ifphy._drawing import figures
from ifphy.results.columns import PROBABILITIES
from ifphy.results.key_names import KeyNames
from ifphy.results.rows import value_text

Record = dict[str, Any]

_SHADES = 5
_PALEST = 0.25


def draw_bundles(
    ax: Any,
    curves: Mapping[tuple[str, str], list[Record]],
    places: Callable[[Record], float],
    y: str,
    keys: list[str],
    names: KeyNames,
) -> dict[str, Any]:
    """Draw without intervals or limits, and return the legend. The first key sets the shade."""
    key = keys[0] if keys else ""
    bands = _bands([curve[0].get(key, "not swept") for curve in curves.values()])
    band_of = {value: number for number, band in enumerate(bands) for value in band}
    strengths = np.linspace(1, _PALEST, len(bands))[::-1]
    labels = dict.fromkeys(label for label, _ in curves)
    styles = dict(zip(labels, figures.styles(), strict=False))
    points: dict[tuple[int, str], list[tuple[float, float]]] = {}
    for (label, _), curve in curves.items():
        own = [(places(record), record.get(y, np.nan)) for record in curve]
        band = band_of[curve[0].get(key, "not swept")]
        points.setdefault((band, label), []).extend([*own, (np.nan, np.nan)])
    # Once colours repeat, only markers tell the receivers apart.
    marked = len({style["color"] for style in styles.values()}) < len(styles)
    plain: dict[str, Any] = {} if marked else {"marker": ""}
    for (band, label), own in sorted(points.items(), key=lambda item: item[0][0]):
        at, values = np.array(own, float).T
        shown = figures.positive(values) if y in PROBABILITIES else values
        drawn = np.isfinite(at + shown)
        alone = drawn & ~np.roll(drawn, 1) & ~np.roll(drawn, -1)
        colour = figures.paler(styles[label]["color"], strengths[band])
        look = styles[label] | {"color": colour, "markersize": 2}
        ax.plot(at, shown, linewidth=0.5, **look | plain)
        if alone.any() and not marked:
            ax.plot(at[alone], shown[alone], linestyle="", **look)
    entries = {label: Line2D([], [], **style | plain) for label, style in styles.items()}
    if keys:
        entries[names.heading([key]) + figures.NOTE] = Line2D([], [], linestyle="")
        for run, strength in zip(bands, strengths, strict=True):
            grey = figures.paler("black", strength)
            entries[_span(run) + figures.NOTE] = Line2D([], [], color=grey)
    if others := ", ".join(map(names.axis, keys[1:])):
        entries[f"also swept: {others}{figures.NOTE}"] = Line2D([], [], linestyle="")
    return entries


def _bands(values: list[Any]) -> list[list[Any]]:
    """The values in a few runs of about equal length; numbers by size."""
    numbers = not any(isinstance(value, str) for value in values)
    distinct = list(dict.fromkeys(sorted(values) if numbers else values))
    runs = np.array_split(range(len(distinct)), min(_SHADES, len(distinct)))
    return [[distinct[i] for i in run] for run in runs]


def _span(run: list[Any]) -> str:
    """Such as "0.2 to 0.36", rounded where the ends stay apart."""
    ends = [run[0], run[-1]]
    if not any(isinstance(end, str) for end in ends):
        rounded = [float(f"{end:.3g}") if end % 1 else end for end in ends]
        ends = rounded if rounded[0] != rounded[1] else ends
    return " to ".join(dict.fromkeys(map(value_text, ends)))
