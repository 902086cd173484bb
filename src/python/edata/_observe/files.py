"""Notes the files and folders that Python uses, where the system does not watch it."""

from __future__ import annotations

import os
import sys

from .observer import Observer, is_source_reader
from .places import IMPORT_MACHINERY, event_frame, module_of, state_at
from .wrappers import after_import, wrap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import ModuleType

NO_FOLDER_DESCRIPTOR = (None, -1)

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


class FileHooks:
    def __init__(self, observer: Observer) -> None:
        self._observer = observer
        self._is_listing = False
        observer.listeners.update(
            {
                "open": self._on_open,
                "os.listdir": self._on_listing,
                "os.scandir": self._on_listing,
                "os.mkdir": self._on_mkdir,
                "os.remove": self._on_removal,
                "os.rmdir": self._on_removal,
                "os.rename": self._on_rename,
                "os.link": self._on_link,
                "os.symlink": self._on_link,
                "sqlite3.connect": self._on_database,
            }
        )
        self._watch_lookups()
        after_import(list(NATIVE_READERS), self._wrap_native)

    def _on_open(self, path: object, mode: str | None, flags: int) -> None:
        """It does what `noteOpening` of the journal does."""
        absolute = None if path == self._observer.journal else self._observer.places.unless_installed(path)
        if absolute is None:
            return
        frame = event_frame()
        # These two open names relative to a descriptor, which the event does not give.
        is_relative_to_descriptor = mode is None and module_of(frame) in ("shutil", "os")
        if is_relative_to_descriptor or (absolute.endswith((".py", ".pyc", ".pyw")) and is_source_reader(frame)):
            return
        if flags & os.O_TRUNC:
            self._observer.note_path("replaced", absolute)
        elif not flags & (os.O_WRONLY | os.O_EXCL):
            self._observer.note_path("read", absolute)
        if flags & os.O_CREAT or (flags & (os.O_WRONLY | os.O_RDWR) and state_at(absolute)):
            self._observer.note_path("wrote", absolute)

    def _on_database(self, path: object) -> None:
        name = os.fsdecode(path).removeprefix("file:").partition("?")[0]  # type: ignore[arg-type]
        if name not in ("", ":memory:"):
            self._observer.note_path("read", name)
            self._observer.note_path("wrote", name)

    def _on_listing(self, path: object) -> None:
        folder = self._observer.places.unless_installed("." if path is None else path)
        if folder is None or self._is_listing:
            return
        if module_of(event_frame()).startswith(IMPORT_MACHINERY):
            self._observer.note("module-folder", folder)
            return
        self._is_listing = True
        try:
            self._observer.note("listed", folder, "/".join(os.listdir(folder)))
        except OSError:
            self._observer.note_path("looked", folder)
        finally:
            self._is_listing = False

    def _on_mkdir(self, path: str, _mode: int, folder_descriptor: int | None) -> None:
        if not state_at(path):
            self._on_removal(path, folder_descriptor)

    def _on_removal(self, path: object, folder_descriptor: int | None = None) -> None:
        if folder_descriptor in NO_FOLDER_DESCRIPTOR:
            self._observer.note_path("replaced", path)

    def _on_rename(self, source: object, target: object, source_folder: int, target_folder: int) -> None:
        self._on_removal(source, source_folder)
        self._on_removal(target, target_folder)

    def _on_link(self, _source: object, target: object, *folder_descriptors: int) -> None:
        self._on_removal(target, folder_descriptors[-1])

    def _watch_lookups(self) -> None:
        def on_lookup(path: object) -> None:
            self._observer.note_path("looked", path)

        abilities = (os.supports_dir_fd, os.supports_fd, os.supports_follow_symlinks, os.supports_effective_ids)
        for name in ("stat", "lstat", "access"):
            original = getattr(os, name)
            wrap(os, name, on_lookup)
            for functions in abilities:
                if original in functions:
                    functions.add(getattr(os, name))
        # On Windows these are native, and do not call os.stat.
        for name in ("exists", "lexists", "isfile", "isdir"):
            if isinstance(getattr(os.path, name), type(len)):
                wrap(os.path, name, on_lookup)
        # Up to Python 3.10, pathlib keeps the function that it found as it was imported.
        accessor = getattr(sys.modules.get("pathlib"), "_NormalAccessor", None)
        if accessor is not None:
            accessor.stat = os.stat

    def _wrap_native(self, module: ModuleType) -> None:
        for name in NATIVE_READERS.get(module.__name__, []):
            wrap(module, name, self._on_read)
        for name in NATIVE_WRITERS.get(module.__name__, []):
            wrap(module, name, self._on_write)

    def _on_read(self, source: object) -> None:
        """A source may be a file, a folder, a pattern, a URL, or a list of those."""
        if isinstance(source, (list, tuple)):
            for each in source:
                self._on_read(each)
            return
        is_url = isinstance(source, str) and "://" in source
        path = None if is_url else self._observer.places.unless_installed(source)
        if path is None:
            return
        state = state_at(path)
        # The folders that these two list are seen through their audit events.
        if state == "folder":
            files = [os.path.join(folder, name) for folder, _, names in os.walk(path) for name in names]
        elif not state and any(character in path for character in "*?["):
            from glob import glob

            files = glob(os.fsdecode(source), recursive=True)  # type: ignore[arg-type]
        else:
            files = [path]
        for file in files:
            self._observer.note_path("read", file)

    def _on_write(self, target: object) -> None:
        self._observer.note_path("replaced", target)
