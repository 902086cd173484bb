import { printable } from "../base/words.ts";
import { stepSummary } from "./bipartite.ts";
import type { DatasetNode, GraphModel, StepNode } from "./model.ts";
import { STATES } from "./states.ts";
import { type Paint, paint } from "./style.ts";

/** A deeper branch goes on as a tree of its own, so that the output of a long chain stays linear in its length. */
const DEEPEST = 16;

interface Branch {
  name: string;
  /** What is drawn before this line, and before the lines below it. */
  lead: string;
  indent: string;
  depth: number;
}

/** Each final dataset with the step that makes it, and below it what it is made from. A step's inputs appear once. */
export function renderTree(model: GraphModel, options: { colour: boolean }): string {
  const style = paint(options.colour);
  const datasets = new Map(model.datasets.map((dataset) => [dataset.name, dataset]));
  const steps = new Map(model.steps.map((step) => [step.name, step]));
  const used = new Set(model.steps.flatMap((step) => step.inputs));
  const roots = model.datasets.map(({ name }) => name).filter((name) => !used.has(name));
  const drawn = new Set<StepNode>();
  const trees: string[] = [];
  const stepOf = (name: string): StepNode | undefined => steps.get(datasets.get(name)?.step ?? "");

  const drawTree = (root: string): string[] => {
    const lines: string[] = [];
    const putOff: string[] = [];
    const stack: Branch[] = [{ name: root, lead: "", indent: "", depth: 0 }];
    for (let branch = stack.pop(); branch; branch = stack.pop()) {
      const step = stepOf(branch.name);
      const line = style.dim(branch.lead) + describe(datasets.get(branch.name) ?? branch.name, step, style);
      if (!step || step.inputs.length === 0) {
        lines.push(line);
      } else if (drawn.has(step)) {
        lines.push(`${line}  ${style.dim("(see above)")}`);
      } else if (branch.depth === DEEPEST) {
        lines.push(`${line}  ${style.dim("(continued below)")}`);
        putOff.push(branch.name);
      } else {
        lines.push(line);
        drawn.add(step);
        for (const child of branchesOf(branch, step.inputs).reverse()) stack.push(child);
      }
    }
    trees.push(`${lines.join("\n")}\n`);
    return putOff;
  };

  for (const root of roots) {
    const pending = drawTree(root).reverse();
    for (let name = pending.pop(); name !== undefined; name = pending.pop()) {
      const step = stepOf(name);
      if (step && !drawn.has(step)) for (const later of drawTree(name).reverse()) pending.push(later);
    }
  }
  return trees.join("\n");
}

function branchesOf({ indent, depth }: Branch, inputs: readonly string[]): Branch[] {
  return inputs.map((name, i) => {
    const last = i === inputs.length - 1;
    return { name, lead: indent + (last ? "└─ " : "├─ "), indent: indent + (last ? "   " : "│  "), depth: depth + 1 };
  });
}

function describe(dataset: DatasetNode | string, step: StepNode | undefined, style: Paint): string {
  if (typeof dataset === "string") return style.bold(printable(dataset));
  const summary = step && stepSummary(step);
  const origin = step ? `← ${step.name}${summary ? ` (${summary})` : ""}` : "(saved with dump)";
  const state = style[STATES[dataset.state].terminal](`[${dataset.state}]`);
  const count = dataset.count ? ` (${dataset.count})` : "";
  return `${style.bold(printable(dataset.name))} ${state}${count} ${style.dim(printable(origin))}`;
}
