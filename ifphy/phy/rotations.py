"""Rotations of Z^n in which no non-zero point has a zero coordinate (full diversity)."""

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.clock import once
from ifphy._core.errors import InputError
from ifphy.lattice import kz

# Minimal polynomials, highest power first, of totally real fields of small discriminant whose
# integers are Z[θ]. The rotation's minimum product distance is 1/√discriminant.
_FIELDS = {
    2: (1, -1, -1),  # 5
    3: (1, -1, -2, 1),  # 49
    4: (1, -1, -3, 1, 1),  # 725
    5: (1, -1, -4, 3, 3, -1),  # 14,641
    6: (1, -1, -7, 2, 7, -2, -1),  # 300,125
    7: (1, -1, -6, 4, 10, -4, -4, 1),  # 20,134,393
    8: (1, 1, -7, -6, 15, 10, -10, -4, 1),  # 17^7
}

# Sakzad 2014, eqs. 17 and 19. As printed, the rows generate the lattice; P·z needs the transpose.
_SAKZAD = {
    2: [[-0.5257311121, -0.8506508083], [-0.8506508083, 0.5257311121]],
    4: [
        [-0.3663925121, -0.7677000238, 0.4230815704, 0.3120820187],
        [-0.2264430248, -0.4744647078, -0.6845603618, -0.5049593142],
        [-0.4744647080, 0.2264430248, -0.5049593144, 0.6845603618],
        [-0.7677000246, 0.3663925106, 0.3120820189, -0.4230815707],
    ],
}

_MAX_BOX = 20_000_000


def algebraic_rotation(size: int) -> Array:
    """Return a rotation P of full diversity, so that P·z has no zero entry for integer z ≠ 0.

    It embeds the integers of a totally real number field (Bayer-Fluckiger, Oggier and Viterbo
    2004), and its `min_product_distance` is 1/√discriminant.

    Args:
        size: the dimension, from 1 to 8.

    Returns:
        An orthogonal matrix (size, size).

    >>> from ifphy import phy
    >>> round(phy.min_product_distance(phy.algebraic_rotation(4)) ** -2)  # the discriminant
    725
    """
    size = checks.integer("the size of an algebraic rotation", size, 1, max(_FIELDS))
    return np.eye(1) if size == 1 else _from_field(_FIELDS[size]).copy()


def standard_rotation(size: int) -> Array:
    """Sakzad's P2 or P4, else the algebraic rotation of that size."""
    return np.array(_SAKZAD[size]).T if size in _SAKZAD else algebraic_rotation(size)


def min_product_distance(rotation: ArrayLike, reach: int = 2) -> float:
    """Return the least size of the product Π_m (P·z)_m over integer z ≠ 0 (Sakzad 2014, eq. 2).

    Args:
        rotation: the matrix P.
        reach: the entries of z run from −reach to reach, as the differences of a constellation of
            reach + 1 points do. There may be up to 20 million such z.

    Returns:
        The distance, which is 0 unless P has full diversity.

    >>> from ifphy import phy
    >>> phy.min_product_distance([[1, 0], [0, 1]])
    0.0
    >>> round(phy.min_product_distance(phy.algebraic_rotation(2)), 4)  # 1/√5
    0.4472
    """
    matrix = checks.finite("rotation", rotation)
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"rotation has shape {matrix.shape}; give a matrix")
    width = 2 * checks.integer("reach", reach, 1) + 1
    count = width ** matrix.shape[1]
    if count > _MAX_BOX:
        raise InputError(f"that is {count:,} points, above {_MAX_BOX:,}; lower reach")
    least = np.inf
    for start in range(0, count // 2, 2**16):  # the other half are the negatives
        indices = np.arange(start, min(start + 2**16, count // 2))
        points = np.array(np.unravel_index(indices, (width,) * matrix.shape[1])) - reach
        least = min(least, np.abs(matrix @ points).prod(axis=0).min())
    return float(least)


@once
def _from_field(polynomial: tuple[int, ...]) -> Array:
    """Embed Z[θ] with the twist α = unit / f'(θ) (Bayer-Fluckiger, Oggier and Viterbo 2004).

    If α is positive in every embedding, the lattice is integral with volume 1. Up to dimension 8
    it is then Z^n or E8, and reduction finds the orthonormal basis of the former.
    """
    roots = np.sort(np.roots(polynomial).real)
    powers = np.vander(roots, increasing=True).T
    conjugates = (np.indices((5,) * len(roots)).reshape(len(roots), -1).T - 2) @ powers
    units = conjugates[np.isclose(np.abs(conjugates.prod(axis=1)), 1)]
    units = units[np.argsort(np.abs(np.log(np.abs(units))).max(axis=1))]
    slope = np.polyval(np.polyder(polynomial), roots)
    by_signs: dict[tuple[bool, ...], Array] = {}
    for unit in units:  # products of units reach every pattern of signs that the field allows
        for product in [unit, *(unit * other for other in list(by_signs.values()))]:
            by_signs.setdefault(tuple(product > 0), product)
    for unit in units:
        if (partner := by_signs.get(tuple(unit * slope > 0))) is not None:
            twist = unit * partner / slope
            basis = powers * np.sqrt(twist)
            rotation = (kz(basis) @ basis).T
            if np.allclose(rotation.T @ rotation, np.eye(len(roots)), atol=1e-7):
                left, _, right = np.linalg.svd(rotation)
                return left @ right
    raise ArithmeticError(f"no twist of the field of {polynomial} gives Z^n")
