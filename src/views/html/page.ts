// The graph as one HTML file that needs no server or network. It is laid out here, and the scripts in assets/ only move
// about in it.

import { Graph, layout, type Point } from "@dagrejs/dagre";
import { plural, printable } from "../../base/words.ts";
import { type Bipartite, bipartite, type GraphModel, labelLines, STATES, type Vertex } from "../model.ts";
import { clip } from "../style.ts";

import camera from "./assets/camera.js" with { type: "text" };
import detailsCss from "./assets/details.css" with { type: "text" };
import details from "./assets/details.js" with { type: "text" };
import graphCss from "./assets/graph.css" with { type: "text" };
import main from "./assets/main.js" with { type: "text" };
import memberList from "./assets/members.js" with { type: "text" };
import pageCss from "./assets/page.css" with { type: "text" };

const PLAIN_NOTICE =
  'This graph is too large to untangle, so it is drawn in plain columns. For a part of it, run "edata graph NAME --html".';
/**
 * Dagre's time grows faster than its load, the vertices plus the columns that edges cross: on random graphs a load of
 * 2,600 took 2 s and one of 5,800 took 12 s. It also recurses on depth.
 */
const LIGHT_LOAD = 1500;
const HEAVIEST_LOAD = 6000;
const DEEPEST = 1000;
const COLUMN_GAP = 52;
const ROW_GAP = 18;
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

function countOf(nodes: readonly { members?: unknown[] }[]): number {
  return nodes.reduce((sum, { members }) => sum + (members?.length ?? 1), 0);
}

/** The graph as one page that needs no network. */
export function renderPage(model: GraphModel, options: { title: string }): string {
  const graph = bipartite(model);
  const { svg, layout } = draw(graph);
  const { width, height, centres } = layout;
  const data = JSON.stringify({ ...graph, width, height, centres, states: STATES }).replaceAll("<", "\\u003c");
  const title = Bun.escapeHTML(options.title);
  // The assets are modules so that each can be linted, and become one script because the page is one file.
  const script = [camera, details, memberList, main].join("\n").replace(/^import .*\n|^export /gm, "");
  const colours = Object.entries(STATES).map(
    ([state, look]) => `.${state}{--fill:${look.fill};--stroke:${look.stroke}}`,
  );
  const policy = `default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-${Bun.CryptoHasher.hash("sha256", script, "base64")}'`;
  const notice = layout.plain ? PLAIN_NOTICE : graph.vertices.length === 0 ? "The catalog has no datasets yet." : "";
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<title>${title}</title>
<style>
${graphCss}${detailsCss}${pageCss}${colours.join("\n")}
</style>
</head>
<body>
<nav aria-label="Datasets and steps">
<h1>${title}</h1>
<p class="quiet">${plural(countOf(model.datasets), "dataset")}, ${plural(countOf(model.steps), "step")}</p>
<input id="search" type="search" placeholder="Search" aria-label="Search" autocomplete="off">
<p id="found" class="quiet" role="status"></p>
<div id="results"></div>
<p class="quiet keys"><kbd>/</kbd> search <kbd>←↑↓→</kbd> walk <kbd>Esc</kbd> close</p>
</nav>
<main>
<svg id="canvas" role="group" aria-label="The graph">
<marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="8" markerHeight="8" markerUnits="userSpaceOnUse" orient="auto"><path d="M0 .8L8 4L0 7.2z"/></marker>
<g id="world">
${svg}
</g>
</svg>
${notice ? `<p id="notice">${Bun.escapeHTML(notice)}</p>` : ""}
<div id="legend" role="group" aria-label="Legend and filter by state"><span><i class="key dataset"></i>dataset</span><span><i class="key step"></i>step</span></div>
<div id="zoom">
<button type="button" id="zoom-in" title="Zoom in (+)" aria-label="Zoom in">+</button>
<button type="button" id="zoom-out" title="Zoom out (-)" aria-label="Zoom out">−</button>
<button type="button" id="fit" title="Show everything (0)">Fit</button>
</div>
</main>
<aside id="details" aria-label="Details" hidden></aside>
<script id="graph" type="application/json">${data}</script>
<script type="module">${script}</script>
</body>
</html>
`;
}

interface Size {
  width: number;
  height: number;
}

interface Layout extends Size {
  /** The centre of each vertex. */
  centres: Point[];
  /** For each edge, the points that it passes between its ends. */
  bends: Point[][];
  /** Whether the graph was too much for dagre, and is in plain columns. */
  plain: boolean;
}

function layOut(graph: Bipartite, sizes: readonly Size[]): Layout {
  const columns = columnsOf(graph);
  const load = graph.edges.reduce((sum, [from, to]) => sum + (columns[to] ?? 0) - (columns[from] ?? 0), sizes.length);
  if (sizes.length === 0 || load > HEAVIEST_LOAD || columns.some((column) => column > DEEPEST)) {
    return { ...inColumns(columns, sizes), bends: graph.edges.map(() => []), plain: sizes.length > 0 };
  }
  const drawn = new Graph();
  const ranker = load > LIGHT_LOAD ? "tight-tree" : "network-simplex";
  drawn.setGraph({ rankdir: "LR", ranksep: COLUMN_GAP, nodesep: ROW_GAP, edgesep: 8, ranker });
  for (const [i, size] of sizes.entries()) drawn.setNode(`v${i}`, { ...size });
  // The greater weight keeps a step's outputs next to it.
  const weightOf = (from: number): number => (graph.vertices[from]?.kind === "step" ? 4 : 1);
  for (const [from, to] of graph.edges) drawn.setEdge(`v${from}`, `v${to}`, { weight: weightOf(from) });
  layout(drawn);
  const rounded = ({ x, y }: Point): Point => ({ x: Math.round(x), y: Math.round(y) });
  // Dagre's points alternate between the gaps and the columns that an edge crosses; the columns' are enough.
  const inColumn = (_: Point, i: number, all: Point[]): boolean => i > 0 && i < all.length - 1 && i % 2 === 0;
  return {
    width: Math.ceil(drawn.graph().width),
    height: Math.ceil(drawn.graph().height),
    centres: sizes.map((_, i) => rounded(drawn.node(`v${i}`))),
    bends: graph.edges.map(([from, to]) => drawn.edge(`v${from}`, `v${to}`).points.filter(inColumn).map(rounded)),
    plain: false,
  };
}

/** The longest path to each vertex. One pass is enough, since the edges into a vertex come before those out of it. */
function columnsOf({ vertices, edges }: Bipartite): number[] {
  const columns = vertices.map(() => 0);
  for (const [from, to] of edges) columns[to] = Math.max(columns[to] ?? 0, (columns[from] ?? 0) + 1);
  return columns;
}

function inColumns(columns: readonly number[], sizes: readonly Size[]): Size & { centres: Point[] } {
  const members = Map.groupBy(sizes.entries(), ([i]) => columns[i] ?? 0);
  const rowHeight = sizes.reduce((most, { height }) => Math.max(most, height), 0) + ROW_GAP;
  const centres: Point[] = sizes.map(() => ({ x: 0, y: 0 }));
  let [width, height] = [0, 0];
  for (const [, column] of [...members].sort(([a], [b]) => a - b)) {
    const widest = column.reduce((most, [, size]) => Math.max(most, size.width), 0);
    for (const [row, [i]] of column.entries()) centres[i] = { x: width + widest / 2, y: (row + 0.5) * rowHeight };
    width += widest + COLUMN_GAP;
    height = Math.max(height, column.length * rowHeight);
  }
  return { width, height, centres };
}

/** Where an edge meets a vertex of that width, or crosses a column. */
type Stop = Point & { width: number };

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
