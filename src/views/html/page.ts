import { plural } from "../../base/words.ts";
import { bipartite } from "../bipartite.ts";
import type { GraphModel } from "../model.ts";
import { STATES } from "../states.ts";
import camera from "./assets/camera.js" with { type: "text" };
import detailsCss from "./assets/details.css" with { type: "text" };
import details from "./assets/details.js" with { type: "text" };
import graphCss from "./assets/graph.css" with { type: "text" };
import main from "./assets/main.js" with { type: "text" };
import memberList from "./assets/members.js" with { type: "text" };
import pageCss from "./assets/page.css" with { type: "text" };
import { draw } from "./drawing.ts";

const PLAIN_NOTICE =
  'This graph is too large to untangle, so it is drawn in plain columns. For a part of it, run "edata graph NAME --html".';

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
