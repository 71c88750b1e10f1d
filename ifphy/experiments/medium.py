"""A channel together with the precoder that feeds it."""

from dataclasses import dataclass

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.channels import Channel, Realization, realize
from ifphy.phy import Precoder


@dataclass(frozen=True, eq=False)
class Drawn:
    """The channels of some frames."""

    channel: Realization
    precoding: Array | None
    effective: Realization
    """The channel as the streams see it, precoder included."""

    def __getitem__(self, frames: slice | Array) -> "Drawn":
        precoding = None if self.precoding is None else self.precoding[frames]
        return Drawn(self.channel[frames], precoding, self.effective[frames])


class Medium:
    """`blocks`, `rx` and `streams` are the real dimensions that the receiver deals with."""

    def __init__(self, channel: Channel, precoder: Precoder | None) -> None:
        for name in ("draw", "tx", "rx", "blocks", "complex"):
            checks.offers("channel", channel, name, f"one with {name}, such as channels.Rayleigh()")
        if precoder is not None:
            checks.offers("precoder", precoder, "precode", "a precoder, such as phy.Rotation()")
        self.channel, self.precoder = channel, precoder
        _, self.blocks, self.rx, self.streams = self.draw(
            0, 1, np.random.default_rng(0)
        ).effective.h.shape

    def draw(self, snr_db: float, frames: int, rng: np.random.Generator) -> Drawn:
        """Draw channels and precode them."""
        realization = realize(self.channel, snr_db, frames, rng)
        if self.precoder is None:
            return Drawn(realization, None, realization)
        realization, u = self.precoder.precode(realization, rng)
        u = checks.matrices("the precoder's matrix", u, axes=4)
        if u.shape[:3] != (*realization.h.shape[:2], realization.h.shape[3]):
            raise InputError(
                f"the precoder gave shape {u.shape}; give (frames, blocks, tx, streams)"
            )
        return Drawn(realization, u, realization.after(u))
