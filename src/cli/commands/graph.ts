import { basename, extname } from "node:path";
import { Command, Option } from "clipanion";
import { type Plan, planOf } from "../../engine/plan.ts";
import { type Scope, scopeOfNames } from "../../engine/scope.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { foldFamilies } from "../../views/families.ts";
import type { GraphModel } from "../../views/model.ts";
import { EdataCommand, type Outcome } from "../command.ts";
import { atMostOne, flags, parseParams, usageError } from "../options/flags.ts";
import { isStdout, outputTo } from "../options/output.ts";
import { modelOf } from "../report/graph-model.ts";
import { jsonText, shellWord, shownPath } from "../report/messages.ts";
import { planJson } from "../report/plan-json.ts";
import { hasColour } from "../terminal.ts";

type Form = "tree" | "dot" | "mermaid" | "html" | "json";

const FORM_BY_EXTENSION = new Map<string, Form>([
  ["", "tree"],
  [".txt", "tree"],
  [".dot", "dot"],
  [".gv", "dot"],
  [".mmd", "mermaid"],
  [".mermaid", "mermaid"],
  [".html", "html"],
  [".htm", "html"],
  [".json", "json"],
]);
const PICTURE_EXTENSION = /^\.(svg|png|pdf|jpe?g|gif|webp|e?ps)$/;

/** Leaves out the other outputs of each step: those that the targets are not made from. */
function withoutSiblings(model: GraphModel, targets: readonly string[]): GraphModel {
  const inputs = [...model.steps, ...(model.families ?? [])].flatMap((step) => step.inputs);
  const needed = new Set([...targets, ...inputs]);
  // A step can also be there for a family that is followed, and then none of its outputs is an input.
  for (const { outputs } of model.steps) {
    if (!outputs.some((name) => needed.has(name))) for (const name of outputs) needed.add(name);
  }
  return { ...model, datasets: model.datasets.filter(({ name }) => needed.has(name)) };
}

export default class GraphCommand extends EdataCommand {
  static override paths = [["graph"]];
  static override usage = Command.Usage({
    details: "Draws every dataset and step, or with a name, what that dataset is made from. Nothing is built.",
    examples: [
      ["A tree in the terminal", "$0 graph"],
      ["A picture, with Graphviz", "$0 graph --dot | dot -Tsvg > graph.svg"],
      ["A page to explore in a browser", "$0 graph -o graph.html"],
    ],
  });

  names = Option.Rest({ name: "NAME" });
  params = flags.params();
  dot = Option.Boolean("--dot", false, { description: "For Graphviz" });
  mermaid = Option.Boolean("--mermaid", false, { description: "For Mermaid, which GitHub and GitLab draw" });
  html = Option.Boolean("--html", false, { description: "One self-contained page, with each dataset's first rows" });
  members = Option.Boolean("--members", false, { description: "Draw each member of a family, not one node for all" });
  json = flags.json();
  output = Option.String("-o,--output", {
    description: "FILE: write to this file; .dot, .gv, .mmd, .html, .json or .txt tells the form",
  });

  run(): Promise<Outcome> {
    const form = this.#form();
    const params = parseParams(this);
    return this.withWorkspace(async (workspace) => {
      const { project } = workspace;
      const { output } = this;
      const send = outputTo(workspace, output, { holdsData: false });
      const scope = scopeOfNames(workspace, this.names, { params, everyPin: true });
      const plan = await planOf(workspace, scope);
      const json = (): object => planJson(plan, project);
      if (this.json && isStdout(output)) return { json };
      const text = form === "json" ? jsonText({ json }) : await this.#draw(form, plan, { workspace, scope });
      await send((write) => write(text.endsWith("\n") ? text : `${text}\n`));
      return { json: () => ({ ...json(), written: [shownPath(output ?? "")] }) };
    });
  }

  #form(): Form {
    atMostOne({ "--dot": this.dot, "--mermaid": this.mermaid, "--html": this.html, "--json": this.json });
    const { output = "" } = this;
    const extension = extname(output).toLowerCase();
    if (PICTURE_EXTENSION.test(extension)) {
      const args = [...this.names.map(shellWord), "--dot"].join(" ");
      const pipeline = `edata graph ${args} | dot -T${extension.slice(1)} > ${shellWord(output)}`;
      throw usageError(`"edata graph" does not draw ${extension} itself`, `Graphviz does: ${pipeline}`);
    }
    const implied = FORM_BY_EXTENSION.get(extension);
    const flagged = (["dot", "mermaid", "html", "json"] as const).find((flag) => this[flag]);
    const form = flagged ?? implied;
    if (implied && implied !== "tree" && implied !== form)
      throw usageError(`--${form} does not go with the name "${output}"`, "Leave out the flag, or change the name.");
    if (form) return form;
    throw usageError(
      `Cannot tell a form from the name "${output}"`,
      "Add --dot, --mermaid, --html or --json, or end the name in .txt for the tree.",
    );
  }

  async #draw(form: Exclude<Form, "json">, plan: Plan, at: { workspace: Workspace; scope: Scope }): Promise<string> {
    const { workspace, scope } = at;
    const { project, store } = workspace;
    const whole = modelOf(plan, project);
    const model = this.names.length > 0 ? withoutSiblings(whole, scope.again().targets) : whole;
    const fold = (members: GraphModel): GraphModel => (this.members ? members : foldFamilies(members));
    if (form === "html") {
      const { renderGraphPage } = await import("../../views/html/graph.ts");
      const { withContents } = await import("../report/graph-contents.ts");
      const about = { title: basename(project.root), names: this.names };
      return renderGraphPage(fold(withContents(model, plan, store.blobs)), about);
    }
    const { renderDot, renderMermaid, renderTree } = await import("../../views/graph-text.ts");
    if (form === "dot") return renderDot(fold(model));
    if (form === "mermaid") return renderMermaid(fold(model));
    return renderTree(fold(model), { colour: this.output === undefined && hasColour("stdout") });
  }
}
