"""The generated pages: the promised names from their docstrings, and the commands' help."""

import re
from collections.abc import Iterator
from functools import cache, reduce
from pathlib import Path
from typing import Any

import typer
from docutils import nodes
from sphinx import addnodes
from sphinx.util.docutils import SphinxDirective

import ifphy
from ifphy.cli import app as command_line

_PROMISED = Path(__file__).parents[2] / "tests" / "compatibility" / "api.txt"


@cache
def _public_names() -> list[str]:
    return re.findall(r"^ifphy[\w.]+$", _PROMISED.read_text(encoding="utf-8"), re.MULTILINE)


def _names_in(owner: str) -> list[str]:
    return [x.rpartition(".")[2] for x in _public_names() if x.rpartition(".")[0] == owner]


def _own_methods(name: str, cls: type) -> list[str]:
    """Those with words of their own; what a part has from its protocol stands there, once."""
    public = {x.rpartition(".")[2] for x in _public_names()}
    bases = [cls, *(base for base in cls.__mro__[1:] if base.__name__ not in public)]
    found = {key: value for base in reversed(bases) for key, value in vars(base).items()}
    described = {key for key, value in found.items() if hasattr(value, "__get__") and value.__doc__}
    return [member for member in _names_in(name) if member in described]


class PublicNames(SphinxDirective):
    """Documents what a module exports."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        (module,) = self.arguments
        lines = [f".. py:module:: {module}", ""]
        for name in _names_in(module):
            value = reduce(getattr, f"{module}.{name}".split(".")[1:], ifphy)
            if not isinstance(value, type):
                lines += [f".. autofunction:: {name}", ""]
                continue
            lines.append(f".. autoclass:: {name}")
            if methods := _own_methods(f"{module}.{name}", value):
                lines.append(f"   :members: {', '.join(methods)}")
            lines.append("")
        return self.parse_text_to_nodes("\n".join(lines))


class Commands(SphinxDirective):
    """A section for each command, with what --help prints."""

    def run(self) -> list[nodes.Node]:
        return list(self._sections("ifphy", typer.main.get_command(command_line)))

    def _sections(self, words: str, command: Any) -> Iterator[nodes.section]:
        for word, below in getattr(command, "commands", {}).items():
            yield from self._sections(f"{words} {word}", below)
        if not hasattr(command, "commands"):
            text = command.get_help(typer.Context(command, info_name=words, terminal_width=80))
            parts = (nodes.title(text=words), nodes.literal_block(text, text, language="text"))
            yield nodes.section("", *parts, ids=[nodes.make_id(words)])


def _link_the_overview(app: Any, doctree: nodes.document) -> None:
    """On the page that lists the names, each leads to its entry."""
    if app.env.docname != "docs/api":
        return
    exports = [x for x in _public_names() if x.rpartition(".")[0] not in _public_names()]
    homes = {name.rpartition(".")[2]: name for name in exports if not name.endswith(".load")}
    for literal in list(doctree.findall(nodes.literal)):
        module = literal.parent.parent.parent[0].astext()  # of its row, since two have a TDL
        beside = f"ifphy.{module}.{literal.astext()}"
        if target := beside if beside in exports else homes.get(literal.astext()):
            link = {"refdomain": "py", "reftype": "obj", "reftarget": target}
            literal.replace_self(addnodes.pending_xref("", literal.deepcopy(), **link))


def _without_made_up_arguments(app: Any, *details: Any) -> tuple[str, None] | None:
    """Python gives protocols and exceptions a signature that says nothing."""
    *_, signature, _ = details
    return ("", None) if signature == "(*args, **kwargs)" else None


def setup(app: Any) -> dict[str, bool]:
    app.add_directive("public-names", PublicNames)
    app.add_directive("commands", Commands)
    app.connect("autodoc-process-signature", _without_made_up_arguments)
    app.connect("doctree-read", _link_the_overview)
    return {"parallel_read_safe": True}
