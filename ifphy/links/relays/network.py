"""Where the antennas stand, what the fronthaul carries, and what each relay gets to see."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ifphy._core import checks, keys
from ifphy._core.checks import Array
from ifphy._core.errors import InputError, located
from ifphy.channels import Channel, Realization
from ifphy.channels.base import as_channel
from ifphy.channels.realization import known_covariance
from ifphy.links.medium import Medium
from ifphy.phy import PAM, FrontEnd, Precoder
from ifphy.receivers import Observation

MAX_FRONTHAUL = 10_000
DITHER_STEPS = 256
NO_LIMIT = "the finite-length limit is that of antennas in one place, without a fronthaul; drop n"


@dataclass(frozen=True)
class Relays:
    fronthaul: float
    """The bits that each relay sends on, for each real dimension of a channel use."""
    antennas: int = 1

    def __post_init__(self) -> None:
        checks.number("fronthaul", self.fronthaul, 0, MAX_FRONTHAUL)
        checks.integer("antennas", self.antennas, 1)

    @property
    def bits(self) -> float:
        """For each real sample."""
        return self.fronthaul / self.antennas


def relays_of(table: Mapping[str, Any] | None) -> Relays:
    if not table:
        raise InputError("relays is missing; give relays = { antennas = 1, fronthaul = 4.0 }, say")
    with located("relays"):
        return Relays(**keys.checked(Relays, keys.as_table(table)))


class Network(Medium):
    """Each relay has the next few receive antennas, with its own front end and estimator."""

    def __init__(
        self,
        relays: Relays,
        channel: Channel,
        precoder: Precoder | None,
        front_end: FrontEnd | None,
    ) -> None:
        self.relays, size, rx = relays, relays.antennas, as_channel(channel).rx
        if rx % size:
            raise InputError(
                f"relays: the channel's rx = {rx} counts the antennas of all relays, and is no "
                f"multiple of antennas = {size}; change one"
            )
        real = np.arange(Medium(channel, precoder).rx).reshape(-1, rx // size, size)
        self.by_relay = real.swapaxes(0, 1).reshape(rx // size, -1)
        """The real antennas (relays, each), over all channel uses that a precoder joins."""
        self.dimensions = len(real)
        self.budget = relays.fronthaul * self.dimensions
        """The bits that a relay sends on, for each symbol of a stream."""
        super().__init__(channel, precoder, front_end, sites=list(self.by_relay), estimating=size)

    def cautions(self, parts: Iterable[Any], **sent: Any) -> list[str]:
        return super().cautions(parts, relayed=True, **sent)

    def equations(self, bits: float) -> int:
        """How many cross a fronthaul, at so many bits for each symbol of a stream."""
        return int(self.budget / bits + 1e-9)

    def local(self, channel: Realization) -> Realization:
        """An entry for each frame and relay."""

        def rows(x: Array | None) -> Any:
            return None if x is None else _stacked(x[:, :, self.by_relay])

        names, shape = ("h", "interference", "estimate", "added_noise"), channel.leakage_shape
        if shape is not None:
            shape = shape[:, :, self.by_relay[..., None], self.by_relay[:, None]]
            shape = _stacked(np.broadcast_to(shape, (len(channel), *shape.shape[1:])))
        return replace(
            channel, leakage_shape=shape, **{x: rows(getattr(channel, x)) for x in names}
        )


def _stacked(x: Array) -> Array:
    """From (frames, blocks, relays, ...) to (frames · relays, blocks, ...)."""
    return np.ascontiguousarray(x.swapaxes(1, 2)).reshape(-1, x.shape[1], *x.shape[3:])


def sample_covariance(channel: Realization) -> Array:
    """That of the samples behind any front end, as far as it is known."""
    k, added = known_covariance(channel), channel.added_noise
    return k if added is None else k + added @ added.mT


@dataclass(frozen=True, eq=False)
class Heard:
    """The samples `y` at all relays, unwhitened, with what is known beside them."""

    y: Array
    known: Realization
    """Its `h` is any estimate."""
    covariance: Array
    dither: Array
    pam: PAM
    quantizer_dither: Array
    """Integers below `DITHER_STEPS`, one for each sample."""

    def at_relays(self, network: Network) -> Observation:
        """An entry for each frame and relay, which holds nothing of another relay's."""
        y = self.y[:, network.by_relay].reshape(-1, network.by_relay.shape[1], self.y.shape[2])
        dither = np.repeat(self.dither, len(network.by_relay), axis=0)
        return Observation.of(y, network.local(self.known), dither, self.pam)

    def __getitem__(self, frames: slice | Array) -> Heard:
        return replace(self, **{name: x[frames] for name, x in vars(self).items() if name != "pam"})
