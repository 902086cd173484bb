"""Records what a step uses: files, folders, modules, variables and installed packages.

It needs only the standard library and imports little of that, because it starts in every Python that a step runs.
src/steps/kinds/python/observe.ts sets the variables that it reads, and reads the journal that it writes.
"""

from __future__ import annotations

import os

from .observer import Observer
from .wrappers import watch_calls

ROOT_VARIABLE = "EDATA_OBSERVE_ROOT"
JOURNAL_VARIABLE = "EDATA_OBSERVE_JOURNAL"

_observer: Observer | None = None


def start() -> None:
    """Starts to record, if the environment asks for it. Call it before any of the project's code is imported.

    Packages may have been imported already. Those count if the project's code imports them too.
    Forks go on recording, and other Python processes start by themselves through startup/sitecustomize.py.
    """
    global _observer
    root = os.environ.get(ROOT_VARIABLE)
    journal = os.environ.get(JOURNAL_VARIABLE)
    if not root or not journal or _observer is not None:
        return
    _observer = Observer(root, journal)
    _observer.start()
    watch_calls(_observer)


def note_import(module: str) -> None:
    """Counts a package that was imported before `start`, and is used on the step's behalf."""
    if _observer is not None:
        _observer.note("named", module)


def finish() -> None:
    """Stops recording. The journal is written as things happen, so a process may also just exit."""
    if _observer is not None:
        _observer.is_recording = False
