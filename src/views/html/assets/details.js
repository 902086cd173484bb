const MOST_LINKS = 60;

/** An element. Children that are strings become text, never markup. */
export function element(tag, properties, children = []) {
  const made = Object.assign(document.createElement(tag), properties);
  for (const child of children) if (child) made.append(child);
  return made;
}

export function formatCount(count) {
  return count.toLocaleString("en-US");
}

/** A button that stands for a dataset or step. */
export function linkTo(vertex, index) {
  const key = element("i", { className: `key ${vertex.kind} ${vertex.state}` });
  const title = `${vertex.kind} ${vertex.name}, ${vertex.state}`;
  return element("button", { className: "link", value: index, title }, [key, element("span", {}, [vertex.name])]);
}

/** What the panel says of a vertex. `lineage` has the indexes next to it, and all before and after it. */
export function detailsOf(graph, index, lineage, members) {
  const vertex = graph.vertices[index];
  const links = (title, indexes) => {
    const shown = indexes.slice(0, MOST_LINKS).map((i) => linkTo(graph.vertices[i], i));
    const rest = indexes.length - shown.length;
    const more = rest > 0 && element("span", { className: "quiet" }, [`and ${formatCount(rest)} more`]);
    return shown.length > 0 && section(title, element("div", { className: "links" }, [...shown, more]));
  };
  const datasets = (indexes) => indexes.filter((i) => graph.vertices[i].kind === "dataset");
  const parts =
    vertex.kind === "dataset"
      ? [
          ...datasetSections(vertex),
          members,
          vertex.step === null
            ? prose("Made by", "No step: it was saved with dump().")
            : links("Made by", lineage.before),
          links("Made from", datasets(lineage.upstream)),
          links("Feeds", datasets(lineage.downstream)),
        ]
      : [
          prose("Why it is not current", vertex.reasons.join("\n")),
          prose("Datasources", vertex.datasources.join("\n")),
          prose("Transformations", vertex.transformations.join("\n")),
          members,
          links("Inputs", lineage.before),
          links("Outputs", lineage.after),
        ];
  const header = element("header", {}, [
    element("button", { id: "close", title: "Close (Esc)", ariaLabel: "Close" }, ["×"]),
    element("p", { className: "quiet" }, [vertex.members ? `family of ${vertex.kind}s` : vertex.kind]),
    element("h2", {}, [vertex.name]),
    element("span", { className: `badge ${vertex.state}` }, [vertex.state]),
    element("span", { className: "quiet" }, [graph.states[vertex.state].meaning]),
  ]);
  return [header, ...parts.filter(Boolean)];
}

/** What the panel says of one member of a family. */
export function memberSections(kind, member) {
  if (kind === "dataset") return datasetSections(member);
  const names = (all) => [...all.slice(0, MOST_LINKS), ...(all.length > MOST_LINKS ? ["…"] : [])].join("\n");
  return [
    prose("Why it is not current", member.reasons.join("\n")),
    prose("Inputs", names(member.inputs)),
    prose("Outputs", names(member.outputs)),
  ];
}

function datasetSections(dataset) {
  const { state, descr, license, members, size, outlines = {}, sample } = dataset;
  const about = [prose("Description", descr), prose("Licence", license)];
  if (members) return about;
  const withoutContents =
    state === "current"
      ? 'Left out, to keep the page small. "edata show" tells of this member.'
      : "Not at hand. Build it to see its columns and first rows.";
  const attributes = Object.entries(outlines).filter(([, { kind }]) => kind !== "undefined");
  const sizes = attributes.map(([name, outline]) => `${name}: ${sizeText(outline)}`);
  const columns = (outlines.data?.columns ?? []).map(({ name, type }) => [name, type]);
  return [
    ...about,
    gallery(dataset),
    prose("Size", size),
    prose("Contents", sizes.join("\n") || withoutContents),
    columns.length > 0 && section("Columns", grid(["name", "type"], columns)),
    sample && section("First rows", grid(sample.columns, sample.rows)),
  ];
}

function gallery({ pictures = [], picturesLeftOut = 0 }) {
  const figures = pictures.map(({ name, url }) =>
    element("figure", {}, [
      element("img", { src: url, alt: name }),
      element("figcaption", { className: "quiet" }, [name]),
    ]),
  );
  const rest = `${formatCount(picturesLeftOut)} left out, to keep the page small`;
  if (picturesLeftOut > 0) figures.push(element("p", { className: "quiet" }, [rest]));
  return figures.length > 0 && section("Pictures", element("div", {}, figures));
}

function sizeText({ kind, rows, shape, columns }) {
  const counted = (count, word) => `${formatCount(count)} ${word}${count === 1 ? "" : "s"}`;
  if (shape) return `${kind}, ${shape.map(formatCount).join(" × ")}`;
  if (columns) return `${kind}, ${counted(rows, "row")} × ${counted(columns.length, "column")}`;
  return rows === undefined ? kind : `${kind}, ${counted(rows, "value")}`;
}

function section(title, content) {
  return element("section", {}, [element("h3", {}, [title]), content]);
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
  return element("div", { className: "grid" }, [table]);
}
