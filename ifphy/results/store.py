"""The counts of a run, kept in one small JSON file that is only ever replaced whole.

Batches are counted in order, so one running total per curve, SNR and seed says all there is. A
resumed run goes on from that total, and of two totals with the same seed the longer contains the
shorter. Each total is kept under the changes of algorithm that bear on it; see `history`.

Version 1 of the file knows no such changes, which is just what the defaults here say. Version 3
adds the counts of finite-length limits, and version 4 the fingerprints of a user's own parts and a
curve's `bounds`. A store is written in the lowest version from 2 on that can hold it.
"""

import json
import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ValidationError

import ifphy
from ifphy._core.errors import InputError, located
from ifphy._core.identity import differences
from ifphy._core.libraries import loaded_versions
from ifphy._core.own.fingerprints import Fingerprint
from ifphy._core.parts import UNORDERED_REVISION
from ifphy._core.text import PathLike, decode, read_bytes, write_atomically
from ifphy.montecarlo.counts import Count, Tally
from ifphy.results import own_parts
from ifphy.results.editions import Changes, Edition
from ifphy.results.folder_lock import exclusive

STORE_NAME = "counts.json"
FORMAT_VERSION = 4

_SAVE_SECONDS = 1.0
_PLAIN_KEY = re.compile(
    r"(?:channel|decoder|code|stop)\.(?!kind|path|variable|axes|h$)\w+|dither|outage\.n"
)
_MEND = "use another folder with --out, or delete this one to start afresh"


class ConflictError(InputError):
    """A store holds counts that must not be added to the new ones."""

    def __init__(self, title: str, changed: list[str], edit: bool = False) -> None:
        self.title, self.cause, self.edit = title, f"with another {', '.join(changed[:3])}", edit
        mend = own_parts.MEND if edit else _MEND
        super().__init__(f"holds counts for {title!r} {self.cause}; {mend}")


@dataclass(frozen=True)
class Curve:
    """What one label stands for."""

    system: str
    """The name of its link, if the experiment has several."""
    rate: float | None
    symbols: int
    settings: dict[str, Any]
    editions: tuple[Edition, ...] = (Edition(),)
    """The algorithms under which it has been counted."""
    receiver: str | None = None
    """Its label in the results, if that is not its title in the store."""
    swept: dict[str, Any] = field(default_factory=dict)
    own: dict[str, Fingerprint] = field(default_factory=dict)
    """Of the user's parts, by setting and revision; see `own_parts`."""
    bounds: tuple[str, ...] = ()
    """The measures of outage that are the bound of joint decoding, and not the receiver's own."""

    @property
    def weighted(self) -> bool:
        return self.settings.get("sampling") == "rare-event"


class Key(NamedTuple):
    label: str
    measure: Literal["fer", "outage", "finite-outage"]
    snr_db: float
    seed: int
    changes: Changes = ()
    n: int = 0
    """If not 0, this is no outage of the receiver, but its link's limit at this length."""


class _File(BaseModel):
    libraries: list[dict[str, str]]
    curves: dict[str, Curve]
    counts: list[tuple[Key, Count]]


class Store:
    """Curves and their counts; with a `path`, also on disk."""

    def __init__(self, path: Path | None = None) -> None:
        self.path, self._saved = path, time.monotonic()
        self.libraries: list[dict[str, str]] = []
        self.curves: dict[str, Curve] = {}
        self.counts: dict[Key, Count] = {}
        self.after_save: Callable[[], None] = lambda: None

    @classmethod
    def read(cls, path: Path) -> Store:
        """Load a store file."""
        with located(path):
            try:
                content = json.loads(decode(read_bytes(path), exact=True))
                found = content["version"]
                if found not in range(1, FORMAT_VERSION + 1):
                    raise InputError(f"has format version {found!r}; upgrade ifphy to read it")
                parsed = _File.model_validate(content)
            except json.JSONDecodeError, ValidationError, KeyError, TypeError, RecursionError:
                raise InputError(f"is not a store of ifphy's, or is damaged; {_MEND}") from None
        store = cls(path)
        store.libraries, store.curves, store.counts = (
            parsed.libraries,
            parsed.curves,
            dict(parsed.counts),
        )
        return store

    def admit(self, curves: dict[str, Curve], keep_counts: bool = False) -> None:
        """Add curves, unless the store holds the same labels or links with other settings.

        With `keep_counts`, the user vouches that edits of their own parts change no count.
        """
        self._follow_into_sweep(curves)
        by_values: dict[str, dict[str, Curve]] = {}
        for title, old in self.curves.items():
            by_values.setdefault(_values_of(old), {})[title] = old
        counted = self.counted()
        overlap = any(_values_of(new) in by_values for new in curves.values())
        for title, new in curves.items():
            # Without a combination in common, the first stands for the rest of the stored sweep.
            rivals = (
                by_values.get(_values_of(new), {})
                if overlap
                else next(iter(by_values.values()), {})
            )
            for other, old in rivals.items():
                if changed := _conflicts(old, new, other == title):
                    raise ConflictError(other, changed)
                if (old.system, old.swept) != (new.system, new.swept):
                    continue
                shared = own_parts.shared(old.own, new.own, other == title)
                edits = own_parts.edits(old.own, shared, counted.get(other, ()))
                if edits and not keep_counts:
                    raise ConflictError(other, list(dict.fromkeys(edits)), edit=True)
                old.own.update(shared)
        for label, new in curves.items():
            old = self.curves.get(label, new)
            editions = tuple(dict.fromkeys(old.editions + new.editions))
            self.curves[label] = replace(new, editions=editions, own=old.own | new.own)

    def counted(self) -> dict[str, set[Changes]]:
        """For each curve that has frames, the changes under which they were counted."""
        found: dict[str, set[Changes]] = {}
        for key, count in self.counts.items():
            if count.total.frames:
                found.setdefault(key.label, set()).add(key.changes)
        return found

    def codes(self) -> defaultdict[str, list[Any]]:
        """The different codes of each link, as they are described."""
        found = defaultdict[str, list[Any]](list)
        for curve in self.curves.values():
            if (code := curve.settings.get("code")) not in found[curve.system]:
                found[curve.system].append(code)
        return found

    def claim(self, seed: int) -> None:
        """Prepare for a run with this seed."""
        others = sorted({key.seed for key in self.counts})
        if others and seed not in others:
            raise InputError(
                f"holds counts with seed {others[0]}, not {seed}; run into another folder, then "
                "add the two with ifphy merge"
            )
        libraries = {name: version(name) for name in ("numpy", "numba", "scipy")}
        self._note([{"ifphy": ifphy.__version__, **libraries, **loaded_versions()}])

    def absorb(self, other: Store, keep_counts: bool = False) -> None:
        """Take in another store's counts. No batch is ever counted twice."""
        self.admit(other.curves, keep_counts)
        self._note(other.libraries)
        for key, count in other.counts.items():
            if key not in self.counts or count.total.frames > self.counts[key].total.frames:
                self.counts[key] = count

    def swept_keys(self) -> int:
        """The most that a curve has."""
        return max((len(curve.swept) for curve in self.curves.values()), default=0)

    def latest_editions(self) -> dict[str, Edition]:
        """Each curve's edition with the most changes, and of equals the one added last."""

        def age(edition: Edition) -> int:
            names = edition.fer + edition.outage + edition.finite_outage
            return -sum(UNORDERED_REVISION not in name for name in names)

        return {title: min(x.editions[::-1], key=age) for title, x in self.curves.items()}

    def save(self, *, if_due: bool = False) -> None:
        """Write the file; with `if_due`, at most once a second."""
        start = time.monotonic()
        if self.path is None or (if_due and start - self._saved < _SAVE_SECONDS):
            return
        content = {
            "version": self._version(),
            "libraries": self.libraries,
            "curves": {title: _filled(curve) for title, curve in self.curves.items()},
            "counts": [[_named(key), _brief(count)] for key, count in self.counts.items()],
        }
        write_atomically(self.path, json.dumps(content, indent=1).encode())
        self.after_save()
        # The store of a large sweep takes a while to write, and so is written less often.
        self._saved = time.monotonic() + 10 * _SAVE_SECONDS * (time.monotonic() - start)

    def _version(self) -> int:
        if any(curve.own or curve.bounds for curve in self.curves.values()):
            return FORMAT_VERSION
        return 3 if any(key.n for key in self.counts) else 2

    def _follow_into_sweep(self, curves: dict[str, Curve]) -> None:
        """Counts from before a key was swept go on as those of the value that it had."""
        left = {title: old for title, old in self.curves.items() if title not in curves}
        for title, new in curves.items():
            for other, old in list(left.items()):
                same = (old.receiver or other, old.settings) == (new.receiver, new.settings)
                if same and old.swept.items() < new.swept.items() and title not in self.curves:
                    del left[other], self.curves[other]
                    self.curves[title] = replace(new, editions=old.editions, own=old.own)
                    moved = {
                        key: key._replace(label=title) for key in self.counts if key.label == other
                    }
                    self.counts = {moved.get(key, key): x for key, x in self.counts.items()}

    def _note(self, libraries: Iterable[dict[str, str]]) -> None:
        self.libraries += [entry for entry in libraries if entry not in self.libraries]


def _filled(curve: Curve) -> dict[str, Any]:
    content = vars(curve) | {"editions": [vars(edition) for edition in curve.editions]}
    if not curve.bounds:
        del content["bounds"]
    if content.pop("own"):
        content["own"] = {name: vars(found) for name, found in curve.own.items()}
    return {key: x for key, x in content.items() if curve.swept or key not in ("receiver", "swept")}


def _named(key: Key) -> dict[str, Any]:
    return {name: x for name, x in key._asdict().items() if key.n or name != "n"}


def _values_of(curve: Curve) -> str:
    return json.dumps(curve.swept, sort_keys=True)


def _conflicts(old: Curve, new: Curve, same_title: bool) -> list[str]:
    """The settings by which two curves cannot stand in one folder."""
    if old.system != new.system:  # named links may differ in anything
        return ["code"] if same_title or not (old.system and new.system) else []
    changed = differences(old.settings, new.settings)
    if old.swept != new.swept:
        keys = {*old.swept, *new.swept}
        if not all(_PLAIN_KEY.fullmatch(key) for key in keys):
            return []  # what such keys change cannot be told
        free = [*keys, "batch_frames"]
        if "channel.blocks" in keys or any(key.startswith("code.") for key in keys):
            free.append("code")
        if old.settings.get("channel", {}).get("type") == "AWGN":
            free.append("channel.rx")
        changed = [key for key in changed if not key.startswith(tuple(free))]
    return changed if same_title else [key for key in changed if not key.startswith("receiver")]


def _brief(count: Count) -> dict[str, Any]:
    def filled(tally: Tally) -> dict[str, Any]:
        return {name: value for name, value in vars(tally).items() if value}

    return {"whole": filled(count.whole), "tail": filled(count.tail), "status": count.status}


@contextmanager
def open_store(folder: PathLike | None) -> Iterator[Store]:
    """Open a folder's store for one writer at a time. With no folder, counts stay in memory."""
    if folder is None:
        yield Store()
        return
    path = output_folder(folder) / STORE_NAME
    with exclusive(path.parent):
        if not path.exists() and path.with_name("results.csv").exists():
            raise InputError(f"{folder}: holds a results.csv but not its {STORE_NAME}; {_MEND}")
        for name in (STORE_NAME, "results.csv"):
            for draft in path.parent.glob(f".{name}.*.tmp"):  # left by a killed run
                draft.unlink()
        yield Store.read(path) if path.exists() else Store(path)


@contextmanager
def keeping_table(store: Any, write_table: Callable[[], None]) -> Iterator[None]:
    """Write a store's table whenever it is saved, and save both at the end, come what may."""

    def try_to_write_table() -> None:
        with suppress(PermissionError):  # on Windows, while a spreadsheet has it open
            write_table()

    store.after_save = try_to_write_table
    try:
        yield
    finally:
        store.after_save = write_table
        store.save()


def output_folder(folder: PathLike) -> Path:
    """Make the folder, before any work that could then not be saved."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be made a folder ({error.strerror}); choose another"
        ) from None
    return Path(folder)
