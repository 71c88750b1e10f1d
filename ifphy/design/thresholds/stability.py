"""The stability condition, without which the errors of endless codes never die out.

A cycle of columns of weight 2 is a codeword. Those cycles must not multiply with their length
faster than the channel's Bhattacharyya constant B makes them unlikely. For plain weights that is
λ'(0)·ρ'(1)·B < 1 (Richardson and Urbanke 2008; over Z_p, Bennatan and Burshtein 2006), and with
several kinds of edge it bounds the spectral radius of a matrix.
"""

from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ifphy._core.checks import Array
from ifphy.design.thresholds.density import log_likelihoods, noise_variance
from ifphy.design.thresholds.multi_edge import MultiEdge, owners, sides
from ifphy.lattice.modular import units

_POWER_STEPS = 300
_LARGEST_RADIUS = 1 + 1e-9  # an erased accumulator has exactly 1, and harms nothing


class Stability:
    """Tells on which channels of a family, "awgn", "mod" or "erasure", an ensemble is stable.

    A leaf, which is a column of weight 1, can absorb an error in its check. So a heavier column
    counts as one of weight 2 if its other checks all have leaves, and each costs a factor B.
    """

    def __init__(self, ensemble: MultiEdge, family: str) -> None:
        self._ensemble, self._family = ensemble, family
        symbols, checks = sides(ensemble)
        node, absorbed = owners(symbols), _absorbed(ensemble)[symbols.kinds]
        on_cycle = np.bincount(node, symbols.degrees * ~absorbed)[node] == 2
        leaving = np.flatnonzero(on_cycle & ~absorbed)
        # A node has either one such entry of degree 2, or two neighbouring ones of degree 1.
        entering, single = leaving.copy(), symbols.degrees[leaving] == 1
        entering[single] = leaving[single].reshape(-1, 2)[:, ::-1].ravel()
        shape = ensemble.checks.shape
        held, degrees = (
            sparse.csr_array((values, checks.kinds, checks.starts), shape=shape)
            for values in (checks.weights, checks.degrees)
        )
        into, out_of = symbols.kinds[entering], symbols.kinds[leaving]
        # steps[i, j]: the ways through a check from passage j of a symbol to passage i.
        same_edge = sparse.eye_array(shape[1], format="csr")[into][:, out_of]
        steps = (held[:, into].T @ degrees[:, out_of] - same_edge).tocsr()
        steps.data[steps.data < 1e-12] = 0
        steps.eliminate_zeros()
        piece = connected_components(steps, connection="strong")[1]
        cyclic = np.flatnonzero((np.bincount(piece)[piece] > 1) | (steps.diagonal() > 0))
        leaving = leaving[cyclic]
        self._steps = sparse.csr_array(steps[cyclic][:, cyclic] * symbols.weights[leaving])
        self._block = ensemble.block[node[leaving]]
        self._leaves = np.bincount(node, symbols.degrees * absorbed)[node[leaving]]

    def holds(self, information: Array) -> Array:
        """For channels (count, blocks), given by their information relative to log p."""
        if not len(self._block):
            return np.ones(len(information), bool)
        constants = np.interp(information, *_bhattacharyya(self._family, self._ensemble.p)).T
        best = constants.min(axis=0)
        if not self._ensemble.information.all():  # the parity of a faded block may stay wrong
            constants[:] = best
        gains = np.vstack([constants, np.ones_like(best)])[self._block]
        return _radius_is_small(self._steps, gains * best ** self._leaves[:, None])


def _absorbed(ensemble: MultiEdge) -> Array:
    """For each kind of edge, whether all of its checks have a leaf."""
    symbols, checks = sides(ensemble)
    kinds, node, check = ensemble.symbols.shape[1], owners(symbols), owners(checks)
    is_leaf = np.bincount(node, symbols.degrees)[node] == 1
    of_leaves = np.bincount(symbols.kinds, ~is_leaf, kinds) == 0
    has_leaf = np.bincount(check, of_leaves[checks.kinds])[check] > 0
    return np.bincount(checks.kinds, ~has_leaf, kinds) == 0


def _radius_is_small(steps: sparse.csr_array, gains: Array) -> Array:
    """For each column of `gains`, whether diag(gains)·steps has a spectral radius of at most 1.

    Power iteration, which ends early once the bounds of Collatz and Wielandt agree.
    """
    small, doubtful = np.zeros(gains.shape[1], bool), np.arange(gains.shape[1])
    vector = np.ones_like(gains)
    for _ in range(_POWER_STEPS):
        image = gains[:, doubtful] * (steps @ vector)
        small[doubtful] = image.sum(axis=0) <= _LARGEST_RADIUS * vector.sum(axis=0)
        shrinks = image <= _LARGEST_RADIUS * vector
        mixed = shrinks.any(axis=0) & ~shrinks.all(axis=0)
        doubtful, vector = doubtful[mixed], (vector + image)[:, mixed]  # adding damps any period
        if not len(doubtful):
            break
        vector /= vector.max(axis=0)
    return small


@cache
def _bhattacharyya(family: str, p: int) -> tuple[Array, Array]:
    """Relative informations, and at each the mean of ∫ √(f(y|i)·f(y|j)) dy over all i ≠ j.

    Mod a power of 2, labels keep an odd error odd, and such errors are the likeliest.
    """
    information = np.linspace(0, 1, 401)
    if family == "erasure":
        return information, 1 - information
    gaps, offsets, constants = np.flatnonzero(units(np.arange(p), p)), np.arange(32) / 32, []
    for variance in noise_variance(information, family, p):
        if family == "awgn":
            constants.append(np.average(np.exp(-(gaps**2) / (8 * variance)), weights=p - gaps))
        else:
            roots = np.exp(log_likelihoods(family, offsets, variance, p) / 2)
            shifted = roots[:, np.add.outer(gaps, np.arange(p)) % p].mean(axis=1)
            constants.append((roots * shifted).sum() / (roots**2).sum())
    return information, np.clip(constants, 0, 1)
