"""What earlier releases did differently, so that their counts are never added to today's.

When a release changes what a part computes, or what a seed means, the change gets a row here.
Counts are stored under the names of the rows that bear on them. So a change starts afresh just the
curves that it concerns, and their earlier counts stay. Release 0.1.0 has none of these.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ifphy._core.identity import describe
from ifphy._core.parts import parts_in, revisions_of, unadapted
from ifphy.channels import Realization
from ifphy.channels.realization import power_gain
from ifphy.codes import LinearCode
from ifphy.interop.detectors import SionnaDetector
from ifphy.interop.ofdm import TDL
from ifphy.links.base import Grounds
from ifphy.links.broadcast import Broadcasting, UserRating
from ifphy.links.entrance import as_list
from ifphy.links.medium import Drawn, Medium
from ifphy.links.ratings import DetectorRating, SchemeRating
from ifphy.phy import SvdRotation
from ifphy.receivers.nulling import NullingReceiver
from ifphy.results.editions import SHARED_DRAWS, Edition
from ifphy.results.points import quoted
from ifphy.results.store import Store
from ifphy.theory import Scheme

_BLOCKS_IN_RANGE = 32  # a plain product of so many noises neither overflows nor vanishes
_DESIGNS = {"0.2.0": "full_search = true", "0.1.0": "design = 1"}
_FRAMES_OWN = "measured-on-frames"
_RARE_EVENT_SCORE = "rare-event-score"


class Change(NamedTuple):
    reason: str
    concerns: Mapping[Any, Callable[[Any, Any], Any]]
    """For a class or several, whether it bears on such an object, given a draw of its channels."""
    finite: bool = False
    """It bears only on the outage with q points."""


def _gives_up_blocks(scheme: Scheme, probe: Realization) -> bool:
    return scheme.gives_up_blocks and _blocks(probe) > 1 and _streams(probe) > 1


def _clips_blocks(rating: SchemeRating, probe: Realization) -> bool:
    scheme = rating.scheme
    clipped = (scheme.mean, scheme.log_plus) == ("gm", "per-block") and _blocks(probe) > 1
    # A lone stream's noise exceeds the signal only if the receiver is wrong about the channel.
    exceeds = probe.estimate is not None or not scheme.traits.lone
    return scheme.detection != "joint" and clipped and exceeds


def _misjudges_gain(rating: SchemeRating, probe: Realization) -> bool:
    scheme = rating.scheme
    return scheme.detection != "joint" and scheme.equalizer == "zf" and probe.estimate is not None


def _overflows(scheme: Scheme, probe: Realization) -> bool:
    return scheme.traits.multiplies and _blocks(probe) > _BLOCKS_IN_RANGE and _streams(probe) > 1


def _precodes_leakage(medium: Medium, drawn: Drawn) -> bool:
    scaled = drawn.precoding is not None and power_gain(drawn.precoding) != 1
    return scaled and bool(drawn.channel.leakage)


def _blocks(probe: Realization) -> int:
    return probe.h.shape[1]


def _streams(probe: Realization) -> int:
    return probe.h.shape[3]


CHANGES = {
    "per-block-rates": Change(
        'GM rates take log⁺ in each block, unless log_plus = "once"',
        {Scheme: _gives_up_blocks, (SchemeRating, UserRating): _clips_blocks},
    ),
    "antenna-order": Change(
        "V-BLAST cancels complex streams antenna by antenna",
        {Scheme: lambda x, probe: x.traits.by_antenna and probe.complex and _streams(probe) > 2},
    ),
    "zf-gain-error": Change(
        "the rate of zero forcing allows for its wrong gain",
        {(SchemeRating, UserRating): _misjudges_gain},
    ),
    "dither-power": Change(
        "q-PAM rates allow for the power of a continuous dither",
        {Grounds: lambda x, _: x.dither == "continuous"},
        finite=True,
    ),
    "q-pam-limits": Change(
        "q-PAM rates stay below capacity, and forgive a block under one bit",
        {SchemeRating: lambda x, _: x.scheme.detection != "joint"},
        finite=True,
    ),
    "whitened-svd": Change(
        "the SVD precoder knows the interference",
        {SvdRotation: lambda _, probe: probe.interference is not None},
    ),
    "common-rotation": Change(
        "the optimised rotation serves all blocks together",
        {SvdRotation: lambda x, probe: x.optimize and _blocks(probe) > 1},
    ),
    "leakage-power": Change(
        "estimation error leaks the power that is really sent",
        {
            Medium: _precodes_leakage,
            Broadcasting: lambda x, drawn: drawn.channel.leakage and len(x.users) != x.channel.tx,
        },
    ),
    "independent-line-of-sight": Change(
        "TDL-D and -E have uncorrelated antennas", {TDL: lambda x, _: x._shares_a_path()}
    ),
    "sionna-double": Change(
        "Sionna's detectors work in double precision", {SionnaDetector: lambda *_: True}
    ),
    "message-first": Change(
        "the message stands in the first k columns wherever it can",
        {LinearCode: lambda x, _: x._earlier_information is not None},
    ),
    "circulant-order": Change(
        "a code like DVB-S2's is decoded circulant by circulant",
        {LinearCode: lambda x, _: x._order is not None},
    ),
    "many-blocks": Change(
        "methods 1 and 2 rank their candidates rightly on any number of blocks",
        {Scheme: _overflows},
    ),
    "leakage-by-antenna": Change(
        "each receive antenna reckons with the leakage of its own estimate",
        {Medium: lambda _, drawn: drawn.channel.leakage_shape is not None},
    ),
    "bicm-limits": Change(
        "a detector's outage is of Gaussian inputs or of the constellation, as asked",
        {DetectorRating: lambda x, _: x.receiver.measures_rate()},
    ),
    # These concern the sampling, and no part.
    _FRAMES_OWN: Change("a measured outage is taken on the channels of the frames", {}),
    _RARE_EVENT_SCORE: Change(
        "rare-event sampling is steered by the real code's A and diversity", {}
    ),
    SHARED_DRAWS: Change("outage uses the same channels at every SNR", {}),
}


def edition_of(
    grounds: Grounds, *, shared_draws: bool = False, steered: bool = False, probed: bool = False
) -> Edition:
    """The changes that bear on one curve.

    `steered` is for rare-event sampling, and `probed` for a q-PAM outage that is measured.
    """
    shared, probe = set[str](), None
    if (medium := grounds.medium) is not None:
        drawn = medium.probe()
        shared = _rows(medium, drawn) | changes_of(medium.made_of(), drawn.channel)
        probe = medium.to_receiver(drawn)
    fer = shared | changes_of(grounds.parts, probe)
    outage, finite = set(shared), _rows(grounds, probe, finite=True)
    if (rating := grounds.rating) is not None:
        outage |= _rows(rating, probe) | changes_of(rating.parts[:1], probe)
        outage |= revisions_of(rating.receiver)
        finite |= _rows(rating, probe, finite=True)
    steering = outage | {_RARE_EVENT_SCORE} if steered else set()
    outage |= steering | ({SHARED_DRAWS} if shared_draws else set())
    finite |= {_FRAMES_OWN} if probed and shared_draws else set()
    return Edition.of(fer | steering, outage, outage | finite)


def changes_of(parts: Iterable[Any], probe: Any = None) -> set[str]:
    """The rows and the revisions that bear on these parts or on those in them."""
    found: set[str] = set()
    for part in map(unadapted, parts):
        inside = part.scheme.sees(probe) if isinstance(part, NullingReceiver) else probe
        found |= _rows(part, probe) | revisions_of(part) | changes_of(parts_in(part), inside)
    return found


def _rows(subject: Any, probe: Any, finite: bool = False) -> set[str]:
    return {
        name
        for name, change in CHANGES.items()
        for kind, bears in change.concerns.items()
        if change.finite == finite and isinstance(subject, kind) and bears(subject, probe)
    }


def earlier_design(code: Any, stored: list[Any]) -> tuple[Any, str] | None:
    """What an earlier release built by default for this code or list, and a notice that says so.

    None unless that is among the `stored`.
    """
    codes = [x for x in as_list(code) if not isinstance(x, Mapping | None)]
    for release, setting in _DESIGNS.items():
        built = [x.earlier_design(release) for x in codes]
        earlier = built[0] if len(built) == 1 and not isinstance(code, list | tuple) else built
        if built and describe({"code": earlier})["code"] in stored:
            return earlier, (
                f"this folder goes on with the code that release {release} built by default. Set "
                f"{setting} for the code to say so and to replay its failures, or use "
                "another folder for today's code"
            )
    return None


def unknowable(settings: Mapping[str, Any]) -> str | None:
    """Why counts of release 0.1.0 with these parts might differ, though no part can say so."""
    shapes = ("tx_correlation", "rx_correlation", "line_of_sight")
    if any(np.any(getattr(settings.get("channel"), name, None)) for name in shapes):
        return (
            "a correlation or line of sight was set after the channel was made, which 0.1.0 ignored"
        )
    parts = [part for name, part in settings.items() if name in ("channel", "precoder", "receiver")]
    if any(part is not None and not type(part).__module__.startswith("ifphy.") for part in parts):
        return "your own parts call one of ifphy's that has changed (see docs/upgrading.md)"
    return None


def edition_notices(store: Store, current: Mapping[str, Edition]) -> Iterator[str]:
    """Say which curves hold counts that are not added to their current ones, and why."""
    apart: dict[str, dict[str, None]] = {"fer": {}, "outage": {}}
    causes: dict[str, set[str]] = {"fer": set(), "outage": set()}
    for key, count in store.counts.items():
        now = current[key.label].changes(key.measure) if key.label in current else key.changes
        if key.changes != now and count.total.frames:
            measure = "fer" if key.measure == "fer" else "outage"
            apart[measure][key.label] = None
            causes[measure] |= {*now} ^ {*key.changes}
    if apart["fer"]:
        yield (
            f"{quoted(apart['fer'])}: counts from another algorithm ({_reasons(causes['fer'])}) "
            "are not added to the current ones; results.csv keeps them as superseded curves"
        )
    if labels := [label for label in apart["outage"] if label not in apart["fer"]]:
        yield (
            f"{quoted(labels)}: the error counts go on, but earlier outage counts are kept "
            f"apart in counts.json ({_reasons(causes['outage'] - causes['fer'])})"
        )


def doubt_notices(store: Store, doubts: Mapping[str, str | None]) -> Iterator[str]:
    """On the first run after 0.1.0, name the curves that go on although they may have changed."""
    if {entry.get("ifphy") for entry in store.libraries} != {"0.1.0"}:
        return
    counted = {key.label for key, count in store.counts.items() if count.total.frames}
    for doubt in dict.fromkeys(filter(None, doubts.values())):
        if labels := [label for label in doubts if doubts[label] == doubt and label in counted]:
            yield f"{quoted(labels)}: counts from ifphy 0.1.0 go on; use a new folder if {doubt}"


def _reasons(names: Iterable[str]) -> str:
    """One from a later release is known by its name alone."""
    return "; ".join(CHANGES[x].reason if x in CHANGES else x for x in sorted(names))
