"""Counts and matrices as text of a page."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from ifphy._core.checks import Array


class Section(NamedTuple):
    title: str
    html: str


def table(header: Sequence[str], rows: Iterable[tuple[Sequence[object], bool]]) -> str:
    """Rows of plain cells, each with whether to mark it as bad."""
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    body = ""
    for cells, bad in rows:
        own = "".join(f"<td>{escape(str(cell))}</td>" for cell in cells)
        body += f"<tr{' class=lost' * bool(bad)}>{own}</tr>"
    return f"<figure><table class=facts><tr>{head}</tr>{body}</table></figure>"


def matrices(*figures: str) -> str:
    """Set some `matrix` figures side by side."""
    return f'<div class="matrices">{"".join(figures)}</div>'


def counted(number: int, noun: str) -> str:
    """Such as "1 block" and "2 blocks"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(words: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def matrix(caption: str, values: Array, style: str, wrong: Array | None = None) -> str:
    """A table of `values` in the number format `style`, with the `wrong` entries marked."""
    marks = np.zeros(values.shape, bool) if wrong is None else wrong
    rows = (
        "<tr>"
        + "".join(
            f"<td{' class=wrong' * bool(mark)}>{value:{style}}</td>"
            for value, mark in zip(row, flags, strict=True)
        )
        + "</tr>"
        for row, flags in zip(values, marks, strict=True)
    )
    return f"<figure><figcaption>{caption}</figcaption><table>{''.join(rows)}</table></figure>"
