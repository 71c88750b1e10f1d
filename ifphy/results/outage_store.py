"""The finished points of outage studies, kept in outage.json so that a run can resume.

An outage rate is a quantile, which does not add up from batches. So a point is kept whole, under
a digest of all that it depends on. Other settings simply give other points. With a user's own
parts, the digest of their fingerprint follows after a "+".
"""

import hashlib
import json
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

from ifphy._core.errors import InputError, located
from ifphy._core.identity import describe
from ifphy._core.own.fingerprints import Fingerprint
from ifphy._core.text import PathLike, decode, read_bytes, write_atomically
from ifphy.results.folder_lock import exclusive
from ifphy.results.own_parts import blind_notices
from ifphy.results.rows import OutagePoint, swept_text
from ifphy.results.store import STORE_NAME, output_folder
from ifphy.results.tables import OutageResults

NAME = "outage.json"
FORMAT_VERSION = 1

_SAVE_SECONDS = 1.0
_FIELDS = {field.name: field.type for field in fields(OutagePoint) if not field.kw_only}


class OutageStore:
    """With a `path`, also on disk."""

    def __init__(self, path: Path | None = None) -> None:
        self._path, self._saved = path, time.monotonic()
        self.after_save: Callable[[], None] = lambda: None
        self.points: dict[str, OutagePoint] = _read(path) if path and path.exists() else {}

    def follow_edits(self, wanted: Mapping[str, Fingerprint], keep: bool) -> Iterator[str]:
        """See to the wanted points that are held for other states of the user's parts."""
        latest = {key.partition("+")[0]: key for key in self.points}
        claims = Counter(key.partition("+")[0] for key in wanted)
        unchecked, edited = set[str](), set[str]()
        yield from blind_notices(own for key, own in wanted.items() if key in self.points)
        for key, own in wanted.items():
            if key in self.points:  # to the end, since `keep` goes on from the state last used
                self.points[key] = self.points.pop(key)
            settings = key.partition("+")[0]
            if key in self.points or settings not in latest or claims[settings] > 1:
                continue
            if latest[settings] == settings:  # stored before there were fingerprints
                self.points[key] = self.points.pop(settings)
                unchecked.update(own.sources())
            elif keep:
                self.points[key] = self.points[latest[settings]]
            else:
                edited.update(own.sources())
        if unchecked:
            yield (
                "an earlier ifphy stored these points, so edits of your own parts "
                f"({', '.join(sorted(unchecked))}) cannot be seen; if they have changed, use a new "
                "folder"
            )
        if edited:
            yield (
                f"your own parts ({', '.join(sorted(edited))}) have changed, so their points are "
                "worked out again; if that is needless, use --keep-counts (keep_counts=True)"
            )

    def save(self, *, if_due: bool = False) -> None:
        """Write the file; with `if_due`, at most once a second."""
        if self._path is None or (if_due and time.monotonic() - self._saved < _SAVE_SECONDS):
            return
        points = {key: {x: getattr(p, x) for x in _FIELDS} for key, p in self.points.items()}
        content = {"version": FORMAT_VERSION, "points": points}
        write_atomically(self._path, json.dumps(content, indent=1).encode())
        self.after_save()
        self._saved = time.monotonic()


def key_of(settings: Any, own: Fingerprint) -> str:
    """The digest of some settings, and of the user's parts among them."""
    key = hashlib.sha256(json.dumps(describe(settings), sort_keys=True).encode()).hexdigest()[:32]
    return f"{key}+{own.digest()}" if own else key


def holds_only_outage(folder: Path) -> bool:
    """Whether `outage` has written to it, but no simulation."""
    others = (folder / name for name in ("results.csv", STORE_NAME))
    return (folder / "outage.csv").exists() and not any(file.exists() for file in others)


def merge_outage(folders: Sequence[PathLike], out: PathLike) -> list[str]:
    """Carry the folders' points and tables over, and say what the one table cannot show."""
    sources = [Path(x) for x in (out, *folders) if (Path(x) / "outage.csv").exists()]
    if not sources:
        return []
    rows: dict[str, OutagePoint] = {}
    hidden = []
    with open_outage_store(out) as store:
        for folder in sources:
            store.points = OutageStore(folder / NAME).points | store.points
            table = OutageResults.load(folder)
            places = {f"{x.receiver}{swept_text(x.swept)} {x.snr_db}": x for x in table}
            # Repr, because NaN differs from itself.
            if any(repr(rows.get(place, x)) != repr(x) for place, x in places.items()):
                hidden.append(str(folder))
            else:
                rows |= places
        store.save()
        OutageResults(rows.values()).save(Path(out) / "outage.csv")
    if not hidden:
        return []
    return [
        f"outage points do not add up, so outage.csv leaves out those of {', '.join(hidden)}; "
        "outage.json keeps them, and ifphy outage with their settings and seed shows them again"
    ]


@contextmanager
def open_outage_store(folder: PathLike | None) -> Iterator[OutageStore]:
    """Open a folder's store for one writer at a time, who may work beside `ifphy run`."""
    if folder is None:
        yield OutageStore()
        return
    with exclusive(output_folder(folder), ".outage.lock"):
        yield OutageStore(Path(folder) / NAME)


def _read(path: Path) -> dict[str, OutagePoint]:
    with located(path):
        try:
            content = json.loads(decode(read_bytes(path), exact=True))
            if content["version"] != FORMAT_VERSION:
                raise InputError(
                    f"has format version {content['version']!r}; upgrade ifphy to read it"
                )
            return {
                key: OutagePoint(**{name: kind(point[name]) for name, kind in _FIELDS.items()})  # type: ignore[operator]
                for key, point in content["points"].items()
            }
        except InputError:
            raise
        except ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError:
            raise InputError("is damaged; delete it, and its points are worked out again") from None
