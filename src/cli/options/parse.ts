import { Cli, type CommandClass } from "clipanion";
import { failure } from "../../base/errors.ts";
import { didYouMean } from "../../base/suggest.ts";
import type { EdataCommand } from "../command.ts";
import { definitionOf } from "./definition.ts";

/** Once the name has been given, `--out train test` can only mean `--out train --out test`. */
function withListsRepeated(args: readonly string[]): readonly string[] {
  if (args[0]?.startsWith("-")) return args;
  return args.flatMap((arg, i) => {
    const at = args.findLastIndex((earlier, k) => k <= i && earlier.startsWith("-"));
    const flag = args[at] ?? "";
    return at < i - 1 && ["--in", "--out", "--fn"].includes(flag) ? [flag, arg] : [arg];
  });
}

/** Reads a command's arguments, or says what is wrong with them. */
export function parseCommand(path: string, commandClass: CommandClass, args: readonly string[]): EdataCommand {
  // clipanion takes "-j 4" but not "-j4", which is how make and ninja users write it.
  const apart = path === "run" ? args : args.flatMap((arg) => /^(-j)=?(\d+)$/.exec(arg)?.slice(1) ?? [arg]);
  const spaced = path === "add step" ? withListsRepeated(apart) : apart;
  try {
    return Cli.from(commandClass, { binaryName: "edata", enableColors: false }).process([
      ...path.split(" "),
      ...spaced,
    ]) as EdataCommand;
  } catch {
    const { flags, positionals, usage: line } = definitionOf(path, commandClass);
    const usage = `Usage: ${line}. See "edata ${path} --help".`;
    const known = flags.flatMap(({ names }) => names);
    const typed = spaced.slice(0, spaced.includes("--") ? spaced.indexOf("--") : undefined);
    const unknown = typed
      .map((arg) => arg.split("=")[0] ?? "")
      .find((arg) => /^--?[a-z]/i.test(arg) && !known.includes(arg));
    if (unknown)
      throw failure("BAD_USAGE", `"edata ${path}" has no option ${unknown}`, {
        hint: didYouMean(unknown, [...known.filter((name) => name.startsWith("--")), "--help"]) ?? usage,
      });
    const bare = flags.find(
      ({ names, value }) => value && typed.some((arg, i) => names.includes(arg) && /^(-.|$)/.test(typed[i + 1] ?? "")),
    );
    if (bare)
      throw failure("BAD_USAGE", `${bare.names.at(-1)} needs a value`, {
        hint: `Write ${bare.names.at(-1)}=${bare.value}.`,
      });
    const valued = flags.find(({ names, value }) => !value && typed.some((arg) => arg.startsWith(`${names.at(-1)}=`)));
    if (valued)
      throw failure("BAD_USAGE", `${valued.names.at(-1)} takes no value`, { hint: "Write it alone, or leave it out." });
    const takesValue = (arg = ""): boolean => flags.some(({ names, value }) => value && names.includes(arg));
    const words = [
      ...typed.filter((arg, i) => !/^-./.test(arg) && !takesValue(typed[i - 1])),
      ...spaced.slice(typed.length + 1),
    ];
    const slots = positionals.split(" ").filter(Boolean);
    const extra = positionals.includes("...") ? undefined : words[slots.length];
    if (extra !== undefined) throw failure("BAD_USAGE", `One argument too many: "${extra}"`, { hint: usage });
    const needed = slots.filter((slot) => !slot.startsWith("["));
    const message =
      words.length < needed.length
        ? `"edata ${path}" needs ${needed.join(" ")}`
        : `"edata ${path}" cannot read its arguments: ${spaced.join(" ")}`;
    throw failure("BAD_USAGE", message, { hint: usage });
  }
}
