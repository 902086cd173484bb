// The command line. Start-up is most of an up-to-date check, so code is loaded in stages: this file answers such a
// check from its memo, dispatch.ts parses anything else, and each command comes only when it is named. Keep the
// static imports of the early stages few.
//
// A command is thin. It turns its flags into a call of the engine, and returns a `Result` with a text form and a JSON
// form. Only this layer prints: events through report/reporter.ts, and results and errors through report/messages.ts.

import { type EasydataError, failure } from "../base/errors.ts";
import type { Library } from "../steps/loader/modules.ts";
import type { CommandLine } from "./dispatch.ts";
import { answerFromMemo } from "./idle.ts";

export async function runCli(args: string[], library: Library): Promise<void> {
  const line = openCommandLine(args);
  if (!line.help && !line.fault && answerFromMemo(line.words)) process.exit(0);
  const { runCommandLine } = await import("./dispatch.ts");
  await runCommandLine(line, library);
}

/** Splits the line, and enters each folder that -C names. */
function openCommandLine(args: readonly string[]): CommandLine {
  const line: CommandLine = { words: [], help: false, json: false };
  const { words } = line;
  for (let i = 0; i < args.length; i++) {
    const arg = args[i] ?? "";
    // What follows "--", or the script of "run", is not for edata.
    const followsScript = words[0] === "run" && words.length > 1;
    if (arg === "--" || followsScript) {
      words.push(...args.slice(i));
      break;
    }
    if (arg === "--json") line.json = true;
    const asksForHelp = arg === "-h" || arg === "--help" || (arg === "help" && words.length === 0);
    if (arg === "-C") {
      i++;
      line.fault ??= enterFolder(args[i]);
    } else if (asksForHelp) {
      line.help = true;
    } else {
      words.push(arg);
    }
  }
  return line;
}

function enterFolder(folder: string | undefined): EasydataError | undefined {
  try {
    process.chdir(folder ?? "");
    return undefined;
  } catch {
    return failure("BAD_USAGE", folder ? `-C names "${folder}", which is not a folder` : "-C needs a folder", {
      hint: "Name the project's folder, or one in it.",
    });
  }
}
