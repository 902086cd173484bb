"""Matches what a function returned with the step's outputs."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

from .._dataset import Dataset
from .._errors import EasydataError
from .._values.portable import class_name


def name_outputs(returned: Any, outputs: Sequence[str], files: Collection[str], function: str) -> dict[str, Any]:
    """What the last function of a step returned, by output. It need not return those in `files`."""
    values = [name for name in outputs if name not in files]
    if returned is None:
        return {}
    if _is_dict_of_datasets(returned):
        return dict(returned)
    if len(outputs) == 1:
        return {outputs[0]: returned}
    if isinstance(returned, dict) and returned and set(values) <= returned.keys() <= set(outputs):
        return dict(returned)
    if isinstance(returned, tuple) and len(returned) == len(outputs):
        return dict(zip(outputs, returned))
    if len(values) == 1:
        return {values[0]: returned}
    # Here a list can mean nothing else, and it is what `train_test_split` returns.
    for names in (outputs, values):
        if isinstance(returned, (tuple, list)) and len(returned) == len(names):
            return dict(zip(names, returned))
    declared = ", ".join(f'"{name}"' for name in outputs)
    raise EasydataError(
        f'"{function}" returned {_describe(returned)}, but the step declares {declared}',
        hint="Return a tuple with a value for each output in that order, or a dict with those keys.",
    )


def name_intermediates(returned: Any, outputs: Sequence[str]) -> dict[str, Any] | None:
    """What an earlier function returned, by name; None if it is one value. A tuple is the next function's inputs."""
    if _is_dict_of_datasets(returned):
        return dict(returned)
    if type(returned) is tuple and len(returned) > 1:
        names = outputs if len(returned) == len(outputs) else [f"value-{i + 1}" for i in range(len(returned))]
        return dict(zip(names, returned))
    is_by_output = len(outputs) > 1 and isinstance(returned, dict) and returned.keys() == set(outputs)
    return {name: returned[name] for name in outputs} if is_by_output else None


def _is_dict_of_datasets(value: Any) -> bool:
    if not isinstance(value, dict) or not value:
        return False
    return all(isinstance(key, str) and isinstance(item, Dataset) for key, item in value.items())


def _describe(value: Any) -> str:
    if isinstance(value, (tuple, list)):
        return f"a {class_name(value)} of {len(value)}"
    if isinstance(value, dict):
        return "a dict with " + (", ".join(f'"{key}"' for key in list(value)[:10]) or "no keys")
    return f"a {class_name(value)}"
