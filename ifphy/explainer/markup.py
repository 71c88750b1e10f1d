"""Counts and matrices as text of a page."""

import numpy as np

from ifphy._core.checks import Array


def counted(number: int, noun: str) -> str:
    """Such as "1 block" and "2 blocks"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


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
