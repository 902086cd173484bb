"""Where `load` and `dump` go: to the binary, or inside a step to that step's own inputs and outputs."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Union

from ._errors import EasydataError
from ._values.parcel import write_parcel
from ._values.portable import Portable

# It names the manifest that src/steps/exchange/python/offer.ts writes.
STEP_VARIABLE = "EDATA_STEP"

Params = Mapping[str, Union[str, int, float]]
Folder = Union[str, "os.PathLike[str]"]


class Found(NamedTuple):
    name: str
    # The .dataset file.
    file: str
    # For a dataset that is a file or folder of the project, where that is.
    path: Path | None


class ProjectBackend:
    # Once this process has loaded private data, all that it saves is private.
    has_loaded_private = False

    def __init__(self, project: Folder | None) -> None:
        self._project = project

    def find(self, name: str, params: Params, rev: str | None, frozen: bool) -> Found:
        from ._binary import run_binary

        flags = [f"--param={key}={value}" for key, value in params.items()]
        if rev is not None:
            flags.append(f"--rev={rev}")
        if frozen:
            flags.append("--frozen")
        answer = run_binary(["load", "--json", *flags, "--", name], self._project)
        ProjectBackend.has_loaded_private |= bool(answer.get("private"))
        # The binary gives paths from the folder in which it ran.
        folder = Path(self._project or ".").resolve()
        path = answer.get("output_path")
        return Found(
            answer["name"], str(folder / answer["path"]), Path(os.path.normpath(folder / path)) if path else None
        )

    def note_metadata_read(self, name: str) -> None:
        pass

    def default_name(self) -> str | None:
        return None

    def dump(self, name: str, dataset: Portable, exists_ok: bool) -> None:
        import tempfile

        from ._binary import run_binary

        with tempfile.TemporaryDirectory(prefix="edata-") as folder:
            parcel = os.path.join(folder, "dataset.parcel")
            write_parcel(parcel, [name, dataset])
            flags = {"--exists-ok": exists_ok, "--after-private": self.has_loaded_private}
            run_binary(["__dump", "--json", *(flag for flag, is_set in flags.items() if is_set), parcel], self._project)


class StepBackend:
    """Only declared inputs can be loaded. Any other dataset would be missing from the step's recipe."""

    def __init__(self, manifest_path: str) -> None:
        with open(manifest_path, encoding="utf-8") as file:
            manifest: dict[str, Any] = json.load(file)
        self._folder = os.path.dirname(manifest_path)
        self.outputs: list[str] = manifest["outputs"]
        self.inputs = {name: Found(name, file, Path(path) if path else None) for name, file, path in manifest["inputs"]}

    def find(self, name: str, params: Params, rev: str | None, frozen: bool) -> Found:
        for key, value in params.items():
            name = name.replace(f"{{{key}}}", str(value))
        if rev is not None:
            raise EasydataError(
                f'It loads "{name}" at the revision "{rev}", which is not in its recipe',
                hint="A step gets today's version of its inputs. Leave out rev=.",
            )
        # A command that is being recorded has neither inputs nor outputs yet.
        if not self.outputs:
            raise EasydataError(
                f'It loads "{name}", and "edata record" sees only the files that a command reads',
                hint=f'Make its step with "edata add step NAME --in {name} --shell COMMAND".',
            )
        if name not in self.inputs:
            raise EasydataError(
                f'It loads "{name}", which is not one of its inputs',
                hint='Add it to the step\'s "input_datasets", so that the step reruns when it changes.',
            )
        return self.inputs[name]

    def note_metadata_read(self, name: str) -> None:
        """From now on, the step's result depends on that input's description, licence and so on."""
        with open(os.path.join(self._folder, "metadata-read"), "a", encoding="utf-8") as file:
            file.write(f"{name}\n")

    def default_name(self) -> str | None:
        return self.outputs[0] if len(self.outputs) == 1 else None

    def dump(self, name: str, dataset: Portable, exists_ok: bool) -> None:
        # The numbers put the dumps in order, also where several processes make them.
        number = len(os.listdir(self._folder))
        path = os.path.join(self._folder, f"{number:09}-{time.time_ns()}-{os.getpid()}.dump")
        write_parcel(path, [name, dataset])


@cache
def step_backend(manifest_path: str) -> StepBackend:
    return StepBackend(manifest_path)


def backend_for(project: Folder | None) -> ProjectBackend | StepBackend:
    manifest_path = os.environ.get(STEP_VARIABLE)
    if not manifest_path:
        return ProjectBackend(project)
    return step_backend(manifest_path)
