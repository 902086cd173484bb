"""Words what a step raised, with the user's frames and none of edata's."""

from __future__ import annotations

import os
import sys
import traceback
from collections.abc import Callable
from typing import Any

from .._errors import EasydataError

OWN_FOLDER = os.path.dirname(os.path.dirname(os.path.abspath(__file__))) + os.sep
# The packages whose name on PyPI is not that of their module.
PACKAGE_NAMES = {
    "sklearn": "scikit-learn",
    "skimage": "scikit-image",
    "cv2": "opencv-python",
    "PIL": "pillow",
    "yaml": "pyyaml",
    "bs4": "beautifulsoup4",
    "dateutil": "python-dateutil",
}


def _is_ours(frame: traceback.FrameSummary) -> bool:
    is_import = frame.filename.startswith("<frozen importlib") or frame.filename.endswith(
        os.path.join("importlib", "__init__.py")
    )
    return is_import or frame.filename.startswith(OWN_FOLDER)


def _drop_our_frames(report: traceback.TracebackException | None) -> None:
    if report is None:
        return
    report.stack[:] = [frame for frame in report.stack if not _is_ours(frame)]
    for related in (report.__cause__, report.__context__, *(getattr(report, "exceptions", None) or ())):
        _drop_our_frames(related)


def report_failure(error: BaseException, is_users_file: Callable[[str], bool]) -> dict[str, Any]:
    """Prints the traceback for the step's log, and returns what the binary needs to word the error."""
    report = traceback.TracebackException.from_exception(error)
    _drop_our_frames(report)
    frames = [_place_of(frame) for frame in reversed(report.stack) if is_users_file(frame.filename)]
    if isinstance(error, EasydataError):
        return {"code": error.code, "message": error.message, "hint": error.hint, "frames": frames}
    if isinstance(error, SystemExit):
        message = f"It called sys.exit({'' if error.code is None else repr(error.code)})"
        return {"message": message, "hint": "Return the outputs, or raise an exception.", "frames": frames}

    text = "".join(report.format())
    if "EDATA_DEBUG_ROOT" in os.environ:
        from .._debug import show_and_examine

        show_and_examine(error, text)
    else:
        print(text, end="", file=sys.__stderr__)
    if isinstance(error, SyntaxError) and error.filename and is_users_file(error.filename):
        place = {
            "file": error.filename,
            "line": error.lineno,
            "column": error.offset,
            "text": (error.text or "").rstrip(),
        }
        return {"code": "BAD_CODE", "message": f"{type(error).__name__}: {error.msg}", "frames": [place, *frames]}
    message = ": ".join(filter(None, [type(error).__name__, str(report)]))
    return {"message": message, "hint": _hint_for(error), "frames": frames, "isImport": isinstance(error, ImportError)}


def _place_of(frame: traceback.FrameSummary) -> dict[str, Any]:
    import linecache

    text = linecache.getline(frame.filename, frame.lineno or 0).rstrip()
    place = {"file": frame.filename, "line": frame.lineno, "text": text, "caller": frame.name}
    # Python 3.11 and later know the columns, which they count in bytes.
    start, end = getattr(frame, "colno", None), getattr(frame, "end_colno", None)
    if start is None or end is None:
        indent = len(text) - len(text.lstrip())
        return {**place, "column": indent + 1, "length": len(text) - indent}
    is_one_line = getattr(frame, "end_lineno", None) == frame.lineno
    before, marked = text.encode()[:start], text.encode()[start : end if is_one_line else None]
    return {**place, "column": len(before.decode(errors="ignore")) + 1, "length": len(marked.decode(errors="ignore"))}


def _hint_for(error: BaseException) -> str | None:
    if isinstance(error, ModuleNotFoundError) and error.name and "." not in error.name:
        package = PACKAGE_NAMES.get(error.name, error.name)
        return f'If that is a package, run "{sys.executable} -m pip install {package}".'
    if isinstance(error, AttributeError) and str(error).startswith(("'PosixPath'", "'WindowsPath'")):
        return (
            "An input that is a file comes as its path. To have a pickle loaded, annotate the parameter with its class."
        )
    return None
