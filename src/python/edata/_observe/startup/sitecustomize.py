"""Python runs this as it starts, because edata puts its folder on PYTHONPATH. Every version of Python must parse it."""

import os
import sys


def _observe(folder):
    # type: (str) -> None
    """Loads the observer under a name of its own, so that the rest of the package edata is not imported."""
    from importlib.machinery import ModuleSpec, SourceFileLoader

    name = "_edata_observe"
    loader = SourceFileLoader(name, os.path.join(folder, "__init__.py"))
    module = type(sys)(name)
    module.__spec__ = ModuleSpec(name, loader, is_package=True)
    module.__file__ = loader.path
    module.__path__ = [folder]
    sys.modules[name] = module
    # Compiling the observer takes longer than starting Python, and its .pyc files lie in a folder of edata's own.
    setting, sys.dont_write_bytecode = sys.dont_write_bytecode, False
    try:
        loader.exec_module(module)
        module.start()
    finally:
        sys.dont_write_bytecode = setting


def _import_from_mirror(real, mirror):
    # type: (str, str) -> None
    """A project that is installed as editable would otherwise be imported from the real folder."""

    def mirrored(path):
        # type: (str) -> str
        whole, top = os.path.join(os.path.realpath(path), ""), os.path.join(os.path.realpath(real), "")
        image = os.path.normpath(os.path.join(mirror, whole[len(top) :]))
        is_own = os.path.isabs(path) and whole.startswith(top) and "-packages" not in whole
        return image if is_own and (os.path.exists(image) or os.path.exists(image + ".py")) else path

    sys.path[:] = [mirrored(folder) for folder in sys.path]
    for name, finder in list(sys.modules.items()):
        if name.startswith("__editable__") and hasattr(finder, "MAPPING"):
            finder.MAPPING.update({package: mirrored(path) for package, path in finder.MAPPING.items()})


def _start():
    # type: () -> None
    here = os.path.dirname(os.path.abspath(__file__))
    sys.path[:] = [folder for folder in sys.path if os.path.abspath(folder) != here]
    if "EDATA_MIRROR_OF" in os.environ:
        _import_from_mirror(os.environ["EDATA_MIRROR_OF"], os.environ["EDATA_MIRROR"])
    is_wanted = "EDATA_OBSERVE_JOURNAL" in os.environ and "_edata_observe" not in sys.modules
    if is_wanted and sys.version_info >= (3, 9):
        _observe(os.path.dirname(here))
    if "EDATA_DEBUG_ROOT" in os.environ and sys.version_info >= (3, 9):
        __import__("edata._debug")._debug.install()

    # This file hides the sitecustomize of the user or the system, so that one is run from here.
    this_module = sys.modules.pop("sitecustomize")
    try:
        __import__("sitecustomize")
    except ImportError as error:
        sys.modules["sitecustomize"] = this_module
        if getattr(error, "name", "sitecustomize") != "sitecustomize":
            raise


_start()
