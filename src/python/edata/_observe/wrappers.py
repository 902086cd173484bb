"""Wraps the calls that raise no audit event, such as reading a variable."""

from __future__ import annotations

import os
import sys
from _thread import get_ident
from types import FunctionType, MethodType

from .places import mark, module_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from importlib.machinery import ModuleSpec
    from types import FrameType, ModuleType
    from typing import Any

    from .observer import Observer

    Listener = Callable[[object], None]

# A call that passes through these on its way from the project's code is still that code's own.
VARIABLE_HELPERS = ("get", "getenv", "__contains__")
# The path is one of the first two arguments, or has one of these names.
PATH_PARAMETERS = ("source", "path", "file", "input_file", "where", "dest", "sink", "base_dir", "output_file")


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


def wrap(module: ModuleType, name: str, listener: Listener) -> None:
    """Replaces a function, or a method that is named as `Class.method`, if this version of the module has it."""
    class_name, _, attribute = name.rpartition(".")
    owner = vars(module).get(class_name) if class_name else module
    function = None if owner is None else vars(owner).get(attribute)
    if function is not None:
        wrapper = WatchedMethod if class_name else Watched
        setattr(owner, attribute, wrapper(function, listener, f"{module.__name__}:{name}"))


def watch_variables(observer: Observer) -> None:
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
        if isinstance(name, str) and frame is not None:
            # Native code has no frame, so what it reads seems to be read by its caller.
            observer.note_variable(name, observer.places.is_own_frame(frame) and name in frame.f_code.co_consts)

    environment.__iter__ = watched_iterate
    environment.__getitem__ = WatchedMethod(get_item, on_read, "os:_Environ.__getitem__")


def watch_imports_by_name(observer: Observer) -> None:
    """No event tells of `import_module` for a module that is loaded already."""

    def on_import(name: object) -> None:
        if isinstance(name, str) and not module_of(sys._getframe(2)).startswith("edata."):
            observer.note("by-name", f"{name}:*")

    wrap(sys.modules["importlib"], "import_module", on_import)


def mute_trackers(observer: Observer) -> None:
    """DVCLive walks the whole project for its own records. What it reads meanwhile is not the step's."""

    def muted(method: Callable[..., Any]) -> Callable[..., Any]:
        from functools import wraps

        @wraps(method)
        def call(*args: Any, **kwargs: Any) -> Any:
            mark("mute")
            observer.muted_threads.append(get_ident())
            try:
                return method(*args, **kwargs)
            finally:
                observer.muted_threads.remove(get_ident())
                mark("unmute")

        return call

    def mute_methods(module: ModuleType) -> None:
        for name, member in list(vars(module.Live).items()):
            if isinstance(member, FunctionType):
                setattr(module.Live, name, muted(member))

    after_import(["dvclive.live"], mute_methods)


def after_import(names: list[str], act: Callable[[ModuleType], object]) -> None:
    """Acts on each of some modules now if it is loaded, and else as soon as it has been."""
    for name in names:
        if name in sys.modules:
            act(sys.modules[name])
    sys.meta_path.insert(0, _Waiter(names, act))


class _Waiter:
    def __init__(self, names: list[str], act: Callable[[ModuleType], object]) -> None:
        self._names = names
        self._act = act

    def find_spec(self, name: str, folders: Sequence[str] | None = None, target: Any = None) -> ModuleSpec | None:
        if name not in self._names:
            return None
        later = sys.meta_path[sys.meta_path.index(self) + 1 :]
        found = (finder.find_spec(name, folders, target) for finder in later if hasattr(finder, "find_spec"))
        spec = next((each for each in found if each is not None), None)
        if spec is None or spec.loader is None:
            return spec
        execute = spec.loader.exec_module

        def execute_and_act(module: ModuleType) -> None:
            execute(module)
            self._act(module)

        spec.loader.exec_module = execute_and_act  # type: ignore[method-assign]
        return spec
