import { errnoOf } from "../../../base/disk/system-errors.ts";
import { failure, messageOf } from "../../../base/errors.ts";
import type { JsonObject } from "../../../base/json.ts";
import type { AnyDataset } from "../../../dataset/dataset.ts";
import { type ExchangedFiles, programEnvironment, writeInputFiles } from "../../exchange/files.ts";
import { guardAgainstOrphans } from "../../exchange/orphan-guard.ts";
import { readOutputFiles } from "../../exchange/outputs.ts";
import type { RunningStep } from "../../kind.ts";
import type { CommandKwargs } from "./kwargs.ts";
import { fillArgs, pathOf } from "./placeholders.ts";

const CANNOT_START: Record<string, [why: string, hint: string]> = {
  ENOENT: [
    "there is no such program",
    'Install it, or put it on the PATH. "args" is a list with one word in each item; no shell reads it.',
  ],
  EACCES: ["it is not executable", 'Run "chmod +x" on it, or put its interpreter first in "args".'],
  ENOEXEC: ["it is not a program", 'Give it a "#!" line, or put its interpreter first in "args".'],
  E2BIG: ["its arguments are too long", 'Combine the inputs first, with "edata.concat".'],
};

/** `edata.command`: runs any program on files. */
export async function runCommand(running: RunningStep, given: JsonObject): Promise<Map<string, AnyDataset>> {
  const kwargs = given as JsonObject & CommandKwargs;
  const exchanged = await writeInputFiles(running, kwargs);
  const args = fillArgs(kwargs.args, exchanged, Object.keys(running.job.params));
  const file = (kind: keyof ExchangedFiles): Bun.BunFile =>
    Bun.file(pathOf(exchanged[kind], kind, [...exchanged[kind].keys()][0]));
  // Python holds back what it prints to a file, and a timeout would lose it.
  const env = {
    PYTHONUNBUFFERED: kwargs.stdout ? "" : "1",
    ...programEnvironment(exchanged, running, running.job.params),
  };
  const stdio = [
    kwargs.stdin ? file("inputs") : "ignore",
    kwargs.stdout ? file("outputs") : "inherit",
    "inherit",
  ] as const;
  await using _guard = guardAgainstOrphans();
  let child: Bun.Subprocess;
  try {
    child = Bun.spawn(args, { env, stdio: [...stdio], signal: running.context.signal });
  } catch (error) {
    const [why, hint] = CANNOT_START[errnoOf(error) ?? ""] ?? [messageOf(error)];
    throw failure("STEP_FAILED", `Cannot start "${args[0]}": ${why}`, { hint });
  }
  if ((await child.exited) !== 0) {
    const how = child.signalCode ? `was killed by ${child.signalCode}` : `exited with code ${child.exitCode}`;
    throw failure("STEP_FAILED", `"${args[0]}" ${how}`, { hint: "See what it printed." });
  }
  return readOutputFiles(
    running,
    { outputs: exchanged.outputs, kwargs },
    (name) => `the path that {output:${name}} in "args" stands for`,
  );
}
