"""Channel models: each draws the matrices H of a batch of frames."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.cautions import no_effect, set_fields
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.registry import register
from ifphy._core.sharing import shared
from ifphy.channels import priors
from ifphy.channels.antennas import correlation_root
from ifphy.channels.base import Model
from ifphy.channels.noise import gaussian
from ifphy.channels.priors import Prior


@register("channel", "awgn")
@dataclass(eq=False)
class AWGN(Model):
    """No fading: H is the identity.

    What remains is additive white Gaussian noise (AWGN), y = x + z, with rx = tx. The arguments
    mean what they do in `Rayleigh`.

    >>> import numpy as np
    >>> from ifphy import channels
    >>> channels.AWGN(tx=2, gains_db=[0, 20]).draw(1, np.random.default_rng(0)).tolist()
    [[[[1.0, 0.0], [0.0, 10.0]]]]
    """

    _stored_as = "AWGN"

    tx: int = 1
    blocks: int = 1
    complex: bool = False
    rx: int = field(init=False, repr=False)

    def _derive(self) -> None:
        self.rx = self.tx
        super()._derive()

    def _draw(self, frames: int, rng: np.random.Generator) -> Array:
        h = np.eye(self.tx, dtype=complex if self.complex else float)
        return np.tile(h, (frames, self.blocks, 1, 1))

    def _prior(self) -> Prior:
        return priors.power_alone(self._amplitudes() ** 2 / self.tx)


@dataclass(eq=False)
class Fixed(Model):
    """The same matrix in every frame.

    The shape of `h` sets `blocks`, `rx` and `tx`. The link is complex if `h` is, or if `complex`
    says so. The other arguments are those of `Rayleigh`.

    Args:
        h: (rx, tx) or (blocks, rx, tx).

    >>> import numpy as np
    >>> from ifphy import channels
    >>> channel = channels.Fixed([[2, 1], [1, 1]])
    >>> h = channel.draw(5, np.random.default_rng(0))
    >>> h.shape, h[4, 0].tolist()
    ((5, 1, 2, 2), [[2.0, 1.0], [1.0, 1.0]])
    """

    _stored_as = "Fixed"

    h: ArrayLike
    complex: bool = False
    tx: int = field(init=False, repr=False)
    rx: int = field(init=False, repr=False)
    blocks: int = field(init=False, repr=False)

    _widened = np.array([])  # h, if it was made complex

    def _derive(self) -> None:
        h = channel_matrices(self.h)
        if h.ndim > 3:
            raise InputError(f"h has shape {h.shape}; give (rx, tx) or (blocks, rx, tx)")
        if self.h is self._widened and not h.imag.any():
            h = h.real  # it was only made complex to suit the link
        self.complex = checks.flag("complex", self.complex) or np.iscomplexobj(h)
        self.h = h.astype(complex if self.complex else float)
        self._widened = np.array([]) if np.iscomplexobj(h) else self.h
        self.blocks, self.rx, self.tx = h.shape
        super()._derive()

    def _draw(self, frames: int, rng: np.random.Generator) -> Array:
        h = np.asarray(self.h, complex if self.complex else float)
        return np.tile(h, (frames, 1, 1, 1))

    def _prior(self) -> Prior:
        return priors.power_alone(self._amplitudes() ** 2 * np.mean(np.abs(self.h) ** 2))

    def _mean_power(self) -> float:
        return super()._mean_power() * float(np.mean(np.abs(self.h) ** 2))


@register("channel", "rayleigh")
@dataclass(eq=False)
class Rayleigh(Model):
    """Block fading: Gaussian entries of unit variance, independent from block to block.

    H = √Rr·G·√Rtᵀ, where G has independent entries, and Rr and Rt are the correlation matrices of
    the receive and transmit antennas. Any field may be set again later.

    The receiver knows H, unless there is an `estimation_error` or `pilots`. The estimators are
    linear minimum mean square error ("lmmse") and least squares ("ls").

    Args:
        tx: transmit antennas, up to 256.
        rx: receive antennas, up to 256.
        blocks: fading blocks in a frame, up to 1024.
        complex: whether the link is complex, with two real streams an antenna.
        gains_db: the power gain of each transmit antenna, for users of unequal strength.
        path_loss_db: the power loss of each receive antenna, so on a downlink of each user. It
            weakens the signal, but neither noise nor interference.
        interference: signals from outside, whose directions the receiver knows.
        estimation_error: the variance of the Gaussian error on each entry of H as the receiver
            knows it. Or else
        pilots: the channel uses in each block that carry orthogonal pilots, from which H is
            estimated. At least tx, or on a downlink rx; 0 leaves H known.
        estimator: for pilots, "lmmse", which knows the channel's statistics, or "ls".
        tx_correlation: in the Kronecker model, a matrix, or a number ρ for the matrix `ρ^|i - j|`.
        rx_correlation: the same for the receive antennas.

    >>> import numpy as np
    >>> from ifphy import channels
    >>> h = channels.Rayleigh(tx=2, rx=3, blocks=4).draw(1000, np.random.default_rng(1))
    >>> h.shape, round(float(h.var()), 1)
    ((1000, 4, 3, 2), 1.0)
    """

    _stored_as = "Rayleigh"

    tx: int = 1
    rx: int = 1
    blocks: int = 1
    complex: bool = False
    _: KW_ONLY
    tx_correlation: ArrayLike = 0.0
    rx_correlation: ArrayLike = 0.0

    def _derive(self) -> None:
        super()._derive()
        self._roots()

    def _doubts(self) -> list[str]:
        sizes = {"tx_correlation": self.tx, "rx_correlation": self.rx}
        alone = [name for name in set_fields(self, *sizes) if sizes[name] == 1]
        return super()._doubts() + no_effect(alone, "on one antenna")

    def _draw(self, frames: int, rng: np.random.Generator) -> Array:
        return self._scattered(frames, self.blocks, rng)

    def _prior(self) -> Prior:
        covariances = []
        for root, amplitudes in zip(self._roots(), self._antenna_amplitudes(), strict=True):
            factor = np.diag(amplitudes) if root is None else amplitudes[:, None] * root
            covariances.append(factor @ factor.conj().T)
        return priors.kronecker(np.zeros((1, self.rx, self.tx)), np.eye(1), *covariances)

    def _scattered(self, frames: int, count: int, rng: np.random.Generator) -> Array:
        """Independent matrices with the antennas' correlation, (frames, count, rx, tx)."""
        return self._correlated(gaussian((frames, count, self.rx, self.tx), self.complex, rng))

    def _correlated(self, h: Array) -> Array:
        left, right = self._roots()
        h = h if left is None else left @ h
        return h if right is None else h @ right.T

    def _roots(self) -> tuple[Array | None, Array | None]:
        """Not kept, because a correlation matrix can also be changed in place."""
        return (
            correlation_root("rx_correlation", self.rx_correlation, self.rx, self.complex),
            correlation_root("tx_correlation", self.tx_correlation, self.tx, self.complex),
        )


@register("channel", "rician")
@dataclass(eq=False)
class Rician(Rayleigh):
    """Rayleigh fading plus a fixed path with `k_factor` times its power.

    H = (√K·L + G) / √(1 + K), where L is the fixed path and G is drawn as by `Rayleigh`, whose
    arguments it also takes.

    Args:
        k_factor: K, a power ratio, not in dB.
        line_of_sight: that path's (rx, tx) matrix, all ones by default. It is scaled so that the
            entries of H keep unit mean power.

    >>> import numpy as np
    >>> from ifphy import channels
    >>> h = channels.Rician(k_factor=9).draw(10_000, np.random.default_rng(0))
    >>> round(float(h.mean() ** 2), 1), round(float(h.var()), 1)
    (0.9, 0.1)
    """

    _stored_as = "Rician"

    _: KW_ONLY
    k_factor: float
    line_of_sight: ArrayLike | None = None

    def _derive(self) -> None:
        super()._derive()
        checks.number("k_factor", self.k_factor, 0, 1e12)
        self._path()

    def _doubts(self) -> list[str]:
        unused = [] if self.k_factor else set_fields(self, "line_of_sight")
        return super()._doubts() + no_effect(unused, "at k_factor = 0, which is not in dB")

    def _draw(self, frames: int, rng: np.random.Generator) -> Array:
        h = np.sqrt(self.k_factor) * self._path() + super()._draw(frames, rng)
        return h / np.sqrt(1 + self.k_factor)

    def _prior(self) -> Prior:
        scattered, share = super()._prior(), 1 / (1 + self.k_factor)
        mean = np.sqrt(self.k_factor * share) * self._path() * self._amplitudes()
        return Prior(mean[None], scattered.bases, scattered.powers * share)

    def _path(self) -> Array:
        given = np.ones((self.rx, self.tx)) if self.line_of_sight is None else self.line_of_sight
        path = checks.finite("line_of_sight", given)
        if path.shape != (self.rx, self.tx) or not path.any():
            raise InputError(f"line_of_sight must be a non-zero {self.rx} × {self.tx} matrix")
        checks.fits_link("line_of_sight", path, self.complex)
        return path / np.sqrt(np.mean(np.abs(path) ** 2))


@shared
def channel_matrices(h: ArrayLike) -> Array:
    """Return `h` as (..., blocks, rx, tx); a single matrix is one block."""
    matrices = checks.finite("h", h)
    if matrices.ndim < 2 or 0 in matrices.shape[-3:]:
        raise InputError(f"h has shape {matrices.shape}; give (rx, tx) or (blocks, rx, tx)")
    if np.abs(matrices).max(initial=0) > 1e12:
        raise InputError("h has entries above 1e12; scale it down and raise snr_db")
    return matrices[None] if matrices.ndim == 2 else matrices
