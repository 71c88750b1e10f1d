"""MatrixMarket files, whose alphabet is named in a comment: `% Field: GF(7)` or `% Ring: Z(8)`."""

import re

from ifphy._core import checks
from ifphy.codes.files.parsed import field_size
from ifphy.codes.linear import LinearCode
from ifphy.lattice.modular import is_ring

_ALPHABET = re.compile(
    r"\b(?:Field|Ring)\b.{0,80}?\b(GF|Z)\s*[(_]\s*(\d{1,9})(?:\^(\d{1,2}))?", re.IGNORECASE
)


def named_alphabet(comments: str) -> int | None:
    """Its size, if the comments name one."""
    if not (named := _ALPHABET.search(comments)):
        return None
    size = int(named[2]) ** int(named[3] or 1)
    return checks.modulus("the ring's size", size) if named[1] in "Zz" else field_size(size)


def write(code: LinearCode) -> str:
    """The coordinate layout."""
    h = code.h.tocoo()
    alphabet = f"Ring: Z({code.p})" if is_ring(code.p) else f"Field: GF({code.p})"
    header = (
        f"%%MatrixMarket matrix coordinate integer general\n% {alphabet}\n{code.m} {code.n} "
        f"{h.nnz}\n"
    )
    return header + "".join(
        f"{i + 1} {j + 1} {v}\n" for i, j, v in zip(h.row, h.col, h.data, strict=True)
    )
