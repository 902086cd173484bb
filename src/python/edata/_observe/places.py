"""Tells people's files and code from those of Python and its packages."""

from __future__ import annotations

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from types import FrameType

OWN_FOLDER = os.path.dirname(os.path.abspath(__file__))
# The folder that holds the package edata.
EDATA_FOLDER = os.path.dirname(OWN_FOLDER)
STANDARD_LIBRARY = os.path.dirname(os.__file__)
PACKAGE_FOLDERS = frozenset(["site-packages", "dist-packages"])

# These search the folders of sys.path, which is no use of what those hold.
IMPORT_MACHINERY = ("importlib", "_frozen_importlib", "zipimport", "pkg_resources")

# Taken before they are wrapped.
_stat = os.stat
_access = os.access


def state_at(path: str) -> str:
    """What is at a path, as `stateAt` in src/observe/journal.ts spells it."""
    try:
        stats = _stat(path)
    except (OSError, ValueError):
        return ""
    kinds = {0o040000: "folder", 0o100000: f"{stats.st_size} {stats.st_mtime_ns}"}
    return kinds.get(stats.st_mode & 0o170000, "special")


def mark(marker: str) -> bool:
    """Says something to the system's watcher, and returns whether there is one. See src/observe/system/protocol.ts."""
    return sys.platform == "linux" and _access(f"/dev/null/edata/{marker}", os.F_OK)


def is_inside(folder: str, path: str) -> bool:
    return path == folder or path.startswith(folder.rstrip(os.sep) + os.sep)


def is_in_package_folder(path: str) -> bool:
    return not PACKAGE_FOLDERS.isdisjoint(path.split(os.sep))


def is_standard(path: str) -> bool:
    return is_inside(STANDARD_LIBRARY, path) and not is_in_package_folder(path)


def module_of(frame: FrameType | None) -> str:
    return "" if frame is None else str(frame.f_globals.get("__name__"))


def event_frame() -> FrameType | None:
    """The frame that caused the audit event which the caller is handling."""
    hook = sys._getframe(2)
    return hook.f_back


def modules_on_stack(frame: FrameType | None, until: Callable[[FrameType], bool]) -> Iterator[str]:
    """The top-level name of each frame's module, from the innermost outwards."""
    while frame is not None and not until(frame):
        yield module_of(frame).partition(".")[0]
        frame = frame.f_back


class Places:
    def __init__(self, root: str) -> None:
        self._root = root
        self._spellings = {root, os.path.realpath(root)}
        # An environment may lie in the project, as .venv does. A project may also lie in a prefix, such as /usr.
        prefixes = {sys.prefix, sys.base_prefix} - self._spellings
        inner_prefixes = [prefix for prefix in prefixes if self._from_root(prefix) is not None]
        self._not_the_project = [*inner_prefixes, STANDARD_LIBRARY, EDATA_FOLDER]
        self._is_own_code: dict[str, bool] = {}

    def unless_installed(self, path: object) -> str | None:
        """The absolute path, unless it is Python's or a package's. `path` may be anything that a call was given."""
        try:
            absolute = os.path.abspath(os.fsdecode(path))  # type: ignore[arg-type]
        except (TypeError, ValueError, OSError, AttributeError):
            # The last comes as Python shuts down, once it has emptied the module os.
            return None
        if "\0" in absolute or "__pycache__" in absolute or is_in_package_folder(absolute):
            return None
        return None if any(is_inside(folder, absolute) for folder in self._not_the_project) else absolute

    def in_project(self, path: object) -> str | None:
        """The same, if it also names something of the project."""
        absolute = self.unless_installed(path)
        below = None if absolute is None else self._from_root(absolute)
        return None if below is None else self._root + below

    def is_own_file(self, filename: str) -> bool:
        """Whether the code that has this `co_filename` is the project's."""
        if filename not in self._is_own_code:
            has_no_file = filename.startswith("<")
            is_cell = filename.startswith("<ipython-input") or "ipykernel_" in os.path.dirname(filename)
            self._is_own_code[filename] = is_cell or (not has_no_file and self.in_project(filename) is not None)
        return self._is_own_code[filename]

    def is_own_frame(self, frame: FrameType | None) -> bool:
        # Code that comes from `python -c` has no file.
        return frame is not None and (module_of(frame) == "__main__" or self.is_own_file(frame.f_code.co_filename))

    def _from_root(self, path: str) -> str | None:
        for root in self._spellings:
            if is_inside(root, path):
                return path[len(root) :]
        return None
