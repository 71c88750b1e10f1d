"""From the decoded sums back to the streams."""

from collections.abc import Iterator

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.watching import Note
from ifphy.explainer.markup import Section, matrices, matrix
from ifphy.explainer.trace import Round
from ifphy.explainer.words import Word, truly
from ifphy.phy.layouts import GrayLayout

_SHOWN_SYMBOLS = 20


def sections(within: Round) -> Iterator[Section]:
    word = within.focus()
    if word is None or "digit" not in word.context:
        return
    start = next(i for i, note in enumerate(within.notes) if note is word.context["digit"])
    note = next((x for x in within.notes[start:] if x.stage == "solved"), None)
    if note is None or np.count_nonzero(note.a[0] % note.p) <= len(note.a[0]):
        return  # the rows are the streams themselves
    truth, noun = _truth(note, word)
    a, p, solved = note.a[0], note.p, note.solved[0]
    truth = solved if truth is None else truth
    first = max(int((solved != truth).any(axis=0).argmax()) - 2, 0)
    window = slice(first, first + _SHOWN_SYMBOLS)
    sums, solved, truth = note.words[0, :, window], solved[:, window], truth[:, window]
    level = f" This is level {word.level}." if ", level" in word.name else ""
    yield Section(
        f"Solving A mod {p}",
        f"<p>The decoded rows are A times the {noun}, mod {p}.{level} Marked entries differ from "
        "what was sent.</p>"
        + matrices(
            matrix(f"A<sup>−1</sup> mod {p}", note.inverse[0], "d"),
            matrix(f"× decoded sums, from symbol {first + 1}", sums, "d", sums != a @ truth % p),
            matrix(f"= {noun}", solved, "d", solved != truth),
        ),
    )


def _truth(note: Note, word: Word) -> tuple[Array | None, str]:
    """The streams' own. If their codes differ, whole codewords are combined."""
    layout, p = word.context["sent"].layout, note.p
    digits, code = note.sent.astype(int) // p**word.level % p, word.code
    if isinstance(layout, GrayLayout):
        digits = digits ^ word.context["rows"].dither[0]
    elif layout.code.rates is not None:
        if note.words.shape[2] == digits.shape[1]:
            return digits, "codewords"
        code = max(layout.code.stream_codes(), key=lambda own: own.k)
    messages = np.array([truly(code, own, word.decoder)[0] for own in digits])
    return messages if messages.shape == note.solved.shape[1:] else None, "messages"
