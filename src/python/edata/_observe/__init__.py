"""Notes what only Python knows of a step: its modules, its packages and the variables that it reads.

Where the system does not watch the step, it notes files and folders too. It needs only the standard library and imports
little of that, because it starts in every Python that a step runs. src/observe/python.ts sets the variable that it
reads, and reads the journal that it writes.
"""

from __future__ import annotations

import os

from .observer import Observer
from .wrappers import mute_trackers, watch_imports_by_name, watch_variables

ROOT_VARIABLE = "EDATA_OBSERVE_ROOT"
JOURNAL_VARIABLE = "EDATA_OBSERVE_JOURNAL"

_observer: Observer | None = None


def start(journal: str | None = None) -> None:
    """Starts to record, if the environment asks for it. Call it before any of the project's code is imported.

    Packages may have been imported already. Those count if the project's code imports them too. A second call sends
    what follows to another journal. Forks go on recording, and other Python processes start by themselves through
    startup/sitecustomize.py.
    """
    global _observer
    root = os.environ.get(ROOT_VARIABLE)
    journal = journal or os.environ.get(JOURNAL_VARIABLE)
    if not root or not journal:
        return
    if _observer is None:
        _observer = Observer(root, journal)
        _observer.start()
        watch_variables(_observer)
        mute_trackers(_observer)
        if not _observer.is_watched:
            from .files import FileHooks

            FileHooks(_observer)
    _observer.write_to(journal)


def set_preloading(is_preloading: bool) -> None:
    """While this is on, packages are imported ahead of a step that may have no use for them."""
    if _observer is not None:
        _observer.is_preloading = is_preloading


def note_import(module: str) -> None:
    """Counts a package that was imported ahead, and is used on the step's behalf."""
    if _observer is not None:
        _observer.note("named", module)


def note_imports_by_name() -> None:
    """Only parts of a function's modules count, but a package that imports one by name may take anything from it."""
    if _observer is not None:
        watch_imports_by_name(_observer)
