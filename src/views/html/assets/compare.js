import { byId, counted, data, element, figures, formatCount, quiet } from "./page.js";

const FIRST_FIGURES = 8;
const LOWER_IS_BETTER =
  /loss|err|cost|perplexity|brier|latency|(?<![a-z])(r?msl?e|s?ma?pe|mae|wer|time|seconds)(?![a-z])/i;

const [metric, direction] = ["metric", "direction"].map(byId);
const body = document.querySelector("tbody");
const lines = [...body.rows];
const headings = [...document.querySelectorAll("th")];
const textAt = (row, column) => lines[row].cells[column + 1].textContent;
const rowsOf = (node) => node.dataset.rows.split(" ").map(Number);
const collator = new Intl.Collator("en", { numeric: true });

let order = [...lines.keys()];
let best = new Set();
let showsAllFigures = false;
const ticked = new Set();

/** Rows that lack the value come last in either direction. */
function sortBy(column, isDescending) {
  const keyOf = (row) => (data.keys[column] ? data.keys[column][row] : textAt(row, column) || null);
  const keys = lines.map((_, row) => keyOf(row));
  const difference = (a, b) => (typeof a === "number" ? a - b : collator.compare(a, b)) * (isDescending ? -1 : 1);
  order = order.toSorted((a, b) => (keys[a] === null) - (keys[b] === null) || difference(keys[a], keys[b]));
  body.replaceChildren(...order.map((row) => lines[row]));
  for (const heading of headings) heading.ariaSort = null;
  headings[column].ariaSort = isDescending ? "descending" : "ascending";
  showFigures();
}

/** Marks the best, and all that tie with it. An outdated result cannot be the best. */
function rank() {
  const column = Number(metric.value);
  const keys = data.keys[column];
  const running = [...lines.keys()].filter((row) => keys[row] !== null && !data.rows[row].isOutdated);
  const record = running.reduce((most, row) => Math[direction.value](most, keys[row]), keys[running[0]]);
  best = new Set(running.filter((row) => keys[row] === record));
  for (const [row, line] of lines.entries()) line.classList.toggle("best", best.has(row));
  for (const ring of document.querySelectorAll(".ring")) ring.remove();
  for (const dot of document.querySelectorAll("[data-dot]")) {
    if (!best.has(Number(dot.dataset.dot))) continue;
    const ring = dot.ownerSVGElement.appendChild(document.createElementNS(dot.namespaceURI, "circle"));
    for (const [name, value] of Object.entries({ class: "ring", r: 10, transform: dot.getAttribute("transform") }))
      ring.setAttribute(name, value);
  }
  const [first] = best;
  const ties = best.size > 1 ? `, tied with ${counted(best.size - 1, "other")}` : "";
  byId("best").textContent =
    first === undefined
      ? "All these results are outdated."
      : `★ ${textAt(first, column)}: ${data.rows[first].label}${ties}`;
  sortBy(column, direction.value === "max");
}

function chooseMetric() {
  const given = metric.selectedIndex === 0 && data.direction;
  direction.value = given || (LOWER_IS_BETTER.test(metric.selectedOptions[0].text) ? "min" : "max");
  byId("guess").textContent = given ? "" : "The direction is a guess from the name.";
  rank();
}

function showFigures() {
  if (data.figures.length === 0) return;
  const wanted = ticked.size > 0 ? order.filter((row) => ticked.has(row)) : order;
  const places = new Map(wanted.map((row, place) => [row, place]));
  const byPlace = (a, b) => places.get(a) - places.get(b);
  const showAll = () => {
    showsAllFigures = true;
    showFigures();
  };
  const absent = [];
  const sections = data.figures.flatMap((alike) => {
    const all = alike
      .map((figure) => ({ ...figure, rows: figure.rows.filter((row) => places.has(row)).sort(byPlace) }))
      .filter(({ rows }) => rows.length > 0)
      .sort((a, b) => byPlace(a.rows[0], b.rows[0]));
    for (const figure of all) if (!figure.url) absent.push(figure);
    const present = all.filter(({ url }) => url);
    if (present.length === 0) return [];
    const shown = present.slice(0, showsAllFigures ? undefined : FIRST_FIGURES).map(({ url, rows }) => {
      const others = rows.length > 1 ? `, and ${counted(rows.length - 1, "other")}` : "";
      return { url, name: `${best.has(rows[0]) ? "★ " : ""}${data.rows[rows[0]].label}${others}` };
    });
    const [{ name }] = present;
    const more = `These are ${shown.length} of ${formatCount(present.length)}. Show all`;
    return [
      element("h3", {}, [present.every((other) => other.name === name) ? name : `${name} and the like`]),
      figures(shown),
      shown.length < present.length ? element("button", { onclick: showAll }, [more]) : "",
    ];
  });
  const which = ticked.size > 0 ? `Of the ${counted(ticked.size, "ticked row")}.` : "Tick rows to see only theirs.";
  const heading = [element("h2", {}, ["Figures"]), quiet(`In the table's order. ${which}`)];
  byId("figures").replaceChildren(...heading, ...sections, figures(absent));
}

for (const [column, heading] of headings.entries()) {
  heading.onclick = () => sortBy(column, heading.ariaSort === "ascending");
}
for (const [row, line] of data.figures.length > 0 ? lines.entries() : []) {
  const onchange = () => {
    if (!ticked.delete(row)) ticked.add(row);
    showFigures();
  };
  line.cells[0].append(element("input", { type: "checkbox", ariaLabel: data.rows[row].label, onchange }));
}
// Pointing at a key of the legend, a line or a row fades the other lines.
const series = [...document.querySelectorAll("g[data-rows]")].map((group) => [group, rowsOf(group)]);
addEventListener("pointerover", ({ target }) => {
  const pointed = target.closest("[data-rows]");
  const rows = pointed && new Set(rowsOf(pointed));
  for (const [group, own] of series)
    group.classList.toggle("faded", rows !== null && !own.some((row) => rows.has(row)));
});
metric.onchange = chooseMetric;
direction.onchange = () => {
  byId("guess").textContent = "";
  rank();
};
byId("ranking").hidden = metric.length === 0;
if (metric.length > 0) chooseMetric();
else showFigures();
