"""Load any dataset from a git-tracked catalog: `edata.load("train")`.

This is a thin client. The edata binary decides what is stale, builds it, hashes it and stores it.
"""

from ._dataset import Dataset, load
from ._errors import EasydataError, NotFoundError, ObjectCollision, ParameterError, ValidationError
from ._step.context import Context

__version__ = "0.2.0"

__all__ = [
    "Context",
    "Dataset",
    "EasydataError",
    "NotFoundError",
    "ObjectCollision",
    "ParameterError",
    "ValidationError",
    "load",
]
