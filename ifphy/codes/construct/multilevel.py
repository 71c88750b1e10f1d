"""Multilevel codes for 2^L-PAM, and how a rate is shared among their levels."""

import math
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse, special

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.keys import passes_to
from ifphy._core.registry import register
from ifphy.codes.code import Code
from ifphy.codes.construct.level_designs import (
    FirstDesign,
    SecondDesign,
    uncoded_errors,
)
from ifphy.codes.construct.nested import subcodes
from ifphy.codes.construct.peg import LONGEST_SEARCHED, MAX_PEG_LENGTH
from ifphy.codes.levels import MAX_LEVELS, MultilevelCode, on_levels
from ifphy.codes.linear import LinearCode, uncoded
from ifphy.codes.nested import NestedLevels
from ifphy.codes.recipes import remembered
from ifphy.codes.shaping import ShapedCode
from ifphy.codes.streams import StreamCodes

_DESIGNS = {1: FirstDesign(), 2: SecondDesign()}
_PARTS = 8  # of a word, each with its own noise


@register("code", "multilevel")
@remembered
def multilevel(
    n: int,
    levels: int | None = None,
    *,
    rate: float | None = None,
    rates: Sequence[float] | None = None,
    seed: int = 0,
    shaping: int = 0,
    spread_db: float = 0.0,
    design: int = 2,
    full_search: bool = False,
) -> MultilevelCode:
    """Build LDPC and BCH codes for the levels of 2^levels-PAM.

    Each bit of a pulse-amplitude (PAM) symbol is a level with a binary code of its own, as in
    `MultilevelCode`. Low levels meet the most noise, and get low-density parity-check (LDPC)
    codes. A level of high rate may get a Bose-Chaudhuri-Hocquenghem (BCH) code, or none.

    Args:
        n: symbols per codeword.
        levels: bits per symbol: 2, 3 and 4 give 16-, 64- and 256-QAM on a complex link.
        rate: bits per symbol in all, to be shared out by the levels' capacities; or else
        rates: each level's rate, lowest first. 0 freezes a level and 1 leaves it uncoded.
        seed: the same seed gives the same codes.
        shaping: the states of a shaping trellis, a power of 2 from 4 to 1024. The top level then
            has the rate ½, and no code. It pays from about 1.5 bits on.
        spread_db: share `rate` out for noise that varies within a word, by this standard
            deviation. About 6 suits a frequency-selective MIMO channel.
        design: 1 gives the rates and codes of release 0.1.0.
        full_search: as in `ldpc`.

    Returns:
        A `MultilevelCode`, or with `shaping` a `ShapedCode`.

    >>> from ifphy import codes
    >>> codes.multilevel(200, rates=[0.5, 1])
    <MultilevelCode n=200 k=[100, 200]>
    >>> codes.multilevel(200, rates=[0.5, 1, 0.5], shaping=64)
    <ShapedCode n=200 k=[100, 200, 100] states=64>
    """
    n = checks.integer("n", n, 2, MAX_PEG_LENGTH)
    seed = checks.integer("seed", seed, 0)
    rules = _DESIGNS[checks.integer("design", design, 1, 2)]
    quick = not checks.flag("full_search", full_search) and design > 1 and n > LONGEST_SEARCHED
    rules = type(rules)(full_search=not quick)
    shaping = checks.integer("shaping", shaping, 0)
    if checks.number("spread_db", spread_db, 0, 20) and rates is not None:
        raise InputError("rates already fixes the levels' rates; drop spread_db")
    sizes = level_sizes(n, levels, rate, rates, rules, shaping > 0, spread_db)
    code = MultilevelCode(
        [
            rules.code(n, k, seed + level) if 0 < k < n else uncoded(n) if k else frozen(n)
            for level, k in enumerate(sizes)
        ]
    )
    if shaping:
        code = ShapedCode(code, shaping)
    keys: dict[str, Any] = {
        "rate": rate,
        "rates": rates,
        "shaping": shaping,
        "spread_db": spread_db,
    }
    same = partial(multilevel, n, levels, seed=seed, **keys)
    earlier = {"0.2.0": partial(same, full_search=True)} if quick else {}
    if design > 1 and not (shaping or spread_db):
        earlier["0.1.0"] = partial(same, design=1)
    code._earlier_designs = earlier
    return code


def _nested_from_keys(users: list[dict[str, Any]]) -> StreamCodes:
    """One code for each user's keys, which differ only in rate. Each level is a chain."""
    alone = StreamCodes([multilevel(**user) for user in users])
    n, seed, chains = alone.n_transmitted, users[0].get("seed", 0), []
    for level, codes in enumerate(alone.digit_codes(len(users))):
        by_size = {code.k: code for code in codes}
        # A level without checks holds every code, and a frozen one lies in all.
        if len(sizes := [k for k in by_size if 0 < k < n]) > 1:
            densest = _DESIGNS[1].code(n, max(sizes), seed + level)
            by_size |= zip(sizes, subcodes(densest, sizes, seed + level), strict=True)
        chains.append([by_size[code.k] for code in codes])
    return NestedLevels(alone.codes, chains)


multilevel.nested = _nested_from_keys  # type: ignore[attr-defined]


@register("code", "uncoded")
@passes_to(uncoded)
def _uncoded_from_keys(levels: int = 1, **keys: Any) -> Code:
    """Symbols without a code.

    Args:
        levels: bits per symbol, for 2^levels-PAM.
    """
    return on_levels(uncoded(**keys), levels)


def level_sizes(
    n: int,
    levels: int | None,
    rate: float | None,
    rates: Sequence[float] | None,
    rules: FirstDesign = _DESIGNS[1],
    shaped: bool = False,
    spread_db: float = 0.0,
) -> list[int]:
    """Return each coded level's message length, from `rates` or by sharing out `rate`."""
    if rates is not None and rate is None:
        rates = checks.listed("rates", rates)
        if levels not in (None, len(rates)):
            raise InputError(f"rates lists {len(rates)} levels, not {levels}; drop levels")
        if shaped and (len(rates) < 2 or rates[-1] != 0.5):
            raise InputError("shaping takes a level above the coded ones; end rates with 0.5")
        coded = rates[:-1] if shaped else rates
        return [round(n * checks.number("rates", share, 0, 1)) for share in coded]
    if rates is not None or rate is None or levels is None:
        raise InputError("a multilevel code needs either levels and rate, or rates; give one set")
    quantiles = special.ndtri((np.arange(_PARTS) + 0.5) / _PARTS) if spread_db else np.zeros(1)
    profile = 10 ** (spread_db * quantiles / 10)
    if not shaped:
        levels = checks.integer("levels", levels, 1, MAX_LEVELS)
        total = round(n * checks.number("rate", rate, 1 / n, levels))
        return _shared(n, levels, total, rules, profile)[0]
    levels = checks.integer("levels, with shaping,", levels, 2, MAX_LEVELS) - 1
    total = round(n * checks.number("rate, with shaping,", rate, 0.5, levels + 0.5)) - n // 2
    sizes, variance = _shared(n, levels, total, rules, profile)
    if uncoded_errors(n, variance / 4**levels) > 0.05:
        warnings.warn(
            f"at {rate:g} bits the uncoded half bit of shaping fails before the coded levels do; "
            "drop shaping, or raise the rate",
            stacklevel=4,
        )
    return sizes


def frozen(n: int) -> LinearCode:
    """Return the code whose only word is zero."""
    return LinearCode(sparse.eye_array(n, dtype=int))


def _shared(
    n: int, levels: int, total: int, rules: FirstDesign, profile: Array
) -> tuple[list[int], Array]:
    """The sizes at the most noise under which the levels carry `total` bits, and that noise."""
    quiet, noisy = 1e-3, 4.0**levels
    for _ in range(30):
        variance = math.sqrt(quiet * noisy)
        sizes = [rules.supported(n, variance * profile / 4**level) for level in range(levels)]
        enough = sum(sizes) >= total
        quiet, noisy = (variance, noisy) if enough else (quiet, variance)
    sizes = [rules.supported(n, quiet * profile / 4**level) for level in range(levels)]
    for level in range(levels):
        sizes[level] -= min(sizes[level], sum(sizes) - total)
    return sizes, quiet * profile
