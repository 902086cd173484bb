// `edata.dvc` runs the `cmd` of a stage as DVC does. DVC puts params into a command before the shell reads it, so a
// param can be several words, or quotes, or no word at all. No variable can do that. So the command is filled in
// whenever the step is inspected, and then it is an `edata.command`. The recipe has it unfilled, beside the keys.

import { failure } from "../../../base/errors.ts";
import { getOwn, isRecord, type JsonObject } from "../../../base/json.ts";
import { SettingsFiles, valueAt } from "../../depended-keys.ts";
import {
  fillReferences,
  fitsCommand,
  flagsOf,
  outlineOf,
  type Parsing,
  type Reference,
  referencesIn,
  shellWord,
  spell,
} from "../../dvc-params.ts";
import { checkKwargs, type InspectContext, type InspectRequest, type StepKind } from "../../kind.ts";

interface DvcKwargs {
  cmd: string | string[];
  stage?: string;
  wdir?: string;
  shell?: string;
  parsing?: Parsing;
  fixed?: Record<string, string>;
}

const KWARGS = {
  additionalProperties: false,
  required: ["cmd"],
  properties: {
    cmd: { type: ["string", "array"], items: { type: "string" }, description: "Commands, in a list or one to a line." },
    stage: { type: "string", description: "The value of DVC_STAGE." },
    wdir: { type: "string", description: "The folder to run in, from the project's root." },
    shell: { type: "string", description: "The shell that runs each command. Default: bash." },
    parsing: {
      type: "object",
      additionalProperties: false,
      properties: { bool: { enum: ["store_true", "boolean_optional"] }, list: { enum: ["nargs", "append"] } },
      description: "How a table of params becomes flags, as in DVC's config.",
    },
    fixed: {
      type: "object",
      additionalProperties: { type: "string" },
      description: "The params from which the import made this step's name or paths, as they were then.",
    },
  },
} as const;

/** With these, a shell reads no settings of its user's. */
const SHELL_FLAGS: Record<string, string> = { zsh: " --no-rcs", fish: " --no-config" };
/** Where Python's `splitlines` splits. */
const LINE_BREAK = /\r\n|[\n\v\f\r\x85\u2028\u2029]/;

export function dvcKind(command: StepKind): StepKind {
  return {
    ...command,
    async inspect(context, request) {
      checkKwargs({ kwargs: KWARGS }, request);
      const { step, transformation } = request;
      const { fixed: _, ...written } = transformation.kwargs;
      const kwargs = { args: await argumentsOf(context, request) };
      const inspected = await command.inspect(context, {
        ...request,
        step: { ...step, entry: { ...step.entry, transformations: [[transformation.name, kwargs]] } },
        transformation: { ...transformation, kwargs, kwargsPath: ["transformations", 0, 1] },
      });
      return { ...inspected, recipe: { ...inspected.recipe, kwargs: written } };
    },
  };
}

async function argumentsOf(context: InspectContext, request: InspectRequest): Promise<string[]> {
  const { step, transformation } = request;
  const kwargs = transformation.kwargs as JsonObject & DvcKwargs;
  const { stage = step.name, wdir = ".", shell = "bash" } = kwargs;
  await checkFixed(context, request, kwargs);
  const commands = await commandsOf(context, request, kwargs);
  // Under DVC, a script makes its output folders itself, and may refuse one that is there.
  const folders = Object.values(step.files).filter((path) => path.endsWith("/"));
  const script = [
    `export DVC_ROOT="$(pwd -P)" DVC_STAGE=${shellWord(stage)}`,
    ...folders.map((path) => `rmdir ${shellWord(`./${path}`)} 2>/dev/null`),
    ...(wdir === "." ? [] : [`cd ${shellWord(`./${wdir}`)} || exit`]),
    ...commands.map((each) => `${shellWord(shell)}${getOwn(SHELL_FLAGS, shell) ?? ""} -c ${shellWord(each)} || exit`),
  ];
  // A brace can only be inside single quotes here. Two more after it keep it from starting a placeholder.
  return [shell === "bash" ? shell : "sh", "-c", script.join("\n").replaceAll("{", "{''")];
}

/** The commands with today's params in them. Each gets a shell to itself. */
async function commandsOf(
  context: InspectContext,
  { step, transformation, locate }: InspectRequest,
  { cmd, parsing = {} }: DvcKwargs,
): Promise<string[]> {
  const files = new Map<string, unknown>();
  for (const file of Object.keys(step.dependsOn.keys)) files.set(file, await context.cache(SettingsFiles).read(file));
  const textOf = ({ file, key, flag }: Reference): string => {
    const refuse = (why: string, hint: string): Error =>
      failure("BAD_CATALOG", `The command of step "${step.name}" uses "${key}" of ${file}, which ${why}`, {
        location: locate([...transformation.kwargsPath, "cmd"]),
        hint,
      });
    if (!getOwn(step.dependsOn.keys, file)?.includes(key))
      throw refuse("the step does not depend on", 'Add it to "keys" in "depends_on".');
    const found = valueAt(files.get(file), key);
    if (found === undefined) throw refuse("is not there", `Add it to ${file}.`);
    const value = flag === undefined ? found : { [flag]: found };
    if (!fitsCommand(value))
      throw refuse("is or holds a list that a command cannot take", "Name one item, or a table of plain lists.");
    // DVC takes the backslash from an escaped reference only after it has put the values in.
    return (isRecord(value) ? flagsOf(value, parsing) : spell(value)).replaceAll("\\${", "${");
  };
  if (Array.isArray(cmd)) return cmd.map((each) => fillReferences(each, textOf));
  return fillReferences(cmd, textOf).split(LINE_BREAK).filter(Boolean);
}

/** Under DVC, an edit of such a param would give other stages or other paths. This step would go on as it was. */
async function checkFixed(
  context: InspectContext,
  { step, transformation, locate }: InspectRequest,
  { fixed = {} }: DvcKwargs,
): Promise<void> {
  for (const [name, then] of Object.entries(fixed)) {
    for (const { file, key } of referencesIn(`\${${name}}`)) {
      const value = valueAt(await context.cache(SettingsFiles).read(file), key);
      if (value === undefined || outlineOf(value) === then) continue;
      const change = `"${key}" of ${file} was "${then}", and now it is "${outlineOf(value)}"`;
      throw failure("BAD_CATALOG", `Step "${step.name}" was imported when ${change}`, {
        location: locate([...transformation.kwargsPath, "fixed", name]),
        hint: 'Delete the entries that have it under "fixed", and run "edata import ." again. Or adapt them by hand.',
      });
    }
  }
}
