import { formatCount } from "../../base/words.ts";
import { numberIn } from "./cells.ts";
import { arrange, drawChart, html } from "./chart.ts";
import type { Comparison } from "./comparison.ts";
import css from "./page.css" with { type: "text" };
import { PRIVATE_NOTE, textTable } from "./table.ts";

const MOST_CHARTS = 12;

/** A chart for each numeric value, and the table, as one page that has no script and needs no network. */
export function renderComparisonPage(comparison: Comparison): string {
  const title = html(comparison.name);
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${title}</title>
<style>
${css}</style>
</head>
<body>
<h1>${title}</h1>
${comparison.isPrivate ? `<p>${PRIVATE_NOTE}</p>` : chartsHtml(comparison)}
${tableHtml(comparison)}
</body>
</html>
`;
}

function chartsHtml(comparison: Comparison): string {
  const numeric = comparison.values.filter(({ cells }) => cells.some((cell) => numberIn(cell) !== undefined));
  if (numeric.length === 0) return "<p>None of the values is a number, so there is nothing to draw.</p>";
  const arrangement = arrange(comparison);
  const keys = arrangement.series.map(
    ({ name, colour }) => `<span><b style="color:${colour}">●</b> ${html(name)}</span>`,
  );
  const figures = numeric
    .slice(0, MOST_CHARTS)
    .map((column) => `<figure><figcaption>${html(column.name)}</figcaption>${drawChart(column, arrangement)}</figure>`);
  const parts = [`<div class="charts">\n${figures.join("\n")}\n</div>`];
  if (arrangement.hasLegend) parts.unshift(`<p class="legend">${keys.join("")}</p>`);
  else if (keys.length > 1) parts.unshift("<p>Point at a dot to see whose it is.</p>");
  if (numeric.length > MOST_CHARTS) {
    parts.push(
      `<p>These are ${MOST_CHARTS} of ${formatCount(numeric.length)} values. Choose others with --metric.</p>`,
    );
  }
  return parts.join("\n");
}

function tableHtml(comparison: Comparison): string {
  const { lines, isNumeric } = textTable(comparison);
  const [headings = [], ...body] = lines;
  const line = (tag: "th" | "td", texts: string[]): string => {
    const cells = texts.map(
      (text, column) => `<${tag}${isNumeric[column] ? ' class="numeric"' : ""}>${html(text)}</${tag}>`,
    );
    return `<tr>${cells.join("")}</tr>`;
  };
  return `<div class="table"><table>
<thead>${line("th", headings)}</thead>
<tbody>
${body.map((texts) => line("td", texts)).join("\n")}
</tbody>
</table></div>`;
}
