"""Stripes: the small erasure codes from which a root code of any rate gets its diversity.

A stripe puts message symbols and checks in blocks. A check joins some message symbols of other
blocks, its roots, to symbols of its own block, its host. While the host is received, the sum of the
roots is known. A stripe that survives e erasures lets peeling find the whole message from those
sums, whichever e blocks are lost. Copies of it, with their edges permuted, do the same.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np

from ifphy._core.checks import Array
from ifphy.codes.construct.root.search import MOST_SYMBOLS, WIDEST, cyclic_roots

_MOST_ROWS = 8  # symbols per block in a stripe that is searched for


@dataclass(frozen=True, eq=False)
class Stripe:
    """Its checks (rows of `roots`) lie in the blocks `hosts`, and its message in `homes`."""

    roots: Array
    hosts: Array
    homes: Array
    erasures: int

    @property
    def width(self) -> int:
        """The number of blocks that it spans."""
        return int(max(self.homes.max(), self.hosts.max(initial=0))) + 1

    @property
    def rate(self) -> Fraction:
        return Fraction(len(self.homes), len(self.homes) + len(self.hosts))

    @property
    def root_edges(self) -> int:
        """The most that a message symbol has."""
        return int(self.roots.sum(axis=0).max())

    def dual(self) -> Stripe:
        """Checks and message change places. It holds for the MDS stripes of this file."""
        return Stripe(self.roots.T, self.homes, self.hosts, self.width - self.erasures)

    def turns(self, blocks: int) -> int:
        """In how many rotations it must be laid to load all blocks alike."""
        return blocks if np.ptp(np.bincount(self.homes, minlength=blocks)) else 1

    def unit(self, blocks: int) -> int:
        """Where k is a multiple of this, the stripe fits any code of up to its own rate."""
        load = np.bincount(np.concatenate([self.homes, self.hosts]), minlength=blocks)
        return len(self.homes) * (blocks if np.ptp(load) else 1)

    def copies(self, k: int, blocks: int) -> Array:
        """How many copies of each rotation carry k symbols."""
        turns = self.turns(blocks)
        return np.diff(np.arange(turns + 1) * -(-k // len(self.homes)) // turns)

    def fits(self, n: int, k: int, blocks: int) -> bool:
        """Whether those copies have room in blocks of n / blocks symbols."""
        load = np.bincount(np.concatenate([self.homes, self.hosts]), minlength=blocks)
        total = sum(z * np.roll(load, turn) for turn, z in enumerate(self.copies(k, blocks)))
        return bool(np.max(total) <= n // blocks)


def stripe_at(rate: Fraction, blocks: int) -> Stripe:
    """The stripe that survives the most erasures in long codes of this rate."""
    return _best(rate, blocks, lambda _: True)


def stripe_for(n: int, k: int, blocks: int) -> Stripe:
    """The same at one length, where that stripe may find no room."""
    ideal = stripe_at(Fraction(k, n), blocks)
    if ideal.fits(n, k, blocks):
        return ideal
    return _best(Fraction(k, n), blocks, lambda stripe: stripe.fits(n, k, blocks))


def _best(rate: Fraction, blocks: int, fits: Callable[[Stripe], bool]) -> Stripe:
    known = (stripe for stripe in _by_formula(blocks) if stripe.rate >= rate and fits(stripe))
    best = max(known, key=lambda stripe: (stripe.erasures, stripe.rate))
    width = min(blocks, WIDEST)
    for erasures in range(best.erasures + 1, math.floor(width * (1 - rate)) + 1):
        shapes = (shape for shape in _shapes(width, erasures, rate) if fits(_blank(width, *shape)))
        found = next(filter(None, (_searched(width, erasures, *shape) for shape in shapes)), None)
        if found is None:
            break
        best = found
    return best


@cache
def _by_formula(blocks: int) -> list[Stripe]:
    """MDS stripes that survive 0, 1, 2, all but 2 or all but 1 of up to so many blocks."""
    stripes = [Stripe(np.zeros((0, blocks), int), np.zeros(0, int), np.arange(blocks), 0)]
    for width in range(2, blocks + 1):
        parity = Stripe(np.ones((1, width - 1), int), np.array([0]), np.arange(1, width), 1)
        for stripe in (parity, *_b_code(width)):
            stripes += [stripe, stripe.dual()]
    return stripes


def _b_code(width: int) -> Iterator[Stripe]:
    """The B-code (Xu, Bohossian, Bruck and Wagner 1999), if this file can build it.

    Checks are the vertices of a complete graph, and the message is its edges. Each block holds one
    perfect matching, and any two of these form one cycle. Taking out two vertices cuts that into
    paths, which peel from their ends.
    """
    matchings = _perfect_factorisation(width // 2 * 2 + 2) if 4 <= width <= WIDEST + 1 else []
    if not matchings:
        return
    matchings = sorted(matchings, key=lambda partner: partner[0] == 1)[:width]
    edges = [
        (block, a, b)
        for block, partner in enumerate(matchings)
        for a, b in enumerate(partner)
        if 2 <= a < b
    ]
    homes, first, second = np.array(edges).T
    vertices = np.array([partner[0] for partner in matchings if partner[0] != 1])[:, None]
    roots = (vertices == first) | (vertices == second)
    yield Stripe(roots.astype(int), np.arange(len(vertices)), homes, 2)


def _perfect_factorisation(size: int) -> list[Array]:
    """Each vertex's partner in each matching, if `size` is an odd prime plus one, or twice one."""

    def is_prime(number: int) -> bool:
        return all(number % divisor for divisor in range(2, number))

    x, half = np.arange(size), size // 2
    if is_prime(last := size - 1):
        mirrors = [np.append((2 * i - x[:last]) % last, i) for i in range(last)]
        return [np.where(mirror == x, last, mirror) for mirror in mirrors]
    if is_prime(half):
        mirrors = [(total - x) % size for total in range(0, size, 2)]
        steps = [np.where(x % 2, x + s, x - s) % size for s in range(1, size, 2) if s != half]
        return [np.where(mirror == x, (x + half) % size, mirror) for mirror in mirrors] + steps
    return []


def _shapes(width: int, erasures: int, rate: Fraction) -> list[tuple[int, int]]:
    """Message symbols and checks per block that could do, the most redundant first."""
    shapes = [
        (symbols, rows - symbols)
        for rows in range(2, _MOST_ROWS + 1)
        for symbols in range(1, min(rows - 1, MOST_SYMBOLS // width) + 1)
        if rate <= Fraction(symbols, rows) <= Fraction(width - erasures, width)
    ]
    return sorted(shapes, key=lambda shape: Fraction(*shape))


def _blank(width: int, symbols: int, checks: int) -> Stripe:
    hosts, homes = (np.repeat(np.arange(width), count) for count in (checks, symbols))
    return Stripe(np.zeros((len(hosts), len(homes)), int), hosts, homes, 0)


@cache
def _searched(width: int, erasures: int, symbols: int, checks: int) -> Stripe | None:
    roots, blank = cyclic_roots(width, erasures, symbols, checks), _blank(width, symbols, checks)
    return None if roots is None else Stripe(roots, blank.hosts, blank.homes, erasures)
