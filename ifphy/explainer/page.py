"""The words and tables of the page."""

from html import escape
from importlib import resources
from string import Template

from ifphy._core import checks
from ifphy._core.errors import InputError
from ifphy.experiments.simulation import replay
from ifphy.experiments.snr_ranges import snr_points
from ifphy.explainer import choice, comparison, panels, wrong_symbols
from ifphy.explainer.markup import counted, matrix
from ifphy.explainer.reasons import Limits
from ifphy.explainer.trace import Trace
from ifphy.lattice import inverse_mod
from ifphy.links.uplink import Link

_SHOWN_SYMBOLS = 20


def explain(
    link: Link,
    snr_db: float | None = None,
    *,
    frame: str | None = None,
    receiver: str | None = None,
    seed: int = 0,
    sampling: str = "plain",
) -> str:
    """Follow one frame through a link, beside MMSE on the same frame, and say why either fails.

    Args:
        link: an uplink with a linear receiver.
        snr_db: search at this SNR for a frame that the receiver decodes and MMSE loses; or else
        frame: the identifier of a frame, from the `failures` of a result.
        receiver: the label of a linear receiver; by default the last IF receiver.
        seed: for the search.
        sampling: how the run that gave the identifier was sampled.

    Returns:
        A web page, as the text of one self-contained HTML file.

    >>> from ifphy import channels, codes
    >>> link = Link(codes.root_ldpc(208), channels.Rayleigh(tx=2, rx=2, blocks=2), ["gm-if"])
    >>> "All messages arrived with gm-if, while MMSE lost this frame." in explain(link, 15)
    True
    """
    if not isinstance(link, Link):
        raise InputError(
            'explain follows IF on the uplink; use link = "uplink" and a code without bicm'
        )
    if link.arguments()["harq"]:
        raise InputError("explain follows one transmission; drop harq")
    if frame is not None and sampling != "plain" and len(link.labels) > 1:
        checks.choice("receiver", receiver, link.labels)
    simulated, link = link, choice.without_users(link)
    curve = choice.default_receiver(link) if receiver is None else receiver
    checks.choice("receiver", curve, simulated.labels)
    label = simulated._curves[curve][0]
    how_chosen = ""
    if frame is None:
        if snr_db is None:
            raise InputError("give an SNR, or the identifier of a frame")
        (snr,), seed = snr_points(snr_db, None, link.rate), checks.integer("seed", seed, 0)
        (frame, how_chosen), sampling = choice.telling_frame(link, label, snr, seed), "plain"
    frames = replay(simulated, frame, sampling=sampling, receiver=curve)
    own_snr = float(frame.split(":")[1])
    if snr_db is not None and abs(snr_db - own_snr) > 1e-5:
        raise InputError(f"frame {frame} was sent at {own_snr:g} dB, not {snr_db:g}; drop the SNR")
    trace, other = Trace(link, label, frames), choice.rival_of(link, label)
    rival = None if other is None else Trace(other, choice.RIVAL, frames)
    return _page(trace, rival, frame, own_snr, how_chosen)


def _page(trace: Trace, rival: Trace | None, frame: str, snr_db: float, how_chosen: str) -> str:
    code, (_, blocks, rx, streams) = trace.link.code, trace.observation.h.shape
    outcomes = [
        f"row {row + 1} {'met all checks' if word.success else 'was given up'} "
        f"after {counted(word.iterations, 'iteration')}"
        for row, word in enumerate(trace.words[: panels.MOST_ROWS])
    ]
    remarks = []
    if max(blocks, streams) > panels.MOST_PANELS:
        remarks.append(f"The figures show the first {panels.MOST_PANELS} blocks and rows.")
    if code.alphabet > code.p:
        remarks.append("Steps 4 to 6 show the lowest coded level; the levels above it repeat them.")
    if trace.receiver.scheme.successive:
        remarks.append(
            "This receiver is successive: steps 3 and 4 draw the samples before earlier "
            "rows are cancelled."
        )
    limits = Limits.of(trace)
    rivals_card = "" if rival is None else comparison.card("MMSE", rival, Limits.of(rival))
    fields = {
        "label": escape(trace.label),
        "identifier": escape(frame),
        "snr_db": f"{snr_db:g}",
        "verdict": comparison.headline(trace, limits, rival),
        "how_chosen": escape(how_chosen),
        "cards": rivals_card + comparison.card(trace.label, trace, limits),
        "verdict_class": "good" if trace.correct else "bad",
        "link": (
            f"The link sends {counted(streams, 'real stream')} of {code.n_transmitted} symbols "
            f"from {code.alphabet}-PAM, at {code.rate:.3g} bits a symbol, to "
            f"{counted(rx, 'real antenna')} over {counted(blocks, 'fading block')}."
        ),
        "remarks": " ".join(remarks),
        "channel": "".join(
            matrix(f"H<sub>{i + 1}</sub>", h, ".2f")
            for i, h in enumerate(trace.observation.h[0, : panels.MOST_PANELS])
        ),
        "a": matrix("A", trace.a, "d"),
        "plane": "Dotted lines are the single streams, which MMSE decodes."
        if streams <= 2
        else "Drawn is the plane through the first two rows.",
        "lattice": panels.lattice(trace),
        "noise": panels.noise(trace),
        "rates": ", ".join(f"{rate:.2f}" for rate in trace.rates),
        "rate": ", ".join(f"{rate:.2f}" for rate in trace.needs),
        "q": code.alphabet,
        "p": code.p,
        "before": panels.samples(trace, False),
        "after": panels.samples(trace, True),
        "llr": trace.receiver.llr,
        "llrs": panels.llr_curves(trace),
        "convergence": panels.convergence(trace),
        "outcomes": "; ".join(outcomes).capitalize(),
        "solution": _solution(trace),
        "wrong_symbols": wrong_symbols.section(trace),
    }
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return Template(template).substitute(fields)


def _solution(trace: Trace) -> str:
    """A⁻¹ · combinations = messages, on a window that holds the first error if there is one."""
    code, p = trace.link.code, trace.link.code.p
    decoded, sent = (
        trace.decoded[:, : trace.words[0].code.k],
        trace.messages[:, : trace.words[0].code.k],
    )
    if code.rates is not None:  # the messages sit in different columns, so whole words combine
        decoded, sent = code.encode(trace.decoded), code.encode(trace.messages)
    start = max(int((decoded != sent).any(axis=0).argmax()) - 2, 0)
    window = slice(start, start + _SHOWN_SYMBOLS)
    decoded, sent = decoded[:, window], sent[:, window]
    combined = trace.a @ decoded % p
    return (
        matrix(f"A<sup>−1</sup> mod {p}", inverse_mod(trace.a, p), "d")
        + matrix(
            f"× decoded combinations, from symbol {start + 1}",
            combined,
            "d",
            combined != trace.a @ sent % p,
        )
        + matrix("= messages", decoded, "d", decoded != sent)
    )
