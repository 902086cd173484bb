import { formatCount, printable } from "../../base/words.ts";
import { alignColumns, type Paint, paint } from "../style.ts";
import { type Item, outlineOf } from "./outline.ts";
import type { DiffReport } from "./report.ts";

const COLOURS = { "+": "green", "-": "red", "~": "yellow" } as const;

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
