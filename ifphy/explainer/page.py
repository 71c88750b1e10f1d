"""The page: which frame it is about, the verdicts, and then each stage's sections."""

import itertools
from collections.abc import Iterator, Mapping
from html import escape
from importlib import resources
from string import Template

import numpy as np

from ifphy._core import checks
from ifphy._core.errors import InputError
from ifphy.experiments.campaign import SAMPLERS
from ifphy.experiments.simulation import replay
from ifphy.experiments.snr_ranges import snr_points
from ifphy.experiments.system import System
from ifphy.explainer import choice, comparison
from ifphy.explainer.markup import Section, counted, listed, table
from ifphy.explainer.reasons import Limits
from ifphy.explainer.stages import (
    beams,
    channel,
    decoding,
    forcing,
    lattice_points,
    relays,
    solving,
    wrong_symbols,
)
from ifphy.explainer.trace import Round, Trace

_STAGES = (lattice_points, beams, relays, channel, forcing, decoding, solving)
_MOST_ROUNDS = 4  # drawn: the first ones and the last
_KINDS = {
    "uplink": "an uplink under natural labels",
    "bicm": "an uplink under Gray bit-interleaved coded modulation (BICM)",
    "downlink": "a downlink",
    "pusch": "a 5G uplink slot",
    "relays": "an uplink through relays",
    "lattice": "a lattice without a power limit",
}
_MMSE = "A minimum mean-square error (MMSE) receiver decodes each stream by itself."
_FORCING = (
    "But all streams use one linear code, or nested ones, so any integer combination of their "
    "codewords is a codeword too. Integer forcing decodes the combinations that are least noisy, "
    "the rows of a matrix A, and then solves for the messages."
)


def explain(
    link: System | Mapping[str, System],
    snr_db: float | None = None,
    *,
    frame: str | None = None,
    receiver: str | None = None,
    seed: int = 0,
    sampling: str = "plain",
) -> str:
    """Follow one frame through a link, beside MMSE on the same frame, and say why either ends so.

    Args:
        link: any link that `simulate` takes, or {name: link}.
        snr_db: search at this SNR for a frame that the receiver decodes and MMSE loses; or else
        frame: the identifier of a frame, from the `failures` of a result.
        receiver: a label of the results; by default the last IF receiver, or else the last. A
            `frame` of several links needs it.
        seed: for the search.
        sampling: how the run that gave the identifier was sampled.

    Returns:
        A web page, as the text of one self-contained HTML file.

    >>> from ifphy import Link, channels, codes
    >>> link = Link(codes.root_ldpc(208), channels.Rayleigh(tx=2, rx=2, blocks=2), ["gm-if"])
    >>> "All messages arrived with gm-if, while MMSE lost this frame." in explain(link, 15)
    True
    """
    links = {str(x): y for x, y in link.items()} if isinstance(link, Mapping) else {"": link}
    for system in links.values() or [None]:
        checks.offers("link", system, "send", "a Link, or a dict of named ones")
    checks.choice("sampling", sampling, SAMPLERS)
    if snr_db is not None:
        checks.decibels("snr_db", snr_db)
    for argument, text in (("frame", frame), ("receiver", receiver)):
        if not isinstance(text, str | None):
            raise InputError(f"{argument} = {text!r}: give it as text, as in the results")
    name, label = choice.chosen_curve(links, receiver, frame is not None)
    system = links[name]
    if frame is not None and sampling != "plain" and len(system.labels) > 1 and receiver is None:
        checks.choice("receiver", receiver, system.labels)
    rival, remark = choice.rival_of(system, label), ""
    if frame is None:
        if snr_db is None:
            raise InputError("give an SNR, or the identifier of a frame")
        (snr,), seed = snr_points(snr_db, None, system.rate), checks.integer("seed", seed, 0)
        (frame, remark), sampling = choice.telling_frame(system, label, rival, snr, seed), "plain"
    frames = replay(system, frame, sampling=sampling, receiver=label)
    own_snr = float(frame.split(":")[1])
    if snr_db is not None and abs(snr_db - own_snr) > 1e-5:
        raise InputError(f"frame {frame} was sent at {own_snr:g} dB, not {snr_db:g}; drop the SNR")

    trace, title = Trace(system, label, frames), choice.shown(name, label)
    if receiver is None and trace.correct and not remark:
        remark = _other_losers(name, trace)
    limits, other = Limits.of(trace), rival and Trace(rival.link, rival.label, frames)
    cards = comparison.card(rival.name, Limits.of(other)) if rival and other else ""
    fields = {
        "label": escape(title),
        "identifier": escape(frame),
        "snr_db": f"{own_snr:g}",
        "verdict": comparison.headline(title, limits, rival.name if rival else "", other),
        "verdict_class": "good" if trace.correct else "bad",
        "remark": escape(remark),
        "cards": cards + comparison.card(title, limits),
        "link": _introduction(name, trace, rival),
        "sections": "\n".join(_body(trace)),
    }
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return Template(template).substitute(fields)


def _other_losers(name: str, trace: Trace) -> str:
    """An identifier does not say whose failure it was."""
    labels = (x for x in choice.receivers_of(trace.link) if x != trace.label)
    losers = [choice.shown(name, x) for x in labels if trace.link.outcome(x, trace.frames)[0][0]]
    return f"It is lost by {' and by '.join(losers)}; choose with --receiver." if losers else ""


def _introduction(name: str, trace: Trace, rival: choice.Rival | None) -> str:
    words = trace.rounds[0].words
    sizes = dict.fromkeys(f"({x.code.n_transmitted}, {x.code.k})" for x in words)
    found = [f"This is {_KINDS.get(trace.link.kind, 'a link')}"]
    found[0] += f", with the code named {escape(name)}." if name else "."
    if words:
        alphabet = "are binary" if (p := words[0].code.p) == 2 else f"lie over Z<sub>{p}</sub>"
        found.append(f"Its words {alphabet}, with (n, k) = {listed(sizes)}.")
    if rival is not None and rival.name == "MMSE":
        found.append(_MMSE)
        found += [_FORCING] if any(" of A" in word.name for word in words) else []
    return " ".join([*found, f"The steps below follow the receiver {escape(trace.label)}."])


def _body(trace: Trace) -> Iterator[str]:
    numbers, rounds = itertools.count(1), trace.rounds
    repeats = rounds[0].last("verdict") is not None

    def numbered(section: Section) -> str:
        return f"<h2>{next(numbers)}. {section.title}</h2>\n{section.html}"

    if repeats:
        yield numbered(Section("The rounds", _verdicts(rounds)))
    for number, within in enumerate(rounds, 1):
        if _MOST_ROUNDS <= number < len(rounds):
            continue
        if len(rounds) > 1:
            heard = "" if number == 1 else ", together with all that was heard before"
            yield f"<p class=round>Round {number}{heard}</p>"
        stages = (*_STAGES, wrong_symbols) if within is rounds[-1] else _STAGES
        yield from (numbered(x) for stage in stages for x in stage.sections(within))
    if not rounds[-1].words and trace.link.kind != "lattice":
        yield "<p>This receiver decides by itself, and hands no words to the link's decoding.</p>"


def _verdicts(rounds: list[Round]) -> str:
    lines = []
    for within in rounds:
        note, sending = within.last("verdict"), within.last("users")
        assert note is not None
        accepted = np.broadcast_to(note.accepted, note.wrong.shape)[0]
        for place, user in enumerate(np.unique(note.users)):
            wrong = int(note.wrong[0, note.users == user].sum())
            answer = "acknowledged" if accepted[note.users == user].all() else "not acknowledged"
            size = [f"{sending.sizes[place]:,}"] if sending else []
            lines.append(([note.round, user + 1, *size, f"{wrong:,}", answer], wrong > 0))
    sized = ["Bits in its block"] if rounds[0].last("users") else []
    return (
        f"<p>What is not acknowledged is sent again, if a round is left. This frame took "
        f"{counted(len(rounds), 'round')}.</p>"
        + table(["Round", "User", *sized, "Wrong symbols", "Answer"], lines)
    )
