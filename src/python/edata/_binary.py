"""Runs the edata binary for code that is not part of a step."""

from __future__ import annotations

import json
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterable, Sequence
from typing import Any

from ._errors import EasydataError, NotFoundError, error_from_json

BINARY_NAME = "edata.exe" if os.name == "nt" else "edata"
# After Ctrl-C, the binary has this many seconds to stop its steps.
GRACE_SECONDS = 5


def find_binary() -> str:
    """EDATA_BINARY, else the one that came with this package, else the one on the PATH."""
    chosen = os.environ.get("EDATA_BINARY")
    if chosen:
        found = shutil.which(chosen)
        if found is None:
            raise NotFoundError(f'EDATA_BINARY names "{chosen}", which is not a program', hint="Correct or unset it.")
        return found
    found = _binary_of_wheel() or shutil.which("edata")
    if found is None:
        raise NotFoundError(
            "The edata binary is not installed",
            hint="Install edata again with pip. Or put the binary on the PATH, or in EDATA_BINARY.",
        )
    return found


def _binary_of_wheel() -> str | None:
    """pip puts it with the scripts of the installation that holds this package, which need not be on the PATH."""
    packages = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    schemes = [sysconfig.get_paths(), *map(sysconfig.get_paths, _user_schemes())]
    folders = [paths["scripts"] for paths in schemes if _is_same(paths["platlib"], packages)]
    # That is where `pip install --target` puts it.
    folders.append(os.path.join(packages, "bin"))
    candidates = (os.path.join(folder, BINARY_NAME) for folder in folders)
    return next(filter(os.path.isfile, candidates), None)


def _user_schemes() -> list[str]:
    return [name for name in sysconfig.get_scheme_names() if name.endswith("_user")]


def _is_same(one: str, other: str) -> bool:
    return os.path.realpath(one) == os.path.realpath(other)


def run_binary(arguments: Sequence[str], project: str | os.PathLike[str] | None) -> dict[str, Any]:
    """The JSON that a command answers with. Its progress goes to `sys.stderr`, and its error is raised."""
    place = [] if project is None else ["-C", os.fspath(project)]
    command = [find_binary(), *place, *arguments]
    # The binary draws on a terminal by itself. Anything else, such as a notebook's cell, gets its lines.
    has_terminal = sys.stderr is sys.__stderr__ and os.isatty(2)
    with tempfile.TemporaryFile() as answer:
        child = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=answer,
            stderr=None if has_terminal else subprocess.PIPE,
        )
        with child:
            try:
                _relay(child.stderr or ())
                child.wait()
            except BaseException:
                _stop(child)
                raise
        answer.seek(0)
        return _read_answer(answer.read(), child.returncode, command[0])


def _relay(lines: Iterable[bytes]) -> None:
    is_error = False
    for line in lines:
        # The errors come last. The answer has them too, and they are raised.
        is_error = is_error or line.startswith(b"error: ")
        if sys.stderr is not None and not is_error:
            sys.stderr.write(line.decode(errors="replace"))
            sys.stderr.flush()


def _stop(child: subprocess.Popen[bytes]) -> None:
    """A notebook's interrupt may reach only this process."""
    child.send_signal(signal.SIGTERM)
    try:
        child.communicate(timeout=GRACE_SECONDS)
    except (subprocess.TimeoutExpired, KeyboardInterrupt):
        child.kill()


def _read_answer(text: bytes, exit_code: int, binary: str) -> dict[str, Any]:
    try:
        answer: dict[str, Any] = json.loads(text)
    except ValueError:
        message = f"{binary} ended with exit code {exit_code}, and gave no answer"
        raise EasydataError(message, code="INTERNAL", hint="See what it printed.") from None
    errors = answer.get("errors")
    if not errors:
        return answer
    if errors[0]["code"] == "INTERRUPTED":
        raise KeyboardInterrupt
    raise error_from_json(errors[0])
