import { isAbsolute } from "node:path";
import { statIfExists } from "../../../base/disk/files.ts";
import { failure, NotFoundError } from "../../../base/errors.ts";
import { type JsonObject, sortKeys, unlessEmpty } from "../../../base/json.ts";
import type { Problem } from "../../../catalog/schema.ts";
import { datasetsOf } from "../../../catalog/schemas/step.ts";
import { fillText, textOfParam } from "../../../graph/params.ts";
import type { Step } from "../../../graph/step.ts";
import {
  checkExchangeKwargs,
  EXCHANGE_PROPERTIES,
  EXCHANGE_VERSION,
  isShellLine,
  withDatasetNames,
  writtenKwargs,
} from "../../exchange/kwargs.ts";
import { findNearMiss, hasPlaceholder } from "../../exchange/placeholders.ts";
import { checkKwargs, type InspectContext, type InspectRequest, type StepKind } from "../../kind.ts";
import { fileDifferences } from "../../recipe.ts";
import { CommandLine } from "./command-line.ts";
import { interpreterOfCommand } from "./interpreter.ts";
import { absentAsPinned, hashNamedFiles, type NamedFile, namedFiles } from "./named-files.ts";
import type { CommandPayload } from "./run.ts";
import { mayBeWritten, writtenAsPinned, writtenHere } from "./written-files.ts";

const COMMAND_KWARGS = {
  additionalProperties: false,
  required: ["args"],
  properties: {
    args: {
      type: "array",
      minItems: 1,
      items: { type: "string" },
      description: 'The program and its arguments, with no shell: ["python3", "fit.py", "{input}", "{output}"].',
    },
    stdin: { type: "boolean", description: "Feed the first input to the program's standard input." },
    stdout: { type: "boolean", description: "Take the first output from the program's standard output." },
    mkdir: { type: "boolean", description: "With false, the program makes its output folders itself." },
    ...EXCHANGE_PROPERTIES,
  },
} as const;

/** `edata.command`: any program, run on files. Its code is the files that its arguments name. */
const commandKind: StepKind<CommandPayload> = {
  async inspect(context, request) {
    const { project, files } = context;
    const { step, transformation } = request;
    const { name } = transformation;
    const kwargs = withTextArgs(transformation.kwargs, writtenKwargs(request).args);
    const templates = [writtenKwargs(request).args ?? []].flat().map(String);
    const line = new CommandLine(templates, { ...step, references: transformation.references });
    const gathered = Object.fromEntries(
      step.gathered.map(({ template, members }) => [fillText(template, step.spelled), members.map(({ name }) => name)]),
    );
    const check = (given: JsonObject): Problem | undefined =>
      checkExchangeKwargs(given) ??
      findNearMiss(line.marked, { params: Object.keys(step.params), gathered: gatheredBy(step) });
    checkKwargs({ kwargs: COMMAND_KWARGS, check }, { ...request, transformation: { ...transformation, kwargs } });

    const args = line.words();
    const { code, written, made } = sortNamedFiles(context, request, args);
    const { hashes, wholeHashes, states } = await hashNamedFiles(context, code, request.pinned?.code);
    const cpus = step.entry.resources?.cpus ?? 1;
    const usesCpus = hasPlaceholder(line.marked, ["cpus"]);
    const absent = absentAsPinned(context, { args, memberFiles: step.memberFiles }, request.pinned?.code);
    const lacking = Object.keys(absent).find((name) => !isAbsolute(name));
    return {
      recipe: {
        function: name,
        version: EXCHANGE_VERSION,
        kwargs: usesCpus ? { ...kwargs, cpus } : kwargs,
        code: unlessEmpty(sortKeys({ ...hashes, ...absent })),
      },
      kwargs: withDatasetNames(kwargs, request),
      prepare: async () => {
        // Without the file it could make something else, which would be recorded as made from it.
        if (lacking)
          throw new NotFoundError(`Step "${step.name}" has to run, and ${lacking} is not on this machine`, {
            hint: 'Put it there, or have someone who has it run "edata build --push".',
          });
        return {
          templates,
          spelled: step.spelled,
          references: transformation.references,
          gathered,
          cpus,
          isShell: isShellLine(request),
          args,
          code: [...namesOf(code), ...Object.keys(absent)],
          written: namesOf(written),
          made: namesOf(made),
          keyed: Object.keys(step.dependsOn.keys),
        };
      },
      firstChangedFile: () => files.firstChanged(states),
      runs: "anywhere",
      code: {
        files: namesOf(code),
        args,
        wholeHashes,
        texts: [],
        python: () => interpreterOfCommand(project.root, args, step.entryName),
      },
    };
  },

  async checkHost(host, { payload }, recipe) {
    const [program = ""] = payload.args;
    const { root } = host.project;
    const notCode = [...payload.written, ...payload.keyed, ...payload.made];
    const isCode = ({ name }: NamedFile): boolean =>
      payload.code.includes(name) || !(notCode.includes(name) || host.isMadeByStep(name));
    const { hashes, states } = await hashNamedFiles(host, namedFiles(root, payload.args).filter(isCode), recipe.code);
    const differences = fileDifferences(hashes, recipe.code);
    if (!Bun.which(program, { cwd: root })) differences.push(`it has no program "${program}"`);
    return { differences, watched: states };
  },

  async run({ name, kwargs, payload }, running) {
    const absent = payload.code.find((file) => isAbsolute(file) && !statIfExists(file));
    if (absent !== undefined) {
      const hint = "Run the step where that file is, or take it out of the command.";
      throw failure("STEP_FAILED", `The command names ${absent}, which is not on this machine`, { hint });
    }
    const { runCommand } = await import("./run.ts");
    const { nextFlow } = await import("../../runner/flow.ts");
    const made = await runCommand(running, kwargs, payload);
    return nextFlow(made, name, running);
  },
};

export default commandKind;

/** The inputs that stand for several datasets. The entry tells, because `add step` asks before there are members. */
function gatheredBy({ entry, spelled }: Step): string[] {
  return datasetsOf(entry, "input")
    .map((template) => fillText(template, spelled))
    .filter((name) => name.includes("{"));
}

function namesOf(files: readonly NamedFile[]): string[] {
  return files.map(({ name }) => name);
}

/** A param that is a whole argument keeps its type when it is filled in, and a program takes only text. */
function withTextArgs(kwargs: JsonObject, written: unknown): JsonObject {
  const { args } = kwargs;
  if (!Array.isArray(args)) return kwargs;
  return {
    ...kwargs,
    args: args.map((arg, i) =>
      typeof arg !== "object" || (Array.isArray(written) && typeof written[i] === "string") ? textOfParam(arg) : arg,
    ),
  };
}

/** Tells the command's code from the other files that its arguments name. */
function sortNamedFiles(
  context: InspectContext,
  { step, pinned }: InspectRequest,
  args: readonly string[],
): Record<"code" | "written" | "made", NamedFile[]> {
  const { project } = context;
  // Of a file under `depends_on.keys`, only those keys count.
  const named = namedFiles(project.root, args).filter(({ name }) => !Object.hasOwn(step.dependsOn.keys, name));
  const made = named.filter(({ name }) => context.isMadeByStep(name));
  const others = named.filter((file) => !made.includes(file));
  const candidates = others.filter(mayBeWritten);
  if (candidates.length === 0) return { code: others, written: [], made };

  const pinLacksOne = pinned !== undefined && candidates.some(({ name }) => !pinned.code?.[name]);
  const names = writtenHere(project, args);
  if (pinLacksOne) names.push(...writtenAsPinned(project, step));
  const written = candidates.filter(({ name }) => names.includes(name));
  return { code: others.filter((file) => !written.includes(file)), written, made };
}
