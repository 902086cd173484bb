"""Runs each step in a fork of a Python that has already imported the step's packages, and no others.

The servers form a tree. The root has imported nothing, and each child has imported one module more than its parent. A
request is handed down along the step's imports, and the last server forks for the step. So steps share what their
imports begin with, and none leaves a trace for another. Only one server is awake at a time, and has the channel.

src/steps/kinds/python/server.ts is the other side.
"""

from __future__ import annotations

import atexit
import gc
import json
import os
import sys
import threading
import traceback
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, NoReturn

from .. import _observe
from .ahead import import_ahead, is_imported
from .channel import Channel
from .modules import SourceLoader
from .run import Request, run_request

PR_SET_CHILD_SUBREAPER = 36
# src/steps/runner/peak-memory.ts leaves out the processes of this name.
SERVER_NAME = "edata-server"
# These libraries' threads only tidy up, and a fork does without them.
DISPENSABLE_THREADS = ("jemalloc_bg_thd", "polars-ooc-clea")

Ending = dict[str, Any]


def serve(mode: str) -> None:
    """With the mode "once", it runs one step in this very process, which can then have the terminal."""
    channel = Channel()
    _allow_many_open_files()
    _observe.start(os.environ.pop("EDATA_PRELOAD_JOURNAL"))
    path = channel.ask(imported=[], bytes=0)["requestPath"]
    if mode == "once":
        run_request(_read_request(path), channel)
        return
    server = Server(channel, [], Path("/proc/self/comm").read_text().strip())
    while True:
        path = channel.ask(**server.handle(path))["requestPath"]


def run_alone(path: str) -> None:
    """Runs one step with no channel, in this very process."""
    run_request(_read_request(path), None)


class Child(NamedTuple):
    pid: int
    requests: BinaryIO
    endings: BinaryIO

    def close(self) -> None:
        with suppress(BrokenPipeError):
            self.requests.close()
        self.endings.close()


class Server:
    def __init__(self, channel: Channel, imported: list[str], program_name: str) -> None:
        self._channel = channel
        self._imported = imported
        self._program_name = program_name
        self._children: dict[str, Child] = {}
        self._sees_leftovers = _adopt_orphans()
        _name_process(SERVER_NAME)
        # The collector would otherwise touch every object in each fork, and so copy all of the memory.
        gc.freeze()

    def handle(self, path: str) -> Ending:
        """Has a request run, by a server further down or by a new fork."""
        request = _read_request(path)
        wanted = next((name for name in request["ahead"] if not is_imported(name)), "")
        child = self._children.pop(wanted, None)
        if child and os.waitpid(child.pid, os.WNOHANG)[0] == 0:
            child.requests.write(f"{json.dumps(path)}\n".encode())
            child.requests.flush()
        else:
            child = self._fork(path, request, wanted)
        line = child.endings.readline()
        if line:
            self._children[wanted] = child
            ending: Ending = json.loads(line)
            return ending
        child.close()
        exit_code = os.waitstatus_to_exitcode(os.waitpid(child.pid, 0)[1])
        return {"exitCode": exit_code, "leftProcesses": self._has_leftovers(), "ranAfter": self._imported}

    def _fork(self, path: str, request: Request, wanted: str) -> Child:
        (requests_in, requests_out), (endings_in, endings_out) = os.pipe(), os.pipe()
        pid = _fork()
        if pid != 0:
            os.close(requests_in)
            os.close(endings_out)
            return Child(pid, os.fdopen(requests_out, "wb"), os.fdopen(endings_in, "rb"))
        try:
            # A server ends when its pipe closes, so no other process may hold that open.
            for child in self._children.values():
                child.close()
            os.close(requests_out)
            os.close(endings_in)
            for descriptor in _upward_pipes:
                os.close(descriptor)
            _upward_pipes[:] = requests_in, endings_out
            _name_process(self._program_name)
            if wanted and self._import_for_all(request, wanted):
                self._serve_parent(path, wanted)
            for descriptor in _upward_pipes:
                os.close(descriptor)
            run_request(request, self._channel)
            _finish_as_python_would()
            os._exit(0)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)

    def _import_for_all(self, request: Request, name: str) -> bool:
        """Returns whether this process can be forked afterwards. If not, it goes on to run this one step itself."""
        _observe.start(request["aheadJournal"])
        descriptors, memory = _open_files(), _resident_bytes()
        # Forks would share the position in an open file, a connection, or a GPU's context.
        if not import_ahead(name, request) or not _open_files() <= descriptors or _has_threads_that_a_fork_lacks():
            return False
        self._channel.ask(imported=[*self._imported, name], bytes=_resident_bytes() - memory)
        return True

    def _serve_parent(self, path: str, name: str) -> NoReturn:
        server = Server(self._channel, [*self._imported, name], self._program_name)
        requests_in, endings_out = _upward_pipes
        requests = os.fdopen(requests_in, "rb", closefd=False)
        while True:
            os.write(endings_out, f"{json.dumps(server.handle(path))}\n".encode())
            line = requests.readline()
            if not line:
                os._exit(0)
            path = json.loads(line)

    def _has_leftovers(self) -> bool:
        """Whether a step has left a process running."""
        try:
            pids = set(map(int, Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()))
        except OSError:
            return True
        others = pids - {child.pid for child in self._children.values()}
        return not self._sees_leftovers or any(os.waitpid(pid, os.WNOHANG)[0] == 0 for pid in others)


# The descriptors by which this process hears from its parent, and answers.
_upward_pipes: list[int] = []


def _read_request(path: str) -> Request:
    request: Request = json.loads(Path(path).read_bytes())
    return request


def _fork() -> int:
    with warnings.catch_warnings():
        # Python warns of threads, which have been looked into.
        warnings.simplefilter("ignore", DeprecationWarning)
        return os.fork()


def _has_threads_that_a_fork_lacks() -> bool:
    """A library that is ready for a fork stops its threads before one, as OpenBLAS does. A trial shows the others."""
    if len(os.listdir("/proc/self/task")) == 1:
        return False
    trial = _fork()
    if trial == 0:
        os._exit(0)
    os.waitpid(trial, 0)
    names = []
    for thread in set(os.listdir("/proc/self/task")) - {str(os.getpid())}:
        with suppress(OSError):
            names.append(Path(f"/proc/self/task/{thread}/comm").read_text().strip())
    return any(name not in DISPENSABLE_THREADS for name in names)


def _open_files() -> set[str]:
    links = (f"/proc/self/fd/{name}" for name in os.listdir("/proc/self/fd"))
    return {os.readlink(link) for link in links if os.path.lexists(link)} - {os.devnull, "/dev/urandom"}


def _resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def _name_process(name: str) -> None:
    with suppress(OSError):
        Path("/proc/self/comm").write_text(name)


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
