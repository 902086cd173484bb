// The graph as text: a tree for the terminal, dot and Mermaid.

import { printable } from "../base/words.ts";
import {
  bipartite,
  type DatasetNode,
  type GraphModel,
  labelLines,
  STATES,
  type StepNode,
  stepSummary,
  type Vertex,
} from "./model.ts";
import { type Paint, paint } from "./style.ts";

/** A deeper branch goes on as a tree of its own, so that the output of a long chain stays linear in its length. */
const DEEPEST = 16;
/** Graphviz refuses a quoted string of more than 16 kB, and one character can take several bytes. */
const LONGEST_TOOLTIP = 1000;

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

/** The graph in Graphviz's language: datasets are ellipses, steps are boxes. */
export function renderDot(model: GraphModel): string {
  const { vertices, edges } = bipartite(model);
  const ids = vertices.map(({ kind, name }) => quoted(`${kind}/${name}`));
  return [
    "digraph edata {",
    "  rankdir=LR;",
    '  node [style=filled, fontname="Helvetica", fontsize=11];',
    '  edge [color="#6b7686", arrowsize=0.7];',
    ...vertices.map((vertex, i) => `  ${ids[i]} [${attributes(vertex)}];`),
    ...edges.map(([from, to]) => `  ${ids[from]} -> ${ids[to]};`),
    "}\n",
  ].join("\n");
}

function attributes(vertex: Vertex): string {
  const { fill, stroke } = STATES[vertex.state];
  const about = vertex.kind === "dataset" ? [vertex.descr] : [stepSummary(vertex), ...vertex.reasons];
  const text = about.filter(Boolean).join("\n") || vertex.name;
  const tooltip = text.length > LONGEST_TOOLTIP ? `${text.slice(0, LONGEST_TOOLTIP)}…` : text;
  // Graphviz reads the backslashes of a tooltip twice over.
  const escapedTwice = tooltip.replaceAll("\\", "\\\\");
  const shape = vertex.kind === "dataset" ? "ellipse" : "box";
  const label = quoted(labelLines(vertex).join("\n"));
  const outline = vertex.members ? ", peripheries=2" : "";
  return `label=${label}, shape=${shape}${outline}, fillcolor="${fill}", color="${stroke}", class="${vertex.kind} ${vertex.state}", tooltip=${quoted(escapedTwice)}`;
}

/** Graphviz reads entities and backslash sequences such as `\N` inside a string. */
function quoted(text: string): string {
  const plain = printable(text.replaceAll("\r\n", "\n").toWellFormed(), { keepLines: true });
  return `"${plain.replace(/["\\]/g, "\\$&").replaceAll("&", "&amp;").replaceAll("\n", "\\n")}"`;
}

/** The graph as a Mermaid flowchart: datasets are rounded, steps are boxes. */
export function renderMermaid(model: GraphModel): string {
  const { vertices, edges } = bipartite(model);
  const states = new Set(vertices.map(({ state }) => state));
  return [
    "flowchart LR",
    ...vertices.map((vertex, i) => {
      const label = `"${labelLines(vertex).map(escaped).join("<br>")}"`;
      const shape = vertex.kind === "dataset" ? `([${label}])` : `[${label}]`;
      return `  n${i}${shape}:::${vertex.state}`;
    }),
    ...edges.map(([from, to]) => `  n${from} --> n${to}`),
    ...[...states].map(
      (state) => `  classDef ${state} fill:${STATES[state].fill},stroke:${STATES[state].stroke},color:#1c2430`,
    ),
    "",
  ].join("\n");
}

/** Mermaid reads HTML and Markdown in a label, so all punctuation that could start either becomes an entity. */
function escaped(text: string): string {
  const markup = /[^\p{L}\p{N}\p{M} _.-]|(?<![\p{L}\p{N}])[_-]|_(?![\p{L}\p{N}])|\.(?= )/gu;
  return printable(text).replace(markup, (char) => `#${char.codePointAt(0)};`);
}
