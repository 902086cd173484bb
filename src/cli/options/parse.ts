import { Cli, type CommandClass } from "clipanion";
import { didYouMean } from "../../base/words.ts";
import type { EdataCommand } from "../command.ts";
import { definitionOf, type Flag } from "./definition.ts";
import { usageError } from "./flags.ts";

const JOBS_WITH_NUMBER = /^(-j)=?(\d+)$/;
const FLAG_NAME = /^--?[a-z]/i;
/** A lone "-" does not match, because it is a value: it stands for stdout. */
const DASH_AND_MORE = /^-./;
/** The flags of "add step" that take a list. */
const LIST_FLAGS = ["--in", "--out", "--fn"];

/** Reads a command's arguments, or says what is wrong with them. */
export function parseCommand(path: string, commandClass: CommandClass, typed: readonly string[]): EdataCommand {
  let args = typed;
  if (path !== "run" && path !== "record") args = args.flatMap(splitJobsFlag);
  if (path === "add step") args = repeatListFlags(args);
  try {
    const cli = Cli.from(commandClass, { binaryName: "edata", enableColors: false });
    return cli.process([...path.split(" "), ...args]) as EdataCommand;
  } catch {
    throw explainBadArguments(path, commandClass, args);
  }
}

/** clipanion takes "-j 4" but not "-j4", which is how make and ninja users write it. */
function splitJobsFlag(arg: string): string[] {
  const match = JOBS_WITH_NUMBER.exec(arg);
  return match ? match.slice(1) : [arg];
}

/** Once the step's name has been given, `--out train test` can only mean `--out train --out test`. */
function repeatListFlags(args: readonly string[]): readonly string[] {
  if (args[0]?.startsWith("-")) return args;
  const repeated: string[] = [];
  let flag = "";
  let valuesSeen = 0;
  for (const arg of args) {
    if (arg.startsWith("-")) {
      flag = arg;
      valuesSeen = 0;
    } else {
      if (valuesSeen > 0 && LIST_FLAGS.includes(flag)) repeated.push(flag);
      valuesSeen++;
    }
    repeated.push(arg);
  }
  return repeated;
}

/** Finds the mistake in arguments that clipanion has refused, and words it with a hint. */
function explainBadArguments(path: string, commandClass: CommandClass, args: readonly string[]): Error {
  const { flags, positionals, usage } = definitionOf(path, commandClass);
  const usageHint = `Usage: ${usage}. See "edata ${path} --help".`;
  // Nothing after "--" is a flag.
  const flagsEnd = args.includes("--") ? args.indexOf("--") : args.length;
  const leading = args.slice(0, flagsEnd);

  const knownNames = flags.flatMap(({ names }) => names);
  const typedNames = leading.map((arg) => arg.split("=")[0] ?? "").filter((name) => FLAG_NAME.test(name));
  const unknown = typedNames.find((name) => !knownNames.includes(name));
  if (unknown) {
    const longNames = knownNames.filter((name) => name.startsWith("--"));
    const otherwise = path === "record" ? 'Put "--" before the command, if the option is its own.' : usageHint;
    const hint = didYouMean(unknown, [...longNames, "--help"]) ?? otherwise;
    return usageError(`"edata ${path}" has no option ${unknown}`, hint);
  }

  const withoutValue = flags.find((flag) => lacksValue(flag, leading));
  if (withoutValue) {
    const name = longNameOf(withoutValue);
    return usageError(`${name} needs a value`, `Write ${name}=${withoutValue.value}.`);
  }

  const withValue = flags.find((flag) => hasUnwantedValue(flag, leading));
  if (withValue) return usageError(`${longNameOf(withValue)} takes no value`, "Write it alone, or leave it out.");

  const given = [...positionalsAmong(leading, flags), ...args.slice(flagsEnd + 1)];
  const slots = positionals.split(" ").filter(Boolean);
  const takesAnyNumber = positionals.includes("...");
  if (!takesAnyNumber && given.length > slots.length)
    return usageError(`One argument too many: "${given[slots.length]}"`, usageHint);

  const required = slots.filter((slot) => !slot.startsWith("["));
  if (given.length < required.length) return usageError(`"edata ${path}" needs ${required.join(" ")}`, usageHint);
  return usageError(`"edata ${path}" cannot read its arguments: ${args.join(" ")}`, usageHint);
}

function longNameOf({ names }: Flag): string {
  return names.at(-1) ?? "";
}

function lacksValue({ names, value }: Flag, args: readonly string[]): boolean {
  if (!value) return false;
  return args.some((arg, i) => {
    const next = args[i + 1] ?? "";
    return names.includes(arg) && (next === "" || DASH_AND_MORE.test(next));
  });
}

function hasUnwantedValue(flag: Flag, args: readonly string[]): boolean {
  return !flag.value && args.some((arg) => arg.startsWith(`${longNameOf(flag)}=`));
}

/** The arguments that are neither a flag nor a flag's value. */
function positionalsAmong(args: readonly string[], flags: readonly Flag[]): string[] {
  const takesValue = (arg = ""): boolean => flags.some(({ names, value }) => value && names.includes(arg));
  return args.filter((arg, i) => !DASH_AND_MORE.test(arg) && !takesValue(args[i - 1]));
}
