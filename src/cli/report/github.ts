import { appendFileSync } from "node:fs";
import { resolve } from "node:path";
import { portablePath } from "../../base/disk/files.ts";
import type { Location } from "../../base/errors.ts";
import { printable } from "../../base/words.ts";

const MOST_SUMMARY_ROWS = 500;
/** The characters that a workflow command needs percent-encoded, in its message and in its properties. */
const SPECIAL_IN_MESSAGE = /[%\r\n]/g;
const SPECIAL_IN_PROPERTY = /[%\r\n:,]/g;
/** What GitHub's Markdown would interpret. An underscore after a letter or a digit starts no emphasis. */
const SPECIAL_IN_MARKDOWN = /[\\`*[\]<>|&~$@#!]|(?<![\p{L}\p{N}])_/gu;

/** Returns the workflow command that attaches a message to its file and line. Outside GitHub Actions it is empty. */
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
    .map(([key, value]) => `${key}=${encode(String(value), SPECIAL_IN_PROPERTY)}`);
  const text = printable(hint ? `${message}\n${hint}` : message, { keepLines: true });
  return `::${kind} ${properties.join(",")}::${encode(text, SPECIAL_IN_MESSAGE)}\n`;
}

/** Under GitHub Actions, adds a heading, a sentence and a table to the job's summary. */
export function addToJobSummary(title: string, sentence: string, table: () => string[][]): void {
  const file = process.env.GITHUB_STEP_SUMMARY;
  if (!file) return;
  const escapeMarkdown = (text: string): string => printable(text).replace(SPECIAL_IN_MARKDOWN, "\\$&");
  const [head = [], ...rows] = table().map((row) => row.map(escapeMarkdown));
  const rule = head.map(() => "---");
  const shownRows = rows.length > 0 ? [head, rule, ...rows.slice(0, MOST_SUMMARY_ROWS)] : [];
  const lines = shownRows.map((row) => `| ${row.join(" | ")} |`);
  if (rows.length > MOST_SUMMARY_ROWS) lines.push("", `And ${rows.length - MOST_SUMMARY_ROWS} more.`);
  try {
    appendFileSync(file, `### ${title}\n\n${escapeMarkdown(sentence)}\n\n${lines.join("\n")}\n\n`);
  } catch {
    // A summary that cannot be written is no failure, because the command's own output says the same.
  }
}
