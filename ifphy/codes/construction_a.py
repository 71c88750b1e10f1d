"""The Construction-A lattice of a linear code."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.codes.decode.belief_propagation import BeliefPropagation
from ifphy.codes.decode.decoder import Decoder
from ifphy.codes.linear import LinearCode, is_sent_whole
from ifphy.lattice.wrapped import unshifted_llrs

MAX_CODEWORDS = 2**16  # for the exact nearest point
MAX_GENERATOR_SIZE = 16_384


@dataclass(frozen=True)
class ConstructionA:
    """The lattice Λ = C + p·Zⁿ of a code C, made of the integer vectors that are codewords mod p.

    Args:
        code: C, a `LinearCode` that sends every column once and in order.

    One parity check gives the lattice D₃ of the vectors whose sum is even:

    >>> from ifphy import codes
    >>> d3 = codes.ConstructionA(codes.LinearCode([[1, 1, 1]]))
    >>> d3.volume, bool(d3.contains([3, -1, 0])), d3.nearest([0.9, 0.2, 0.1]).tolist()
    (2, True, [1, 1, 0])
    """

    code: LinearCode

    def __post_init__(self) -> None:
        if not (isinstance(self.code, LinearCode) and is_sent_whole(self.code)):
            raise InputError("a lattice needs one linear code with all its columns, in order")

    @property
    def volume(self) -> int:
        """The volume V = p^(n - k) of a Voronoi cell, which is the space per lattice point."""
        return self.code.p ** (self.code.n - self.code.k)

    @property
    def poltyrev_variance(self) -> float:
        """The most noise that any lattice of this density can stand (Poltyrev 1994).

        It is the variance V^(2/n) / (2πe) per dimension, where V is the `volume`.
        """
        return self.code.p ** (2 - 2 * self.code.k / self.code.n) / (2 * math.pi * math.e)

    def generator(self) -> Array:
        """Return an n × n integer matrix whose rows are a basis, for n up to 16,384."""
        code = self.code
        checks.integer("n, for a dense generator,", code.n, 1, MAX_GENERATOR_SIZE)
        basis = code.p * np.eye(code.n, dtype=np.int64)
        basis[code.information] = code.encode(np.eye(code.k, dtype=np.uint8))
        return basis

    def contains(self, points: ArrayLike) -> Array:
        """Tell which points lie in the lattice.

        Args:
            points: real, of shape (..., n).

        Returns:
            Booleans of shape (...).
        """
        x = self._points(points)
        syndromes = self.code.h @ (x.reshape(-1, self.code.n) % self.code.p).T % self.code.p
        return (x % 1 == 0).all(axis=-1) & ~syndromes.any(axis=0).reshape(x.shape[:-1])

    def nearest(self, points: ArrayLike) -> Array:
        """Find the nearest lattice points exactly, by trying each of up to 65,536 codewords.

        Args:
            points: real, of shape (..., n).

        Returns:
            Integer lattice points of the same shape.
        """
        x, code = self._points(points), self.code
        if code.k * math.log2(code.p) > math.log2(MAX_CODEWORDS):
            raise InputError(
                f"{code.p}^{code.k} codewords are too many to try; decode with a noise variance"
            )
        messages = np.indices((code.p,) * code.k).reshape(code.k, code.p**code.k).T
        words = code.encode(messages)
        found = np.empty(x.shape, np.int64)
        for index in np.ndindex(x.shape[:-1]):
            lifts = self._lift(words, x[index])
            found[index] = lifts[((lifts - x[index]) ** 2).sum(axis=1).argmin()]
        return found

    def decode(self, points: ArrayLike, variance: float, decoder: Decoder | None = None) -> Array:
        """Find lattice points for noisy ones, by decoding their values mod p.

        Args:
            points: lattice points plus Gaussian noise, of shape (..., n).
            variance: of the noise, per dimension.
            decoder: by default `BeliefPropagation()`.

        Returns:
            Integer lattice points of the same shape, which need not be the nearest.
        """
        x, code = self._points(points), self.code
        variances = np.full((*x.shape[:-1], 1), checks.number("variance", variance, 0, 1e60), float)
        llrs = unshifted_llrs(x, variances, code.p, False)
        message = (decoder or BeliefPropagation()).decode(code, llrs, soft=False).message
        return self._lift(code.encode(message).reshape(x.shape), x)

    def mod(self, points: ArrayLike, variance: float | None = None) -> Array:
        """Reduce points mod Λ, by subtracting a lattice point from each.

        Args:
            points: real, of shape (..., n).
            variance: with this noise variance `decode` finds the lattice points; else `nearest`.

        Returns:
            What is left, of the same shape.
        """
        x = self._points(points)
        return x - (self.nearest(x) if variance is None else self.decode(x, variance))

    def _lift(self, words: Array, x: Array) -> Array:
        return words + self.code.p * np.rint((x - words) / self.code.p).astype(np.int64)

    def _points(self, points: ArrayLike) -> Array:
        x = checks.matrices("points", points, axes=1)
        if x.shape[-1] != self.code.n:
            raise InputError(
                f"points have shape {x.shape}; their last axis must hold {self.code.n}"
            )
        return x
