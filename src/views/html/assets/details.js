import { counted, data, element, figures, formatCount, quiet } from "./page.js";

const MOST_LINKS = 60;
const MOST_MEMBERS = 200;

const everyStep = data.vertices.flatMap((step) => (step.kind === "step" ? [step, ...(step.members ?? [])] : []));
const stepsByName = new Map(everyStep.map((step) => [step.name, step]));

/** A button that stands for a dataset or step. */
export function linkTo(index) {
  const { kind, name, state } = data.vertices[index];
  const key = element("i", { className: `key ${kind} ${state}` });
  return element("button", { className: "link", value: index, title: `${kind}, ${state}` }, [key, name]);
}

/** What the panel says of a vertex. `lineage` has the indexes next to it, and all before and after it. */
export function detailsOf(vertex, lineage, filters) {
  const { kind, name, state, members } = vertex;
  const links = (title, indexes) => listed(title, indexes, linkTo);
  const datasets = (indexes) => indexes.filter((i) => data.vertices[i].kind === "dataset");
  const isCause = ({ kind, state }) => kind === "step" && state !== "current" && state !== "waiting";
  const causes = lineage.upstream.filter((i) => state === "waiting" && isCause(data.vertices[i]));
  const cause = (i) => element("p", { className: "prose" }, [linkTo(i), data.vertices[i].reasons.join("\n")]);
  const parts =
    kind === "dataset"
      ? [
          ...datasetSections(vertex),
          members && memberList(vertex, filters),
          vertex.step === null
            ? prose("Made by", "No step: it was saved with dump().")
            : links("Made by", lineage.before),
          links("Made from", datasets(lineage.upstream)),
          links("Feeds", datasets(lineage.downstream)),
        ]
      : [
          prose("Datasources", vertex.datasources.join("\n")),
          prose("Transformations", vertex.transformations.join("\n")),
          members && memberList(vertex, filters),
          links("Inputs", lineage.before),
          links("Outputs", lineage.after),
        ];
  const header = element("header", {}, [
    element("button", { id: "close", title: "Close (Esc)", ariaLabel: "Close" }, ["×"]),
    quiet(members ? `family of ${kind}s` : kind),
    element("h2", {}, [name]),
    element("span", { className: `badge ${state}` }, [state]),
    element("span", { className: "quiet" }, [data.states[state].meaning]),
  ]);
  return [header, whyNotCurrent(vertex), listed("Causes upstream", causes, cause), ...parts].filter(Boolean);
}

/** A dataset has the reasons of its step. */
function whyNotCurrent({ state, step, error, reasons = stepsByName.get(step)?.reasons }) {
  return state !== "current" && prose("Why it is not current", error ?? reasons?.join("\n"));
}

/** A family's members as a list that can be narrowed. */
function memberList({ kind, members, count }, { query, state }) {
  const items = element("div", { className: "members" });
  const input = element("input", { type: "search", placeholder: "Find a member", ariaLabel: "Find a member" });
  const isUrgent = (member) => member.state !== "current";
  input.oninput = () => {
    const wanted = input.value.trim().toLowerCase();
    const fits = (member) => member.name.toLowerCase().includes(wanted) && (state ?? member.state) === member.state;
    const fitting = members.filter(fits).sort((a, b) => isUrgent(b) - isUrgent(a));
    const shown = fitting.slice(0, MOST_MEMBERS).map((member) => memberItem(kind, member));
    const only = [state && `only ${state}`, wanted && `names with "${wanted}"`].filter(Boolean);
    const note = [`Showing ${shown.length} of ${formatCount(members.length)}`, ...only].join(", ");
    items.replaceChildren(shown.length < members.length ? quiet(note) : "", ...shown);
  };
  // A search of the page that found some of the members goes on here.
  if (members.some(({ name }) => name.toLowerCase().includes(query))) input.value = query;
  input.oninput();
  return section(count, members.length > 0 && input, items);
}

function memberItem(kind, member) {
  const summary = element("summary", {}, [
    element("i", { className: `key ${kind} ${member.state}` }),
    member.name,
    element("span", { className: "quiet" }, [member.state]),
  ]);
  const item = element("details", {}, [summary]);
  const names = (title, all) => listed(title, all, (name) => element("p", {}, [name]));
  const open = () => {
    const parts =
      kind === "dataset" ? datasetSections(member) : [names("Inputs", member.inputs), names("Outputs", member.outputs)];
    item.append(...[whyNotCurrent(member), ...parts].filter(Boolean));
  };
  item.addEventListener("toggle", open, { once: true });
  return item;
}

function datasetSections({ descr, license, size, outlines = {}, sample, pictures = [], caveat }) {
  const attributes = Object.entries(outlines).filter(([, { kind }]) => kind !== "undefined");
  const columns = (outlines.data?.columns ?? []).map(({ name, type }) => [name, type]);
  const part = (shown, all, word) => (shown < all ? `${shown} of ${counted(all, word)}` : counted(all, word));
  const corner = ({ rows, columns, rowCount, columnCount }) =>
    section(
      `${part(rows.length, rowCount, "row")}, ${part(columns.length, columnCount, "column")}`,
      grid(columns, rows),
    );
  return [
    prose("Description", descr),
    prose("Licence", license),
    prose(
      "Contents",
      [caveat, size, ...attributes.map(([name, outline]) => `${name}: ${sizeText(outline)}`)]
        .filter(Boolean)
        .join("\n"),
    ),
    pictures.length > 0 && section("Figures", figures(pictures)),
    columns.length > 0 && section(counted(columns.length, "column"), grid(["name", "type"], columns)),
    sample && corner(sample),
  ];
}

function sizeText({ kind, rows, shape, columns }) {
  if (shape) return `${kind}, ${shape.map(formatCount).join(" × ")}`;
  if (columns) return `${kind}, ${counted(rows, "row")} × ${counted(columns.length, "column")}`;
  return rows === undefined ? kind : `${kind}, ${counted(rows, "value")}`;
}

function section(title, ...content) {
  return element("section", {}, [element("h3", {}, [title]), ...content]);
}

function listed(title, all, itemOf) {
  const more = all.length > MOST_LINKS && quiet(`and ${formatCount(all.length - MOST_LINKS)} more`);
  return all.length > 0 && section(title, ...all.slice(0, MOST_LINKS).map(itemOf), more);
}

function prose(title, text) {
  return text && section(title, element("p", { className: "prose" }, [String(text)]));
}

function grid(names, rows) {
  const row = (tag, cells) =>
    element(
      "tr",
      {},
      cells.map((cell) => element(tag, {}, [cell])),
    );
  const table = element("table", {}, [row("th", names), ...rows.map((cells) => row("td", cells))]);
  return element("div", { className: "table" }, [table]);
}
