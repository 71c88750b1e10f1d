"""The rate formulas of relays, and the bounds beside them."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ifphy._core.checks import Array
from ifphy.channels import Realization
from ifphy.links.ratings import Load, Rating, SchemeRating
from ifphy.links.relays.network import Network, sample_covariance
from ifphy.phy import compression
from ifphy.theory import mismatch, rates, row_rates
from ifphy.theory.relays.computation import bottleneck, forwarded, surplus
from ifphy.theory.relays.cut_set import MOST_NODES, cut_set_rate
from ifphy.theory.schemes import SCHEMES


class ComputeRating(Rating):
    """A rate is supported if the equations that cross at it, and can be decoded, have full rank."""

    def __init__(self, inner: SchemeRating, network: Network, coordinated: bool) -> None:
        self._scheme, self._network, self._coordinated = inner.scheme, network, coordinated
        self.receiver, self.parts = inner.receiver, [*inner.parts, network.relays, coordinated]
        self.gives_up_blocks = inner.gives_up_blocks

    def margin(self, channel: Realization, load: Load, finite: bool) -> Array:
        network, carried = self._network, self._carried(channel, load, finite)
        if load.rate:
            most = load.rate if load.demands is None else load.demands.max()
            found = carried(network.equations(most)) - (load.rate if load.demands is None else 0)
            return np.maximum(found, -most)
        counts = range(1, network.streams + 1)
        return np.max([carried(x).clip(0, network.budget / x) for x in counts], axis=0)

    def _carried(self, channel: Realization, load: Load, finite: bool) -> Callable[[int], Array]:
        """From the equations of each relay to the rate, or the surplus over unequal ones."""
        scheme, alphabet, p = self._scheme, load.points(finite), load.p
        local = scheme.sees(self._network.local(channel))
        sent = (load.demands, load.dither, load.length, p)
        a, true = rates.planned_rates(scheme, local, alphabet, *sent)
        known = true
        if local.estimate is not None:
            known = row_rates.of_rows(scheme, mismatch.known_generators(scheme, local), a, alphabet)
        in_turn = scheme.successive or (load.demands is not None and not scheme.traits.lone)
        known, true = (surplus(a, x, load.demands, p, in_turn) for x in (known, true))
        order = np.arange(len(a))[:, None], np.argsort(-known, axis=1, kind="stable")
        a, known, true = (
            x[order].reshape(len(channel), -1, *x.shape[1:]) for x in (a, known, true)
        )

        def carried(count: int) -> Array:
            crossing = forwarded(a, known, count, p, self._coordinated)
            return bottleneck(a, np.where(crossing, true, -math.inf), p)

        return carried


class CompressRating(Rating):
    """That of the receiver at the centre, with the distortion as Gaussian noise.

    Beside Gaussian inputs it is that of ideal lattices, and beside q-PAM that of the quantiser.
    """

    def __init__(self, inner: Rating, network: Network, coding: str, loading: float | None) -> None:
        self._inner, self._bits, self._keys = inner, network.relays.bits, (coding, loading)
        self.receiver, self.parts = inner.receiver, [*inner.parts, network.relays, coding, loading]
        self.allocates, self.gives_up_blocks = inner.allocates, inner.gives_up_blocks

    def margin(self, channel: Realization, load: Load, finite: bool) -> Array:
        return self._inner.margin(self._at_centre(channel, finite), load, finite)

    def stream_rates(self, channel: Realization, load: Load, finite: bool) -> Array:
        return self._inner.stream_rates(self._at_centre(channel, finite), load, finite)

    def score(self, channel: Realization, load: Load, measure: str, diversity: int | None) -> Array:
        at_centre = self._at_centre(channel, measure != "outage")
        return self._inner.score(at_centre, load, measure, diversity)

    def is_bound(self, finite: bool) -> bool:
        return self._inner.is_bound(finite)

    def _at_centre(self, channel: Realization, real: bool) -> Realization:
        k, (coding, loading) = sample_covariance(channel), self._keys
        if real:
            noise = compression.quantizer_for(channel, k, coding, self._bits, loading).noise
        else:
            noise = compression.ideal_noise(channel, k, coding, self._bits)
        return compression.with_noise(channel, noise)


class _Bound(Rating):
    """For Gaussian inputs and a known channel, whatever is sent."""

    def __init__(self, rate: Callable[[Realization, Network], Array], network: Network) -> None:
        self._rate, self._network = rate, network
        self.receiver, self.parts = None, [None, rate.__name__, network.relays]

    def margin(self, channel: Realization, load: Load, finite: bool) -> Array:
        known = replace(channel, estimate=None, leakage=0.0, leakage_shape=None)
        return self._rate(known, self._network) - load.rate


def _cut_set(channel: Realization, network: Network) -> Array:
    return cut_set_rate(channel, network.by_relay, network.budget)


def _berger_tung(channel: Realization, network: Network) -> Array:
    k, bits = sample_covariance(channel), network.relays.bits
    noises = compression.berger_tung_noises(k, bits, network.by_relay)
    seen = (compression.with_noise(channel, noise) for noise in noises)
    return np.max([rates.margin(SCHEMES["ml"], x) for x in seen], axis=0)


def bounds_of(network: Network) -> dict[str, Rating]:
    """None for a network that is too large."""
    if len(network.by_relay) + network.channel.tx * network.uses_per_symbol > MOST_NODES:
        return {}
    return {"Berger–Tung": _Bound(_berger_tung, network), "cut-set": _Bound(_cut_set, network)}
