"""Runs one request: imports the function, calls it on the inputs, and leaves what it made for the binary."""

from __future__ import annotations

import importlib
import inspect
import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .. import _libraries, _observe
from .._backends import STEP_VARIABLE, step_backend
from .._dataset import stored_form
from .._errors import EasydataError
from .._observe.places import Places
from .._values.parcel import write_parcel
from .ahead import import_ahead, is_imported, seed_everything
from .arguments import Binder
from .channel import Channel
from .context import Context
from .failures import report_failure
from .file_outputs import write_output
from .modules import Source, install_sources
from .returns import name_intermediates, name_outputs

# `PythonRequest` in src/steps/kinds/python/run.ts.
Request = dict[str, Any]


def run_request(request: Request, channel: Channel | None) -> None:
    """It changes this process for good, so a process can run only one."""
    sources = {name: Source(file, text) for name, file, text in request["sources"]}
    source_files = {source.file for source in sources.values()}
    places = Places(request["root"])

    def is_users_file(file: str) -> bool:
        return file in source_files or places.is_own_file(file)

    _observe.start(request["variables"]["EDATA_OBSERVE_JOURNAL"])
    for name in request["ahead"]:
        if not is_imported(name):
            import_ahead(name, request)
    os.environ.update(request["variables"])
    sys.argv = [request["name"]]
    install_sources(sources, request["searchPath"])
    _observe.note_imports_by_name()
    seed_everything(request["seed"])

    own_process = os.getpid()
    failure = None
    try:
        _run(request, channel)
    except BaseException as error:
        if os.getpid() != own_process:
            # The function has forked, and this is the fork's own exit.
            os._exit(0 if isinstance(error, SystemExit) and not error.code else 1)
        failure = report_failure(error, is_users_file)
    for package in _libraries.used:
        _observe.note_import(package)
    with open(request["outcomeFile"], "w", encoding="utf-8") as file:
        json.dump({"failure": failure}, file)


def _run(request: Request, channel: Channel | None) -> None:
    backend = step_backend(os.environ[STEP_VARIABLE])
    input_paths = {name: found.path for name, found in backend.inputs.items() if found.path}
    output_paths = {name: Path(path) for name, path, _is_folder in request["fileOutputs"]}
    context = Context(
        outputs=tuple(backend.outputs),
        inputs=tuple(backend.inputs),
        params=json.loads(request["params"]),
        seed=request["seed"],
        scratch=Path(request["scratch"]),
        checkpoint=Path(request["root"], request["variables"]["EDATA_CHECKPOINT"]),
        paths={**input_paths, **output_paths},
        on_progress=lambda fraction: channel.send(progress=fraction) if channel else None,
    )
    function = _find_function(request["name"])

    def folder_of(name: str) -> Path | None:
        """Only Python can read the annotations, and copying a fileset is too costly to do just in case."""
        folder = request["filesets"].get(name)
        if folder and channel:
            channel.ask(fileset=name)
        return Path(folder) if folder else None

    binder = Binder(function, request["name"], backend, context, folder_of)
    kwargs = {**request["kwargs"], **{key: json.loads(text) for key, text in request["spellings"].items()}}
    arguments, named = binder.bind(request["inputs"], kwargs)
    returned = function(*arguments, **named)
    del arguments, named
    if inspect.iscoroutine(returned):
        import asyncio

        returned = asyncio.run(returned)
    write_parcel(request["parcelFile"], _outputs_of(returned, request, backend.outputs))


def _find_function(name: str) -> Callable[..., Any]:
    module_name, _, function_name = name.partition(":")
    module = importlib.import_module(module_name)
    function: Callable[..., Any] | None = getattr(module, function_name, None)
    if not callable(function):
        what = "has no function" if function is None else "cannot call"
        place = getattr(module, "__file__", None) or "which is part of Python"
        raise EasydataError(
            f'The module "{module_name}" ({place}) {what} "{function_name}"',
            code="NOT_FOUND",
            hint=f'Define it with "def {function_name}(…)". The interpreter is {sys.executable}.',
        )
    return function


def _outputs_of(returned: Any, request: Request, outputs: list[str]) -> dict[str, Any]:
    """`Returned` in src/steps/kinds/python/run.ts."""
    if not request["isLast"]:
        named = {} if returned is None else name_intermediates(returned, outputs)
        if named is None:
            return {"datasets": [[None, stored_form(returned, outputs[0])]], "files": []}
        return {"datasets": [[name, stored_form(value, name)] for name, value in named.items()], "files": []}

    file_outputs = {name: (Path(path), is_folder) for name, path, is_folder in request["fileOutputs"]}
    datasets, files = [], []
    for name, value in name_outputs(returned, outputs, file_outputs, request["name"]).items():
        if name in file_outputs:
            left = write_output(value, *file_outputs[name])
            files += [[str(path), stored_form(table, name)] for path, table in left]
        else:
            datasets.append([name, stored_form(value, name)])
    return {"datasets": datasets, "files": files}
