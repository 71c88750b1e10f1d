"""Gives each key, glossary term and column of results an anchor and an entry in the index.

A table is known by its first heading: "Key", "Key of `bicm`" or "`[harq]`"; "Term"; "Column".
"""

import re
from typing import Any

from docutils import nodes
from sphinx import addnodes

_HOMES = {"term": ("glossary",), "column": ("long-runs", "harq", "figures")}
_SHARED = "As in "  # how the page of parts names the keys that an earlier part has too


def _kind(heading: str, page: str) -> str | None:
    if re.fullmatch(r"Key( of \w+)?|\[\w+\]", heading):
        return "key"
    kind = heading.partition(" ")[0].lower()
    return kind if page in _HOMES.get(kind, ()) else None


def _literals(node: nodes.Element) -> list[str]:
    return [literal.astext() for literal in node.findall(nodes.literal)]


def _section(node: nodes.Element) -> nodes.Element:
    return node.parent if isinstance(node.parent, nodes.section) else _section(node.parent)


def _table_of(section: nodes.Element) -> str:
    """On the page of parts, what a part is: "channel" under the heading "Channels"."""
    return section.parent[0].astext().lower().removesuffix("s").replace(" ", "_")


def _owner(table: nodes.table, page: str) -> list[str]:
    """The table of an experiment file that takes these keys, and the part, as far as known."""
    section = _section(table)
    if page == "parts":
        return [_table_of(section), *_literals(section[0])]
    named = _literals(next(table.findall(nodes.entry))) or _literals(section[0])
    return [name.strip("[]") for name in named[:1]]


def _anchor(*words: str) -> str:
    return re.sub(r"\W+", "-", "-".join(words).lower()).strip("-")


def _mark(row: nodes.row, kind: str, owner: list[str], taken: set[str]) -> None:
    """The row gets an anchor, and its first cell links to it."""
    cell = row[0][0]
    names = re.split(", | or ", cell.astext()) if kind == "term" else _literals(cell)
    names = [name for name in names if not name.startswith("_")]  # endings, such as _low
    if not names:
        return
    anchor = _anchor(kind, *owner, names[0])
    while anchor in taken:
        anchor += "-again"
    taken.add(anchor)
    row["ids"].append(anchor)
    row["entry"] = {"kind": kind, "name": cell.astext(), "table": owner[:1], "parts": owner[1:]}
    if kind == "key" and owner:
        names += [f"{owner[0]}.{name}" for name in names]
    cell += addnodes.index(entries=[("single", name, anchor, "main", None) for name in names])
    if not any(cell.findall(lambda x: isinstance(x, nodes.reference | addnodes.pending_xref))):
        words, cell.children = cell.children, []
        cell += nodes.reference("", "", *words, refid=anchor, classes=["entry"])


def _link_shared_keys(doctree: nodes.document) -> None:
    """Each leads to its row, which notes the further part."""
    rows = {row["ids"][0]: row for row in doctree.findall(nodes.row) if row["ids"]}
    for paragraph in list(doctree.findall(nodes.paragraph)):
        if not paragraph.astext().startswith(_SHARED):
            continue
        section = _section(paragraph)
        source, *keys = paragraph.findall(nodes.literal)
        for key in keys:
            anchor = _anchor("key", _table_of(section), source.astext(), key.astext())
            if anchor in rows:
                rows[anchor]["entry"]["parts"] += _literals(section[0])
                key.replace_self(nodes.reference("", "", key.deepcopy(), refid=anchor))


def _mark_entries(app: Any, doctree: nodes.document) -> None:
    page, taken = app.env.docname.rpartition("/")[2], set[str]()
    for table in doctree.findall(nodes.table):
        head, *rows = table.findall(nodes.row)
        if kind := _kind(head[0].astext(), page):
            for row in rows:
                _mark(row, kind, _owner(table, page) if kind == "key" else [], taken)
    if page == "parts":
        _link_shared_keys(doctree)
    # Sphinx has collected the page's own index entries before this event.
    app.env.domains.index_domain.entries[app.env.docname] = [
        entry for node in doctree.findall(addnodes.index) for entry in node["entries"]
    ]


def setup(app: Any) -> dict[str, bool]:
    app.connect("doctree-read", _mark_entries)
    return {"parallel_read_safe": True}
