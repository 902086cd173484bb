"""What `edata debug` adds to a Python: a debugger that has the terminal, and that names the project's real files.

A step that writes files runs in a mirror of the project, which is gone by the time that anyone would open a file in it.
"""

from __future__ import annotations

import bdb
import os
import pdb
import sys
import traceback
from types import TracebackType

# src/steps/runner/runner.ts sets these.
REAL_ROOT = os.environ.get("EDATA_DEBUG_REAL_ROOT", "")
RUNNING_ROOT = os.environ.get("EDATA_DEBUG_ROOT", "")
HAS_TERMINAL = "EDATA_DEBUG_TERMINAL" in os.environ

OWN_FOLDER = os.path.dirname(os.path.abspath(__file__)) + os.sep
INTERRUPTED = 130
IS_WINDOWS = sys.platform == "win32"


def with_real_names(text: str) -> str:
    return text.replace(RUNNING_ROOT, REAL_ROOT) if RUNNING_ROOT else text


class Debugger(pdb.Pdb):
    def __init__(self) -> None:
        if not HAS_TERMINAL or (os.isatty(0) and os.isatty(1)):
            super().__init__()
            return
        # The step's standard input or output is one of its datasets.
        reader = open("CONIN$" if IS_WINDOWS else "/dev/tty")
        writer = open("CONOUT$" if IS_WINDOWS else "/dev/tty", "w", buffering=1)
        super().__init__(stdin=reader, stdout=writer)

    def canonic(self, filename: str) -> str:
        """pdb shows files under this name, and matches breakpoints by it."""
        return with_real_names(super().canonic(filename))


def install() -> None:
    """A debugger that the user has chosen with PYTHONBREAKPOINT is left in place."""
    if not os.environ.get("PYTHONBREAKPOINT"):
        sys.breakpointhook = _stop_in_caller
    sys.excepthook = _on_uncaught


def _stop_in_caller(*, header: str | None = None) -> None:
    debugger = Debugger()
    if header is not None:
        debugger.message(header)
    debugger.set_trace(sys._getframe(1))


def _on_uncaught(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    if isinstance(error, bdb.BdbQuit):
        # Ending as Ctrl-C would tells edata that the step was stopped, and did not fail.
        os._exit(INTERRUPTED)
    show_and_examine(error, "".join(traceback.format_exception(kind, error, trace)))


def show_and_examine(error: BaseException, traceback_text: str) -> None:
    if not isinstance(error, bdb.BdbQuit):
        print(with_real_names(traceback_text), end="", file=sys.__stderr__)
        examine(error)


def examine(error: BaseException) -> None:
    """Opens the debugger where an exception was raised, if someone is at the terminal to use it."""
    if not HAS_TERMINAL or not isinstance(error, Exception) or isinstance(error, bdb.BdbQuit):
        return
    trace = error.__traceback__
    while trace is not None and _is_ours(trace.tb_frame.f_code.co_filename):
        trace = trace.tb_next
    if trace is None:
        return
    debugger = Debugger()
    debugger.message('This is where it was raised. "up" goes to the caller, and "q" ends the step.')
    debugger.reset()
    debugger.interaction(None, trace)


def _is_ours(filename: str) -> bool:
    return filename.startswith((OWN_FOLDER, "<frozen importlib")) or f"{os.sep}IPython{os.sep}" in filename
