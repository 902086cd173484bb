"""The values that a dataset holds. Beside these classes: None, bool, int, float, str, bytes, list and dict."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Optional

Portable = Any
# What it takes to get the Python value back. It is made of portable values, and is None where nothing is needed.
Note = Optional[dict[str, Any]]
Stored = tuple[Portable, Note]

# JavaScript's numbers hold every integer up to this one.
LARGEST_SAFE_INTEGER = 2**53 - 1


class TypedArray(NamedTuple):
    class_name: str
    content: memoryview


class Date(NamedTuple):
    milliseconds: float


class Map(NamedTuple):
    entries: list[tuple[Portable, Portable]]


class Set(NamedTuple):
    items: list[Portable]


class Table(NamedTuple):
    # Gives a pyarrow table of plain types. It is a function, so that pyarrow is needed only for a table that is used.
    read: Callable[[], Any]

    @staticmethod
    def of(table: Any) -> Table:
        return Table(lambda: table)


class Refusal(Exception):
    """A value cannot be kept exactly. `path` leads to it, and grows as the exception travels outward."""

    def __init__(self, why: str, hint: str) -> None:
        super().__init__(why)
        self.why = why
        self.hint = hint
        self.path: list[str] = []

    def within(self, key: object) -> Refusal:
        shown = json.dumps(key, ensure_ascii=False) if isinstance(key, str) else repr(key)
        self.path.insert(0, f"[{shown}]")
        return self


@contextmanager
def inside(key: object) -> Iterator[None]:
    """Adds a key to the path of a refusal."""
    try:
        yield
    except Refusal as refusal:
        raise refusal.within(key) from None


def class_name(value: object) -> str:
    """Such as `dict`, `pandas.DataFrame` or `sklearn.Pipeline`."""
    package = type(value).__module__.partition(".")[0]
    return type(value).__name__ if package == "builtins" else f"{package}.{type(value).__name__}"
