"""Imports packages ahead of a step's own code, and seeds the random numbers that they keep."""

from __future__ import annotations

import random
import sys
from typing import Any

from .. import _libraries, _observe
from .._observe.wrappers import after_import

# edata needs these for values, so a step may be given them and have no use for them. Each is listed with what is
# imported along with it, to spare each step that too.
FOR_VALUES = {
    "numpy": ["numpy.random"],
    "pyarrow": ["edata._values.tables.arrow_tables"],
    "pandas": ["pyarrow.compute", "edata._values.tables.pandas_frames"],
    "polars": ["edata._values.tables.polars_frames"],
}

# The generators that packages made with no seed. Every fork would draw the same numbers from them.
_unseeded: list[random.Random] = []
_attempted: set[str] = set()


def is_imported(name: str) -> bool:
    """`name` is a module, or "module:member"."""
    module, _, member = name.partition(":")
    if name in _attempted:
        return True
    return module in sys.modules and (not member or member in getattr(sys.modules[module], "__dict__", ()))


def import_ahead(name: str, request: dict[str, Any]) -> bool:
    """Returns whether it worked. If it did not, the step's own import will say what is wrong."""
    module, _, member = name.partition(":")
    _attempted.add(name)
    seed = random.Random.seed

    def noting_seed(self: random.Random, a: Any = None, version: int = 2) -> None:
        if a is None:
            _unseeded.append(self)
        seed(self, a, version)

    # A package may look for a module of the project's. Coming last, none of those can hide one of Python's.
    folders = request["searchPath"]
    sys.path += folders
    random.Random.seed = noting_seed  # type: ignore[method-assign]
    _observe.set_preloading(name in FOR_VALUES)
    try:
        __import__(module, fromlist=[member] if member else [])
        for companion in FOR_VALUES.get(name, ()):
            __import__(companion)
    except Exception:
        return False
    finally:
        _observe.set_preloading(False)
        random.Random.seed = seed  # type: ignore[method-assign]
        sys.path[:] = [folder for folder in sys.path if folder not in folders]
        _libraries.used.clear()
    return True


def seed_everything(seed: int) -> None:
    for place, generator in enumerate(_unseeded):
        generator.seed(f"{seed} {place}")
    random.seed(seed)
    after_import(["numpy.random"], lambda module: module.seed(seed))
    after_import(["torch"], lambda module: module.manual_seed(seed))
