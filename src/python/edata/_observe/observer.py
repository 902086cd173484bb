"""Listens to Python's audit events and to its imports, and writes the journal."""

from __future__ import annotations

import dis
import os
import sys
from importlib.machinery import SourceFileLoader

from .places import EDATA_FOLDER, Places, is_inside, is_standard, module_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from types import CodeType, FrameType
    from typing import Any

# These search the folders of sys.path, which is no use of what those hold.
IMPORT_MACHINERY = ("importlib", "_frozen_importlib", "zipimport", "pkg_resources")
# These open source files to run them, or to quote them in a warning.
SOURCE_READERS = (*IMPORT_MACHINERY, "tokenize", "linecache")
# Code that uses one of these may import anything.
DYNAMIC_IMPORTS = frozenset(["import_module", "__import__", "importorskip"])
ANY_MODULE = "*"
ACCESS_MODES = os.O_RDONLY | os.O_WRONLY | os.O_RDWR
NO_FOLDER_DESCRIPTOR = (None, -1)

# Taken before they are wrapped.
_stat = os.stat


def kind_at(path: str) -> str:
    """One of "folder", "file" and "absent"."""
    try:
        mode = _stat(path).st_mode
    except OSError:
        return "absent"
    return "folder" if mode & 0o170000 == 0o040000 else "file"


class Observer:
    def __init__(self, root: str, journal: str) -> None:
        self.places = Places(root)
        self.is_recording = True
        self._journal = journal
        self._noted: set[tuple[str, str]] = set()
        self._variables_set: set[str] = set()
        self._listeners: dict[str, Callable[..., None]] = {
            "open": self._on_open,
            "os.listdir": self._on_listing,
            "os.scandir": self._on_listing,
            "os.mkdir": self._on_mkdir,
            "os.remove": self._on_removal,
            "os.rmdir": self._on_removal,
            "shutil.rmtree": self._on_removal,
            "os.rename": self._on_rename,
            "os.link": self._on_link,
            "os.symlink": self._on_link,
            "os.putenv": self._on_putenv,
            "sqlite3.connect": self._on_database,
            "exec": self._on_exec,
            "import": self._on_import,
            "pickle.find_class": self._on_unpickling,
        }

    def start(self) -> None:
        searched = [os.path.abspath(folder) for folder in sys.path if folder]
        self._write([("started", sys.executable or "")])
        self._write([("search", folder) for folder in searched if self._may_hold_packages(folder)])
        self._write([("preloaded", place) for place in self._loaded_packages()])
        self._watch_source_files()
        sys.meta_path.append(self)
        listeners = self._listeners

        def on_event(event: str, args: tuple[Any, ...]) -> None:
            if event in listeners and self.is_recording:
                listeners[event](*args)

        sys.addaudithook(on_event)

    def note(self, kind: str, text: str) -> None:
        if self.is_recording and (kind, text) not in self._noted:
            self._noted.add((kind, text))
            self._write([(kind, text)])

    def note_path(self, kind: str, path: object) -> None:
        absolute = self.places.in_project(path)
        if absolute is not None:
            self.note(kind, absolute)

    def note_file(self, path: object, kind: str = "file") -> None:
        """Notes a file that is read or looked for. That a folder exists says nothing about what it holds."""
        absolute = self.places.in_project(path)
        if absolute is not None and (kind, absolute) not in self._noted and kind_at(absolute) != "folder":
            self.note(kind, absolute)
            self._note_if_found(absolute)

    def _note_if_found(self, path: str) -> None:
        """With this, a file that someone deletes later can be told from one that was looked for in vain."""
        try:
            changed_at_ms = _stat(path).st_ctime * 1000
        except OSError:
            return
        self.note("found", f"{changed_at_ms} {path}")

    def note_variable(self, name: str) -> None:
        if name not in self._variables_set:
            self.note("variable", name)

    def _write(self, records: list[tuple[str, str]]) -> None:
        """Appends at once, because a fork or a kernel may be killed. No descriptor is kept for the step to close."""
        try:
            descriptor = os.open(self._journal, os.O_WRONLY | os.O_APPEND | getattr(os, "O_BINARY", 0))
        except FileNotFoundError:
            # This process has outlived its step.
            self.is_recording = False
            return
        try:
            text = "".join(f"{kind} {subject}\0" for kind, subject in records)
            os.write(descriptor, text.encode("utf-8", "replace"))
        finally:
            os.close(descriptor)

    # Files and folders

    def _on_open(self, path: object, mode: str | None, flags: int) -> None:
        absolute = None if path == self._journal else self.places.in_project(path)
        if absolute is None:
            return
        caller = module_of(_event_frame())
        is_source = absolute.endswith((".py", ".pyc", ".pyw"))
        # These two open names relative to a descriptor, which the event does not give.
        is_relative_to_descriptor = mode is None and caller in ("shutil", "os")
        if is_relative_to_descriptor or (is_source and (not caller or caller.startswith(SOURCE_READERS))):
            return
        # The search for installed packages tries each absent folder of sys.path as a zip file.
        if caller.startswith("zipfile") and absolute in sys.path and kind_at(absolute) == "absent":
            return
        if flags & ACCESS_MODES == os.O_RDONLY:
            self.note_file(absolute)
        elif flags & os.O_RDWR and not flags & (os.O_TRUNC | os.O_EXCL):
            self.note_file(absolute, "updatable")
        elif kind_at(absolute) != "folder":
            self.note("written", absolute)

    def _on_database(self, path: object) -> None:
        if isinstance(path, str) and path.startswith("file:"):
            path = path[len("file:") :].partition("?")[0]
        if path not in ("", ":memory:"):
            self.note_file(path, "updatable")

    def _on_listing(self, path: object) -> None:
        if not module_of(_event_frame()).startswith(IMPORT_MACHINERY):
            self.note_path("folder", "." if path is None else path)

    def _on_mkdir(self, path: object, _mode: int, folder_descriptor: int | None) -> None:
        absolute = self.places.in_project(path)
        if absolute is not None and folder_descriptor in NO_FOLDER_DESCRIPTOR and kind_at(absolute) == "absent":
            self.note("written", absolute)

    def _on_removal(self, path: object, folder_descriptor: int | None = None) -> None:
        if folder_descriptor in NO_FOLDER_DESCRIPTOR:
            self.note_path("written", path)

    def _on_rename(self, source: object, target: object, source_folder: int, target_folder: int) -> None:
        self._on_removal(source, source_folder)
        self._on_removal(target, target_folder)

    def _on_link(self, _source: object, target: object, *folder_descriptors: int) -> None:
        self._on_removal(target, folder_descriptors[-1])

    def _on_putenv(self, name: str | bytes, _value: object) -> None:
        self._variables_set.add(os.fsdecode(name))

    # Modules and packages

    def _watch_source_files(self) -> None:
        """Sees each module that is loaded from source, and keeps the project's own from using a .pyc file.

        Python trusts a .pyc by the size and the whole-second time of its source, so a quick edit can run old code.
        It neither reads nor writes one for a source whose time it cannot get.
        """
        path_stats = SourceFileLoader.path_stats

        def stats_unless_own(loader: SourceFileLoader, path: str) -> Any:
            if self.places.in_project(path) is not None:
                self.note_path("module", path)
                raise OSError("The project's modules are compiled from their source")
            self._note_package(loader.name, path)
            return path_stats(loader, path)

        SourceFileLoader.path_stats = stats_unless_own  # type: ignore[assignment, method-assign]

    def _on_import(self, name: str, native_file: str | None, *_search: object) -> None:
        if native_file is not None:
            self.note_file(native_file)
            self._note_package(name, native_file)

    def _on_exec(self, code: CodeType) -> None:
        filename = getattr(code, "co_filename", "<unknown>")
        if not self.places.is_own_file(filename):
            return
        # A script is run without a loader.
        if filename.endswith(".py") and kind_at(filename) == "file":
            self.note_path("module", filename)
        for name in _imports_in(code):
            self.note("named", name)

    def _on_unpickling(self, module: str, _name: str) -> None:
        self.note("named", module)

    def find_spec(self, name: str, folders: Sequence[str] | None = None, _target: object = None) -> None:
        """As the last of the finders, it hears of the modules that were looked for in vain."""
        frame: FrameType | None = sys._getframe(1)
        while frame is not None and module_of(frame).startswith(IMPORT_MACHINERY):
            frame = frame.f_back
        if not self.places.is_own_frame(frame):
            return
        last_part = name.rpartition(".")[2]
        for folder in sys.path if folders is None else folders:
            self.note_file(os.path.join(folder, f"{last_part}.py"))
            self.note_file(os.path.join(folder, last_part, "__init__.py"))

    def _note_package(self, name: str, file: str) -> None:
        place = self._place_of_package(name, file)
        if place is not None:
            self.note("package", place)

    def _loaded_packages(self) -> Iterator[str]:
        for name, module in list(sys.modules.items()):
            file = _file_of(module)
            place = None if file is None else self._place_of_package(name, file)
            if place is not None:
                yield place

    def _place_of_package(self, name: str, file: str) -> str | None:
        """The name and the file of an installed module, if it is the topmost one of its package that has a file."""
        parent = name.rpartition(".")[0]
        if parent and _file_of(sys.modules.get(parent)) is not None:
            return None
        if name == "__main__" or not self._may_hold_packages(file):
            return None
        return f"{name} {os.path.abspath(file)}"

    def _may_hold_packages(self, path: str) -> bool:
        is_edata = is_inside(EDATA_FOLDER, path) or path == os.path.dirname(EDATA_FOLDER)
        return not is_edata and not is_standard(path) and self.places.in_project(path) is None


def _event_frame() -> FrameType | None:
    """The frame that caused the audit event which the caller is handling."""
    hook = sys._getframe(2)
    return hook.f_back


def _file_of(module: object) -> str | None:
    """Asks in a way that does not wake a lazy module."""
    try:
        file = object.__getattribute__(module, "__dict__").get("__file__")
    except AttributeError:
        return None
    return file if isinstance(file, str) else None


def _imports_in(code: CodeType) -> Iterator[str]:
    """The modules that some code names in its imports. No event tells of importing one that is loaded already."""
    if not DYNAMIC_IMPORTS.isdisjoint(code.co_names):
        yield ANY_MODULE
    # Most functions import nothing, and this test is far quicker than decoding them.
    if dis.opmap["IMPORT_NAME"] in code.co_code[::2]:
        yield from (each.argval for each in dis.get_instructions(code) if each.opname == "IMPORT_NAME")
    for constant in code.co_consts:
        if isinstance(constant, type(code)):
            yield from _imports_in(constant)
