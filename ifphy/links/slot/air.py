"""From the users' points to what the base station knows of them: one slot through the channel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.jit import kernel
from ifphy._core.mixing import mix
from ifphy._core.simd import WIDTH, load_first, store_first
from ifphy.channels import Channel, Realization, real_equivalent
from ifphy.channels.base import as_channel
from ifphy.channels.grid import SYMBOLS, Course
from ifphy.channels.noise import seeded_noise
from ifphy.channels.realization import SampledRealization
from ifphy.links.medium import Drawn
from ifphy.links.slot.estimation import Estimator, LeastSquares, Lmmse
from ifphy.nr.slot import ResourceGrid
from ifphy.phy import PAM
from ifphy.receivers.varying import VaryingObservation
from ifphy.theory.planning import spread_over

ESTIMATORS = ("lmmse", "ls", "perfect")
MAX_ENTRIES = 2**27  # of a slot's H in real form: 273 PRBs of 8 layers on 90 antennas

_QUIETEST, _LOUDEST = 1e-10, 1e12  # noise over signal; see `Observation.snr`
_RATED = 128  # resource elements, on which a rate formula is worked out


@dataclass(frozen=True, eq=False)
class Weather:
    """All that is drawn of some trials before anything is sent."""

    course: Course
    noise: float
    slots: Sequence[int]
    interference: Array | None
    """Complex amplitudes over those of the noise, (trials, slots, rx, dimensions)."""
    trials: int

    def __len__(self) -> int:
        return self.trials

    def __getitem__(self, trials: slice | Array) -> Weather:
        j = None if self.interference is None else self.interference[trials]
        count = len(np.arange(self.trials)[trials])
        return Weather(self.course[trials], self.noise, self.slots, j, count)

    def interferers(self, slot: int) -> Array | None:
        """Their amplitudes in real form, (trials, 1, rx, dimensions)."""
        if self.interference is None:
            return None
        j = self.interference[:, [self.slots.index(slot)]]
        return real_equivalent(j.astype(complex)) * math.sqrt(self.noise)


class Arrival(NamedTuple):
    """One slot of some frames at the receive antennas."""

    y: Array
    """(frames, 2 · rx, symbols · subcarriers), with the DMRS."""
    h: Array | None
    """The true response, which only the perfect estimator needs."""
    j: Array | None
    """As from `Weather.interferers`."""
    noise: float
    slot: int


class Air:
    """A channel on a resource grid, and the estimator behind it."""

    def __init__(self, channel: Channel, grid: ResourceGrid, estimator: str) -> None:
        self.channel, self.grid = as_channel(channel), grid
        if self.channel.pilots or self.channel.estimation_error:
            raise InputError(
                "a slot's channel is estimated from its DMRS; drop pilots and estimation_error "
                "from the channel, and set the slot's estimator"
            )
        if not self.channel.complex:
            raise InputError("a slot is complex; set complex = true for the channel")
        self.entries = 4 * self.channel.rx * grid.layers * SYMBOLS * grid.subcarriers
        if self.entries > MAX_ENTRIES:
            raise InputError(
                f"a slot's channel would have {self.entries:,} real entries, above the limit of "
                f"{MAX_ENTRIES:,}; use fewer PRBs or antennas"
            )
        self.sampled = self.channel.sampled_by(grid.sampling)
        self.statistics = self.sampled.statistics()
        self._power = max(float(self.statistics.powers.max()), 1e-30)
        self.estimates = estimator != "perfect"
        self._estimator: Estimator | None = None
        if self.estimates:
            self._estimator = (
                LeastSquares(grid) if estimator == "ls" else Lmmse(grid, self.statistics)
            )

    def draw(
        self, snr_db: float, trials: int, slots: Sequence[int], rng: np.random.Generator
    ) -> Weather:
        checks.generator(rng)
        snr, trials = checks.decibels("snr_db", snr_db), checks.integer("frames", trials, 1)
        course, j = self.sampled.draw(trials, slots, rng), None
        if self.channel.interference:
            alike = np.zeros((trials, len(slots), self.channel.rx, 1), complex)
            j = self.channel.interference.draw(alike, snr, rng)
        return Weather(course, min(1 / snr, _LOUDEST * self._power), slots, j, trials)

    def carry(
        self, weather: Weather, slot: int, x: Array, ports: Array, seeds: Array
    ) -> VaryingObservation:
        """Send the points (frames, 2 · ports, uses) of these layers, under noise from `seeds`.

        The sender's dither and constellation are still to be filled in.
        """
        return self.observe(self.arrive(weather, slot, x, ports, seeds), ports)

    def arrive(self, weather: Weather, slot: int, x: Array, ports: Array, seeds: Array) -> Arrival:
        """The first half of `carry`, as far as the antennas."""
        grid, h, j = self.grid, weather.course.response(slot), weather.interferers(slot)
        frames, rows = len(x), 2 * self.channel.rx
        sources, size = 0 if j is None else j.shape[3], SYMBOLS * grid.subcarriers
        y = seeded_noise(seeds, (rows + sources, size), weather.noise)
        if j is not None:
            y = mix(j / math.sqrt(weather.noise), y[:, rows:], add_to=y[:, :rows].copy())
        sent = grid.filled(x, ports, slot).reshape(frames, 2, len(ports), size)
        _propagate(h.reshape(*h.shape[:4], size), ports, sent, y)
        return Arrival(y, h, j, weather.noise, slot)

    def understand(self, arrival: Arrival, ports: Array) -> tuple[Array, Array, Any, Array]:
        """Whiten and estimate. Return y, h and j, and the noise on each resource element."""
        y, h, j, noise, slot = arrival
        (frames, rows, _), noise = y.shape, max(noise, _QUIETEST * self._power)
        if j is not None:  # it is flat, so it can be whitened before the estimator
            whitener = _whitener(j, noise)
            y, j = (
                mix(whitener, y),
                np.broadcast_to(whitener @ j, (frames, self.grid.uses, *j.shape[2:])),
            )
        y = y.reshape(frames, 2, -1, SYMBOLS, self.grid.subcarriers)
        noises = np.full(y.shape[3:], noise)
        if self._estimator is not None:
            h, errors = self._estimator(y, slot, noise)
            return y, h, j, noises + errors[ports].sum(axis=0)
        assert h is not None
        if j is not None:
            h = mix(whitener, h.reshape(frames, rows, -1)).reshape(h.shape)
        return y, h, j, noises

    def observe(self, arrival: Arrival, ports: Array) -> VaryingObservation:
        """The second half of `carry`."""
        y, h, j, noises = self.understand(arrival, ports)
        grid, (frames, rows, _) = self.grid, arrival.y.shape
        data = np.empty((frames, rows, grid.uses), np.float32)
        lanes = np.empty((frames, rows, 2 * len(ports), grid.uses), np.float32)
        scales = (noises**-0.5).astype(np.float32)
        _collect(y, h, scales, grid.data_symbols, ports, data, lanes)
        dither = np.zeros((frames, 2 * len(ports), grid.uses), np.uint8)
        return VaryingObservation(data, np.moveaxis(lanes, 3, 1), 1.0, dither, PAM(), True, j)

    def realization(self, weather: Weather, slot: int) -> Realization:
        """The true channel on a sample of the resource elements with data."""
        symbols, subcarriers = np.divmod(spread_over(self.grid.uses, _RATED), self.grid.subcarriers)
        symbols, step = self.grid.data_symbols[symbols], max(2**22 // self.entries, 1)
        parts = (weather.course[at : at + step] for at in range(0, len(weather), step))
        h = np.concatenate([x.response(slot)[..., symbols, subcarriers] for x in parts])
        h = real_equivalent(np.moveaxis(h[:, 0] + 1j * h[:, 1].astype(float), 3, 1))
        if (j := weather.interferers(slot)) is not None:
            j = np.repeat(j, h.shape[1], axis=1)
        return SampledRealization(h, weather.noise, j, complex=True)

    def omitted(self) -> dict[str, float]:
        """The interference, over the signal, that a model without time samples leaves out."""
        in_time, sampling = self.statistics.in_time, self.grid.sampling
        change = (np.abs(np.diff(in_time, axis=0)) ** 2).sum(axis=1).mean()
        # A channel that changes along a line spills a twelfth of the square of that change.
        between_carriers = float(change / (sampling.symbol * sampling.spacing) ** 2 / 12)
        return {
            "the Doppler shift causes inter-carrier interference": between_carriers,
            "paths beyond the cyclic prefix cause interference": self.sampled.late_power(),
        }

    # The store's view of a medium; see `results.history`.

    def probe(self) -> Drawn:
        drawn = self.realization(self.draw(0, 1, [0], np.random.default_rng(0)), 0)
        return Drawn(drawn, None, drawn)

    def made_of(self) -> list[Any]:
        return [self.channel]

    def to_receiver(self, probe: Drawn) -> Realization:
        return probe.effective


def _whitener(j: Array, noise: float) -> Array:
    """(I + J·Jᵀ / noise)^-½. Being symmetric, it is the real form of a complex filter."""
    powers, directions = np.linalg.eigh(j @ j.mT)
    return directions * (1 + powers.clip(0) / noise)[..., None, :] ** -0.5 @ directions.mT


@kernel
def _propagate(h: Array, ports: Array, x: Array, y: Array) -> None:
    """Add `h` (frames, 2, rx, tx, size) · `x` (frames, 2, ports, size) to the samples `y`."""
    frames, _, rx, _, size = h.shape
    for frame in range(frames):
        for antenna in range(rx):
            for t in range(0, size, WIDTH):
                real = load_first(y, (frame, antenna, t), size - t)
                imaginary = load_first(y, (frame, rx + antenna, t), size - t)
                for layer, port in enumerate(ports):
                    a = load_first(h, (frame, 0, antenna, port, t), size - t)
                    b = load_first(h, (frame, 1, antenna, port, t), size - t)
                    c = load_first(x, (frame, 0, layer, t), size - t)
                    d = load_first(x, (frame, 1, layer, t), size - t)
                    real, imaginary = real + a * c - b * d, imaginary + a * d + b * c
                store_first(y, (frame, antenna, t), size - t, real)
                store_first(y, (frame, rx + antenna, t), size - t, imaginary)


@kernel
def _collect(
    y: Array, h: Array, scales: Array, symbols: Array, ports: Array, data: Array, lanes: Array
) -> None:
    """Put these `symbols` of the samples and of a response, times `scales`, in real form.

    `data` is (frames, 2·rx, uses), and `lanes` (frames, 2·rx, 2·ports, uses).
    """
    (frames, _, rx, _, width), layers = y.shape, len(ports)
    for frame in range(frames):
        for row in range(2 * rx):
            axis, antenna = divmod(row, rx)
            for place, symbol in enumerate(symbols):
                for k in range(0, width, WIDTH):
                    t, left = place * width + k, width - k
                    scale = load_first(scales, (symbol, k), left)
                    sample = load_first(y, (frame, axis, antenna, symbol, k), left)
                    store_first(data, (frame, row, t), left, scale * sample)
                    for layer, port in enumerate(ports):
                        gain = scale * load_first(h, (frame, axis, antenna, port, symbol, k), left)
                        store_first(lanes, (frame, row, layer, t), left, gain)
                        other = (frame, (1 - axis) * rx + antenna, layers + layer, t)
                        store_first(lanes, other, left, 0 - gain if axis else gain)
