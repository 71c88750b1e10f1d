"""The 3GPP TR 38.901 channels, with groups of OFDM subcarriers as the fading blocks."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ifphy import channels
from ifphy._core.cautions import set_fields
from ifphy._core.checks import Array
from ifphy._core.clock import once
from ifphy._core.errors import InputError
from ifphy._core.registry import register
from ifphy.channels.grid import Grid, OnGrid
from ifphy.channels.tdl import Ofdm
from ifphy.interop import backend


@register("channel", "tdl")
@dataclass(eq=False)
class TDL(channels.TDL):
    """A tapped delay line of 3GPP. In a slot, it moves with its Doppler shift.

    This is `channels.TDL`, with one difference. On fading blocks, Sionna draws the models A to E
    with uncorrelated antennas, so that a seed keeps its meaning. Such a draw reseeds Sionna's
    global generator. For the nearly rank-one line of sight between real arrays, use `CDL`.

    Without a delay spread, all blocks are alike:

    >>> import numpy as np
    >>> from ifphy import interop
    >>> h = interop.TDL(tx=2, rx=4, blocks=3, delay_spread=0.0).draw(5, np.random.default_rng(0))
    >>> h.shape, np.allclose(h[:, 0], h[:, 2])
    ((5, 3, 4, 2), True)
    """

    _stored_as = "TDL"

    slow: ClassVar[bool] = True

    def _draw(self, frames: int, rng: np.random.Generator) -> Array:
        if self.model not in tuple("ABCDE") or set_fields(self, "tx_correlation", "rx_correlation"):
            return super()._draw(frames, rng)
        h = _drawn_by_sionna(self, False, frames, rng)
        if not self._shares_a_path():
            return h
        # A turn of each pair's whole response leaves the law of its scattered part as it is.
        return h * np.exp(2j * np.pi * rng.random((frames, 1, self.rx, self.tx)))

    def _shares_a_path(self) -> bool:
        """Sionna gives the line of sight one phase on all antennas."""
        return self.model in "DE" and self.tx * self.rx > 1


@register("channel", "cdl")
@dataclass(eq=False)
class CDL(Ofdm):
    """A clustered delay line on the uplink, between half-wavelength rows of isotropic antennas.

    These are Sionna's CDL channels of 3GPP TR 38.901. A fading block is a group of OFDM
    subcarriers, with the response at its centre. The models D and E are nearly of rank one.

    The sizes `tx`, `rx` and `blocks`, and the options for gains, interference and estimation, are
    as in `channels.Rayleigh`. `complex` must stay true. A draw reseeds Sionna's global generator.

    Args:
        model: "A" to "E", of which D and E have a line of sight.
        delay_spread: in seconds.
        carrier_frequency: in hertz. It has no effect, since nothing moves.
        subcarrier_spacing: in hertz.
        subcarriers: per block; neighbouring blocks lie this many subcarriers apart.

    >>> import numpy as np
    >>> from ifphy import interop
    >>> h = interop.CDL(tx=2, rx=4, blocks=3, model="C").draw(5, np.random.default_rng(0))
    >>> h.shape, np.iscomplexobj(h)
    ((5, 3, 4, 2), True)
    """

    _stored_as = "CDL"

    slow: ClassVar[bool] = True

    def _derive(self) -> None:
        super()._derive()
        backend.sionna()

    def _draw(self, frames: int, rng: np.random.Generator) -> Array:
        return _drawn_by_sionna(self, True, frames, rng)

    def sampled_by(self, grid: Grid) -> OnGrid:
        own = (self.blocks * self.subcarriers, self.subcarrier_spacing)
        if own != (grid.subcarriers, grid.spacing):
            raise InputError(
                f"the channel's blocks must span the slot; set blocks · subcarriers to "
                f"{grid.subcarriers}, and its subcarrier_spacing to {grid.spacing:g}"
            )
        return super().sampled_by(grid)


def _drawn_by_sionna(
    channel: Ofdm, clustered: bool, frames: int, rng: np.random.Generator
) -> Array:
    """The response at the centre of each group, (frames, blocks, rx, tx)."""
    settings = (channel.model, channel.delay_spread, channel.carrier_frequency)
    sampler = _sampler(clustered, *settings, channel.tx, channel.rx)
    with backend.seeded(rng):
        gains, delays = map(backend.array, sampler(frames, 1, 1.0))
    phases = np.exp(-2j * np.pi * delays[:, 0, 0, :, None].astype(float) * channel._centres())
    return np.einsum("frtp,fpb->fbrt", gains[:, 0, :, 0, :, :, 0], phases)


@once
def _sampler(
    clustered: bool, model: str, delay_spread: float, frequency: float, tx: int, rx: int
) -> Any:
    models = backend.sionna("channel.tr38901")
    if not clustered:
        return models.TDL(model, delay_spread, frequency, num_rx_ant=rx, num_tx_ant=tx)
    user, base = (
        models.AntennaArray(1, count, "single", "V", "omni", frequency) for count in (tx, rx)
    )
    return models.CDL(
        model, delay_spread, frequency, ut_array=user, bs_array=base, direction="uplink"
    )
