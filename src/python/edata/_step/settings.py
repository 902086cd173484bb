"""Makes of a kwarg's JSON what its parameter's annotation asks for: a number, a dataclass or a pydantic model."""

from __future__ import annotations

import dataclasses
import enum
from pathlib import Path
from typing import Any

from .._errors import EasydataError
from .annotations import Annotation, namespace_of


def as_annotated(value: Any, annotation: Annotation | None, place: str, is_field: bool = False) -> Any:
    """`place` is such as `settings.depth`. Only a field of a dataclass becomes an Enum, a Path or a tuple."""
    if annotation is None or value is None:
        return value
    named, form, item = annotation.named_class, annotation.form, annotation.item
    if type(value) is int and form == "float":
        return float(value)
    if type(value) is float and annotation.is_only_int and value.is_integer():
        return int(value)
    if type(value) is dict and named and _is_model(named):
        return _instance_of(named, value, place)
    if is_field and named and issubclass(named, (enum.Enum, Path)):
        return _made_by(named, value, place)
    if not item or not (is_field or (item.named_class and _is_model(item.named_class))):
        return tuple(value) if is_field and form == "tuple" and type(value) is list else value
    if type(value) is dict and form == "dict":
        return {key: as_annotated(each, item, f"{place}.{key}", is_field) for key, each in value.items()}
    if type(value) is list and form == "list":
        return [as_annotated(each, item, f"{place}[{i}]", is_field) for i, each in enumerate(value)]
    if type(value) is list and form == "tuple":
        items = annotation.items_of_tuple(len(value))
        return tuple(as_annotated(each, items[i], f"{place}[{i}]", is_field) for i, each in enumerate(value))
    return value


def _is_model(named: type) -> bool:
    return dataclasses.is_dataclass(named) or any(base.__module__.startswith("pydantic.") for base in named.__mro__)


def _instance_of(model: Any, given: dict[str, Any], place: str) -> Any:
    if not dataclasses.is_dataclass(model):
        # The second is its name in pydantic 1.
        return _made_by(getattr(model, "model_validate", None) or model.parse_obj, given, place)
    # A base class may be from another module, with other names in it.
    annotations = {
        name: Annotation(annotation, namespace_of(base))
        for base in reversed(model.__mro__)  # type: ignore[union-attr]
        for name, annotation in getattr(base, "__annotations__", {}).items()
    }
    fields = {key: as_annotated(each, annotations.get(key), f"{place}.{key}", True) for key, each in given.items()}
    return _made_by(lambda named: model(**named), fields, place)  # type: ignore[operator]


def _made_by(make: Any, value: Any, place: str) -> Any:
    try:
        return make(value)
    except (TypeError, ValueError) as error:
        hint = "Correct the value, or the class that the parameter is annotated with."
        raise EasydataError(f'"{place}" does not fit its annotation: {error}', code="BAD_CODE", hint=hint) from None
