"""Elementary functions of lanes, from Taylor series and good to about 2e-7."""

import math

from ifphy._core.jit import inline
from ifphy._core.simd.vectors import (
    Lanes,
    absolute,
    binary_exponent,
    floor,
    maximum,
    minimum,
    power_of_two,
    rint,
)

_LN2 = math.log(2)
_LN2_HEAD = 0.693359375  # so few bits that its multiples are exact in float32


@inline
def clip(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """x limited to [low, high]."""
    return minimum(maximum(x, low), high)


@inline
def modulo(x: Lanes, period: float) -> Lanes:
    """x mod period in [0, period), exact for whole numbers below 2**21 in size."""
    return x - period * floor((x + 0.5) * (1 / period))


@inline
def exp(x: Lanes) -> Lanes:
    """e**x, with x limited to ±85 so that the result is a normal float32."""
    x = clip(x, -85.0, 85.0)
    twos = rint(x * (1 / _LN2))
    r = x - twos * _LN2_HEAD - twos * (_LN2 - _LN2_HEAD)
    series = 1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720)))
    return (1 + r * (1 + r * (1 / 2 + r * series))) * power_of_two(twos)


@inline
def log(x: Lanes) -> Lanes:
    """The natural logarithm of numbers between 1e-37 and 1e37."""
    twos = binary_exponent(x * math.sqrt(2))
    mantissa = x * power_of_two(0 - twos)
    s = (mantissa - 1) / (mantissa + 1)
    square = s * s
    return twos * _LN2 + s * (2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))


@inline
def cos_turns(turns: Lanes) -> Lanes:
    """cos(2π · turns)."""
    x = (0.25 - absolute(turns - rint(turns))) * (2 * math.pi)
    square = x * x
    tail = -1 / 5040 + square * (1 / 362880 - square * (1 / 39916800))
    return x * (1 + square * (-1 / 6 + square * (1 / 120 + square * tail)))
