import { statIfExists } from "../../../../base/disk/files.ts";
import { toEasydataError } from "../../../../base/disk/system-errors.ts";
import { type ErrorJson, errorFromJson, errorToJson, failure } from "../../../../base/errors.ts";
import type { Hash, ValueAlgorithm } from "../../../../base/hash.ts";
import { parseOrUndefined } from "../../../../base/json.ts";
import { Limiter } from "../../../../base/limiter.ts";
import { COMPILER_ARGUMENT, ownCommand, ownEnvironment } from "../../../../base/own-process.ts";
import type { Witnesses } from "../packages.ts";
import type { CodeEntry } from "../reference.ts";
import { type Compiled, compile } from "./compile.ts";

interface Request {
  root: string;
  entry: CodeEntry;
  algorithm: ValueAlgorithm;
}

type Attempt = { witnessed: [path: string, hash: Hash | null][] } & ({ compiled: Compiled } | { error: ErrorJson });

/** The files that this process has seen to exist. Like the caches that it stands for, it lasts as long as the process. */
const existed = new Set<string>();
const children = new Limiter(navigator.hardwareConcurrency);

/**
 * Bun remembers folders, tsconfig.json and package.json for as long as a process lives. So where anything behind a
 * bundle has changed since this one started, as under `--watch`, a new process makes the bundle.
 */
export async function compileAfresh(request: Request): Promise<Attempt & { compiled: Compiled }> {
  const here = await attempt(request);
  const isDoubtful = here.witnessed.some(([path, hash]) =>
    hash === null ? existed.has(path) : (statIfExists(path)?.ctimeMs ?? Infinity) >= performance.timeOrigin,
  );
  for (const [path, hash] of here.witnessed) if (hash !== null) existed.add(path);
  const result = isDoubtful ? await children.run(() => attemptApart(request)) : here;
  if ("error" in result) throw errorFromJson(result.error);
  return result;
}

async function attempt({ root, entry, algorithm }: Request): Promise<Attempt> {
  const witnesses: Witnesses = new Map();
  const outcome = await compile(root, entry, algorithm, witnesses).then(
    (compiled) => ({ compiled }),
    (error: unknown) => ({ error: errorToJson(toEasydataError(error)) }),
  );
  return { ...outcome, witnessed: [...witnesses] };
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
