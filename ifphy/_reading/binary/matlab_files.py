"""MATLAB's .mat files from v4 to v7, by SciPy, with their structs and cells."""

import io
import struct
import zlib
from typing import Any

from scipy import io as scipy_io
from scipy import sparse

from ifphy._core.errors import InputError
from ifphy._core.text import check_unpacked_size
from ifphy._reading.found import Found
from ifphy._reading.variables import Variables, add_stack

MAX_DEPTH = 16

_COMPRESSED = 15  # the type of a packed element
_NO_NUMBERS = ("string", "datetime", "duration", "categorical")


def is_mat_file(content: bytes) -> bool:
    """Version 4 has no mark of its own, but a header of five small numbers and a name."""
    if content.startswith(b"MATLAB") and b"MAT-file" in content[:20]:
        return True
    if len(content) > 21:
        for order in "<>":
            kind, rows, columns, imaginary, length = struct.unpack_from(f"{order}5i", content)
            sized = min(rows, columns) >= 0 and 1 < length < 256
            if sized and 0 <= kind < 1053 and imaginary in (0, 1):
                name = content[20 : 20 + length]
                return name.endswith(b"\0") and name[:-1].decode("latin-1").isidentifier()
    return False


def variables_in(content: bytes) -> Variables:
    """Name each numeric array as MATLAB would: chan.H, c{2}, s(3).H."""
    if content.startswith(b"MATLAB"):
        _check_size(content)
    variables: Variables = {}
    for name, value in scipy_io.loadmat(io.BytesIO(content)).items():
        wordy = type(value).__name__ == "MatlabOpaque" and value["_Class"].item() in _NO_NUMBERS
        if not (wordy or name.startswith("__")):
            _collect(value, name, variables, 0)
    return variables


def _check_size(content: bytes) -> None:
    """Each packed variable begins with its size. SciPy's `whosmat` fails on a MATLAB object."""
    order, start, total = "<" if content[126:128] == b"IM" else ">", 128, 0
    while start + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}2I", content, start)
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(content[start + 8 : start + 1024], 8)
            total += struct.unpack(f"{order}2I", head)[1]
        start += 8 + size
    check_unpacked_size(total)


def _collect(value: Any, name: str, variables: Variables, depth: int) -> None:
    if sparse.issparse(value):
        if value.format == "csc":
            value.check_format()
        variables[name] = Found(value, ".mat", matlab=True)
    elif depth > MAX_DEPTH or type(value).__name__ != "ndarray":
        variables[name] = InputError(
            f"{name} is a MATLAB object; save its numbers as a plain array"
        )
    elif value.dtype.kind in "biufc":
        if value.size:
            variables[name] = Found(value, ".mat", matlab=True)
    elif value.dtype.names:
        for field in value.dtype.names:
            entries = value[field].ravel(order="F")
            if len(entries) == 1:
                _collect(entries[0], f"{name}.{field}", variables, depth + 1)
            else:
                members = [f"{name}({i + 1}).{field}" for i in range(len(entries))]
                _members(entries, members, f"{name}.{field}", variables, depth)
    elif value.dtype.kind == "O":
        members = [f"{name}{{{i + 1}}}" for i in range(value.size)]
        _members(value.ravel(order="F"), members, name, variables, depth)


def _members(entries: Any, members: list[str], name: str, variables: Variables, depth: int) -> None:
    for entry, member in zip(entries, members, strict=True):
        if entry is not None:
            _collect(entry, member, variables, depth + 1)
    add_stack(variables, name, members)
