import { formatCount, printable } from "../../base/words.ts";
import { type Item, outlineOf } from "./outline.ts";
import type { DiffReport } from "./report.ts";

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
