import { Cli, type CommandClass } from "clipanion";

export interface Flag {
  /** Such as `["-j", "--jobs"]`. */
  names: string[];
  /** What the help calls its value; `undefined` if it takes none. A description gives it as a prefix: "N: how many…". */
  value: string | undefined;
  description: string;
}

/** The flags that every command takes. They are read before the command's own. */
export const GLOBAL_FLAGS: Flag[] = [
  { names: ["-C"], value: "DIR", description: "Run as if started in DIR" },
  { names: ["-h", "--help"], value: undefined, description: "Show this help" },
];

/** A command's own flags, and how its other arguments are written. */
export function definitionOf(path: string, commandClass: CommandClass): { flags: Flag[]; positionals: string } {
  const [definition] = Cli.from(commandClass, { binaryName: "edata", enableColors: false }).definitions();
  const flags = (definition?.options ?? []).map(({ definition: spelling, description = "" }): Flag => {
    const [names = "", ...values] = spelling.split(" ");
    const [, value = "VALUE", rest = description] = /^([A-Z=[\],…]+): (.*)$/.exec(description) ?? [];
    return {
      names: names.split(","),
      value: values.length > 0 ? value : undefined,
      description: rest.replace(/^./, (first) => first.toUpperCase()),
    };
  });
  const positionals = (definition?.usage ?? "")
    .slice(`edata ${path}`.length)
    .replace(/<([^>]+)>/g, "$1")
    .trim();
  return { flags, positionals };
}
