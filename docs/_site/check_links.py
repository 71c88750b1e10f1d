"""Fails if a page of the built manual links to nothing, or loads anything from a network."""

import sys
from collections.abc import Iterator
from functools import cache
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class Page(HTMLParser):
    """The anchors of a page, and the tag and address of all that it refers to."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.anchors: set[str] = set()
        self.addresses: list[tuple[str, str]] = []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.anchors.update(value for key, value in attrs if key == "id" and value)
        self.addresses += [(tag, value) for key, value in attrs if key in ("href", "src") and value]


def faults(folder: Path) -> Iterator[str]:
    """A line for each."""
    read, paths = cache(Page), sorted(folder.resolve().rglob("*.html"))
    if not paths:
        yield f"{folder}: holds no pages"
    for path in paths:
        for tag, address in read(path).addresses:
            parts = urlsplit(address)
            target = (path.parent / unquote(parts.path)).resolve() if parts.path else path
            if parts.netloc and tag != "a":
                yield f"{path}: needs a network for {address}"
            elif parts.scheme or parts.netloc:
                continue
            elif not target.is_file():
                yield f"{path}: {address} is missing"
            elif parts.fragment and unquote(parts.fragment) not in read(target).anchors:
                yield f"{path}: {address} has no such anchor"


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(sys.argv[1]))) or None)
