"""From the counts in a store to the rows of results.csv."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from ifphy._core.own.fingerprints import Fingerprint
from ifphy.montecarlo.counts import Tally
from ifphy.results import own_parts
from ifphy.results.columns import LIMIT_COLUMNS, measured
from ifphy.results.editions import SHARED_DRAWS, Changes, Edition, set_aside_label
from ifphy.results.round_columns import after_rounds, of_rounds
from ifphy.results.rows import Point
from ifphy.results.store import Curve, Store

Wanted = Mapping[str, tuple[Edition, Sequence[float]]]
"""For each label, its current edition and its SNRs."""
Limits = Mapping[str, tuple[str, int]]
"""For the labels that have a finite-length limit, its measure and n."""

_INPUTS = {"outage": "Gaussian", "finite-outage": "q-PAM"}


def summarize(
    store: Store,
    wanted: Wanted | None = None,
    outage: str | None = "any",
    limits: Limits | None = None,
) -> list[Point]:
    """Add up the seeds: for the `wanted` curves, or else for all that the store holds.

    Of several finite-length limits, all that the store holds shows the one that was added last.
    """
    totals = _Totals(store)
    if wanted is None:
        wanted = {label: (x, totals.snrs(label, x)) for label, x in store.latest_editions().items()}
        limits = {key.label: (key.measure, key.n) for key in store.counts if key.n}
        return summarize(store, wanted, outage, limits) + set_aside(store, wanted)
    return [
        totals.point(label, edition, snr_db, outage, (limits or {}).get(label))
        for label, (edition, snrs) in wanted.items()
        for snr_db in snrs
    ]


def set_aside(store: Store, wanted: Wanted) -> list[Point]:
    """The points that the `wanted` curves have under other algorithms, under labels that say so."""
    totals = _Totals(store)
    return [
        replace(
            point,
            receiver=set_aside_label(point.receiver, other.fer, current.fer),
            status="superseded",
        )
        for label, (current, _) in wanted.items()
        for other in _other_editions(store, label, current)
        for snr_db in totals.snrs(label, other)
        if (point := totals.point(label, other, snr_db, "any")).frames
    ]


def own_part_notices(store: Store, curves: Mapping[str, Curve]) -> Iterator[str]:
    """Before they are admitted, name the curves whose own parts cannot be compared."""
    counted, files, resumed = store.counted(), {}, list[Fingerprint]()
    for title, new in curves.items():
        going_on = counted.get(title, set()) & {edition.fer for edition in new.editions}
        if going_on:
            resumed += [*new.own.values(), *store.curves[title].own.values()]
        if going_on and (found := own_parts.unchecked(store.curves[title].own, new.own, going_on)):
            files[title] = found
    yield from own_parts.blind_notices(resumed)
    if files:
        names = ", ".join(sorted({name for found in files.values() for name in found}))
        yield (
            f"{quoted(files)}: the counts go on, but an earlier ifphy or another Python stored "
            f"them, so edits of your own parts ({names}) cannot be seen; if they have changed, "
            "use a new folder"
        )


def quoted(labels: Iterable[str]) -> str:
    return ", ".join(f'"{label}"' for label in labels)


def _other_editions(store: Store, label: str, current: Edition) -> list[Edition]:
    """For each other way in which the curve's errors were counted, its latest edition."""
    others: dict[Changes, Edition] = {}
    for edition in sorted(store.curves[label].editions, key=Edition.age):
        others.setdefault(edition.fer, edition)
    return [edition for changes, edition in others.items() if changes != current.fer]


class _Totals:
    """A store's counts, added over the seeds."""

    def __init__(self, store: Store) -> None:
        self._curves = store.curves
        self._tallies: dict[tuple[str, str, Changes], dict[float, Tally]] = {}
        self._statuses: dict[tuple[str, Changes, float], set[str]] = {}
        self._limits: dict[tuple[str, str, int, Changes, float], Tally] = {}
        for key, count in list(store.counts.items()):
            if key.n:
                limit = (key.label, key.measure, key.n, key.changes, key.snr_db)
                self._limits[limit] = self._limits.get(limit, Tally()) + count.total
                continue
            by_snr = self._tallies.setdefault((key.label, key.measure, key.changes), {})
            by_snr[key.snr_db] = by_snr.get(key.snr_db, Tally()) + count.total
            if key.measure == "fer":
                place = (key.label, key.changes, key.snr_db)
                self._statuses.setdefault(place, set()).add(count.status)

    def snrs(self, label: str, edition: Edition) -> list[float]:
        return sorted(self._tallies.get((label, "fer", edition.fer), ()))

    def point(
        self,
        label: str,
        edition: Edition,
        snr_db: float,
        outage: str | None,
        limit: tuple[str, int] | None = None,
    ) -> Point:
        curve = self._curves[label]
        tally = self._tallies.get((label, "fer", edition.fer), {}).get(snr_db, Tally())
        found = self._statuses.get((label, edition.fer, snr_db), set())
        status = next((s for s in ("done", "running", "skipped") if s in found), "waiting")
        if status == "skipped":
            tally = Tally()
        elif status == "done" and curve.weighted and not tally.trustworthy():
            status = "unreliable"
        among = tally.counters.get("symbols", tally.frames * curve.symbols)  # if they vary
        ber = tally.symbol_errors / among if among else math.nan
        if curve.weighted and tally.batches:
            ber = tally.weighted_symbols / (tally.batches * curve.symbols)
        kind, drawn = self._outage(label, edition, snr_db, outage)
        outages = drawn.estimate(curve.weighted)
        columns = measured(tally.counters, tally.frames) | of_rounds(tally.counters, curve.weighted)
        columns |= after_rounds("outage", drawn.counters)
        if limit is not None:
            drawn = self._limits.get((label, *limit, edition.changes(limit[0]), snr_db), Tally())
            columns |= zip(LIMIT_COLUMNS, (*drawn.estimate(curve.weighted), limit[1]), strict=True)
        return Point(
            curve.receiver or label,
            snr_db,
            round(snr_db - 10 * math.log10(2 * curve.rate), 5) if curve.rate else math.nan,
            tally.frames,
            tally.frame_errors,
            *tally.estimate(curve.weighted),
            ber,
            outages[0],
            round(tally.seconds, 4),
            status,
            curve.settings.get("link", "uplink"),
            " ".join(tally.failures),
            *outages[1:],
            kind,
            swept=curve.swept,
            measured=columns,
        )

    def _outage(
        self, label: str, edition: Edition, snr_db: float, measure: str | None
    ) -> tuple[str, Tally]:
        """The kind of a point's outage, and its count."""
        if measure is None:
            return "", Tally()
        # Merged runs may hold both kinds of outage, which must not share one curve.
        for kind in _INPUTS if measure == "any" else (measure,):
            changes = edition.changes(kind)
            unshared = tuple(name for name in changes if name != SHARED_DRAWS)
            sources = [self._tallies.get((label, kind, x), {}) for x in (changes, unshared)]
            if any(sources):
                tallies = (by_snr.get(snr_db, Tally()) for by_snr in sources)
                name = _INPUTS[kind] + (" bound" if kind in self._curves[label].bounds else "")
                return name, next((tally for tally in tallies if tally.frames), Tally())
        return "", Tally()
