"""The order of the axes in a file of channel matrices."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._reading.found import Found
from ifphy.channels.base import MAX_ANTENNAS, MAX_BLOCKS

Axes = tuple[str, ...]

ORDER = ("draws", "blocks", "pages", "rx", "tx")  # pages are draws or blocks, as the use decides

_NAMES = ("draws", "blocks", "rx", "tx", "paths", "parts")
_PROGRAMS: dict[str, list[Axes]] = {
    "matlab": [("rx", "tx"), ("rx", "tx", "pages"), ("rx", "tx", "blocks", "draws")],
    "deepmimo": [("rx", "tx", "blocks"), ("draws", "rx", "tx", "blocks")],
    "mimochannel": [("pages", "paths", "tx", "rx")],
}
_SIONNA = "a frequency response [batch, rx, rx_ant, tx, tx_ant, OFDM symbols, subcarriers]"
_DOCUMENTED: dict[int, Axes] = {
    2: ("rx", "tx"),
    3: ("pages", "rx", "tx"),
    4: ("draws", "blocks", "rx", "tx"),
}


def arranged(found: Found, axes: str | Sequence[str] | None) -> tuple[Array, Axes]:
    """Return the array with its axes in `ORDER`, and their names."""
    h = found.values
    if axes is not None and str(axes).strip().lower() == "sionna":
        return _from_sionna(h)
    if axes is None:
        names = found.axes or _documented(found)
    else:
        names = _named(axes, h.ndim)
        if found.matlab and len(names) > h.ndim:  # MATLAB drops last axes of length 1
            h = h.reshape(*h.shape, *[1] * (len(names) - h.ndim))
        if len(names) != h.ndim:
            raise InputError(
                f"holds an array of {_size(h)}, but axes names {len(names)} axes; name {h.ndim}"
            )
        shown = found.axes and (found.axes[:2] != ("rx", "tx") or h.ndim == 2)
        if shown and _roles(names) != _roles(found.axes or ()):
            raise InputError("shows the order of its axes by itself; drop axes")
    if "paths" in names:
        if h.shape[names.index("paths")] > 1:
            raise InputError(
                f"has {h.shape[names.index('paths')]} paths, but ifphy's channels are flat in "
                "each block; save the frequency response, with the subcarriers as blocks"
            )
        h, names = h.squeeze(names.index("paths")), tuple(x for x in names if x != "paths")
    h, names = joined_parts(h, names)
    for missing in (name for name in ("rx", "tx") if name not in names):
        h, names = h[..., None], (*names, missing)
    ordered = tuple(name for name in ORDER if name in names)
    return np.ascontiguousarray(h.transpose([names.index(name) for name in ordered])), ordered


def joined_parts(h: Array, names: Axes) -> tuple[Array, Axes]:
    """Turn any axis "parts" into complex numbers."""
    if "parts" not in names:
        return h, names
    parts = np.moveaxis(h, names.index("parts"), 0)
    if len(parts) != 2 or np.iscomplexobj(h):
        raise InputError("has no real and imaginary part along the axis 'parts'; check axes")
    return parts[0] + 1j * parts[1], tuple(x for x in names if x != "parts")


def _from_sionna(h: Array) -> tuple[Array, Axes]:
    """All users' antennas are joined, and each resource element is a block."""
    if h.ndim != 7:
        raise InputError(f"holds an array of {_size(h)}; for Sionna's order, give {_SIONNA}")
    if (h == h[..., :1, :]).all():  # nothing moves
        h = h[..., :1, :]
    draws, receivers, rx, transmitters, tx, *_ = h.shape
    h = np.moveaxis(h.reshape(draws, receivers * rx, transmitters * tx, -1), 3, 1)
    if h.shape[1] > MAX_BLOCKS:
        raise InputError(
            f"has {h.shape[1]} resource elements, above the limit of {MAX_BLOCKS} blocks; save "
            "fewer OFDM symbols or subcarriers, as by h[..., ::12]"
        )
    if draws > 1:
        return np.ascontiguousarray(h), ("draws", "blocks", "rx", "tx")
    return (h[0, 0], ("rx", "tx")) if h.shape[1] == 1 else (h[0].copy(), ("blocks", "rx", "tx"))


def axis_words(axes: str | Sequence[str]) -> Axes:
    """The names in a text or a list."""
    words = (
        re.findall(r"[^\s,;()\[\]×]+", axes)
        if isinstance(axes, str)
        else checks.listed("axes", axes)
    )
    return tuple(str(word).lower() for word in words)


def _named(axes: str | Sequence[str], count: int) -> Axes:
    names = axis_words(axes)
    if len(names) == 1 and (orders := _PROGRAMS.get(names[0].removeprefix("comm."))):
        return next((order for order in orders if len(order) == count), orders[-1])
    for name in names:
        checks.choice("axes", name, [*_NAMES, *_PROGRAMS, "sionna"] if len(names) == 1 else _NAMES)
    if len(set(names)) < len(names):
        raise InputError("axes names an axis twice; name each once")
    return names


def _roles(names: Axes) -> list[str]:
    return [name if name in ("rx", "tx") else "pages" for name in names]


def _documented(found: Found) -> Axes:
    """The documented order, unless another is more likely."""
    h = found.values
    if h.ndim not in _DOCUMENTED:
        mend = f' to "sionna" if it is {_SIONNA}' if h.ndim == 7 else ""
        mend = ', or for a slot take kind = "response"' if h.ndim in (5, 6) else mend
        raise InputError(
            f"holds an array of shape {h.shape}; give (draws, [blocks,] rx, tx), or set axes{mend}"
        )
    *_, rx, tx = h.shape
    if h.ndim > 2 and (likelier := _likelier(found)):
        documented = "draws,rx,tx" if h.ndim == 3 else "draws,blocks,rx,tx"
        raise InputError(
            f"its array of {_size(h)} would be a link with rx = {rx} and tx = {tx}; set axes to "
            f'{likelier}, or to "{documented}" if that link is right'
        )
    if found.matlab and h.ndim == 3 and len(set(h.shape)) == 1:
        warnings.warn(
            f'an array of {_size(h)} is taken with the draws first; set axes = "rx,tx,draws" if '
            'they are last, or "draws,rx,tx" to silence this',
            stacklevel=2,
        )
    return _DOCUMENTED[h.ndim]


def _likelier(found: Found) -> str | None:
    shape = found.values.shape
    first, (rx, tx) = shape[0], shape[-2:]
    if re.search("path_?gain", found.variable or "", re.IGNORECASE):
        return '"mimochannel" if it comes from comm.MIMOChannel'
    wide = tx >= 8 and tx > 2 * rx
    if len(shape) == 4:
        odd = wide or max(rx, tx) > MAX_ANTENNAS or (found.matlab and max(rx, tx) > 2 * first)
        programs = '"rx,tx,blocks,draws" (MATLAB), "draws,rx,tx,blocks" (DeepMIMO) or another order'
        return programs if odd else None
    last = wide and tx > 2 * first
    if found.matlab:  # where the draws usually are last
        last = tx > max(first, rx) or (first == rx != tx > 1) or (wide and first <= 64)
    if last or max(rx, tx) > MAX_ANTENNAS:
        return '"rx,tx,draws" if the draws are last'
    return None


def _size(h: Array) -> str:
    return " × ".join(map(str, h.shape))
