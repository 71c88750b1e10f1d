"""Batched lattice reduction on one core, against fpylll called per matrix."""

from functools import partial

import numpy as np
from fpylll import BKZ, LLL, IntegerMatrix
from timing import race, report, use_one_core

from ifphy import lattice, theory


def their_lll(bases: list[list[list[int]]]) -> None:
    for basis in bases:
        LLL.reduction(
            IntegerMatrix.from_matrix(basis), IntegerMatrix.identity(len(basis)), delta=0.99
        )


def their_kz(bases: list[list[list[int]]]) -> None:
    whole = BKZ.Param(len(bases[0]))  # one block over all dimensions is KZ
    for basis in bases:
        BKZ.reduction(IntegerMatrix.from_matrix(basis), whole, IntegerMatrix.identity(len(basis)))


def main() -> None:
    use_one_core()
    rng = np.random.default_rng(0)
    for size in (4, 8):
        h = rng.standard_normal((4000, size, size))
        bases = np.linalg.cholesky(np.linalg.inv(np.eye(size) + 100 * h.mT @ h))
        integers = np.rint(bases[:400] * 2**24).astype(int).tolist()
        for name, ours, theirs in (("LLL", lattice.lll, their_lll), ("KZ", lattice.kz, their_kz)):
            fast, slow = race(
                (partial(ours, bases), len(bases)), (partial(theirs, integers), 400), turns=7
            )
            report(
                f"{name} at {size} dimensions: fpylll / ifphy",
                f"{slow / fast:.0f}× ({fast * 1e6:.2f} µs a matrix)",
                "≥ 10×",
            )

    h = rng.standard_normal((1_000_000, 2, 2, 2))
    (seconds,) = race((partial(theory.rate, "gm-if-pool", h, 20), 1), turns=3)
    report("a million 2×2, F = 2 gm-if-pool rates", f"{seconds:.2f} s", "< 3 s")


if __name__ == "__main__":
    main()
