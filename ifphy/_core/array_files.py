"""NumPy and MATLAB files, recognised by content and never unpickled."""

import io
import math
import warnings
import zipfile
from typing import Any

import numpy as np
from scipy import io as scipy_io
from scipy import sparse

from ifphy._core.errors import InputError
from ifphy._core.text import MAX_FILE_BYTES

_NPY, _ZIP, _MATLAB, _HDF5 = b"\x93NUMPY", b"PK\x03\x04", b"MATLAB", b"\x89HDF"
_SPARSE_KINDS = {"csr": sparse.csr_array, "csc": sparse.csc_array}


def is_array_file(content: bytes) -> bool:
    """Whether this is the content of a .npy, .npz or .mat file."""
    return content.startswith((_NPY, _ZIP, _MATLAB, _HDF5))


def read_array(content: bytes, variable: str | None) -> Any:
    """Return the dense or sparse array called `variable`, or else H, or else the only matrix."""
    if content.startswith((_HDF5, b"MATLAB 7.3")):
        raise InputError("is an HDF5 file; in MATLAB, save it again with the option -v7")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            arrays = _named_arrays(content)
    except InputError:
        raise
    except Exception as error:  # the libraries raise all kinds of errors on damaged files
        raise InputError(f"is damaged ({str(error)[:80]}); save it again") from None
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "biufc"}
    if variable is not None and not content.startswith(_NPY):
        names = [variable] if variable in numeric else []
    else:
        names = [name for name in numeric if name.lower() == "h"]
        names = names or [name for name, array in numeric.items() if math.prod(array.shape) > 1]
        names = names or list(numeric)
    if len(names) != 1:
        found = ", ".join(numeric) or "none"
        raise InputError(f"has these numeric arrays: {found}; name the one to use as variable")
    return numeric[names[0]]


def _named_arrays(content: bytes) -> dict[str, Any]:
    if content.startswith(_NPY):
        return {"h": _npy(content)}
    if content.startswith(_MATLAB):
        for _, shape, kind in scipy_io.whosmat(io.BytesIO(content)):
            _check_bytes(max(shape, default=0) if kind == "sparse" else math.prod(shape))
        loaded = scipy_io.loadmat(io.BytesIO(content))
        return {name: value for name, value in loaded.items() if not name.startswith("__")}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise InputError("is a zip archive or workbook; export the numbers as CSV or .npy")
        _check_bytes(sum(member.file_size for member in members))
        arrays = {member.filename[:-4]: _npy(archive.read(member)) for member in members}
    return {"h": _sparse(arrays)} if {"format", "shape", "data"} <= arrays.keys() else arrays


def _npy(content: bytes) -> Any:
    stream = io.BytesIO(content)
    formats = np.lib.format
    first_version = formats.read_magic(stream) == (1, 0)
    read_header = formats.read_array_header_1_0 if first_version else formats.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError("holds pickled Python objects; save a plain numeric array")
    if math.prod(shape) * dtype.itemsize > len(content):
        raise InputError(f"claims the shape {shape} but is too short for it; save it again")
    return np.load(io.BytesIO(content), allow_pickle=False)


def _sparse(arrays: dict[str, Any]) -> Any:
    """Rebuild what `scipy.sparse.save_npz` wrote, checking its indices first."""
    kind, shape = arrays["format"].astype(str).item(), tuple(arrays["shape"].tolist())
    _check_bytes(8 * max(shape))
    if kind == "coo":
        coordinates = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
        return sparse.coo_array((arrays["data"], tuple(coordinates)), shape=shape)
    if kind not in _SPARSE_KINDS:
        raise InputError(f"holds a sparse matrix in {kind} form; save it as CSR, CSC or COO")
    matrix = _SPARSE_KINDS[kind]((arrays["data"], arrays["indices"], arrays["indptr"]), shape=shape)
    matrix.check_format()
    return matrix


def _check_bytes(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError("unpacks to more than the limit of 1 GiB; split or thin it")
