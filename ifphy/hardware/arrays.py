"""One array of a recording as a pair of SigMF files, or as typed integers."""

import hashlib
import json
import math
import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jsonschema
import numpy as np
import sigmf
from sigmf.error import SigMFError
from sigmf.sigmffile import dtype_info, get_dataset_filename_from_metadata

import ifphy
from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError, located, suggest
from ifphy._core.text import decode, read_bytes

FORMAT_VERSION = 1
META, DATA = ".sigmf-meta", ".sigmf-data"

_KEYS = (
    *("version", "scale", "shape", "noise_variance", "slot", "frames"),
    *("receiver", "link", "medium", "digests"),
)
_DATATYPE = re.compile(r"[cr]([iu]8(_[lb]e)?|(f32|f64|[iu]16|[iu]32)_[lb]e)")
_DATATYPES = {"<c16": "cf64_le", "<f8": "rf64_le", "<f4": "rf32_le", "<i4": "ri32_le", "|u1": "ru8"}
_EXTENSION = {"name": "ifphy", "version": f"{FORMAT_VERSION}.0.0", "optional": True}
_DIGEST = 16  # hexadecimal digits of a SHA-512


class Growing:
    """An array that is written piece by piece along its first axis."""

    def __init__(self, folder: Path, name: str, first: Array) -> None:
        self._meta, self._data = folder / f"{name}{META}", folder / f"{name}{DATA}"
        self._type, self.shape = first.dtype.newbyteorder("<"), [0, *first.shape[1:]]

    def add(self, values: Array) -> None:
        with self._data.open("ab") as file:
            file.write(np.ascontiguousarray(values, self._type).data)
        self.shape[0] += len(values)

    def finish(self, channels: int, own: Mapping[str, Any], labels: Sequence[str] = ()) -> str:
        """Write the metadata, with an annotation for each of the `labels`; return the digest."""
        top = {
            "core:datatype": _DATATYPES[self._type.str],
            "core:num_channels": channels,
            "core:recorder": f"ifphy {ifphy.__version__}",
            "core:extensions": [_EXTENSION],
        }
        own = {"version": FORMAT_VERSION, "shape": self.shape, **own}
        length = math.prod(self.shape[1:]) // channels
        annotations = [
            {"core:sample_start": place * length, "core:sample_count": length, "core:label": label}
            for place, label in enumerate(labels)
        ]
        metadata = {
            "global": top | {f"ifphy:{key}": value for key, value in own.items()},
            "captures": [{"core:sample_start": 0}],
            "annotations": annotations,
        }
        file = sigmf.SigMFFile(metadata, self._data)
        self._meta.write_text(file.dumps() + "\n", encoding="utf-8", newline="\n")
        return str(file.get_global_field("core:sha512"))[:_DIGEST]

    def values(self) -> Array:
        """All that has been added, flat and on disk."""
        return np.memmap(self._data, self._type, "r")


class Stored:
    """A checked array on disk. Its `size` values are in rows of `channels`."""

    name: str
    size: int
    channels: int = 1
    complex: bool = False
    digest: str

    def take(self, start: int, stop: int) -> Array:
        """These of its values, flat, as float64 or complex128."""
        raise NotImplementedError


class Recorded(Stored):
    """From SigMF. `keys` are those of ifphy's namespace."""

    def __init__(self, meta: Path) -> None:
        self.name = meta.name
        with located(self.name):
            metadata = read_metadata(meta)
            top = metadata["global"]
            self.keys = _own_keys(top)
            self.scale = checks.number("ifphy:scale", self.keys.get("scale", 1), 1e-100, 1e100)
            _validate(metadata)
            data = _data_file(meta, metadata)
        kind, self.channels = dtype_info(top["core:datatype"]), int(top.get("core:num_channels", 1))
        self.name, self.complex = data.name, kind["is_complex"]
        self._zero = 2 ** (8 * kind["component_size"] - 1) if kind["is_unsigned"] else 0
        with located(self.name):
            rows = _rows(data, kind["sample_size"] * self.channels, metadata["annotations"])
            self.size = rows * self.channels
            if "core:sha512" in top:
                top["core:sha512"] = top["core:sha512"].lower()
            try:
                self._file = sigmf.SigMFFile(metadata, data, autoscale=False)
            except SigMFError:
                raise InputError(
                    f"is damaged: its checksum is not that in {meta.name}; copy both again"
                ) from None
        self.digest = self._file.get_global_field("core:sha512")[:_DIGEST]

    def take(self, start: int, stop: int) -> Array:
        first, last = start // self.channels, -(-stop // self.channels)
        values = np.ravel(self._file[first:last])[start - first * self.channels :][: stop - start]
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            raise InputError(
                f"{self.name}: is damaged: value {start + bad[0]} is {values[bad[0]]}; record it "
                "again, or check core:datatype"
            )
        return values.astype(complex if self.complex else float)

    def signal(self, start: int, stop: int) -> Array:
        """The same as amplitudes: around zero, and times the scale."""
        zero = self._zero * (1 + 1j) if self.complex else self._zero
        return (self.take(start, stop) - zero) * self.scale


class Typed(Stored):
    """From decimal numbers in a text file, however they are laid out."""

    def __init__(self, path: Path) -> None:
        self.name, numbers = path.name, []
        with located(self.name):
            for number, line in enumerate(decode(read_bytes(path)).split("\n"), 1):
                words = re.split("#|//|%", line)[0].translate(_SEPARATORS).split()
                try:
                    numbers.append(np.array(words, float))
                except ValueError:
                    raise InputError(
                        f"line {number} holds more than numbers: {line.strip()[:40]!r}; remove it, "
                        "or put # before it"
                    ) from None
            self._values = checks.finite("it", np.concatenate(numbers))
        self.size = len(self._values)
        as_stored = self._values.clip(0, 255).astype(np.uint8)
        self.digest = hashlib.sha512(as_stored.data).hexdigest()[:_DIGEST]

    def take(self, start: int, stop: int) -> Array:
        return self._values[start:stop]


_SEPARATORS = str.maketrans(',;"', "   ")


def read_metadata(meta: Path) -> dict[str, Any]:
    try:
        metadata = json.loads(decode(read_bytes(meta)), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"is no JSON: {error.msg} in line {error.lineno}; mend that") from None
    except RecursionError:
        raise InputError("is nested too deeply; give SigMF metadata") from None
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise InputError('has no object "global"; give SigMF metadata')
    return {"captures": [], "annotations": []} | metadata


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise InputError(f"{key!r} stands twice; keep one")
    return dict(pairs)


def _own_keys(top: Mapping[str, Any]) -> dict[str, Any]:
    own = {key[6:]: value for key, value in top.items() if key.startswith("ifphy:")}
    if (version := own.get("version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(
            f"ifphy:version = {version!r} is unknown; upgrade ifphy, or use {FORMAT_VERSION}"
        )
    for key in own.keys() - set(_KEYS):
        raise InputError(f"unknown key 'ifphy:{key}'; {suggest(key, _KEYS)}")
    for key in top.keys() & set(_KEYS):
        raise InputError(f"{key!r} has no namespace; write 'ifphy:{key}'")
    return own


def _validate(metadata: dict[str, Any]) -> None:
    """Against the schema that comes with the library."""
    top = metadata["global"]
    if not _DATATYPE.fullmatch(str(top.get("core:datatype"))):
        raise InputError(
            f"core:datatype = {top.get('core:datatype')!r} is none of SigMF's; use one such as "
            "'cf32_le', 'ci16_le' or 'ru8'"
        )
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            sigmf.validate.validate(metadata)  # it warns of namespaces that are not declared
    except jsonschema.ValidationError as error:
        place = "".join(f"{step}: " for step in error.absolute_path)
        raise InputError(f"is no valid SigMF: {place}{error.message[:200]}; mend that") from None
    headers = any(capture.get("core:header_bytes") for capture in metadata["captures"])
    if headers or top.get("core:trailing_bytes"):
        raise InputError("its data has headers or trailing bytes; store the samples alone")


def _data_file(meta: Path, metadata: dict[str, Any]) -> Path:
    try:
        found = get_dataset_filename_from_metadata(meta, metadata)
    except SigMFError:
        found = None
    if found is None:
        name = metadata["global"].get("core:dataset", meta.with_suffix(DATA).name)
        raise InputError(f"its data is missing; put {name} beside it")
    return Path(found)


def _rows(data: Path, row_bytes: int, annotations: list[dict[str, Any]]) -> int:
    rows, rest = divmod(data.stat().st_size, row_bytes)
    ends = (x["core:sample_start"] + x.get("core:sample_count", 0) for x in annotations)
    if rows < (end := max(ends, default=0)):
        raise InputError(f"is short: it holds {rows:,} of {end:,} annotated samples; copy it again")
    if rest:
        raise InputError(
            f"ends within a sample of {row_bytes} bytes; copy it again, or check core:datatype and "
            "core:num_channels"
        )
    if not rows:
        raise InputError("is empty; record it again")
    return rows
