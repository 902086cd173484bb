"""Has DVC read the project in this folder and run its stages, in one process, with no cache and no lock files.

Writes to the named file what each output holds, by path, or null where its stage has failed or could not start.
"""

import json
import logging
import sys
from pathlib import Path

from dvc.repo import Repo
from dvc.stage.exceptions import StageCmdFailedError
from dvc.stage.run import cmd_run

logging.disable()
made = {}
with Repo(".") as repo:
    for stage in repo.index.stages:
        (out,) = stage.outs
        path = Path(out.fs_path)
        path.parent.mkdir(exist_ok=True)
        path.unlink(missing_ok=True)
        if all(dep.exists for dep in stage.deps):
            try:
                cmd_run(stage)
            except StageCmdFailedError:
                path.unlink(missing_ok=True)
        made[path.relative_to(repo.root_dir).as_posix()] = path.read_text() if path.exists() else None
Path(sys.argv[1]).write_text(json.dumps(made))
