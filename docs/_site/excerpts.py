"""Writes the manual's text as a script, from which excerpts.js adds an excerpt to each hit.

Sphinx would fetch the pages for that, which browsers refuse if the manual is opened from a folder.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes

_MOST_PARTS = 8  # that the title of a key names


def _text(node: nodes.Node) -> str:
    return " ".join(node.astext().split())


def _entry(row: nodes.row) -> dict[str, Any]:
    """Keys come before terms and columns, and among them those that most parts take."""
    entry, headings = row["entry"], next(row.parent.parent.findall(nodes.row))
    table = "".join(f" of [{name}]" for name in entry["table"])
    title = f"{entry['name']}: {entry['kind']}{table}"
    if parts := entry["parts"]:
        title += (
            f" for {', '.join(parts)}" if len(parts) <= _MOST_PARTS else f" for {len(parts)} kinds"
        )
    *details, meaning = zip(map(_text, headings[1:]), map(_text, row[1:]), strict=True)
    text = " ".join([meaning[1], *(f"{name}: {value}." for name, value in details if value)])
    weight = 1 + len(entry["parts"]) if entry["kind"] == "key" else 0
    return {"anchor": row["ids"][0], "title": title, "text": text, "weight": weight}


def _passages(node: nodes.Element, anchor: str = "", heading: str = "") -> Iterator[dict[str, Any]]:
    """Each paragraph, row and example, under the nearest anchor."""
    if isinstance(node, nodes.section) and node["ids"]:
        anchor, heading = node["ids"][0], _text(node[0])
    elif isinstance(node, addnodes.desc) and node[0]["ids"]:
        anchor = heading = node[0]["ids"][0]
    if isinstance(node, nodes.row) and "entry" in node:
        yield _entry(node)
    elif isinstance(node, nodes.row):
        yield {
            "anchor": anchor,
            "heading": heading,
            "text": " · ".join(filter(None, map(_text, node))),
        }
    elif isinstance(node, nodes.paragraph | nodes.literal_block):
        passage = {"anchor": anchor, "heading": heading, "text": _text(node)}
        yield passage | {"code": True} if isinstance(node, nodes.literal_block) else passage
    elif not isinstance(node, nodes.thead):
        for child in node.children:
            if isinstance(child, nodes.Element):
                yield from _passages(child, anchor, heading)


def _write(app: Any, error: Exception | None) -> None:
    if error is None:
        pages = {x: list(_passages(app.env.get_doctree(x))) for x in sorted(app.env.found_docs)}
        script = f"const PASSAGES = {json.dumps(pages, separators=(',', ':'))};\n"
        Path(app.outdir, "_static", "passages.js").write_text(script, encoding="utf-8")


def _load(app: Any, page: str, *_: Any) -> None:
    if page == "search":
        for name in ("passages.js", "excerpts.js"):
            app.add_js_file(name, loading_method="defer")


def setup(app: Any) -> dict[str, bool]:
    app.connect("html-page-context", _load)
    app.connect("build-finished", _write)
    return {"parallel_read_safe": True}
