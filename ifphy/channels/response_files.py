"""Reading a channel in frequency and time from a user's file."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError, located
from ifphy._core.keys import passes_to
from ifphy._core.registry import register
from ifphy._core.text import read_bytes
from ifphy._reading import labels
from ifphy._reading.documents import Plain, read_document
from ifphy._reading.found import Found, kind_of, report
from ifphy._reading.grids import Layout
from ifphy.channels.axes import axis_words, joined_parts
from ifphy.channels.file_labels import check_words
from ifphy.channels.files import listed_entries
from ifphy.channels.responses import Response

_ORDER = ("draws", "times", "frequencies", "rx", "tx")
_ALSO_CALLED = {"symbols": "times", "subcarriers": "frequencies"}
_PROGRAMS = {
    "matlab": ("frequencies", "times", "rx", "tx", "draws"),
    "deepmimo": ("draws", "rx", "tx", "frequencies"),
}
_TIME = re.compile(r"\W*(?:time|t|(?:ofdm.?)?symbol)(?:s|.?index|.?idx|[\W_]+s)?\W*", re.IGNORECASE)
_FREQUENCY = re.compile(r"\W*(?:f|freq|frequency)[\W_]*(?:hz)?\W*", re.IGNORECASE)
_IN_UNITS = re.compile(r"(?:hz|[\W_]s)\W*$", re.IGNORECASE)
_AXES = 'name them in axes, as in "draws,times,frequencies,rx,tx", or as "sionna" or "matlab"'


def names_a_grid(axes: object) -> bool:
    """Whether these `axes` of a file can only be those of a response."""
    return bool(re.search("sionna|times|symbols|frequencies|subcarriers", str(axes), re.IGNORECASE))


@register("channel", "response")
@passes_to(Response, without=["h"])
def _response_from_keys(
    path: Path, axes: str | list[str] | None = None, variable: str | None = None, **keys: Any
) -> Response:
    """Frequency responses over time from a file, for a slot; see docs/slot.md.

    Args:
        path: of an array, or of a table with one entry a line.
        axes: the array's, out of draws, times, frequencies, rx, tx and parts (real and imaginary);
            or "sionna", "matlab" or "deepmimo".
    """
    with located(path):
        found = read_document(read_bytes(path), variable, layout := Layout.checked(None, None))
        found = found.matrix(layout) if isinstance(found, Plain) else found
        found.values = checks.finite("h", found.values)
        h, names = _of_entries(found, axes, keys) or _of_array(found, axes)
        check_words(found, axes or names, variable)
        h, names = joined_parts(h, names)
        missing = tuple(name for name in _ORDER if name not in names)
        h = h.reshape(*h.shape, *[1] * len(missing))
        h = h.transpose([(names + missing).index(name) for name in _ORDER])
    shape = " × ".join(f"{size} {name}" for size, name in zip(h.shape, _ORDER, strict=True))
    report(path, found, f"{shape}, {kind_of(h)}")
    return Response(h, **keys)


def _of_array(found: Found, axes: str | Sequence[str] | None) -> tuple[Array, tuple[str, ...]]:
    h, size = found.values, " × ".join(map(str, found.values.shape))
    if found.header or found.index:
        raise InputError(
            "names its columns, but not as the places of entries; give one entry a line, under "
            "names such as draw,symbol,subcarrier,rx,tx,re,im"
        )
    if axes is None:
        raise InputError(f"holds an array of {size}, whose axes could be in any order; {_AXES}")
    names = tuple(_ALSO_CALLED.get(word, word) for word in axis_words(axes))
    if names == ("sionna",):
        if h.ndim not in (6, 7):
            raise InputError(
                f"holds an array of {size}; for Sionna's order, give a frequency response "
                "[batch, rx, rx_ant, tx, tx_ant, times, frequencies], with or without the batch"
            )
        *_, rx, rx_ant, tx, tx_ant, times, frequencies = h.shape
        h = h.reshape(-1, rx * rx_ant, tx * tx_ant, times, frequencies)
        return h, ("draws", "rx", "tx", "times", "frequencies")
    if len(names) == 1 and names[0] in _PROGRAMS:
        names = _PROGRAMS[names[0]][: h.ndim if names == ("matlab",) else None]
    for name in names:
        checks.choice("axes", name, [*_ORDER, *_ALSO_CALLED, "parts"])
    if found.matlab:  # it drops last axes of length 1
        h = h.reshape(*h.shape, *[1] * (len(names) - h.ndim))
    if len(set(names)) != h.ndim or len(names) != h.ndim:
        raise InputError(f"holds an array of {size}; name each of its {h.ndim} axes once")
    return h, names


def _of_entries(
    found: Found, axes: object, keys: dict[str, Any]
) -> tuple[Array, tuple[str, ...]] | None:
    """A table with one entry a line. Only the order of its times and frequencies is taken."""
    places = [_place_of(name) for name in found.header]
    if (listed := listed_entries(found, places, _ORDER)) is None:
        return None
    if axes is not None:
        raise InputError("shows the order of its axes by itself; drop axes")
    for axis, key, unit in (("times", "interval", "seconds"), ("frequencies", "spacing", "hertz")):
        if axis not in places:
            continue
        name = found.header[places.index(axis)]
        steps = np.diff(np.unique(found.values[:, places.index(axis)].real))
        if not np.allclose(steps, steps[:1], rtol=0.02, atol=0):
            raise InputError(f"has uneven steps in its column {name!r}; sample it evenly")
        if keys.get(key) is None and (steps != 1).any():
            raise InputError(
                f"has steps of {steps[0]:g} in {name!r}; give them as {key}, in {unit}"
            )
        given = keys.get(key) or 1
        if _IN_UNITS.search(name) and not np.allclose(steps[:1], given, rtol=0.02, atol=0):
            raise InputError(
                f"has steps of {steps[0]:g} {unit} in {name!r}, not {given:g}; change {key}"
            )
    return listed.values, listed.axes or ()


def _place_of(name: str) -> str:
    if _TIME.fullmatch(name):
        return "times"
    place = labels.place_of(name)
    return "frequencies" if place == "blocks" or _FREQUENCY.fullmatch(name) else place
