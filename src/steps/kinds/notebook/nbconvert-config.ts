/** The Python config file that nbconvert is run with. It has no options for any of this. */
export const NBCONVERT_CONFIG = `
import os, subprocess, sys
from jupyter_client import launcher
from nbclient.exceptions import DeadKernelError
from nbconvert.preprocessors import ExecutePreprocessor as Executor
from nbformat.v4 import new_output

# A kernel is in a session of its own, where the signal that ends a step does not reach it, and one that is busy in C
# does not notice that it is orphaned. So a shell waits on a pipe from this process, and kills it when the pipe closes.
guards = []

class GuardedKernel(launcher.Popen):
    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        guard = ["/bin/sh", "-c", 'read line; kill -s KILL -- "-$0"', str(self.pid)]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        guards.append(subprocess.Popen(guard, stdin=subprocess.PIPE, start_new_session=True, **quiet))

if os.name == "posix":
    launcher.Popen = GuardedKernel

# What a cell prints is shown at once, and is not lost to a timeout.
keep_output = Executor.output

def show_output(self, outputs, message, *rest):
    if message["msg_type"] == "stream":
        sys.stdout.buffer.write(message["content"]["text"].encode("utf-8", "replace"))
        sys.stdout.buffer.flush()
    return keep_output(self, outputs, message, *rest)

Executor.output = show_output

# By itself nbconvert either writes no copy of a notebook that fails, or runs on past the failure.
run_cell = Executor.preprocess_cell

# The reply says whether a cell failed. Its outputs need not: IPython prints a UsageError on stderr, and nothing more.
def keep_reply(cell, execute_reply, **_):
    content = execute_reply["content"]
    has_error = any(output["output_type"] == "error" for output in cell["outputs"])
    if content["status"] != "ok" and not has_error:
        add_error(cell, content.get("ename", "Error"), content.get("evalue", "The kernel did not run it"))

def add_error(cell, name, message):
    cell["outputs"].append(new_output("error", ename=name, evalue=message, traceback=[]))

# This code runs in the kernel before the first cell, and leaves no trace in the notebook.
def run_prelude(self):
    code = os.environ.get("EDATA_PRELUDE")
    if not code:
        return
    reply = self.wait_for_reply(self.kc.execute(code, silent=True, store_history=False))
    if reply["content"]["status"] != "ok":
        raise RuntimeError("The kernel could not start edata's observer: " + reply["content"].get("evalue", ""))

def run_unless_failed(self, cell, resources, index):
    if getattr(self, "edata_failed", False):
        return cell, resources
    if index == 0:
        self.on_cell_executed = keep_reply
        run_prelude(self)
    try:
        cell, resources = run_cell(self, cell, resources, index)
    except DeadKernelError:
        add_error(cell, "DeadKernelError", "The kernel died, perhaps for want of memory")
        cell["metadata"]["tags"] = []
    raised = any(output["output_type"] == "error" for output in cell.get("outputs", []))
    self.edata_failed = raised and "raises-exception" not in cell["metadata"].get("tags", [])
    return cell, resources

Executor.preprocess_cell = run_unless_failed
`;
