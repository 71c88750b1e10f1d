"""Decoded integer combinations as a value, and their solution as a step of its own."""

from dataclasses import dataclass

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.mixing import mix_mod
from ifphy._core.watching import note
from ifphy.lattice import inverse_mod, rank_mod


@dataclass(frozen=True, eq=False)
class Equations:
    """A·w = `words` mod p, for the streams' messages or codewords w. A has any number of rows."""

    a: Array
    """(frames, rows, streams)."""
    words: Array
    """(frames, rows, length)."""
    confident: Array
    """(frames, rows): whether the decoder takes each to be right."""
    p: int
    inverse: Array | None = None
    """That of a square `a` mod p, if it is at hand."""

    def independent(self) -> Equations:
        """As many independent rows as streams, the confident first; zeros where there are none."""
        frames, rows, streams = self.a.shape
        if rows == streams:
            return self
        a, kept = np.zeros((frames, streams, streams), np.int64), np.zeros((frames, streams), int)
        rank, every = np.zeros(frames, int), np.arange(frames)
        for row in np.argsort(~self.confident, axis=1, kind="stable").T:
            trial = np.concatenate([a, self.a[every, row, None]], axis=1)
            new = np.flatnonzero(rank_mod(trial, self.p) > rank)
            a[new, rank[new]], kept[new, rank[new]] = self.a[new, row[new]], row[new]
            rank[new] += 1
        chosen = every[:, None], kept
        return Equations(a, self.words[chosen], self.confident[chosen] & a.any(axis=2), self.p)

    def solve(self) -> tuple[Array, Array]:
        """Return w (frames, streams, length), and whether all that it rests on is confident.

        A must have full rank mod p.
        """
        square = self.independent()
        inverse = inverse_mod(square.a, self.p) if self.inverse is None else self.inverse
        solved = mix_mod(inverse, square.words, self.p)
        note("solved", a=square.a, inverse=inverse, words=square.words, solved=solved, p=self.p)
        return solved, np.asarray(square.confident.all(axis=1))
