import { printable } from "../base/words.ts";
import { bipartite, labelLines, stepSummary, type Vertex } from "./bipartite.ts";
import type { GraphModel } from "./model.ts";
import { STATES } from "./states.ts";

/** Graphviz refuses a quoted string of more than 16 kB, and one character can take several bytes. */
const LONGEST_TOOLTIP = 1000;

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
