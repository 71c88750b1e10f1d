"""What the sampler counts on a slot: frames that are independent, or episodes of adaptation."""

from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.channels import Realization
from ifphy.channels.noise import noise_seeds
from ifphy.channels.realization import SampledRealization
from ifphy.codes import Decoder
from ifphy.links.counting import watched
from ifphy.links.harq import Harq
from ifphy.links.ratings import Rating
from ifphy.links.rounds import Record
from ifphy.links.slot.adaptation import Adaptation, OuterLoop
from ifphy.links.slot.air import Air, Weather
from ifphy.links.slot.coding import Coding
from ifphy.links.slot.exchange import Exchange, Sending, heard_in
from ifphy.receivers import Observation
from ifphy.theory.planning import sample

_BATCH_ENTRIES = 2**22  # of H; stored counts rest on it
_LARGEST_BATCH = 256
_FORECAST = 64  # resource elements, from which a rate is chosen


class Trials(Protocol):
    batch_frames: int
    dependent: bool
    """Whether a batch is one episode."""

    def draw(self, snr_db: float, frames: int, rng: np.random.Generator) -> Any: ...
    def send(self, drawn: Any, rng: np.random.Generator) -> Any: ...
    def run(
        self, frames: Any, receiver: Any, rating: Rating | None, decoder: Decoder
    ) -> Record: ...
    def margin(self, rating: Rating, drawn: Any, finite: bool) -> Array | None: ...
    def score(self, rating: Rating, drawn: Any, measure: str) -> Array: ...


@dataclass(frozen=True, eq=False)
class Slots:
    """Frames of a `PuschLink`, as far as their first transmission."""

    sending: Sending
    observation: Observation
    trials: Independent
    delivered: dict[str, Record] = field(default_factory=dict)

    @property
    def messages(self) -> Array:
        return self.sending.bits

    @property
    def grid(self) -> Array:
        """What was sent, at unit power: complex (frames, layers, symbols, subcarriers)."""
        resources, sending = self.trials.air.grid, self.sending
        x = self.trials.transport.points(sending.bits, sending.dither[:, 0], 1)
        parts = resources.filled(x, np.arange(resources.layers), sending.slot) * 0.5**0.5
        return parts[:, 0] + 1j * parts[:, 1]

    def __getitem__(self, frames: slice | Array) -> Slots:
        return Slots(self.sending[frames], self.observation[frames], self.trials)


class Independent(Trials):
    """Each frame has a channel of its own, which goes on through its rounds."""

    dependent = False

    def __init__(self, air: Air, coding: Coding, harq: Harq) -> None:
        self.air, self.transport = air, coding.transport((0,) * len(coding.options))
        self._harq, self._slots = harq, range(0, harq.rounds * harq.delay, harq.delay)
        frames = max(_BATCH_ENTRIES // air.entries, 1)
        self.batch_frames = min(2 ** (frames.bit_length() - 1), _LARGEST_BATCH)

    def draw(self, snr_db: float, frames: int, rng: np.random.Generator) -> Weather:
        return self.air.draw(snr_db, frames, self._slots, rng)

    def send(self, drawn: Weather, rng: np.random.Generator) -> Slots:
        sending = Sending.drawn(self.transport, drawn, 0, rng)
        ports = np.arange(self.air.grid.layers)
        return Slots(sending, heard_in(self.air, self.transport, sending, ports, 1), self)

    def run(self, frames: Slots, receiver: Any, rating: Rating | None, decoder: Decoder) -> Record:
        count, users = frames.messages.shape[:2]
        exchange = _exchange(self.air, receiver, decoder, count, users, self._harq)
        exchange.run(self.transport, frames.sending, np.arange(count), frames.observation)
        return exchange.record

    def margin(self, rating: Rating, drawn: Weather, finite: bool) -> Array:
        return self._harq.margins(rating, self._channels(drawn), self.transport.load(), finite)

    def score(self, rating: Rating, drawn: Weather, measure: str) -> Array:
        return self._harq.score(rating, self._channels(drawn), self.transport.load(), measure)

    def _channels(self, drawn: Weather) -> list[Realization]:
        return [self.air.realization(drawn, slot) for slot in self._slots]


@dataclass(frozen=True, eq=False)
class Episode:
    """One channel, and the frames on it that are counted. The earlier ones are run as well."""

    weather: Weather
    counted: range
    seed: int = 0
    delivered: dict[str, Record] = field(default_factory=dict)

    def __getitem__(self, frames: slice) -> Episode:
        return Episode(self.weather, self.counted[frames], self.seed)


class Adaptive(Trials):
    """One HARQ process is followed. It begins a frame whenever the last must have ended."""

    dependent = True

    def __init__(self, air: Air, coding: Coding, harq: Harq, settings: Adaptation) -> None:
        self._air, self._coding, self._harq, self._settings = air, coding, harq, settings
        self.batch_frames, self._period = settings.frames, harq.rounds * harq.delay
        end = (settings.uncounted + settings.frames) * self._period
        rounds = range(settings.delay, settings.delay + end, harq.delay)
        self._slots = sorted({*range(0, end, self._period), *rounds})

    def draw(self, snr_db: float, frames: int, rng: np.random.Generator) -> Episode:
        first = self._settings.uncounted
        return Episode(self._air.draw(snr_db, 1, self._slots, rng), range(first, first + frames))

    def send(self, drawn: Episode, rng: np.random.Generator) -> Episode:
        return replace(drawn, seed=int(rng.integers(2**63)))

    def run(
        self, frames: Episode, receiver: Any, rating: Rating | None, decoder: Decoder
    ) -> Record:
        assert rating is not None
        air, options, counted = self._air, self._coding.options, frames.counted
        loop, ports = OuterLoop(self._settings, options), np.arange(air.grid.layers)
        early, kept = (
            _exchange(air, receiver, decoder, count, len(options), self._harq)
            for count in (counted.start, len(counted))
        )
        indices = kept.record.by_word["mcs"] = np.zeros((len(counted), len(options)))
        owners = self._coding.transport((0,) * len(options)).owners
        word_streams = [np.flatnonzero(owners == user) for user in range(len(options))]
        for number in range(counted.stop):
            rng, slot = np.random.default_rng([frames.seed, number]), number * self._period
            sinr = rating.forecast(self._sounded(frames.weather, slot, rng), word_streams)
            chosen = loop.choose(sinr[0], owners)
            transport = self._coding.transport(chosen)
            sending = Sending.drawn(transport, frames.weather, slot + self._settings.delay, rng)
            exchange, row = (kept, number - counted.start) if number in counted else (early, number)
            first = heard_in(air, transport, sending, ports, 1)
            exchange.run(transport, sending, np.array([row]), first)
            loop.learn(chosen, exchange.record.accepted[row] & (exchange.record.sent[row] == 1))
            if number in counted:
                indices[row] = [own[x].mcs for own, x in zip(options, chosen, strict=True)]
        return kept.record

    def margin(self, rating: Rating, drawn: Episode, finite: bool) -> None:
        return None

    def score(self, rating: Rating, drawn: Episode, measure: str) -> Array:
        raise InputError(
            "rare-event sampling steers one frame's channel, but under link adaptation a frame "
            'depends on all before it; use sampling = "plain"'
        )

    def _sounded(self, weather: Weather, slot: int, rng: np.random.Generator) -> Realization:
        """The receiver's estimate from the DMRS of all users in that slot."""
        grid = self._air.grid
        silence = np.zeros((1, 2 * grid.layers, grid.uses), np.float32)
        seen = self._air.carry(
            weather, slot, silence, np.arange(grid.layers), noise_seeds((1,), rng)
        )
        return SampledRealization(sample(seen.h, _FORECAST).astype(float), 1.0, complex=True)


def _exchange(
    air: Air, receiver: Any, decoder: Decoder, frames: int, users: int, harq: Harq
) -> Exchange:
    record = Record(frames, np.arange(users), harq.rounds)
    decoder, record.decoding = watched(decoder)
    return Exchange(air, receiver, decoder, record)
