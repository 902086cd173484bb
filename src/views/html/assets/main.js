import { createCamera } from "./camera.js";
import { detailsOf, element, formatCount, linkTo, memberSections } from "./details.js";
import { memberList } from "./members.js";

const MOST_RESULTS = 300;

const byId = (id) => document.getElementById(id);
const graph = JSON.parse(byId("graph").textContent);
const { vertices, edges, centres } = graph;
const [canvas, panel, search, results] = ["canvas", "details", "search", "results"].map(byId);
const nodes = [...canvas.querySelectorAll(".node")];
const paths = [...canvas.querySelectorAll(".edge")];
const camera = createCamera(canvas, byId("world"), graph);

const before = vertices.map(() => []);
const after = vertices.map(() => []);
for (const [from, to] of edges) {
  before[to].push(from);
  after[from].push(to);
}

function textOf({ name, descr, outlines, transformations = [], members = [] }) {
  const columns = outlines?.data?.columns?.map((column) => column.name) ?? [];
  return [name, descr, ...columns, ...transformations, ...members.map(textOf)].join("\n");
}

const searchable = vertices.map((vertex) => textOf(vertex).toLowerCase());
const hasState = (vertex, state) => vertex.state === state || vertex.members?.some((member) => member.state === state);

let selected;
let onlyState;
/** The vertices that the search and the legend let through, and those in the lineage of the selected one. */
let found;
let related;

/** Nearest first. A Set's loop also visits what is added to it on the way. */
function reach(start, neighbours) {
  const seen = new Set(neighbours[start]);
  for (const index of seen) for (const next of neighbours[index]) seen.add(next);
  return [...seen];
}

function highlight() {
  const lit = related ?? found;
  for (const [i, node] of nodes.entries()) {
    node.classList.toggle("faded", lit !== undefined && !lit.has(i));
    node.classList.toggle("found", found?.has(i) ?? false);
    node.classList.toggle("selected", i === selected);
    node.tabIndex = i === (selected ?? 0) ? 0 : -1;
  }
  for (const [i, path] of paths.entries()) {
    const inside = lit !== undefined && edges[i].every((end) => lit.has(end));
    path.classList.toggle("faded", lit !== undefined && !inside);
    path.classList.toggle("lit", inside);
  }
  for (const link of results.children) link.ariaCurrent = link.value === String(selected);
}

/** The list that a family's node opens to. */
function membersOf(vertex) {
  const query = search.value.trim().toLowerCase();
  const describe = (member) => memberSections(vertex.kind, member);
  return vertex.members && memberList(vertex, { query, state: onlyState, describe });
}

function select(index) {
  selected = index;
  related = undefined;
  panel.hidden = index === undefined;
  if (index !== undefined) {
    const [upstream, downstream] = [reach(index, before), reach(index, after)];
    related = new Set([index, ...upstream, ...downstream]);
    const lineage = { before: before[index], after: after[index], upstream, downstream };
    panel.replaceChildren(...detailsOf(graph, index, lineage, membersOf(vertices[index])));
    panel.scrollTop = 0;
    camera.reveal(centres[index]);
  }
  highlight();
}

function goTo(index) {
  if (index === undefined) return;
  select(index);
  nodes[index].focus({ preventScroll: true });
}

function filter() {
  const query = search.value.trim().toLowerCase();
  const active = query !== "" || onlyState !== undefined;
  const fits = (i) => searchable[i].includes(query) && (onlyState === undefined || hasState(vertices[i], onlyState));
  const matches = [...vertices.keys()].filter((i) => (active ? fits(i) : vertices[i].kind === "dataset"));
  const rank = (i) => {
    const name = vertices[i].name.toLowerCase();
    return name === query ? 0 : name.includes(query) ? 1 : 2;
  };
  matches.sort((a, b) => rank(a) - rank(b));
  found = active ? new Set(matches) : undefined;
  results.replaceChildren(...matches.slice(0, MOST_RESULTS).map((i) => linkTo(vertices[i], i)));
  const count = active ? `${formatCount(matches.length)} found` : "Datasets";
  byId("found").textContent = matches.length > MOST_RESULTS ? `${count} (the first ${MOST_RESULTS})` : count;
  select(undefined);
}

/** Left and right follow the edges. Up and down stay in the column. */
function neighbour(index, key) {
  const { x, y } = centres[index];
  const inColumn = (sign) => [...centres.keys()].filter((i) => centres[i].x === x && sign * (centres[i].y - y) > 0);
  const choices = { ArrowLeft: before[index], ArrowRight: after[index], ArrowUp: inColumn(-1), ArrowDown: inColumn(1) };
  return choices[key].toSorted((a, b) => Math.abs(centres[a].y - y) - Math.abs(centres[b].y - y))[0];
}

function closePanel() {
  if (panel.contains(document.activeElement)) nodes[selected].focus({ preventScroll: true });
  select(undefined);
}

function actionFor({ key, target }) {
  if (target === search) {
    if (key === "Enter") return () => results.firstElementChild && goTo(Number(results.firstElementChild.value));
    return key === "ArrowDown" ? () => results.firstElementChild?.focus() : undefined;
  }
  if (target.matches("input") && key !== "Escape") return undefined;
  if (target.parentNode === results && key === "ArrowDown") return () => target.nextElementSibling?.focus();
  if (target.parentNode === results && key === "ArrowUp")
    return () => (target.previousElementSibling ?? search).focus();
  const focused = nodes.indexOf(target);
  if (focused >= 0 && (key === "Enter" || key === " ")) return () => select(focused);
  if (key.startsWith("Arrow") && nodes.length > 0 && !panel.contains(target)) {
    const from = focused >= 0 ? focused : selected;
    return () => goTo(from === undefined ? 0 : neighbour(from, key));
  }
  return {
    "/": () => search.select(),
    "+": () => camera.zoom(1.4),
    "=": () => camera.zoom(1.4),
    "-": () => camera.zoom(1 / 1.4),
    0: camera.fit,
    Escape: closePanel,
  }[key];
}

addEventListener("keydown", (event) => {
  const action = event.ctrlKey || event.metaKey || event.altKey ? undefined : actionFor(event);
  if (!action) return;
  event.preventDefault();
  action();
});
addEventListener("click", ({ target }) => {
  const link = target.closest(".link");
  if (link && panel.contains(link)) goTo(Number(link.value));
  else if (link) select(Number(link.value));
  else if (target.id === "close") closePanel();
});
canvas.addEventListener("click", ({ target }) => {
  const index = nodes.indexOf(target.closest(".node"));
  select(index < 0 ? undefined : index);
});
for (const [i, node] of nodes.entries()) {
  node.addEventListener("focus", () => node.matches(":focus-visible") && camera.reveal(centres[i]));
}
search.addEventListener("input", filter);
byId("zoom-in").addEventListener("click", () => camera.zoom(1.4));
byId("zoom-out").addEventListener("click", () => camera.zoom(1 / 1.4));
byId("fit").addEventListener("click", camera.fit);

for (const [state, { meaning }] of Object.entries(graph.states)) {
  if (!vertices.some((vertex) => hasState(vertex, state))) continue;
  const key = element("i", { className: `key dataset ${state}` });
  const button = element("button", { title: meaning, value: state, ariaPressed: false }, [key, state]);
  button.addEventListener("click", () => {
    onlyState = onlyState === state ? undefined : state;
    for (const other of byId("legend").querySelectorAll("button")) other.ariaPressed = other.value === onlyState;
    filter();
  });
  byId("legend").append(button);
}
filter();
camera.fit();
