"""A link's users: their antennas, what each of them is given, and their curves."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ifphy._core import checks
from ifphy._core.errors import InputError, located
from ifphy.codes import Code
from ifphy.codes.code import checked_code, distinct
from ifphy.links.entrance import checked_labels
from ifphy.phy.bicm import Bicm
from ifphy.phy.layouts import GrayLayout, GrayWord

_GRAY_KEYS = ("bits", "span", "interleaver", "demapping", "shaping", "efficiency")


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple)


def for_each(name: str, given: Any, users: int) -> list[Any]:
    """One value for all users, or a list with one for each."""
    if is_list(given) and len(given) != users:
        raise InputError(
            f"{name} lists {len(given)} users, but the link has {users}; give one for all, or a "
            f"list of {users}, or say in antennas how many each has"
        )
    return list(given) if is_list(given) else [given] * users


def codes_for(given: Any, users: int) -> list[Code]:
    codes = [checked_code("code", code) for code in for_each("code", given, users)]
    if not all(code.k for code in codes):
        raise InputError("the code has k = 0 and carries nothing; use fewer checks")
    return codes


def gray_words(
    codes: Sequence[Code], bits: Any, efficiency: Any, **keys: Any
) -> tuple[Bicm, list[GrayWord]]:
    """Return the keys of BICM, with the most bits that a user has, and each user's word."""
    sizes = [Bicm(own).bits for own in for_each("bits", bits, len(codes))]
    bicm = Bicm(max(sizes), **keys)
    for code in distinct(codes):
        if code.alphabet != 2 or code.rates is not None:
            raise InputError("Gray labels are bits; give each user one binary code, without levels")
        code.check(1)
    wanted = for_each("efficiency", efficiency, len(codes))
    for code, size, own in zip(codes, sizes, wanted, strict=True):
        shaped = bicm.shaping and size > 1
        if (
            own is not None
            and not shaped
            and abs(checks.number("efficiency", own, 0, size) - code.rate * size)
            > size / code.n_transmitted
        ):
            raise InputError(
                f"efficiency = {own:g}, but without shaping this code gives {code.rate * size:g}; "
                'set shaping = "pas", or drop efficiency'
            )
    return bicm, list(map(GrayWord, codes, sizes, wanted, strict=True))


def gray_table(codes: Sequence[Code], table: Mapping[str, Any]) -> tuple[Bicm, list[GrayWord]]:
    """The same from a link's argument `bicm`."""
    own = gray_keys(table)
    with located("bicm"):
        return gray_words(codes, **own)


def gray_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    with located("bicm"):
        for key in table:
            checks.choice("the key", key, _GRAY_KEYS)
    return {"bits": None, "efficiency": None, **table}


def gray_settings(bicm: Bicm, layout: GrayLayout) -> dict[str, Any]:
    """What counts depend on, beside the codes."""
    if not (bicm.shaping or np.ndim(layout.bicm.stream_bits())):
        return {"bicm": bicm}
    bits = layout.bicm.own_bits[: layout.words].tolist()
    return {"bicm": bicm, "bits": bits, "efficiency": layout.rates.tolist()}


def curves_of(receivers: Iterable[str], users: int) -> dict[str, tuple[str, int | None]]:
    """For each receiver, the curve "any user fails", and then that of each of so many users."""
    curves = [
        (name if user is None else f"{name}, user {user + 1}", (name, user))
        for name in receivers
        for user in (None, *range(users))
    ]
    checked_labels(label for label, _ in curves)
    return dict(curves)
