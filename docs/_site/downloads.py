"""Offers each notebook of the course for download, with the modules that it imports.

A notebook's page gets the offer under its title. A page with the line `<!-- downloads -->` gets a
table of all of them there. The files also come in archives, because a browser that reads the manual
from a folder shows a text file where it should save it.
"""

import json
import re
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

FOLDER, FRONT_PAGE = "notebooks", "docs/course"
MARK, ARCHIVES, WHOLE = "<!-- downloads -->", "_archives", "ifphy-course"
IMPORT = re.compile(r"^\s*(?:from|import) (\w+)", re.MULTILINE)


def helpers(path: Path) -> list[Path]:
    """The modules beside a notebook or module that it imports, directly or through each other."""
    found, waiting = set(), [path]
    while waiting:
        code = (file := waiting.pop()).read_text(encoding="utf-8")
        if file.suffix == ".ipynb":
            cells = json.loads(code)["cells"]
            code = "\n".join("".join(x["source"]) for x in cells if x["cell_type"] == "code")
        modules = {file.with_name(f"{name}.py") for name in IMPORT.findall(code)}
        waiting += (new := {module for module in modules - found if module.is_file()})
        found |= new
    return sorted(found)


def bundles(app: Sphinx) -> dict[str, list[Path]]:
    """Each notebook with its helpers, by its name."""
    paths = sorted(Path(app.srcdir, FOLDER).glob("*.ipynb"))
    return {path.stem: [path, *helpers(path)] for path in paths}


def archive_link(app: Sphinx, name: str) -> nodes.reference:
    top = "../" * app.env.docname.count("/")
    return nodes.reference("", f"{name}.zip", refuri=f"{top}{ARCHIVES}/{name}.zip")


def links(app: Sphinx, paths: list[Path]) -> list[nodes.Node]:
    """Download links, joined by "and"."""
    parts: list[nodes.Node] = []
    for path in paths:
        target = "/" + path.relative_to(app.srcdir).as_posix()
        link = addnodes.download_reference(reftarget=target, refdoc=app.env.docname)
        link += nodes.literal(text=path.name)
        parts += [nodes.Text(" and "), link]
    return parts[1:]


def offer(app: Sphinx, notebook: Path) -> nodes.paragraph:
    front_page = addnodes.pending_xref(
        "",
        nodes.inline(text="How to run the course"),
        refdomain="std",
        reftype="doc",
        reftarget=f"/{FRONT_PAGE}",
        refdoc=app.env.docname,
        refexplicit=True,
        refwarn=True,
    )
    line = nodes.paragraph("", "To run this page, unpack ", archive_link(app, notebook.stem))
    line += [nodes.Text(", which holds "), *links(app, [notebook, *helpers(notebook)])]
    line += [nodes.Text(", and open the notebook in Jupyter. ")]
    line += [front_page, nodes.Text(" says what to install.")]
    return line


def table(app: Sphinx) -> nodes.table:
    def row(*cells: list[nodes.Node]) -> nodes.row:
        return nodes.row("", *(nodes.entry("", nodes.paragraph("", "", *x)) for x in cells))

    head = nodes.thead("", row([nodes.Text("Archive")], [nodes.Text("Holds")]))
    rows = (row([archive_link(app, name)], links(app, x)) for name, x in bundles(app).items())
    body = nodes.tbody("", *rows)
    columns = (nodes.colspec(colwidth=1) for _ in range(2))
    return nodes.table(
        "", nodes.tgroup("", *columns, head, body, cols=2), classes=["colwidths-auto"]
    )


def add_offers(app: Sphinx, doctree: nodes.document) -> None:
    page = Path(app.env.doc2path(app.env.docname))
    if page.suffix == ".ipynb":
        title = next(doctree.findall(nodes.title))
        title.parent.insert(title.parent.index(title) + 1, offer(app, page))
    for mark in [node for node in doctree.findall(nodes.raw) if node.astext().strip() == MARK]:
        rest = nodes.Text(" holds the whole course. Or take one notebook:")
        line = nodes.paragraph("", "", archive_link(app, WHOLE), rest)
        mark.replace_self([line, table(app)])


def write_archives(app: Sphinx, error: Exception | None) -> None:
    if error is not None:
        return
    each, folder = bundles(app), Path(app.outdir, ARCHIVES)
    folder.mkdir(exist_ok=True)
    for name, files in (each | {WHOLE: sorted(set().union(*each.values()))}).items():
        # Some ways of unpacking a checkout date its files before 1980, which a zip cannot hold.
        with ZipFile(folder / f"{name}.zip", "w", ZIP_DEFLATED, strict_timestamps=False) as archive:
            for file in files:
                archive.write(file, f"{name}/{file.name}")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-read", add_offers, priority=400)  # before Sphinx collects the downloads
    app.connect("build-finished", write_archives)
    return {"parallel_read_safe": True}
