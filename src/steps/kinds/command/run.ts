import { rmdirSync } from "node:fs";
import { resolve } from "node:path";
import { namesIn, readTextIfExists, statIfExists } from "../../../base/disk/files.ts";
import { errnoOf } from "../../../base/disk/system-errors.ts";
import { failure, messageOf } from "../../../base/errors.ts";
import type { JsonObject } from "../../../base/json.ts";
import type { AnyDataset } from "../../../dataset/dataset.ts";
import type { Params } from "../../../graph/params.ts";
import { entryNameOf } from "../../../graph/step.ts";
import { isScriptPath } from "../../../observe/command-words.ts";
import type { Journal } from "../../../observe/journal.ts";
import { variablesNamedIn } from "../../../observe/mention.ts";
import { observePython } from "../../../observe/python.ts";
import {
  asHandedOver,
  type ExchangedFiles,
  leaveCtrlCToProgram,
  programEnvironment,
  writeInputFiles,
} from "../../exchange/files.ts";
import type { ExchangeKwargs } from "../../exchange/kwargs.ts";
import { readOutputFiles } from "../../exchange/outputs.ts";
import { offerToPython } from "../../exchange/python/offer.ts";
import type { JobFiles } from "../../job.ts";
import type { RunningStep } from "../../kind.ts";
import { foldersForPython } from "../../runner/checkpoint.ts";
import { CommandLine, type Filling, pathOf } from "./command-line.ts";
import { discardBytecode, interpreterOfCommand, lockFileOf } from "./interpreter.ts";
import { forgivingSigpipe } from "./quote.ts";
import { WrittenFiles } from "./written-files.ts";

interface CommandKwargs extends ExchangeKwargs {
  args: string[];
  stdin?: boolean;
  stdout?: boolean;
  mkdir?: boolean;
}

/** What inspecting a command found out. The files are those that its arguments name, as the recipe spells them. */
export interface CommandPayload extends Omit<Filling, "files" | "checkpoint"> {
  /** It is what an entry's `shell` is short for. */
  isShell: boolean;
  /** The arguments as the step's entry has them. */
  templates: string[];
  /** The step's params as they stand in the names of datasets. */
  spelled: Params;
  /** The values of the keys and families that the arguments refer to. */
  references: JsonObject | undefined;
  /** The arguments with the params filled in, but not the paths. */
  args: string[];
  code: string[];
  /** The files that have changed under it in an earlier run. */
  written: string[];
  /** The files that some step declares under `files` or `export`. */
  made: string[];
  /** The files of which only some keys count. */
  keyed: string[];
}

const CANNOT_START: Record<string, [why: string, hint: string]> = {
  ENOENT: [
    "there is no such program",
    'Install it, or put it on the PATH. "args" is a list with one word in each item; no shell reads it.',
  ],
  EACCES: ["it is not executable", 'Run "chmod +x" on it, or put its interpreter first in "args".'],
  ENOEXEC: ["it is not a program", 'Give it a "#!" line, or put its interpreter first in "args".'],
  E2BIG: [
    "its arguments are too long",
    "In place of {inputs}, give it {inputs:file}, a file with a path on each line.",
  ],
};

/** `edata.command`: runs any program on files. */
export async function runCommand(
  running: RunningStep,
  given: JsonObject,
  payload: CommandPayload,
): Promise<Map<string, AnyDataset>> {
  const { job, files, observer } = running;
  const kwargs = given as JsonObject & CommandKwargs;
  using exchanged = await writeInputFiles(running, kwargs, kwargs.stdin ? [] : textsOf(payload, files.root));
  const offer = await offerToPython(running, { kwargs: given });
  const python = await observePython(observer, foldersForPython(running));
  const line = new CommandLine(payload.templates, { ...payload, params: job.params })
    .keepOnPythonPath(python.ownPath)
    .fillPaths({ ...payload, files: exchanged, checkpoint: asHandedOver(files.root, running.context.checkpoint) });
  const args = line.words();
  if (payload.isShell) args.push(forgivingSigpipe(args.pop() ?? ""));
  if (kwargs.mkdir === false) removeEmptyFolders(running);
  // Python holds back what it prints to a file, and a timeout would lose it.
  const env = {
    PYTHONUNBUFFERED: kwargs.stdout ? "" : "1",
    ...programEnvironment(exchanged, running, job.params),
    ...python.env,
    ...offer.env,
  };
  discardBytecode(files.root, [...payload.code, ...Object.keys(job.recipe.files ?? {})]);
  for (const name of variablesNamedIn(payload.args.join("\n"))) observer.journal.note("variable", name, "own");
  const writtenFiles = new WrittenFiles(running, payload.args);
  try {
    using _ctrlC = leaveCtrlCToProgram(files);
    await runProgram(
      args,
      { env, stdio: streamsOf(kwargs, exchanged, files), signal: running.context.signal },
      payload.isShell ? "Its command" : `"${args[0]}"`,
    );
  } finally {
    python.collect(() => interpreterOfCommand(files.root, payload.args, entryNameOf(job.step)));
    writtenFiles.note(payload.written);
    noteWhatIsNamed(observer.journal, payload, files.root);
  }
  return await readOutputFiles(
    running,
    { outputs: exchanged.outputs, kwargs, dumped: offer.collect() },
    (name) => `the path that {output:${name}} in the command stands for`,
  );
}

/** A program that makes its output folder may refuse one that is there, or make another inside it. */
function removeEmptyFolders({ job, files }: RunningStep): void {
  const folders = Object.values(job.outputPaths).filter((path) => path.endsWith("/"));
  for (const folder of folders.map((path) => resolve(files.root, path))) {
    if (namesIn(folder).length === 0) rmdirSync(folder);
  }
}

/** The arguments, and the scripts that they name. */
function textsOf({ args, code }: CommandPayload, root: string): string[] {
  return [...args, ...code.filter(isScriptPath).map((name) => readTextIfExists(resolve(root, name)) ?? "")];
}

type Streams = [Bun.BunFile | "ignore" | "inherit", Bun.BunFile | "inherit", "inherit"];

function streamsOf({ stdin, stdout }: CommandKwargs, exchanged: ExchangedFiles, { foreground }: JobFiles): Streams {
  const usualStdin = foreground ? "inherit" : "ignore";
  const firstFile = (kind: "inputs" | "outputs", kwarg: string): Bun.BunFile => {
    const [name] = exchanged[kind].keys();
    const path = pathOf(exchanged[kind], kind, name);
    if (!statIfExists(path)?.isDirectory()) return Bun.file(path);
    throw failure("BAD_CATALOG", `"${kwarg}" needs a file, and "${name}" is a folder`, {
      hint: `Put a file first among the step's ${kind}, or give the program the folder's path in "args".`,
    });
  };
  return [
    stdin ? firstFile("inputs", "stdin") : usualStdin,
    stdout ? firstFile("outputs", "stdout") : "inherit",
    "inherit",
  ];
}

async function runProgram(
  args: string[],
  options: { env: Record<string, string | undefined>; stdio: Streams; signal: AbortSignal },
  subject: string,
): Promise<void> {
  let child: Bun.Subprocess;
  try {
    child = Bun.spawn(args, options);
  } catch (error) {
    const [why, hint] = CANNOT_START[errnoOf(error) ?? ""] ?? [messageOf(error)];
    throw failure("STEP_FAILED", `Cannot start "${args[0]}": ${why}`, { hint });
  }
  if ((await child.exited) !== 0) {
    const how = child.signalCode ? `was killed by ${child.signalCode}` : `exited with code ${child.exitCode}`;
    throw failure("STEP_FAILED", `${subject} ${how}`, { hint: "See what it printed." });
  }
}

/** Adds to the journal what follows from the command's own words. */
function noteWhatIsNamed(journal: Journal, { args, code, made }: CommandPayload, root: string): void {
  const noteRead = (path: string): void => {
    if (!journal.of("wrote").has(path)) journal.notePath("read", path);
  };
  for (const path of code.map((name) => resolve(root, name))) {
    journal.note("in-recipe", path, path.endsWith(".py") ? "" : "whole");
    // The recipe has a Python file without its comments, which matter to anything that does not run it.
    if (!journal.of("module").has(path)) noteRead(path);
  }
  // Naming a file that a step makes is a use of it, whatever the program. The engine checks that it is an input.
  for (const name of made) noteRead(resolve(root, name));
  const lockFile = lockFileOf(root, args);
  if (lockFile && statIfExists(lockFile)) journal.note("read", lockFile);
}
