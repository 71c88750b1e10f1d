"""Monte Carlo simulation of links over a sweep of SNRs."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any

from ifphy._core import checks
from ifphy._core.errors import InputError, located
from ifphy._core.own.fingerprints import fingerprint, remember, running
from ifphy._core.sharing import unchanging_inputs
from ifphy._core.text import PathLike
from ifphy.experiments import sweeps, targets
from ifphy.experiments.campaign import SAMPLERS, Campaign
from ifphy.experiments.snr_ranges import Snrs, snr_points
from ifphy.experiments.system import System
from ifphy.montecarlo.counts import Stop
from ifphy.montecarlo.sampling import Sampler
from ifphy.montecarlo.workers import open_workers
from ifphy.results import own_parts
from ifphy.results.history import doubt_notices, edition_notices
from ifphy.results.points import (
    own_part_notices,
    set_aside,
    summarize,
)
from ifphy.results.progress import Progress
from ifphy.results.rows import Value
from ifphy.results.store import Curve, Store, keeping_table, open_store
from ifphy.results.tables import Results

Links = System | Mapping[str, System]

# Defaults of calls and of experiment files alike.
_FRAMES, _OUTAGE = 1_000_000, "gaussian"

_SAME_RATE = 1.005  # a ratio that allows for the rounding of k
_OUTAGE_MEASURES = {"gaussian": "outage", "finite": "finite-outage", None: None}


def simulate(
    link: Links | Callable[..., Links],
    snr_db: Snrs | None = None,
    *,
    ebn0_db: Snrs | None = None,
    errors: int | None = None,
    frames: int = _FRAMES,
    precision: float | None = None,
    below: float | None = None,
    seed: int = 0,
    sampling: str = "plain",
    outage: str | None = _OUTAGE,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
    sweep: Mapping[str, Any] | None = None,
    target_fer: float | None = None,
    n: int | None = None,
    keep_counts: bool = False,
) -> Results:
    """Measure the frame error rate (FER) of every receiver at every SNR.

    A frame is in error if any information symbol of any stream is wrong.

    Args:
        link: a `Link`, `BicmLink`, `Downlink` or `LatticeLink`, or {name: link} to compare several.
        snr_db: the power of a stream over that of the noise, as a number, a list, or text such as
            "0:2:20" for start, step and inclusive stop; or else
        ebn0_db: the values of Eb/N0 = SNR / 2R, for R bits per real dimension and stream.
        errors: a point ends after so many frame errors (100, unless `precision` is given), or
        frames: after so many frames, or
        precision: when half its 95 % interval is at most this share of the FER.
        below: once a receiver's FER is below this, its higher SNRs are skipped.
        seed: the same seed gives the same counts, on any number of workers.
        sampling: "plain", or "rare-event" for very low error rates on fading channels.
        outage: the curve to add of how often the channel cannot carry the rate: "gaussian" by the
            papers' formulas, "finite" for the code's constellation, or None.
        out: a folder in which counts are kept as they come. A second call resumes from it.
        workers: the number of cores to use; all by default.
        scheduler: a Dask client, or its scheduler's address, to run on instead.
        progress: show a live table; by default only on a terminal.
        sweep: {key: values}, of which every combination is run. A key such as "channel.rx" or
            "decoder.iterations" names a setting of the link. If `link` is a function, it gets the
            values as keywords and builds the link. Values that are objects come as {name: value}.
        target_fer: choose the SNRs that show where each curve reaches this FER, starting from
            `snr_db` if that is given.
        n: add the finite-length limit of links with so many symbols on each stream, for the inputs
            that `outage` names, or else Gaussian ones. Its swept key is "outage.n".
        keep_counts: go on with what `out` holds although your own parts have been edited, because
            you know that the edit changes no count.

    Returns:
        `Results`, with a point for each receiver, combination of swept values and SNR.

    One uncoded bit at 0 dB is wrong with probability Q(1) = 0.159:

    >>> import ifphy
    >>> link = ifphy.Link(ifphy.codes.uncoded(1), ifphy.channels.AWGN(), ["mmse"])
    >>> (point,) = ifphy.simulate(link, snr_db=0, errors=1000, workers=1)
    >>> point.fer_low < 0.159 < point.fer_high
    True
    """
    settings = {
        "snr_db": snr_db,
        "ebn0_db": ebn0_db,
        "errors": errors,
        "frames": frames,
        "precision": precision,
        "below": below,
        "seed": seed,
        "sampling": sampling,
        "outage": outage,
        "target_fer": target_fer,
    }
    remember(None if callable(link) else link)
    campaigns = []
    with nullcontext() if callable(link) else unchanging_inputs():
        for combination in sweeps.combinations(sweep):
            with combination.blamed():
                values = dict(combination.values)
                own: dict[str, Any] = settings | {"n": values.pop("outage.n", n)}
                campaigns += campaigns_of(_links_with(link, values), combination.swept, **own)
    return run_campaigns(campaigns, out, workers, scheduler, progress, keep_counts)


def campaigns_of(
    links: Mapping[str, System],
    swept: dict[str, Value],
    *,
    snr_db: Snrs | None = None,
    ebn0_db: Snrs | None = None,
    errors: int | None = None,
    frames: int = _FRAMES,
    precision: float | None = None,
    below: float | None = None,
    seed: int = 0,
    sampling: str = "plain",
    outage: str | None = _OUTAGE,
    target_fer: float | None = None,
    n: int | None = None,
) -> list[Campaign]:
    """Check the arguments of `simulate` for one combination of a sweep."""
    errors = 100 if errors is None and precision is None else errors
    stop, seed = Stop(errors, frames, precision), checks.integer("seed", seed, 0)
    checks.choice("sampling", sampling, SAMPLERS)
    if outage is not None:
        checks.choice("outage", outage, ("gaussian", "finite"))
    if below is not None:
        checks.number("below", below, 0, 1, strict=True)
    if target_fer is not None:
        checks.number("target_fer", target_fer, 0, 1, strict=True)
        if below is not None:
            raise InputError("target_fer chooses its own SNRs; drop below")
        if sampling == "plain" and stop.frames * target_fer < 10:
            raise InputError(
                f"{stop.frames:,} frames cannot show an FER of {target_fer:g}; raise frames, or "
                'use sampling = "rare-event"'
            )
        snr_db = targets.START_DB if snr_db is None and ebn0_db is None else snr_db
    _warn_of_unequal_rates(links)
    how = (stop, seed, sampling, _OUTAGE_MEASURES[outage], below, target_fer, swept, n)
    return [
        Campaign(str(name), system, snr_points(snr_db, ebn0_db, system.rate), *how)
        for name, system in links.items()
    ]


def run_campaigns(
    campaigns: list[Campaign],
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
    keep_counts: bool = False,
) -> Results:
    """Run them into one store. All that can be refused is, before the first frame."""
    sweeps.check_rows(sum(len(snrs) for c in campaigns for snrs in c.points.values()))
    parts = [c.system.settings(label) for c in campaigns for label in c.editions]
    with running(parts):
        cautions = dict.fromkeys(x for c in campaigns for x in c.cautions())
    for caution in cautions:
        warnings.warn(caution, stacklevel=3)

    with open_workers(workers, scheduler) as pool, open_store(out) as store:
        stored_codes = store.codes()
        campaigns = [campaign.as_stored(stored_codes[campaign.name]) for campaign in campaigns]
        wanted = {c.title(x): (c.editions[x], c.points[x]) for c in campaigns for x in c.points}
        limits = {title: x for c in campaigns for title, x in c.limits().items()}
        with nullcontext() if out is None else located(out), unchanging_inputs():
            curves = {title: x for c in campaigns for title, x in _curves(c).items()}
            notices = list(own_part_notices(store, curves))
            store.admit(curves, keep_counts)
            notices += [
                *_replacement_notices(store, wanted),
                *edition_notices(store, {label: x for label, (x, _) in wanted.items()}),
                *(notice for c in campaigns for notice in doubt_notices(store, c.doubts())),
            ]
            store.claim(campaigns[0].seed)
        for notice in notices:
            warnings.warn(notice, stacklevel=3)

        measures = {campaign.outage for campaign in campaigns}
        outage = measures.pop() if len(measures) == 1 else "any"

        @cache
        def current() -> Results:
            return Results(summarize(store, wanted, outage, limits))

        def write_table() -> None:
            if out is not None:
                Results([*current(), *set_aside(store, wanted)]).save(Path(out) / "results.csv")

        def report() -> None:
            current.cache_clear()
            store.save(if_due=True)
            display.update()

        with keeping_table(store, write_table):
            store.save()
            with _running(campaigns, parts, store), Progress(current, progress) as display:
                for campaign in campaigns:
                    campaign.run(store, pool, report)
    results = current()
    warn_of_unreliable(results)
    return results


def _curves(campaign: Campaign) -> dict[str, Curve]:
    """With the fingerprints of the user's own parts."""
    curves = campaign.curves()
    for label, edition in campaign.editions.items():
        found = {name: fingerprint(x, name) for name, x in campaign.system.settings(label).items()}
        curves[campaign.title(label)].own.update(own_parts.by_revision(found, edition.fer))
    return curves


@contextmanager
def _running(campaigns: list[Campaign], parts: Any, store: Store) -> Iterator[None]:
    """Only the run shows which files the parts write, which the next run must not compare."""
    try:
        with running(parts):
            yield
    finally:
        if any(curve.own for curve in store.curves.values()):
            for title, curve in (x for c in campaigns for x in _curves(c).items()):
                for name, found in curve.own.items():
                    store.curves[title].own[name].overlook(found.unseen)


def _replacement_notices(store: Store, wanted: Mapping[str, Any]) -> Iterator[str]:
    """A folder that has no curve in common with a run was probably meant for another."""
    held = dict.fromkeys(key.label for key in store.counts)
    if held and not held.keys() & wanted.keys():
        yield (
            f"the folder holds only other curves, such as {next(iter(held))!r}, and results.csv "
            "will show this run's instead; their counts stay, and their own run shows them again"
        )


def _warn_of_unequal_rates(links: Mapping[str, System]) -> None:
    """Links of different kinds are run together to see which wins."""
    rates = {name: link.rate for name, link in links.items() if not math.isnan(link.rate)}
    rivals = len({links[name].kind for name in rates}) > 1
    if rivals and max(rates.values()) > _SAME_RATE * min(rates.values()):
        listed = ", ".join(f"{name} has {rate:.3f}" for name, rate in rates.items())
        warnings.warn(
            f"the spectral efficiencies differ: {listed} bits per dimension; make them equal for a "
            "fair comparison (BICM has bits · k / n)",
            stacklevel=4,
        )


def _links_with(link: Any, values: dict[str, Any]) -> dict[str, System]:
    """The links of one combination of a sweep."""
    if callable(link) and not isinstance(link, type):
        link, values = sweeps.called(link, values), {}
    links = dict(link) if isinstance(link, Mapping) else {"": link}
    for system in links.values() or [None]:
        checks.offers("link", system, "send", "a Link, or a dict of named ones")
    if not values:
        return links
    return {name: type(x)(**sweeps.varied(x.arguments(), values)) for name, x in links.items()}


def replay(
    link: System, identifier: str, *, sampling: str = "plain", receiver: str | None = None
) -> Any:
    """Make a frame of a simulation again, to see why it failed.

    Args:
        link: the one that was simulated.
        identifier: "seed:snr_db:batch:index", one of the words in a point's `failures`.
        sampling: that of the run, "plain" or "rare-event".
        receiver: its label. Under rare-event sampling each receiver has its own frames, so name it
            if there are several.

    Returns:
        A batch of that one frame. For a `Link` or `BicmLink` it has `messages` and `observation`,
        as from `transmit`.

    >>> import ifphy
    >>> link = ifphy.Link(ifphy.codes.uncoded(1), ifphy.channels.AWGN(), ["mmse"])
    >>> (point,) = ifphy.simulate(link, snr_db=0, errors=5, workers=1)
    >>> frame = ifphy.replay(link, point.failures.split()[0])
    >>> (link.receive("mmse", frame.observation) == frame.messages).tolist()
    [[[False]]]
    """
    try:
        seed, snr_db, batch, index = identifier.split(":")
        numbers = [checks.integer("identifier", int(part), 0) for part in (seed, batch, index)]
        (snr,) = snr_points(float(snr_db), None, link.rate)
    except ValueError:
        raise InputError(
            f"{identifier!r} is no frame identifier; copy one from the failures in results.csv"
        ) from None
    checks.choice("sampling", sampling, SAMPLERS)
    sampler: Sampler = SAMPLERS[sampling](link, numbers[0])
    if sampler.batch_frames is not None:
        checks.integer("the frame's index", numbers[2], 0, sampler.batch_frames - 1)
    elif receiver is not None or len(link.labels) > 1:
        checks.choice("receiver", receiver, link.labels)
    return sampler.frame(receiver or link.labels[0], snr, numbers[1], numbers[2])


def warn_of_unreliable(points: Iterable[Any]) -> None:
    """Say which rare-event estimates cannot be trusted."""
    doubtful = [f"{p.receiver} at {p.snr_db:g} dB" for p in points if p.status == "unreliable"]
    if doubtful:
        warnings.warn(
            "too few batches or too few heavy errors carry the estimate for "
            f"{', '.join(doubtful)}; raise the frame limit, or use plain sampling",
            stacklevel=4,
        )
