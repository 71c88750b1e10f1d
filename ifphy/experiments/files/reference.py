"""The reference of all parts and their keys, in Markdown, from the registry."""

import inspect
import re
from collections import Counter
from typing import Any

from ifphy._core import keys, registry
from ifphy.channels import load

_HEAD = """# Parts and their keys

`ifphy parts` prints this page, with your own parts too if it is given their `--plugin`. A name is
the `kind` of a table in an [experiment file](experiment-files.md), or a receiver's `scheme`.
"""


def reference() -> str:
    """Return the page. Parts with the same keys share a section; a meaning stands once."""
    lines, anchors = [_HEAD], Counter[str]()
    for kind in registry.KINDS:
        sections: dict[Any, list[str]] = {}
        for name, builder in sorted(registry.builders(kind).items()):
            sections.setdefault(getattr(builder, "func", builder), []).append(name)
        lines.append(f"## {kind.capitalize().replace('_', ' ')}s\n")
        seen: dict[str, str] = {}
        for names in sections.values():
            link = _link(names, anchors)
            lines += _section(names, registry.find(kind, names[0]), link, seen)
    return "\n".join(lines)


def _link(names: list[str], anchors: Counter[str]) -> str:
    """To the section of these names. Markdown numbers the anchors of headings that repeat."""
    anchor = re.sub(r"[^\w-]", "", names[0].lower()) if len(names) == 1 else "the-schemes"
    anchors[anchor] += 1
    number = f"-{anchors[anchor] - 1}" if anchors[anchor] > 1 else ""
    return f"[`{names[0]}`](#{anchor}{number})"


def _section(names: list[str], builder: Any, link: str, seen: dict[str, str]) -> list[str]:
    """`seen` has the rows so far, each with the link to its section."""
    title = f"### `{names[0]}`" if len(names) == 1 else "### The [schemes](schemes.md)"
    summary = inspect.cleandoc(getattr(builder, "func", builder).__doc__ or "").split("\n\n")[0]
    if len(names) > 1:
        summary = ", ".join(f"`{name}`" for name in names)
    meanings = (keys.meanings(load) if registry.is_built_in(builder) else {}) | keys.meanings(
        builder
    )
    rows, repeated = [], dict[str, list[str]]()
    for name, key in keys.keys_of(builder).items():
        meaning = meanings.get(name, "").replace("|", r"\|")
        row = f"| `{name}` | {keys.type_name(key.kind)} | {_default(key.default)} | {meaning} |"
        if row in seen:
            repeated.setdefault(seen[row], []).append(f"`{name}`")
        elif name != keys.SUPPLIED:
            rows.append(row)
    seen.update(dict.fromkeys(rows, link))
    lines = [f"{title}\n", f"{summary}\n"]
    if rows:
        lines += ["| Key | Type | Default | Meaning |\n|---|---|---|---|", "\n".join(rows) + "\n"]
    return lines + [f"As in {source}: {', '.join(own)}.\n" for source, own in repeated.items()]


def _default(value: Any) -> str:
    if value is keys.REQUIRED:
        return "required"
    if value is None or (isinstance(value, tuple) and not value):
        return ""
    return f'`"{value}"`' if isinstance(value, str) else f"`{str(value).lower()}`"
