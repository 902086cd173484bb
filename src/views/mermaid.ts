import { printable } from "../base/words.ts";
import { bipartite, labelLines } from "./bipartite.ts";
import type { GraphModel } from "./model.ts";
import { STATES } from "./states.ts";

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
