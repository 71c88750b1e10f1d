"""Reading channel matrices from a user's file."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError, located
from ifphy._core.keys import passes_to
from ifphy._core.registry import register
from ifphy._core.sharing import shared
from ifphy._core.text import PathLike, read_bytes
from ifphy._reading import labels
from ifphy._reading.documents import Plain, read_document
from ifphy._reading.found import Found, kind_of, report
from ifphy._reading.grids import Layout
from ifphy._reading.parts import ENTRY
from ifphy.channels.axes import ORDER, arranged
from ifphy.channels.base import MAX_ANTENNAS, MAX_BLOCKS
from ifphy.channels.file_labels import by_labels, check_words, with_decimal_commas
from ifphy.channels.measured import Measured
from ifphy.channels.models import Fixed, channel_matrices


def load(
    path: PathLike,
    *,
    variable: str | None = None,
    rx: int | None = None,
    axes: str | Sequence[str] | None = None,
    header: bool | None = None,
    index: bool | None = None,
) -> Array:
    """Read channel matrices from a text, JSON, MATLAB, NumPy, HDF5 or Excel file.

    The form is told by the content; docs/files.md lists all that are understood. The logger
    "ifphy.read" is told what was read.

    Args:
        path: the file.
        variable: the array's name, such as "chan.H", if there are several and none is called H.
        rx: the rows per matrix, if a table holds several matrices one below the other.
        axes: the order in the file, such as "rx,tx,draws"; or "matlab", "deepmimo", "sionna" or
            "mimochannel".
        header: whether a first row of numbers names the columns, if the table does not show it.
        index: the same for a first column that names the rows.

    Returns:
        A real or complex array of shape (rx, tx), (draws or blocks, rx, tx) or
        (draws, blocks, rx, tx), for `Fixed` or `Measured`.

    >>> import pathlib, tempfile
    >>> from ifphy import channels
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "h.m")
    ...     _ = path.write_text("H = [1+2i 0.5; 0 1];")
    ...     channels.load(path).tolist()
    [[(1+2j), (0.5+0j)], [0j, (1+0j)]]
    """
    return load_as("draws or blocks", path, variable, rx, axes, header, index)


def load_as(
    pages: str,
    path: PathLike,
    variable: str | None = None,
    rx: int | None = None,
    axes: str | Sequence[str] | None = None,
    header: bool | None = None,
    index: bool | None = None,
    precoder: bool = False,
) -> Array:
    """`load` for a caller that takes a stack of matrices as "draws" or as "blocks"."""
    with located(path):
        found = read_document(read_bytes(path), variable, layout := Layout.checked(header, index))
        if isinstance(found, Plain):
            lines = [row.text for row in found.table.rows if found.form == "table"]
            found = with_decimal_commas(found.matrix(layout), lines)
        if sparse.issparse(found.values):
            checks.integer("the number of antennas", max(found.values.shape), 1, MAX_ANTENNAS)
            found.values = found.values.toarray()
        found.values = checks.finite("h", found.values)
        rx = None if rx is None else checks.integer("rx", rx, 1)
        places = [labels.place_of(name) for name in found.header]
        named = listed_entries(found, places, ORDER) or _one_per_row(found)
        if named is None and index is None and _may_list_entries(found):
            raise InputError(
                "its first two columns could be the places of entries; name the columns, as in "
                "rx,tx,re,im, or set index to false if they are gains"
            )
        found = named or by_labels(found, axes, rx, precoder)
        check_words(found, axes, variable)
        found = found if named or axes else _unstacked(found, rx)
        h, names = arranged(found, axes)
        if rx not in (None, h.shape[-2]):
            raise InputError(
                f"has matrices of {h.shape[-2]} rows, not rx = {rx}; check rx and axes"
            )
        if pages == "draws" and names == ("blocks", "rx", "tx"):
            h, names = h[None], ("draws", *names)
        channel_matrices(h)
    shown = (pages if name == "pages" else name for name in names)
    shape = " × ".join(f"{size} {name}" for size, name in zip(h.shape, shown, strict=True))
    report(path, found, f"{shape}, {kind_of(h)}")
    return h


def matrix_from_keys(
    name: str, matrix: ArrayLike | None, path: Path | None, pages: str, **options: Any
) -> Array:
    """Take a matrix that stands in an experiment file itself, or in the file at its `path`."""
    reading = {key for key, value in options.items() if value is not None} - {"rx"}
    if (matrix is None) == (path is None) or (path is None and reading):
        raise InputError(f"give either {name} itself, or the path of a file that holds it")
    if path is None:
        return checks.finite(name, matrix)  # type: ignore[arg-type]
    return load_as(pages, path, precoder=name == "matrix", **options)


@register("channel", "fixed")
@passes_to(Fixed)
def _fixed_from_keys(
    h: ArrayLike | None = None,
    path: Path | None = None,
    rx: int | None = None,
    blocks: int | None = None,
    variable: str | None = None,
    axes: str | list[str] | None = None,
    header: bool | None = None,
    index: bool | None = None,
    **keys: Any,
) -> Fixed:
    """The same matrix in every frame.

    Args:
        h: (rx, tx) or (blocks, rx, tx); or else
        path: a file that holds it.
        rx: the rows per block, if a table stacks blocks.
        blocks: repeat a single matrix so often.
    """
    found = matrix_from_keys(
        "h", h, path, "blocks", rx=rx, variable=variable, axes=axes, header=header, index=index
    )
    if found.ndim == 2 and blocks is not None:
        found = np.stack([found] * checks.integer("blocks", blocks, 1, MAX_BLOCKS))
    return Fixed(found, **keys)


@register("channel", "file")
@passes_to(Measured, without=["h"])
def _measured_from_keys(
    path: Path,
    rx: int | None = None,
    variable: str | None = None,
    axes: str | list[str] | None = None,
    header: bool | None = None,
    index: bool | None = None,
    **keys: Any,
) -> Measured:
    """Draws at random from the matrices of a file.

    Args:
        path: of (draws, blocks, rx, tx), whose blocks stay together; or of (draws, rx, tx), from
            which each block is drawn by itself.
        rx: the rows per matrix, if a table stacks them.
    """
    return Measured(shared(load_as)("draws", path, variable, rx, axes, header, index), **keys)


def _unstacked(found: Found, rx: int | None) -> Found:
    """Cut a table that holds several matrices, one below the other."""
    h, starts = found.values, found.groups
    if h.ndim != 2 or rx == len(h) or found.axes not in (None, ("rx", "tx")):
        return found
    evenly = starts and starts[0] > 1 and starts == list(range(starts[0], len(h), starts[0]))
    if evenly and len(h) % starts[0] == 0 and rx != starts[0]:
        raise InputError(
            f"blank lines cut it into groups of {starts[0]} rows; set rx to {starts[0]} if "
            f"these are separate matrices, or to {len(h)} if they are one"
        )
    if rx is None:
        return found
    if len(h) % rx:
        raise InputError(f"has {len(h)} rows, which is no multiple of rx = {rx}; check rx")
    return replace(found, values=h.reshape(-1, rx, h.shape[1]), axes=("pages", "rx", "tx"))


def listed_entries(found: Found, named: list[str], order: Sequence[str]) -> Found | None:
    """A table with one entry a line, and its place in columns that are `named` for their axes."""
    columns = {axis: named.index(axis) for axis in order if axis in named}
    rest = [column for column in range(len(found.header)) if column not in columns.values()]
    if "rx" not in columns or len(columns) < 2 or not rest:
        return None
    counts = [np.unique(found.values[:, x].real, return_inverse=True) for x in columns.values()]
    shape = tuple(len(values) for values, _ in counts)
    whole = math.prod(shape) == len(found.values) and (len(rest) == 1 or "tx" not in columns)
    places = np.ravel_multi_index([place for _, place in counts], shape) if whole else np.zeros(0)
    if len(np.unique(places)) != len(found.values):
        raise InputError(
            f"lists entries by {', '.join(columns)}, but not one value for each place; give every "
            "entry once, and remove other columns"
        )
    role, numbers, _ = labels.family_of([found.header[column] for column in rest], "column")
    if role not in ("", "tx", "streams"):
        raise InputError(f"has the column {found.header[rest[0]]!r}; keep only places and gains")
    rest = [rest[place] for place in np.argsort(numbers, kind="stable")] or rest
    h = found.values[np.argsort(places)][:, rest].reshape(*shape, -1)
    if "tx" not in columns:
        return replace(found, values=h, axes=(*columns, "tx"))
    notes = [*found.notes, "one entry a line"]
    return replace(found, values=h[..., 0], axes=tuple(columns), notes=notes)


def _may_list_entries(found: Found) -> bool:
    """Whether the first two columns of a narrow table run through all places of a matrix."""
    h = found.values
    if not (found.form in ("table", ".xlsx") and h.shape[1] in (3, 4) and len(h) > 3):
        return False
    counts = [np.unique(column.real) for column in h.T[:2]]
    counting = all(len(x) > 1 and x[0] in (0, 1) and (np.diff(x) == 1).all() for x in counts)
    return counting and math.prod(map(len, counts)) == len(h) == len(np.unique(h[:, :2], axis=0))


def _one_per_row(found: Found) -> Found | None:
    """A table with one matrix a line, under the names h11, h12, h21, ..."""
    matches = [ENTRY.fullmatch(name) for name in found.header]
    places = [[int(x) for x in match.groups() if x] for match in matches if match]
    if len({row for row, _ in places}) < 2:
        return None
    if None in matches:
        other = found.header[matches.index(None)]
        raise InputError(f"has the column {other!r} beside entries like h11; remove it")
    rows, columns = (np.array(places) - np.min(places)).T
    shape = (rows.max() + 1, columns.max() + 1)
    order = rows * shape[1] + columns
    if not math.prod(shape) == len(places) == len(set(order)):
        raise InputError("names its columns like h11, but not every entry once; complete them")
    h = found.values[:, np.argsort(order)].reshape(-1, *shape)
    notes = [*found.notes, "one matrix a line"]
    if len(h) == 1:
        return replace(found, values=h[0], axes=("rx", "tx"), notes=notes)
    return replace(found, values=h, axes=("pages", "rx", "tx"), notes=notes)
