import { createCamera } from "./camera.js";
import { detailsOf, linkTo } from "./details.js";
import { arrange, boxAround } from "./layout.js";
import { byId, data, dialog, element, formatCount } from "./page.js";

const MOST_RESULTS = 300;

const { vertices, edges } = data;
const [canvas, panel, search, results] = ["canvas", "details", "search", "results"].map(byId);
const nodes = [...canvas.querySelectorAll(".node")];
const paths = [...canvas.querySelectorAll(".edge")];
const camera = createCamera(canvas, byId("world"), tellWhatIsSeen);
const whole = arrange(vertices.keys(), { packed: data.plain });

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
let drawn;
/** What stays in view of a graph that is too large for it. At first, that is where a build would start. */
let focus = Math.max(
  0,
  vertices.findIndex(({ state }) => state !== "current"),
);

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
    node.tabIndex = i === focus ? 0 : -1;
  }
  for (const [i, path] of paths.entries()) {
    path.classList.toggle("faded", lit !== undefined && !edges[i].every((end) => lit.has(end)));
  }
  for (const link of results.children) link.ariaCurrent = link.value === String(selected);
}

function draw(arrangement) {
  if (arrangement === drawn) return;
  drawn = arrangement;
  for (const [i, { x, y }] of drawn.boxes) nodes[i].setAttribute("transform", `translate(${x} ${y})`);
  for (const [i, node] of nodes.entries()) node.classList.toggle("absent", !drawn.boxes.has(i));
  for (const [i, path] of paths.entries()) path.setAttribute("d", drawn.paths.get(i) ?? "");
}

/** Shows the selection's lineage, or else the graph. What cannot be read where it lies is drawn closer together. */
function frame() {
  if (nodes.length === 0) return;
  const wanted = [...(related ?? vertices.keys())];
  const boxIn = ({ boxes }) => boxAround(wanted.map((i) => boxes.get(i)));
  const choices = [whole, ...[false, true].map((turned) => arrange(wanted, { packed: true, turned }))];
  const readable = choices.find((choice) => camera.canRead(boxIn(choice)));
  choices.sort((a, b) => camera.scaleFor(boxIn(b)) - camera.scaleFor(boxIn(a)));
  draw(readable ?? (related ? choices[0] : whole));
  camera.show(boxIn(drawn), drawn.boxes.get(focus));
}

function fit() {
  if (drawn) camera.show(boxAround([...drawn.boxes.values()]));
}

function tellWhatIsSeen(isSeen) {
  const wanted = [...(related ?? found ?? vertices.keys())];
  const seen = wanted.filter((i) => isSeen(drawn.boxes.get(i))).length;
  const what = related ? "related nodes" : found ? "matches" : "nodes";
  const notes = [
    drawn.boxes.size < nodes.length && "Only the lineage is drawn (Esc for all).",
    seen < wanted.length && `${formatCount(seen)} of ${formatCount(wanted.length)} ${what} in view: drag, or Fit.`,
  ];
  byId("seen").textContent = notes.filter(Boolean).join(" ");
}

function addressOf(vertex) {
  return vertex ? `#${vertex.kind}=${encodeURIComponent(vertex.name.toWellFormed())}` : "";
}

function select(index, { byAddress = false } = {}) {
  selected = index;
  focus = index ?? focus;
  related = undefined;
  panel.hidden = index === undefined;
  if (index !== undefined) {
    const [upstream, downstream] = [reach(index, before), reach(index, after)];
    related = new Set([index, ...upstream, ...downstream]);
    const lineage = { before: before[index], after: after[index], upstream, downstream };
    const filters = { query: search.value.trim().toLowerCase(), state: onlyState };
    panel.replaceChildren(...detailsOf(vertices[index], lineage, filters));
    panel.scrollTop = 0;
  }
  const address = addressOf(vertices[index]);
  if (!byAddress && address !== location.hash) history.pushState(null, "", address || "#");
  highlight();
  frame();
}

function followAddress() {
  const wanted = new URLSearchParams(location.hash.slice(1));
  const index = vertices.findIndex(({ kind, name }) => wanted.get(kind) === name);
  select(index < 0 ? undefined : index, { byAddress: true });
  if (index < 0 && wanted.size > 0) byId("seen").prepend(`"${[...wanted.values()][0]}" is not in this graph. `);
}

function goTo(index) {
  if (index === undefined) return;
  select(index);
  nodes[index].focus({ preventScroll: true });
}

function list() {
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
  results.replaceChildren(...matches.slice(0, MOST_RESULTS).map((i) => linkTo(i)));
  const only = onlyState ? `, only ${onlyState}` : "";
  const count = active ? `${formatCount(matches.length)} found${only}` : "Datasets";
  byId("found").textContent = matches.length > MOST_RESULTS ? `${count} (the first ${MOST_RESULTS})` : count;
  if (active) focus = matches[0] ?? focus;
}

function filter() {
  list();
  select(undefined);
}

/** Left and right follow the edges. Up and down stay in the column, unless the edges run that way. */
function neighbour(index, key) {
  const { boxes } = data;
  const { x, y } = boxes[index];
  const inColumn = (sign) => [...boxes.keys()].filter((i) => boxes[i].x === x && sign * (boxes[i].y - y) > 0);
  const [up, down] = drawn.turned ? [before[index], after[index]] : [inColumn(-1), inColumn(1)];
  const choices = { ArrowLeft: before[index], ArrowRight: after[index], ArrowUp: up, ArrowDown: down };
  return choices[key].toSorted((a, b) => Math.abs(boxes[a].y - y) - Math.abs(boxes[b].y - y))[0];
}

function closePanel() {
  if (selected === undefined) return;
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
    return () => goTo(from === undefined ? focus : neighbour(from, key));
  }
  return {
    "/": () => search.select(),
    "+": () => camera.zoom(1.4),
    "=": () => camera.zoom(1.4),
    "-": () => camera.zoom(1 / 1.4),
    0: fit,
    Escape: closePanel,
  }[key];
}

addEventListener("keydown", (event) => {
  const action = event.ctrlKey || event.metaKey || event.altKey || dialog.open ? undefined : actionFor(event);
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
  if (index < 0) closePanel();
  else select(index);
});
search.addEventListener("input", filter);
byId("zoom-in").addEventListener("click", () => camera.zoom(1.4));
byId("zoom-out").addEventListener("click", () => camera.zoom(1 / 1.4));
byId("fit").addEventListener("click", fit);

for (const [state, { meaning }] of Object.entries(data.states)) {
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
list();
followAddress();
addEventListener("popstate", followAddress);
addEventListener("resize", frame);
