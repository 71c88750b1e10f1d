"""The [[code]] tables of an experiment file: each one's label, users, labels and decoder."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

from ifphy._core import checks, keys
from ifphy._core.cautions import no_effect, warn_of
from ifphy._core.errors import InputError, located
from ifphy.codes import Code
from ifphy.codes.efficiency import RATE_KEYS
from ifphy.experiments.files.builders import Parts
from ifphy.phy.amplitudes import wanted_of
from ifphy.phy.bicm import MAX_BITS, Bicm, bicm_of


@dataclass(frozen=True)
class CodeTable:
    """One table, checked."""

    receivers: Any
    decoder: Any
    """None if it has none of its own."""
    users: int | None
    """How many it lists, unless one code serves all."""
    build: Callable[[], Any]
    """Gives the link's `code`: one for all users, or a list."""
    bicm: Bicm | None
    """With the most bits that a user has."""
    gray: dict[str, Any] | None
    """The arguments of a link with Gray labels."""
    subbands: int = 1


def code_tables(
    given: Any, link: str, receivers: Any, checked: Callable[[dict[str, Any]], CodeTable]
) -> dict[str, CodeTable]:
    """Return each table by its label. `receivers` are those at the top of the file."""
    tables = [] if given is None else given if isinstance(given, list) else [given]
    found: dict[str, CodeTable] = {}
    for number, table in enumerate(tables, 1):
        table = {"receivers": receivers, **keys.as_table(table)}
        label = table.pop("label", f"code {number}" if len(tables) > 1 else "")
        if not isinstance(label, str) or label in found or label != " ".join(label.split()):
            raise InputError(f"label = {label!r}: give each code its own line of text")
        for key in ("bicm", "users"):
            if key in table and link == "lattice":
                raise InputError(f'{key} has no meaning for link = "lattice"; remove it')
        found[label] = checked(table)
    return found


def own_decoder(table: dict[str, Any], parts: Parts) -> Any:
    """Take out the table's decoder, if it has one."""
    with located("decoder"):
        return parts.part("decoder", table.pop("decoder")) if "decoder" in table else None


def checked_table(
    table: dict[str, Any], parts: Parts, link: str, blocks: int, streams: int
) -> CodeTable:
    """For a link with so many blocks and real streams."""
    if table.get("kind") == "nr":
        raise InputError(
            'kind = "nr" fills a slot; set link = "pusch", or take kind = "5g" for the code alone'
        )
    receivers, listed = table.pop("receivers"), table.pop("users", None)
    decoder = own_decoder(table, parts)
    if listed is not None and not (
        isinstance(listed, list) and listed and all(isinstance(user, dict) for user in listed)
    ):
        raise InputError("users should list one { table } per user, of the keys that differ")
    shared = bicm_of(table.pop("bicm")) if "bicm" in table else None
    if table.get("shaping") == "pas" or (shared and table.get("shaping")):
        raise InputError(
            "Gray labels are bits, and a shaping trellis is for natural ones; drop shaping, and "
            'for Gray labels write bicm = { bits = 3, shaping = "pas" }, say'
        )
    if shared is None and blocks == 1 and table.get("interleaver", "none") != "none":
        warn_of(no_effect(["interleaver"], "on one block"))
    shaping, tables, bits = shared.shaping if shared else None, [], []
    users: list[dict[str, Any]] = listed or [{}]
    for number, user in enumerate(users, 1):
        with located(f"user {number}"):
            bits.append(_bits_of(user, shared))
            tables.append(_overridden(table, user, bits[-1], shared))
    idle = [
        key
        for key in table
        if all(key in x or key not in y for x, y in zip(users, tables, strict=True))
    ]
    warn_of(no_effect(idle, "where every user has its own", "set it under users"))
    efficiencies = [own.pop("efficiency", None) for own in tables]
    # A Gray word fills whole symbols: on both axes, or on all streams.
    width = 1 if shared is None else streams if shared.span == "frame" else 2
    wanted = [
        None if x is None else wanted_of(x, size, shaping, blocks * width * size)
        for x, size in zip(efficiencies, bits, strict=True)
    ]
    build = parts.user_codes(tables, wanted, blocks, nest=link != "downlink" and shared is None)
    alone = listed is None or (link == "downlink" and len(listed) == 1)

    def given(values: list[Any]) -> Any:
        return values[0] if alone else values

    def built() -> Code | list[Code]:
        return given(build())

    count = None if alone else len(tables)
    if shared is None:
        return CodeTable(receivers, decoder, count, built, None, None)
    shaped = [x.efficiency if x and not x.binding else None for x in wanted]
    gray = asdict(shared) | {"bits": given(bits), "efficiency": given(shaped)}
    return CodeTable(receivers, decoder, count, built, replace(shared, bits=max(bits)), gray)


def _bits_of(user: dict[str, Any], shared: Bicm | None) -> int:
    """The symbols of a user's code that go on one real dimension."""
    if shared is None:
        if "bicm" in user:
            raise InputError("all users of a link have one kind of labels; give the code bicm too")
        return 1
    with located("bicm"):
        own = dict(keys.as_table(user.get("bicm", {})))
        bits = checks.integer("bits", own.pop("bits", shared.bits), 1, MAX_BITS)
    if bicm_of(asdict(shared) | own) != shared:
        raise InputError(
            f"bicm: one receiver serves all users, who can differ only in bits; set "
            f"{' and '.join(own)} in the code's bicm"
        )
    return bits


def _overridden(
    table: dict[str, Any], user: dict[str, Any], bits: int, shared: Bicm | None
) -> dict[str, Any]:
    """A user's rate takes the place of the code's, whichever keys say them."""
    rivals = {*RATE_KEYS} if shared and shared.shaping and bits > 1 else {*RATE_KEYS, "efficiency"}
    dropped = rivals if rivals & user.keys() else set()
    own = {key: x for key, x in table.items() if key not in dropped}
    if shared and bits != shared.bits and "n" in own.keys() - user.keys() and "path" not in own:
        n = checks.integer("n", own["n"], 1)
        if n % shared.bits:
            raise InputError(f"n = {n} fills no whole symbols; use a multiple of {shared.bits}")
        own["n"] = n // shared.bits * bits
    return own | {key: x for key, x in user.items() if key != "bicm"}
