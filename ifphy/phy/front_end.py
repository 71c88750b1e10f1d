"""What is asked of a front end, and how a link asks it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.parts import Part, adopt


class FrontEnd(Part, Protocol):
    """The protocol of a front end, which the received samples pass before a receiver sees them.

    It needs `noise` and `convert`. Pass one to a link as `front_end`. Both get the covariance of
    the samples as far as a receiver knows it: each antenna's power is measured, and their
    correlation follows from the known channel. During pilots, it is diagonal.

    This one adds uniform noise 20 dB below each antenna's power:

    >>> import numpy as np
    >>> import ifphy
    >>> from ifphy import channels, phy
    >>> class Hiss(phy.FrontEnd):
    ...     def noise(self, covariance):
    ...         return np.diagonal(covariance, axis1=2, axis2=3) / 100
    ...     def convert(self, y, covariance, dither):
    ...         return y + np.sqrt(12 * self.noise(covariance))[..., None] * dither
    >>> (point,) = ifphy.outage(channels.Fixed([[1]]), ["ml"], 90, front_end=Hiss(), draws=1,
    ...                         workers=1)
    >>> round(point.ergodic_rate, 3)  # ½ log₂ 101
    3.329
    """

    def noise(self, covariance: Array) -> Array:
        """Report the noise that `convert` adds, which receivers and rate formulas reckon with.

        Args:
            covariance: that of the samples, (frames, blocks, rx, rx). On a complex link, rx counts
                the real parts and then the imaginary ones.

        Returns:
            Its variance on each antenna, (frames, blocks, rx).
        """
        raise InputError(f"{type(self).__name__} has no noise method; give it one")

    def convert(self, y: Array, covariance: Array, dither: Array) -> Array:
        """Turn the samples at the antennas into those that the receiver gets.

        Args:
            y: real samples (frames, blocks, rx, uses).
            covariance: as in `noise`.
            dither: independent numbers of the shape of `y`, uniform between -½ and ½. They are
                its only source of randomness, so that a frame can be replayed.

        Returns:
            y plus noise, in the same shape. Any gain must be undone.
        """
        raise InputError(f"{type(self).__name__} has no convert method; give it one")


def as_front_end(front_end: Any) -> FrontEnd:
    """Return the whole front end that an object stands for."""
    if isinstance(front_end, type):
        raise InputError(f"front_end is the class {front_end.__name__}; call it, to make one")
    return adopt("front_end", front_end, FrontEnd, ("noise", "convert"), "phy.Adc(bits=4)")


@dataclass(frozen=True, eq=False)
class Sites:
    """A front end at each place that has antennas. None learns anything of another's."""

    front_end: FrontEnd
    antennas: Sequence[Array | slice] = (slice(None),)
    """The real antennas of each place."""

    def among(self, rx: int) -> list[Any]:
        """Pilots pass one channel use at a time, where a precoder may join several."""
        return [own if isinstance(own, slice) else own[own < rx] for own in self.antennas]

    def noise(self, covariance: Array) -> Array:
        """See `FrontEnd`."""
        noise = np.empty(covariance.shape[:3])
        for own in self.among(covariance.shape[2]):
            local = covariance[:, :, own][..., own]
            noise[:, :, own] = _checked("noise", self.front_end.noise(local), local.shape[:3])
        if (noise < 0).any():
            raise InputError("the front end's noise is negative; return variances")
        return noise

    def convert(self, y: Array, covariance: Array, dither: Array) -> Array:
        """See `FrontEnd`."""
        converted = np.empty_like(y)
        for own in self.among(y.shape[2]):
            samples, local = y[:, :, own], covariance[:, :, own][..., own]
            found = self.front_end.convert(samples, local, dither[:, :, own])
            converted[:, :, own] = _checked("convert", found, samples.shape)
        return converted

    def convert_frames(self, y: Array, covariance: Array, dither: Array) -> Array:
        """The same for `y` and `dither` of shape (frames, rx, n), whose blocks follow in turn."""
        split = (*y.shape[:2], covariance.shape[1], -1)
        samples, dither = (x.reshape(split).swapaxes(1, 2) for x in (y, dither))
        return self.convert(samples, covariance, dither).swapaxes(1, 2).reshape(y.shape)


def _checked(method: str, found: Any, shape: tuple[int, ...]) -> Array:
    values = checks.finite(f"what the front end's {method} returns", found)
    if values.shape != shape or np.iscomplexobj(values):
        raise InputError(
            f"the front end's {method} gave {values.dtype} of shape {values.shape}; return real "
            f"numbers of shape {shape}"
        )
    return values
