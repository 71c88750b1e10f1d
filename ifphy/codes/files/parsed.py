"""What every reader of a code is told, and what it returns."""

from dataclasses import dataclass
from typing import Any

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._reading.found import Found
from ifphy._reading.grids import Layout
from ifphy._reading.tables import Table

FORMS = ("matrix", "alist", "qc", "shifts", "shift-list", "pairs", "dvb")


@dataclass(frozen=True)
class Options:
    """The arguments of `load` that say how to read a file."""

    p: int | None = None
    z: int | None = None
    n: int | None = None
    transposed: bool | None = None
    form: str | None = None
    header: bool | None = None
    index: bool | None = None

    @property
    def layout(self) -> Layout:
        shifts = self.z is not None
        binary = not shifts and self.p in (None, 2)
        return Layout(self.header, self.index, blanks=shifts or self.form == "dvb", binary=binary)


@dataclass(frozen=True)
class Parsed:
    found: Found
    """Its values are H."""
    p: int | None = None
    """The size of the alphabet, if the file names it."""
    transmitted: Array | None = None


def found_in(table: Table, h: Any, form: str, *notes: str) -> Found:
    """H, with the lines of its table that were skipped."""
    return Found(h, form, skipped=list(table.skipped), notes=list(notes), titles=table.titles)


def field_size(q: int, or_else: str = "") -> int:
    """Accept a prime; say why a file over GF(2^s) is of no use."""
    if 2 < q <= 2**16 and q & (q - 1) == 0:
        raise InputError(
            f"is a code over GF({q}) = GF(2^{q.bit_length() - 1}), which is not closed under "
            f"integer combinations; use a code over a prime field{or_else}"
        )
    return checks.modulus("the field size", q)
