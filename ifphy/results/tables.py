"""What `simulate` and `outage` return: one point for each receiver, swept value and SNR."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.text import PathLike
from ifphy.results import crossings
from ifphy.results.axis_options import AxisOptions, Limits
from ifphy.results.base import Table
from ifphy.results.points import summarize
from ifphy.results.round_columns import limit_beside
from ifphy.results.rows import OutagePoint, Point, Row
from ifphy.results.store import STORE_NAME, Store
from ifphy.results.summary import COLUMNS, Summary, check_target, crossing_of

_RISING = ("outage_rate", "ergodic_rate", "throughput", "goodput", "goodput_share")
_WORDS = ("receiver", "status", "link", "failures", "shares")


class _Curves[Kind: Row](Table[Kind]):
    """A table of curves over the SNR."""

    def _crossing(self, receiver: str, value: float, name: str) -> float:
        snr, values = self.column(receiver, "snr_db"), self.column(receiver, name)
        if name.startswith(_RISING):
            return crossings.rising_to(value, snr, values)
        bounds = self._upper_bounds(receiver, name)
        return crossings.falling_to(value, snr, values, bounds, f"{name} of {receiver}")

    def _crossing_interval(self, receiver: str, value: float, name: str) -> tuple[float, float]:
        known = self._columns()
        checks.choice("column", name, [x for x in known if f"{x}_high" in known])
        snr, low, high = (
            self.column(receiver, x) for x in ("snr_db", f"{name}_low", f"{name}_high")
        )
        return crossings.interval(value, snr, low, high, rising=name in _RISING)

    def _upper_bounds(self, receiver: str, name: str) -> Array | None:
        return self.column(receiver, f"{name}_high") if f"{name}_high" in self._columns() else None

    def _plot(
        self,
        path: PathLike | None,
        x: str,
        y: str,
        limit: str | None,
        options: AxisOptions,
        **look: Any,
    ) -> Any:
        from ifphy._drawing.figures import canvas  # Matplotlib is slow to import
        from ifphy.results import plots

        numbers = [name for name in self._columns() if name not in _WORDS]
        checks.choice("x", x, numbers)
        checks.choice("y", y, [name for name in numbers if name not in self.swept])
        with canvas(path, **look) as axes:
            plots.draw(axes, self.points, x, y, limit, options)
        return axes.figure


class Results(_Curves[Point]):
    """The error rates that `simulate` returns, as a point for each receiver, swept value and SNR.

    Iterate over it for the points. A point has the columns of results.csv as attributes, with NaN
    for what was not measured:

    - `receiver`, `snr_db`, `ebn0_db`, and `link`, the kind of link.
    - `frames` and `frame_errors`, as counted.
    - `fer`, the frame error rate, with its 95 % interval from `fer_low` to `fer_high`.
    - `ber` and `word_error_rate`, the shares of information symbols and of the streams' messages
      that are wrong.
    - `outage`, `outage_low` and `outage_high`: how often the channel cannot carry the rate.
    - `finite_length`, with `finite_length_low`, `finite_length_high` and `finite_length_n`, if
      `simulate` was given `n`.
    - `undetected`, the number of wrong frames in which the decoder accepted every word.
    - `iterations`, the decoder's mean per word.
    - `throughput`, the information bits of the frames that are right, per channel use.
    - `goodput`, the same of the users whose own messages are right.
    - On a slot or under `harq`: `first_fer`, the FER after one round, and `first_outage`;
      `fer_after_2`, `outage_after_2` and so on; the mean number of `rounds`; `goodput_share`, which
      is `goodput` over that without errors; and the intervals of `first_fer` and `goodput`.
    - `mean_NAME` for each counter of a `receivers.Reception`, per frame.
    - `seconds`, the CPU time without compilation.
    - `status`: "done", "running", "waiting", "skipped", "unreliable" (a doubtful rare-event
      estimate) or "superseded" (counted under an earlier algorithm).
    - `failures`, the identifiers of the first failed frames between blanks, for `replay`.
    - `swept`, {key: value} of the sweep.

    Args:
        points: the rows, such as those of other results. They are kept as the tuple `points`.

    One uncoded bit is wrong with probability Q(√SNR), which is 0.1 at 2.2 dB:

    >>> import ifphy
    >>> link = ifphy.Link(ifphy.codes.uncoded(1), ifphy.channels.AWGN(), ["mmse"])
    >>> results = ifphy.simulate(link, snr_db=[1, 3], errors=1000, workers=1)
    >>> results, results.column("mmse", "snr_db").tolist()
    (<Results: 2 points for mmse>, [1.0, 3.0])
    >>> round(results.snr_at("mmse", 0.1))
    2
    """

    _ROW, _FILE, _VERSION = Point, "results.csv", 3
    _SHOWN = (
        "snr_db",
        "frames",
        "frame_errors",
        "fer",
        "outage",
        "word_error_rate",
        "undetected",
        "iterations",
        "throughput",
    )

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Return the results of an earlier run.

        Args:
            path: a CSV file, or the folder that the run was given as `out`.
        """
        if Path(path, STORE_NAME).exists() and not Path(path, cls._FILE).exists():
            return cls(summarize(Store.read(Path(path, STORE_NAME))))
        return super().load(path)

    def snr_at(self, receiver: str, value: float, column: str = "fer") -> float:
        """Read off the SNR at which a curve first falls to a value.

        The curve is taken as straight on a log scale. If the point after the crossing has no
        errors, it counts as having half of one, and a warning says so. Throughput rises.

        Args:
            receiver: its label. In a sweep, start with `where`.
            value: the level, such as 0.01.
            column: the curve, such as "fer", "ber", "outage" or "throughput".

        Returns:
            The SNR in dB, or NaN if the curve does not cross the value.
        """
        highest = math.inf if column in _RISING else 1
        return self._crossing(
            receiver, checks.number("value", value, 0, highest, strict=True), column
        )

    def snr_interval(self, receiver: str, value: float, column: str = "fer") -> tuple[float, float]:
        """Return the SNRs between which the points' 95 % intervals leave room for `snr_at`.

        Args:
            receiver: its label. In a sweep, start with `where`.
            value: the level, between 0 and 1.
            column: one that has an interval: "fer", "outage", "finite_length", or with rounds
                "first_fer" and "goodput".

        Returns:
            (low, high) in dB. An end that the sweep does not reach is infinite.
        """
        checked = checks.number(
            "value", value, 0, math.inf if column in _RISING else 1, strict=True
        )
        return self._crossing_interval(receiver, checked, column)

    def summary(self, fer: float = 0.01) -> Summary:
        """Read off where each curve reaches a frame error rate.

        Args:
            fer: that rate, between 0 and 1.

        Returns:
            A table with a row for each receiver and combination of swept values. Its columns are
            `snr_db`, with `snr_db_low` and `snr_db_high`; `ebn0_db`; `outage_snr_db`, where the
            outage reaches that rate; `gap_db` between the two; `slope`, in decades per 10 dB; and
            `outage_kind`, since only gaps to one kind of limit can be compared.
            It has `where`, `plot`, `save`, `to_pandas` and `latex`.
        """
        target = check_target(fer)
        curves = (sorted(curve, key=lambda point: point.snr_db) for curve in self._curves())
        return Summary(crossing_of(points, target) for points in curves)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        x: str = "snr_db",
        y: str = "fer",
        fer: float | None = None,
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
        """Draw any column against any other, or against a swept key.

        Colour follows the receiver, and line style the swept values.

        Args:
            path: a .png, .pdf, .svg or .eps file, or .tex for pgfplots. Without it or `ax`, the
                figure is shown.
            x: the column or swept key on the horizontal axis.
            y: the column on the vertical axis.
            fer: draw the `summary` at this FER, where `y` is "snr_db" (the default), "ebn0_db",
                "gap_db" or "slope". Such a `y` against a swept key implies an FER of 0.01.
            outage: draw each receiver's outage beside its FER, and any finite-length limit.
            size: "column" or "page" fits a two-column journal, with the legend below the axes.
            title: a heading; none by default.
            ax: Matplotlib axes to draw on.
            xlabel: the label of the horizontal axis. Like all your words, it is set as plain text.
            ylabel: that of the vertical axis.
            xlim: (low, high) of the horizontal axis. An end that is None is chosen as usual.
            ylim: the same for the vertical axis.
            names: {swept key: its name on the axis and in the legend}.

        Returns:
            The Matplotlib figure.
        """
        look: Any = {"size": size, "title": title, "ax": ax}
        options = AxisOptions(xlabel, ylabel, xlim, ylim, names)
        if fer is None and y not in COLUMNS:
            return self._plot(path, x, y, limit_beside(y) if outage else None, options, **look)
        if fer is None and y in self._columns() and x not in self.swept:
            return self._plot(path, x, y, None, options, **look)
        if y not in ("fer", *COLUMNS):
            raise InputError(f"y = {y!r} is not read off at a target FER; drop fer")
        table = self.summary(0.01 if fer is None else fer)
        y = "snr_db" if y == "fer" else y
        look |= vars(options)
        return table.plot(path, x=None if x == "snr_db" else x, y=y, outage=outage, **look)

    def _draw(self, ax: Any) -> None:
        self.plot(ax=ax)

    def _shown(self) -> tuple[str, ...]:
        if "rounds" not in (name for point in self.points for name in point.measured):
            return self._SHOWN
        return (*self._SHOWN[:5], "first_fer", "rounds", "goodput", "goodput_share")

    def _upper_bounds(self, receiver: str, name: str) -> Array | None:
        if name not in ("ber", "word_error_rate"):
            return super()._upper_bounds(receiver, name)
        # A frame that failed at a higher SNR would be about as wrong as the last ones that did.
        share, fer, high = (self.column(receiver, x) for x in (name, "fer", "fer_high"))
        return high * (share[fer > 0] / fer[fer > 0])[-1] if (fer > 0).any() else None


class OutageResults(_Curves[OutagePoint]):
    """The limits that `outage` returns, as a point for each scheme, swept value and SNR.

    Iterate over it for the points. A point has the columns of outage.csv as attributes. Rates are
    in bits per real dimension and stream.

    - `receiver` and `snr_db`.
    - `outage`, the probability that the scheme cannot carry `rate`.
    - `outage_rate`, the largest rate whose outage is at most `probability`.
    - `ergodic_rate`, the mean of its rate over the channels.
    - The 95 % interval of each of these three, such as `outage_low` and `outage_high`.
    - `rate`, `probability` and `draws`, as they were asked for.
    - `status`: "done", or "unreliable" for a doubtful rare-event estimate.
    - `shares`: for "vblast-3" and "vblast-4", each stream's rate over `outage_rate`, as text.
    - `finite_length_n`, in the rows of a finite-length limit, which have no ergodic rate.
    - `swept`, {key: value} of the sweep.

    Args:
        points: the rows, such as those of other results. They are kept as the tuple `points`.

    Without fading, every draw has the rate ½ log₂(1 + SNR):

    >>> import ifphy
    >>> results = ifphy.outage(ifphy.channels.AWGN(), ["mmse"], [0, 10], rate=1, draws=9, workers=1)
    >>> results.column("mmse", "ergodic_rate").round(2).tolist()
    [0.5, 1.73]
    >>> [point.outage for point in results]
    [1.0, 0.0]
    """

    _ROW, _FILE, _VERSION = OutagePoint, "outage.csv", 2
    _SHOWN = ("snr_db", "outage", "outage_rate", "ergodic_rate")

    def snr_at(self, receiver: str, value: float, column: str = "outage") -> float:
        """Read off the SNR at which a curve first reaches a value.

        Between its points, a rate is taken as straight, and outage as straight on a log scale.

        Args:
            receiver: its label. In a sweep, start with `where`.
            value: the probability or rate.
            column: "outage", "outage_rate" or "ergodic_rate".

        Returns:
            The SNR in dB, or NaN if the curve does not cross the value.
        """
        checked = checks.number("value", value, 0, math.inf, strict=True)
        return self._crossing(receiver, checked, column)

    def snr_interval(
        self, receiver: str, value: float, column: str = "outage"
    ) -> tuple[float, float]:
        """Return the SNRs between which the points' 95 % intervals leave room for `snr_at`.

        Args:
            receiver: its label. In a sweep, start with `where`.
            value: the probability or rate.
            column: "outage", "outage_rate" or "ergodic_rate".

        Returns:
            (low, high) in dB. An end that the sweep does not reach is infinite.
        """
        checked = checks.number("value", value, 0, math.inf, strict=True)
        return self._crossing_interval(receiver, checked, column)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        x: str = "snr_db",
        y: str = "outage",
        size: str | None = None,
        title: str | None = None,
        ax: Any = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        xlim: Limits | None = None,
        ylim: Limits | None = None,
        names: Mapping[str, str] | None = None,
    ) -> Any:
        """Draw a column against the SNR, another column or a swept key.

        Args:
            path: a .png, .pdf, .svg or .eps file, or .tex for pgfplots. Without it or `ax`, the
                figure is shown.
            x: the column or swept key on the horizontal axis.
            y: "outage", "outage_rate" or "ergodic_rate".
            size: "column" or "page" fits a two-column journal, with the legend below the axes.
            title: a heading; none by default.
            ax: Matplotlib axes to draw on.
            xlabel: the label of the horizontal axis. Like all your words, it is set as plain text.
            ylabel: that of the vertical axis.
            xlim: (low, high) of the horizontal axis. An end that is None is chosen as usual.
            ylim: the same for the vertical axis.
            names: {swept key: its name on the axis and in the legend}.

        Returns:
            The Matplotlib figure.
        """
        options = AxisOptions(xlabel, ylabel, xlim, ylim, names)
        return self._plot(path, x, y, None, options, size=size, title=title, ax=ax)

    def _draw(self, ax: Any) -> None:
        self.plot(ax=ax)
