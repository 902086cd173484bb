import type { CommandClass } from "clipanion";
import { toEasydataError } from "../base/disk/system-errors.ts";
import { type EasydataError, failure, interrupted } from "../base/errors.ts";
import { VERSION } from "../base/own-process.ts";
import { didYouMean } from "../base/words.ts";
import type { Library } from "../steps/loader/modules.ts";
import type { Outcome } from "./command.ts";
import { parseCommand } from "./options/parse.ts";
import { COMMANDS, HIDDEN_COMMANDS } from "./registry.ts";
import { EXIT_CODES, present } from "./report/messages.ts";
import { Reporter } from "./report/reporter.ts";
import { ClosedPipe } from "./terminal.ts";

/** After Ctrl-C, how long a command has to tidy up. All that it writes is atomic, so leaving early loses nothing. */
const INTERRUPT_GRACE_MS = 1500;

const VERSION_WORDS = ["--version", "-V", "-v", "version"];

/** The commands whose `name`, `names` or `step` are datasets, and so may be given as paths. */
const NAME_DATASETS = "build compare debug diff fetch graph keep load log pull push rm show status try verify".split(
  " ",
);

/** What people type for a command that has another name. */
const SYNONYMS: Record<string, string> = {
  ls: "list",
  remove: "rm",
  make: "build",
  repro: "build",
  export: "load",
  check: "verify",
  dag: "graph",
  checkout: "pull",
  commit: "keep",
  exp: "try",
  metrics: "compare",
  params: "compare",
  plots: "compare",
  info: "show",
};

/** A command line, split into the global flags and the remaining words. */
export interface CommandLine {
  words: string[];
  /** Why a folder that -C names could not be entered. */
  fault?: EasydataError | undefined;
  help: boolean;
  /** This is read before parsing, so that a line that cannot be parsed is answered in JSON too. */
  json: boolean;
}

/** Runs the command, prints its result or its error, and ends the process. */
export async function runCommandLine(line: CommandLine, library: Library): Promise<void> {
  const stop = new AbortController();
  const reporter = new Reporter(stop.signal);
  const { json } = line;
  const exitWithError = (error: unknown): never => {
    reporter.close();
    if (error instanceof ClosedPipe) process.exit(0);
    const errors = [stop.signal.aborted ? interrupted() : toEasydataError(error)];
    try {
      process.exit(present({ errors }, json));
    } catch {
      // The JSON could not be written to stdout, so the error goes to stderr alone.
      process.exit(present({ errors }, false));
    }
  };
  const interrupt = (): void => {
    // A second Ctrl-C does not wait for the command to tidy up.
    if (stop.signal.aborted) exitWithError(interrupted());
    stop.abort();
    setTimeout(() => exitWithError(interrupted()), INTERRUPT_GRACE_MS);
  };
  try {
    const outcome = await dispatch(line, async (path, rest) => {
      const command = parseCommand(path, await loadCommand(path), rest);
      const mayHavePaths = NAME_DATASETS.includes(path) && rest.some((word) => /[./\\]/.test(word));
      const args = mayHavePaths ? (await import("./options/dataset-paths.ts")).namePaths(command, rest) : rest;
      command.invocation = { args, reporter, library, commands: COMMANDS };
      // Under "edata run", the user's script decides what a signal or an uncaught error means.
      if (path !== "run")
        process
          .on("SIGINT", interrupt)
          .on("SIGTERM", interrupt)
          .on("uncaughtException", exitWithError)
          .on("unhandledRejection", exitWithError);
      return command.run();
    });
    if (outcome === "linger") return;
    const exitCode = outcome === "stopped" ? EXIT_CODES.INTERRUPTED : present(outcome, json);
    process.exit(exitCode);
  } catch (error) {
    exitWithError(error);
  }
}

async function loadCommand(path: string): Promise<CommandClass> {
  const entry = COMMANDS.get(path) ?? HIDDEN_COMMANDS.get(path);
  if (entry) return (await entry.load()).default;
  const noun = path.startsWith("-") ? "option" : "command";
  throw failure("BAD_USAGE", `There is no ${noun} "${path}"`, { hint: unknownCommandHint(path) });
}

function unknownCommandHint(path: string): string {
  if (Object.hasOwn(SYNONYMS, path)) return `Did you mean "${SYNONYMS[path]}"?`;
  const addHint = 'Use "edata add source" or "edata add step".';
  if (path === "add") return addHint;
  const suggestion = didYouMean(path, [...COMMANDS.keys(), "--version", "--help"]);
  if (suggestion !== undefined) return suggestion;
  return path.startsWith("add") ? addHint : 'Run "edata --help" to see the commands.';
}

async function dispatch(
  { words, help, fault }: CommandLine,
  run: (path: string, rest: string[]) => Promise<Outcome>,
): Promise<Outcome> {
  if (fault) throw fault;
  const [first] = words;
  if (first !== undefined && VERSION_WORDS.includes(first))
    return { json: () => ({ version: VERSION }), text: () => `edata ${VERSION}` };
  if (first?.startsWith("--") && COMMANDS.has(words[1] ?? ""))
    throw failure("BAD_USAGE", `${first} cannot come before the command`, {
      hint: `Write it after the command: "edata ${words[1]} ${first}".`,
    });
  const pathLength = first === "add" ? 2 : 1;
  const path = words.slice(0, pathLength).join(" ");
  if (first !== undefined && !help) return run(path, words.slice(pathLength));
  const text = await helpOf(path);
  return { json: () => ({ help: Bun.stripANSI(text) }), text: () => text };
}

async function helpOf(path: string): Promise<string> {
  const { commandHelp, generalHelp, groupHelp } = await import("./help.ts");
  if (path === "") return generalHelp();
  if (path === "add") return groupHelp(path);
  return commandHelp(path, await loadCommand(path));
}
