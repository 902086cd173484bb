"""Listens to Python's imports and audit events, and writes the journal."""

from __future__ import annotations

import dis
import os
import sys
from _thread import get_ident
from importlib.machinery import SourceFileLoader

from . import wrappers
from .places import (
    EDATA_FOLDER,
    IMPORT_MACHINERY,
    Places,
    event_frame,
    is_inside,
    is_standard,
    mark,
    module_of,
    modules_on_stack,
    state_at,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from types import CodeType, FrameType
    from typing import Any

# These open source files to run them, or to quote them in a warning.
SOURCE_READERS = (*IMPORT_MACHINERY, "tokenize", "linecache")
# What an experiment tracker lists or connects to is for its own records.
TRACKERS = frozenset(["mlflow", "wandb", "dvclive", "comet_ml", "neptune", "clearml", "aim", "sentry_sdk"])
# Code that uses one of these may import anything.
DYNAMIC_IMPORTS = frozenset(["import_module", "__import__", "importorskip"])
ANY_MODULE = "*"
# These compile code of their own making, or annotations, whose names the fingerprint has already.
CODE_WRITERS = frozenset("attr annotationlib collections dataclasses inspect pydantic traceback typing".split())
# These look a name up among a table's columns first.
FORMULA_READERS = frozenset(["formulaic", "numexpr", "pandas", "patsy", "plotnine"])
# Past this many, no text is noted, and all of every loaded module counts.
MOST_TEXTS = 2000
# A function that is pickled with its code gets its modules through these.
MODULE_UNPICKLERS = frozenset(["subimport", "_import_module", "import_module", "__import__"])
FILE_READS = ("read", "looked", "listed")


class Observer:
    """The kinds of entry are those of src/observe/journal.ts, and four that src/observe/python.ts makes packages of."""

    def __init__(self, root: str, journal: str) -> None:
        self.places = Places(root)
        self.journal = journal
        # Whether the system watches this process, and so sees its files.
        self.is_watched = mark("hooked")
        self.is_preloading = False
        # A thread is in this once for each method of a tracker that it is inside.
        self.muted_threads: list[int] = []
        # What to call for each audit event.
        self.listeners: dict[str, Callable[..., None]] = {
            "compile": self._on_compiling,
            "exec": self._on_exec,
            "import": self._on_import,
            "pickle.find_class": self._on_unpickling,
            "os.putenv": self._on_putenv,
        }
        self._is_recording = True
        self._noted: set[tuple[str, str]] = set()
        self._variables_set: set[str] = set()
        self._texts: set[str] = set()

    def start(self) -> None:
        listeners = self.listeners
        if self.is_watched:
            listeners.update({"open": self._on_open, "socket.connect": self._on_connection})
            listeners.update({"os.listdir": self._on_listing, "os.scandir": self._on_listing})
        searched = [os.path.abspath(folder) for folder in sys.path if folder]
        entries = [("search", folder, "") for folder in searched if self._may_hold_packages(folder)]
        self._write([*entries, *(("preloaded", *place) for place in self._loaded_packages())])
        self.note("module-name", "__main__")
        self._watch_source_files()
        sys.meta_path.append(self)

        def on_event(event: str, args: tuple[Any, ...]) -> None:
            if event in listeners and self._is_recording:
                listeners[event](*args)

        sys.addaudithook(on_event)

    def write_to(self, journal: str) -> None:
        """A fork for a later step has found the server's journal gone, and has stopped recording."""
        self.journal = journal
        self._is_recording = True

    def note(self, kind: str, subject: str, detail: str = "") -> None:
        if kind in FILE_READS and get_ident() in self.muted_threads:
            return
        if self._is_recording and (kind, subject) not in self._noted:
            self._noted.add((kind, subject))
            self._write([(kind, subject, detail)])

    def note_path(self, kind: str, given: object) -> None:
        """Notes a use of a path that is about to happen, as `notePath` of the journal does."""
        path = self.places.unless_installed(given)
        if path is None or (kind, path) in self._noted or ("replaced", path) in self._noted:
            return
        state = state_at(path)
        self.note("found", path, state)
        self.note("replaced" if kind == "wrote" and not state else kind, path)

    def note_variable(self, name: str, is_own: bool) -> None:
        """`is_own` says that the project's code asks for it, and not only a package."""
        kind = "own-variable" if is_own else "variable"
        if name not in self._variables_set:
            self.note(kind, name)

    def _write(self, entries: list[tuple[str, str, str]]) -> None:
        """Appends at once, because a fork or a kernel may be killed. No descriptor is kept for the step to close."""
        try:
            descriptor = os.open(self.journal, os.O_WRONLY | os.O_APPEND | getattr(os, "O_BINARY", 0))
        except FileNotFoundError:
            # This process has outlived its step.
            self._is_recording = False
            return
        try:
            text = "".join(f"{field}\0" for entry in entries for field in entry)
            os.write(descriptor, text.encode("utf-8", "replace"))
        finally:
            os.close(descriptor)

    def _on_putenv(self, name: str | bytes, _value: object) -> None:
        self._variables_set.add(os.fsdecode(name))

    # What the system's watcher cannot tell for itself

    def _on_open(self, path: object, _mode: str | None, flags: int) -> None:
        """A .py file that is opened, and not to be run, counts with its comments."""
        if not isinstance(path, (str, os.PathLike)) or not str(path).endswith(".py") or flags & os.O_WRONLY:
            return
        if not is_source_reader(event_frame()):
            self.note_path("read", path)

    def _on_listing(self, path: object) -> None:
        frame = event_frame()
        is_search = module_of(frame).startswith(IMPORT_MACHINERY)
        if is_search and isinstance(path, str):
            self.note("module-folder", os.path.abspath(path))
        if is_search or not TRACKERS.isdisjoint(self._callers(frame)):
            mark("excuse-next")

    def _on_connection(self, *_socket_and_address: object) -> None:
        if not TRACKERS.isdisjoint(self._callers(event_frame())):
            mark("excuse-next")

    def _callers(self, frame: FrameType | None) -> Iterator[str]:
        """The packages between a frame and the nearest of the project's code."""
        return modules_on_stack(frame, until=self.places.is_own_frame)

    # Modules and packages

    def _watch_source_files(self) -> None:
        """Sees each module that is loaded from source, and keeps people's own from using a .pyc file.

        Python trusts a .pyc by the size and the whole-second time of its source, so a quick edit can run old code.
        It neither reads nor writes one for a source whose time it cannot get.
        """
        path_stats = SourceFileLoader.path_stats

        def stats_unless_own(loader: SourceFileLoader, path: str) -> Any:
            self._note_package(loader.name, path)
            if self.places.unless_installed(path) is None:
                return path_stats(loader, path)
            self.note_path("module", path)
            raise OSError("People's own modules are compiled from their source")

        SourceFileLoader.path_stats = stats_unless_own  # type: ignore[assignment, method-assign]

    def _on_import(self, name: str, native_file: str | None, search_path: list[str] | None, *_finders: object) -> None:
        if native_file is not None:
            self.note_path("read", native_file)
            self._note_package(name, native_file)
        elif "." not in name:
            self._note_search(name, search_path or [])

    def _note_search(self, name: str, folders: Sequence[str]) -> None:
        self.note("module-name", name)
        for folder in folders:
            if isinstance(folder, str):
                self.note("module-folder", folder if os.path.isabs(folder) else os.path.abspath(folder))

    def _on_exec(self, code: CodeType) -> None:
        filename = getattr(code, "co_filename", "<unknown>")
        # A script is run without a loader.
        if filename.endswith(".py") and self.places.unless_installed(filename) and state_at(filename):
            self.note_path("module", filename)
            if module_of(event_frame()) in ("", "runpy"):
                self.note("script", os.path.abspath(filename))
        elif filename == "<string>" and event_frame() is None:
            # The code after `python -c` may take anything from what it imports.
            for name in _imports_in(code):
                self.note("by-name", f"{name}:*")
        if self.places.is_own_file(filename):
            for name in _imports_in(code):
                self.note("named", name)

    def _on_unpickling(self, module: str, name: str) -> None:
        self.note("named", module)
        self.note("by-name", ANY_MODULE if name in MODULE_UNPICKLERS else f"{module}:{name}")

    def _on_compiling(self, source: object, _filename: object) -> None:
        """A text that a package compiles for the project's code may name any of that code, as a formula does."""
        frame = event_frame()
        while module_of(frame) == "ast":
            frame = frame and frame.f_back
        compiler = module_of(frame).partition(".")[0]
        if not isinstance(source, (str, bytes)) or compiler in CODE_WRITERS:
            return
        while frame is not None and not self.places.is_own_file(frame.f_code.co_filename):
            if module_of(frame).startswith((*IMPORT_MACHINERY, "edata.")):
                return
            frame = frame.f_back
        if frame is None:
            return
        if len(self._texts) >= MOST_TEXTS:
            self.note("by-name", ANY_MODULE)
            return
        text = (source if isinstance(source, str) else source.decode("utf-8", "replace")).replace("\0", "")
        self._texts.add(text)
        self.note("compiled", f"~{text}" if compiler in FORMULA_READERS else text, frame.f_code.co_filename)

    def find_spec(self, name: str, folders: Sequence[str] | None = None, _target: object = None) -> None:
        """As the last of the finders, it hears of the modules that were looked for in vain."""
        if folders is None:
            self._note_search(name, sys.path)
        frame: FrameType | None = sys._getframe(1)
        while frame is not None and module_of(frame).startswith((*IMPORT_MACHINERY, wrappers.__name__)):
            frame = frame.f_back
        if not self.places.is_own_frame(frame):
            return
        last_part = name.rpartition(".")[2]
        for folder in sys.path if folders is None else folders:
            if self.places.in_project(folder) is not None:
                self.note_path("read", os.path.join(folder, f"{last_part}.py"))
                self.note_path("read", os.path.join(folder, last_part, "__init__.py"))

    def _note_package(self, name: str, file: str) -> None:
        place = self._place_of_package(name, file)
        if place is not None:
            self.note("preloaded" if self.is_preloading else "imported", *place)

    def _loaded_packages(self) -> Iterator[tuple[str, str]]:
        for name, module in list(sys.modules.items()):
            file = _file_of(module)
            place = None if file is None else self._place_of_package(name, file)
            if place is not None:
                yield place

    def _place_of_package(self, name: str, file: str) -> tuple[str, str] | None:
        """The file and the name of an installed module, if it is the topmost one of its package that has a file."""
        parent = name.rpartition(".")[0]
        if parent and _file_of(sys.modules.get(parent)) is not None:
            return None
        if name == "__main__" or not self._may_hold_packages(file):
            return None
        return os.path.abspath(file), name

    def _may_hold_packages(self, path: str) -> bool:
        is_edata = is_inside(EDATA_FOLDER, path) or path == os.path.dirname(EDATA_FOLDER)
        return not is_edata and not is_standard(path) and self.places.in_project(path) is None


def is_source_reader(frame: FrameType | None) -> bool:
    caller = module_of(frame)
    return not caller or caller.startswith(SOURCE_READERS)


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
