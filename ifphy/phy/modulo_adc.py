"""The modulo converter, unwrapped by integer forcing; see `quantizer`."""

from dataclasses import dataclass

import numpy as np

from ifphy._core import checks
from ifphy._core.cautions import Use
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.registry import register
from ifphy.lattice.reduction import MAX_DIMENSION, lll
from ifphy.phy.adc import MAX_BITS
from ifphy.phy.front_end import FrontEnd
from ifphy.phy.quantizer import Quantizer, room_of, wrapping
from ifphy.theory.relays.compression import least_distortion

_SAFE_LOADING = 4


@register("front_end", "modulo-adc")
@dataclass(frozen=True)
class ModuloAdc(FrontEnd):
    """A converter that wraps instead of clipping, and is unwrapped by integer forcing.

    It follows Ordentlich, Tabak, Hanumolu, Singer and Wornell 2018. In each block all antennas
    share one step: the finest found at which enough integer combinations of them stay in range.
    It pays where the antennas are correlated, as when they outnumber the streams.

    Args:
        bits: per real sample, from 2 to 16.
        loading: the range on either side of zero, in standard deviations of the widest
            combination. A sample beyond it is unwrapped wrongly; the reported noise omits that.

    Two antennas that hear one stream, at 60 dB:

    >>> import numpy as np
    >>> from ifphy import phy
    >>> covariance = (np.outer([1, 0.618], [1, 0.618]) + 1e-6 * np.eye(2))[None, None]
    >>> noises = [part.noise(covariance).max() for part in (phy.Adc(5), phy.ModuloAdc(5))]
    >>> (10 * np.log10(noises)).round().tolist()
    [-25.0, -40.0]
    """

    bits: int
    loading: float = 5.0

    def __post_init__(self) -> None:
        checks.integer("bits", self.bits, 1, MAX_BITS)
        checks.number("loading", self.loading, 0.1, 100)
        if self.bits < 2 or room_of(2**self.bits, self.loading) <= 1:
            raise InputError(
                f"bits = {self.bits} at loading = {self.loading:g} leaves no room for a signal "
                "beside the rounding; raise bits, or lower loading"
            )

    def noise(self, covariance: Array) -> Array:
        return self._quantizer(covariance).noise.reshape(covariance.shape[:3])

    def convert(self, y: Array, covariance: Array, dither: Array) -> Array:
        quantizer = self._quantizer(covariance)
        samples, dither = (np.reshape(x, (-1, *y.shape[2:])) for x in (y, dither))
        return quantizer.restore(quantizer.indices(samples, dither), dither).reshape(y.shape)

    def cautions(self, use: Use) -> list[str]:
        found = []
        if use.rx == 1:
            found.append('modulo-adc has no other antenna to unwrap by; "adc" adds less noise')
        if self.loading < _SAFE_LOADING:
            found.append(
                f"at loading = {self.loading:g} unwrapping often fails, which neither receivers "
                f"nor outage curves reckon with; use at least {_SAFE_LOADING}"
            )
        return found

    def _quantizer(self, covariance: Array) -> Quantizer:
        if (rx := covariance.shape[2]) > MAX_DIMENSION:
            raise InputError(
                f"modulo-adc unwraps up to {MAX_DIMENSION} real antennas, not {rx}; lower rx, or "
                'use "adc"'
            )
        room = room_of(2**self.bits, self.loading)
        noise, a = least_distortion(covariance.reshape(-1, rx, rx), room, lll)
        return wrapping(2**self.bits, np.repeat(noise[:, None], rx, axis=1), a)
