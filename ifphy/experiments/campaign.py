"""One link's part of a simulation: its curves, and the order in which their points are run."""

import json
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ifphy._core.errors import InputError
from ifphy._core.identity import describe
from ifphy.experiments import targets
from ifphy.experiments.limits import Limit, limit_cautions, limit_of
from ifphy.experiments.system import Coded, System
from ifphy.montecarlo.counts import EXACT, Count, Stop, Tally
from ifphy.montecarlo.rare_events import RareEventSampler
from ifphy.montecarlo.runner import Job, run_jobs
from ifphy.montecarlo.sampling import OutageTrials, PlainSampler, Sampler
from ifphy.montecarlo.workers import Workers
from ifphy.results import history
from ifphy.results.round_columns import ROUND_COLUMN
from ifphy.results.rows import Value, swept_text
from ifphy.results.store import Curve, Key, Store

SAMPLERS: dict[str, Any] = {"plain": PlainSampler, "rare-event": RareEventSampler}

_OUTAGES = {"outage": False, "finite-outage": True}
_OUTAGE_EVENTS = 1000
_PROBE_COST = 2  # of a channel use that measures a margin, over one of a frame
_PROBE_EFFORT = 4  # times the frames of a curve's last point, enough to see half its FER well

Place = tuple[str, float]
"""A label and an SNR."""


@dataclass
class Campaign:
    """`snrs` are the points of all labels or, with a `target`, those to start from."""

    name: str
    system: System
    snrs: list[float]
    stop: Stop
    seed: int
    sampling: str
    outage: Any
    """The measure "outage" or "finite-outage", or None."""
    below: float | None = None
    target: float | None = None
    swept: dict[str, Value] = field(default_factory=dict)
    n: int | None = None
    """The length of the finite-length limit to add."""

    def __post_init__(self) -> None:
        system, finite = self.system, self.outage == "finite-outage"
        if "harq" in system.settings(system.labels[0]):
            for key in filter(ROUND_COLUMN.fullmatch, self.swept):
                raise InputError(
                    f"the swept key {key!r} is also a column of the results; rename it"
                )
        self._sampler = SAMPLERS[self.sampling](system, self.seed)
        probe = system.draw(0, 1, np.random.default_rng(0))
        labels = system.labels if self.outage else ()
        self._with_outage = [x for x in labels if system.margin(x, probe, finite) is not None]
        # Few slow draws compare with the error rate only if they are the frames' own.
        draws = OutageTrials(system, finite, system.batch_frames, not system.slow_draws)
        self._outage_sampler = SAMPLERS[self.sampling](draws, self.seed)
        # So do measured margins, which cost about as much as frames.
        share = getattr(system, "probe_share", lambda label: 0)
        shares = {label: share(label) for label in system.labels}
        self._probed = {label: x for label, x in shares.items() if x and finite}
        self._probe_sampler = SAMPLERS[self.sampling](replace(draws, shared_draws=False), self.seed)
        self._limit = None if self.n is None else limit_of(system, self.n, finite)
        self._limited = system.whole_curves() if isinstance(system, Coded) else []
        if self._limit is not None and self._limit.fades:
            self._limit_sampler = SAMPLERS[self.sampling](
                replace(draws, fading=self._limit), self.seed
            )
        sampled = {"shared_draws": not system.slow_draws, "steered": self._sampler.weighted}
        self.editions = {
            x: history.edition_of(system.grounds(x), **sampled, probed=shares[x] > 0)
            for x in system.labels
        }
        self.points = {label: list(self.snrs) for label in system.labels}

    def shown(self, text: str) -> str:
        """A label, or a message, under the link's name."""
        return f"{self.name}: {text}" if self.name else text

    def title(self, label: str) -> str:
        """What the store calls a curve."""
        values = f" {json.dumps(self.swept, sort_keys=True)}" if self.swept else ""
        return self.shown(label) + values

    def cautions(self) -> list[str]:
        """What a user should know before reading these curves."""
        found = [*self.system.cautions(), *limit_cautions(self.system, self.n)]
        return [self.shown(caution) for caution in found]

    def limits(self) -> dict[str, tuple[Any, int]]:
        """For each curve that has a finite-length limit, its measure and n."""
        if self._limit is None:
            return {}
        kind = (self.outage or "outage", self._limit.coding.n)
        return {self.title(label): kind for label in self._limited}

    def doubts(self) -> dict[str, str | None]:
        """For the curves that no change restarts, why they might differ all the same."""
        going_on = (label for label, edition in self.editions.items() if not edition.fer)
        return {
            self.title(label): history.unknowable(self.system.settings(label)) for label in going_on
        }

    def curves(self) -> dict[str, Curve]:
        system = self.system
        shared = {
            "link": system.kind,
            "sampling": self.sampling,
            "batch_frames": system.batch_frames,
        }
        return {
            self.title(label): Curve(
                self.name,
                None if math.isnan(system.rate) else system.rate,
                system.symbols(label),
                describe(shared | system.settings(label)),
                (self.editions[label],),
                self.shown(label) if self.swept else None,
                self.swept,
                bounds=tuple(x for x, finite in _OUTAGES.items() if system.is_bound(label, finite)),
            )
            for label in system.labels
        }

    def as_stored(self, stored: list[Any]) -> Campaign:
        """With the code of an earlier release's defaults, if that is among the `stored` codes."""
        arguments, own = dict(self.system.arguments()), self.system.settings(self.system.labels[0])
        if not stored or describe({"code": own.get("code")})["code"] in stored:
            return self
        if (found := history.earlier_design(arguments.get("code"), stored)) is None:
            return self
        earlier, notice = found
        warnings.warn(self.shown(notice), stacklevel=4)
        build: Any = type(self.system)
        return replace(self, system=build(**arguments | {"code": earlier}))

    def run(self, store: Store, pool: Workers, report: Callable[[], None]) -> None:
        """Count until every point is done, calling `report` whenever the store has changed."""
        self._store, self._pool, self._report = store, pool, report
        if self.target is not None:
            self._aim(self.target)
        elif self.below is not None:
            self._add_outage(self._descend(self.below))
        else:
            places = [(label, snr) for label in self.system.labels for snr in self.snrs]
            self._add_outage(self._count(places, self.stop))

    def _descend(self, below: float) -> list[Job]:
        """Run SNR by SNR, each with the receivers whose FER is not yet below the limit."""
        labels, finished = list(self.system.labels), []
        for snr in self.snrs:
            jobs = self._count([(label, snr) for label in labels], self.stop)
            finished += jobs
            for label in set(self.system.labels) - set(labels):
                key = self._key(label, snr, "fer")
                if (count := self._store.counts.get(key, Count())).status != "done":
                    self._store.counts[key] = replace(count, status="skipped")
                    self._report()
            estimates = (job.count.total.estimate(self._sampler.weighted) for job in jobs)
            labels = [
                x
                for x, (fer, _, high) in zip(labels, estimates, strict=True)
                if (fer or high) >= below
            ]
        return finished

    def _aim(self, target: float) -> None:
        stop = self.stop
        if not self._sampler.weighted:
            stop = replace(
                stop, frames=targets.frame_limit(target, stop.wanted_errors, stop.frames)
            )
        places = [(label, snr) for label in self.system.labels for snr in self.snrs]
        floors: dict[str, targets.Estimate] = {}
        while places:
            self._add_outage(self._count(places, stop))
            places = []
            for label, points in self.points.items():
                snr = None if label in floors else targets.next_snr(target, self._estimates(label))
                if snr is None or snr in points:
                    continue
                if snr > points[-1] and (floor := self._floor(label, target, stop)):
                    floors[label] = floor
                else:
                    places.append((label, snr))
                    points[:] = sorted([*points, snr])
                    self._report()
        for label in self.system.labels:
            self._warn_if_missed(label, target, floors.get(label))

    def _floor(self, label: str, target: float, stop: Stop) -> targets.Estimate | None:
        """The floor that a curve has come to, if any. Its probes are no points of the curve."""
        found, last = self._estimates(label), self.points[label][-1]
        frames = self._store.counts[self._key(label, last, "fer")].total.frames
        stop = replace(stop, frames=min(stop.frames, _PROBE_EFFORT * frames))
        jobs = [Job(label, snr, stop) for snr in targets.floor_probes(found)]
        run_jobs(self._sampler, jobs, self._pool, lambda job: None)
        weighted = self._sampler.weighted
        far = [targets.Estimate(*job.count.total.estimate(weighted), math.nan) for job in jobs]
        return far[-1] if targets.on_floor(target, found[last], far) else None

    def _warn_if_missed(self, label: str, target: float, floor: targets.Estimate | None) -> None:
        found, points = self._estimates(label).values(), self.points[label]
        if max(x.low for x in found) > target > min(x.high for x in found):
            return
        cause = "it has a floor, or needs a higher frame limit"
        if floor is not None and floor.fer == 1:
            cause = "it loses every frame at 100 dB too, so it has a floor, or a larger path loss"
        elif floor is not None:
            cause = f"it has a floor at FER {floor.fer:.2g} ({floor.low:.2g} to {floor.high:.2g})"
        where = f" with {swept_text(self.swept)}" if self.swept else ""
        warnings.warn(
            f"{self.shown(label)}{where} is not seen to cross FER {target:g} from {points[0]:g} to "
            f"{points[-1]:g} dB; {cause}",
            stacklevel=5,
        )

    def _estimates(self, label: str) -> dict[float, targets.Estimate]:
        def estimate(snr_db: float, measure: str) -> tuple[float, float, float]:
            count = self._store.counts.get(self._key(label, snr_db, measure))
            return (count.total if count else Tally()).estimate(self._sampler.weighted)

        return {
            snr: targets.Estimate(*estimate(snr, "fer"), estimate(snr, self.outage or "outage")[0])
            for snr in self.points[label]
        }

    def _count(self, places: list[Place], stop: Stop) -> list[Job]:
        return self._measure(self._sampler, "fer", dict.fromkeys(places, stop))

    def _add_outage(self, finished: list[Job]) -> None:
        for sampler, probed in ((self._outage_sampler, False), (self._probe_sampler, True)):
            labels = [x for x in self._with_outage if (x in self._probed) == probed]
            jobs = (job for job in finished if job.label in labels)
            stops = {(job.label, job.snr_db): self._outage_stop(job, probed) for job in jobs}
            self._measure(sampler, self.outage, stops)
        if self._limit is not None:
            self._add_limit(self._limit, finished)

    def _add_limit(self, limit: Limit, finished: list[Job]) -> None:
        """All receivers share it. It is counted once for each SNR, and kept with each of them."""
        counts, measure, n = self._store.counts, self.outage or "outage", limit.coding.n

        def keys(snr_db: float) -> list[Key]:
            labels = (label for label in self._limited if snr_db in self.points[label])
            return [self._key(label, snr_db, measure)._replace(n=n) for label in labels]

        def report(job: Job) -> None:
            counts.update(dict.fromkeys(keys(job.snr_db), job.count))
            self._report()

        finished = [job for job in finished if job.label in self._limited]
        longest = {x.snr_db: x for x in sorted(finished, key=lambda job: job.count.total.frames)}
        jobs = []
        for snr_db, job in longest.items():
            stored = (counts.get(key, Count()) for key in keys(snr_db))
            count = max(stored, key=lambda count: count.total.frames)
            jobs.append(Job(limit.labels[0], snr_db, self._outage_stop(job), count))
        if limit.fades:
            run_jobs(self._limit_sampler, jobs, self._pool, report)
            return
        for job in jobs:
            if not job.count.total.frames:
                error = float(limit.exact(job.snr_db).errors()[0])
                job.count = Count(Tally(1, 1, counters={EXACT: error}), status="done")
            report(job)

    def _measure(self, sampler: Sampler, measure: str, stops: dict[Place, Stop]) -> list[Job]:
        def report(job: Job) -> None:
            key = self._key(job.label, job.snr_db, measure)
            if self._store.counts.get(key) != job.count:
                self._store.counts[key] = job.count
                self._report()

        jobs = [
            Job(*place, stop, self._store.counts.get(self._key(*place, measure), Count()))
            for place, stop in stops.items()
        ]
        run_jobs(sampler, jobs, self._pool, report)
        return jobs

    def _key(self, label: str, snr_db: float, measure: Any) -> Key:
        changes = self.editions[label].changes(measure)
        return Key(self.title(label), measure, snr_db, self.seed, changes)

    def _outage_stop(self, job: Job, probed: bool = False) -> Stop:
        """Most draws cost far less than frames, so outage gets more, but in proportion."""
        if self._sampler.weighted:
            return job.stop
        frames = job.count.total.frames
        if probed:
            return Stop(None, math.ceil(frames / max(_PROBE_COST * self._probed[job.label], 1)))
        if self.system.slow_draws:
            return Stop(None, frames)
        # Rounded up to a power of two, so that neighbouring SNRs share all their draws.
        draws = min(max(frames, 100_000, min(10 * frames, 1_000_000)), 50 * frames)
        return Stop(_OUTAGE_EVENTS, 2 ** (draws - 1).bit_length())
