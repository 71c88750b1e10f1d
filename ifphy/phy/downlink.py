"""Pre-inversion of A at the base station, so that each user's combination is its own word."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.mixing import mix, mix_mod
from ifphy.codes import Code
from ifphy.lattice import inverse_mod


def preinvert(
    a: ArrayLike,
    words: ArrayLike,
    p: int,
    levels: Sequence[int] | None = None,
    *,
    shaped: Sequence[Code] = (),
) -> Array:
    """Undo A at the base station, so that the combination that each user decodes is its own word.

    This is the staged pre-inversion of He 2018, eq. 14: each base-p digit is solved among the
    streams that have it, after cancelling what the digits below have already put there.

    Args:
        a: integers (frames, streams, streams). For each digit, the rows and columns of the streams
            that have it must be invertible mod p.
        words: symbols (frames, streams, n).
        p: a prime or a power of 2.
        levels: each stream's number of digits, one by default, with p^levels ≤ 256. Fewer levels
            mean less power.
        shaped: each stream's code, if they are shaped. Then u is reduced mod that code's coarse
            lattice, and the rows hold mod the same.

    Returns:
        Symbols u, (frames, streams, n), for which row m of A·u equals words[m] mod p^levels[m].

    >>> from ifphy import phy
    >>> phy.preinvert([[[1, 1], [1, 2]]], [[[3], [4]]], p=5).ravel().tolist()  # 2 + 1, 2 + 2·1
    [2, 1]
    """
    rows, p = checks.integers("a", a), checks.modulus("p", p)
    streams = rows.shape[-1] if rows.ndim == 3 else 0
    digits = np.array([checks.integer("levels", x, 1) for x in levels or [1] * streams])
    if not streams or len(digits) != streams or p ** int(digits.max()) > 256:
        raise InputError("give a as (frames, streams, streams), and levels with p^levels ≤ 256")
    targets = checks.symbols("words", words, p ** int(digits.max()))
    if targets.shape[:-1] != rows.shape[:2]:
        raise InputError(f"words have shape {targets.shape}; give (frames, streams, n) to fit a")
    u = np.zeros_like(targets)
    for level in range(digits.max()):
        active, missing = np.flatnonzero(digits > level), targets
        if level:
            made = mix((rows % p ** (level + 1))[:, None], u).astype(np.int32)
            missing = (targets - made) // p**level % p
        inverse = inverse_mod(rows[:, active][:, :, active], p)
        u[:, active] += mix_mod(inverse, missing[:, active], p) * np.uint8(p**level)
        if shaped:
            _shape(rows, u, level, digits, shaped)
    return u


def _shape(rows: Array, u: Array, level: int, digits: Array, codes: Sequence[Code]) -> None:
    """Shape the streams that end at this level, and keep the change from the stronger users."""
    before, stronger = u.copy(), np.flatnonzero(digits > level + 1)
    for stream in np.flatnonzero(digits == level + 1).tolist():
        u[:, stream] = codes[stream].shape(before[:, stream], np.zeros_like(u[:, stream]))
    if len(stronger):
        undoing = inverse_mod(rows[:, stronger][:, :, stronger], 2) @ rows[:, stronger]
        u[:, stronger] ^= mix_mod(undoing, (u ^ before) >> level, 2) << level
