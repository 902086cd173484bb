"""Tells the project's files and code from those of Python and its packages."""

from __future__ import annotations

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import FrameType

OWN_FOLDER = os.path.dirname(os.path.abspath(__file__))
# The folder that holds the package edata.
EDATA_FOLDER = os.path.dirname(OWN_FOLDER)
STANDARD_LIBRARY = os.path.dirname(os.__file__)
PACKAGE_FOLDERS = frozenset(["site-packages", "dist-packages"])


def is_inside(folder: str, path: str) -> bool:
    return path == folder or path.startswith(folder.rstrip(os.sep) + os.sep)


def is_in_package_folder(path: str) -> bool:
    return not PACKAGE_FOLDERS.isdisjoint(path.split(os.sep))


def is_standard(path: str) -> bool:
    return is_inside(STANDARD_LIBRARY, path) and not is_in_package_folder(path)


def module_of(frame: FrameType | None) -> str:
    return "" if frame is None else str(frame.f_globals.get("__name__"))


class Places:
    def __init__(self, root: str) -> None:
        self._root = root
        self._spellings = {root, os.path.realpath(root)}
        # An environment may lie in the project, as .venv does. A project may also lie in a prefix, such as /usr.
        prefixes = {sys.prefix, sys.base_prefix} - self._spellings
        inner_prefixes = [prefix for prefix in prefixes if self._from_root(prefix) is not None]
        self._not_the_project = [*inner_prefixes, STANDARD_LIBRARY, EDATA_FOLDER]
        self._is_own_code: dict[str, bool] = {}

    def in_project(self, path: object) -> str | None:
        """The absolute path, if `path` names something of the project. It may be anything that a call was given."""
        try:
            absolute = os.path.abspath(os.fsdecode(path))  # type: ignore[arg-type]
        except (TypeError, ValueError, OSError, AttributeError):
            # The last comes as Python shuts down, once it has emptied the module os.
            return None
        below = self._from_root(absolute)
        if below is None or "\0" in below or "__pycache__" in below or is_in_package_folder(below):
            return None
        if any(is_inside(folder, absolute) for folder in self._not_the_project):
            return None
        return self._root + below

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
