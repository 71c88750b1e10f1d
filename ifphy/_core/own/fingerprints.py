"""Digests of what a user's parts depend on, and their identities do not tell.

That is their attributes, the files that they name, and every function, class and global value that
their code can reach. What a part is seen to change as it runs counts as it was before.
"""

import sys
import weakref
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ifphy._core.own.survey import Entries, Root, Survey, digest

_EMPTY = {digest("None"), digest([]), digest(["list", None, []]), digest(["set", None, []])}

Digests = dict[str, tuple[str, str]]
"""For each name, a digest and the file to look in."""


@dataclass
class Fingerprint:
    """Of the user's parts within a value. It is false if there are none."""

    code: Digests = field(default_factory=dict)
    values: Digests = field(default_factory=dict)
    files: Digests = field(default_factory=dict)
    unseen: Digests = field(default_factory=dict)
    """What cannot be compared."""
    classes: list[str] = field(default_factory=list)
    """Their stored names."""
    packages: list[str] = field(default_factory=list)
    """Those that were taken for the user's own, and looked into."""
    python: str = "{}.{}".format(*sys.version_info)
    """Code has other digests under another one."""

    def __bool__(self) -> bool:
        return bool(self.packages)

    def digest(self) -> str:
        """Of it all, whatever its files are called."""
        kinds = (self.code, self.values, self.files)
        return digest([{name: x for name, (x, _) in kind.items()} for kind in kinds])

    def sources(self) -> list[str]:
        """The names of the files that it stems from."""
        return sorted({file for _, file in (*self.code.values(), *self.files.values())})

    def overlook(self, unseen: Digests) -> None:
        """Compare these files no more."""
        self.files = {name: x for name, x in self.files.items() if name not in unseen}
        self.unseen |= unseen

    def blind_spots(self) -> list[str]:
        """Such as "TABLE in mine.py"."""
        return _differing({}, self.unseen, self.unseen)

    def differences(self, other: Fingerprint) -> list[str]:
        """Such as "keyhole.draw in mine.py". A file that one side lacks is none."""
        found = _differing(self.files, other.files, self.files.keys() & other.files.keys())
        found += _differing(self.values, other.values, {*self.values, *other.values})
        if self.python == other.python:
            found += _differing(self.code, other.code, {*self.code, *other.code})
        return found


@dataclass
class _History:
    """Of one root in this process."""

    first: Entries
    counted: Entries
    """As it last went into a fingerprint."""
    changing: set[tuple[str, str]] = field(default_factory=set)
    """What has been seen to change while a part ran."""
    left: Entries | None = None
    """As the last run left it, until a part may have been tried out again."""
    doubtful: set[str] = field(default_factory=set)
    """What a part changes, but somebody else has changed too."""
    owner: Any = None


_histories: dict[tuple[int, str], _History] = {}
_remembered: set[int] = set()  # since the last run


def fingerprint(value: Any, name: str = "", packages: Collection[str] | None = None) -> Fingerprint:
    """Take it. Given `packages`, just those are the user's own, however they are installed here."""
    return _collect(Survey(value, name, packages), _as_counted)


def as_first_seen(value: Any, packages: Collection[str]) -> Fingerprint:
    """For a worker, whose modules only the parts that ran there have changed since."""
    return _collect(Survey(value, "", packages), lambda root: _history(root).first)


def remember(value: Any) -> None:
    """Note how its parts stand before they run, and what has been done to them since they did."""
    if id(value) in _remembered and (id(value), "itself") in _histories:
        return
    _remembered.add(id(value))
    for root in Survey(value, "").roots.values():
        history = _history(root)
        for place in history.changing if history.left is not None else ():
            known = (history.first.get(place), (history.left or {}).get(place))
            if root.entries.get(place) not in known:
                history.doubtful.add(place[1])
        history.left = None


def state_of(value: Any) -> set[str]:
    """The names of what has changed as it ran, or has filled up as a cache does."""
    names = set()
    for root in Survey(value, "").roots.values():
        history = _history(root)
        filled = (x for x, old in history.first.items() if old[0] in _EMPTY)
        places = history.changing | {x for x in filled if root.entries.get(x) != history.first[x]}
        names |= {root.name + ending for _, ending in places}
    return names


@contextmanager
def running(value: Any) -> Iterator[None]:
    """Whatever changes in here is the parts' own doing: a cache, a counter or a log."""
    before = Survey(value, "").roots
    histories = {place: _history(root) for place, root in before.items()}
    for history in histories.values():
        history.left = None
    try:
        yield
    finally:
        after = Survey(value, "").roots if before else {}
        for place in before.keys() & after.keys():
            differing = before[place].entries.items() ^ after[place].entries.items()
            histories[place].changing |= {x for x, _ in differing}
            histories[place].left = after[place].entries
        _remembered.clear()


def _history(root: Root) -> _History:
    place = (id(root.owner), root.key)
    if place not in _histories:
        _histories[place] = _History(root.entries, root.entries)
        try:
            weakref.finalize(root.owner, _histories.pop, place, None)
        except TypeError:
            _histories[place].owner = root.owner  # held, so that no other object takes its id
    return _histories[place]


def _as_counted(root: Root) -> Entries:
    history = _history(root)
    entries = {x: entry for x, entry in root.entries.items() if x not in history.changing}
    for place in history.changing:
        if place[0] == "files":  # which outlast the process, so that there is no "before"
            entries["unseen", place[1]] = ("", root.entries.get(place, ("", ""))[1])
        elif place in history.counted:
            entries[place] = history.counted[place]
    history.counted = entries
    entries = entries | {("unseen", ending): ("", "") for ending in history.doubtful}
    return entries


def _collect(survey: Survey, entries_of: Callable[[Root], Entries]) -> Fingerprint:
    found = Fingerprint(classes=survey.classes, packages=sorted(survey.packages))
    for root in survey.roots.values():
        for (kind, ending), (new, file) in sorted(entries_of(root).items()):
            digests, name = getattr(found, kind), root.name + ending
            earlier, file = digests.get(name, (new, file))  # two modules may use one name
            digests[name] = (new if earlier == new else digest([earlier, new]), file)
    return found


def _differing(old: Digests, new: Digests, names: Collection[str]) -> list[str]:
    changed = (x for x in sorted(names) if x not in old or x not in new or old[x][0] != new[x][0])
    return [f"{x.lstrip('.')} in {(new.get(x) or old[x])[1] or 'your code'}" for x in changed]
