"""What all tables of results offer: columns, selections, pandas, and a look in a notebook."""

import base64
import io
import math
from collections.abc import Iterable, Iterator, Mapping
from html import escape
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.text import PathLike
from ifphy.results import csv_files
from ifphy.results.columns import MEASURED
from ifphy.results.rows import Row, swept_keys, swept_text, value_text

_MOST_SHOWN = 60


class Table[Kind: Row]:
    """Rows that each have a `receiver`, an `snr_db` and the values of a sweep."""

    _ROW: ClassVar[Any]
    _FILE: ClassVar[str]
    _VERSION: ClassVar[int]
    _SHOWN: ClassVar[tuple[str, ...]]

    def __init__(self, points: Iterable[Kind]) -> None:
        self.points: tuple[Any, ...] = tuple(points)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Return the table in a CSV file.

        Args:
            path: the file, or the folder that a run was given as `out`.
        """
        file = Path(path) / cls._FILE if Path(path).is_dir() else path
        return cls(csv_files.read_csv(file, cls._ROW, cls._VERSION))

    def save(self, path: PathLike) -> None:
        """Write a CSV file with a row for each point, which `load` reads.

        Args:
            path: the file.
        """
        csv_files.write_csv(path, self._ROW, self.points, self._VERSION)

    @property
    def receivers(self) -> list[str]:
        """The labels of the receivers, in order."""
        return list(dict.fromkeys(point.receiver for point in self.points))

    @property
    def swept(self) -> list[str]:
        """The keys of the sweep, such as "channel.rx"; each is a column too."""
        return swept_keys(self.points)

    def where(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """Select the points that have some values. A list stands for any of its values.

        Args:
            values: {column: value}, such as {"channel.rx": 4}.
            **more: the same as keywords, such as snr_db=10.

        Returns:
            A table of the same kind. A value that no point has is refused.
        """
        rows = list(self.points)
        for name, wanted in {**(values or {}), **more}.items():
            checks.choice("column", name, self._columns())
            options = wanted if isinstance(wanted, list | tuple | set | range) else [wanted]
            texts = {value_text(x if isinstance(x, str | bool) else float(x)) for x in options}
            present = [value_text(row.record().get(name, "")) for row in rows]
            if not texts & set(present):
                raise InputError(
                    f"no row has {name} = {wanted!r}; use one of "
                    f"{', '.join(list(dict.fromkeys(present))[:20])}"
                )
            rows = [row for row, text in zip(rows, present, strict=True) if text in texts]
        return type(self)(rows)

    def column(self, receiver: str, name: str) -> Array:
        """Return one column for one receiver. In a sweep, start with `where`.

        Args:
            receiver: its label.
            name: the column.

        Returns:
            An array (SNRs,), by rising SNR.
        """
        checks.choice("receiver", receiver, self.receivers)
        checks.choice("column", name, self._columns())
        own = sorted((p for p in self.points if p.receiver == receiver), key=lambda p: p.snr_db)
        if any(point.swept != own[0].swept for point in own):
            raise InputError(
                f"{receiver} has a curve for each value of {', '.join(self.swept)}; choose one, as "
                f"in .where({dict(own[0].swept)})"
            )
        return np.array([point.record().get(name, math.nan) for point in own])

    def to_pandas(self) -> Any:
        """Return a DataFrame with the columns of the CSV file."""
        try:
            import pandas
        except ImportError:
            raise InputError("to_pandas needs pandas; run: pip install pandas") from None
        return pandas.DataFrame([point.record() for point in self.points], columns=self._columns())

    def _columns(self) -> list[str]:
        names = csv_files.column_names(self._ROW, self.points)
        return list(dict.fromkeys([*names, *(x for x in MEASURED if x in self._SHOWN)]))

    def _curves(self) -> list[Self]:
        """A table for each receiver and combination of swept values."""
        groups: dict[tuple[str, str], list[Kind]] = {}
        for point in self.points:
            groups.setdefault((point.receiver, swept_text(point.swept)), []).append(point)
        return [type(self)(rows) for rows in groups.values()]

    def _draw(self, ax: Any) -> None:
        """Draw the plot that a notebook shows."""
        raise NotImplementedError

    def _shown(self) -> tuple[str, ...]:
        return self._SHOWN

    def _cells(self, most: int | None = None) -> list[list[str]]:
        """The names of the main columns, and then their values for each point."""
        names = list(dict.fromkeys(["receiver", *self.swept, *self._shown()]))
        records = (point.record() for point in self.points[:most])
        return [names, *([_short(record.get(name)) for name in names] for record in records)]

    def __str__(self) -> str:
        cells = self._cells()
        first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
        lines = (
            [name.ljust(first), *map(str.rjust, rest, widths, strict=False)]
            for name, *rest in cells
        )
        return "\n".join("  ".join(line).rstrip() for line in lines)

    def _repr_html_(self) -> str:
        from ifphy._drawing.figures import new_axes  # Matplotlib is slow to import

        names, *rows = self._cells(_MOST_SHOWN)
        lines = [
            "".join(f"<th>{escape(name)}</th>" for name in names),
            *("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows),
        ]
        page = "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"
        if len(self) > _MOST_SHOWN:
            page += f"<p>and {len(self) - _MOST_SHOWN} more rows; see to_pandas()</p>"
        if not self.points:
            return page
        picture, ax = io.BytesIO(), new_axes()
        self._draw(ax)
        ax.figure.savefig(picture, format="png", dpi=100)
        encoded = base64.b64encode(picture.getvalue()).decode()
        return f'<img alt="the curves of the table" src="data:image/png;base64,{encoded}">{page}'

    def __iter__(self) -> Iterator[Kind]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self)} points for {', '.join(self.receivers)}>"


def _short(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return f"{value:.4g}" if isinstance(value, float) else value_text(value)
