"""Tables for the terminal, among them the live one of a running simulation."""

import math
import time
from collections.abc import Callable, Iterable
from typing import Any, Self

from rich import box
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ifphy.results.columns import LIMIT
from ifphy.results.rows import Point, Row, swept_keys, value_text

_REFRESH_SECONDS = 0.25
_FRAME_LINES = 5
_MANY_ROWS = 200  # Rich takes a millisecond for each


class Progress:
    """Shows the points on stderr while they run, and clears them at the end."""

    def __init__(
        self, results: Callable[[], Iterable[Any]], show: bool | None, total: int | None = None
    ) -> None:
        """With a `total`, the results are the finished ones of so many outage points."""
        self._total = total
        self._results, self._console, self._drawn = results, Console(stderr=True), -math.inf
        self._show = self._console.is_terminal if show is None else show
        self._live = Live(console=self._console, auto_refresh=False, transient=True)

    def __enter__(self) -> Self:
        if self._show:
            self._live.start()
            self.update()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def update(self) -> None:
        """Redraw, if it is time to."""
        if not self._show or time.monotonic() - self._drawn < _REFRESH_SECONDS:
            return
        points = list(self._results())
        room = max(self._console.height - _FRAME_LINES, 1)
        table = self._running(points, room) if self._total is None else outage_table(points[-room:])
        table.caption = table.caption or f"{len(points)} of {self._total} points done"
        self._live.update(table, refresh=True)
        self._drawn = time.monotonic()

    def _running(self, points: list[Point], room: int) -> Table:
        shown = sorted(range(len(points)), key=lambda i: points[i].status != "running")[:room]
        table = results_table([points[i] for i in sorted(shown)])
        over = sum(point.status not in ("running", "waiting") for point in points)
        starting = not any(point.frames for point in points)
        table.caption = (
            "starting; a first run compiles its kernels"
            if starting
            else f"{over} of {len(points)} points done"
        )
        return table


def results_table(points: list[Point]) -> Table:
    """Lay points out for a terminal."""
    keys = swept_keys(points)
    limits = {"outage": "outage"}
    if any(LIMIT in point.measured for point in points):
        limits["finite length"] = LIMIT
    repeated = any("rounds" in point.measured for point in points)
    if repeated:
        limits["first FER"] = "first_fer"
    more = ("rounds", "goodput") if repeated else ()
    counted = ("SNR dB", "frames", "errors", "FER", "±")
    table = plain_table("receiver", *keys, *counted, *limits, *more, "")
    for point in points:
        fer, spread = scientific(point.fer), ""
        if point.frame_errors:
            spread = f"{(point.fer_high - point.fer_low) / 2 / point.fer:.0%}"
        elif point.frames:
            fer = f"<{scientific(point.fer_high)}"
        counts = (f"{point.snr_db:.4g}", f"{point.frames:,}", f"{point.frame_errors:,}")
        status = "" if point.status == "done" else point.status
        record = point.record()
        beside = [scientific(record.get(name, math.nan)) for name in limits.values()]
        beside += [
            f"{record[name]:.3g}" if point.frames and name in record else "" for name in more
        ]
        table.add_row(*_names(point, keys), *counts, fer, spread, *beside, status)
    return table


def outage_table(points: list[Any]) -> Table:
    """The same for the points of an outage study."""
    keys = swept_keys(points)
    table = plain_table("receiver", *keys, "SNR dB", "outage", "outage rate", "ergodic rate")
    for point in points:
        outage = scientific(point.outage) if point.outage else f"<{scientific(point.outage_high)}"
        rates = (
            "" if math.isnan(x) else f"{x:.3f}" for x in (point.outage_rate, point.ergodic_rate)
        )
        table.add_row(*_names(point, keys), f"{point.snr_db:.4g}", outage, *rates)
    return table


def text_table(cells: list[list[str]]) -> Table:
    """The same for cells of text under their header."""
    table = plain_table(*cells[0])
    for row in cells[1:]:
        table.add_row(*map(Text, row))
    return table


def print_table(table: Table) -> None:
    """Print on stdout; into a file or a pipe, without wrapping."""
    if table.row_count > _MANY_ROWS:
        print(_plainly(table))
        return
    console = Console()
    (console if console.is_terminal else Console(width=1000)).print(table)


def _plainly(table: Table) -> str:
    columns: list[list[str]] = []
    for column in table.columns:
        cells = [str(cell) for cell in (column.header, *column.cells)]
        justified, width = str.rjust if columns else str.ljust, max(map(len, cells))
        columns.append([justified(cell, width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def plain_table(first: str, *others: str) -> Table:
    """A table with a column of names and columns of numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    table.add_column(first, overflow="fold")
    for header in others:
        table.add_column(header, justify="right", overflow="fold")
    return table


def scientific(value: float) -> str:
    """Three digits, or nothing for NaN."""
    return "" if math.isnan(value) else f"{value:.2e}"


def _names(row: Row, keys: list[str]) -> list[Text]:
    return [Text(row.receiver), *(Text(value_text(row.swept.get(key, ""))) for key in keys)]
