"""Rate-compatible families: one mother code, of which each member sends a prefix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ifphy._core import checks
from ifphy._core.cautions import warn_of
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.codes.linear import LinearCode


class Family(LinearCode):
    """A member of a family, which is also its first round under HARQ.

    `lengths` are those that the `mother` was designed for, and `sending` holds places in the list
    that she sends. Later rounds go on along that list, and around again. Checks whose own parity
    symbol is never sent are left out.
    """

    def __init__(
        self, mother: LinearCode, lengths: Sequence[int], sending: Array | None = None
    ) -> None:
        total = mother.n_transmitted
        self.lengths = sorted(checks.integer("a family's length", x, 1, total) for x in lengths)
        if not self.lengths or self.lengths[-1] != total:
            raise InputError(f"a family's lengths must end with the {total} symbols that it sends")
        self.mother, self._sending = mother, np.arange(total) if sending is None else sending
        sent = mother.transmitted[self._sending % total]
        unheard = np.ones(mother.n, bool)
        unheard[sent] = unheard[mother.information] = unheard[mother.shortened] = False
        pattern = (mother.h != 0).astype(int)
        unheard &= pattern.sum(axis=0) == 1
        self._in_mother = np.flatnonzero(~unheard)
        rows, places = pattern @ unheard == 0, np.cumsum(~unheard) - 1
        blocks, spare = divmod(len(sent) * mother.blocks, total)
        super().__init__(
            mother.h[np.flatnonzero(rows)][:, self._in_mother],
            mother.p,
            information=places[mother.information],
            transmitted=places[sent],
            shortened=places[mother.shortened],
            blocks=1 if spare or mother.blocks == 1 else blocks,
        )

    def member(self, n: int) -> Family:
        """The one that sends n symbols."""
        if not self.lengths[0] <= checks.integer("n", n, 1) <= self.lengths[-1]:
            raise InputError(
                f"is a family of the lengths {', '.join(map(str, self.lengths))}, which has no "
                f"member of length {n}; take one of those, or one between"
            )
        return Family(self.mother, self.lengths, np.arange(n))

    def at_rate(self, rate: float, multiple: int) -> LinearCode:
        n = round(self.rate * self.n_transmitted / rate / multiple) * multiple
        nearest = self.member(min(max(n, self.lengths[0]), self.lengths[-1]))
        return (
            nearest if nearest.n_transmitted == n else LinearCode.at_rate(nearest, rate, multiple)
        )

    def sent_in(self, order: Array) -> LinearCode:
        return Family(self.mother, self.lengths, self._sending[order])

    def extended(self, versions: Sequence[int]) -> LinearCode:
        if self.n_transmitted >= self.lengths[-1]:  # it has nothing left to send
            return super().extended(versions)
        starts = self.n_transmitted * np.arange(len(versions))
        longer = Family(self.mother, self.lengths, np.add.outer(starts, self._sending).ravel())
        longer.blocks = len(versions) * self.blocks
        return longer

    def modified(
        self,
        *,
        puncture: ArrayLike = (),
        shorten: ArrayLike = (),
        assignment: ArrayLike | None = None,
    ) -> LinearCode:
        """The whole family loses these columns, so that later rounds keep their parity."""
        if assignment is not None or (self._sending != np.arange(self.n_transmitted)).any():
            warn_of(["in another order, a member no longer knows its family's further parity"])
            return super().modified(puncture=puncture, shorten=shorten, assignment=assignment)
        given = {"puncture": puncture, "shorten": shorten}
        mother = self.mother.modified(
            **{name: self._in_mother[self._columns(name, x)] for name, x in given.items()}
        )
        kept = np.cumsum(np.isin(self.mother.transmitted, mother.transmitted))
        lengths = [int(kept[n - 1]) for n in self.lengths]
        return Family(mother, lengths, np.arange(kept[self.n_transmitted - 1]))

    def own_sending(self) -> dict[str, list[int]]:
        """For a file, unless it is the mother's."""
        whole = np.array_equal(self._sending, np.arange(self.lengths[-1]))
        return {} if whole else {"sending": self._sending.tolist()}

    def identity(self) -> Any:
        return {"mother": self.mother, "sending": self._sending}
