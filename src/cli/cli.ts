import { toEasydataError } from "../base/disk/system-errors.ts";
import { failure, interrupted } from "../base/errors.ts";
import { didYouMean } from "../base/suggest.ts";
import { VERSION } from "../base/version.ts";
import type { Library } from "../steps/kinds/typescript/modules.ts";
import type { Outcome } from "./command.ts";
import { parseCommand } from "./options/parse.ts";
import { COMMANDS } from "./registry.ts";
import { EXIT_CODES } from "./report/messages.ts";
import { Reporter } from "./report/reporter.ts";
import { present } from "./report/result.ts";
import { ClosedPipe } from "./terminal/streams.ts";

/** After Ctrl-C, how long a command has to tidy up. All that it writes is atomic, so leaving early loses nothing. */
const LEAVE_MS = 1500;

/** What people type for a command that has another name. */
const SYNONYMS: Record<string, string> = {
  ls: "list",
  remove: "rm",
  make: "build",
  repro: "build",
  export: "load",
  check: "verify",
  dag: "graph",
  info: "show",
};

export async function runCli(args: string[], library: Library): Promise<void> {
  const stop = new AbortController();
  const reporter = new Reporter(stop.signal);
  const line = readLine(args);
  const { json } = line;
  const leave = (error: unknown): never => {
    reporter.close();
    if (error instanceof ClosedPipe) process.exit(0);
    const errors = [stop.signal.aborted ? interrupted() : toEasydataError(error)];
    try {
      process.exit(present({ errors }, json));
    } catch {
      // It is stdout that has failed.
      process.exit(present({ errors }, false));
    }
  };
  const interrupt = (): void => {
    if (stop.signal.aborted) leave(interrupted());
    stop.abort();
    setTimeout(() => leave(interrupted()), LEAVE_MS);
  };
  try {
    const outcome = await dispatch(line, async (path, rest) => {
      const command = parseCommand(path, await classOf(path), rest);
      command.invocation = { reporter, library, commands: COMMANDS };
      // A script decides for itself what a signal or a stray error means.
      if (path !== "run")
        process
          .on("SIGINT", interrupt)
          .on("SIGTERM", interrupt)
          .on("uncaughtException", leave)
          .on("unhandledRejection", leave);
      return command.run();
    });
    if (outcome !== "linger") process.exit(outcome === "stopped" ? EXIT_CODES.INTERRUPTED : present(outcome, json));
  } catch (error) {
    leave(error);
  }
}

async function classOf(path: string): Promise<Parameters<typeof parseCommand>[1]> {
  const entry = COMMANDS.get(path);
  if (entry) return (await entry.load()).default;
  const synonym = Object.hasOwn(SYNONYMS, path) ? `Did you mean "${SYNONYMS[path]}"?` : undefined;
  const siblings = path.startsWith("add") ? 'Use "edata add source" or "edata add step".' : undefined;
  throw failure("BAD_USAGE", `There is no ${path.startsWith("-") ? "option" : "command"} "${path}"`, {
    hint:
      synonym ??
      (path === "add" ? siblings : didYouMean(path, [...COMMANDS.keys(), "--version", "--help"])) ??
      siblings ??
      'Run "edata --help" to see the commands.',
  });
}

/** A command line, with what is read before the command is known. */
interface Line {
  words: string[];
  /** What each -C names. */
  folders: (string | undefined)[];
  help: boolean;
  /** Known this early, so that a line that cannot be parsed is answered in JSON too. */
  json: boolean;
}

function readLine(args: readonly string[]): Line {
  const line: Line = { words: [], folders: [], help: false, json: false };
  const { words } = line;
  for (let i = 0, ours = true; i < args.length; i++) {
    const arg = args[i] ?? "";
    // What follows "--", or the script of "run", is not for edata.
    ours &&= arg !== "--" && !(words[0] === "run" && words.length > 1);
    line.json ||= ours && arg === "--json";
    if (ours && arg === "-C") line.folders.push(args[++i]);
    else if (ours && (arg === "-h" || arg === "--help" || (arg === "help" && words.length === 0))) line.help = true;
    else words.push(arg);
  }
  return line;
}

async function dispatch(
  { words, folders, help }: Line,
  run: (path: string, rest: string[]) => Promise<Outcome>,
): Promise<Outcome> {
  for (const folder of folders) enter(folder);
  const [first] = words;
  if (first === "--version" || first === "-V" || first === "-v" || first === "version")
    return { json: () => ({ version: VERSION }), text: () => `edata ${VERSION}` };
  if (first?.startsWith("--") && COMMANDS.has(words[1] ?? ""))
    throw failure("BAD_USAGE", `${first} cannot come before the command`, {
      hint: `Write it after the command: "edata ${words[1]} ${first}".`,
    });
  const length = first === "add" ? 2 : 1;
  const path = words.slice(0, length).join(" ");
  if (first !== undefined && !help) return run(path, words.slice(length));
  const { commandHelp, generalHelp } = await import("./help.ts");
  const text = path === "" || path === "add" ? generalHelp(path) : commandHelp(path, await classOf(path));
  return { json: () => ({ help: Bun.stripANSI(text) }), text: () => text };
}

function enter(folder: string | undefined): void {
  try {
    process.chdir(folder ?? "");
  } catch {
    throw failure("BAD_USAGE", folder ? `-C names "${folder}", which is not a folder` : "-C needs a folder", {
      hint: "Name the project's folder, or one in it.",
    });
  }
}
