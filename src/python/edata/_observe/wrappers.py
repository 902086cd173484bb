"""Wraps the calls that raise no audit event: looking for a file, reading a variable, and native readers and writers."""

from __future__ import annotations

import os
import sys
from types import MethodType

from .observer import Observer, kind_at
from .places import module_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from importlib.machinery import ModuleSpec
    from types import FrameType, ModuleType
    from typing import Any

    Listener = Callable[[object], None]

# A call that passes through these on its way from the project's code is still that code's own.
PATH_HELPERS = ("genericpath", "pathlib", "glob")
VARIABLE_HELPERS = ("get", "getenv", "__contains__")
# pyarrow reads these from native code, which has no frame, so the read seems to be that of its caller.
NATIVE_VARIABLES = ("PYARROW_", "ARROW_")
# These look at a path on the way to something else.
NOT_A_QUESTION = ("resolve", "mkdir")

POLARS_FORMATS = ("csv", "parquet", "ipc", "ipc_stream", "json", "ndjson", "avro", "excel", "ods", "lines")
POLARS_READERS = [f"{verb}_{name}" for verb in ("read", "scan") for name in POLARS_FORMATS]
POLARS_WRITERS = [
    *(f"DataFrame.write_{name}" for name in POLARS_FORMATS),
    *(f"LazyFrame.sink_{name}" for name in POLARS_FORMATS),
]

# By module, the functions that open files natively. pandas opens its files in Python, or through these.
NATIVE_READERS = {
    "polars": [*POLARS_READERS, "read_parquet_schema", "read_ipc_schema"],
    "pyarrow": ["memory_map", "input_stream"],
    "pyarrow.csv": ["read_csv", "open_csv"],
    "pyarrow.dataset": ["dataset"],
    "pyarrow.feather": ["read_table", "read_feather"],
    "pyarrow.ipc": ["open_file", "open_stream"],
    "pyarrow.json": ["read_json", "open_json"],
    "pyarrow.orc": ["read_table", "ORCFile.__init__"],
    "pyarrow.parquet": ["read_table", "read_pandas", "ParquetFile.__init__", "ParquetDataset.__init__"],
}
NATIVE_WRITERS = {
    "polars": POLARS_WRITERS,
    "pyarrow": ["output_stream"],
    "pyarrow.csv": ["write_csv"],
    "pyarrow.dataset": ["write_dataset"],
    "pyarrow.feather": ["write_feather"],
    "pyarrow.ipc": ["new_file", "new_stream"],
    "pyarrow.parquet": ["ParquetWriter.__init__"],
}
# The path is one of the first two arguments, or has one of these names.
PATH_PARAMETERS = ("source", "path", "file", "input_file", "where", "dest", "sink", "base_dir", "output_file")


def watch_calls(observer: Observer) -> None:
    _watch_lookups(observer)
    _watch_variables(observer)
    sys.meta_path.insert(0, NativeFiles(observer))


class Watched:
    """Stands in for a function, and tells a listener of each call's path. Like a built-in, it binds to no instance."""

    def __init__(self, function: Callable[..., Any], listener: Listener, public_name: str) -> None:
        self.__wrapped__ = function
        self.__doc__ = function.__doc__
        self._listener = listener
        self._public_name = public_name

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        if kwargs.get("dir_fd") is None:
            self._listener(_path_among(args, kwargs))
        try:
            return self.__wrapped__(*args, **kwargs)
        except BaseException as error:
            # The user's traceback has no use for this frame.
            error.__traceback__ = error.__traceback__ and error.__traceback__.tb_next
            raise

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__wrapped__, name)

    def __reduce__(self) -> tuple[Any, ...]:
        from pkgutil import resolve_name

        return resolve_name, (self._public_name,)


class WatchedMethod(Watched):
    def __get__(self, instance: object, _owner: type | None = None) -> Any:
        return self if instance is None else MethodType(self, instance)


def _path_among(args: tuple[Any, ...], kwargs: dict[str, Any]) -> object:
    candidates = [*args[:2], *(kwargs.get(name) for name in PATH_PARAMETERS)]
    return next((each for each in candidates if isinstance(each, (str, os.PathLike, list, tuple))), None)


def _watch(module: ModuleType, name: str, listener: Listener) -> None:
    """Replaces a function, or a method that is named as `Class.method`, if this version of the module has it."""
    class_name, _, attribute = name.rpartition(".")
    owner = vars(module).get(class_name) if class_name else module
    function = None if owner is None else vars(owner).get(attribute)
    if function is not None:
        wrapper = WatchedMethod if class_name else Watched
        setattr(owner, attribute, wrapper(function, listener, f"{module.__name__}:{name}"))


def _watch_lookups(observer: Observer) -> None:
    def on_lookup(path: object) -> None:
        frame: FrameType | None = sys._getframe(2)
        while frame is not None and module_of(frame).partition(".")[0] in PATH_HELPERS:
            if frame.f_code.co_name in NOT_A_QUESTION:
                return
            frame = frame.f_back
        if observer.places.is_own_frame(frame):
            observer.note_file(path)

    abilities = (os.supports_dir_fd, os.supports_fd, os.supports_follow_symlinks, os.supports_effective_ids)
    for name in ("stat", "lstat", "access"):
        original = getattr(os, name)
        _watch(os, name, on_lookup)
        for functions in abilities:
            if original in functions:
                functions.add(getattr(os, name))
    # On Windows these are native, and do not call os.stat.
    for name in ("exists", "lexists", "isfile", "isdir"):
        if isinstance(getattr(os.path, name), type(len)):
            _watch(os.path, name, on_lookup)


def _watch_variables(observer: Observer) -> None:
    environment: Any = type(os.environ)
    get_item = environment.__getitem__
    iterate = environment.__iter__
    # Copying the whole environment reads each variable in the order listed, and is no use of any one.
    # These are the names that such a copy has yet to read, the next one last.
    being_copied: list[object] = []

    def watched_iterate(self: object) -> Iterator[object]:
        names = list(iterate(self))
        being_copied[:] = reversed(names)
        return iter(names)

    def on_read(name: object) -> None:
        if being_copied[-1:] == [name]:
            del being_copied[-1:]
            return
        being_copied.clear()
        frame: FrameType | None = sys._getframe(2)
        while frame is not None and frame.f_code.co_name in VARIABLE_HELPERS:
            if observer.places.is_own_frame(frame):
                break
            frame = frame.f_back
        if frame is None or not isinstance(name, str) or not observer.places.is_own_frame(frame):
            return
        if not name.startswith(NATIVE_VARIABLES) or name in frame.f_code.co_consts:
            observer.note_variable(name)

    environment.__iter__ = watched_iterate
    environment.__getitem__ = WatchedMethod(get_item, on_read, "os:_Environ.__getitem__")


class NativeFiles:
    """A finder that wraps the native readers and writers of a module as soon as it has been imported."""

    def __init__(self, observer: Observer) -> None:
        self._observer = observer
        for name in NATIVE_READERS:
            if name in sys.modules:
                self._wrap(sys.modules[name])

    def find_spec(self, name: str, folders: Sequence[str] | None = None, target: Any = None) -> ModuleSpec | None:
        if name not in NATIVE_READERS:
            return None
        others = [finder for finder in sys.meta_path if not isinstance(finder, NativeFiles)]
        found = (finder.find_spec(name, folders, target) for finder in others if hasattr(finder, "find_spec"))
        spec = next((each for each in found if each is not None), None)
        if spec is None or spec.loader is None:
            return spec
        execute = spec.loader.exec_module

        def execute_and_wrap(module: ModuleType) -> None:
            execute(module)
            self._wrap(module)

        spec.loader.exec_module = execute_and_wrap  # type: ignore[method-assign]
        return spec

    def _wrap(self, module: ModuleType) -> None:
        for name in NATIVE_READERS.get(module.__name__, []):
            _watch(module, name, self._on_read)
        for name in NATIVE_WRITERS.get(module.__name__, []):
            _watch(module, name, self._on_write)

    def _on_read(self, source: object) -> None:
        """A source may be a file, a folder, a pattern, a URL, or a list of those."""
        if isinstance(source, (list, tuple)):
            for each in source:
                self._on_read(each)
            return
        is_url = isinstance(source, str) and "://" in source
        path = None if is_url else self._observer.places.in_project(source)
        if path is None:
            return
        kind = kind_at(path)
        # The folders that these two list are seen through their audit events.
        if kind == "folder":
            files = [os.path.join(folder, name) for folder, _, names in os.walk(path) for name in names]
        elif kind == "absent" and any(character in path for character in "*?["):
            from glob import glob

            files = glob(os.fsdecode(source), recursive=True)  # type: ignore[arg-type]
        else:
            files = [path]
        for file in files:
            self._observer.note_file(file)

    def _on_write(self, target: object) -> None:
        self._observer.note_path("written", target)
