"""The decoder: what each word's LLRs carry, pass by pass, and what it made of them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ifphy._drawing.figures import COLOURS
from ifphy.explainer.drawing import legend_below, row_of_panels, whole_ticks
from ifphy.explainer.markup import Section, counted, table
from ifphy.explainer.trace import Round
from ifphy.explainer.words import Word

_MOST_LINES = 8
_MOST_LISTED = 48
_LARGEST_LLR = 25.0  # drawn


def sections(within: Round) -> Iterator[Section]:
    if (focus := within.focus()) is None:
        return
    passes = max(word.attempt for word in within.words)
    alike = [x for x in within.final_words() if x.level == focus.level and x.name != focus.name]
    names = {focus.name, *(x.name for x in alike[: _MOST_LINES - 1])}
    drawn = [word for word in within.words if word.name in names]
    text = (
        "<p>A long code can be decoded if its LLRs carry more than its message has; a short one "
        "needs a margin. Both are given in bits for each symbol of the code. A word that is "
        "decoded after a wrong one may only have inherited its errors.</p>"
    )
    if passes > 1:
        text += (
            "<p>Detector and decoder take turns, and each pass starts from what the last has "
            f"found. A word that meets its checks is left alone.</p>{_by_pass(drawn)}"
        )
    first = [word for word in drawn if word.attempt == 1]
    yield Section("Decoding", text + _table(within.words, passes > 1) + _convergence(first, passes))


def ending(word: Word) -> str:
    """How the decoder left it, in a few words."""
    if word.code.is_uncoded():
        return "uncoded"
    if word.success is None:
        return "no check to tell"
    if word.success:
        return "another codeword" if word.wrong else "met all checks"
    if word.wrong:
        return "was given up"
    return "errors only in its parity" if word.has_stray_parity else "right, but not confirmed"


def draw_llrs(ax: Any, word: Word) -> None:
    """Where they point away from the truth, the decoder has to correct them."""
    values = word.towards_truth.clip(-_LARGEST_LLR, _LARGEST_LLR)
    edges = np.linspace(-1, 1, 41) * max(np.abs(values).max(), 1)
    for own, colour in ((values >= 0, COLOURS[0]), (values < 0, COLOURS[1])):
        ax.stairs(np.histogram(values[own], edges)[0], edges, fill=True, color=colour)
    ax.set(xlabel="LLR in favour of what was sent", ylabel="symbols", title=word.name)


def _table(words: list[Word], with_passes: bool) -> str:
    header = ["Word", "Pass", "LLRs carry", "Message", "Iterations", "End", "Wrong symbols"]
    failing = [word for word in words if word.wrong][:_MOST_LISTED]
    others = [word for word in words if not word.wrong][: _MOST_LISTED - len(failing)]
    listed, rows = [word for word in words if word in failing + others], []
    for word in listed:
        steps = word.iterations if word.iterations >= 0 else ""
        bits = (f"{word.information:.3f}", f"{word.rate:.3f}")
        cells = [word.name, word.attempt, *bits, steps, ending(word), f"{word.wrong:,}"]
        rows.append(([x for i, x in enumerate(cells) if with_passes or i != 1], word.wrong > 0))
    rest = len(words) - len(listed)
    more = f"<p class=aside>{counted(rest, 'more decoding')} left out.</p>" if rest else ""
    return table([x for x in header if with_passes or x != "Pass"], rows) + more


def _by_pass(words: list[Word]) -> str:
    with row_of_panels(1, width=5.4, height=3.2) as ((ax,), svg):
        for name, colour in zip(dict.fromkeys(x.name for x in words), COLOURS, strict=False):
            own = [word for word in words if word.name == name]
            spare = [word.information - word.rate for word in own]
            ax.plot([word.attempt for word in own], spare, "o-", color=colour, label=name)
        ax.axhline(0, color="0.3", linewidth=0.8)
        ax.set(xlabel="pass", ylabel="LLRs less message (bits a symbol)")
        whole_ticks(ax.xaxis)
        legend_below(ax, 2)
    return svg()


def _convergence(words: list[Word], passes: int) -> str:
    """Failed checks against iterations, for codes that have a parity-check matrix."""
    courses = {x.name: course for x in words if (course := x.failed_checks()) is not None}
    if not any(len(course) > 1 for course in courses.values()):
        return ""
    with row_of_panels(1, width=5.4, height=3.2) as ((ax,), svg):
        for (name, course), colour in zip(courses.items(), COLOURS, strict=False):
            ax.plot(course, "o-", color=colour, markersize=3, label=name, clip_on=False)
        ax.set(xlabel="iteration" + " of the first pass" * (passes > 1), ylabel="failed checks")
        ax.set(xlim=(0, max(ax.get_xlim()[1], 1)), ylim=(0, max(ax.get_ylim()[1], 1)))
        whole_ticks(ax.xaxis, ax.yaxis)
        legend_below(ax, 2)
    return svg()
