"""Offers each notebook of the course for download, on its page."""

from typing import Any


def setup(app: Any) -> None:
    pass
