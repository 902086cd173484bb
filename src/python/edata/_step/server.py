"""Imports some installed packages once, and then runs each step in a fork, which no other step can leave a trace in.

src/steps/kinds/python/server.ts is the other side.
"""

from __future__ import annotations

import atexit
import gc
import importlib
import os
import sys
import threading
import traceback
import warnings
from collections.abc import Iterable

from .. import _observe
from .channel import Channel
from .modules import SourceLoader
from .run import run_request

# On macOS the system's libraries may crash in a fork, so there a server runs one step, and ends.
CAN_FORK = sys.platform == "linux"
PR_SET_CHILD_SUBREAPER = 36
# What is imported along with a package, to spare each step that too.
COMPANIONS = {
    "numpy": ["numpy.random"],
    "pyarrow": ["edata._values.tables.arrow_tables"],
    "pandas": ["pyarrow.compute", "edata._values.tables.pandas_frames"],
}


def run_alone(request_path: str, packages: list[str]) -> None:
    """Runs one step with no channel, in this very process, which starts as a fork of a server would."""
    _preload(packages)
    run_request(request_path, None)


def serve(mode: str, packages: list[str]) -> None:
    """With the mode "once", it runs one step in this very process, which can then have the terminal."""
    channel = Channel()
    _allow_many_open_files()
    _preload(packages)
    request_path = channel.ask(isReady=True)["requestPath"]
    if mode == "once" or not CAN_FORK:
        run_request(request_path, channel)
        return
    sees_leftovers = _adopt_orphans()
    # The collector would otherwise touch every object in each fork, and so copy all of the memory.
    gc.freeze()
    while True:
        with warnings.catch_warnings():
            # The only other threads are those of the preloaded libraries, which are ready for a fork.
            warnings.simplefilter("ignore", DeprecationWarning)
            child = os.fork()
        if child == 0:
            try:
                run_request(request_path, channel)
                _finish_as_python_would()
                os._exit(0)
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(1)
        exit_code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        ending = channel.ask(exitCode=exit_code, leftProcesses=not sees_leftovers or _has_children())
        request_path = ending["requestPath"]


def _preload(packages: Iterable[str]) -> None:
    from .. import _libraries

    _observe.start(os.environ.pop("EDATA_PRELOAD_JOURNAL"))
    _observe.set_preloading(True)
    for package in packages:
        try:
            for module in (package, *COMPANIONS.get(package, ())):
                importlib.import_module(module)
        except Exception:
            # If the step needs it, the step's own import will say what is wrong.
            continue
    _observe.set_preloading(False)
    _libraries.used.clear()


def _allow_many_open_files() -> None:
    """Each mapped input keeps a file descriptor, and a step may gather thousands."""
    if sys.platform == "win32":
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 65_536 if hard == resource.RLIM_INFINITY else min(hard, 65_536)
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
    except (ValueError, OSError):
        pass


def _adopt_orphans() -> bool:
    """Makes this the parent of any process that a step leaves running, so that it can tell of them."""
    try:
        import ctypes

        return bool(ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) == 0)
    except (ImportError, OSError, AttributeError):
        return False


def _has_children() -> bool:
    try:
        while os.waitpid(-1, os.WNOHANG)[0] != 0:
            pass
    except ChildProcessError:
        return False
    return True


def _finish_as_python_would() -> None:
    """Waits for threads, runs exit handlers, and closes the step's files. A full shutdown is much slower."""
    threading._shutdown()  # type: ignore[attr-defined]
    atexit._run_exitfuncs()
    for module in list(sys.modules.values()):
        if type(module) is type(sys) and isinstance(vars(module).get("__loader__"), SourceLoader):
            vars(module).clear()
    gc.collect()
    for stream in (sys.stdout, sys.stderr):
        stream.flush()
