"""Curves fit for a paper. Colour and marker follow the receiver, line style the swept values."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._drawing import figures
from ifphy.results.axis_options import AxisOptions
from ifphy.results.bundles import Record, draw_bundles
from ifphy.results.columns import LIMIT, LIMIT_LENGTH, PROBABILITIES, axis_label
from ifphy.results.key_names import KeyNames
from ifphy.results.rows import Row, swept_keys, value_text

_USER = re.compile(r"(.*), user \d+( \[.*\])?")
_ROUGH = 4.0  # the ratio of an interval's ends below 10 events
_GREY = "0.4"
_MOST_TICKS = 12
_PLAIN_DASHES = 4  # the usual line styles
_MOST_DASHES = 8  # that can be told apart; twice as many with the help of colours
_MOST_CURVES = 48  # beyond which intervals and limits hide the curves
_DEEPEST = 1e-9  # to which an exact curve, which falls without end, may stretch the axis


def draw(
    ax: Any, rows: Sequence[Row], x: str, y: str, limit: str | None, options: AxisOptions
) -> None:
    """Draw the column `y` with its intervals and, more faintly, the column `limit`."""
    options.check(swept_keys(rows))
    records = [row.record() for row in rows]
    if records and all(record.get("link") == "lattice" for record in records) and x == "ebn0_db":
        x = "snr_db"
    for name in (y, x):
        if records and name != "fer" and all(_is_empty(record, name) for record in records):
            summary = "gap_db" in records[0]
            mend = (
                "add SNR points on both sides of the target"
                if summary
                else "run again to measure it"
            )
            raise InputError(f"no row has a value for {name}; {mend}")
    places = _places(records, x)
    keys = _line_keys(rows, x)
    names = KeyNames([*keys, x] if x in swept_keys(rows) else keys, options.names or {})
    if keys and x == "receiver":
        raise InputError(f"each receiver has several values of {keys[0]}; choose one with --where")
    if "snr_db" in keys and len({record["snr_db"] for record in records}) > _MOST_TICKS:
        raise InputError("there would be a line for each SNR; add --where snr_db=…, or --fer")
    curves: dict[tuple[str, str], list[Record]] = {}
    many = len({tuple(record.get(key) for key in keys) for record in records}) > _PLAIN_DASHES
    for record in records:
        values = names.values(keys, record) if many else names.settings(keys, record)
        label = record["receiver"]
        if LIMIT_LENGTH in record and LIMIT not in record:  # a limit's own row of outage.csv
            if y == "ergodic_rate":
                continue
            label += _common_length(records)
        curves.setdefault((label, values), []).append(record)
    swept = x == "receiver" or any(x in row.swept for row in rows)
    for curve in curves.values():
        curve.sort(key=lambda record: places(record) if swept else record["snr_db"])
    dashes = dict(
        zip(dict.fromkeys(values for _, values in curves), figures.dashes(), strict=False)
    )
    whole = [label for label, _ in curves if not _USER.fullmatch(label)]
    coloured = many and len(set(whole)) == 1  # a lone receiver leaves the colours free
    most = 2 * _MOST_DASHES if coloured else _MOST_DASHES
    if len(dashes) > most or (len(whole) > _MOST_CURVES and x != "receiver"):
        entries = draw_bundles(ax, curves, places, y, keys, names)
    else:
        plot = _Plot(ax, y, dashes, coloured)
        for (label, values), curve in curves.items():
            at = np.array([places(record) for record in curve], float)
            plot.curve(label, values, at, curve, limit)
        if limit == "outage":
            plot.finite_lengths(curves, places)
        entries = plot.legend(names.heading(keys) if many else "")
    _label_axes(ax, records, x, y, swept)
    if x in names:
        ax.set_xlabel(figures.as_text(names.axis(x)))
    options.apply(ax)
    figures.legend(ax, entries)


class _Plot:
    def __init__(self, ax: Any, y: str, dashes: dict[str, Any], coloured: bool) -> None:
        self._ax, self._y, self._dashes = ax, y, dashes
        self._fresh = figures.styles()
        self._by_values = dict(zip(dashes, figures.styles(), strict=False)) if coloured else {}
        self._styles: dict[str, dict[str, Any]] = {}
        self._notes: dict[str, Any] = {}

    def legend(self, heading: str) -> dict[str, Any]:
        """The receivers, the swept values under their `heading`, and the notes."""
        entries = {
            label: Line2D([], [], **({"color": _GREY} if self._by_values else style))
            for label, style in self._styles.items()
        }
        if heading:
            entries[heading + figures.NOTE] = Line2D([], [], linestyle="")
        if len(self._dashes) > 1:
            for values, dash in self._dashes.items():
                line = Line2D(
                    [], [], linestyle=dash, **self._by_values.get(values, {"color": _GREY})
                )
                entries[(values or "not swept") + figures.NOTE] = line
        return entries | {note + figures.NOTE: line for note, line in self._notes.items()}

    def curve(
        self, label: str, values: str, at: Array, curve: list[Record], limit: str | None
    ) -> None:
        def with_interval(name: str) -> list[Array]:
            names = (name, f"{name}_low", f"{name}_high")
            return [np.array([record.get(x, np.nan) for record in curve], float) for x in names]

        dash, user = self._dashes[values], _USER.fullmatch(label)
        value, low, high = with_interval(self._y)
        if user and (scheme := user[1] + (user[2] or "")) in self._styles:
            colour = self._by_values.get(values, self._styles[scheme])["color"]
            faint = {"color": figures.paler(colour), "linewidth": 0.6}
            self._ax.plot(at, self._shown(value), linestyle=dash, **faint)
            self._notes["single users"] = Line2D([], [], color=_GREY, linewidth=0.6)
            return
        if label not in self._styles:
            self._styles[label] = next(self._fresh)
        style = self._by_values.get(values, self._styles[label]) | {"linestyle": dash}
        if self._y in PROBABILITIES:
            self._probabilities(at, value, low, high, style)
        else:
            self._ax.plot(at, value, **style)
            bounded = np.isfinite(value + low + high)
            self._bars(at[bounded], low[bounded], high[bounded], style)
        if limit is not None:
            value, low, high = with_interval(limit)
            self._limit(at, value, low, high, style)

    def finite_lengths(self, curves: dict[tuple[str, str], list[Record]], places: Any) -> None:
        """A dotted line for each link: black, or else in the colour of its first receiver."""
        links: dict[tuple[str, str], list[Record]] = {}
        for (label, values), curve in curves.items():
            if known := [record for record in curve if record.get(LIMIT, 0) > 0]:
                links.setdefault((label.rpartition(": ")[0], values), []).extend(known)
        if not links:
            return
        records = [record for curve in curves.values() for record in curve]
        floor = min((x["fer"] or x["fer_high"] for x in records if x["frames"]), default=1) / 1000
        look: dict[str, Any] = {"marker": ".", "linewidth": 0.8 * figures.line_width()}
        several = len({label.rpartition(": ")[0] for label, _ in curves}) > 1
        note = "finite-length limit" + _common_length(records)
        for (_, values), known in links.items():
            colour = self._styles[known[0]["receiver"]]["color"] if several else "black"
            by_place = sorted({places(record): record for record in known}.items())
            at, value, low, high = np.array(
                [
                    [place, *(x[LIMIT + end] for end in ("", "_low", "_high"))]
                    for place, x in by_place
                ]
            ).T
            rough = _is_rough(value, low, high)
            dash = self._dashes[values] if len(self._dashes) > 1 else ":"
            own = look | {"color": colour, "linestyle": dash}
            self._falling(at[~rough], value[~rough], np.where(low == high, floor, 0)[~rough], own)
            key: Any = "-" if len(self._dashes) > 1 else ":"
            self._notes[note] = Line2D([], [], color="black", linestyle=key, **look)
            if rough.any():
                cross: dict[str, Any] = {"marker": "+", "linestyle": ""}
                self._ax.plot(at[rough], value[rough], color=colour, **cross)
                self._notes["limit, under 10 events"] = Line2D([], [], color="black", **cross)

    def _falling(self, at: Array, value: Array, floor: Array, style: dict[str, Any]) -> None:
        """Draw a line whose points below `floor` run off the axis instead of stretching it."""
        deep = value < floor
        self._ax.plot(at, np.where(deep, np.nan, value), **style)
        for i in np.flatnonzero(deep[:-1] != deep[1:]):
            line = Line2D(at[i : i + 2], value[i : i + 2], **style)
            self._ax.add_artist(line).set_in_layout(False)

    def _shown(self, values: Array) -> Array:
        return figures.positive(values) if self._y in PROBABILITIES else values

    def _bars(self, at: Array, low: Array, high: Array, style: dict[str, Any]) -> None:
        self._ax.vlines(at, low, high, color=style["color"], linewidth=0.8)

    def _probabilities(
        self, at: Array, value: Array, low: Array, high: Array, style: dict[str, Any]
    ) -> None:
        ax, seen, unseen = self._ax, value > 0, (value == 0) & (high > 0)
        bounded, rough = seen & (low > 0) & (low != high), _is_rough(value, low, high)
        self._bars(at[bounded], low[bounded], high[bounded], style)
        for x, top in zip(at[seen & (low == 0)], high[seen & (low == 0)], strict=True):
            # An interval that reaches zero runs off the axis, and must not stretch it.
            bar = Line2D([x, x], [1e-300, top], color=style["color"], linewidth=0.8)
            ax.add_artist(bar).set_in_layout(False)
        hollow: dict[str, Any] = {"linestyle": "", "markerfacecolor": "none"}
        if rough.any():
            ax.plot(at[rough], value[rough], **style | hollow)
            self._notes["under 10 events"] = Line2D([], [], color=_GREY, marker="o", **hollow)
        if unseen.any():
            ax.plot(at[unseen], high[unseen], color=style["color"], marker="v", **hollow)
            self._notes["none seen: upper bound"] = Line2D(
                [], [], color=_GREY, marker="v", **hollow
            )
        firm = figures.positive(np.where(rough, 0, value))
        self._falling(at, firm, np.where(low == high, _DEEPEST, 0), style)

    def _limit(
        self, at: Array, value: Array, low: Array, high: Array, style: dict[str, Any]
    ) -> None:
        """Dashed, unless line styles tell swept values apart; then thin and pale."""
        rough, colour = _is_rough(value, low, high), style["color"]
        firm = self._shown(np.where(rough, np.nan, value))
        look = {"color": colour, "linestyle": "--", "linewidth": 0.8 * figures.line_width()}
        key: dict[str, Any] = look | {"color": _GREY}
        if len(self._dashes) > 1:
            look |= {"color": figures.paler(colour), "linestyle": style["linestyle"]}
            key |= {"color": figures.paler(_GREY), "linestyle": "-"}
        if count := np.isfinite(firm).sum():
            self._ax.plot(at, firm, marker="_" if count == 1 else "", **look)
            self._notes["outage"] = Line2D([], [], **key)
        if rough.any():
            cross: dict[str, Any] = {"marker": "x", "linestyle": ""}
            self._ax.plot(at[rough], value[rough], color=colour, **cross)
            self._notes["outage, under 10 events"] = Line2D([], [], color=_GREY, **cross)


def _is_empty(record: Record, name: str) -> bool:
    value = record.get(name, np.nan)
    return isinstance(value, float) and np.isnan(value)


def _common_length(records: list[Record]) -> str:
    """Such as ", n = 1000", if all the finite-length limits have that length."""
    lengths = {record[LIMIT_LENGTH] for record in records if LIMIT_LENGTH in record}
    return f", n = {lengths.pop():.0f}" if len(lengths) == 1 else ""


def _line_keys(rows: Sequence[Row], x: str) -> list[str]:
    """The keys whose values tell a receiver's lines apart."""
    keys = swept_keys(rows)
    if x in keys and "gap_db" not in rows[0].record():  # a summary has one SNR for each curve
        keys.append("snr_db")
    varied = (key for key in keys if len({row.record().get(key) for row in rows}) > 1)
    return [key for key in varied if key != x]


def _words(records: list[Record], x: str) -> list[str]:
    """The values of a key that are no numbers get a place each."""
    values = [record.get(x, np.nan) for record in records]
    if any(isinstance(value, str | bool) for value in values):
        return list(dict.fromkeys(map(value_text, values)))
    # So do decades that start from zero, which neither a linear nor a log axis can show.
    numbers = sorted(set(values))
    decades = 2 < len(numbers) <= _MOST_TICKS and numbers[0] == 0 and numbers[-1] >= 30 * numbers[1]
    return [value_text(number) for number in numbers] if decades and "." in x else []


def _places(records: list[Record], x: str) -> Any:
    if words := _words(records, x):
        return lambda record: words.index(value_text(record.get(x, np.nan)))
    return lambda record: record.get(x, np.nan)


def _label_axes(ax: Any, records: list[Record], x: str, y: str, swept: bool) -> None:
    lattice = bool(records) and all(record.get("link") == "lattice" for record in records)
    if words := _words(records, x):
        ax.set_xticks(range(len(words)), [figures.as_text(word) for word in words])
    elif swept:
        values = sorted({record[x] for record in records if x in record})
        if len(values) > 2 and values[0] > 0 and values[-1] >= 30 * values[0]:
            ax.set_xscale("log")
        apart = ax.get_xscale() == "log" or (20 * np.diff(values) > np.ptp(values)).all()
        if apart and len(values) <= _MOST_TICKS:
            ax.set_xticks(values, [value_text(value) for value in values])
            ax.set_xticks([], minor=True)
    elif x in PROBABILITIES:
        ax.set_xscale("log")
    poltyrev = lattice and x == "snr_db"
    ax.set_xlabel("Distance from the Poltyrev limit (dB)" if poltyrev else _label(records, x))
    if y in PROBABILITIES:
        figures.probability_axis(
            ax, "Word error rate" if lattice and y == "fer" else _label(records, y)
        )
    else:
        ax.set_ylabel(_label(records, y))
    if y in ("outage_rate", "ergodic_rate", "throughput", "iterations", "goodput", "goodput_share"):
        ax.set_ylim(bottom=0)


def _label(records: list[Record], name: str) -> str:
    def common(column: str) -> Any:
        values = {record.get(column) for record in records}
        return values.pop() if len(values) == 1 else None

    label, unit = axis_label(name) or figures.as_text(name), "bits per real dimension"
    if name in ("snr_db", "ebn0_db") and records and "gap_db" in records[0]:
        return label.replace(" (", f" for FER {common('fer'):g} (")
    if name == "outage" and common("rate"):
        return f"{label} at R = {common('rate'):.3g}"
    if name == "outage_rate" and common("probability"):
        return figures.as_text(f"{100 * common('probability'):g} % outage rate ({unit})")
    return (
        f"{name.replace('_', ' ').capitalize()} ({unit})"
        if name in ("outage_rate", "ergodic_rate")
        else label
    )


def _is_rough(value: Array, low: Array, high: Array) -> Array:
    """Which points rest on too few events to be joined by a line."""
    return (value > 0) & (high > _ROUGH * low)
