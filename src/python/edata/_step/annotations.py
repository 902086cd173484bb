"""Finds the form that a parameter's annotation asks for."""

from __future__ import annotations

import re
import sys
import types
import typing
from typing import Any

# By the package and the name of a class, or of one of its bases.
FORMS = {
    ("edata", "Dataset"): "dataset",
    ("pandas", "DataFrame"): "pandas",
    ("pandas", "Series"): "pandas.Series",
    ("polars", "DataFrame"): "polars",
    ("polars", "LazyFrame"): "polars.LazyFrame",
    ("polars", "Series"): "polars.Series",
    ("pyarrow", "Table"): "arrow",
    ("numpy", "ndarray"): "numpy",
    ("numpy", "NDArray"): "numpy",
    ("pathlib", "Path"): "path",
    ("pathlib", "PurePath"): "path",
    ("os", "PathLike"): "path",
    **{("builtins", name): name for name in ("bytes", "str", "float", "list", "tuple", "dict")},
    ("collections", "Mapping"): "dict",
    ("collections", "Sequence"): "list",
}
# An annotation that names something else, such as the class of a model.
OTHER = "object"
USUAL_ALIASES = {"pd": "pandas", "pl": "polars", "pa": "pyarrow", "np": "numpy", "npt": "numpy"}
UNIONS = (typing.Union, getattr(types, "UnionType", typing.Union))
DOTTED_NAME = re.compile(r"[\w.]+")
OR_NONE = re.compile(r"\s*\|\s*None$|^None\s*\|\s*")
SUBSCRIPT = re.compile(r"\[(.*)\]")


class Annotation:
    def __init__(self, annotation: Any, namespace: dict[str, Any]) -> None:
        self._namespace = namespace
        self._has_choice = False
        self._value = self._unwrap(annotation)

    def _unwrap(self, annotation: Any) -> Any:
        """Evaluates text, and takes off `Annotated`, an alias and `| None`. Text that cannot be evaluated stays."""
        text = getattr(annotation, "__forward_arg__", annotation)
        if isinstance(text, str):
            try:
                return self._unwrap(eval(text, self._namespace))
            except Exception:
                # It may name what is imported for type checkers only, or use syntax of a later Python.
                return re.sub(r"^(\w+\.)?Optional\[(.*)\]$", r"\2", text.strip("'\""))
        origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
        if origin is typing.Annotated:
            return self._unwrap(arguments[0])
        if origin in UNIONS:
            members = [self._unwrap(member) for member in arguments if member is not type(None)]
            self._has_choice |= len(members) > 1
            # `str | Path` asks for a path.
            return next((member for member in members if member is not str), str)
        for named in (annotation, origin):
            if type(named).__name__ == "TypeAliasType":
                return self._unwrap(named.__value__)
        return annotation

    @property
    def named_class(self) -> type | None:
        """For `Settings`, `Settings | None` or `Model[int]`. Before Python 3.10 the second stays text."""
        if isinstance(self._value, str):
            named = self._namespace.get(OR_NONE.sub("", self._value))
        else:
            named = typing.get_origin(self._value) or self._value
        return named if isinstance(named, type) else None

    @property
    def is_only_int(self) -> bool:
        return (
            OR_NONE.sub("", self._value) == "int"
            if isinstance(self._value, str)
            else self._value is int and not self._has_choice
        )

    def items_of_tuple(self, length: int) -> list[Annotation | None]:
        arguments = typing.get_args(self._value)
        if len(arguments) != length or ... in arguments:
            return [self.item] * length
        return [Annotation(argument, self._namespace) for argument in arguments]

    @property
    def form(self) -> str:
        if isinstance(self._value, str):
            return self._form_of_text(self._value)
        named = typing.get_origin(self._value) or self._value
        bases = named.__mro__ if isinstance(named, type) else ()
        keys = ((base.__module__.partition(".")[0], base.__name__) for base in bases)
        return next((FORMS[key] for key in keys if key in FORMS), OTHER)

    def _form_of_text(self, text: str) -> str:
        found = DOTTED_NAME.match(text)
        *modules, name = (found.group() if found else "").split(".")
        imported = self._namespace.get(modules[0] if modules else name)
        if modules:
            package = imported.__name__ if isinstance(imported, types.ModuleType) else modules[0]
            return FORMS.get((USUAL_ALIASES.get(package, package).partition(".")[0], name), OTHER)
        if isinstance(imported, type):
            return Annotation(imported, self._namespace).form
        return next((form for (_, known), form in FORMS.items() if known == name), OTHER)

    @property
    def item(self) -> Annotation | None:
        """For `list[X]`, `tuple[X, ...]` and `dict[str, X]`, that of X."""
        arguments: list[Any] = list(typing.get_args(self._value))
        if isinstance(self._value, str):
            subscript = SUBSCRIPT.search(self._value)
            arguments = [part.strip() for part in subscript.group(1).split(",", 1)] if subscript else []
        if not arguments:
            return None
        return Annotation(arguments[-1] if self.form == "dict" else arguments[0], self._namespace)


def namespace_of(function: Any) -> dict[str, Any]:
    """The names that the annotations of a function, class or partial can use."""
    import inspect

    inner = inspect.unwrap(getattr(function, "func", function))
    module = sys.modules.get(getattr(inner, "__module__", ""))
    return dict(getattr(inner, "__globals__", None) or getattr(module, "__dict__", {}))
