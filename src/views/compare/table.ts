import { formatBytes, formatDuration, printable } from "../../base/words.ts";
import { plainTable } from "../../dataset/table/plain.ts";
import type { RunSummary } from "../../engine/history/versions.ts";
import { cellText, columnOrText } from "../../formats/values.ts";
import { writeValue } from "../../formats/write.ts";
import { escaped } from "../diff/render.ts";
import { alignColumns, clip, differingWords, paint } from "../style.ts";
import { columnTexts, freeName, identityOf, numberIn, UNKNOWN } from "./cells.ts";
import type { Column, Comparison, Row } from "./comparison.ts";

const WIDEST_SUBJECT = 40;
const WIDEST_NOTE = 60;
const NOTES = {
  present: "",
  absent: "no pin",
  unavailable: "not in the cache",
  outdated: "outdated",
  failed: "failed",
};
const MEASURES: [heading: string, measure: (run: RunSummary) => number | null, spell: (number: number) => string][] = [
  ["built", (run) => Date.parse(run.built_at), (time) => new Date(time).toLocaleString("sv").slice(0, -3)],
  ["took", (run) => run.duration_ms, formatDuration],
  ["memory", (run) => run.peak_memory_bytes, formatBytes],
];
const MOST_CHANGES = 3;
const WIDEST_PAGE_TABLE = 120;
const BYTE_ORDER_MARK = /^\ufeff/;

export const PRIVATE_NOTE = "The values are left out, because the data is private.";

/** A table as people read it. Its first line holds the headings. */
interface TextTable {
  lines: string[][];
  /** For each column, whether it holds only numbers. */
  isNumeric: boolean[];
}

export function revisionLabel({ revision, run, status }: Row): string {
  return run?.id ?? revision ?? (status === "failed" ? "failed" : "working tree");
}

/** Every column of the one table, each under a name of its own. */
export function allColumns(
  { name, rows, settings, values, ofHistory }: Comparison,
  { inFull }: { inFull: boolean },
): Column[] {
  const optional = (heading: string, cellOf: (row: Row) => string | undefined): Column[] => {
    const cells = rows.map((row) => cellOf(row) || undefined);
    return cells.some(Boolean) ? [{ name: heading, cells }] : [];
  };
  const changesText = ({ changes }: Row): string => {
    const more = changes.length - MOST_CHANGES;
    return inFull || more <= 0 ? changes.join(", ") : `${changes.slice(0, MOST_CHANGES).join(", ")} and ${more} more`;
  };
  const noteOf = ({ status, why }: Row): string | undefined => {
    const note = why === null ? NOTES[status] : `${NOTES[status]}: ${why}`;
    return inFull ? note : clip(note, WIDEST_NOTE);
  };
  const areRuns = rows.some(({ run, status }) => run || status === "failed");
  // A trial's row is news. Those of the history are told apart by when they were, too.
  const measures = (ofHistory ? MEASURES : []).flatMap(([heading, measure, spell]) => {
    const order = rows.map(({ run }) => (run && measure(run)) ?? undefined);
    const cells = order.map((number) => (number === undefined ? undefined : spell(number)));
    return cells.some(Boolean) ? { name: heading, cells, order } : [];
  });
  const hasMembers = rows.some(({ dataset }) => dataset !== name);
  const hasRevisions = areRuns || !hasMembers || rows.some(({ revision }) => revision !== null);
  const columns = [
    ...(hasRevisions
      ? [{ name: areRuns ? "run" : "revision", cells: rows.map(revisionLabel), order: [...rows.keys()] }]
      : []),
    ...optional("subject", ({ subject }) => (inFull ? (subject ?? "") : clip(subject ?? "", WIDEST_SUBJECT))),
    ...(hasMembers ? optional("dataset", ({ dataset }) => dataset) : []),
    ...(inFull ? settings : settings.flatMap((column) => withoutCommonWords(column, rows))),
    ...values,
    ...measures,
    ...optional("also changed", changesText),
    ...optional("note", noteOf),
  ];
  // A value keeps its own name before any other column does.
  const taken = new Set(values.map((column) => column.name));
  return columns.map((column) => {
    if (values.includes(column)) return column;
    const free = freeName(column.name, taken);
    taken.add(free);
    return { ...column, name: free };
  });
}

/** A command is shown by the words that differ. One whose step has only come or gone is left to "also changed". */
function withoutCommonWords(column: Column, rows: readonly Row[]): Column[] {
  if (!/\.args(?:\[\d+\])?$/.test(column.name)) return [column];
  const commands: unknown[] = column.cells.filter((cell) => cell !== undefined && cell !== UNKNOWN);
  if (new Set(commands.map(identityOf)).size < 2)
    return rows.some(({ changes }) => changes.some((change) => change.startsWith("step "))) ? [] : [column];
  const shown = commands.every((cell) => typeof cell === "string" || Array.isArray(cell))
    ? differingWords(commands)
    : [];
  return [{ ...column, cells: column.cells.map((cell) => shown[commands.indexOf(cell)] ?? cell) }];
}

/** A line for each version. A table that is too wide is turned, to a column for each, if that makes it narrower. */
function textTable(comparison: Comparison, width = WIDEST_PAGE_TABLE): TextTable {
  const columns = allColumns(comparison, { inFull: false });
  const turned = columns.map(({ name, cells }) => [name, ...columnTexts(cells)].map((text) => printable(text)));
  const upright = (turned[0] ?? []).map((_, line) => turned.map((texts) => texts[line] ?? ""));
  const widthOf = (lines: string[][]): number =>
    alignColumns(lines).reduce((widest, line) => Math.max(widest, Bun.stringWidth(line)), 0);
  if (widthOf(upright) > width && widthOf(turned) < widthOf(upright)) return { lines: turned, isNumeric: [] };
  return { lines: upright, isNumeric: columns.map(isNumeric) };
}

export function isNumeric({ cells }: Column): boolean {
  return cells.every((cell) => cell === undefined || typeof cell === "number" || numberIn(cell) !== undefined);
}

export function renderText(comparison: Comparison, options: { width: number; colour: boolean }): string {
  const [headings = [], ...lines] = textTable(comparison, options.width).lines;
  return `${alignColumns([headings.map(paint(options.colour).bold), ...lines]).join("\n")}\n`;
}

export function renderMarkdown(comparison: Comparison): string {
  const { lines, isNumeric } = textTable(comparison);
  const [headings = [], ...body] = lines.map((cells) => cells.map(escaped));
  const rule = headings.map((_, column) => (isNumeric[column] ? "---:" : "---"));
  const table = [headings, rule, ...body].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
  const note = comparison.isPrivate ? [`> ${PRIVATE_NOTE}`] : [];
  return `${[`### ${escaped(comparison.name)}`, ...note, table].join("\n\n")}\n`;
}

/** Every digit is kept. The file is a report, so a cell that a spreadsheet would run is always defused. */
export async function renderCsv(comparison: Comparison): Promise<string> {
  const columns = allColumns(comparison, { inFull: true });
  const textsOf = (cells: unknown[]): unknown[] => cells.map((cell) => cellText(cell)?.toWellFormed());
  const table = plainTable(columns.map(({ name, cells }) => [name, columnOrText(name, textsOf(cells))]));
  const chunks: Buffer[] = [];
  const collect = (chunk: string | Uint8Array): void => {
    chunks.push(Buffer.from(chunk));
  };
  await writeValue(table, "csv", collect, { forSpreadsheet: true });
  return Buffer.concat(chunks).toString().replace(BYTE_ORDER_MARK, "");
}
