"""Reads a list of folders, and prints what `main.step()` returns in each, or null, and what it unpickles."""

import importlib
import json
import os
import sys

unpickled = []
sys.addaudithook(lambda event, args: event == "pickle.find_class" and unpickled.append(":".join(args)))


def run(folder):
    path = list(sys.path)
    sys.path[:0] = [folder, os.path.join(folder, "src")]
    known = set(sys.modules)
    unpickled.clear()
    try:
        return repr(importlib.import_module("main").step())
    except Exception:
        return None
    finally:
        sys.path[:] = path
        sys.path_importer_cache.clear()
        for name in set(sys.modules) - known:
            is_standard = str(getattr(sys.modules[name], "__file__", "")).startswith(sys.base_prefix)
            if not is_standard:
                del sys.modules[name]


print(json.dumps([{"result": run(folder), "unpickled": list(unpickled)} for folder in json.load(sys.stdin)]))
