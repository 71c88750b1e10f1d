"""External interference: Y = HX + JV + Z (Zhan 2014, section VII)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.fields import Adjustable
from ifphy.channels.noise import gaussian


@dataclass(eq=False, kw_only=True)
class Interference(Adjustable):
    """Gaussian interferers, for a channel's `interference` (Zhan 2014, section VII).

    The receiver gets Y = H·X + J·V + Z. Each row of V is an interferer, whose power over that of
    the noise Z is the interference-to-noise ratio (INR). The receiver knows J, but not V.

    Args:
        inr_db: the INR in dB; or else
        alpha: the exponent in INR = SNR^alpha, from 0 to 1.
        j: the fixed matrix J, of shape (rx, dimensions); or else
        dimensions: the number of interferers, 1 by default. Each then comes from a unit vector
            that is drawn uniformly for every block.

    >>> import numpy as np
    >>> from ifphy import channels
    >>> channel = channels.Rayleigh(2, 2, interference=channels.Interference(inr_db=10))
    >>> drawn = channels.realize(channel, 20, 1, np.random.default_rng(0))
    >>> round(float((drawn.interference**2).sum() / drawn.noise_variance), 6)
    10.0
    """

    _stored_as = "Interference"

    inr_db: float | None = None
    alpha: float | None = None
    j: ArrayLike | None = None
    dimensions: int | None = None

    _RIVALS = ({"inr_db", "alpha"}, {"j", "dimensions"})

    def _derive(self) -> None:
        if (self.inr_db is None) == (self.alpha is None):
            raise InputError("interference needs a strength; give either inr_db or alpha")
        if self.alpha is None:
            checks.decibels("inr_db", self.inr_db)
        else:
            checks.number("alpha", self.alpha, 0, 1)
        if self.j is None:
            count = 1 if self.dimensions is None else self.dimensions
            self.dimensions = checks.integer("dimensions", count, 1, 256)
        elif self.dimensions is not None:
            raise InputError("j already fixes the number of interferers; drop dimensions")
        else:
            self.j = checks.finite("j", self.j)

    def check(self, rx: int, complex_link: bool) -> None:
        """Refuse a `j` that does not fit the channel."""
        if self.j is None:
            return
        shape = np.shape(self.j)
        if len(shape) != 2 or shape[0] != rx or not shape[1]:
            raise InputError(f"j has shape {shape}; give rx = {rx} rows, a column per interferer")
        checks.fits_link("j", self.j, complex_link)

    def draw(self, h: Array, snr: float, rng: np.random.Generator) -> Array:
        """Draw the interferers' directions, at their amplitude over the noise.

        Args:
            h: the channels (frames, blocks, rx, tx) to go with; only shape and type count.
            snr: the SNR as a power ratio, not in dB, for `alpha`.
            rng: the `numpy.random.Generator` to draw from.

        Returns:
            √INR·J, of shape (frames, blocks, rx, dimensions).
        """
        self._ready()
        self.check(h.shape[2], np.iscomplexobj(h))
        inr = checks.decibels("inr_db", self.inr_db) if self.alpha is None else snr**self.alpha
        if self.j is not None:
            j = np.tile(np.asarray(self.j, h.dtype), (*h.shape[:2], 1, 1))
        else:
            j = gaussian((*h.shape[:3], self.dimensions or 1), np.iscomplexobj(h), rng)
            j /= np.linalg.norm(j, axis=2, keepdims=True)
        return np.sqrt(inr) * j
