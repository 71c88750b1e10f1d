"""Rates and the rules for A, with the downlink's duality and the limits of joint decoding."""

from ifphy.theory.downlink.duality import Design, optimize_downlink, optimize_uplink
from ifphy.theory.downlink.sum_capacity import sum_capacity
from ifphy.theory.limits.asymptotics import dmt, gdof
from ifphy.theory.limits.finite_length import finite_length_error, finite_length_rate
from ifphy.theory.rates import choose_a, effective_noise, rate, stream_rates
from ifphy.theory.relays.compression import compression_rate
from ifphy.theory.relays.computation import computation_rate
from ifphy.theory.schemes import Scheme
from ifphy.theory.selection import SelectionRule
from ifphy.theory.successive import rate_region, successive_filters
from ifphy.theory.unequal import admissible_permutations

__all__ = [
    "Design",
    "Scheme",
    "SelectionRule",
    "admissible_permutations",
    "choose_a",
    "compression_rate",
    "computation_rate",
    "dmt",
    "effective_noise",
    "finite_length_error",
    "finite_length_rate",
    "gdof",
    "optimize_downlink",
    "optimize_uplink",
    "rate",
    "rate_region",
    "stream_rates",
    "successive_filters",
    "sum_capacity",
]
