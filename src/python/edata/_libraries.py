"""Reaches NumPy, pandas, Polars and pyarrow, none of which edata requires."""

from __future__ import annotations

import importlib
import sys
from typing import Any

from ._errors import MissingPackage

PURPOSES = {
    "numpy": "An array",
    "pandas": "A pandas frame",
    "scipy": "A sparse matrix",
    "polars": "A Polars frame",
    "pyarrow": "A table",
    "joblib": "A .joblib file",
}

# The packages that have been used on behalf of the user's code.
used: set[str] = set()


def need(module: str) -> Any:
    """Imports a module, or says what to install."""
    package = module.partition(".")[0]
    try:
        found = importlib.import_module(module)
    except ModuleNotFoundError as error:
        if error.name != package:
            raise
        # Frames travel as Arrow.
        wanted = f"{package} pyarrow" if package in ("pandas", "polars") else package
        raise MissingPackage(
            f"{PURPOSES[package]} needs {package}, which {sys.executable} does not have",
            hint=f'Run "{sys.executable} -m pip install {wanted}".',
        ) from None
    used.add(package)
    return found


def is_instance(value: object, package: str, *class_names: str) -> bool:
    """Whether a value is of one of a package's classes. It imports nothing: without the package, there is none."""
    module = sys.modules.get(package)
    return module is not None and any(isinstance(value, getattr(module, name, ())) for name in class_names)
