import type { Point } from "@dagrejs/dagre";
import { printable } from "../../base/words.ts";
import type { Bipartite, Vertex } from "../bipartite.ts";
import { clip } from "../style.ts";
import { type Layout, layOut, type Size } from "./layout.ts";

/** Where an edge meets a vertex of that width, or crosses a column. */
type Stop = Point & { width: number };

const LONGEST_LABEL = 36;
const ARROW_LENGTH = 8;

/** Labels are in a monospace font, so their size is known without a browser. These match graph.css. */
const LOOKS = {
  dataset: { cell: 7.9, padding: 32, height: 34, radius: 17 },
  step: { cell: 7.3, padding: 20, height: 26, radius: 3 },
};

/** The laid-out graph as the content of an SVG element. Vertices and edges are in the order of `graph`. */
export function draw(graph: Bipartite): { svg: string; layout: Layout } {
  const sizes = graph.vertices.map(sizeOf);
  const layout = layOut(graph, sizes);
  const stops = sizes.map(({ width }, i): Stop => ({ x: 0, y: 0, ...layout.centres[i], width }));
  const columnWidths = new Map<number, number>();
  for (const { x, width } of stops) columnWidths.set(x, Math.max(width, columnWidths.get(x) ?? 0));
  const edges = graph.edges.map(([from, to], i) => {
    const bends = (layout.bends[i] ?? []).map((bend) => ({ ...bend, width: 0 }));
    return edgePath([stops[from] ?? [], bends, stops[to] ?? []].flat(), columnWidths);
  });
  const nodes = graph.vertices.map((vertex, i) => nodeGroup(vertex, layout.centres[i] ?? { x: 0, y: 0 }));
  return { svg: [...edges, ...nodes].join("\n"), layout };
}

function labelOf({ name }: Vertex): string {
  return clip(printable(name), LONGEST_LABEL);
}

function sizeOf(vertex: Vertex): Size {
  const { cell, padding, height } = LOOKS[vertex.kind];
  return { width: 2 * Math.ceil((Bun.stringWidth(labelOf(vertex)) * cell + padding) / 2), height };
}

function nodeGroup(vertex: Vertex, { x, y }: Point): string {
  const { width, height } = sizeOf(vertex);
  const spoken = Bun.escapeHTML(`${vertex.kind} ${vertex.name}, ${vertex.state}`);
  return [
    `<g class="node ${vertex.kind} ${vertex.state}" transform="translate(${x} ${y})" role="button" tabindex="-1" aria-label="${spoken}">`,
    `<title>${spoken}</title>`,
    `<rect x="${-width / 2}" y="${-height / 2}" width="${width}" height="${height}" rx="${LOOKS[vertex.kind].radius}"/>`,
    `<text>${Bun.escapeHTML(labelOf(vertex))}</text></g>`,
  ].join("");
}

/** An edge runs level through each column and bends only between them, so that it passes behind no label. */
function edgePath(stops: readonly Stop[], columnWidths: ReadonlyMap<number, number>): string {
  const half = (x: number): number => (columnWidths.get(x) ?? 0) / 2;
  const parts = stops.map(({ x, y, width }, i) => {
    const before = stops[i - 1];
    if (!before) return `M${x + width / 2} ${y}`;
    const [start, end] = [before.x + half(before.x), x - half(x) - ARROW_LENGTH];
    const middle = (start + end) / 2;
    return `H${start}C${middle} ${before.y} ${middle} ${y} ${end} ${y}H${x - width / 2 - 1}`;
  });
  return `<path class="edge" d="${parts.join("")}"/>`;
}
