"""One linear code in ifphy's JSON.

A key that version 1 lacks is a field of `Linear`. `MORE_KEYS` writes it; `Linear.code` reads it.
"""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from ifphy._core import registry
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._reading.entries import MAX_LENGTH, check_size, from_entries
from ifphy.codes.construct.bch import BchCode
from ifphy.codes.decode.osd import MAX_CHECKS
from ifphy.codes.family import Family
from ifphy.codes.linear import LinearCode, QuicklyEncoded, is_sent_whole

Index = Annotated[int, Field(ge=0, le=MAX_LENGTH)]

MORE_KEYS: dict[type, Callable[[Any], dict[str, Any]]] = {
    LinearCode: lambda code: {},
    QuicklyEncoded: lambda code: {},
    BchCode: lambda code: {"own_decoder": "osd"},
    Family: lambda code: {"lengths": code.lengths} | code.own_sending(),
}
"""The classes that can be saved, and what each needs of version 2."""


class Keys(BaseModel):
    """An object of the file."""

    model_config = ConfigDict(extra="forbid")


class RedundancyVersions(Keys):
    """A 5G code, each transmission of which sends the bits from its buffer in this `order`."""

    base_graph: int
    order: list[Index] | None = None


class Linear(Keys):
    p: int
    n: int
    blocks: int = 1
    information: list[Index] | None = None
    transmitted: list[Index] | None = None
    shortened: list[Index] = []
    checks: list[list[Index]]
    labels: list[list[Index]] | None = None
    # From version 2 on:
    earlier_information: list[Index] | None = None
    own_decoder: Literal["osd"] | None = None
    redundancy_versions: RedundancyVersions | None = None
    lengths: list[Index] | None = None
    sending: list[Index] | None = None

    def code(self) -> LinearCode:
        code = (LinearCode if self.own_decoder is None else BchCode)(
            self._matrix(),
            self.p,
            information=self.information,
            transmitted=self.transmitted,
            shortened=self.shortened,
            blocks=self.blocks,
        )
        if self.own_decoder is not None and (code.p != 2 or code.m > MAX_CHECKS):
            raise InputError(
                f"own_decoder takes a binary code of up to {MAX_CHECKS} checks; drop it"
            )
        if self.earlier_information is not None:
            earlier = code._columns("earlier_information", self.earlier_information)
            code._earlier_information = earlier
        if self.redundancy_versions is not None:
            return _of_5g(code, self.redundancy_versions)
        if self.lengths is not None:
            return Family(
                code, self.lengths, None if self.sending is None else np.array(self.sending)
            )
        if self.sending is not None:
            raise InputError("sending picks from a family; give its lengths too, or drop it")
        return code

    def _matrix(self) -> Any:
        degrees = [len(check) for check in self.checks]
        check_size(len(degrees), self.n, sum(degrees))
        columns = np.array([column for check in self.checks for column in check], int)
        labels = [[1] * degree for degree in degrees] if self.labels is None else self.labels
        if [len(row) for row in labels] != degrees or columns.max(initial=0) >= self.n:
            raise InputError(
                "is damaged: its checks fit neither n nor its labels; get a fresh copy"
            )
        rows = np.repeat(np.arange(len(degrees)), degrees)
        values = np.array([x for row in labels for x in row], int)
        return from_entries(rows, columns, values, (len(degrees), self.n))


def first_keys(code: LinearCode) -> dict[str, Any]:
    """Those of version 1. Columns are counted from 0."""
    code = code.mother if isinstance(code, Family) else code

    def by_check(values: Array) -> list[list[int]]:
        return [part.tolist() for part in np.split(values, code.h.indptr[1:])[:-1]]

    return {
        "p": code.p,
        "n": code.n,
        "blocks": code.blocks,
        "information": code.information.tolist(),
        "transmitted": None if is_sent_whole(code) else code.transmitted.tolist(),
        "shortened": code.shortened.tolist(),
        "checks": by_check(code.h.indices),
        "labels": by_check(code.h.data) if code.p > 2 else None,
    }


def more_keys(code: LinearCode) -> dict[str, Any]:
    """What it needs of version 2. A user's subclass passes if it does no more than build H."""
    classes = type(code).__mro__
    known = next(cls for cls in classes if cls in MORE_KEYS)
    for cls in classes[: classes.index(known)]:
        if changed := [x for x in vars(cls) if not x.startswith("_") and x in dir(known)]:
            raise InputError(
                f"{cls.__name__} has its own {changed[0]}, which no file can hold; save "
                "codes.LinearCode(code.h, code.p) for the matrix alone"
            )
    return MORE_KEYS[known](code)


def _of_5g(code: LinearCode, versions: RedundancyVersions) -> LinearCode:
    sent = np.arange(code.n_transmitted)
    order = sent if versions.order is None else np.array(versions.order, int)
    if np.array_equal(np.sort(order), sent):
        build = registry.find("code", "5g")  # it lies in a folder above this one
        standard = build(len(sent), code.k, versions.base_graph).sent_in(order)
        if standard.identity() == code.identity() and code.own_decoder() is None:
            standard.blocks = code.blocks
            return standard
    raise InputError("is not the 5G code that redundancy_versions describes; drop that key")
