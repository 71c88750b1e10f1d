"""Why a binary code has an error floor, and how high it lies."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.text import PathLike
from ifphy.codes import BeliefPropagation, LinearCode
from ifphy.codes.decode.binary_bp import ARITHMETICS
from ifphy.design.floors.channel import Bpsk
from ifphy.design.floors.mixture import Mixture, kinds_of
from ifphy.design.floors.ml_bound import MlBound
from ifphy.design.floors.sampling import FloorPoint, sample
from ifphy.design.floors.trapping import Catalogue, catalogue, shapes

_EDGE_FRAMES = 2.4e8  # frames times edges, by default
_MOST_POINTS = 64
_NOTABLE_SHARE = 0.03
_FEW_FAILURES, _FEW_IN_WATERFALL = 10, 30


@dataclass(frozen=True)
class TrappingSets:
    """The sets of a bits that leave b checks unsatisfied. With b = 0 they are codewords."""

    a: int
    b: int
    count: int
    exhaustive: bool
    """False if `count` is only a lower bound."""
    likely_count: int
    """`count` and the sets that the search seems to have missed, by how often it met the others."""
    elementary: int
    """How many meet no check more than twice."""
    absorbing: int
    """In how many every bit has more satisfied checks than unsatisfied ones."""
    shares: list[float]
    """Of the floor, at each Eb/N0."""
    example: list[int]
    """The columns of one set, from 0: the one with the most failures, if any had some."""


@dataclass(frozen=True)
class ErrorFloor:
    """What `error_floor` finds."""

    classes: list[TrappingSets]
    """The largest share of the floor first, then the smallest sets."""
    points: list[FloorPoint]
    circulant_size: int
    """Of the symmetry that the search used; 1 if it found none."""
    max_size: int
    exhaustive_up_to: list[int]
    """For each b from 0, the size up to which every set is listed."""
    caveats: list[str]
    """What may have been missed, in words."""
    code: LinearCode = field(repr=False)

    def notable(self) -> list[TrappingSets]:
        """The classes with 3 % of a floor, the six smallest, and the two lightest of codewords."""
        smallest = sorted(self.classes, key=_size)
        kept = smallest[:6] + [sets for sets in smallest if not sets.b][:2]
        return [x for x in self.classes if x in kept or max(x.shares, default=0) >= _NOTABLE_SHARE]

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw the leading sets, and the floor against Eb/N0."""
        from ifphy.design.floors.chart import floor_chart  # Matplotlib is slow to import

        return floor_chart(self.code, self.notable(), self.points, path)


def error_floor(
    code: LinearCode,
    ebn0_db: ArrayLike = (3, 4, 5, 6),
    decoder: BeliefPropagation | None = None,
    *,
    max_size: int = 20,
    max_unsatisfied: int | None = None,
    effort: float = 1.0,
    frames: int | None = None,
    seed: int = 0,
    progress: Callable[[FloorPoint], None] | None = None,
) -> ErrorFloor:
    """List a binary code's trapping sets and light codewords, and predict the error floor.

    An (a, b) trapping set is a connected set of a bits that leaves b checks unsatisfied, in which
    no bit has more unsatisfied checks than satisfied ones. The floor is the rate of frames that
    fail on such sets, with the symbols ±1 (BPSK) in Gaussian noise. It is found by importance
    sampling, with noise that is moved toward the sets. A frame fails if a message bit is wrong.
    In the waterfall most frames fail elsewhere, so the FER is estimated too, apart from the floor.

    Args:
        code: a binary code, which may be punctured, shortened or rank-deficient.
        ebn0_db: one value or a list (points,), from -10 to 20, for BPSK. With [], it only searches.
        decoder: by default `BeliefPropagation()`.
        max_size: the largest a, up to 40. Heavier codewords are listed if none is so light.
        max_unsatisfied: the largest b, up to 16. By default 4, or 2 more than the median column
            weight if that exceeds 3.
        effort: scales the work of the search, which takes a few seconds at 1. That for codewords
            never does less than in `analyze`.
        frames: for each Eb/N0, after a pilot of a quarter as many. By default 60,000, and fewer
            above 4,000 edges.
        seed: the same seed gives the same result.
        progress: is called with each finished point.

    Returns:
        A record with these fields, and a method `plot(path=None)`. docs/code-design.md says more.

        - `classes`: a record for each (a, b), the largest share of the floor first. It has `a`,
          `b`, the `count` of sets, which is a lower bound unless `exhaustive`, its `shares` of the
          floor at each Eb/N0, and the columns of an `example`.
        - `points`: a record for each Eb/N0. It has `ebn0_db`, the `floor`, the rate `fer` of all
          failures, and the 95 % intervals `floor_interval` and `fer_interval`, which are None if
          no frame failed. None of them is below `ml_bound`, which the codewords found force on
          every decoder. `fer_at_most` is a 95 % limit from plain simulation alone.
        - `exhaustive_up_to`: for each b from 0, the size up to which every set is listed.
        - `caveats`: what may have been missed, in words.

    >>> from ifphy import codes, design
    >>> h = [[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]]
    >>> found = design.error_floor(codes.LinearCode(h), 12, effort=0.01, frames=4000)
    >>> sorted((sets.a, sets.count) for sets in found.classes if sets.b == 0)  # Hamming's words
    [(3, 7), (4, 7), (7, 1)]
    >>> found.points[0].floor < 1e-6
    True
    """
    decoder = BeliefPropagation() if decoder is None else decoder
    _check_parts(code, decoder)
    points_db = checks.finite("ebn0_db", ebn0_db).ravel().tolist()
    checks.integer("the number of Eb/N0 values", len(points_db), 0, _MOST_POINTS)
    points_db = [checks.number("ebn0_db", value, -10, 20) for value in points_db]
    max_size, seed = checks.integer("max_size", max_size, 1, 40), checks.integer("seed", seed, 0)
    if max_unsatisfied is not None:
        max_unsatisfied = checks.integer("max_unsatisfied", max_unsatisfied, 0, 16)
    effort = checks.number("effort", effort, 0.001, 1000)
    if frames is None:
        frames = int(np.clip(_EDGE_FRAMES / (code.h.nnz + 1), 2000, 60_000))
    frames = 4 * -(-checks.integer("frames", frames, 100, 10**8) // 4)

    found = catalogue(code, max_size, max_unsatisfied, effort, seed)
    kinds = kinds_of(found, code.information) if points_db else []
    bound = MlBound(found)
    points, shares, examples = [], np.zeros((len(found.classes), len(points_db))), {}
    for index, value in enumerate(points_db):
        rng = np.random.default_rng([seed, round(1e6 * (value + 10))])
        channel = Bpsk(code, decoder, value, rng)
        mixture = Mixture(found, kinds, channel, frames // 4)
        point, on_sets = sample(channel, mixture, value, frames, bound.at(channel.sigma))
        shares[:, index] = np.bincount(mixture.owners, on_sets, len(shares))
        for owner in np.flatnonzero(shares[:, index]).tolist():
            worst = np.where(mixture.owners == owner, on_sets, 0).argmax()
            examples[owner] = mixture.members[[worst]].indices
        points.append(point)
        if progress is not None:
            progress(point)
    classes = _described(found, shares, examples)
    caveats = _search_caveats(found, max_size) + _sampling_caveats(classes, points, decoder)
    return ErrorFloor(classes, points, found.graph.z, max_size, found.reach, caveats, code)


def _check_parts(code: object, decoder: object) -> None:
    if not isinstance(code, LinearCode):
        raise InputError(
            f"code is {type(code).__name__}; pass one binary LinearCode, such as a single level"
        )
    if code.p != 2:
        raise InputError(
            f"error floors are found for binary codes only, and this one is over Z_{code.p}; "
            "simulate it instead"
        )
    if not code.k:
        raise InputError("this code has no message bits, so it never fails; use fewer checks")
    if not isinstance(decoder, BeliefPropagation):
        raise InputError(f"decoder = {decoder!r}: pass a codes.BeliefPropagation(...)")
    decoder.check(code)


def _size(sets: TrappingSets) -> tuple[int, int]:
    return sets.a + 2 * sets.b, sets.b


def _described(found: Catalogue, shares: Array, examples: dict[int, Array]) -> list[TrappingSets]:
    classes = []
    for index, orbits in enumerate(found.classes):
        elementary, absorbing = shapes(found.graph, orbits.sets)
        count = int(orbits.sizes.sum())
        classes.append(
            TrappingSets(
                orbits.a,
                orbits.b,
                count,
                orbits.a <= found.reach[orbits.b],
                count + round(orbits.unseen),
                int(orbits.sizes[elementary].sum()),
                int(orbits.sizes[absorbing].sum()),
                shares[index].tolist(),
                sorted(examples.get(index, orbits.sets[0]).tolist()),
            )
        )
    return sorted(classes, key=lambda sets: (-sum(sets.shares), _size(sets)))


def _search_caveats(found: Catalogue, max_size: int) -> list[str]:
    reach, last = ", ".join(map(str, found.reach)), len(found.reach) - 1
    caveats = [f"For b = 0 to {last}, all sets are listed, elementary or not, up to a = {reach}."]
    if min(found.reach) < min(max_size, int(found.graph.live.sum())):
        caveats.append(
            f"Larger sets, up to a = {max_size}, come from a random search, so their counts are "
            "lower bounds and whole classes may be missing. More effort finds more."
        )
    caveats.append(
        f"Not searched: sets with b > {last}, sets with a > {max_size} other than "
        "the lightest codewords, sets in several pieces, and sets with a bit that has more "
        "unsatisfied checks than satisfied ones."
    )
    return caveats


def _sampling_caveats(
    classes: list[TrappingSets], points: list[FloorPoint], decoder: BeliefPropagation
) -> list[str]:
    if not points:
        return []
    caveats = [
        f"The search seems to have found only {sets.count / sets.likely_count:.0%} of the "
        f"({sets.a}, {sets.b}) sets, so their part of the floor is too low. Raise the effort."
        for sets in classes
        if max(sets.shares) >= 0.2 and sets.likely_count > 1.5 * sets.count
    ]

    def where(chosen: Callable[[FloorPoint], bool], text: str) -> None:
        if values := [f"{point.ebn0_db:g}" for point in points if chosen(point)]:
            caveats.append(f"At {', '.join(values)} dB, {text}")

    where(
        lambda point: not point.effective_failures,
        "no frame failed on a listed set. The floor is unknown, not zero: try larger sets, or a "
        "higher Eb/N0.",
    )
    where(
        lambda point: 0 < point.effective_failures < _FEW_FAILURES,
        f"the floor rests on fewer than {_FEW_FAILURES} effective failures, so even its interval "
        "is unsure. Use more frames, or a higher Eb/N0.",
    )
    where(
        lambda point: point.waterfall_share > 0.5,
        "the floor is not the FER, as most failures lie near no listed set: this is the waterfall, "
        "or sets are missing.",
    )
    where(
        lambda point: (
            point.waterfall_share > _NOTABLE_SHARE
            and point.effective_waterfall_failures < _FEW_IN_WATERFALL
        ),
        f"the waterfall rests on fewer than {_FEW_IN_WATERFALL} effective failures, so the FER may "
        "lie several times above its interval. Use more frames.",
    )
    sure = min(point.fer_at_most for point in points)
    where(
        lambda point: not point.plain_failures,
        f"no unmoved frame failed. The FER is surely below {sure:.0e}, but it may exceed its "
        "estimate, through the far tail of the waterfall or through sets that were missed.",
    )
    steps, _, largest = ARITHMETICS[decoder.arithmetic]
    limit = "17.3" if decoder.algorithm == "sum-product" else f"{largest / steps:,.0f}"
    caveats.append(
        f"The floor is that of this decoder, which clips its messages at LLRs of ±{limit}. Another "
        "limit, schedule or number of iterations can move it by orders of magnitude."
    )
    return caveats
