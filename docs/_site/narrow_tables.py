"""Marks tables of prose, whose cells manual.css stacks on a narrow screen under their headings."""

from typing import Any

from docutils import nodes

_PROSE = 45  # characters in a cell; tables of figures keep their columns, and scroll


def _mark(app: Any, doctree: nodes.document, page: str) -> None:
    for table in doctree.findall(nodes.table):
        head, *rows = table.findall(nodes.row)
        if not any("entry" in row or len(cell.astext()) > _PROSE for row in rows for cell in row):
            continue
        table["classes"].append("prose")
        headings = [cell.astext() for cell in head]
        for row in rows:
            for heading, cell in zip(headings[1:], row[1:], strict=True):
                if not cell.astext():
                    cell["classes"].append("empty")
                elif len(headings) > 2 and heading not in ("", "Meaning"):
                    cell[0].insert(0, nodes.inline(text=f"{heading}: ", classes=["heading"]))


def setup(app: Any) -> dict[str, bool]:
    app.connect("doctree-resolved", _mark)
    return {"parallel_read_safe": True}
