"""Runs the cells of a notebook in IPython, as its kernel would, but in a process that has the terminal.

src/steps/kinds/notebook/jupyter.ts is the other side.
"""

from __future__ import annotations

import bdb
import importlib
import json
import os
import sys
from typing import Any

from . import _debug


def run_cells(request_path: str) -> None:
    with open(request_path, encoding="utf-8") as file:
        request = json.load(file)
    shell = _make_shell()
    failure = None
    for cell in request["cells"]:
        # pdb leaves a name in angle brackets as it is.
        shell.compile.get_code_name = lambda *_arguments, name=cell["name"]: f"<{name}>"
        result = shell.run_cell(cell["source"], store_history=True)
        error = result.error_before_exec or result.error_in_exec
        if error is None or cell["mayRaise"]:
            continue
        _debug.examine(error)
        failure = f"{cell['name']} raised {type(error).__name__}: {error}"
        break
    with open(request["outcomeFile"], "w", encoding="utf-8") as file:
        json.dump({"failure": failure}, file)


def _make_shell() -> Any:
    config = importlib.import_module("traitlets.config").Config()
    config.HistoryManager.enabled = False
    config.InteractiveShell.colors = "neutral" if sys.stdout.isatty() else "nocolor"
    shell = importlib.import_module("IPython.core.interactiveshell").InteractiveShell.instance(config=config)
    # `%matplotlib inline` asks for an event loop, which no cell needs here.
    shell.enable_gui = lambda gui=None: None
    shell.set_custom_exc((bdb.BdbQuit,), lambda *_arguments, **_options: None)
    os.environ.setdefault("MPLBACKEND", "Agg")
    return shell
