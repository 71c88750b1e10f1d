"""Which links can be recorded, and which of a file's receivers is meant."""

import json
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.errors import InputError, suggest
from ifphy.hardware.blocks import BlockFraming
from ifphy.hardware.framing import Framing
from ifphy.hardware.recording import Recording
from ifphy.hardware.slot import SlotFraming
from ifphy.links.counting import wrong_symbols
from ifphy.links.harq import harq_of

_FRAMINGS: dict[str, Callable[[Any], Framing]] = {
    "uplink": BlockFraming,
    "bicm": BlockFraming,
    "pusch": SlotFraming,
}
_NO_FRAMING = {
    "downlink": "on a downlink each scheme sends other samples, and tells the users their filters",
    "relays": "no receiver sees all the relays' samples, but only what crosses their fronthaul",
    "lattice": "a lattice alone has no antennas and no messages",
}


class Chosen(NamedTuple):
    """One curve of one link. `label` is its name in results."""

    framing: Framing
    label: str
    curve: str

    @property
    def receiver(self) -> str:
        return self.framing.link._curves[self.curve][0]

    def wrong(self, decoded: Array, messages: Array) -> Array:
        """The wrong symbols (frames, words) of the words that the curve counts."""
        user = self.framing.link._curves[self.curve][1]
        words = np.flatnonzero((self.framing.owners == user) | (user is None))
        return wrong_symbols(np.asarray(decoded), messages)[:, words]


def framing_of(link: Any) -> Framing:
    if link.kind not in _FRAMINGS:
        raise InputError(f'{_NO_FRAMING[link.kind]}; record link = "uplink" or "pusch"')
    if harq_of(link.arguments()["harq"] or None).rounds > 1:
        raise InputError(
            "under harq the receiver's answers decide what is sent next, and a recording cannot "
            "hear them; drop harq"
        )
    return _FRAMINGS[link.kind](link)


def to_write(links: Mapping[str, Any], receiver: str | None) -> Chosen:
    """By default, the last receiver of the first code."""
    name, curve = _named(links, receiver or next(iter(links)))
    return Chosen(framing_of(links[name]), _label(name, curve), curve)


def to_read(links: Mapping[str, Any], receiver: str | None, recording: Recording) -> Chosen:
    """By default, the receiver that it was written with, or the last of the code that fits."""
    written, recorded = recording.keys.get("receiver"), recording.keys.get("link")
    if receiver is None and recorded is None and len(links) > 1:
        raise InputError(
            "the recording does not say which code it holds; give --receiver, with one of "
            + ", ".join(links)
        )
    misfits = {name: _misfit(link, recorded) for name, link in links.items()}
    fitting = {name: link for name, link in links.items() if not misfits[name]} or links
    if receiver is None:
        known = written in _curves(fitting)
        name, curve = _named(fitting, str(written) if known else next(iter(fitting)))
    else:  # a receiver that several codes have is that of the code that fits
        known = receiver in (x for _, x in _curves(fitting).values())
        name, curve = _named(fitting if known else links, receiver)
    if misfits[name]:
        raise InputError(
            f"the recording is of another link{f' than {name}' if name else ''}: {misfits[name]}; "
            "use the experiment file and the options that it was written with"
        )
    return Chosen(framing_of(links[name]), _label(name, curve), curve)


def _misfit(link: Any, recorded: Mapping[str, Any] | None) -> str:
    """The first thing in which they differ."""
    if not recorded:
        return ""
    own = framing_of(link).signature()
    for key in (key for key in own if recorded.get(key, own[key]) != own[key]):
        if key == "code and labels":
            return "its code, interleaver or labels send the same message as other points"
        return f"it has {key} = {json.dumps(recorded[key])}, and the link {json.dumps(own[key])}"
    return ""


def _label(name: str, curve: str) -> str:
    return f"{name}: {curve}" if name else curve


def _curves(links: Mapping[str, Any]) -> dict[str, tuple[str, str]]:
    return {_label(name, x): (name, x) for name, link in links.items() for x in link.labels}


def _named(links: Mapping[str, Any], wanted: str) -> tuple[str, str]:
    """A whole label, a code's, or a receiver's that only one code has."""
    curves = _curves(links)
    if wanted in curves:
        return curves[wanted]
    if wanted in links:
        framing_of(links[wanted])  # which refuses a link without receivers
        return wanted, list(links[wanted].receivers)[-1]
    found = [label for label, (_, curve) in curves.items() if curve == wanted]
    if len(found) != 1:
        mend = f"say {' or '.join(map(repr, found))}" if found else suggest(wanted, curves)
        raise InputError(f"--receiver {wanted!r} is {'ambiguous' if found else 'unknown'}; {mend}")
    return curves[found[0]]
