"""3GPP's tapped delay lines (TDL), as OFDM sees them: on fading blocks, or moving on a grid."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ifphy._core import checks
from ifphy._core.cautions import Use, no_effect, set_fields
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.channels.base import Model
from ifphy.channels.grid import Course, Grid, OnGrid, Statistics, factor, planar, spread
from ifphy.channels.models import Rayleigh
from ifphy.channels.priors import Prior
from ifphy.channels.profiles import PROFILES

_NARROWEST_HZ = 1e3
_SHORTEST_SPREAD, _LONGEST_SPREAD = 1e-10, 2e-5  # seconds; TR 38.901 has 1e-8 to 1e-6
_SIGHT_DOPPLER = 0.7  # of the largest shift (TR 38.901, section 7.7.2)
_MOST_TONES = 512  # exact over 150 periods of the Doppler shift


@dataclass(eq=False)
class Ofdm(Model):
    """A 3GPP channel whose fading blocks are groups of subcarriers."""

    tx: int = 1
    rx: int = 1
    blocks: int = 1
    complex: bool = True
    _: KW_ONLY
    model: str = "A"
    delay_spread: float = 300e-9
    carrier_frequency: float = 3.5e9
    subcarrier_spacing: float = 30e3
    subcarriers: int = 12

    _MODELS: ClassVar[Sequence[str]] = "ABCDE"

    def _derive(self) -> None:
        super()._derive()
        if not self.complex:
            raise InputError("3GPP channels are complex; drop complex")
        checks.choice("model", self.model, self._MODELS)
        checks.number("delay_spread", self.delay_spread, 0, 1e-3)
        checks.number("carrier_frequency", self.carrier_frequency, 1e6, 1e12)
        checks.number("subcarrier_spacing", self.subcarrier_spacing, 1, 1e9)
        checks.integer("subcarriers", self.subcarriers, 1)

    def _doubts(self) -> list[str]:
        found, spacing = super()._doubts(), self.subcarrier_spacing
        if spacing < _NARROWEST_HZ:
            found.append(
                f"subcarrier_spacing = {spacing:g} is in hertz, which makes the channel flat; "
                f"write {spacing:g}e3 for kilohertz"
            )
        if self.delay_spread and not _SHORTEST_SPREAD <= self.delay_spread <= _LONGEST_SPREAD:
            found.append(
                f"delay_spread = {self.delay_spread:g} is in seconds, and far from any real "
                "channel's; write 300e-9 for 300 ns"
            )
        in_hertz = "where shifts are in hertz, and antennas half a wavelength apart"
        return found + no_effect(set_fields(self, "carrier_frequency"), in_hertz)

    def cautions(self, use: Use) -> list[str]:
        """See `Part`."""
        found, grid = super().cautions(use), ("subcarrier_spacing", "subcarriers")
        if use.on_grid:
            return found
        if self.blocks == 1:
            flat = set_fields(self, "delay_spread", *grid)
            return found + no_effect(flat, "on one block, which is flat", "set blocks")
        idle = [] if self.delay_spread else set_fields(self, *grid)
        return found + no_effect(idle, "without a delay spread")

    def _centres(self) -> Array:
        """The frequency of each block."""
        places = np.arange(self.blocks) - (self.blocks - 1) / 2
        return places * self.subcarriers * self.subcarrier_spacing


@dataclass(eq=False)
class TDL(Ofdm, Rayleigh):
    """A tapped delay line of 3GPP TR 38.901 or TS 38.104, with Doppler and antenna correlation.

    On a `PuschLink` it differs on every resource element, and goes on from slot to slot. Each tap
    is a Gaussian process with Jakes's spectrum. On other links, a fading block is a group of
    subcarriers with the response at its centre, and every frame is a new draw. In the models D and
    E, each pair of antennas has its own phase on the line of sight.

    The sizes, correlations, gains and interference are as in `Rayleigh`. `complex` must stay true.

    Args:
        model: "A" to "E", of which D and E have a line of sight; or "A30", "B100" or "C300", whose
            delays are fixed.
        delay_spread: in seconds, for "A" to "E".
        doppler: in a slot, the largest Doppler shift in hertz: speed · carrier frequency / c.
        carrier_frequency: in hertz. It has no effect.
        subcarrier_spacing: in hertz, for fading blocks. A slot has its own.
        subcarriers: per block; neighbouring blocks lie this many subcarriers apart.

    >>> import numpy as np
    >>> from ifphy import channels
    >>> h = channels.TDL(tx=2, rx=4, blocks=3, model="C300").draw(2000, np.random.default_rng(0))
    >>> h.shape, round(float(h.var()), 1)
    ((2000, 3, 4, 2), 1.0)
    """

    _stored_as = "tdl"

    _: KW_ONLY
    doppler: float = 0.0

    _MODELS = tuple(PROFILES)

    def _derive(self) -> None:
        super()._derive()
        checks.number("doppler", self.doppler, 0, 1e5)

    def _doubts(self) -> list[str]:
        fixed = set_fields(self, "delay_spread") if PROFILES[self.model].unit else []
        reason = f"on model {self.model}, whose delays are fixed"
        return super()._doubts() + no_effect(fixed, reason, f'take model = "{self.model[0]}"')

    def cautions(self, use: Use) -> list[str]:
        """See `Part`."""
        if use.on_grid:
            idle = set_fields(self, "blocks", "subcarriers")
            return super().cautions(use) + no_effect(idle, "where the slot has the grid")
        still = no_effect(set_fields(self, "doppler"), "on fading blocks", 'set link = "pusch"')
        return super().cautions(use) + still

    def sampled_by(self, grid: Grid) -> OnGrid:
        self._ready()
        if set_fields(self, "subcarrier_spacing") and self.subcarrier_spacing != grid.spacing:
            raise InputError(
                f"the channel has subcarrier_spacing = {self.subcarrier_spacing:g}, but the slot "
                f"has {grid.spacing:g}; set it for the slot alone"
            )
        return _Sampled(self, grid)

    def _delays(self) -> Array:
        """In seconds, and last that of any line of sight."""
        profile = PROFILES[self.model]
        delays = profile.delays * (profile.unit or self.delay_spread)
        return np.append(delays, 0) if profile.line_of_sight else delays

    def _powers(self) -> Array:
        profile = PROFILES[self.model]
        sight = [profile.line_of_sight] if profile.line_of_sight else []
        return np.append(profile.powers, sight)

    def _taps(self, frames: int, tones: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The scattered taps (frames, rx, tx, taps, tones), and any line of sight (..., 0 or 1)."""
        profile = PROFILES[self.model]
        taps = self._scattered(frames, len(profile.powers) * tones, rng).transpose(0, 2, 3, 1)
        taps = taps.reshape(*taps.shape[:3], -1, tones) * np.sqrt(profile.powers / tones)[:, None]
        if not profile.line_of_sight:
            return taps, np.zeros((*taps.shape[:3], 0))
        sight = self._correlated(np.exp(2j * np.pi * rng.random((frames, self.rx, self.tx))))
        return taps, math.sqrt(profile.line_of_sight) * sight[..., None]

    def _draw(self, frames: int, rng: np.random.Generator) -> Array:
        taps, sight = self._taps(frames, 1, rng)
        gains = np.concatenate([taps[..., 0], sight], axis=3)
        phases = np.exp(-2j * np.pi * np.outer(self._delays(), self._centres()))
        return np.einsum("frtp,pb->fbrt", gains, phases, order="C")

    def _prior(self) -> Prior:
        return Model._prior(self)


@dataclass(frozen=True, eq=False)
class _Moving(Course):
    sampled: _Sampled
    taps: Array
    sight: Array

    def response(self, slot: int) -> Array:
        times, doppler = self.sampled.grid.times(slot), self.sampled.channel.doppler
        turns = np.exp(2j * np.pi * doppler * np.outer(times, _tones(self.taps.shape[-1])))
        gains = np.tensordot(self.taps, turns, (4, 1)).swapaxes(3, 4)
        if self.sight.size:
            turns = np.exp(2j * np.pi * _SIGHT_DOPPLER * doppler * times)[:, None]
            gains = np.concatenate([gains, turns * self.sight[..., None, :]], axis=4)
        return spread(gains, self.sampled.basis)

    def __getitem__(self, trials: slice | Array) -> _Moving:
        return replace(self, taps=self.taps[trials], sight=self.sight[trials])


@dataclass(frozen=True, eq=False)
class _Sampled(OnGrid):
    channel: Any
    grid: Grid

    @cached_property
    def basis(self) -> Array:
        return planar(self._phases())

    def draw(self, trials: int, slots: Sequence[int], rng: np.random.Generator) -> Course:
        taps, sight = self.channel._taps(trials, self._tones_until(slots[-1]), rng)
        amplitudes = self.channel._amplitudes()[..., None]
        return _Moving(self, taps * amplitudes[..., None], sight * amplitudes)

    def statistics(self) -> Statistics:
        channel, count = self.channel, self._tones_until(0)
        sight = PROFILES[channel.model].line_of_sight
        shifts = channel.doppler * np.append(_tones(count), _SIGHT_DOPPLER)
        shares = np.append(np.full(count, (1 - sight) / count), sight)
        return Statistics(
            factor(np.exp(2j * np.pi * np.outer(self.grid.times(0), shifts)) * np.sqrt(shares)),
            factor(self._phases().T * np.sqrt(channel._powers())),
            (channel._amplitudes() ** 2).mean(axis=0),
        )

    def late_power(self) -> float:
        """A path that misses the share s of a symbol keeps (1 - s)² of its power in place."""
        missed = ((self.channel._delays() - self.grid.prefix) * self.grid.spacing).clip(0, 1)
        return float(self.channel._powers() @ (1 - (1 - missed) ** 2))

    def _phases(self) -> Array:
        return np.exp(-2j * np.pi * np.outer(self.channel._delays(), self.grid.frequencies))

    def _tones_until(self, slot: int) -> int:
        """With M tones the correlation is J₀(x) ± 2·J₂ₘ(x), whose second term stays below 1e-6."""
        x = 2 * math.pi * self.channel.doppler * self.grid.times(slot)[-1]
        return min(math.ceil(x / 2 + 2.5 * x ** (1 / 3) + 1), _MOST_TONES)


def _tones(count: int) -> Array:
    """Shifts of equal power, as shares of the largest: the nodes of Gauss and Chebyshev."""
    return np.cos(np.pi * (np.arange(count) + 0.5) / count)
