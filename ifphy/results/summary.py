"""Each curve's SNR at a target FER, with its gap to outage and its slope."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.text import PathLike, tex_escaped
from ifphy.results import crossings
from ifphy.results.axis_options import AxisOptions, Limits
from ifphy.results.base import Table
from ifphy.results.rows import Crossing, Point, value_text

COLUMNS = ("snr_db", "ebn0_db", "outage_snr_db", "gap_db", "slope")

_NEAR = 10  # the factor around the target within which points give the slope


class Summary(Table[Crossing]):
    """What `Results.summary` returns: a row for each curve."""

    _ROW, _FILE, _VERSION = Crossing, "summary.csv", 2
    _SHOWN = ("snr_db", "snr_db_low", "snr_db_high", "gap_db", "slope")

    def plot(
        self,
        path: PathLike | None = None,
        *,
        x: str | None = None,
        y: str = "snr_db",
        outage: bool = True,
        size: str | None = None,
        title: str | None = None,
        ax: Any = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        xlim: Limits | None = None,
        ylim: Limits | None = None,
        names: Mapping[str, str] | None = None,
    ) -> Any:
        """Draw a column against a swept key, by default the first; see `Results.plot`."""
        from ifphy._drawing.figures import canvas  # Matplotlib is slow to import
        from ifphy.results import plots

        x = x or next(iter(self.swept), "receiver")
        checks.choice("x", x, [*self.swept, "receiver"])
        checks.choice("y", y, COLUMNS)
        limit = "outage_snr_db" if outage and y == "snr_db" else None
        options = AxisOptions(xlabel, ylabel, xlim, ylim, names)
        with canvas(path, ax, title, size) as axes:
            plots.draw(axes, self.points, x, y, limit, options)
        return axes.figure

    def cells(self) -> list[list[str]]:
        """The table as text, under its header."""
        header = ["receiver", *self.swept, "SNR (dB)", "95 % interval", "gap (dB)", "slope"]
        table = [header, *(self._cells_of(row) for row in self.points)]
        if self._mixed():
            kinds = (row.outage_kind if math.isfinite(row.gap_db) else "" for row in self.points)
            for cells, kind in zip(table, ["gap to", *kinds], strict=True):
                cells.insert(-1, kind)
        return table

    def latex(self) -> str:
        """The table as a LaTeX tabular, which needs no package."""
        header, *rows = (" & ".join(map(_in_tex, row)) + r" \\" for row in self.cells())
        start = rf"\begin{{tabular}}{{l{'r' * (len(self.cells()[0]) - 1)}}}"
        return "\n".join([start, r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"])

    def _mixed(self) -> bool:
        """Whether its gaps are to different kinds of limit."""
        return len({row.outage_kind for row in self.points if math.isfinite(row.gap_db)}) > 1

    def _shown(self) -> tuple[str, ...]:
        return (*self._SHOWN, "outage_kind") if self._mixed() else self._SHOWN

    def _cells_of(self, row: Crossing) -> list[str]:
        snr, low, high, gap, slope = (
            f"{x:.2f}" if math.isfinite(x) else ""
            for x in (row.snr_db, row.snr_db_low, row.snr_db_high, row.gap_db, row.slope)
        )
        interval = f"{low} to {high}"
        if not (low and high):
            interval = f"over {low}" if low else f"under {high}" if high else ""
        values = (value_text(row.swept.get(key, "")) for key in self.swept)
        return [row.receiver, *values, snr, interval, gap, slope]

    def _draw(self, ax: Any) -> None:
        self.plot(ax=ax)


def crossing_of(points: list[Point], fer: float) -> Crossing:
    """Sum up one curve, whose points come by rising SNR."""
    snr, values, low, high, errors, outage = (
        np.array([getattr(point, name) for point in points], float)
        for name in ("snr_db", "fer", "fer_low", "fer_high", "frame_errors", "outage")
    )
    first = points[0]
    found = crossings.falling_to(fer, snr, values, high, f"FER of {first.receiver}")
    # Without fading, outage is a step, whose place the points do not tell.
    limit = crossings.falling_to(fer, snr, np.where(outage > 0, outage, np.nan), None, "")
    return Crossing(
        first.receiver,
        found,
        *crossings.interval(fer, snr, low, high, rising=False),
        found + first.ebn0_db - first.snr_db,
        fer,
        limit,
        found - limit,
        _slope(found, fer, snr, values, errors),
        next((point.outage_kind for point in points if point.outage_kind), ""),
        swept=first.swept,
    )


def check_target(fer: object) -> float:
    """Refuse a target that no curve can cross."""
    if isinstance(fer, int | float) and fer >= 1:
        raise InputError(f"fer = {fer!r} is no probability; write 1 % as 0.01")
    return checks.number("fer", fer, 0, 1, strict=True)


def _slope(crossing: float, fer: float, snr: Array, values: Array, errors: Array) -> float:
    """A straight line through the points near the target, each weighted by its errors."""
    if math.isnan(crossing):
        return math.nan
    seen = values > 0
    snr, values, errors = snr[seen], values[seen], errors[seen]
    near = (values < _NEAR * fer) & (values > fer / _NEAR)
    after = max(int(np.searchsorted(snr, crossing)), 1)
    near[after - 1 : after + 1] = True
    if near.sum() < 2:
        return math.nan
    return float(-10 * np.polyfit(snr[near], np.log10(values[near]), 1, w=errors[near] ** 0.5)[0])


def _in_tex(cell: str) -> str:
    numbers = cell.replace("to", "").replace("over", "").replace("under", "")
    return cell.replace("-", "$-$") if set(numbers) <= set("-0123456789. ") else tex_escaped(cell)
