"""The outcome of a simulation: one point for each receiver and SNR."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.text import PathLike
from ifphy.experiments import tables
from ifphy.experiments.counts import Tally
from ifphy.experiments.store import STORE_NAME, Store

Row = TypeVar("Row")


@dataclass(frozen=True)
class Point:
    """One row of results.csv. What was not measured is NaN."""

    receiver: str
    snr_db: float
    ebn0_db: float
    frames: int
    frame_errors: int
    fer: float
    fer_low: float
    fer_high: float
    ber: float
    """The share of information symbols that are wrong; these are bits unless p > 2."""
    outage: float
    seconds: float
    """CPU time for sending these frames and for this receiver."""
    status: str
    """One of done, running, waiting, skipped, and unreliable (a doubtful rare-event estimate)."""
    link: str
    failures: str
    """Identifiers of the first frames that failed, for `replay` and `ifphy explain`."""


class Table(Generic[Row]):
    """Rows that each have a `receiver` and an `snr_db`."""

    _ROW: ClassVar[Any]
    _FILE: ClassVar[str]

    def __init__(self, points: Iterable[Row]) -> None:
        self.points: tuple[Any, ...] = tuple(points)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read the CSV file, given itself or its folder."""
        file = Path(path) / cls._FILE if Path(path).is_dir() else path
        return cls(tables.read_csv(file, cls._ROW))

    def save(self, path: PathLike) -> None:
        """Write a CSV file."""
        tables.write_csv(path, self._ROW, self.points)

    @property
    def receivers(self) -> list[str]:
        """The labels, in order."""
        return list(dict.fromkeys(point.receiver for point in self.points))

    def column(self, receiver: str, name: str) -> Array:
        """Return one column for one receiver, by rising SNR."""
        checks.choice("receiver", receiver, self.receivers)
        checks.choice("column", name, [field.name for field in fields(self._ROW)])
        own = sorted((p for p in self.points if p.receiver == receiver), key=lambda p: p.snr_db)
        return np.array([getattr(point, name) for point in own])

    def _crossing(self, receiver: str, value: float, name: str) -> float:
        snr, values = self.column(receiver, "snr_db"), self.column(receiver, name)
        if not name.endswith("rate"):  # probabilities fall, and are straight on a log scale
            snr, values, value = snr[values > 0], -np.log(values[values > 0]), -math.log(value)
        for i in np.flatnonzero((values[:-1] <= value) & (value <= values[1:]))[:1]:
            return float(np.interp(value, values[i : i + 2], snr[i : i + 2]))
        return math.nan

    def __iter__(self) -> Iterator[Row]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self)} points for {', '.join(self.receivers)}>"


class Results(Table[Point]):
    """What `simulate` returns."""

    _ROW, _FILE = Point, "results.csv"

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read the CSV file, given itself or its folder."""
        if Path(path, STORE_NAME).exists() and not Path(path, cls._FILE).exists():
            raise InputError(f"{path} holds a run that was cut off; repeat its command to end it")
        return super().load(path)

    def snr_at(self, receiver: str, value: float, column: str = "fer") -> float:
        """Return the SNR at which a curve first falls to `value`, or NaN if it does not."""
        return self._crossing(receiver, checks.number("value", value, 0, 1, strict=True), column)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        x: str = "snr_db",
        title: str | None = None,
        ax: Any = None,
    ) -> Any:
        """Draw each receiver's FER, and its outage in the same colour; return the figure.

        It is saved to `path` (PNG, PDF or SVG), drawn on `ax`, or else shown. `x` may be "ebn0_db".
        """
        from ifphy._core.figures import canvas  # Matplotlib is slow to import
        from ifphy.experiments import plots

        checks.choice("x", x, ("snr_db", "ebn0_db"))
        with canvas(path, ax, title) as axes:
            plots.draw_fer(axes, self, x)
        return axes.figure


def summarize(
    store: Store, wanted: Sequence[tuple[str, float]] | None = None, outage: str | None = "any"
) -> Results:
    """Add up the seeds, for the `wanted` labels and SNRs or else for all that the store holds."""
    totals: dict[tuple[str, str, float], Tally] = {}
    statuses: dict[tuple[str, float], set[str]] = {}
    for key, count in list(store.counts.items()):
        totals[key[:3]] = totals.get(key[:3], Tally()) + count.total
        if key.measure == "fer":
            statuses.setdefault((key.label, key.snr_db), set()).add(count.status)
    order, kinds = list(store.curves), {key[:2] for key in totals}
    points = []
    for label, snr_db in wanted or sorted(statuses, key=lambda key: (order.index(key[0]), key[1])):
        curve, tally = store.curves[label], totals.get((label, "fer", snr_db), Tally())
        found = statuses.get((label, snr_db), set())
        status = next((s for s in ("done", "running", "skipped") if s in found), "waiting")
        if status == "skipped":
            tally = Tally()
        elif status == "done" and curve.weighted and not tally.trustworthy():
            status = "unreliable"
        # Merged runs may hold both kinds of outage, which must not share one curve.
        own = "outage" if (label, "outage") in kinds else "finite-outage"
        outages = totals.get((label, own if outage == "any" else outage or "", snr_db), Tally())
        wrong, among = (
            (tally.weighted_symbols, tally.batches)
            if curve.weighted
            else (tally.symbol_errors, tally.frames)
        )
        points.append(
            Point(
                label,
                snr_db,
                round(snr_db - 10 * math.log10(2 * curve.rate), 5) if curve.rate else math.nan,
                tally.frames,
                tally.frame_errors,
                *tally.estimate(curve.weighted),
                wrong / (among * curve.symbols) if among else math.nan,
                outages.estimate(curve.weighted)[0],
                round(tally.seconds, 4),
                status,
                curve.settings.get("link", "uplink"),
                " ".join(tally.failures),
            )
        )
    return Results(points)
