"""Reads a list of folders. For each it prints what `main.step()` returns, or null, and what it unpickles and loads."""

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
        result = repr(importlib.import_module("main").step())
        files = [str(getattr(module, "__file__", "")) for module in sys.modules.values()]
        loaded = [os.path.relpath(file, folder) for file in files if file.startswith(folder + os.sep)]
        return {"result": result, "unpickled": list(unpickled), "loaded": loaded}
    except Exception:
        return {"result": None, "unpickled": [], "loaded": []}
    finally:
        sys.path[:] = path
        sys.path_importer_cache.clear()
        for name in set(sys.modules) - known:
            is_standard = str(getattr(sys.modules[name], "__file__", "")).startswith(sys.base_prefix)
            if not is_standard:
                del sys.modules[name]


print(json.dumps([run(folder) for folder in json.load(sys.stdin)]))
