"""Outage probability, outage rate and ergodic rate, from the rate formulas alone."""

import inspect
import math
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ifphy._core import checks
from ifphy._core.cautions import no_effect, warn_of
from ifphy._core.errors import InputError, located
from ifphy._core.own.fingerprints import fingerprint, running
from ifphy._core.text import PathLike
from ifphy.channels import Channel
from ifphy.experiments import limits, sweeps
from ifphy.experiments.campaign import SAMPLERS
from ifphy.experiments.rate_draws import BATCH, Study
from ifphy.experiments.simulation import warn_of_unreliable
from ifphy.experiments.snr_ranges import Snrs, snr_points
from ifphy.links.broadcast import Broadcasting
from ifphy.links.entrance import ReceiverLike, checked_labels
from ifphy.links.medium import Medium
from ifphy.links.ratings import ratings_of
from ifphy.links.relays.network import NO_LIMIT, Network, relays_of
from ifphy.links.relays.schemes import relay_ratings
from ifphy.montecarlo.counts import Stop
from ifphy.montecarlo.rare_events import RareEventSampler
from ifphy.montecarlo.runner import Job, run_jobs
from ifphy.montecarlo.sampling import OutageTrials
from ifphy.montecarlo.trials import Fading
from ifphy.montecarlo.workers import Workers, open_workers
from ifphy.phy import FrontEnd, Precoder
from ifphy.phy.bicm import Bicm, bicm_of
from ifphy.phy.pam import DITHERS
from ifphy.results.outage_store import key_of, open_outage_store
from ifphy.results.progress import Progress
from ifphy.results.rows import OutagePoint, Value
from ifphy.results.store import keeping_table
from ifphy.results.tables import OutageResults

MAX_DRAWS = 100_000_000

# Defaults of calls and of experiment files alike.
_RATE, _PROBABILITY, _DRAWS = 0.5, 0.01, 100_000

_RARE_STOP = Stop(errors=400, frames=5_000_000)


def outage(
    channel: Channel | Callable[..., Channel],
    receivers: Sequence[ReceiverLike],
    snr_db: Snrs | None = None,
    *,
    ebn0_db: Snrs | None = None,
    rate: float = _RATE,
    probability: float = _PROBABILITY,
    draws: int = _DRAWS,
    alphabet: int | None = None,
    precoder: Precoder | None = None,
    link: str = "uplink",
    antennas: Sequence[int] | None = None,
    seed: int = 0,
    sampling: str = "plain",
    workers: int | None = None,
    dither: str = "discrete",
    sweep: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
    n: int | None = None,
    bicm: Mapping[str, Any] | None = None,
    keep_counts: bool = False,
    front_end: FrontEnd | None = None,
    relays: Mapping[str, Any] | None = None,
) -> OutageResults:
    """Evaluate the rate formulas of some schemes over random channels; all share the same draws.

    A channel H is in outage if the rate R(H) that a scheme supports on it, as by `theory.rate`, is
    below the rate that is sent. No code is simulated.

    Args:
        channel: from `ifphy.channels`, or a function that builds one from swept values.
        receivers: the schemes, in any form that `Link` takes.
        snr_db: the power of a stream over that of the noise, as a number, a list, or text such as
            "0:2:20" for start, step and inclusive stop; or else
        ebn0_db: the values of Eb/N0 = SNR / (2 · rate).
        rate: the rate, in bits per real dimension and stream, whose outage probability is wanted.
        probability: the outage probability whose rate is wanted.
        draws: the number of channels, up to 100 million.
        alphabet: q for the limits of q-PAM; by default the papers' formulas apply.
        precoder: from `ifphy.phy`, on the uplink.
        link: "uplink", "downlink" or "relays".
        antennas: on the downlink, how many each user has; one by default.
        seed: the same seed gives the same channels.
        sampling: "plain", or "rare-event" to reach outage probabilities far below 1 / draws.
        workers: the number of cores to use; all by default.
        dither: with `alphabet`, "continuous" takes the power of such a dither from the points.
        sweep: as in `simulate`, over the arguments here, such as "rate" or "channel.rx". If
            `channel` is a function, it gets the values of the other keys.
        out: a folder in which points are kept as they are finished. A second call resumes.
        scheduler: a Dask client, or its scheduler's address, to run on instead.
        progress: show a live table; by default only on a terminal.
        n: add the limits of codes with so many symbols on each stream, as the curves "finite-length
            joint" and "finite-length per stream". Its swept key is "outage.n".
        bicm: for the detectors of Gray BICM, the options of a `BicmLink`, such as {"bits": 3}.
            Their rates are those of Gaussian inputs, unless `alphabet` is 2 ** bits too.
        keep_counts: go on with what `out` holds although your own parts have been edited, because
            you know that the edit changes no point.
        front_end: a converter from `ifphy.phy`, whose noise counts as Gaussian.
        relays: on that link, as for a `RelayLink`. It adds the curves "Berger–Tung" and "cut-set".

    Returns:
        `OutageResults`, with the outage probability, the outage rate and the ergodic rate of each
        scheme, combination of swept values and SNR.

    One complex Rayleigh antenna has the outage 1 − exp(−(4^rate − 1) / SNR):

    >>> import math
    >>> import ifphy
    >>> channel = ifphy.channels.Rayleigh(complex=True)
    >>> (point,) = ifphy.outage(channel, ["ml"], snr_db=10, rate=0.5, draws=10_000, workers=1)
    >>> point.outage_low < 1 - math.exp(-0.1) < point.outage_high
    True
    """
    arguments = {
        "channel": channel,
        "receivers": receivers,
        "rate": rate,
        "probability": probability,
        "draws": draws,
        "alphabet": alphabet,
        "precoder": precoder,
        "front_end": front_end,
        "link": link,
        "relays": relays,
        "antennas": antennas,
        "sampling": sampling,
        "dither": dither,
        "bicm": None if bicm is None else bicm_of(bicm),
    }
    studies = []
    for combination in sweeps.combinations(sweep):
        with combination.blamed():
            values = dict(combination.values)
            own = {"n": values.pop("outage.n", n)}
            if inspect.isfunction(channel) or isinstance(channel, partial):
                others = [key for key in values if key.partition(".")[0] not in arguments]
                own["channel"] = sweeps.called(channel, {key: values.pop(key) for key in others})
            varied = sweeps.varied(arguments | own, values)
            studies.append(
                study_of(combination.swept, snr_db=snr_db, ebn0_db=ebn0_db, seed=seed, **varied)
            )
    return run_studies(studies, out, workers, scheduler, progress, keep_counts)


def study_of(
    swept: dict[str, Value],
    *,
    channel: Channel,
    receivers: Sequence[ReceiverLike],
    precoder: Precoder | None,
    link: str,
    antennas: Sequence[int] | None,
    seed: int,
    sampling: str,
    dither: str,
    snr_db: Snrs | None = None,
    ebn0_db: Snrs | None = None,
    rate: float = _RATE,
    probability: float = _PROBABILITY,
    draws: int = _DRAWS,
    alphabet: int | None = None,
    n: int | None = None,
    bicm: Bicm | None = None,
    front_end: FrontEnd | None = None,
    relays: Mapping[str, Any] | None = None,
    name: str = "",
) -> Study:
    """Check the arguments of `outage` for one combination of a sweep."""
    checks.choice("link", link, ("uplink", "downlink", "relays"))
    if relays is not None and link != "relays":
        raise InputError(f'relays has no meaning on the {link}; set link = "relays"')
    checks.choice("sampling", sampling, SAMPLERS)
    checks.choice("dither", dither, DITHERS)
    if link == "downlink":
        if (precoder, dither) != (None, "discrete"):
            raise InputError("a base station chooses its precoder and dither itself; drop them")
        if n is not None:
            raise limits.no_limit("downlink")
        medium: Medium = (station := Broadcasting(channel, antennas, receivers, front_end))
        ratings = station.ratings(gray=bicm is not None)
    elif antennas is not None:
        raise InputError('antennas groups the users of a downlink; set link = "downlink"')
    elif link == "relays":
        if n is not None:
            raise InputError(NO_LIMIT)
        medium = network = Network(relays_of(relays), channel, precoder, front_end)
        ratings = relay_ratings(receivers, network, bicm)
    else:
        medium = Medium(channel, precoder, front_end)
        ratings = ratings_of(receivers, medium, bicm)
    if bicm is not None:
        bicm.check_alphabet(alphabet)
        if bicm.shaping and alphabet:
            raise InputError("equally likely points are no limit for shaped ones; drop alphabet")
    study = Study(
        medium,
        {f"{name}: {label}" if name else label: x for label, x in ratings.items()},
        checks.number("rate", rate, 0, 1000, strict=True),
        checks.number("probability", probability, 0, 1, strict=True),
        checks.integer("draws", draws, 1, MAX_DRAWS),
        alphabet,
        dither,
        checks.integer("seed", seed, 0),
        sampling,
        snr_points(snr_db, ebn0_db, rate),
        swept,
    )
    with located("receivers"):
        probe = study.draw(0, 1, np.random.default_rng(0))
        for label in study.labels:
            study.stream_rates(label, probe)
    idle = ["dither"] if dither != "discrete" and alphabet is None else []
    parts = [rating.parts[0] for rating in ratings.values()] + [bicm]
    warn_of(medium.cautions(parts, alphabet=bicm.size if bicm else alphabet))
    warn_of(no_effect(idle, "on Gaussian rates", "set alphabet"))
    _warn_at_singleton_edge(study)
    if sampling != "plain" and any(rating.allocates for rating in ratings.values()):
        raise InputError('rate allocation needs plain draws; use sampling = "plain"')
    if sampling != "plain":
        _rare_samplers(study)  # refuses a channel that it cannot steer
    if n is not None:
        _add_limits(study, n)
    return study


def run_studies(
    studies: list[Study],
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
    keep_counts: bool = False,
) -> OutageResults:
    """Work out the points that the folder does not hold yet."""
    sweeps.check_rows(sum(len(study.curves) * len(study.snrs) for study in studies))
    keys: list[dict[tuple[str, float], str]] = [{} for _ in studies]
    fingerprints = {}
    parts = [study.parts(label) for study in studies for label in study.curves]
    with running(parts):  # this tries the parts out, which shows what they change
        for study in studies:
            study.settings(next(iter(study.curves)), 0)
    for number, study in enumerate(studies):
        for label in study.curves:
            found = fingerprint(study.parts(label))
            for snr in study.snrs:
                settings = (number, label, snr) if out is None else study.settings(label, snr)
                keys[number][label, snr] = key = key_of(settings, found)
                fingerprints[key] = found
    with open_workers(workers, scheduler) as pool, open_outage_store(out) as store:
        for notice in store.follow_edits(fingerprints, keep_counts):
            warnings.warn(notice, stacklevel=3)

        def current() -> OutageResults:
            return OutageResults(
                replace(store.points[key], swept=study.swept, measured=study.columns(label))
                for study, own in zip(studies, keys, strict=True)
                for (label, _), key in own.items()
                if key in store.points
            )

        def write_table() -> None:
            current().save(Path(out or "") / "outage.csv")

        display = Progress(current, progress, total=sum(map(len, keys)))
        with keeping_table(store, write_table), running(parts), display:
            for study, own in zip(studies, keys, strict=True):
                missing = [place for place, key in own.items() if key not in store.points]
                for point in _points(study, missing, pool):
                    store.points[own[point.receiver, point.snr_db]] = point
                    store.save(if_due=True)
                    display.update()
    results = current()
    warn_of_unreliable(results)
    return results


def _points(study: Study, places: list[tuple[str, float]], pool: Workers) -> Iterator[OutagePoint]:
    if not places:
        return
    shared, waiting, running = pool.share(study), deque(places), deque[Any]()
    rare = {} if study.sampling == "plain" else _rare_samplers(study)
    try:
        while waiting or running:
            room = 2 * pool.count() - len(running)
            running.extend(
                pool.submit(Study.point, shared, *waiting.popleft())
                for _ in range(min(room, len(waiting)))
            )
            point = running.popleft().result()
            if point.receiver in rare:
                job = Job(point.receiver, point.snr_db, _RARE_STOP)
                run_jobs(rare[point.receiver], [job], pool, lambda job: None)
                point = _with_rare_estimate(point, job)
            yield point
    finally:
        for future in running:
            future.cancel()


def _rare_samplers(study: Study) -> dict[str, RareEventSampler]:
    samplers: dict[str, RareEventSampler] = {}
    fadings: list[Fading] = [study, *study.limits.values()]
    for fading in fadings:
        sampler = RareEventSampler(OutageTrials(fading, True, BATCH), study.seed)
        samplers |= dict.fromkeys(fading.labels, sampler)
    return samplers


def _add_limits(study: Study, n: int) -> None:
    checks.integer("with n, draws", study.draws, 1, limits.MAX_DRAWS)
    study.limits = limits.study_limits(study.medium, n, study.rate, study.alphabet, study.dither)
    checked_labels(study.curves)
    allocating = [label for label in study.labels if study.ratings[label].allocates]
    if allocating and limits.PER_STREAM in study.limits:
        warnings.warn(
            f'{", ".join(allocating)}: unequal rates can beat "{limits.PER_STREAM}", which is for '
            f'equal ones; compare with "{limits.JOINT}"',
            stacklevel=4,
        )


def _warn_at_singleton_edge(study: Study) -> None:
    if study.alphabet is None:
        return
    blocks = study.medium.blocks
    needed = study.rate * blocks / math.log2(study.alphabet)
    ranked = [label for label in study.labels if study.ratings[label].gives_up_blocks]
    if ranked and blocks > 1 and math.isclose(needed, round(needed)):
        warnings.warn(
            f"{', '.join(ranked)}: at this rate, giving up a block leaves no bit to spare in the "
            "others, so short codes can beat this outage of endless ones; ifphy run draws the "
            "limit for the code's own length",
            stacklevel=4,
        )


def _with_rare_estimate(point: OutagePoint, job: Job) -> OutagePoint:
    value, low, high = job.count.total.estimate(weighted=True)
    status = "done" if job.count.total.trustworthy() else "unreliable"
    return replace(point, outage=value, outage_low=low, outage_high=high, status=status)
