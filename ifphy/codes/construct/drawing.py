"""Drawing a random code again until its checks are independent."""

from collections.abc import Callable
from contextlib import suppress

from ifphy._core.errors import InputError
from ifphy.codes.encoder import NotFree
from ifphy.codes.linear import LinearCode


def best_draw(
    draw: Callable[[], LinearCode],
    k: int,
    attempts: int,
    mend: str,
    unfit: type[InputError] = NotFree,
) -> LinearCode:
    """The first code of at most k symbols, or else the last one that messages can be put in."""
    code = None
    for _ in range(attempts):
        with suppress(unfit):
            if (code := draw()).k <= k:
                break
    if code is None:
        raise InputError(
            f"mod a power of 2, checks must be independent mod 2, and none were; {mend}"
        )
    return code
