"""What is asked of a channel, and the options that all the built-in ones share."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.cautions import Use, no_effect, set_fields
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.fields import Adjustable
from ifphy._core.parts import Part, adopt
from ifphy._core.registry import is_built_in
from ifphy.channels import priors
from ifphy.channels.antennas import look_like_powers, per_antenna
from ifphy.channels.grid import Grid, InBlocks, OnGrid
from ifphy.channels.interference import Interference
from ifphy.channels.pilots import checked_pilots
from ifphy.channels.priors import Prior

MAX_ANTENNAS = 256
MAX_BLOCKS = 1024


class Channel(Part, Protocol):
    """The protocol of channels, which draw the matrices H in y = H·x + z.

    Derive your own from it. Give it `draw`, and those attributes that differ from the defaults.

    Attributes:
        tx: transmit antennas; 1 by default.
        rx: receive antennas; 1 by default.
        blocks: fading blocks in a frame, each with its own H; 1 by default.
        complex: whether the link is complex, with two real streams an antenna; False by default.
        interference: an `Interference`; None by default.
        estimation_error: as in `Rayleigh`; 0 by default.
        pilots: as in `Rayleigh`; None by default.
        estimator: as in `Rayleigh`; "lmmse" by default.
        revision: raise it when the algorithm changes, to keep earlier stored counts apart.

    >>> import numpy as np
    >>> from ifphy import channels
    >>> class Keyhole(channels.Channel):
    ...     tx = rx = 2
    ...     def draw(self, frames, rng):
    ...         arrival = rng.standard_normal((frames, 1, 2, 1))
    ...         return arrival * rng.standard_normal((frames, 1, 1, 2))
    >>> h = channels.realize(Keyhole(), 20, 3, np.random.default_rng(0)).h
    >>> h.shape, np.allclose(np.linalg.det(h), 0)
    ((3, 1, 2, 2), True)
    """

    tx: int = 1
    rx: int = 1
    blocks: int = 1
    complex: bool = False
    interference: Interference | None = None
    estimation_error: float = 0.0
    pilots: int | None = None
    estimator: str = "lmmse"
    slow: ClassVar[bool] = False
    """Whether draws are so costly that an outage curve should take just those of the frames."""

    def draw(self, frames: int, rng: np.random.Generator) -> Array:
        """Draw the channel of each frame.

        Args:
            frames: how many to draw.
            rng: the `numpy.random.Generator` to draw from.

        Returns:
            Real or complex matrices H, of shape (frames, blocks, rx, tx).
        """
        raise InputError(f"{type(self).__name__} has no draw method; give it one")

    def prior(self) -> Prior:
        """Return the mean and covariance of H for the "lmmse" estimator, as learnt from draws."""
        return priors.learnt_from_draws(self, np.ones((self.rx, self.tx)))

    def sampled_by(self, grid: Grid) -> OnGrid:
        """Return it as the slots of OFDM sample it."""
        return InBlocks(self, grid)


def as_channel(channel: Any) -> Channel:
    """Return the whole channel that an object stands for."""
    required = ("draw", "tx", "rx", "blocks", "complex")
    return adopt("channel", channel, Channel, required, "channels.Rayleigh()")


@dataclass(eq=False)
class Model(Adjustable, Channel):
    """The options that every built-in channel takes. Any field may be set again later.

    This class is not public, so `Rayleigh` repeats these words for the manual.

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
    """

    _: KW_ONLY
    gains_db: ArrayLike | None = None
    path_loss_db: ArrayLike | None = None
    interference: Interference | None = None
    estimation_error: float = 0.0
    pilots: int | None = None
    estimator: str = "lmmse"

    def _derive(self: Any) -> None:
        self.tx = checks.integer("tx", self.tx, 1, MAX_ANTENNAS)
        self.rx = checks.integer("rx", self.rx, 1, MAX_ANTENNAS)
        self.blocks = checks.integer("blocks", self.blocks, 1, MAX_BLOCKS)
        self.complex = checks.flag("complex", self.complex)
        checks.number("estimation_error", self.estimation_error, 0, 1e6)
        checked_pilots(self)
        self.gains_db = per_antenna("gains_db", self.gains_db, f"tx = {self.tx} gains", self.tx)
        losses = f"rx = {self.rx} losses"
        self.path_loss_db = per_antenna("path_loss_db", self.path_loss_db, losses, self.rx)
        if self.interference is not None:
            checks.offers("interference", self.interference, "draw", "channels.Interference(...)")
            self.interference.check(self.rx, self.complex)

    def _doubts(self) -> list[str]:
        found = no_effect([] if self.pilots else set_fields(self, "estimator"), "without pilots")
        for name in ("gains_db", "path_loss_db"):
            if look_like_powers(getattr(self, name)):
                found.append(f"{name} looks like powers, but is in dB; give 10·log10 of each")
        if self.estimation_error and self.estimation_error > self._mean_power():
            found.append(
                f"estimation_error = {self.estimation_error:g} exceeds the power of the channel "
                "itself; it is a variance, so write 0.01 for -20 dB"
            )
        return found

    def cautions(self, use: Use) -> list[str]:
        """See `Part`."""
        if use.downlink or use.relayed or not np.any(self.path_loss_db):
            return []
        return [
            "path_loss_db on an uplink weakens the base station's own antennas; for users who "
            "are far away, give each transmit antenna a negative gains_db"
        ]

    def _mean_power(self) -> float:
        """That of an entry of H."""
        return float(np.mean(self._amplitudes() ** 2))

    def draw(self, frames: int, rng: np.random.Generator) -> Array:
        """Draw the channel of each frame.

        Args:
            frames: how many to draw.
            rng: the `numpy.random.Generator` to draw from.

        Returns:
            H of shape (frames, blocks, rx, tx), with gains and path losses applied.
        """
        self._ready()
        h = self._draw(frames, rng)
        return h if self.gains_db is None and self.path_loss_db is None else h * self._amplitudes()

    def prior(self) -> Prior:
        """Return the statistics of H that the "lmmse" estimator knows."""
        self._ready()
        # A user's subclass may draw by another law than the one that it inherits.
        return self._prior() if is_built_in(type(self)) else Model._prior(self)

    def _prior(self) -> Prior:
        return priors.learnt_from_draws(self, self._amplitudes() ** 2)

    def _amplitudes(self) -> Array:
        """What gains and path losses multiply each entry by, (rx, tx)."""
        return np.outer(*self._antenna_amplitudes())

    def _antenna_amplitudes(self) -> tuple[Array, Array]:
        losses = np.zeros(self.rx) if self.path_loss_db is None else np.asarray(self.path_loss_db)
        gains = np.zeros(self.tx) if self.gains_db is None else np.asarray(self.gains_db)
        return 10 ** (-losses / 20), 10 ** (gains / 20)

    def _draw(self, frames: int, rng: np.random.Generator) -> Array:
        raise NotImplementedError
