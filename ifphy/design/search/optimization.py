"""Searching for good degree distributions and protographs, judged by EXIT analysis."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ifphy import codes
from ifphy._core import checks
from ifphy._core.errors import InputError
from ifphy._reading.entries import MAX_LENGTH
from ifphy.channels import Channel
from ifphy.codes.construct.peg import MAX_PEG_LENGTH
from ifphy.design.search.protographs import INFEASIBLE, anneal, first_base
from ifphy.design.search.weights import evolve, ldpc_choices, root_choices
from ifphy.design.thresholds.density import CAPACITIES, snr_for
from ifphy.design.thresholds.ensemble import Ensemble
from ifphy.design.thresholds.fading import DecodingRegion, in_outage, outage_snr, sample_information
from ifphy.design.thresholds.predictor import Predictor, warn_if_rough
from ifphy.design.thresholds.root_ensemble import message_length, other_rate
from ifphy.theory import Scheme

KINDS = ("ldpc", "root-ldpc", "protograph")

_THINNING = 20  # leaves 600 of the worst draws, evenly spaced by their information


@dataclass(frozen=True)
class Optimum:
    """The best ensemble that a search found."""

    kind: str
    settings: dict[str, Any]
    """Arguments for the function of `ifphy.codes` that `kind` names."""
    gap_db: float
    """Its predicted distance from capacity or, on fading, from the finite-constellation outage."""
    ensemble: Ensemble = field(repr=False)
    limit_db: float = math.nan
    """The SNR of that limit."""

    def build(self, n: int, seed: int = 0) -> codes.LinearCode:
        """Return a code of length n from this ensemble."""
        build = getattr(codes, self.kind.replace("-", "_"))
        return build(**self.arguments(n), seed=seed)

    def arguments(self, n: int | None = None) -> dict[str, Any]:
        """Return all the arguments that build such a code; without `n`, all but its length."""
        arguments = dict(self.settings)
        other = self._other_rate() if self.kind == "root-ldpc" else None
        if other and n is not None:
            n = checks.integer("n", n, 2, MAX_PEG_LENGTH)
            return {"n": n, "k": message_length(n, other, self.ensemble.blocks), **arguments}
        if self.kind == "ldpc" or other:
            arguments["rate"] = round(self.ensemble.rate, 9)
        if n is None:
            return arguments
        if self.kind != "protograph":
            return {"n": checks.integer("n", n, 1), **arguments}
        columns = len(self.settings["base"][0])
        check_length(self.kind, n, self.ensemble.blocks, columns)
        return {"z": n // columns, **arguments}

    def default(self, n: int, seed: int = 0) -> codes.LinearCode:
        """Return the code of this length and rate that ifphy builds without any search."""
        p, blocks = self.ensemble.p, self.ensemble.blocks
        if self.kind != "ldpc" and blocks > 1:
            other = self._other_rate()
            return codes.root_ldpc(n, blocks, p=p, seed=seed, k=int(n * other) if other else None)
        return codes.ldpc(n, rate=round(self.ensemble.rate, 9), p=p, seed=seed)

    def _other_rate(self) -> Fraction | None:
        return other_rate(self.ensemble.rate / math.log2(self.ensemble.p), self.ensemble.blocks)


def check_length(kind: str, n: int, blocks: int, columns: int, rate: float | None = None) -> None:
    """Refuse a length that the result of a search could not be built at."""
    if kind == "root-ldpc" and blocks > 1 and (other := other_rate(rate, blocks)):
        message_length(checks.integer("n", n, 2, MAX_PEG_LENGTH), other, blocks)
        return
    unit = {"protograph": columns, "root-ldpc": blocks**2}.get(kind, blocks)
    if checks.integer("n", n, 2, MAX_PEG_LENGTH if kind != "protograph" else MAX_LENGTH) % unit:
        raise InputError(f"n = {n} does not fit this {kind} code; use a multiple of {unit}")


def optimize(
    kind: str = "ldpc",
    channel: str | Channel = "awgn",
    *,
    receiver: str | Scheme = "gm-if",
    fer: float = 0.01,
    rate: float | None = None,
    p: int = 2,
    max_weight: int = 10,
    columns: int = 8,
    iterations: int = 100,
    rounds: int = 30,
    seed: int = 0,
    progress: Callable[[int, float], None] | None = None,
) -> Optimum:
    """Search for the ensemble that comes closest to the limit of a channel.

    Weights are searched by differential evolution, and protographs by annealing. Each candidate is
    judged as a very long code, by the method "exit" of `threshold`, so a short code of the result
    can lose to the default one.

    Args:
        kind: "ldpc" or "root-ldpc" for weights, or "protograph", which has a root layout on a
            channel of several blocks.
        channel: "awgn" or "mod" as in `threshold`, or a fading channel of `ifphy.channels`.
        receiver: on a fading channel, the scheme to design for.
        fer: on a fading channel, the frame error rate to design for, from 0.001 to 0.5.
        rate: the code rate k/n, ½ by default, or 1 / blocks for a root layout. Every root code
            that is tried has the diversity of `codes.root_ldpc` at this rate.
        p: the size of the alphabet, a prime or a power of 2.
        max_weight: the heaviest column allowed. Short codes want it low.
        columns: the width of a protograph.
        iterations: the flooding iterations within which decoding must succeed.
        rounds: the length of the search.
        seed: the same seed gives the same search.
        progress: called after every round with its number and the best gap so far, in dB.

    Returns:
        A record of the best ensemble found, with these members.

        - `build(n, seed=0)`: a `LinearCode` of length n from it.
        - `default(n, seed=0)`: the code of that length and rate that ifphy builds without search.
        - `ensemble`, `kind`, `settings`: the `Ensemble`, and its weights or base as arguments for
          the function of `ifphy.codes` that `kind` names.
        - `gap_db`: its predicted distance from capacity or, on fading, from the outage of the same
          receiver and constellation.
        - `limit_db`: the SNR of that limit.

    >>> from ifphy import design
    >>> best = design.optimize("ldpc", max_weight=4, iterations=30, rounds=1)
    >>> round(best.limit_db, 2), 0 < best.gap_db < 2  # binary capacity at rate ½
    (0.19, True)
    >>> best.build(96)
    <LinearCode n=96 k=48 p=2>
    """
    checks.choice("kind", kind, KINDS)
    blocks, p = 1 if isinstance(channel, str) else channel.blocks, checks.modulus("p", p)
    warn_if_rough("exit", p)
    rooted = kind == "root-ldpc" or (kind == "protograph" and blocks > 1)
    if rooted and blocks < 2:
        raise InputError("a root code is for 2 or more fading blocks; set blocks")
    other = other_rate(rate, blocks) if rooted else None
    if other and other * blocks > blocks - 1:
        raise InputError(
            f"above the rate {blocks - 1}/{blocks}, no code survives the loss of a block; lower "
            "rate, or search for an ldpc code"
        )
    rate = (
        float(other or 1 / blocks)
        if rooted
        else checks.number("rate", 0.5 if rate is None else rate, 0, 1, strict=True)
    )
    max_weight = checks.integer("max_weight", max_weight, 3 if other else max(3, blocks), 50)
    checks.integer("iterations", iterations, 10, 10_000)
    rounds, rng = (
        checks.integer("rounds", rounds, 1),
        np.random.default_rng(checks.integer("seed", seed, 0)),
    )
    start = first_base(columns, rate, blocks) if kind == "protograph" else None
    # On more than two blocks, every channel draw takes an analysis of its own.
    thinning = _THINNING if other and blocks > 2 else 1
    gap, limit_db = _gap_measure(channel, receiver, fer, rate, p, iterations, seed, thinning)
    report = progress or (lambda *_: None)
    if start is not None:
        base, best = anneal(start, max_weight, p, gap, rounds, rng, report)
        found = Optimum(kind, {"base": base.tolist(), "p": p}, best, Ensemble.protograph(base, p=p))
    else:
        family: Callable[..., Ensemble]
        if rooted:
            choices = root_choices(other, blocks, p, max_weight)
            family = partial(Ensemble.root_ldpc, blocks, rate=rate, p=p)
        else:
            choices = ldpc_choices(rate, p, max_weight)
            family = partial(Ensemble.ldpc, rate=rate, blocks=blocks, p=p)
        weights, best = evolve(choices, family, gap, rounds, rng, report)
        spread = {"blocks": blocks} if blocks > 1 else {}
        settings = {**spread, "p": p, **weights} if rooted else {"p": p, **weights, **spread}
        found = Optimum(kind, settings, best, family(**weights))
    if found.gap_db >= INFEASIBLE / 2:
        raise InputError(
            "the search found no ensemble that decodes; raise max_weight, columns or rounds"
        )
    return replace(found, limit_db=limit_db)


def _gap_measure(
    channel: str | Channel,
    receiver: str | Scheme,
    fer: float,
    rate: float,
    p: int,
    iterations: int,
    seed: int,
    thinning: int,
) -> tuple[Callable[[Ensemble], float], float]:
    """Return the function that gives an ensemble's distance from the limit, and that limit."""
    if isinstance(channel, str):
        checks.choice("channel", channel, CAPACITIES)
        grid = np.linspace(rate / 2, 1, 2000)
        limit_db = float(snr_for(np.array(rate), channel, p))
        excess = snr_for(grid, channel, p) - limit_db

        def threshold_gap(ensemble: Ensemble) -> float:
            least = Predictor(ensemble, "exit", iterations, channel).least_information(13)
            return float(np.interp(least, grid, excess))

        return threshold_gap, limit_db

    draws = round(1000 / checks.number("fer", fer, 1e-3, 0.5))

    def outage(snr_db: float) -> float:
        return float(
            in_outage(sample_information(channel, receiver, p, snr_db, draws, seed), rate).mean()
        )

    at = outage_snr(channel, receiver, p, rate, fer, draws, seed) + 1
    information = sample_information(channel, receiver, p, at, draws, seed)
    worst = information[np.argsort(information.mean(axis=2).min(axis=1))[: round(12 * fer * draws)]]
    worst = worst[thinning // 2 :: thinning]
    # Near the design point, an FER is as good as the outage at some lower SNR.
    gaps = np.arange(7.0)
    outages = np.log([max(outage(at - gap), 0.5 / draws) for gap in gaps])

    def measure(ensemble: Ensemble) -> float:
        region = DecodingRegion(Predictor(ensemble, "exit", iterations), 10)
        failed = region.fails(worst).any(axis=1)
        return float(np.interp(math.log((thinning * failed.sum() + 0.5) / draws), outages, gaps))

    return measure, at - 1
