"""ifphy's own format: JSON that keeps everything about a code.

Version 1 is one linear code. Version 2 is written only for what that cannot hold.
"""

import json
import re
from typing import Any

from ifphy._core.errors import InputError
from ifphy._core.text import decode
from ifphy.codes.files.native_linear import first_keys, more_keys
from ifphy.codes.files.native_parts import Reader, entry_of
from ifphy.codes.linear import LinearCode

FORMAT_VERSION = 2

_NAME = "ifphy-code"
_NAMED = re.compile(r'"format"\s*:\s*"ifphy-code"')
_MARK = re.compile(r'"ifphy-code"|"checks"\s*:')


def text_of(content: bytes) -> str | None:
    """The text of a file in this format; None for any other file."""
    if b"{" not in content[:256]:
        return None
    try:
        text = decode(content)
    except InputError:
        return None
    if text.lstrip().startswith("{"):
        return text if _MARK.search(text) else None
    return text if _NAMED.search(text) else None  # under a comment, say, which `parse` points out


def parse(text: str) -> tuple[Any, dict[str, Any]]:
    """Read any format version up to this one: the code, and those inside it by their places."""
    try:
        content, reader = json.loads(text), Reader()
        if not isinstance(content, dict):
            raise InputError("holds a list; give each code a file of its own")
        if content.pop("format", None) != _NAME or "version" not in content:
            raise InputError(
                f'lacks "format": "{_NAME}", or its "version"; give a code that ifphy saved'
            )
        if not isinstance(version := content.pop("version"), int | float):
            raise InputError(f"has the version {version!r}; write a number, without quotes")
        if version not in range(1, FORMAT_VERSION + 1):
            raise InputError(f"has format version {version!r}; upgrade ifphy to read it")
        return reader.code(content), reader.parts
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"is not valid JSON ({error}); get a fresh copy") from None


def write(code: Any) -> str:
    """One key a line, in the earliest version that holds the code."""
    if isinstance(code, LinearCode) and not more_keys(code):
        return _lines({"format": _NAME, "version": 1} | first_keys(code)) + "\n"
    return _lines({"format": _NAME, "version": 2} | entry_of(code)) + "\n"


def _lines(value: Any, indent: str = "") -> str:
    inner = indent + " "
    if isinstance(value, dict):
        lines = (f'{inner}"{key}": {_lines(entry, inner)}' for key, entry in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[" + ", ".join(_lines(entry, indent) for entry in value) + "]"
    # A decoder may have been given NumPy's numbers.
    return json.dumps(value, separators=(",", ":"), default=lambda number: number.item())
