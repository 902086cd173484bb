"""Matches a step's inputs and kwargs with the parameters of its function."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable
from inspect import Parameter
from pathlib import Path
from typing import Any, Union

from .._backends import StepBackend
from .._dataset import data_of, dataset_of
from .._errors import EasydataError
from .annotations import Annotation, namespace_of
from .context import Context
from .settings import as_annotated

# An input as the step declares it: the name of a dataset, or the names of a gathered family's members.
Declared = Union[str, list[str]]

BY_POSITION = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
MOST_SHOWN_NAMES = 6


class Binder:
    """`folder_of` has the files of a fileset copied to a folder. It gives None for any other input."""

    def __init__(
        self,
        function: Callable[..., Any],
        name: str,
        backend: StepBackend,
        context: Context,
        folder_of: Callable[[str], Path | None],
    ) -> None:
        self._folder_of = folder_of
        self._name = name
        self._backend = backend
        self._context = context
        self._namespace = namespace_of(function)
        self._parameters = list(_signature_of(function).parameters.values())

    def bind(self, inputs: list[Declared], kwargs: dict[str, Any]) -> tuple[list[Any], dict[str, Any]]:
        """The arguments of the call. Every mismatch is found before any input is read."""
        named = self._named_arguments(kwargs)
        rest = self._find(Parameter.VAR_POSITIONAL)
        positional = [each for each in self._parameters if each.kind in BY_POSITION]
        for_inputs = [each for each in positional if each.name not in named]
        members = [name for each in inputs for name in ([each] if isinstance(each, str) else each)]
        # With no *args, a family goes to one parameter, unless there is one for each member.
        is_grouped = (
            rest is None and len(inputs) <= len(for_inputs) and not self._fits_each(for_inputs, inputs, members)
        )
        given: list[Declared] = list(inputs if is_grouped else members)
        self._check_counts(for_inputs, given, has_rest=rest is not None)

        assigned = {parameter.name: declared for parameter, declared in zip(for_inputs, given)}
        extra = given[len(for_inputs) :]
        arguments = []
        for parameter in positional:
            if parameter.name in assigned:
                arguments.append(self._read(assigned[parameter.name], self._annotation_of(parameter)))
            elif parameter.name in named:
                arguments.append(named.pop(parameter.name))
            else:
                arguments.append(parameter.default)
        rest_annotation = self._annotation_of(rest) if rest else None
        return [*arguments, *(self._read(declared, rest_annotation) for declared in extra)], named

    @staticmethod
    def _fits_each(parameters: list[Parameter], inputs: list[Declared], members: list[str]) -> bool:
        required = [each for each in parameters if each.default is Parameter.empty]
        return len(inputs) < len(required) == len(members)

    def _find(self, kind: object) -> Parameter | None:
        return next((each for each in self._parameters if each.kind is kind), None)

    def _annotation_of(self, parameter: Parameter) -> Annotation | None:
        return None if parameter.annotation is Parameter.empty else Annotation(parameter.annotation, self._namespace)

    def _named_arguments(self, kwargs: dict[str, Any]) -> dict[str, Any]:
        variadic = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
        by_name = {each.name: each for each in self._parameters if each.kind not in variadic}
        named: dict[str, Any] = {"context": self._context} if "context" in by_name else {}
        for key, value in kwargs.items():
            parameter = by_name.get(key) or self._find(Parameter.VAR_KEYWORD)
            if parameter is None:
                raise self._mismatch(f'has no parameter "{key}"', _suggestion(key, list(by_name)))
            annotation = self._annotation_of(parameter)
            wants_float = annotation is None and type(parameter.default) is float and type(value) is int
            named[key] = float(value) if wants_float else as_annotated(value, annotation, key)
        for name, parameter in by_name.items():
            if parameter.kind is Parameter.KEYWORD_ONLY and parameter.default is Parameter.empty and name not in named:
                raise self._mismatch(f'needs the kwarg "{name}"', f'Write ["{self._name}", {{ "{name}": … }}].')
        return named

    def _check_counts(self, parameters: list[Parameter], given: list[Declared], has_rest: bool) -> None:
        unfilled = [each.name for each in parameters[len(given) :] if each.default is Parameter.empty]
        if unfilled:
            raise self._mismatch(
                f'gets nothing for "{unfilled[0]}": the step gives it {_listed(given)}',
                'Add a dataset to "input_datasets", or a kwarg of that name.',
            )
        if len(given) > len(parameters) and not has_rest:
            raise self._mismatch(
                f"has room for {len(parameters)} of its inputs, but the step gives it {_listed(given)}",
                "Inputs are passed by position. Add a parameter for each, or *args for a family.",
            )

    def _mismatch(self, what: str, hint: str) -> EasydataError:
        return EasydataError(f'"{self._name}" {what}', code="BAD_CODE", hint=hint)

    def _read(self, declared: Declared, annotation: Annotation | None) -> Any:
        form = annotation.form if annotation else None
        if isinstance(declared, list):
            item = annotation.item if annotation and form in ("list", "tuple", "dict") else annotation
            members = [self._read(name, item) for name in declared]
            if form == "dict":
                return dict(zip(declared, members))
            return tuple(members) if form == "tuple" else members
        found = self._backend.inputs[declared]
        folder = self._folder_of(declared) if form == "path" and found.path is None else None
        if folder is not None:
            return folder
        if form == "dataset":
            return dataset_of(found, self._backend)
        data = data_of(found, form)
        return as_annotated(data, annotation, declared) if type(data) in (dict, list) else data


def _signature_of(function: Callable[..., Any]) -> inspect.Signature:
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.FORWARDREF)
    return inspect.signature(function)


def _listed(given: list[Declared]) -> str:
    names = [f'"{each}"' if isinstance(each, str) else "a family" for each in given[:MOST_SHOWN_NAMES]]
    more = f" and {len(given) - MOST_SHOWN_NAMES:,} more" if len(given) > MOST_SHOWN_NAMES else ""
    return ", ".join(names) + more if names else "no input"


def _suggestion(key: str, names: list[str]) -> str:
    from difflib import get_close_matches

    close = get_close_matches(key, names, n=1)
    return f'Did you mean "{close[0]}"?' if close else "Remove that kwarg from the step, or add the parameter."
