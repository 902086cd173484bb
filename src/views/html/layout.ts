import { Graph, layout, type Point } from "@dagrejs/dagre";
import type { Bipartite } from "../bipartite.ts";

export interface Size {
  width: number;
  height: number;
}

export interface Layout extends Size {
  /** The centre of each vertex. */
  centres: Point[];
  /** For each edge, the points that it passes between its ends. */
  bends: Point[][];
  /** Whether the graph was too much for dagre, and is in plain columns. */
  plain: boolean;
}

/**
 * Dagre's time grows faster than its load, the vertices plus the columns that edges cross: on random graphs a load of
 * 2,600 took 2 s and one of 5,800 took 12 s. It also recurses on depth.
 */
const LIGHT_LOAD = 1500;
const HEAVIEST_LOAD = 6000;
const DEEPEST = 1000;

const COLUMN_GAP = 52;
const ROW_GAP = 18;

export function layOut(graph: Bipartite, sizes: readonly Size[]): Layout {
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
