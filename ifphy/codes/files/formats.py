"""Loading a code from any format, told by content, and saving it."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError, located
from ifphy._core.keys import passes_to
from ifphy._core.registry import register
from ifphy._core.text import PathLike, read_bytes, write_atomically
from ifphy._reading.documents import Plain, read_document
from ifphy._reading.entries import MAX_ENTRIES, MAX_LENGTH
from ifphy._reading.found import Found, report
from ifphy._reading.grids import Layout
from ifphy.codes.code import Code, Wrapped
from ifphy.codes.construct.lifting import shift_table
from ifphy.codes.construct.root.layout import with_roots
from ifphy.codes.construction_a import ConstructionA
from ifphy.codes.family import Family
from ifphy.codes.files import alist, forms, matrix_market, native, qc
from ifphy.codes.files.native_linear import more_keys
from ifphy.codes.files.parsed import FORMS, Options, Parsed
from ifphy.codes.graph import parity_matrix
from ifphy.codes.linear import LinearCode
from ifphy.codes.recipes import remembered

FORMATS = ("json", "alist", "qc", "mtx")


@remembered
def load(
    path: PathLike,
    *,
    p: int | None = None,
    z: int | None = None,
    transposed: bool | None = None,
    variable: str | None = None,
    form: str | None = None,
    n: int | None = None,
    header: bool | None = None,
    index: bool | None = None,
) -> Any:
    """Read a code from a file that holds its parity-check matrix H, in full or in a short form.

    The form is told by the content; docs/files.md lists all that are understood. An option that
    contradicts the file is refused. The logger "ifphy.read" is told what was read.

    Args:
        path: the file.
        p: the size of the alphabet, if the file does not name it; 2 by default.
        z: the circulant size of a table or list of shifts.
        transposed: whether the file holds Hᵀ. For alist files the sizes tell by default.
        variable: the array's name, such as "code.H", if there are several and none is called H.
            In ifphy's JSON, one part of a code, such as "levels[0]".
        form: "matrix", "alist", "qc", "shifts", "shift-list", "pairs" or "dvb", if the numbers
            do not show it.
        n: the length, if a DVB table or a list of entries leaves it open; or that of the member
            of a rate-compatible family, which is the longest by default.
        header: whether a first row of numbers is no data, if the table does not show it.
        index: the same for a first column.

    Returns:
        A `LinearCode`. A matrix with the layout of `root_ldpc` gets its roots as the information
        symbols. From ifphy's JSON, whatever `save` was given, such as a `MultilevelCode`.

    >>> import pathlib, tempfile
    >>> from ifphy import codes
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "hamming.m")
    ...     _ = path.write_text("H = [1 1 0 1 1 0 0; 1 0 1 1 0 1 0; 0 1 1 1 0 0 1];")
    ...     codes.load(path)
    <LinearCode n=7 k=4 p=2>
    """
    with located(path):
        layout = Layout.checked(header, index)
        checks.choice("form", form or "matrix", FORMS)
        options = Options(
            None if p is None else checks.modulus("p", p),
            None if z is None else checks.integer("z", z, 1),
            None if n is None else checks.integer("n", n, 1, MAX_LENGTH),
            transposed,
            form,
            layout.header,
            layout.index,
        )
        content = read_bytes(path)
        if (text := native.text_of(content)) is not None:
            code = _native_code(text, variable, options)
            found = Found(None, "ifphy's JSON" + (f", {variable}" if variable else ""))
        else:
            parsed = forms.parse(content, variable, options)
            forms.check_words(parsed.found, options)
            code, found = _code(parsed, options.p), parsed.found
        if isinstance(code, Family) and options.n is not None:
            code, options = code.member(options.n), replace(options, n=None)
        if isinstance(code, LinearCode):
            _check_options(code, options, found)
            size = f"{code.m} checks × {code.n} columns, real, over Z_{code.p}"
        else:
            _refuse_given(p=p, z=z, n=n)
            size = _described(code)
    report(path, found, size)
    return code


def load_code(path: PathLike, **options: Any) -> Code:
    """`load`, but of a lattice its code."""
    code = load(path, **options)
    return code.code if isinstance(code, ConstructionA) else code


def load_linear(path: PathLike, **options: Any) -> LinearCode:
    """The same for a caller that needs one parity-check matrix."""
    code = load_code(path, **options)
    if isinstance(code, LinearCode):
        return code
    _, parts = native.parse(native.text_of(read_bytes(path)) or "")
    raise InputError(
        f"{path}: holds {_described(code)}, and this takes one linear code; set variable to one "
        f"of {_linear_places(parts)}"
    )


@register("code", "file")
@passes_to(load)
def _from_keys(
    path: Path, puncture: Sequence[int] = (), shorten: Sequence[int] = (), **keys: Any
) -> Code:
    """A code from a file.

    Args:
        path: relative to the experiment file.
        puncture: columns, counted from 0, that are not sent.
        shorten: columns that are fixed at zero.
    """
    if puncture or shorten:
        with located("puncture" if puncture else "shorten"):
            linear = load_linear(path, **keys)
        return linear.modified(puncture=puncture, shorten=shorten)
    return load_code(path, **keys)


def save(
    code: Code | ConstructionA, path: PathLike, *, format: str | None = None, z: int | None = None
) -> None:
    """Write a code to a file that `load` reads.

    Only ifphy's own JSON keeps everything. The other formats hold one `LinearCode`, and a warning
    says what they have lost. A code or decoder of your own class is refused.

    Args:
        code: a `LinearCode`, a `MultilevelCode`, a `ShapedCode`, `NestedCodes` or a
            `ConstructionA`, also after `interleave` or `with_decoder`.
        path: the file, which is replaced if it exists.
        format: "json", "alist" (MacKay's lists), "qc" (the shifts of a quasi-cyclic code) or "mtx"
            (MatrixMarket). By default, as the file name ends.
        z: the circulant size for "qc"; by default the largest that fits.

    >>> import pathlib, tempfile
    >>> from ifphy import codes
    >>> code = codes.LinearCode([[1, 2, 3, 4]], p=5, transmitted=[2, 1, 0])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     codes.save(code, pathlib.Path(folder, "code.json"))
    ...     again = codes.load(pathlib.Path(folder, "code.json"))
    >>> again.h.toarray().tolist(), again.transmitted.tolist()
    ([[1, 2, 3, 4]], [2, 1, 0])
    """
    if not isinstance(code, ConstructionA):
        checks.offers("code", code, "n_transmitted", "a code, then the path")
    kind = save_format(path, format)
    if kind == "json":
        with located(path):
            text = native.write(code)
        return write_atomically(path, text.encode())
    if not isinstance(code, LinearCode):
        raise InputError(
            f"{path}: {kind} holds one parity-check matrix, not {_described(code)}; use .json"
        )
    if not code.m:
        raise InputError(f"{path}: {kind} cannot hold a code without checks; save it as .json")
    with located(path):
        further = [key.replace("_", " ") for key in more_keys(code)]
        text = (
            qc.write(code, z)
            if kind == "qc"
            else {"alist": alist, "mtx": matrix_market}[kind].write(code)
        )
    again = _code(
        forms.parse(text.encode(), None, Options(form="matrix" if kind == "mtx" else kind)), None
    )
    write_atomically(path, text.encode())
    parts = {
        "information": "information positions",
        "transmitted": "puncturing, interleaver or block assignment",
        "shortened": "shortening",
    }
    lost = [
        what
        for name, what in parts.items()
        if not np.array_equal(getattr(code, name), getattr(again, name))
    ] + further
    if lost:
        warnings.warn(f"{path}: {kind} cannot keep the {', '.join(lost)}; .json does", stacklevel=2)


def save_format(path: PathLike, format: str | None) -> str:
    """Return the format that `save` would write."""
    kind = format or Path(path).suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise InputError(f"{path}: '{kind}' is no format; end the name in .{', .'.join(FORMATS)}")
    return kind


def load_table(
    path: PathLike,
    variable: str | None = None,
    header: bool | None = None,
    index: bool | None = None,
) -> Array:
    """Read a small table of whole numbers, such as a protograph."""
    with located(path):
        found = read_document(read_bytes(path), variable, layout := Layout(header, index))
        if isinstance(found, Plain):
            found = replace(found, table=forms.with_digits_apart(found.table)).matrix(layout)
        forms.check_words(found, None)
        values = found.values
        if values.ndim != 2 or values.shape[0] * values.shape[1] > MAX_ENTRIES:
            raise InputError(f"holds an array of shape {values.shape}; give a small matrix")
        table = checks.integers(
            "the table", values.toarray() if sparse.issparse(values) else values
        )
        if header is None and len(table) == 2 and table[0].tolist() == [1, 2]:
            table = table[1:]  # its size, since a square protograph has no rate
    report(path, found, f"{len(table)} checks × {table.shape[1]} columns, real")
    return table


def _native_code(text: str, variable: str | None, options: Options) -> Any:
    code, parts = native.parse(text)
    _refuse_given(
        transposed=options.transposed,
        variable=None if parts else variable,
        form=options.form,
        header=options.header,
        index=options.index,
    )
    if variable and variable not in parts:
        raise InputError(
            f"has no part {variable!r}; set variable to one of {_linear_places(parts)}"
        )
    return parts[variable] if variable else code


def _refuse_given(**needless: Any) -> None:
    for name in (name for name, value in needless.items() if value):
        raise InputError(f"is ifphy's own JSON, which says everything; drop {name}")


def _linear_places(parts: dict[str, Any]) -> str:
    return ", ".join(f"'{x}'" for x, part in parts.items() if isinstance(part, LinearCode))


def _described(code: Any) -> str:
    if isinstance(code, ConstructionA):
        return f"the lattice of {code.code!r}"
    return f"{code.code!r} with its own decoder" if isinstance(code, Wrapped) else repr(code)


def _code(parsed: Parsed, p: int | None) -> LinearCode:
    p = parsed.p or p or 2
    h = parity_matrix(parsed.found.values, p)
    root_code = with_roots(h, p) if parsed.transmitted is None else None
    return root_code or LinearCode(h, p, transmitted=parsed.transmitted)


def _check_options(code: LinearCode, options: Options, found: Found) -> None:
    if options.p not in (None, code.p):
        raise InputError(f"is a code over Z_{code.p}, not Z_{options.p}; drop p")
    if options.n not in (None, code.n):
        raise InputError(f"is a code of length {code.n}, not {options.n}; drop n")
    built_from_z = any(word in found.form for word in ("shifts", "QC", "DVB"))
    if options.z is not None and not built_from_z and shift_table(code.h, options.z) is None:
        raise InputError(f"holds H itself, which has no circulants of size {options.z}; drop z")
