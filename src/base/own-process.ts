import { statSync } from "node:fs";
import { join } from "node:path";
import { version } from "../../package.json";
import { signatureOf } from "./disk/observations.ts";
import { failure } from "./errors.ts";

/** The hidden first arguments that make edata a runner of steps, the watcher of a runner, and a compiler of one function. */
export const RUNNER_ARGUMENT = "__runner";
export const WATCHER_ARGUMENT = "__watcher";
export const COMPILER_ARGUMENT = "__compiler";

const NORMAL_JIT_POLICY = 1;

/** The binary holds the JIT compiler back, which makes short commands faster. Longer work calls this first. */
export function useNormalJit(): void {
  if (Bun.isStandaloneExecutable) Bun.unsafe.setJITPolicy(NORMAL_JIT_POLICY);
}

/** The command that runs this edata: the binary itself, or Bun with the source and none of the project's settings. */
export function ownCommand(): string[] {
  if (Bun.isStandaloneExecutable) return [process.execPath];
  const nowhere = process.platform === "win32" ? "\\\\.\\nul" : "/dev/null";
  return [
    process.execPath,
    "--no-env-file",
    "--no-install",
    `--config=${nowhere}`,
    join(import.meta.dir, "..", "main.ts"),
  ];
}

/** The environment, without the variables that would change what that command does. */
export function ownEnvironment(): Record<string, string | undefined> {
  const { BUN_OPTIONS: _options, BUN_BE_BUN: _beBun, ...env } = process.env;
  return env;
}

/** Whether this process is a runner of steps. */
export function isInsideStep(): boolean {
  return process.argv[2] === RUNNER_ARGUMENT;
}

/** Data that a step got in any other way than as an input would be missing from its recipe. */
export function refuseInsideStep(what: string): void {
  if (!isInsideStep()) return;
  throw failure("STEP_FAILED", `It uses ${what}, which is not in its recipe`, {
    hint: 'Make that dataset one of the step\'s "input_datasets", so that the step reruns when it changes.',
  });
}

/** Whether EDATA_OFFLINE forbids the network, as --offline does. */
export function offlineByEnvironment(): boolean {
  return !["", "0", "false"].includes(process.env.EDATA_OFFLINE ?? "");
}

export const VERSION: string = version;

/** Tells this edata from any other, even one of the same version, for conclusions that another might not share. */
export function buildId(): string {
  const stats = statSync(process.execPath, { throwIfNoEntry: false });
  return `${VERSION} ${Bun.version} ${stats && signatureOf(stats)}`;
}
