"""The doctests of ifphy.interop need Sionna, which is optional and slow to import."""

import doctest
from collections.abc import Generator, Iterator
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

INTEROP = Path(__file__).parent / "ifphy" / "interop"


class Blocks(pytest.File):
    """Importing blocks.py loads Sionna, so that waits until its doctests run."""

    def collect(self) -> Iterator[pytest.Item]:
        yield pytest.Function.from_parent(self, name="doctests", callobj=run_blocks)


def run_blocks() -> None:
    failed, attempted = doctest.testmod(import_module("ifphy.interop.blocks"), verbose=False)
    assert attempted and not failed


@pytest.hookimpl(wrapper=True)
def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> Generator[None, list, list]:
    usual = yield
    late = file_path == INTEROP / "blocks.py"
    return [Blocks.from_parent(parent, path=file_path)] if late else usual


def pytest_itemcollected(item: pytest.Item) -> None:
    if item.path.parent == INTEROP:
        item.add_marker(pytest.mark.slow)
        item.add_marker(pytest.mark.xdist_group("sionna"))
        item.add_marker(
            pytest.mark.skipif(not find_spec("sionna"), reason="needs the sionna extra")
        )
