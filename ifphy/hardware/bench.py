"""Arrays as one integer a line, which `$fscanf`, `$readmemh` and VHDL's textio read."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array

_AT_ONCE = 2**18


@dataclass(frozen=True)
class Width:
    """Signed integers of so many `bits`, each worth a `step`; by default the finest that fits."""

    bits: int
    step: float | None = None

    def checked(self, prefix: str) -> Width:
        checks.integer(f"--{prefix}bits", self.bits, 2, 32)
        if self.step is not None:
            checks.number(f"--{prefix}step", self.step, 1e-30, 1e30)
        return self

    @property
    def largest(self) -> int:
        return int(2 ** (self.bits - 1) - 1)

    def step_for(self, peak: float) -> float:
        return self.step or 2.0 ** math.ceil(math.log2((peak or 1) / self.largest))


def llr_width(decoder: Any, bits: int | None, step: float | None) -> Width:
    """What is not given is as the decoder takes it, if that works on integers."""
    own = Width(decoder.llr_bits, decoder.step) if hasattr(decoder, "llr_bits") else Width(8, 0.25)
    return Width(own.bits if bits is None else bits, own.step if step is None else step)


def write_text(path: Path, values: Array, width: Width, hexadecimal: bool) -> dict[str, Any]:
    """Write flat `values`, and return how they are to be read. Whole numbers stay as they are."""
    found: dict[str, Any] = {"complex": values.dtype.kind == "c", "clipped": 0}
    values = values.view(values.real.dtype)  # a real part, and then its imaginary one
    peak = max(max(float(piece.max()), -float(piece.min())) for piece in _pieces(values))
    if values.dtype.kind == "f":
        signed, bits, step, largest = True, width.bits, width.step_for(peak), width.largest
    else:
        signed, step, largest = values.dtype.kind == "i", 1.0, int(peak)
        bits = max(largest.bit_length(), 1) + (1 if signed else 0)
    line = f"{{:0{-(-bits // 4)}x}}\n" if hexadecimal else "{}\n"
    with path.open("w", encoding="ascii", newline="\n") as file:
        for piece in _pieces(values):
            counts = np.rint(piece.astype(float) / step)
            found["clipped"] += int(np.count_nonzero(np.abs(counts) > largest))
            counts = counts.clip(-largest, largest).astype(np.int64)
            file.writelines(
                map(line.format, (counts % 2**bits if hexadecimal else counts).tolist())
            )
    return {"lines": len(values), "bits": bits, "signed": signed, "step": step, **found}


def _pieces(values: Array) -> Iterator[Array]:
    return (values[start : start + _AT_ONCE] for start in range(0, len(values), _AT_ONCE))
