"""Runs a command, and prints its time and the most anonymous memory that its processes had together.

Pages that are mapped from a file do not count, because the system drops them when it needs the room.
"""

import json
import re
import subprocess
import sys
import time
from pathlib import Path

SAMPLE_SECONDS = 0.02


def anonymous_bytes(pid: int) -> int:
    folder = Path("/proc", str(pid))
    try:
        found = re.search(r"RssAnon:\s+(\d+)", (folder / "status").read_text())
        children = [int(child) for path in folder.glob("task/*/children") for child in path.read_text().split()]
    except OSError:
        return 0
    return (int(found[1]) * 1024 if found else 0) + sum(map(anonymous_bytes, children))


started = time.perf_counter()
process = subprocess.Popen(sys.argv[1:])
peak = 0
while process.poll() is None:
    peak = max(peak, anonymous_bytes(process.pid))
    time.sleep(SAMPLE_SECONDS)
print(json.dumps({"ms": (time.perf_counter() - started) * 1000, "anonymousBytes": peak}))
sys.exit(process.returncode)
