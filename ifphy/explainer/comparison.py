"""The top of the page: each receiver's verdict on the frame, side by side."""

from html import escape

import numpy as np

from ifphy._drawing.figures import COLOURS
from ifphy.explainer.drawing import row_of_panels, whole_ticks
from ifphy.explainer.markup import listed, matrix
from ifphy.explainer.reasons import Limits, reason, why_it_passed
from ifphy.explainer.rows import Rows
from ifphy.explainer.stages.decoding import draw_llrs
from ifphy.explainer.trace import Trace


def headline(name: str, limits: Limits, rival_name: str, rival: Trace | None) -> str:
    """One sentence on how the frame ended."""
    if not limits.trace.correct:
        return f"The frame failed. The reason is {limits.cause}."
    arrived = "All messages arrived" if limits.trace.user is None else "This user's message arrived"
    if rival is None:
        return f"{arrived}."
    if rival.correct:
        return f"{arrived}, with {escape(name)} and with {rival_name}."
    return f"{arrived} with {escape(name)}, while {rival_name} lost this frame."


def card(name: str, limits: Limits) -> str:
    """One receiver's verdict, with its reason."""
    trace, rates = limits.trace, limits.trace.rates()
    users = trace.rounds[0].last("users")
    adaptive = users is not None and np.isnan(trace.link.rate)
    total = "" if adaptive else f" of {trace.link.symbols(trace.label):,}"
    facts = {"Wrong symbols": f"{trace.wrong:,}{total}"}
    if len(rates):
        needs = listed(dict.fromkeys(f"{rate:.{limits.digits}f}" for rate in rates))
        once = " in one round" * (len(trace.rounds) > 1)
        facts["The codes need" if "and" in needs else "The code needs"] = f"{needs} bits{once}"
    if limits.gaussian is not None:
        facts["Joint decoding" if limits.is_bound else "Rate formula"] = limits.bits(
            limits.gaussian
        )
        facts[f"With {limits.points}"] = limits.bits(limits.finite)
    terms = "".join(f"<dt>{key}</dt><dd>{value}</dd>" for key, value in facts.items())
    outcome = "decodes it" if trace.correct else "loses it"
    why = (
        why_it_passed(limits)
        if trace.correct
        else f"<b>Reason: {limits.cause}.</b> {reason(limits)}"
    )
    return (
        f'<section class="{"good" if trace.correct else "bad"}"><h2>{escape(name)} {outcome}</h2>'
        f"<dl>{terms}</dl>{_picture(trace)}<p>{why}</p></section>"
    )


def _picture(trace: Trace) -> str:
    last = trace.rounds[-1]
    if not last.words:
        return ""
    rows = Rows.of(last)
    if rows is not None and rows.natural and last.last("equations") is None:
        return _weakest_row(rows) + matrix("It decodes the rows of A", rows.a, "d")
    weakest = min(last.own_words() or last.words, key=lambda word: word.information - word.rate)
    with row_of_panels(1, height=2.0, width=3.6) as ((ax,), svg):
        draw_llrs(ax, trace.blamed() or weakest)
    return svg()


def _weakest_row(rows: Rows) -> str:
    """The samples of each true symbol: where they overlap, the decoder has to guess."""
    needs = [rows.needs.get(row, rows.needs[0]) for row in range(len(rows.a))]
    q, row = rows.code.alphabet, int(np.argmin(rows.rates - needs))
    values, symbols = (rows.samples[row] + 0.5) % q - 0.5, rows.combinations[row]
    edges = np.linspace(-0.5, q - 0.5, min(12 * q, 96) + 1)
    with row_of_panels(1, height=2.0, width=3.6) as ((ax,), svg):
        for symbol in np.unique(symbols):
            counts, _ = np.histogram(values[symbols == symbol], edges)
            ax.stairs(counts, edges, fill=True, alpha=0.6, color=COLOURS[symbol % len(COLOURS)])
        ax.set(xlabel=f"sample mod {q}, coloured by what was sent", ylabel="samples")
        ax.set(title=f"its weakest row, number {row + 1}", xlim=edges[[0, -1]])
        whole_ticks(ax.xaxis, ax.yaxis)
    return svg()
