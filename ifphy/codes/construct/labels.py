"""The non-zero entries of a parity-check matrix over Z_p.

Noise moves a symbol to its neighbours mod p, so a check should not be satisfied by any small
error. Two equal or opposite labels are the worst case: they hide the error (1, ∓1).

Mod a power of 2, labels are odd. An even one would hide the error p/2 and could not be solved for,
and with a share of them, codes of length 1000 lose more frames on AWGN and on fading. So H mod 2
is the pattern, which decides the rank as in a binary code.
"""

from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy.lattice.modular import as_units, units

_TRIALS = 2000
_NOISE = 0.4  # in symbol spacings; about where codes of one redundant bit a symbol operate


def label_edges(pattern: Any, p: int, rng: np.random.Generator) -> Any:
    """Return the CSR `pattern` with labels mod p that make each check a good code by itself."""
    h = pattern.copy()
    degrees = np.diff(h.indptr)
    if p > 2:
        for degree in np.unique(degrees[degrees > 0]):
            rows = np.flatnonzero(degrees == degree)
            labels = rng.permuted(np.tile(_best_labels(degree, p, rng), (len(rows), 1)), axis=1)
            labels *= rng.choice([-1, 1], labels.shape) * as_units(
                rng.integers(1, p, (len(rows), 1)), p
            )
            h.data[h.indptr[rows, None] + np.arange(degree)] = labels % p
    return h


def _best_labels(degree: int, p: int, rng: np.random.Generator) -> Array:
    """Minimise the union bound Σ exp(-|e|²/8σ²) over the errors e that pass the check."""
    residues = np.arange(p)
    weight = np.exp(-(np.minimum(residues, p - residues) ** 2) / (8 * _NOISE**2))
    spectrum = np.fft.fft(weight / weight.sum()).real
    classes = np.flatnonzero(units(residues[: p // 2 + 1], p))  # labels up to their sign
    trials = rng.permuted(np.tile(classes, (_TRIALS, 1)), axis=1)[
        :, np.arange(degree) % len(classes)
    ]
    bound = np.ones((_TRIALS, p))
    for labels in trials.T:
        bound *= spectrum[labels[:, None] * residues % p]
    return trials[bound.sum(axis=1).argmin()]
