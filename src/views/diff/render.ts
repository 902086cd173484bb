// A report of changes in words: one outline, as text or as Markdown.

import { type Hash, shortHash } from "../../base/hash.ts";
import type { Json } from "../../base/json.ts";
import { formatBytes, formatCount, plural, printable } from "../../base/words.ts";
import { valueText } from "../../tables/values.ts";
import { alignColumns, type Paint, paint } from "../style.ts";
import type {
  AttributeDiff,
  DataDiff,
  DiffReport,
  FileChange,
  FilesDiff,
  LinesDiff,
  MemberChange,
  NumbersDiff,
  Pair,
  RowsDiff,
} from "./report.ts";

const COLOURS = { "+": "green", "-": "red", "~": "yellow" } as const;
const MOST_COLUMNS = 8;
const MOST_ITEMS = 20;
const GONE =
  "The old version is in neither the cache nor a remote, so this is only what the pins tell. To compare the data, build the dataset at that revision once, or pull it.";

/** A report for a terminal. */
export function renderDiffText(report: DiffReport, options: { colour: boolean }): string {
  const style = paint(options.colour);
  const { headline, note, sections } = outlineOf(report);
  const blocks = sections.map(({ title, items }) => [
    style.bold(printable(title)),
    ...items.flatMap((item) => itemLines(item, style)),
  ]);
  const top = [style.bold(printable(headline)), ...(note ? [note] : [])];
  return `${[top, ...blocks].map((lines) => lines.join("\n")).join("\n\n")}\n`;
}

function itemLines({ sign, text, table = [], more = 0 }: Item, style: Paint): string[] {
  const line = sign ? style[COLOURS[sign]](`${sign} ${printable(text)}`) : printable(text);
  const rows = alignColumns(table.map((cells) => cells.map((cell) => printable(cell))));
  const examples = rows.map((row, i) => (i === 0 ? style.dim(row) : row));
  if (more > 0) examples.push(style.dim(`… and ${formatCount(more)} more`));
  return [`  ${line}`, ...examples.map((row) => `      ${row}`)];
}

/** A report for a pull request. */
export function renderDiffMarkdown(report: DiffReport): string {
  const { headline, note, sections } = outlineOf(report);
  const blocks = sections.flatMap(({ title, items }) => [`#### ${escaped(title)}`, items.map(itemText).join("\n")]);
  return `${[`### ${escaped(headline)}`, ...(note ? [`> ${note}`] : []), ...blocks].map((block) => block.trimEnd()).join("\n\n")}\n`;
}

function itemText({ text, table = [], more = 0 }: Item): string {
  const [header, ...rows] = table.map((cells) => cells.map(escaped));
  if (!header || rows.length === 0) return `- ${escaped(text)}`;
  const lines = [header, header.map(() => "---"), ...rows].map((cells) => `  | ${cells.join(" | ")} |`);
  return [`- ${escaped(text)}`, "", ...lines, "", ...(more > 0 ? [`  … and ${formatCount(more)} more`, ""] : [])].join(
    "\n",
  );
}

/** An underscore within a word starts nothing, and is left as it is because so many names have one. */
export function escaped(text: string): string {
  return printable(text).replace(
    /[\\`*[\]<>|~&#$!]|(?<![\p{L}\p{N}])_|_(?![\p{L}\p{N}])|^[-+]|(?<=^\d+)[.)](?= )/gu,
    "\\$&",
  );
}

type Sign = "+" | "-" | "~";

/** One finding, with examples as a small table whose first row is its header. */
interface Item {
  sign?: Sign;
  text: string;
  table?: string[][];
  /** How many more there are than the table shows. */
  more?: number;
}

interface Section {
  title: string;
  items: Item[];
}

/** A report in words, for every format to dress in its own way. Nothing here is escaped. */
function outlineOf(report: DiffReport): { headline: string; note: string | undefined; sections: Section[] } {
  const { dataset, revision, status } = report;
  const verb = { same: "has not changed", new: "is new", changed: "changed", unavailable: "changed" }[status];
  const sections = [
    ...report.attributes.flatMap(attributeSections),
    { title: "metadata", items: capped(report.metadata.map(memberItem)) },
    { title: status === "same" ? "recipe" : "cause", items: report.causes.map((text) => ({ text })) },
  ];
  return {
    headline: `${dataset} ${verb} since ${revision}`,
    note: status === "unavailable" ? GONE : undefined,
    sections: sections.filter(({ items }) => items.length > 0),
  };
}

function attributeSections({ name, change, hashes, details }: AttributeDiff): Section[] {
  const [before, after] = [hashes.before, hashes.after].map((hash) => hash && shortHash(hash as Hash));
  if (change !== "changed") {
    return [{ title: name, items: [{ sign: change === "added" ? "+" : "-", text: `${change} (${before ?? after})` }] }];
  }
  const hashItem: Item = { sign: "~", text: `hash: ${before} → ${after}` };
  if (!details) return [{ title: name, items: [hashItem] }];
  if (details.kind === "files") return fileSections(details);
  return [
    dataSection(name, details, [
      hashItem,
      { text: "The values read the same; they are stored or hashed in another way." },
    ]),
  ];
}

function fileSections({ added, removed, changed }: FilesDiff): Section[] {
  const whole = (sign: Sign, files: FilesDiff["added"]): Item[] =>
    capped(files.map(({ path, size }) => ({ sign, text: `${path} (${formatBytes(size)})` })));
  const changeItem = ({ path, size, executable }: FileChange): Item => {
    const sizes = [...new Set([formatBytes(size.before), formatBytes(size.after)])].join(" → ");
    const mode = executable === undefined ? "" : `, ${executable ? "now" : "no longer"} executable`;
    return { sign: "~", text: `${path} (${sizes}${mode})` };
  };
  const sections = [
    { title: "files", items: [...whole("+", added), ...whole("-", removed), ...capped(changed.map(changeItem))] },
  ];
  for (const { path, details } of changed) {
    if (details?.kind === "lines") sections.push(linesSection(path, details));
    else if (details)
      sections.push(dataSection(path, details, [{ text: "The values are the same, and written otherwise." }]));
  }
  return sections;
}

function linesSection(path: string, { added, removed, examples }: LinesDiff): Section {
  if (added + removed === 0) return { title: path, items: [{ sign: "~", text: "the lines are in another order" }] };
  const items = examples.map(
    ({ change, line, text }): Item => ({
      sign: change === "added" ? "+" : "-",
      text: `${line}: ${valueText(text, { most: 100 })}`,
    }),
  );
  return { title: path, items: capped(items, added + removed) };
}

/** `unseen` is what to say where no difference shows. */
function dataSection(name: string, details: DataDiff, unseen: Item[]): Section {
  const section = (title: string, items: Item[]): Section => ({ title, items: items.length > 0 ? items : unseen });
  if (details.kind === "value") return section(name, capped(details.examples.map(memberItem), details.changed));
  const form: Item[] =
    details.form.before === details.form.after ? [] : [{ sign: "~", text: `kind: ${arrow(details.form)}` }];
  if (details.kind === "numbers") return section(name, [...form, ...numberItems(details)]);
  const { rows } = details;
  const size = `${rows.before === rows.after ? "" : `${formatCount(rows.before)} → `}${plural(rows.after, "row")}`;
  const how = details.key.length > 0 ? `by ${details.key.join(", ")}` : details.aligned ? "as in data" : "by content";
  return section(`${name} (${size}, matched ${how})`, [...form, ...columnItems(details), ...rowItems(details)]);
}

function columnItems({ columns }: RowsDiff): Item[] {
  const quoted = (name: string): string => JSON.stringify(name);
  return [
    ...capped(columns.added.map(({ name, type }) => ({ sign: "+", text: `column ${quoted(name)} added (${type})` }))),
    ...capped(
      columns.removed.map(({ name, type }) => ({ sign: "-", text: `column ${quoted(name)} removed (${type})` })),
    ),
    ...capped(
      columns.retyped.map((types) => ({ sign: "~", text: `column ${quoted(types.name)} retyped: ${arrow(types)}` })),
    ),
    ...(columns.reordered ? [{ sign: "~", text: "the columns are in another order" } as const] : []),
  ];
}

function rowItems({ rows, columns, examples, key }: RowsDiff): Item[] {
  const items: Item[] = [];
  for (const [change, sign] of [
    ["added", "+"],
    ["removed", "-"],
  ] as const) {
    const all = [...new Set([...key, ...Object.keys(examples[change][0]?.values ?? {})])];
    const names = all.slice(0, MOST_COLUMNS);
    const rest = all.length > names.length ? ["…"] : [];
    const lines = examples[change].map(({ row, values }) => [
      formatCount(row),
      ...names.map((name) => cellText(values[name])),
      ...rest,
    ]);
    const [text, more] = [`${plural(rows[change], "row")} ${change}`, rows[change] - lines.length];
    if (rows[change] > 0) items.push({ sign, text, table: [["row", ...names, ...rest], ...lines], more });
  }
  if (rows.changed > 0) {
    const counts = columns.changed.map(({ name, cells }) => `${plural(cells, "cell")} in ${JSON.stringify(name)}`);
    const where = [...counts.slice(0, MOST_COLUMNS), ...(counts.length > MOST_COLUMNS ? ["…"] : [])].join(", ");
    const lines = examples.changed.flatMap((example) => {
      const id = [formatCount(example.row), ...key.map((name) => cellText(example.key[name]))];
      return example.cells.slice(0, MOST_COLUMNS).map((cell) => [...id, cell.column, ...pairTexts(cell)]);
    });
    const table = [["row", ...key, "column", "before", "after"], ...lines];
    const more = rows.changed - examples.changed.length;
    items.push({ sign: "~", text: `${plural(rows.changed, "row")} changed: ${where}`, table, more });
  }
  return rows.reordered ? [...items, { sign: "~", text: "the rows are in another order" }] : items;
}

function numberItems({ shape, compared, changed, largest, examples }: NumbersDiff): Item[] {
  const [before = "", after = ""] = [shape.before, shape.after].map((sizes) => sizes.map(formatCount).join(" × "));
  const items: Item[] = before === after ? [] : [{ sign: "~", text: `shape: ${before} → ${after}` }];
  if (changed === 0) return items;
  const at = (index: number[]): string => `[${index.join(", ")}]`;
  const table = [
    ["index", "before", "after"],
    ...examples.map((each) => [at(each.index), `${each.before}`, `${each.after}`]),
  ];
  items.push({
    sign: "~",
    text: `${formatCount(changed)} of ${plural(compared, "value")} changed`,
    table,
    more: changed - examples.length,
  });
  if (!largest) return items;
  const difference =
    typeof largest.difference === "number" ? Number(largest.difference.toPrecision(6)) : largest.difference;
  return [
    ...items,
    { sign: "~", text: `largest difference: ${difference} at ${at(largest.index)} (${arrow(largest)})` },
  ];
}

function memberItem({ path, before, after }: MemberChange): Item {
  const label = path ? `${path}: ` : "";
  if (before === undefined) return { sign: "+", text: label + cellText(after, 100) };
  if (after === undefined) return { sign: "-", text: label + cellText(before, 100) };
  return { sign: "~", text: label + pairTexts({ before, after }, 100).join(" → ") };
}

function capped(items: Item[], total = items.length): Item[] {
  const shown = items.slice(0, MOST_ITEMS);
  return total > shown.length
    ? [
        ...shown,
        { text: shown.length > 0 ? `… and ${formatCount(total - shown.length)} more` : plural(total, "change") },
      ]
    : shown;
}

function arrow({ before, after }: Pair<Json>): string {
  return `${before} → ${after}`;
}

function cellText(value: Json | undefined, most = 40): string {
  return valueText(value ?? null, { most, quote: true });
}

/** Two long texts are shown from just before where they part, since their starts would look the same. */
function pairTexts({ before, after }: Pair<Json>, most = 40): string[] {
  if (typeof before !== "string" || typeof after !== "string") return [cellText(before, most), cellText(after, most)];
  let same = 0;
  while (same < before.length && before[same] === after[same]) same++;
  const from = (text: string): string => (same > most - 10 ? `…${text.slice(same - 10)}` : text);
  return [cellText(from(before), most), cellText(from(after), most)];
}
