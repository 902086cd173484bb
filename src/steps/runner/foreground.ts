import { isatty } from "node:tty";
import type { Foreground } from "../job.ts";

const STDIN = 0;
const STDOUT = 1;
const STDERR = 2;

/**
 * How to start a runner that has the terminal. It stays in edata's process group, because only the group in the
 * foreground may read from the terminal. src/python/edata/_debug.py reads the variables.
 */
export function foregroundOptions(
  root: string,
  { realRoot, inspector, keepsStdoutClear }: Foreground,
): { env: Record<string, string>; stdio: ["inherit", number, number] } {
  const env = {
    EDATA_DEBUG_ROOT: root,
    EDATA_DEBUG_REAL_ROOT: realRoot,
    ...(isatty(STDIN) && { EDATA_DEBUG_TERMINAL: "1" }),
    ...(inspector && { BUN_INSPECT: `${inspector}?wait=1` }),
  };
  return { env, stdio: ["inherit", keepsStdoutClear ? STDERR : STDOUT, STDERR] };
}
