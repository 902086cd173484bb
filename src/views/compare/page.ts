import { formatCount, printable } from "../../base/words.ts";
import { clip } from "../style.ts";
import { columnTexts, numberIn } from "./cells.ts";
import type { Column, Comparison, Row } from "./comparison.ts";
import css from "./page.css" with { type: "text" };
import { PRIVATE_NOTE, revisionLabel, textTable } from "./table.ts";

const MOST_CHARTS = 12;
const WIDTH = 520;
const PLOT = { top: 22, height: 190, right: 14 };
const CHARACTER_WIDTH = 6.8;
const LINE_HEIGHT = 16;
const MOST_LABELS = 24;
const WIDEST_LABEL = 22;
const WANTED_TICKS = 4;
/** The palette of Okabe and Ito, which colour-blind readers can tell apart, without its yellow. */
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];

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

/** Where the rows of a comparison go in each of its charts. */
interface Arrangement {
  /** What runs along the horizontal axis. */
  axis: string;
  labels: string[];
  /** Whether the labels have an order, so that a line between them means something. */
  isOrdered: boolean;
  series: { name: string; colour: string; points: { row: number; position: number }[] }[];
  /** Whether every series has a colour of its own. */
  hasLegend: boolean;
}

export function html(text: string): string {
  return Bun.escapeHTML(printable(text));
}

/** Revisions go along the axis, with a series for each member. Without revisions a param does, a numeric one first. */
function arrange({ name, rows }: Comparison): Arrangement {
  const drawn = [...rows.entries()].filter(([, { status }]) => status !== "absent");
  const varies = (of: (row: Row) => unknown): boolean => new Set(drawn.map(([, row]) => of(row))).size > 1;
  const params = Object.keys(drawn[0]?.[1].params ?? {}).filter((key) => varies((row) => row.params[key]));
  const numeric = params.find((key) => drawn.every(([, row]) => typeof row.params[key] === "number"));
  const along = varies(revisionLabel) ? undefined : (numeric ?? params[0]);
  const labelOf = (row: Row): string => (along === undefined ? revisionLabel(row) : String(row.params[along]));
  const seriesOf = (row: Row): string =>
    params.flatMap((key) => (key === along ? [] : [`${key} = ${row.params[key]}`])).join(", ") || name;

  const labels = [...new Set(drawn.map(([, row]) => labelOf(row)))];
  if (along !== undefined && along === numeric) labels.sort((a, b) => Number(a) - Number(b));
  const positions = new Map(labels.map((label, position) => [label, position]));
  const series = [...Map.groupBy(drawn, ([, row]) => seriesOf(row))].map(([seriesName, members], index) => {
    const points = members.map(([row, member]) => ({ row, position: positions.get(labelOf(member)) ?? 0 }));
    points.sort((a, b) => a.position - b.position);
    return { name: seriesName, colour: COLOURS[index % COLOURS.length] ?? "", points };
  });
  const hasLegend = series.length > 1 && series.length <= COLOURS.length;
  return { axis: along ?? "revision", labels, isOrdered: along === undefined || along === numeric, series, hasLegend };
}

/** Round numbers, from at or below the least value to at or above the greatest. */
function ticksFor(numbers: readonly number[]): number[] {
  const least = numbers.reduce((a, b) => Math.min(a, b));
  const greatest = numbers.reduce((a, b) => Math.max(a, b));
  const size = Math.max(Math.abs(least), Math.abs(greatest));
  // Values that differ only in their last digits are drawn as level.
  const isLevel = greatest - least <= size * 1e-9;
  const margin = isLevel ? size / 10 || 1 : 0;
  const rough = (greatest - least + 2 * margin) / WANTED_TICKS;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10) * power;
  const first = Math.floor((least - margin) / step);
  const count = Math.ceil((greatest + margin) / step) - first + 1;
  if (!Number.isFinite(count)) return [least, greatest];
  return Array.from({ length: count }, (_, i) => Number(((first + i) * step).toPrecision(12)));
}

/** One value across the rows, as SVG. At least one of its cells has to be a number. */
function drawChart({ name, cells }: Column, { axis, labels, isOrdered, series }: Arrangement): string {
  const numbers = cells.map(numberIn);
  const texts = columnTexts(cells);
  const ticks = ticksFor(numbers.filter((number) => number !== undefined));
  const [lowest = 0, highest = 1] = [ticks[0], ticks.at(-1)];
  const widthOf = (all: string[]): number => Math.max(...all.map((text) => Bun.stringWidth(text))) * CHARACTER_WIDTH;

  const every = Math.ceil(labels.length / MOST_LABELS);
  const shown = [...labels.entries()].filter(([position]) => position % every === 0);
  const shorten = (label: string): string => clip(printable(label), WIDEST_LABEL);
  const labelWidth = widthOf(shown.map(([, label]) => shorten(label)));
  const tickRoom = widthOf(ticks.map(String)) + 12;
  const isSlanted = labelWidth + 6 > (WIDTH - tickRoom - PLOT.right) / shown.length;
  const slantedRoom = isSlanted ? labelWidth * Math.SQRT1_2 : 0;
  const left = Math.max(tickRoom, slantedRoom);
  const slot = (WIDTH - left - PLOT.right) / labels.length;
  const bottom = PLOT.top + PLOT.height;
  const height = Math.round(bottom + slantedRoom + 3 * LINE_HEIGHT);
  const x = (position: number): string => (left + (position + 0.5) * slot).toFixed(1);
  const y = (number: number): string =>
    (bottom - ((number - lowest) / (highest - lowest || 1)) * PLOT.height).toFixed(1);

  const grid = ticks.map(
    (tick) =>
      `<path class="grid" d="M${left} ${y(tick)}H${WIDTH - PLOT.right}"/><text x="${left - 6}" y="${y(tick)}" dy="4" text-anchor="end">${tick}</text>`,
  );
  const labelStyle = isSlanted ? 'rotate(-45)" text-anchor="end' : '" text-anchor="middle';
  const axisLabels = shown.map(
    ([position, label]) =>
      `<text transform="translate(${x(position)} ${bottom + LINE_HEIGHT})${labelStyle}">${html(shorten(label))}</text>`,
  );
  const showsNumbers = series.length === 1 && widthOf(texts) < slot;
  const marks = series.map(({ name: seriesName, colour, points }) => {
    const known = points.flatMap(({ row, position }) => {
      const number = numbers[row];
      return number === undefined ? [] : [{ position, x: x(position), y: y(number), text: texts[row] ?? "" }];
    });
    // The line breaks where a value is missing.
    const moves = known.map(
      (point, i) => `${known[i - 1]?.position === point.position - 1 ? "L" : "M"}${point.x} ${point.y}`,
    );
    const line = isOrdered ? `<path class="line" d="${moves.join("")}"/>` : "";
    const dots = known.map((point) => {
      const tip = html(`${seriesName}, ${axis} ${labels[point.position]}: ${point.text}`);
      const number = showsNumbers
        ? `<text class="number" x="${point.x}" y="${point.y}" dy="-9">${html(point.text)}</text>`
        : "";
      return `<circle cx="${point.x}" cy="${point.y}" r="${slot < 8 ? 2 : 4}"><title>${tip}</title></circle>${number}`;
    });
    return `<g color="${colour}">${line}${dots.join("")}</g>`;
  });
  const title = `<text x="${(left + WIDTH - PLOT.right) / 2}" y="${height - 6}" text-anchor="middle">${html(axis)}</text>`;
  const parts = [...grid, ...axisLabels, title, ...marks].join("\n");
  return `<svg viewBox="0 0 ${WIDTH} ${height}" role="img" aria-label="${html(`${name} by ${axis}`)}">\n${parts}\n</svg>`;
}
