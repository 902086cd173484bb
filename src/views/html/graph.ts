// The page of the graph. It is laid out here, and the scripts in assets/ draw all of that layout, or one lineage of it.

import { Graph, layout, type Point } from "@dagrejs/dagre";
import { plural, printable, quotedList } from "../../base/words.ts";
import { type Bipartite, bipartite, type GraphModel, labelLines, STATES, type Vertex } from "../model.ts";
import { clip } from "../style.ts";
import camera from "./assets/camera.js" with { type: "text" };
import details from "./assets/details.js" with { type: "text" };
import styles from "./assets/graph.css" with { type: "text" };
import main from "./assets/graph.js" with { type: "text" };
import arrangements from "./assets/layout.js" with { type: "text" };
import { html, renderPage } from "./page.ts";

const PLAIN_NOTICE =
  'This graph is too large to untangle, so it is drawn in plain columns. For a part of it, run "edata graph NAME --html".';
/**
 * Dagre's time grows faster than its load, the vertices plus the columns that edges cross: on random graphs a load of
 * 2,600 took 2 s and one of 5,800 took 12 s. It also recurses on depth.
 */
const LIGHT_LOAD = 1500;
const HEAVIEST_LOAD = 6000;
const DEEPEST = 1000;
const LONGEST_LABEL = 36;
const LONGEST_COUNT = 48;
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

/** `names` are those that the graph was narrowed to. */
export function renderGraphPage(model: GraphModel, { title, names }: { title: string; names: string[] }): string {
  const graph = bipartite(model);
  const laidOut = layOut(graph);
  const colours = Object.entries(STATES).map(
    ([state, { stroke }]) => `.${state}{--stroke:light-dark(${stroke},color-mix(in srgb,${stroke} 70%,#fff))}`,
  );
  const notice = graph.vertices.length === 0 ? "The catalog has no datasets yet." : laidOut.plain ? PLAIN_NOTICE : "";
  const only = names.length > 0 ? `: only what makes ${quotedList(names)}` : "";
  const body = `<nav aria-label="Datasets and steps">
<h1>${html(title)}</h1>
<p class="quiet">${plural(countOf(model.datasets), "dataset")}, ${plural(countOf(model.steps), "step")}${html(only)}</p>
<input id="search" type="search" placeholder="Search" aria-label="Search" autocomplete="off">
<p id="found" class="quiet" role="status"></p>
<div id="results"></div>
<p id="keys" class="quiet">/ searches, arrows walk, Esc closes</p>
</nav>
<main>
<div><p id="seen"></p>
<button type="button" id="zoom-in" title="Zoom in (+)" aria-label="Zoom in">+</button>
<button type="button" id="zoom-out" title="Zoom out (-)" aria-label="Zoom out">−</button>
<button type="button" id="fit" title="Show everything (0)">Fit</button></div>
<svg id="canvas" role="group" aria-label="The graph">
<marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="8" markerHeight="8" markerUnits="userSpaceOnUse" orient="auto"><path d="M0 .8L8 4L0 7.2z"/></marker>
<g id="world">
${'<path class="edge"/>'.repeat(graph.edges.length)}
${graph.vertices.map(nodeGroup).join("\n")}
</g>
</svg>
<div id="legend" role="group" aria-label="Legend and filter by state"><p id="notice">${html(notice)}</p><span><i class="key dataset"></i>dataset</span><span><i class="key step"></i>step</span></div>
</main>
<aside id="details" aria-label="Details" hidden></aside>`;
  const data = { ...graph, ...laidOut, states: STATES };
  return renderPage({
    title,
    styles: [styles, ...colours],
    body,
    scripts: [camera, arrangements, details, main],
    data,
  });
}

interface Size {
  width: number;
  height: number;
}

interface Layout {
  /** The size and the centre of each vertex. */
  boxes: (Size & Point)[];
  /** For each edge, the points that it passes between its ends. */
  bends: Point[][];
  /** Whether the graph was too much for dagre. The centres then give only each vertex's column, and its order there. */
  plain: boolean;
}

function layOut(graph: Bipartite): Layout {
  const sizes = graph.vertices.map(sizeOf);
  const columns = columnsOf(graph);
  const load = graph.edges.reduce((sum, [from, to]) => sum + (columns[to] ?? 0) - (columns[from] ?? 0), sizes.length);
  if (sizes.length === 0 || load > HEAVIEST_LOAD || columns.some((column) => column > DEEPEST)) {
    const boxes = sizes.map((size, i) => ({ ...size, x: columns[i] ?? 0, y: i }));
    return { boxes, bends: graph.edges.map(() => []), plain: true };
  }
  const drawn = new Graph();
  const ranker = load > LIGHT_LOAD ? "tight-tree" : "network-simplex";
  drawn.setGraph({ rankdir: "LR", ranksep: 52, nodesep: 18, edgesep: 8, ranker });
  for (const [i, size] of sizes.entries()) drawn.setNode(`v${i}`, { ...size });
  // The greater weight keeps a step's outputs next to it.
  const weightOf = (from: number): number => (graph.vertices[from]?.kind === "step" ? 4 : 1);
  for (const [from, to] of graph.edges) drawn.setEdge(`v${from}`, `v${to}`, { weight: weightOf(from) });
  layout(drawn);
  const rounded = ({ x, y }: Point): Point => ({ x: Math.round(x), y: Math.round(y) });
  // Dagre's points alternate between the gaps and the columns that an edge crosses; the columns' are enough.
  const inColumn = (_: Point, i: number, all: Point[]): boolean => i > 0 && i < all.length - 1 && i % 2 === 0;
  return {
    boxes: sizes.map((size, i) => ({ ...size, ...rounded(drawn.node(`v${i}`)) })),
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
function nodeGroup(vertex: Vertex): string {
  const { width, height } = sizeOf(vertex);
  const [name, count] = labelOf(vertex);
  const spoken = html([`${vertex.kind} ${vertex.name}`, vertex.state, vertex.count].filter(Boolean).join(", "));
  const card = (shift: number): string =>
    `<rect x="${-width / 2}" y="${shift - height / 2}" width="${width}" height="${height}" rx="${LOOKS[vertex.kind].radius}"/>`;
  const half = COUNT_LOOK.height / 2;
  const label = count
    ? `<text y="${-half}">${html(name)}</text><text class="count" y="${half}">${html(count)}</text>`
    : `<text>${html(name)}</text>`;
  return [
    `<g class="node ${vertex.kind} ${vertex.state}" role="button" tabindex="-1" aria-label="${spoken}">`,
    `<title>${spoken}</title>`,
    ...(vertex.members ? STACK_SHIFTS : [0]).map(card),
    `${label}</g>`,
  ].join("");
}
