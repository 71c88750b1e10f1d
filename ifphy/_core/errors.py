"""The one exception that means "the input is at fault"."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A setting, array or file cannot be used. The message names the cause and the mend.

    It is a `ValueError`. The command line prints it as one line, and exits with 2.

    >>> import ifphy
    >>> try:
    ...     ifphy.theory.dmt("mmes", 0, tx=2, rx=2)
    ... except ifphy.InputError as error:
    ...     print(error)
    scheme = 'mmes' is unknown; did you mean 'mmse'?
    """


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the mend for a misspelt `word`: its closest match, or else every choice."""
    choices, word = list(dict.fromkeys(known)), word.strip().lower()
    word = word.replace("bler", "fer")  # a block error rate, which "ber" is not
    close = difflib.get_close_matches(word, choices, n=1, cutoff=0.7)
    return f"did you mean '{close[0]}'?" if close else f"use one of {', '.join(choices)}"


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put the file or key in which an InputError arose in front of its message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
