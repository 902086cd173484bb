import { failure, interrupted } from "../base/errors.ts";
import { didYouMean } from "../base/suggest.ts";
import { toEasydataError } from "../base/system-errors.ts";
import { VERSION } from "../base/version.ts";
import type { Library } from "../steps/modules.ts";
import type { Outcome } from "./command.ts";
import { exitCodeOf, formatMessage } from "./messages.ts";
import { parseCommand } from "./parse.ts";
import { COMMANDS } from "./registry.ts";
import { Reporter } from "./reporter.ts";
import { ClosedPipe, print, writeErr } from "./terminal.ts";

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
  const leave = (error: unknown): never => {
    reporter.close();
    if (error instanceof ClosedPipe) process.exit(0);
    const ours = stop.signal.aborted ? interrupted() : toEasydataError(error);
    writeErr(formatMessage("error", ours));
    process.exit(exitCodeOf(ours));
  };
  const interrupt = (): void => {
    if (stop.signal.aborted) leave(interrupted());
    stop.abort();
    setTimeout(() => leave(interrupted()), LEAVE_MS);
  };
  try {
    const outcome = await dispatch(args, async (path, rest) => {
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
    if (outcome !== "linger") process.exit(outcome ?? 0);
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

async function dispatch(
  args: readonly string[],
  run: (path: string, rest: string[]) => Promise<Outcome>,
): Promise<Outcome> {
  const words: string[] = [];
  let help = false;
  for (let i = 0, ours = true; i < args.length; i++) {
    const arg = args[i] ?? "";
    // What follows "--", or the script of "run", is not for edata.
    ours &&= arg !== "--" && !(words[0] === "run" && words.length > 1);
    if (ours && arg === "-C") enter(args[++i]);
    else if (ours && (arg === "-h" || arg === "--help" || (arg === "help" && words.length === 0))) help = true;
    else words.push(arg);
  }
  const [first] = words;
  if (first === "--version" || first === "-V" || first === "-v" || first === "version")
    return void print(`edata ${VERSION}`);
  if (first?.startsWith("--") && COMMANDS.has(words[1] ?? ""))
    throw failure("BAD_USAGE", `${first} cannot come before the command`, {
      hint: `Write it after the command: "edata ${words[1]} ${first}".`,
    });
  const length = first === "add" ? 2 : 1;
  const path = words.slice(0, length).join(" ");
  if (first !== undefined && !help) return run(path, words.slice(length));
  const { commandHelp, generalHelp } = await import("./help.ts");
  print(path === "" || path === "add" ? generalHelp(path) : commandHelp(path, await classOf(path)));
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
