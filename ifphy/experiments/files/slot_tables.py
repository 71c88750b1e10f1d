"""The tables of an experiment file with link = "pusch", where they differ from other links'."""

from dataclasses import replace
from typing import Any

from ifphy._core import checks, keys, registry
from ifphy._core.cautions import no_effect, warn_of
from ifphy._core.errors import InputError, located
from ifphy.channels.response_files import names_a_grid
from ifphy.experiments.files.builders import Parts
from ifphy.experiments.files.code_tables import CodeTable, checked_table, own_decoder
from ifphy.links.slot.coding import nr_code_of
from ifphy.links.slot.tiles import word_length
from ifphy.nr.slot import ResourceGrid
from ifphy.phy.bicm import bicm_of


def slot_channel(table: dict[str, Any]) -> dict[str, Any]:
    """A file whose axes are times and frequencies is a response, and not a list of blocks."""
    is_response = table.get("kind") == "file" and names_a_grid(table.get("axes"))
    return table | {"kind": "response"} if is_response else table


def slot_code(table: dict[str, Any], parts: Parts, grid: ResourceGrid) -> CodeTable:
    """Check one [[code]]. A code that takes a length gets the one that fills the slot."""
    subbands = checks.integer("subbands", table.pop("subbands", 1), 1)
    if table.get("kind") == "nr":
        return replace(_of_the_standard(table, parts), subbands=subbands)
    builder = registry.builders("code").get(str(table.get("kind")))
    if builder and "n" in keys.keys_of(builder) and not table.keys() & {"n", "path"}:
        table["n"] = word_length(grid, subbands)
        if "bicm" in table:
            bicm = bicm_of(table["bicm"])
            table["n"] *= 2 * bicm.bits * (grid.layers if bicm.span == "frame" else 1)
    return replace(checked_table(table, parts, "uplink", 1, 2 * grid.layers), subbands=subbands)


def _of_the_standard(table: dict[str, Any], parts: Parts) -> CodeTable:
    receivers, decoder = table.pop("receivers"), own_decoder(table, parts)
    if (users := table.pop("users", None)) is not None:
        with located("users"):
            tables = [keys.as_table(user) for user in checks.listed("users", users)]
            if any(user.keys() - {"mcs"} for user in tables):
                raise InputError("one receiver serves all users, who can differ only in mcs")
        if "mcs" in table and all("mcs" in user for user in tables):
            warn_of(no_effect(["mcs"], "where every user has its own", "set it under users"))
        table["mcs"] = [user.get("mcs", table.get("mcs")) for user in tables]
    nr_code_of(table)
    return CodeTable(receivers, decoder, None, lambda: table, None, None)
