"""Which link, receiver and frame a page is about, if the user leaves that open."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.parts import unadapted
from ifphy.experiments.system import System
from ifphy.explainer.trace import Trace
from ifphy.links.entrance import as_list
from ifphy.links.relays.schemes import Decode
from ifphy.links.uplink import Link
from ifphy.montecarlo.sampling import PlainSampler, frame_identifier
from ifphy.receivers.bicm.linear import Lmmse
from ifphy.theory.schemes import SCHEMES, Scheme

_MOST_BATCHES = 20
_MOST_TRIED = 32  # frames that are traced to see whether they converge
_RIVAL_LABEL = "the rival on this page"


class Rival(NamedTuple):
    """The plain receiver that a page sets beside the chosen one."""

    name: str
    link: System
    label: str


def shown(name: str, label: str) -> str:
    """As in the results."""
    return f"{name}: {label}" if name else label


def chosen_curve(
    links: Mapping[str, System], receiver: str | None, given_frame: bool
) -> tuple[str, str]:
    """The name of a link, and one of its labels."""
    curves = {shown(name, x): (name, x) for name, link in links.items() for x in link.labels}
    if receiver is None:
        if given_frame and len(links) > 1:
            raise InputError(
                "each code has its own frames, so say whose this is with --receiver: one of "
                + ", ".join(f'"{title}"' for title in curves)
            )
        name = next(iter(links))
        return name, _default_label(links[name])
    fitting = [title for title, (_, label) in curves.items() if label == receiver]
    if receiver not in curves and len(fitting) > 1:
        raise InputError(
            f"several codes have the receiver {receiver!r}; say which: "
            + " or ".join(f'"{title}"' for title in fitting)
        )
    title = fitting[0] if fitting and receiver not in curves else receiver
    checks.choice("receiver", title, curves)
    return curves[title]


def receivers_of(link: Any) -> dict[str, Any]:
    """By label, without the curves of single users."""
    return getattr(link, "receivers", None) or getattr(link, "_parts", dict.fromkeys(link.labels))


def rival_of(link: Any, label: str) -> Rival | None:
    """MMSE, or among relays decode-and-forward, unless that is what `label` is."""
    if link.kind == "lattice" or np.isnan(link.rate):  # under adaptation it would send other frames
        return None
    name, user = link._curves[label]
    own = unadapted(receivers_of(link)[name])
    plain = getattr(own, "scheme", None) in (SCHEMES["mmse"], SCHEMES["gm-mmse"])
    if plain or isinstance(own, Decode) or type(own) is Lmmse:
        return None
    title, scheme = ("decode-and-forward", "decode") if link.kind == "relays" else ("MMSE", "mmse")
    arguments = dict(link.arguments())
    entries = [*as_list(arguments["receivers"]), {"scheme": scheme, "label": _RIVAL_LABEL}]
    try:  # with all the others, since a receiver may have a say in how the words are sent
        both = type(link)(**arguments | {"receivers": entries})
    except InputError:
        return None
    return Rival(title, both, next(x for x, y in both._curves.items() if y == (_RIVAL_LABEL, user)))


def telling_frame(
    link: System, label: str, rival: Rival | None, snr_db: float, seed: int
) -> tuple[str, str]:
    """Return a frame that this receiver decodes and the rival loses, and how typical that is.

    Where there is none, return one that it decodes, or else the very first.
    """
    sampler, fallback, own_losses, rival_losses, sent = PlainSampler(link, seed), "", 0, 0, 0
    for batch in range(_MOST_BATCHES):
        frames = sampler.frames(snr_db, batch)
        lost = link.outcome(label, frames)[0] > 0
        if not fallback:
            index = _settled(link, label, frames, np.flatnonzero(~lost)) if not lost.all() else 0
            fallback = frame_identifier(seed, snr_db, batch, index)
        if rival is None:
            return fallback, ""
        lost_by_rival = rival.link.outcome(rival.label, frames)[0] > 0
        sent += len(lost)
        own_losses, rival_losses = (
            own_losses + int(lost.sum()),
            rival_losses + int(lost_by_rival.sum()),
        )
        tally = f"of {sent:,} frames, {rival.name} lost {rival_losses:,} and {label} {own_losses:,}"
        if len(won := np.flatnonzero(lost_by_rival & ~lost)):
            best_first = won[_by_merit(link, label, rival, frames, won)]
            identifier = frame_identifier(
                seed, snr_db, batch, _settled(link, label, frames, best_first)
            )
            return identifier, f"This frame was picked to show the difference: {tally}."
        if min(own_losses, rival_losses) >= 100:
            break
    assert rival is not None
    advice = "a higher SNR" if own_losses > sent / 2 else "a lower SNR"
    if sent / 2 >= own_losses >= 100:
        advice = "more streams, or a higher rate"
    missing = f"No frame was found that {label} decodes and {rival.name} loses: {tally}."
    return fallback, f"{missing} Try {advice}."


def _default_label(link: System) -> str:
    """The last IF receiver, or else the last of all."""
    parts = {label: unadapted(part) for label, part in receivers_of(link).items()}
    schemes = {x: getattr(getattr(y, "receiver", y), "scheme", None) for x, y in parts.items()}
    known = {x: SCHEMES.get(y) if isinstance(y, str) else y for x, y in schemes.items()}
    forcing = [x for x, y in known.items() if isinstance(y, Scheme) and not y.traits.lone]
    return (forcing or list(parts))[-1]


def _settled(link: System, label: str, frames: Any, indices: Array) -> int:
    """The first of these frames whose words all meet their checks, if one is soon found."""
    if np.isnan(link.rate):  # under link adaptation, each try would run the whole episode
        return int(indices[0])
    tried = indices[:_MOST_TRIED].tolist()
    return next((x for x in tried if Trace(link, label, frames[x : x + 1]).converged), tried[0])


def _by_merit(link: System, label: str, rival: Rival, frames: Any, won: Array) -> Array:
    """First those with something to solve, and then by the distance of both from outage."""
    if not isinstance(link, Link) or link.arguments()["harq"] or label not in link.receivers:
        return np.arange(len(won))
    chosen, linear = frames[won], link._parts[label].as_linear()
    own, other = (
        link.margin(label, chosen.drawn, False),
        rival.link.margin(rival.label, chosen.drawn, False),
    )
    clarity = np.zeros(len(won)) if own is None or other is None else np.minimum(own, -other)
    mixes = np.zeros(len(won), bool)
    if linear is not None:
        a = linear.choose_a(chosen.observation, link._code)
        mixes = np.count_nonzero(a % link._code.p, axis=(1, 2)) > a.shape[1]
    return np.lexsort((clarity, mixes))[::-1]
