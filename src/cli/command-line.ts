import { type EasydataError, failure } from "../base/errors.ts";

/** A command line, split into the global flags and the remaining words. */
export interface CommandLine {
  words: string[];
  /** Why a folder that -C names could not be entered. */
  fault?: EasydataError | undefined;
  help: boolean;
  /** This is read before parsing, so that a line that cannot be parsed is answered in JSON too. */
  json: boolean;
}

/** Splits the line, and enters each folder that -C names. */
export function openCommandLine(args: readonly string[]): CommandLine {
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
