"""What a running step knows about itself."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .._errors import NotFoundError

PROGRESS_EVERY_SECONDS = 0.05


class Context:
    """A function gets this in its parameter `context`.

    outputs: the names of the datasets that the step must make, in declared order.
    inputs: the names of the datasets that the function is given, in order.
    params: the values of the step's params.
    seed: the whole number with which `random` and NumPy's global generator were seeded.
    checkpoint: a folder that outlasts a failure or a kill, until anything that the step uses changes.
    """

    __module__ = "edata"

    def __init__(
        self,
        *,
        outputs: tuple[str, ...],
        inputs: tuple[str, ...],
        params: Mapping[str, Any],
        seed: int,
        scratch: Path,
        checkpoint: Path,
        paths: Mapping[str, Path],
        on_progress: Callable[[float], None],
    ) -> None:
        self.outputs = outputs
        self.inputs = inputs
        self.params = params
        self.seed = seed
        self.checkpoint = checkpoint
        self._scratch = scratch
        self._paths = paths
        self._on_progress = on_progress
        self._reported_at = -math.inf

    @property
    def scratch(self) -> Path:
        """An empty folder, which is deleted when the step ends."""
        self._scratch.mkdir(exist_ok=True)
        return self._scratch

    def path(self, name: str) -> Path:
        """The path of an output or input that is declared under `files`."""
        if name not in self._paths:
            known = ", ".join(f'"{each}"' for each in self._paths) or "none"
            message = f'"{name}" is not a file or folder of this step, which has {known}'
            raise NotFoundError(message, code="STEP_FAILED", hint='Give the output a path under the step\'s "files".')
        return self._paths[name]

    def progress(self, done: float, total: float = 1) -> None:
        """Reports how far the step is: a fraction, or `done` of `total`."""
        now = time.monotonic()
        if total and math.isfinite(done / total) and now - self._reported_at >= PROGRESS_EVERY_SECONDS:
            self._reported_at = now
            self._on_progress(float(done / total))

    def log(self, *values: object) -> None:
        """Writes a line to the step's log, as `print` does."""
        print(*values)
