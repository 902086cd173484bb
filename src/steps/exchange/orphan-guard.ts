import type { JobFiles } from "../job.ts";

/** The waiting is done one level down, because a runner's own children are killed with it. */
const WATCH = 'exec 3<&0; { read -r line <&3 || kill -s KILL -- "-$0"; } & wait';

/**
 * Makes sure that the programs which a runner starts do not outlive it, even if edata is killed and can stop nothing.
 * A shell waits for a line from the runner, and if the pipe closes first it kills the group that the runner leads.
 */
export function guardAgainstOrphans({ foreground }: JobFiles): AsyncDisposable {
  if (foreground) return leaveCtrlCToProgram();
  const shell = process.platform === "win32" ? null : Bun.which("/bin/sh");
  const guard = shell && Bun.spawn([shell, "-c", WATCH, String(process.pid)], { stdio: ["pipe", "ignore", "ignore"] });
  return {
    async [Symbol.asyncDispose]() {
      if (!guard) return;
      guard.stdin.write("done\n");
      await guard.stdin.end();
      await guard.exited;
    },
  };
}

/** In the foreground the runner leads no group, so it kills none. Like a shell, it outlives a Ctrl-C for its program. */
function leaveCtrlCToProgram(): AsyncDisposable {
  const ignore = (): void => {};
  process.on("SIGINT", ignore);
  return {
    async [Symbol.asyncDispose]() {
      process.off("SIGINT", ignore);
    },
  };
}
