import { failure, messageOf } from "../../base/errors.ts";
import type { JsonObject } from "../../base/json.ts";
import { didYouMean } from "../../base/suggest.ts";
import { quotedList } from "../../base/words.ts";
import type { AnyDataset } from "../../dataset/dataset.ts";
import { type Handover, handOver, handoverEnv, type Running, takeBack } from "../handover.ts";
import type { CommandKwargs } from "./survey.ts";

const FILE_PLACEHOLDER = /\{(input|target|output)(?::([^{}]+))?\}/g;

/** `edata.command`: runs any program on files. */
export async function runCommand(running: Running, given: JsonObject): Promise<Map<string, AnyDataset>> {
  const kwargs = given as JsonObject & CommandKwargs;
  const handover = await handOver(running, kwargs);
  const args = kwargs.args.flatMap((arg) => (arg === "{inputs}" ? [...handover.inputs.values()] : fill(arg, handover)));
  const file = (kind: keyof Handover): Bun.BunFile =>
    Bun.file(pathOf(handover[kind], kind, [...handover[kind].keys()][0]));
  const env = handoverEnv(handover, running, running.job.params);
  const stdio = [
    kwargs.stdin ? file("inputs") : "ignore",
    kwargs.stdout ? file("outputs") : "inherit",
    "inherit",
  ] as const;
  let child: Bun.Subprocess;
  try {
    child = Bun.spawn(args, { env, stdio: [...stdio], signal: running.context.signal });
  } catch (error) {
    throw failure("STEP_FAILED", `Cannot start "${args[0]}": ${messageOf(error)}`, {
      hint: 'Install it, or put it on the PATH. "args" is a list with one word in each item; no shell reads it.',
    });
  }
  if ((await child.exited) !== 0) {
    const how = child.signalCode ? `was killed by ${child.signalCode}` : `exited with code ${child.exitCode}`;
    throw failure("STEP_FAILED", `"${args[0]}" ${how}`, { hint: "See what it printed." });
  }
  return takeBack(
    running,
    { outputs: handover.outputs, kwargs },
    (name) => `the path that {output:${name}} in "args" stands for`,
  );
}

function fill(arg: string, handover: Handover): string {
  return arg.replace(FILE_PLACEHOLDER, (_, kind: "input" | "target" | "output", name: string | undefined) => {
    const paths = handover[`${kind}s`];
    return pathOf(paths, `${kind}s`, name ?? (paths.size === 1 ? [...paths.keys()][0] : undefined));
  });
}

function pathOf(paths: Map<string, string>, kinds: string, name: string | undefined): string {
  const path = name === undefined ? undefined : paths.get(name);
  if (path) return path;
  throw failure(
    "BAD_CATALOG",
    `It asks for ${name === undefined ? "the only one" : `"${name}"`} of its ${kinds}, which are ${quotedList([...paths.keys()])}`,
    {
      hint: didYouMean(name ?? "", paths.keys()) ?? `Name one of them, as in {${kinds.slice(0, -1)}:NAME}.`,
    },
  );
}
