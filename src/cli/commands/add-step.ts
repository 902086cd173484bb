import { join } from "node:path";
import { Command, Option } from "clipanion";
import { type FileContent, writeTogether } from "../../base/disk/atomic.ts";
import { checkName } from "../../catalog/names.ts";
import { datasetsOf, type StepEntry } from "../../catalog/schemas/step.ts";
import { Spelling } from "../../catalog/spelling.ts";
import { unproduced } from "../../engine/errors.ts";
import { readSoundPin } from "../../engine/pins.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { combinations, fillText } from "../../graph/params.ts";
import { graphWith } from "../../graph/read.ts";
import { makeStep } from "../../graph/step.ts";
import { stepKindOf } from "../../steps/kinds/list.ts";
import { reportKeptAndDropped } from "../add/draft.ts";
import {
  checkPathsOf,
  notePathsInUse,
  refuseDottedPythonNames,
  refuseExportedInputs,
  refuseOtherLanguages,
  refuseScripts,
} from "../add/step-checks.ts";
import { draftStep } from "../add/step-entry.ts";
import { scaffold } from "../add/typescript-stub.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { hasTypeScript } from "../init/editor.ts";
import { startTypeScript } from "../init/project-files.ts";
import { flags } from "../options/flags.ts";
import { shownPath } from "../report/messages.ts";

export default class AddStepCommand extends EdataCommand {
  static override paths = [["add", "step"]];
  static override usage = Command.Usage({
    details: `Writes catalog/transformers/NAME.json, once it has checked that the graph stays valid. A function that does
      not exist yet is added for you to fill in: to src/user, or for Python's module:function to that module. Kwargs go
      to the last function. Paths start at the project's root.`,
    examples: [
      [
        "Split with no code",
        "$0 add step split --in penguins --out train,test --fn edata.trainTestSplit --kwarg test_size=0.2 --kwarg stratify=species",
      ],
      ["Start a function of your own", "$0 add step tidy --in penguins --out tidy --fn dropEmpty"],
      [
        "The same in Python",
        "$0 add step fit --in train --file model=models/forest.pkl --fn churn.fit:fit --kwarg depth=4",
      ],
      [
        "A shell command",
        "$0 add step sorted --in words --file sorted=sorted.txt --shell 'sort {input} | uniq > {output}'",
      ],
      [
        "A family of datasets",
        "$0 add step daily --out 'cases-{date}' --fn fetchDay --param date=2020-04-01,2020-04-02",
      ],
      [
        "A member for each file",
        "$0 add step site --out 'site-{site}' --fn readSite --param 'site=files:data/raw/sites/{site}.csv'",
      ],
    ],
  });

  name = Option.String({ name: "NAME" });
  inputs = Option.Array("--in", [], { description: "NAME,…: the datasets that it reads" });
  outputs = Option.Array("--out", [], { description: "NAME,…: the datasets that it makes (default: the step's name)" });
  functions = Option.Array("--fn", [], {
    description: "FUNCTION,…: what it runs, in order (default: named after the step)",
  });
  shell = Option.Array("--shell", [], { description: "LINE: what bash runs, in place of functions" });
  kwarg = Option.Array("--kwarg", [], { description: "KEY=VALUE: one kwarg; the value is JSON or plain text" });
  kwargs = Option.String("--kwargs", { description: "JSON: all the kwargs, as an object" });
  params = Option.Array("--param", [], {
    description:
      "KEY=VALUE,…: declare a param, and list its values, or give files:PATTERN, dataset:NAME:COLUMN or follows:OUTPUT",
  });
  files = Option.Array("--file", [], {
    description: "NAME=PATH: an output that it writes as a file, or with a slash at the end as a folder",
  });
  exports = Option.Array("--export", [], { description: "NAME=PATH: keep an output up to date in this file too" });
  dependsOn = Option.Array("--depends-on", [], {
    description: "PATH: a file, folder or glob that the result depends on, or env:NAME for a variable",
  });
  overwrite = Option.Boolean("--overwrite", false, {
    description: "Change a step of that name; what is not given anew is kept",
  });
  json = flags.json();

  run(): Promise<Outcome> {
    checkName(this.name);
    refuseOtherLanguages(this.functions);
    return this.withWorkspace(async (workspace) => {
      const { name } = this;
      const { project, task } = workspace;
      const old = this.overwrite && project.steps.has(name) ? project.steps.get(name) : undefined;
      const draft = draftStep(this, old);
      // Its kwargs are as they were typed, and so are the params and the kwargs that the old entry had.
      const { params, transformations } = Spelling.of(old)?.entryAsWritten(draft.entry) ?? draft.entry;
      const text = JSON.stringify({
        ...draft.entry,
        params,
        ...(draft.entry.transformations === old?.transformations && { transformations }),
      });
      const entry: StepEntry = Spelling.remember(JSON.parse(text), text);
      refuseScripts(project, entry, this);
      refuseDottedPythonNames(project, entry);
      refuseExportedInputs(project, entry);
      const code = await this.#check(workspace, entry);
      const files = [...code, ...project.steps.changes(name, entry)];
      const hadTypeScript = hasTypeScript(project.root);
      writeTogether(files);
      reportKeptAndDropped(task, draft, project.steps.fileOf(name));
      const written = files.map(({ path }) => shownPath(path));
      if (!hadTypeScript && hasTypeScript(project.root)) {
        const { created, advice } = startTypeScript(project.root);
        written.push(...created.map((path) => shownPath(join(project.root, path))));
        for (const warning of advice) this.invocation.reporter.emit({ type: "warning", ...warning });
      }
      notePathsInUse(workspace, entry, old);
      const next =
        code.length > 0 ? `Fill in the function, then run "edata build".` : 'Run "edata build" to make its datasets.';
      return {
        json: () => ({ step: name, entry, written }),
        text: () =>
          written.length > 0
            ? [...written.map((path) => `Wrote ${path}`), next].join("\n")
            : `Step "${name}" is there already.`,
      };
    });
  }

  /** Throws unless the step could be built. Returns the code to write for it. */
  async #check(workspace: Workspace, entry: StepEntry): Promise<FileContent[]> {
    const { project } = workspace;
    const graph = graphWith(
      project,
      { name: this.name, entry },
      { overwrite: this.overwrite, howToOverwrite: "add --overwrite" },
    );
    // For a family, the first member stands for all.
    const [params] = combinations(entry.params ?? {});
    const step = makeStep(this.name, entry, params ?? {});
    const plainInputs = step.inputs.filter((name) => !fillText(name, step.params).includes("{"));
    for (const input of plainInputs) {
      const pin = readSoundPin(project, input);
      const isSavedDataset = pin && !pin.made;
      if (graph.producerOf(input) || isSavedDataset) continue;
      const error = unproduced({ project, graph }, input, { target: step.outputs[0] ?? "", neededBy: step, pin });
      // The step's file has not been written, so there is no place to point to.
      throw Object.assign(error, { location: undefined });
    }
    checkPathsOf(project, graph, step);
    const code = new Map<string, FileContent>();
    for (const [i, transformation] of step.transformations.entries()) {
      if (transformation.name.startsWith("edata.")) {
        const kind = await stepKindOf(transformation.name);
        if (params)
          await kind.inspect(workspace, {
            step,
            transformation,
            pinned: undefined,
            inputPaths: {},
            locate: () => undefined,
          });
        continue;
      }
      if (transformation.name.includes(":")) {
        const { pythonStub } = await import("../add/python-stub.ts");
        const stubFiles = await pythonStub(workspace, { graph, step, position: i, pending: code });
        for (const file of stubFiles) code.set(file.path, file);
        continue;
      }
      const isLast = i === step.transformations.length - 1;
      const shape = {
        inputs: datasetsOf(entry, "input"),
        outputs: datasetsOf(entry, "output"),
        isFirst: i === 0,
        isLast,
      };
      const file = scaffold(project.paths.code, transformation.name, { ...shape, pending: code });
      if (file) code.set(file.path, file);
    }
    return [...code.values()];
  }
}
