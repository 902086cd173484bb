import type { Point } from "@dagrejs/dagre";
import { printable } from "../../base/words.ts";
import { type Bipartite, labelLines, type Vertex } from "../bipartite.ts";
import { clip } from "../style.ts";
import { type Layout, layOut, type Size } from "./layout.ts";

/** Where an edge meets a vertex of that width, or crosses a column. */
type Stop = Point & { width: number };

const LONGEST_LABEL = 36;
const LONGEST_COUNT = 48;
const ARROW_LENGTH = 8;
const STACK_SHIFTS = [8, 4, 0];

/** Labels are in a monospace font, so their size is known without a browser. These match graph.css. */
const LOOKS = {
  dataset: { cell: 7.9, padding: 32, height: 34, radius: 17 },
  step: { cell: 7.3, padding: 20, height: 26, radius: 3 },
};
const COUNT_LOOK = { cell: 6.7, height: 16 };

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

function labelOf(vertex: Vertex): [name: string, count: string | undefined] {
  const [name = "", count] = labelLines(vertex);
  return [clip(printable(name), LONGEST_LABEL), count && clip(count, LONGEST_COUNT)];
}

function sizeOf(vertex: Vertex): Size {
  const { cell, padding, height } = LOOKS[vertex.kind];
  const [name, count] = labelOf(vertex);
  const textWidth = Math.max(Bun.stringWidth(name) * cell, (count?.length ?? 0) * COUNT_LOOK.cell);
  return { width: 2 * Math.ceil((textWidth + padding) / 2), height: count ? height + COUNT_LOOK.height : height };
}

/** A family is drawn as a stack of cards. */
function nodeGroup(vertex: Vertex, { x, y }: Point): string {
  const { width, height } = sizeOf(vertex);
  const [name, count] = labelOf(vertex);
  const spoken = Bun.escapeHTML(
    [`${vertex.kind} ${vertex.name}`, vertex.state, vertex.count].filter(Boolean).join(", "),
  );
  const card = (shift: number): string =>
    `<rect x="${-width / 2}" y="${shift - height / 2}" width="${width}" height="${height}" rx="${LOOKS[vertex.kind].radius}"/>`;
  const half = COUNT_LOOK.height / 2;
  const label = count
    ? `<text y="${-half}">${Bun.escapeHTML(name)}</text><text class="count" y="${half}">${Bun.escapeHTML(count)}</text>`
    : `<text>${Bun.escapeHTML(name)}</text>`;
  return [
    `<g class="node ${vertex.kind} ${vertex.state}" transform="translate(${x} ${y})" role="button" tabindex="-1" aria-label="${spoken}">`,
    `<title>${spoken}</title>`,
    ...(vertex.members ? STACK_SHIFTS : [0]).map(card),
    `${label}</g>`,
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
