"""A quasi-cyclic code, or a family, for one length, decoder and target FER."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from ifphy import codes
from ifphy._core import checks
from ifphy._core.errors import InputError
from ifphy.channels import Channel
from ifphy.channels.base import as_channel
from ifphy.codes import BeliefPropagation, LinearCode
from ifphy.design.search.candidates import Goal
from ifphy.design.thresholds.density import CAPACITIES
from ifphy.experiments.designing.figures import Figures, figures_of
from ifphy.experiments.designing.race import Race
from ifphy.nr.codes import nr_ldpc

MOST_COLUMNS, LONGEST, MOST_MEMBERS = 160, 20_000, 8

_USUAL_COLUMNS = 40
_MOST_FADING_BLOCKS = 12  # of all rounds, every way of losing which is tried
_EDGES_PER_SYMBOL = 3.7


@dataclass(frozen=True)
class Designed:
    """What `design_code` returns."""

    code: LinearCode
    z: int
    base: list[list[int]]
    punctured: list[int]
    figures: list[Figures]


def design_code(
    n: int,
    rate: float | Sequence[float] = 0.5,
    *,
    z: int | None = None,
    fer: float = 0.01,
    channel: str | Channel = "awgn",
    receiver: str = "gm-if",
    decoder: BeliefPropagation | None = None,
    p: int = 2,
    edges: int | None = None,
    max_weight: int = 10,
    rounds: int = 30,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
    on_code: Callable[[LinearCode], None] | None = None,
) -> Designed:
    """Search for a quasi-cyclic LDPC code, or a rate-compatible family, that hardware can take.

    Bases with punctured columns and a linear-time encoder are annealed, lifted against short cycles
    and light words, and raced against each other on the bit-true link. On several fading blocks
    they are root codes. docs/code-design.md says more.

    Args:
        n: the symbols sent, up to 20,000; of a family, at its lowest rate.
        rate: k / n, or a list of such rates for a family. On fading, each further member is the
            one before with another round of HARQ, as in [1/2, 1/4, 1/6].
        z: the size of the circulants, which divides k and each length. By default there are about
            40 columns of them, and there may be up to 160.
        fer: the frame error rate to design for, from 1e-12, or on fading 1e-4, to 0.1.
        channel: "awgn", "mod" for the mod-Λ channel, or a fading channel of `ifphy.channels`.
        receiver: on fading, the scheme to design for.
        decoder: `codes.BeliefPropagation()` by default.
        p: the size of the alphabet, a prime or a power of 2.
        edges: the most that H may have. By default, as many as the 5G code of this size.
        max_weight: the heaviest column allowed.
        rounds: the length of the search, which tries about twice as many candidates.
        seed: the same seed gives the same code.
        progress: is called with a line of text after each stage.
        on_code: is called with the code before that is measured, as to save it.

    Returns:
        A record with these fields.

        - `code`: a `codes.LinearCode`. Of a family it is the longest member; save it, and
          `codes.load(path, n=...)` gives another, whose later rounds under HARQ send the rest.
        - `z`, `base`, `punctured`: its base graph, and the columns of that which are never sent.
        - `figures`: a record for each member, and for its rivals. It has the `name`, `n`, `k`,
          `edges`, the SNR that is `needed` for each FER, on fading the `diversity`, and if
          it is binary its `floor` on AWGN, with the `fer` at an `ebn0_db` and the `lightest` word.

    >>> import ifphy
    >>> found = ifphy.design_code(96, 0.5, z=8, fer=0.1, p=3, rounds=1)
    >>> found.code.k, found.code.n_transmitted, len(found.base[0]) - len(found.punctured)
    (48, 96, 12)
    """
    fades = not isinstance(channel, str)
    if fades:
        channel = as_channel(channel)
    else:
        checks.choice("channel", channel, CAPACITIES)
    k, lengths = _sizes(checks.integer("n", n, 8, LONGEST), rate)
    decoder, p = decoder or BeliefPropagation(), checks.modulus("p", p)
    if not isinstance(decoder, BeliefPropagation):
        raise InputError(f"decoder = {decoder!r}: pass a codes.BeliefPropagation(...)")
    decoder.check(codes.uncoded(1, p))
    blocks = 1 if isinstance(channel, str) else channel.blocks
    if fades:
        _check_rounds(k, lengths, blocks)
    z = _circulant(z, k, lengths, blocks)
    standard = _standard(k, lengths[0]) if p == 2 else None
    if edges is None:
        edges = standard(n).h.nnz if standard else round(_EDGES_PER_SYMBOL * n)
    fer = checks.number("fer", fer, 1e-4 if fades else 1e-12, 0.1)
    limits = (
        checks.integer("edges", edges, 2 * n),
        checks.integer("max_weight", max_weight, 3, 50),
    )
    goal = Goal(k, lengths, z, p, fer, channel, receiver, decoder, *limits)
    size, report = checks.integer("rounds", rounds, 1, 10_000), progress or (lambda _: None)
    race = Race(goal, size, checks.integer("seed", seed, 0), report)
    winner = race.winner(None if fades else standard)
    if on_code is not None:
        on_code(winner.code)
    report("measuring it beside its rivals")
    rivals = {"designed": winner.member, **({"5G": standard} if standard else {})}
    if blocks > 1 and standard:  # or its message would lie in one block
        rivals["5G"] = cache(lambda length: codes.interleave(standard(length)))
    if blocks > 1 or not standard:
        rivals["default"] = cache(lambda length: _default(length, k, p, blocks))
    figures = [figures_of(goal, name, rivals[name], x) for x in lengths for name in rivals]
    base, order = winner.outline.base, winner.outline.order
    punctured = sorted({*range(base.shape[1])} - {*order.tolist()})
    return Designed(winner.code, z, base.tolist(), punctured, figures)


def _sizes(n: int, rate: float | Sequence[float]) -> tuple[int, tuple[int, ...]]:
    """k, and the lengths from the shortest."""
    given = rate if isinstance(rate, Sequence) else [rate]
    rates = sorted((checks.number("rate", x, 0, 1, strict=True) for x in given), reverse=True)
    checks.integer("the number of rates", len(rates), 1, MOST_MEMBERS)
    k = round(n * rates[-1])
    lengths = [*(round(k / x) for x in rates[:-1]), n]
    if len(set(lengths)) < len(lengths) or not 0 < k < lengths[0]:
        raise InputError(
            f"at n = {n}, these rates give k = {k} in {lengths}; raise n, or part them"
        )
    return k, tuple(lengths)


def _check_rounds(k: int, lengths: tuple[int, ...], blocks: int) -> None:
    first = lengths[0]
    if lengths != tuple(range(first, first * len(lengths) + 1, first)):
        rates = ",".join(f"{k // math.gcd(k, x)}/{x // math.gcd(k, x)}" for x in (first, 2 * first))
        raise InputError(
            f"on fading, each member adds a round as long as the first; give rates such as {rates}"
        )
    if len(lengths) > 1 and len(lengths) * blocks > _MOST_FADING_BLOCKS:
        raise InputError(f"a family spans up to {_MOST_FADING_BLOCKS} blocks; give fewer rates")
    if blocks > 1 and k * blocks > first * (blocks - 1):
        raise InputError(
            f"above the rate {blocks - 1}/{blocks}, no code survives the loss of a block; lower it"
        )


def _circulant(z: int | None, k: int, lengths: tuple[int, ...], blocks: int) -> int:
    """It must divide the message, and each block of each member, into whole columns."""
    if lengths[0] % blocks:
        raise InputError(f"{lengths[0]} symbols do not fill {blocks} blocks evenly; change n")
    roots = k // blocks if k * blocks == lengths[0] and k % blocks == 0 else k
    common = math.gcd(roots, *(n // blocks for n in lengths))
    fitting = [
        size
        for size in range(2, common + 1)
        if common % size == 0
        and 6 * blocks <= lengths[0] // size <= lengths[-1] // size <= MOST_COLUMNS
    ]
    if z is None and fitting:
        return min(fitting, key=lambda size: abs(math.log(lengths[-1] / size / _USUAL_COLUMNS)))
    if z in fitting:
        return int(z)
    sizes = f"k = {k} and {' and '.join(map(str, lengths))} symbols"
    asked = "no circulant cuts" if z is None else f"z = {z} does not cut"
    mend = f"take z = {' or '.join(map(str, fitting))}" if fitting else "change n or the rates"
    raise InputError(f"{asked} {sizes} into {6 * blocks} to {MOST_COLUMNS} whole columns; {mend}")


def _standard(k: int, shortest: int) -> Callable[[int], LinearCode] | None:
    """The 5G codes of this k, if there are such."""
    with suppress(InputError):
        nr_ldpc(shortest, k)
        return cache(lambda n: nr_ldpc(n, k))
    return None


def _default(n: int, k: int, p: int, blocks: int) -> LinearCode:
    return codes.root_ldpc(n, blocks, k=k, p=p) if blocks > 1 else codes.ldpc(n, k, p=p)
