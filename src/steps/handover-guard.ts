/**
 * Makes sure that the programs which a runner starts do not outlive it, even if edata is killed and can stop nothing.
 * A shell waits on a pipe from the runner, and when the pipe closes it kills the process group that the runner leads.
 */
export function guardAgainstOrphans(): AsyncDisposable {
  const shell = process.platform === "win32" ? null : Bun.which("/bin/sh");
  const guard =
    shell &&
    Bun.spawn([shell, "-c", 'read line; kill -s KILL -- "-$0"', String(process.pid)], {
      stdio: ["pipe", "ignore", "ignore"],
    });
  return {
    async [Symbol.asyncDispose]() {
      if (!guard) return;
      guard.kill("SIGKILL");
      await guard.exited;
    },
  };
}
