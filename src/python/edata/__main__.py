"""`python -m edata` runs the binary."""

import os
import subprocess
import sys

from ._binary import find_binary
from ._errors import EasydataError

try:
    command = [find_binary(), *sys.argv[1:]]
except EasydataError as error:
    sys.exit(f"error: {error}")

# Windows cannot replace a process.
if os.name == "nt":
    sys.exit(subprocess.call(command))
os.execv(command[0], command)
