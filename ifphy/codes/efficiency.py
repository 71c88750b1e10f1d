"""Building any kind of code for a number of information bits per real dimension."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from ifphy._core import checks, keys
from ifphy._core.cautions import warn_of
from ifphy._core.errors import InputError
from ifphy.codes.code import Code

RATE_KEYS = ("k", "rate", "rates")

_UNREMARKED = 0.01  # the share of the rate that rounding to whole symbols may cost in silence


class Wanted(NamedTuple):
    """An efficiency, and what it asks of the code."""

    efficiency: float
    rate: float
    """Information bits per symbol of the code."""
    multiple: int = 1
    """What the length must be a multiple of, if it changes."""
    binding: bool = True
    """False under amplitude shaping, which reaches the efficiency from a range of rates."""
    beside: float = 0.0
    """Bits per symbol that a shaping trellis carries beside the code."""

    def under_trellis(self) -> Wanted:
        """What is asked of the coded levels of a `ShapedCode`."""
        checks.number("efficiency, with shaping,", self.efficiency, 0.5, 64, strict=True)
        return self._replace(rate=self.rate - 0.5, multiple=math.lcm(self.multiple, 2), beside=0.5)

    def efficiency_at(self, rate: float) -> float:
        """What a code of another rate would give."""
        return (rate + self.beside) * self.efficiency / (self.rate + self.beside)


def rate_keys(builder: Callable[..., Any]) -> list[str]:
    """The keys that set its rate, of which the first serves `efficiency`; none if it is fixed."""
    taken = keys.keys_of(builder)
    usable = [x for x in ("efficiency", *RATE_KEYS) if x in taken and (x != "k" or "n" in taken)]
    return usable if usable[:1] != ["rates"] else []


def with_rate(
    builder: Callable[..., Any], arguments: dict[str, Any], wanted: Wanted | None
) -> dict[str, Any]:
    """Add the argument that gives the wanted rate, if there is one."""
    names, taken = rate_keys(builder), keys.keys_of(builder)
    if wanted is None or not names:
        return arguments
    if given := [name for name in names if arguments.get(name) is not None]:
        if wanted.binding:
            raise InputError(f"efficiency and {given[0]} both set the rate; drop one")
        return arguments
    if names[0] != "k":
        return arguments | {names[0]: wanted.rate}
    known = {name: key.default for name, key in taken.items() if key.default is not keys.REQUIRED}
    known |= arguments
    if known.get("n") is None:
        raise InputError("the key 'n' is missing; add it")
    p = checks.modulus("p", known.get("p") or getattr(builder, "p", 2))
    return arguments | {"k": message_symbols(checks.integer("n", known["n"], 1), p, wanted)}


def message_symbols(n: int, p: int, wanted: Wanted) -> int:
    """The k that comes nearest."""
    k = round(wanted.rate * n / math.log2(p))
    if not 0 < k < n:
        most = wanted.efficiency_at(math.log2(p))
        more = 'kind = "multilevel"' + ("" if wanted.beside else ", a larger p, or bicm's bits")
        mend = "raise it, or n" if k < 1 else f"lower it, or get more points by {more}"
        raise InputError(
            f"efficiency = {wanted.efficiency:g} needs k = {k} of n = {n} symbols, as they hold "
            f"{most:.3g} bits a dimension; {mend}"
        )
    return k


def held_to(code: Code, wanted: Wanted | None, builder: Callable[..., Any]) -> Code:
    """Return the code at the wanted rate. Say so if that took a change, or rounding misses it."""
    if wanted is None or not wanted.binding:
        return code
    asked, given = f"efficiency = {wanted.efficiency:g}", wanted.efficiency_at
    # A builder rounds each level to whole symbols, and a dependent check adds one.
    slack = 1.5 * len(code.levels) if rate_keys(builder) else 0.5
    if _missed(code, wanted) > slack:
        has = f"this code has {given(code.rate):.4g} (n = {code.n_transmitted}, k = {code.k})"
        try:
            if rate_keys(builder):
                raise InputError(f"its key {rate_keys(builder)[0]} does not give that")
            code = code.at_rate(wanted.rate, wanted.multiple)
        except InputError as error:
            raise InputError(f"{asked}, but {has}, and {error}; change either") from None
        sizes = f"n = {code.n_transmitted}, k = {code.k}"
        warn_of([f"{asked}: {has}, and is shortened or punctured to {sizes}"])
    if abs(given(code.rate) / wanted.efficiency - 1) > _UNREMARKED:
        warn_of([f"{asked} is run as {given(code.rate):.4g}, the nearest that this length gives"])
    return code


def _missed(code: Code, wanted: Wanted) -> float:
    """By how many message symbols."""
    return abs(code.rate - wanted.rate) * code.n_transmitted / math.log2(code.p)
