"""Successive IF on one static channel: its filters and its rate region (Ordentlich 2013)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.channels import real_equivalent
from ifphy.theory import noise
from ifphy.theory.rates import choose_a, stream_rates
from ifphy.theory.unequal import admissible_permutations

_MAX_REACH = 64


@dataclass(frozen=True)
class SuccessiveFilters:
    """Two equal ways to estimate row m of s = A·x, once the rows before it are known.

    Noise prediction (section III): (B y)_m - Σ_j predictor[m, j] · w_j, where w_j is row j's own
    estimate minus s_j. MMSE-GDFE (appendix A): (forward · y)_m - Σ_j feedback[m, j] · s_j.
    """

    equalizer: Array
    predictor: Array
    forward: Array
    feedback: Array
    noise: Array
    """What either leaves of the noise, relative to the power of x."""


def successive_filters(
    h: ArrayLike, snr_db: float, a: ArrayLike | None = None
) -> SuccessiveFilters:
    """Return the filters of successive integer forcing, for y = h·x + noise with x of unit power.

    There are two equal ways to estimate row m of s = A·x once the rows j before it are known
    (Ordentlich 2013, section III and appendix A):

    - Noise prediction takes (equalizer·y)_m − Σ_j predictor[m, j]·w_j, where w_j is row j's own
      estimate minus s_j.
    - Generalised decision feedback (MMSE-GDFE) takes (forward·y)_m − Σ_j feedback[m, j]·s_j.

    Args:
        h: one channel (rx, tx). A complex one stands for its real equivalent, of twice the size.
        snr_db: the power of a stream over that of the noise.
        a: independent integer rows (streams, streams). The default is the optimum, a
            Korkine–Zolotarev basis (theorem 3).

    Returns:
        An object with `equalizer` and `forward`, (streams, rx); the strictly lower triangular
        `predictor` and `feedback`, (streams, streams); and `noise`, (streams,), the variance that
        either way leaves on each row.

    The rates −½ log₂ noise are those of the paper's example 1:

    >>> import numpy as np
    >>> from ifphy import theory
    >>> filters = theory.successive_filters([[2**0.5, 1]], 15, [[1, 1], [3, 2]])
    >>> (-0.5 * np.log2(filters.noise)).round(4).tolist()
    [1.8452, 1.4463]
    """
    matrix = _static(h)
    rows = choose_a("sif", matrix, snr_db) if a is None else checks.integers("a", a)
    if rows.shape != (matrix.shape[1],) * 2 or np.linalg.matrix_rank(rows) < len(rows):
        raise InputError(f"a must be a full-rank integer matrix of size {matrix.shape[1]}")
    stack, snr = matrix[None, None], checks.decibels("snr_db", snr_db)
    g = noise.generators(stack, snr)
    factors = noise.noise_factors(g, rows[None])
    b, whitener = noise.equalizers(stack, snr, g, rows[None])[0, 0], noise.feedback(factors)[0, 0]
    scale = np.diag(factors[0, 0])
    strict = np.tril(factors[0, 0] / scale, -1)
    return SuccessiveFilters(b, strict, whitener @ b, np.tril(whitener, -1), scale**2)


def rate_region(h: ArrayLike, snr_db: float) -> list[tuple[Array, Array]]:
    """Return the corners of the rate region that successive integer forcing gives two users.

    Each corner dominates a rectangle of achievable pairs (Ordentlich 2013, theorem 2 and remark 5),
    and the corners of successive interference cancellation (SIC) are among them. Entries of the
    first row of A are tried up to 64.

    Args:
        h: one channel with two real streams: real (rx, 2), or complex (rx, 1).
        snr_db: the power of a stream over that of the noise.

    Returns:
        Pairs (rates, A), by rising rate of the first user. `rates` is (2,), in bits per real
        dimension, and A is (2, 2).

    This is the paper's example 1:

    >>> from ifphy import theory
    >>> [rates.round(2).tolist() for rates, _ in theory.rate_region([[2**0.5, 1]], 15)]
    [[0.78, 2.51], [1.45, 1.85], [1.85, 1.45], [3.0, 0.29]]
    """
    matrix = _static(h)
    if matrix.shape[1] != 2:
        raise InputError(f"h has {matrix.shape[1]} real streams; a rate region needs two")
    longest = math.sqrt(1 + checks.decibels("snr_db", snr_db) * np.linalg.norm(matrix, 2) ** 2)
    reach = min(int(longest), _MAX_REACH)  # longer rows have no rate (Zhan 2014, lemma 2)
    options = [np.eye(2, dtype=np.int64)[::-1]]
    for x in range(1, reach + 1):
        for y in (y for y in range(-reach, reach + 1) if math.gcd(x, y) == 1):
            v = pow(x, -1, abs(y)) if abs(y) > 1 else int(y == 0)
            options.append(np.array([[x, y], [(x * v - 1) // y if y else 0, v]]))
    stack = np.stack(options)
    rates = stream_rates(
        "sif", np.broadcast_to(matrix, (len(stack), 1, *matrix.shape)), snr_db, stack
    )
    corners = []
    for a, (first, second) in zip(stack, rates, strict=True):
        # Unless the first row is a lone stream, its code must hold the second row's stream too.
        pair = np.array([first, second if 0 in a[0] else min(first, second)])
        corners += [(pair[np.argsort(order)], a) for order in admissible_permutations(a)]
    frontier: list[tuple[Array, Array]] = []
    for pair, a in sorted(corners, key=lambda corner: tuple(-corner[0])):
        if not frontier or pair[1] > frontier[-1][0][1] + 1e-12:
            frontier.append((pair, a))
    return frontier[::-1]


def _static(h: ArrayLike) -> Array:
    matrix = real_equivalent(checks.finite("h", h))
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"h has shape {matrix.shape}; give one matrix (rx, tx)")
    return matrix
