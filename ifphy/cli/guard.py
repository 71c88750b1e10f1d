"""Turns what goes wrong into one line and an exit code."""

import functools
import json
import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from ifphy._core.errors import InputError

Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Workers = Annotated[int | None, typer.Option(help="Cores to use; all by default.")]
Variable = Annotated[str | None, typer.Option(help="The array or sheet to take, as H or chan.H.")]
Header = Annotated[bool | None, typer.Option(help="Whether a first row of numbers is no data.")]
Index = Annotated[bool | None, typer.Option(help="Whether a first column of numbers is no data.")]
Plugins = Annotated[
    list[Path] | None, typer.Option("--plugin", help="A Python file that registers your own parts.")
]
Where = Annotated[
    list[str] | None, typer.Option("--where", help="Only this value of a key, as channel.rx=4.")
]


def guarded[Command: Callable[..., None]](command: Command) -> Command:
    """Exit with 2 for bad input, 1 for a failing disk or memory, and 130 for Ctrl-C."""

    @functools.wraps(command)
    def run(*arguments: Any, **options: Any) -> None:
        try:
            with warnings.catch_warnings(), _saying_what_is_read():
                warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
                return command(*arguments, **options)
        except InputError as error:
            message, status = f"error: {error}", 2
        except BrokenPipeError:
            raise
        except OSError as error:
            # One without a number is not the system's, but was raised by a user's part.
            place = error.filename or ("writing failed" if error.errno else type(error).__name__)
            cause = f"{place}: {error.strerror or error}"
            message, status = f"error: {cause}; mend that and run the same command again", 1
        except MemoryError:
            message, status = "error: out of memory; use fewer workers, draws or antennas", 1
        except KeyboardInterrupt:
            message, status = "interrupted; the same command goes on from what was saved", 130
        say(message)
        raise typer.Exit(status)

    return cast(Command, run)


class _Saying(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def _saying_what_is_read() -> Iterator[None]:
    log, handler = logging.getLogger("ifphy.read"), _Saying()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in options.items() if value is not None}


def load_plugins(paths: list[Path] | None) -> None:
    """Load the files of --plugin."""
    for path in paths or []:
        from ifphy.experiments.files.plugins import load_plugin

        load_plugin(path)


def parse_where(conditions: list[str] | None) -> dict[str, list[Any]]:
    """Read KEY=VALUE. A key that stands twice may have either value."""
    found: dict[str, list[Any]] = {}
    for condition in conditions or []:
        key, equals, text = (part.strip() for part in condition.partition("="))
        if not (key and equals):
            raise InputError(f"--where {condition!r} cannot be read; write it like channel.rx=4")
        try:
            found.setdefault(key, []).append(float(text))
        except ValueError:
            found[key].append(text)
    return found


def say(message: str) -> None:
    """Print one line on stderr, whatever a file's text has put in it."""
    line = "".join(c if c.isprintable() else " " for c in message)
    print(line if len(line) < 600 else f"{line[:400]} … {line[-180:]}", file=sys.stderr)


def print_json(content: Any) -> None:
    """Print JSON, with arrays as lists."""
    print(json.dumps(content, default=lambda value: value.tolist()))
