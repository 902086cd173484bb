import { appendFileSync } from "node:fs";
import { resolve } from "node:path";
import { portablePath } from "../../base/disk/files.ts";
import type { Location } from "../../base/errors.ts";
import { printable } from "../../base/words.ts";

const MOST_SUMMARY_ROWS = 500;

/** Under GitHub Actions, the workflow command that pins a message to its file and line; elsewhere nothing. */
export function annotation(
  kind: "error" | "warning",
  note: { message: string; location?: Location | undefined; hint?: string | undefined },
): string {
  if (process.env.GITHUB_ACTIONS !== "true") return "";
  const { message, location, hint } = note;
  const encode = (text: string, special: RegExp): string => text.replace(special, (char) => encodeURIComponent(char));
  const file = location && portablePath(process.env.GITHUB_WORKSPACE || process.cwd(), resolve(location.file));
  const properties = Object.entries({
    file,
    line: location?.line,
    col: location?.line && location.column,
    title: "edata",
  })
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${key}=${encode(String(value), /[%\r\n:,]/g)}`);
  return `::${kind} ${properties.join(",")}::${encode(printable(hint ? `${message}\n${hint}` : message, { keepLines: true }), /[%\r\n]/g)}\n`;
}

/** Under GitHub Actions, adds a heading, a sentence and a table to the job's summary. */
export function addToJobSummary(title: string, sentence: string, table: () => string[][]): void {
  const file = process.env.GITHUB_STEP_SUMMARY;
  if (!file) return;
  const cell = (text: string): string => printable(text).replace(/[\\`*[\]<>|&~$@#!]|(?<![\p{L}\p{N}])_/gu, "\\$&");
  const [head = [], ...rows] = table().map((row) => row.map(cell));
  const lines =
    rows.length > 0
      ? [head, head.map(() => "---"), ...rows.slice(0, MOST_SUMMARY_ROWS)].map((row) => `| ${row.join(" | ")} |`)
      : [];
  if (rows.length > MOST_SUMMARY_ROWS) lines.push("", `And ${rows.length - MOST_SUMMARY_ROWS} more.`);
  try {
    appendFileSync(file, `### ${title}\n\n${cell(sentence)}\n\n${lines.join("\n")}\n\n`);
  } catch {
    // The summary is a courtesy, and the command's own output has it all.
  }
}
