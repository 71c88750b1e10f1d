"""MatrixMarket files, whose field is named in a comment such as `% Field: GF(7)`."""

import re

import numpy as np

from ifphy._core.errors import InputError
from ifphy._core.table import data_lines, rectangle
from ifphy.codes.files.parsed import Parsed, field_size, from_entries
from ifphy.codes.graph import check_size
from ifphy.codes.linear import LinearCode

BANNER = re.compile(r"^\W*%+\s*MatrixMarket(.*)", re.IGNORECASE | re.MULTILINE)
_FIELD = re.compile(
    r"^\W*%.*?\b(?:Field|Ring)\b.*?\b(?:GF|Z)\s*\(\s*(\d{1,9})(?:\^(\d{1,2}))?\s*\)",
    re.IGNORECASE | re.MULTILINE,
)


def parse(text: str, banner: str) -> Parsed:
    """Read the coordinate or the array layout."""
    words = re.findall(r"[a-z-]+", banner.lower())
    if {"complex", "symmetric", "skew-symmetric", "hermitian"} & set(words):
        raise InputError(f"is a '{' '.join(words)}' file; save it as an integer general matrix")
    field = _FIELD.search(text)
    p = field_size(int(field[1]) ** int(field[2] or 1)) if field else None
    header, *body = data_lines(text)
    size, width = header.integers().tolist(), 1 if "array" in words else 3 - ("pattern" in words)
    if len(size) != 3 - ("array" in words):
        raise InputError(
            f"line {header.number} should give the rows, columns and entries; correct it"
        )
    count = size[2] if len(size) == 3 else size[0] * size[1]
    check_size(size[0], size[1], count)
    if len(body) != count or (body and rectangle(body) != width):
        raise InputError(
            f"is damaged: it promises {count} lines of {width} numbers but has "
            f"{len(body)} lines; get a fresh copy"
        )
    entries = np.array([line.integers() for line in body], int).reshape(count, width)
    if "array" in words:
        return Parsed(entries.reshape(size[1], size[0]).T, p)
    if ((entries[:, :2] < 1) | (entries[:, :2] > size[:2])).any():
        raise InputError(f"has an entry outside its {size[0]} × {size[1]} matrix; count from 1")
    values = entries[:, 2] if width == 3 else np.ones(count, int)
    return Parsed(from_entries(entries[:, 0] - 1, entries[:, 1] - 1, values, (size[0], size[1])), p)


def write(code: LinearCode) -> str:
    """The coordinate layout."""
    h = code.h.tocoo()
    header = (
        f"%%MatrixMarket matrix coordinate integer general\n% Field: GF({code.p})\n{code.m} "
        f"{code.n} {h.nnz}\n"
    )
    return header + "".join(
        f"{i + 1} {j + 1} {v}\n" for i, j, v in zip(h.row, h.col, h.data, strict=True)
    )
