import { toEasydataError } from "../../base/disk/system-errors.ts";
import { type ErrorJson, errorFromJson, errorToJson, failure } from "../../base/errors.ts";
import type { Hash, ValueAlgorithm } from "../../base/hash.ts";
import { parseOrUndefined } from "../../base/json.ts";
import { COMPILER_ARGUMENT, ownCommand, ownEnvironment } from "../../base/own-process.ts";
import { Limiter } from "../../base/task.ts";
import { type Compiled, compile } from "./compile.ts";
import { mayBeOutdatedInBun } from "./imports.ts";
import type { CodeEntry } from "./program.ts";
import { Resolution } from "./resolution.ts";

interface Request {
  root: string;
  entry: CodeEntry;
  algorithm: ValueAlgorithm;
}

/** What the outcome rests on, by absolute paths. */
export interface Evidence {
  witnesses: [path: string, hash: Hash | null][];
  realPaths: [path: string, real: string][];
}

type Attempt = Evidence & ({ compiled: Compiled } | { error: ErrorJson });

const children = new Limiter(navigator.hardwareConcurrency);

/** Compiles in a new process wherever this one might remember files, or the work of a macro, as they no longer are. */
export async function compileAfresh(request: Request): Promise<Evidence & { compiled: Compiled }> {
  const here = await attempt(request);
  const isOutdated = mayBeOutdatedInBun({
    present: here.witnesses.flatMap(([path, hash]) => (hash === null ? [] : [path])),
    absent: here.witnesses.flatMap(([path, hash]) => (hash === null ? [path] : [])),
    realPaths: here.realPaths,
  });
  // A macro may also fail here only because it expects to start in the project's root.
  const mayInvolveMacro = "error" in here ? /macro/.test(here.error.message) : here.compiled.fingerprint.usesMacros;
  const result = isOutdated || mayInvolveMacro ? await children.run(() => attemptApart(request)) : here;
  if ("error" in result) throw errorFromJson(result.error);
  return result;
}

async function attempt({ root, entry, algorithm }: Request): Promise<Attempt> {
  const resolution = new Resolution();
  const outcome = await compile(root, entry, algorithm, resolution).then(
    (compiled) => ({ compiled }),
    (error: unknown) => ({ error: errorToJson(toEasydataError(error)) }),
  );
  return { ...outcome, witnesses: [...resolution.witnesses], realPaths: [...resolution.realPaths] };
}

async function attemptApart(request: Request): Promise<Attempt> {
  const stdin = Buffer.from(JSON.stringify(request));
  const child = Bun.spawn([...ownCommand(), COMPILER_ARGUMENT], {
    cwd: request.root,
    env: ownEnvironment(),
    stdin,
    stderr: "ignore",
  });
  const result = parseOrUndefined(await child.stdout.text());
  if (result) return result as Attempt;
  throw failure("INTERNAL", `The process that compiles the code ended with ${await child.exited}`, {
    location: { file: request.entry.file },
    hint: "Run the command again.",
  });
}

/** The main function of that new process. */
export async function serveCompiler(): Promise<void> {
  await Bun.write(Bun.stdout, JSON.stringify(await attempt(await Bun.stdin.json())));
}
