"""Channels that are given in frequency and time, as by a ray tracer."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.cautions import Use, no_effect, set_fields
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.channels.base import MAX_ANTENNAS, Model
from ifphy.channels.grid import (
    SYMBOLS,
    Course,
    Grid,
    OnGrid,
    Statistics,
    as_response,
    factor,
    interpolation,
)

_LEARNING_ENTRIES = 2**22
_MOST_DELAYS = 768  # half a resolution apart, so 3.9 µs on 100 MHz
_MAIN_LOBE = 3  # of the Blackman window, in bins on either side
_FAINT = 1e-8  # of the power
_ROUGH = 0.1  # of the power, between neighbours; straight lines then miss about 1e-3 of it


@dataclass(eq=False)
class Response(Model):
    """Frequency responses over time, for a `PuschLink`, as from a ray tracer or a sounder.

    Each trial takes one of the draws from a random time on, at its lowest frequencies. Between the
    samples the response is taken as straight, and along an axis of one sample as constant. On other
    links, a frame takes one time, and its `blocks` are spread over the frequencies.

    The shape of `h` sets `rx` and `tx`. Gains and interference are as in `Rayleigh`.

    Args:
        h: (draws, times, frequencies, rx, tx).
        interval: the seconds between its times; one OFDM symbol by default.
        spacing: the hertz between its frequencies; one subcarrier by default.
        normalize: scale it by one factor, so that its entries have unit mean power.

    >>> import numpy as np
    >>> from ifphy import channels
    >>> channel = channels.Response(np.full((3, 28, 48, 4, 2), 1e-5j), normalize=True)
    >>> channel.rx, channel.tx, abs(channel.draw(1, np.random.default_rng(0))).max().round().item()
    (4, 2, 1.0)
    """

    _stored_as = "Response"

    h: ArrayLike = field(repr=False)
    blocks: int = 1
    complex: bool = True
    _: KW_ONLY
    interval: float | None = None
    spacing: float | None = None
    normalize: bool = False
    tx: int = field(init=False)
    rx: int = field(init=False)

    def _derive(self) -> None:
        h = checks.finite("h", self.h)
        if h.ndim != 5 or not h.size or max(h.shape[3:]) > MAX_ANTENNAS:
            raise InputError(f"h has shape {h.shape}; give (draws, times, frequencies, rx, tx)")
        if not self.complex:
            raise InputError("a frequency response is complex; drop complex")
        if self.interval is not None:
            checks.number("interval, in seconds,", self.interval, 1e-7, 1)
        if self.spacing is not None:
            checks.number("spacing, in hertz,", self.spacing, 1e3, 1e9)
        self._power = power = float(np.vdot(h, h).real) / h.size
        if not 1e-40 < power < 1e24:
            raise InputError(f"h has a mean power of {power:.3g}; scale it to about 1")
        if checks.flag("normalize", self.normalize):
            h, self._power = h / math.sqrt(power), 1.0
        self._samples, (self.rx, self.tx) = h.astype(np.complex64), h.shape[3:]
        super()._derive()
        checks.integer("blocks", self.blocks, 1, h.shape[2])

    def _doubts(self) -> list[str]:
        sizes = {"interval": self._samples.shape[1], "spacing": self._samples.shape[2]}
        idle = [name for name in set_fields(self, *sizes) if sizes[name] == 1]
        found = super()._doubts() + no_effect(idle, "on one sample")
        if self._power < 1e-3:
            found.append(
                f"h has a mean power of {10 * math.log10(self._power):.0f} dB, which snr_db must "
                "make up for; set normalize to take that path loss out"
            )
        return found

    def cautions(self, use: Use) -> list[str]:
        """See `Part`."""
        if use.on_grid:
            idle = no_effect(set_fields(self, "blocks"), "where the slot has the grid")
        else:
            idle = no_effect(set_fields(self, "interval", "spacing"), "on fading blocks")
        return super().cautions(use) + idle

    def sampled_by(self, grid: Grid) -> OnGrid:
        self._ready()
        return _Sampled(self, grid)

    def _mean_power(self) -> float:
        return super()._mean_power() * self._power

    def _draw(self, frames: int, rng: np.random.Generator) -> Array:
        h = self._samples.reshape(-1, *self._samples.shape[2:])
        blocks = (2 * np.arange(self.blocks) + 1) * h.shape[1] // (2 * self.blocks)
        return h[rng.integers(len(h), size=frames)[:, None], blocks].astype(complex)


@dataclass(frozen=True, eq=False)
class _Excerpts(Course):
    sampled: _Sampled
    draws: Array
    starts: Array

    def response(self, slot: int) -> Array:
        own = zip(self.draws, self.starts, strict=True)
        return as_response(np.stack([self.sampled.slot_of(*trial, slot) for trial in own]))

    def __getitem__(self, trials: slice | Array) -> _Excerpts:
        return replace(self, draws=self.draws[trials], starts=self.starts[trials])


class _Sampled(OnGrid):
    """A sample stands at the centre of the time or the band that it covers."""

    def __init__(self, channel: Any, grid: Grid) -> None:
        self._h, self._grid, self._amplitudes = channel._samples, grid, channel._amplitudes()
        self._per_symbol = grid.symbol / (channel.interval or grid.symbol)
        self._per_subcarrier = step = grid.spacing / (channel.spacing or grid.spacing)
        count, needed = self._h.shape[2], math.ceil(grid.subcarriers * step - 1e-6)
        if 1 < count < needed:
            raise InputError(
                f"h has {count} frequencies, but the slot's {grid.subcarriers} subcarriers span "
                f"{needed}; lower prbs, or give their spacing in hertz"
            )
        wanted = (np.arange(grid.subcarriers) + 0.5) * step
        self._across = interpolation(np.arange(count) + 0.5, wanted)

    def draw(self, trials: int, slots: Sequence[int], rng: np.random.Generator) -> Course:
        count = self._h.shape[1]
        needed = math.ceil((slots[-1] + 1) * SYMBOLS * self._per_symbol - 1e-6)
        if 1 < count < needed:
            raise InputError(
                f"h has {count} times, but a trial lasts {slots[-1] + 1} slots, which span "
                f"{needed}; give their interval in seconds, or shorten the trial by the delay "
                "or the rounds of harq, or by the frames and warm_up of adaptation"
            )
        starts = max(count - needed + 1, 1)
        picks = rng.integers(len(self._h) * starts, size=trials)
        return _Excerpts(self, *np.divmod(picks, starts))

    def slot_of(self, draw: int, start: int, slot: int) -> Array:
        """(symbols, subcarriers, rx, tx)."""
        h = self._h[draw]
        wanted = start + (SYMBOLS * slot + np.arange(SYMBOLS) + 0.5) * self._per_symbol
        along = interpolation(np.arange(len(h)) + 0.5, wanted)
        near = np.unique(along.indices)
        h = (along[:, near] @ h[near].reshape(len(near), -1)).reshape(SYMBOLS, h.shape[1], -1)
        h = np.stack([self._across @ symbol for symbol in h])
        return h.reshape(*h.shape[:2], *self._amplitudes.shape) * self._amplitudes

    def statistics(self) -> Statistics:
        """Learnt from the file. In frequency it is a delay profile, which singles out no draw."""
        h = self._examples
        by_symbol = np.moveaxis(h, 1, 0).reshape(SYMBOLS, -1)
        in_time = factor(np.asarray(np.linalg.qr(by_symbol.T, mode="r")).T)
        bins, shares = self._delay_profile
        phases = np.exp(1j * np.pi * np.outer(np.arange(h.shape[2]), bins) / h.shape[2])
        return Statistics(
            in_time * math.sqrt(SYMBOLS) / np.linalg.norm(in_time),
            factor(phases * np.sqrt(shares)),
            (np.abs(h) ** 2).mean(axis=(0, 1, 2, 3)),
        )

    def late_power(self) -> float:
        """At the best timing, and as far as the file's band resolves; see the same of a TDL."""
        h = np.moveaxis(self._some_draws()[:, :: max(self._h.shape[1] // 4, 1)], 2, -1)
        count = h.shape[-1]
        powers = (np.abs(np.fft.ifft(h * np.blackman(count + 2)[1:-1])) ** 2).mean(
            axis=(0, 1, 2, 3)
        )
        step = self._per_subcarrier / count  # between delays, as a share of a symbol
        inside = self._grid.prefix * self._grid.spacing + 2 * _MAIN_LOBE * step
        delays = np.arange(count) * step
        missed = np.minimum(delays - inside, count * step - delays).clip(0, 1)
        lost = np.fft.ifft(np.fft.fft(powers) * np.fft.fft(1 - (1 - missed) ** 2).conj()).real
        return max(float(lost.min() / (powers.sum() + 1e-300)), 0.0)

    def _some_draws(self) -> Array:
        return self._h[: max(_LEARNING_ENTRIES // self._h[0].size, 1)]

    def doubts(self) -> list[str]:
        h, found = self._some_draws(), []
        for axis, step in ((1, self._per_symbol), (2, self._per_subcarrier)):
            change = np.abs(np.diff(h, axis=axis)) ** 2
            if step < 0.99 and change.size and change.mean() > _ROUGH * (np.abs(h) ** 2).mean():
                found.append(
                    f"h changes so much between its {('times', 'frequencies')[axis - 1]} that "
                    "straight lines cannot follow it; sample it more densely"
                )
        if (lost := 1 - self._delay_profile[1].sum()) > 1e-4:
            found.append(
                f"{lost:.2%} of the power of h is spread over more delays than the lmmse estimator "
                'follows, as noise would be; clean h of it, or use estimator = "ls"'
            )
        return found

    @cached_property
    def _examples(self) -> Array:
        """Some slots, (count, symbols, subcarriers, rx, tx)."""
        size = SYMBOLS * self._grid.subcarriers * self._amplitudes.size
        some: Any = self.draw(
            min(_LEARNING_ENTRIES // size + 1, 256), [0], np.random.default_rng(0)
        )
        return np.stack([self.slot_of(*x, 0) for x in zip(some.draws, some.starts, strict=True)])

    @cached_property
    def _delay_profile(self) -> tuple[Array, Array]:
        """The strong bins of a windowed transform of twice the length, and their shares."""
        h = np.moveaxis(self._examples[:, ::4], 2, -1)
        window = np.hanning(h.shape[-1] + 2)[1:-1]
        powers = (np.abs(np.fft.fft(h * window, 2 * len(window))) ** 2).mean(axis=(0, 1, 2, 3))
        shares = powers / (powers.sum() + 1e-300)
        bins = np.argsort(-shares)[: min(max((shares > _FAINT).sum(), 1), _MOST_DELAYS)]
        return bins, shares[bins]
