"""A channel together with the precoder that feeds it and the front end that follows it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ifphy._core import checks
from ifphy._core.cautions import Use
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.mixing import mix
from ifphy._core.own.guests import cautions_of
from ifphy._core.parts import adopt
from ifphy.channels import Channel, Realization
from ifphy.channels.base import as_channel
from ifphy.channels.pilots import checked_pilots
from ifphy.channels.realization import (
    axes_of,
    diagonal,
    known_covariance,
    realize_behind,
)
from ifphy.phy import FrontEnd, Precoder
from ifphy.phy.front_end import Sites, as_front_end


@dataclass(frozen=True, eq=False)
class Drawn:
    """The channels of some frames."""

    channel: Realization
    precoding: Array | None
    effective: Realization
    """The channel as the streams see it, with the precoder and the front end's noise."""
    later: tuple[Drawn, ...] = ()
    """Those of any further rounds."""

    def __getitem__(self, frames: slice | Array) -> Drawn:
        precoding = None if self.precoding is None else self.precoding[frames]
        later = tuple(drawn[frames] for drawn in self.later)
        return Drawn(self.channel[frames], precoding, self.effective[frames], later)

    def rounds(self) -> list[Realization]:
        """The effective channel of each."""
        return [drawn.effective for drawn in (self, *self.later)]


class Medium:
    """`blocks`, `rx` and `streams` are the real dimensions that the receiver deals with.

    With `reciprocal`, as on a downlink, the receive antennas send the pilots. `sites` are the real
    antennas that share a front end, and so many antennas are `estimating` the channel together; by
    default all do.
    """

    def __init__(
        self,
        channel: Channel,
        precoder: Precoder | None,
        front_end: FrontEnd | None = None,
        *,
        reciprocal: bool = False,
        sites: Sequence[Array | slice] = (slice(None),),
        estimating: int | None = None,
    ) -> None:
        self._estimating = estimating
        self.channel, self.precoder, self.reciprocal = as_channel(channel), precoder, reciprocal
        if precoder is not None:
            self.precoder = adopt("precoder", precoder, Precoder, ["precode"], "phy.Rotation()")
        self.front_end = front_end
        self.sites = None if front_end is None else Sites(as_front_end(front_end), sites)
        _, self.blocks, self.rx, self.streams = self.probe().effective.h.shape

    @property
    def uses_per_symbol(self) -> int:
        """The channel uses that a precoder spreads one symbol of each stream over."""
        return max(self.rx // (self.channel.rx * axes_of(self.channel.complex)), 1)

    @property
    def senders(self) -> int:
        """The antennas that users own. Over several channel uses, streams take them in turn."""
        axes, tx = axes_of(self.channel.complex), self.channel.tx
        count = self.streams if self.streams % axes else self.streams // axes
        return tx if self.uses_per_symbol > 1 and count % tx == 0 else count

    def channel_uses(self, symbols: int) -> int:
        """All that a frame takes, with so many symbols on each stream, and its pilots."""
        return symbols * self.uses_per_symbol + checked_pilots(self.channel) * self.channel.blocks

    def named_front_end(self) -> dict[str, FrontEnd]:
        """Its entry in the settings. Without one there is none, as in the stored identities."""
        return {} if self.front_end is None else {"front_end": self.front_end}

    def probe(self, frames: int = 1) -> Drawn:
        """Draw a few channels, to see what kind they are."""
        return self.draw(0, frames, np.random.default_rng(0))

    def made_of(self) -> list[Any]:
        given = (self.channel, self.precoder, self.sites and self.sites.front_end)
        return [part for part in given if part is not None]

    def cautions(self, parts: Iterable[Any], **sent: Any) -> list[str]:
        """What it and these other parts say of their settings; `sent` has the rest of a `Use`."""
        channel, probe = self.channel, self.probe().channel
        sizes = (channel.tx, channel.rx, self.streams, channel.blocks, self.blocks)
        disturbed = (probe.interference is not None, probe.estimate is not None)
        use = Use(*sizes, min(self.fading_blocks(), self.blocks), *disturbed, **sent)
        use = use._replace(downlink=self.reciprocal)
        asked = (part for part in (channel, self.precoder, *parts) if part is not None)
        found = [caution for part in asked for caution in cautions_of(part, use)]
        if self.sites is not None:  # to a front end, the link has only the antennas of its site
            rx = np.arange(channel.rx * axes_of(channel.complex))
            most = max(len(rx[own]) for own in self.sites.among(len(rx))) // axes_of(
                channel.complex
            )
            found += cautions_of(self.sites.front_end, use._replace(rx=most))
        return found

    def to_receiver(self, probe: Drawn) -> Realization:
        """The channel on which a receiver's scheme works."""
        return probe.effective

    def check_streams(self, drawn: Drawn, link: str) -> None:
        """Refuse a channel that has been changed so that a link's words no longer fit."""
        if drawn.effective.h.shape[3] != self.streams:
            raise InputError(f"the link's number of streams has changed; make a new {link}")

    def carry(self, drawn: Drawn, x: Array, rng: np.random.Generator) -> Array:
        """From the streams' points to the samples that the receiver gets."""
        y = drawn.channel.propagate(x if drawn.precoding is None else mix(drawn.precoding, x), rng)
        if self.sites is None:
            return y
        return self.sites.convert_frames(y, known_covariance(drawn.effective), dither_for(y, rng))

    def fading_blocks(self) -> int:
        """The number of blocks, if they fade apart from each other; else 1."""
        h = self.probe(8).channel.h
        return h.shape[1] if (h != h[:1]).any() and (h != h[:, :1]).any() else 1

    def draw(self, snr_db: float, frames: int, rng: np.random.Generator) -> Drawn:
        """Draw channels, precode them, and ask the front end for its noise."""
        drawn = self._precoded(snr_db, frames, rng)
        if self.sites is None:
            return drawn
        added = diagonal(np.sqrt(self.sites.noise(known_covariance(drawn.effective))))
        analog = replace(drawn.channel, added_noise=None)  # its samples are really converted
        return Drawn(analog, drawn.precoding, replace(drawn.effective, added_noise=added))

    def _precoded(self, snr_db: float, frames: int, rng: np.random.Generator) -> Drawn:
        pilots = (self.reciprocal, self._estimating)
        realization = realize_behind(self.sites, self.channel, snr_db, frames, rng, *pilots)
        if self.precoder is None:
            return Drawn(realization, None, realization)
        precoded = self.precoder.precode(realization, rng)
        if not (isinstance(precoded, tuple | list) and len(precoded) == 2):
            raise InputError(
                "the precoder must return the realization and its matrices; return both"
            )
        realization, u = precoded
        u = checks.matrices("the precoder's matrix", u, axes=4)
        if u.shape[:3] != (*realization.h.shape[:2], realization.h.shape[3]):
            raise InputError(
                f"the precoder gave shape {u.shape}; give (frames, blocks, tx, streams)"
            )
        return Drawn(realization, u, realization.after(u))


def dither_for(y: Array, rng: np.random.Generator) -> Array:
    """A front end's random numbers for these samples."""
    return rng.random(y.shape, np.float32) - np.float32(0.5)


def check_fit(n: int, blocks: int) -> None:
    """Refuse a codeword that cannot be cut into equal fading blocks."""
    if n % blocks:
        raise InputError(
            f"n = {n} does not fit the channel's {blocks} blocks; use a multiple of {blocks}, "
            f"such as {n + -n % blocks}"
        )
