"""What a user says of a plot's axes: their labels and limits, and the names of swept keys."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ifphy._core import checks
from ifphy._core.errors import InputError

Limits = Sequence[float | None]


@dataclass(frozen=True)
class AxisOptions:
    """The arguments of these names in `Results.plot`."""

    xlabel: str | None = None
    ylabel: str | None = None
    xlim: Limits | None = None
    ylim: Limits | None = None
    names: Mapping[str, str] | None = None

    def check(self, swept: Sequence[str]) -> None:
        """Refuse what is wrong for any plot of a table with these swept keys."""
        for name, label in (("xlabel", self.xlabel), ("ylabel", self.ylabel)):
            if not isinstance(label, str | None):
                raise InputError(f"{name} = {label!r}: use text")
        for name, limits in (("xlim", self.xlim), ("ylim", self.ylim)):
            if limits is not None:
                _check_limits(name, limits)
        if not isinstance(self.names, Mapping | None):
            raise InputError(f'names = {self.names!r}: use a dict like {{"channel.rx": "Relays"}}')
        for key, words in (self.names or {}).items():
            if not swept:
                raise InputError(f"{key} gets a name, but nothing was swept; use xlabel or ylabel")
            checks.choice("swept key", key, swept)
            if not (isinstance(words, str) and words.strip()):
                raise InputError(f"the name of {key} is {words!r}; give it some text")

    def apply(self, ax: Any) -> None:
        """Override the labels and limits that the plot has chosen."""
        from ifphy._drawing.figures import as_text  # Matplotlib is slow to import

        if self.xlabel is not None:
            ax.set_xlabel(as_text(self.xlabel))
        if self.ylabel is not None:
            ax.set_ylabel(as_text(self.ylabel))
        if self.xlim is not None:
            ax.set_xlim(_ends("xlim", self.xlim, ax.get_xlim(), ax.get_xscale()))
        if self.ylim is not None:
            ax.set_ylim(_ends("ylim", self.ylim, ax.get_ylim(), ax.get_yscale()))


def _check_limits(name: str, limits: Any) -> None:
    def is_end(end: Any) -> bool:
        number = isinstance(end, Real) and not isinstance(end, bool)
        return end is None or (number and math.isfinite(end))

    ends = limits.tolist() if isinstance(limits, np.ndarray) else limits
    if not (isinstance(ends, list | tuple) and len(ends) == 2 and all(map(is_end, ends))):
        raise InputError(f"{name} = {limits!r}: use two finite numbers, (low, high)")


def _ends(name: str, limits: Limits, own: Sequence[float], scale: str) -> tuple[float, float]:
    """An end that is None stays as it is."""
    low, high = (old if new is None else new for new, old in zip(limits, own, strict=True))
    if scale == "log" and min(low, high) <= 0:
        raise InputError(f"{name}: this axis is logarithmic; use limits above 0, such as 1e-4")
    if low >= high:
        raise InputError(f"{name}: the axis would run from {low:g} to {high:g}; use low < high")
    return low, high
