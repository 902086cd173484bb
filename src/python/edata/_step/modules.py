"""Imports the project's modules from the text that was hashed, whatever is on the disk by now."""

from __future__ import annotations

import linecache
import os
import sys
from collections.abc import Sequence
from importlib.machinery import BuiltinImporter, FrozenImporter, ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from types import CodeType
from typing import NamedTuple

# Python has these before it runs any script, so no module of a project can stand in for one.
STARTUP_MODULES = frozenset("abc codecs encodings genericpath io ntpath os posixpath site stat edata __main__".split())


class Source(NamedTuple):
    file: str
    text: str


class SourceLoader(SourceFileLoader):
    def __init__(self, name: str, source: Source) -> None:
        super().__init__(name, source.file)
        self._text = source.text

    def get_source(self, fullname: str) -> str:
        return self._text

    def get_code(self, fullname: str) -> CodeType:
        # With no time of change, the entry is never compared with the disk.
        lines = [f"{line}\n" for line in self._text.replace("\r\n", "\n").split("\n")]
        linecache.cache[self.path] = (len(self._text), None, lines, self.path)
        return compile(self._text, self.path, "exec", dont_inherit=True)


class ProjectFinder:
    def __init__(self, sources: dict[str, Source]) -> None:
        self._sources = sources

    def find_spec(self, name: str, folders: Sequence[str] | None = None, _target: object = None) -> ModuleSpec | None:
        source = self._sources.get(name)
        if source is not None:
            is_package = os.path.basename(source.file) == "__init__.py"
            own_folders = [os.path.dirname(source.file)] if is_package else None
            loader = SourceLoader(name, source)
            return spec_from_file_location(name, source.file, loader=loader, submodule_search_locations=own_folders)
        if any(module.startswith(f"{name}.") for module in self._sources):
            # It is a package with no __init__.py, whose folder a worker need not have.
            return PathFinder.find_spec(name, folders) or ModuleSpec(name, None, is_package=True)
        return None


def install_sources(sources: dict[str, Source], search_path: list[str]) -> None:
    own = {name: source for name, source in sources.items() if not _is_reserved(name.partition(".")[0])}
    # The project may have a module with the name of one that is loaded already, such as "select".
    tops = {name.partition(".")[0] for name in own}
    for name in [name for name in sys.modules if name.partition(".")[0] in tops]:
        del sys.modules[name]
    sys.path[:0] = search_path
    sys.meta_path.insert(0, ProjectFinder(own))


def _is_reserved(name: str) -> bool:
    return name in STARTUP_MODULES or any(finder.find_spec(name) for finder in (BuiltinImporter, FrozenImporter))
