"""The part of the page that shows where a failed word went wrong, in the code's graph."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy._drawing.figures import COLOURS
from ifphy.codes import LinearCode
from ifphy.design.diagnosis.subgraph_chart import MOST_NODES, draw_subgraph, node_count, pieces
from ifphy.explainer.drawing import legend_below, row_of_panels, whole_ticks
from ifphy.explainer.markup import Section, counted
from ifphy.explainer.trace import Round
from ifphy.explainer.words import Failure

_BINS = 48
_LISTED = 40


def sections(within: Round) -> Iterator[Section]:
    """About the first word that the decoder got wrong, or else left with errors in its parity."""
    word = within.focus()
    if word is not None and (word.wrong or word.has_stray_parity) and (failure := word.failure()):
        noun = "bit" if failure.code.p == 2 else "symbol"
        yield Section(f"The wrong {noun}s and the unsatisfied checks", _account(failure, noun))


def _account(failure: Failure, noun: str) -> str:
    code = failure.code
    wrong, unsatisfied = _sets(code, failure.errors[-1])
    in_message = int(np.isin(wrong, code.information).sum())
    first = (
        f"The first word to fail is {failure.name}."
        if in_message
        else f"The errors of {failure.name} all lie in its parity, so they do no harm."
    )
    text = (
        f"<p>{first} The decoder left "
        f"{counted(len(wrong), noun)} of {code.n:,} wrong, {in_message:,} in the message"
        f"{' or its CRC' * failure.with_crc}, and "
        f"{counted(len(unsatisfied), 'check')} unsatisfied: "
        f"(a, b) = ({len(wrong)}, {len(unsatisfied)}). {_pieces(code, wrong)} "
        f"{_verdict(code, wrong, unsatisfied) if in_message else ''}</p>\n"
    )
    if node_count(code, wrong) <= MOST_NODES:
        text += _subgraph(code, wrong, unsatisfied)
    counts = np.count_nonzero(failure.errors, axis=1)
    best = int(counts[1:-1].argmin()) + 1 if len(counts) > 2 else 0
    near, near_checks = _sets(code, failure.errors[best])
    if best and 0 < 2 * len(near) <= len(wrong) and node_count(code, near) <= MOST_NODES:
        text += (
            f"<p>It came nearest after iteration {best}, with (a, b) = ({len(near)}, "
            f"{len(near_checks)}), and then moved away.</p>\n{_subgraph(code, near, near_checks)}"
        )
    return text + _overview(failure, noun)


def _sets(code: LinearCode, errors: Array) -> tuple[Array, Array]:
    """The wrong symbols and the unsatisfied checks."""
    return np.flatnonzero(errors), np.flatnonzero(code.h @ errors % code.p)


def _pieces(code: LinearCode, wrong: Array) -> str:
    sizes = pieces(code, wrong)
    if len(sizes) == 1:
        return "The errors are connected through their checks." if len(wrong) > 1 else ""
    return f"The errors form {len(sizes):,} connected pieces; the largest has {sizes[0]:,}."


def _verdict(code: LinearCode, wrong: Array, unsatisfied: Array) -> str:
    if not len(unsatisfied):
        return "This is another codeword, so no check can reveal the error."
    if node_count(code, wrong) > MOST_NODES:
        return "That is too many to draw, and typical of the waterfall rather than of a floor."
    met = code.h[:, wrong] != 0
    if (2 * met[unsatisfied].sum(axis=0) > met.sum(axis=0)).any():
        return "Some errors have mostly unsatisfied checks, so this is no trapping set."
    hint = "; <code>ifphy code floor</code> lists such sets" if code.p == 2 else ""
    return f"No error has more unsatisfied checks than satisfied ones, as in a trapping set{hint}."


def _subgraph(code: LinearCode, wrong: Array, unsatisfied: Array) -> str:
    height = float(np.clip(0.6 * np.sqrt(node_count(code, wrong)), 2, 6.5))
    with row_of_panels(1, height=height, width=6.5) as ((ax,), svg):
        entries = draw_subgraph(ax, code, wrong, unsatisfied, 1.4 * height)
        ax.figure.legend(entries.values(), entries, loc="outside lower center", ncols=2)
    return (
        f"{svg()}<p class=aside>Columns of the parity-check matrix, from 0: {_listed(wrong)}. "
        f"Unsatisfied checks: {_listed(unsatisfied)}.</p>\n"
    )


def _listed(numbers: Array) -> str:
    return ", ".join(map(str, numbers[:_LISTED])) + " …" * (len(numbers) > _LISTED) or "none"


def _overview(failure: Failure, noun: str) -> str:
    """The course of decoding, and where in the code the errors are left."""
    code = failure.code
    wrong, unsatisfied = _sets(code, failure.errors[-1])
    course = np.array([[len(x) for x in _sets(code, errors)] for errors in failure.errors[:-1]])
    with row_of_panels(3, height=2.8, width=3.0) as ((by_iteration, by_column, by_row), svg):
        for counts, name, colour in zip(
            course.T, (f"wrong {noun}s", "unsatisfied checks"), COLOURS, strict=False
        ):
            by_iteration.plot(counts, ".-", color=colour, markersize=3, linewidth=1, label=name)
        by_iteration.set(xlabel="iteration", ylim=(0, None), title="while decoding")
        _histogram(by_column, wrong, code.n, COLOURS[0], f"{noun} of the code")
        _histogram(by_row, unsatisfied, code.m, COLOURS[1], "check")
        for ax in (by_iteration, by_column, by_row):
            whole_ticks(ax.xaxis, ax.yaxis)
        legend_below(by_iteration, 2)
    return svg()


def _histogram(ax: Any, places: Array, length: int, colour: str, label: str) -> None:
    width = max(-(-length // _BINS), 1)
    counts, edges = np.histogram(places, np.arange(0, max(length, 1) + width, width) - 0.5)
    ax.stairs(counts, edges, fill=True, color=colour)
    title = "at the end" if width == 1 else f"at the end, in bins of {width}"
    ax.set(xlabel=label, title=title, xlim=edges[[0, -1]], ylim=(0, 1.05 * counts.max(initial=1)))
