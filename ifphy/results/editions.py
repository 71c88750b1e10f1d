"""The names of the changes of algorithm that a curve was counted under; see `history`."""

from collections.abc import Iterable
from dataclasses import dataclass

SHARED_DRAWS = "shared-draws"  # other draws of the same quantity, so earlier values stay right


Changes = tuple[str, ...]


@dataclass(frozen=True)
class Edition:
    """The changes that bear on each measure of one curve, sorted."""

    fer: Changes = ()
    outage: Changes = ()
    finite_outage: Changes = ()

    @classmethod
    def of(cls, *measures: Iterable[str]) -> Edition:
        return cls(*(tuple(sorted(names)) for names in measures))

    def changes(self, measure: str) -> Changes:
        """Those of the measure "fer", "outage" or "finite-outage"."""
        return getattr(self, measure.replace("-", "_"))

    def age(self) -> int:
        """Lower for later editions, since changes only ever add up."""
        return -len(self.fer + self.outage + self.finite_outage)


def set_aside_label(label: str, own: Changes, current: Changes) -> str:
    """The label of a curve's counts under another algorithm than the current one."""
    marks = [f"without {name}" for name in current if name not in own]
    marks += [f"with {name}" for name in own if name not in current]
    return f"{label} [{', '.join(marks)}]" if marks else label
