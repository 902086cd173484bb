import { Command, Option } from "clipanion";
import { type FileContent, writeTogether } from "../../base/atomic.ts";
import { messageOf } from "../../base/errors.ts";
import { isRecord, type Json, type JsonObject, parseOrUndefined } from "../../base/json.ts";
import { checkName } from "../../catalog/names.ts";
import type { StepEntry, TransformationEntry } from "../../catalog/schemas/step.ts";
import { unproduced } from "../../engine/errors.ts";
import { readSoundPin } from "../../engine/pins.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { graphWith } from "../../graph/edit.ts";
import { combinations, fillText } from "../../graph/params.ts";
import { makeStep } from "../../graph/step.ts";
import { scaffold } from "../../steps/code/scaffold.ts";
import { surveyPart } from "../../steps/survey.ts";
import { EdataCommand, flags, type Outcome, parsePairs, usageError } from "../command.ts";
import { shownPath } from "../messages.ts";
import { print, printJson } from "../terminal.ts";

const split = (lists: readonly string[]): string[] =>
  lists
    .flatMap((list) => list.split(","))
    .map((item) => item.trim())
    .filter(Boolean);

/** A value is JSON where it parses as JSON, so that 0.2 is a number and species needs no quotes. */
function kwargValue(text: string): Json {
  const value = parseOrUndefined(text);
  return value === undefined || (typeof value === "number" && /\d{16}/.test(text)) ? text : (value as Json);
}

export default class AddStepCommand extends EdataCommand {
  static override paths = [["add", "step"]];
  static override usage = Command.Usage({
    details: `Writes catalog/transformers/NAME.json, once it has checked that the graph stays valid. A function that does
      not exist yet is added to src/user, for you to fill in. Kwargs go to the last function.`,
    examples: [
      [
        "Split with no code",
        "$0 add step split --in penguins --out train,test --fn edata.trainTestSplit --kwarg test_size=0.2 --kwarg stratify=species",
      ],
      ["Start a function of your own", "$0 add step tidy --in penguins --out tidy --fn dropEmpty"],
      [
        "A family of datasets",
        "$0 add step daily --out 'cases-{date}' --fn fetchDay --param date=2020-04-01,2020-04-02",
      ],
    ],
  });

  name = Option.String({ name: "NAME" });
  inputs = Option.Array("--in", [], { description: "NAME,…: the datasets that it reads" });
  outputs = Option.Array("--out", [], { description: "NAME,…: the datasets that it makes (default: the step's name)" });
  functions = Option.Array("--fn", [], {
    description: "FUNCTION,…: what it runs, in order (default: named after the step)",
  });
  kwarg = Option.Array("--kwarg", [], { description: "KEY=VALUE: one kwarg; the value is JSON or plain text" });
  kwargs = Option.String("--kwargs", { description: "JSON: all the kwargs, as an object" });
  params = Option.Array("--param", [], { description: "KEY=VALUE,…: declare a param, and list its values" });
  overwrite = Option.Boolean("--overwrite", false, { description: "Replace a step of that name" });
  json = flags.json();

  run(): Promise<Outcome> {
    checkName(this.name);
    const entry = this.#entry();
    return this.withWorkspace(async (workspace) => {
      const code = await this.#check(workspace, entry);
      const files = [...code, ...workspace.project.steps.changes(this.name, entry)];
      writeTogether(files);
      const written = files.map(({ path }) => shownPath(path));
      if (this.json) return void printJson({ step: this.name, entry, written });
      const next =
        code.length > 0 ? `Fill in the function, then run "edata build".` : 'Run "edata build" to make its datasets.';
      print(
        written.length > 0
          ? [...written.map((path) => `Wrote ${path}`), next].join("\n")
          : `Step "${this.name}" is there already.`,
      );
    });
  }

  #entry(): StepEntry {
    const named = this.name
      .replace(/[^\p{L}\p{N}]+(.?)/gu, (_, next: string) => next.toUpperCase())
      .replace(/^\p{N}/u, "step$&");
    const names = this.functions.length > 0 ? split(this.functions) : [named];
    const kwargs = this.#kwargs();
    const transformations = names.map(
      (name, i): TransformationEntry =>
        i === names.length - 1 && Object.keys(kwargs).length > 0 ? [name, kwargs] : name,
    );
    const listed = Object.entries(parsePairs("--param", this.params)).map(([key, values]) => {
      const texts = split([values]);
      return [key, texts.every((text) => String(Number(text)) === text) ? texts.map(Number) : texts];
    });
    return {
      params: listed.length > 0 ? Object.fromEntries(listed) : undefined,
      input_datasets: this.inputs.length > 0 ? split(this.inputs) : undefined,
      output_datasets: this.outputs.length > 0 ? split(this.outputs) : [this.name],
      transformations,
    };
  }

  #kwargs(): JsonObject {
    let whole: unknown;
    try {
      whole = JSON.parse(this.kwargs ?? "{}");
    } catch (error) {
      throw usageError(
        `--kwargs is not JSON: ${messageOf(error)}`,
        "Quote it for the shell, or give each as --kwarg KEY=VALUE.",
      );
    }
    if (!isRecord(whole)) throw usageError("--kwargs is not a JSON object", `Write it like --kwargs '{"by": 2}'.`);
    const single = Object.entries(parsePairs("--kwarg", this.kwarg)).map(([key, text]) => [key, kwargValue(text)]);
    return { ...whole, ...Object.fromEntries(single) };
  }

  /** Throws unless the step could be built. Returns the code to write for it. */
  async #check(workspace: Workspace, entry: StepEntry): Promise<FileContent[]> {
    const { project } = workspace;
    const graph = graphWith(
      project,
      { name: this.name, entry },
      { overwrite: this.overwrite, howToOverwrite: "add --overwrite" },
    );
    const [params] = combinations(entry.params ?? {});
    const step = makeStep(this.name, entry, params ?? {});
    for (const input of step.inputs.filter((name) => !fillText(name, step.params).includes("{"))) {
      const pin = readSoundPin(project, input);
      if (graph.producerOf(input) || (pin && !pin.made)) continue;
      const error = unproduced({ project, graph }, input, { target: step.outputs[0] ?? "", neededBy: step, pin });
      throw Object.assign(error, { location: undefined });
    }
    const code = new Map<string, FileContent>();
    for (const [i, transformation] of step.transformations.entries()) {
      if (transformation.name.startsWith("edata.")) {
        if (params) await surveyPart(workspace, { step, transformation, pinned: undefined, locate: () => undefined });
        continue;
      }
      const isLast = i === step.transformations.length - 1;
      const shape = {
        inputs: entry.input_datasets ?? [],
        outputs: entry.output_datasets ?? [],
        isFirst: i === 0,
        isLast,
      };
      const file = scaffold(project.paths.code, transformation.name, { ...shape, pending: code });
      if (file) code.set(file.path, file);
    }
    return [...code.values()];
  }
}
