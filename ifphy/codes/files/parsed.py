"""What every reader returns."""

from dataclasses import dataclass
from typing import Any

from scipy import sparse

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError


@dataclass(frozen=True)
class Parsed:
    h: Any
    p: int | None = None
    """The field, if the file names it."""
    transmitted: Array | None = None


def field_size(q: int) -> int:
    """Accept a prime; say why a file over GF(2^s) is of no use."""
    if 2 < q <= 2**16 and q & (q - 1) == 0:
        raise InputError(
            f"is a code over GF({q}) = GF(2^{q.bit_length() - 1}), which is not closed under "
            "integer combinations; use a code over a prime field"
        )
    return checks.prime("the field size", q)


def from_entries(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> Any:
    """Build a matrix from 0-based positions, none of which may stand twice."""
    h = sparse.coo_array((values, (rows, columns)), shape=shape)
    merged = h.tocsr()
    if merged.nnz != len(values):
        raise InputError("is damaged: it lists an entry twice; remove the repeat")
    return merged
