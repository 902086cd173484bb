// The page of a comparison, which is to answer "which is best?". The charts and the table are written here, so they show
// where no script may run. assets/compare.js ranks and sorts the rows, and lays out their figures.

import { plural } from "../../base/words.ts";
import { anyIsPrivate, type DatasetVersion } from "../../engine/history/versions.ts";
import type { Workspace } from "../../engine/workspace.ts";
import { entryNameOf } from "../../graph/step.ts";
import { isOneFile } from "../../store/listing.ts";
import { columnTexts, numberIn } from "../compare/cells.ts";
import type { Column, Comparison } from "../compare/comparison.ts";
import { allColumns, isNumeric, PRIVATE_NOTE } from "../compare/table.ts";
import type { Picture } from "../model.ts";
import styles from "./assets/compare.css" with { type: "text" };
import script from "./assets/compare.js" with { type: "text" };
import { arrange, drawChart } from "./charts.ts";
import { Gallery, html, pictureType, renderPage } from "./page.ts";

const MOST_CHARTS = 12;
/** As in compare.css. */
const FIRST_ROWS = 200;
const MOST_DOTS = 20_000;
/** A table of more columns than this, and of few rows, is turned. */
const MOST_COLUMNS = 16;

export async function renderComparisonPage(workspace: Workspace, comparison: Comparison): Promise<string> {
  const { name, rows, values, ranking, leftOut, isPrivate } = comparison;
  const columns = allColumns(comparison, { inFull: true });
  const isRanking = (column: Column): number => Number(column.name === ranking?.metric);
  const metrics = values.filter(({ cells }) => cells.some((cell) => numberIn(cell) !== undefined));
  metrics.sort((a, b) => isRanking(b) - isRanking(a));
  const charted = metrics.slice(0, Math.min(MOST_CHARTS, Math.ceil(MOST_DOTS / rows.length)));
  const arrangement = arrange(comparison);
  const figures = isPrivate ? [] : await figuresOf(workspace, comparison);
  const notes = [
    isPrivate ? PRIVATE_NOTE : metrics.length === 0 && "None of the values is a number, so there is nothing to draw.",
    !figures && "The figures are left out, because some are private.",
    leftOut > 0 && `--top leaves out ${plural(leftOut, "row")}, by ${ranking?.metric}.`,
    charted.length < metrics.length &&
      `${charted.length} of ${plural(metrics.length, "value")} are drawn. Choose others with --metric.`,
  ];
  const options = metrics.map((column) => `<option value="${columns.indexOf(column)}">${html(column.name)}</option>`);
  const body = `<h1>${html(name)}</h1>
<section id="ranking" hidden><p>The best has the <select id="direction" aria-label="Direction"><option value="max">highest</option><option value="min">lowest</option></select>
<select id="metric" aria-label="Metric">${options.join("")}</select> <span id="guess" class="quiet"></span></p>
<p id="best" role="status"></p></section>
${notes.map((note) => (note ? `<p class="quiet">${html(note)}</p>` : "")).join("")}
${charted.length > 0 ? arrangement.legend : ""}
<div class="charts">${charted.map((column) => drawChart(column, arrangement)).join("\n")}</div>
<h2>${plural(rows.length, "row")}</h2>
${tableHtml(columns, rows.length)}
<div id="figures"></div>`;
  const data = {
    keys: columns.map(
      (column) => column.order ?? (isNumeric(column) || metrics.includes(column) ? column.cells.map(numberIn) : null),
    ),
    rows: rows.map(({ status }, row) => ({ label: arrangement.labelOf(row), isOutdated: status === "outdated" })),
    direction: metrics.some(isRanking) ? ranking?.direction : undefined,
    figures: figures ?? [],
  };
  return renderPage({ title: name, styles: [styles], body, scripts: [script], data });
}

function tableHtml(columns: readonly Column[], length: number): string {
  const texts = columns.map(({ cells }) => columnTexts(cells));
  const looks = columns.map((column) => (isNumeric(column) ? ' class="numeric"' : ""));
  const headings = columns.map(({ name }, i) => `<th${looks[i]}><button type="button">${html(name)}</button></th>`);
  const lines = Array.from({ length }, (_, row) => {
    const cells = texts.map((column, i) => `<td${looks[i]}>${html(column[row] ?? "")}</td>`);
    return `<tr data-rows="${row}"><td></td>${cells.join("")}</tr>`;
  });
  const isTurned = columns.length > Math.max(MOST_COLUMNS, 3 * length);
  const more = `<input type="checkbox" id="all"> <label for="all">Show all, not only the first ${FIRST_ROWS}</label>`;
  return `${length > FIRST_ROWS ? more : ""}<div class="table${isTurned ? " turned" : ""}"><table><thead><tr><td></td>${headings.join("")}</tr></thead>
<tbody>${lines.join("\n")}</tbody></table></div>`;
}

/** A picture, with all the rows that have it. */
type Figure = Picture & { rows: number[] };

/**
 * The pictures that were written by the steps that made each version, in lists of those that correspond. `undefined` if
 * one is private. The best versions, and then the latest, have the first claim to the page's room.
 */
async function figuresOf(workspace: Workspace, { versions, rows }: Comparison): Promise<Figure[][] | undefined> {
  const { store } = workspace;
  const gallery = new Gallery(store.blobs);
  const byPin = new Map<string, Figure[]>();
  const alike = new Map<string, Figure[]>();
  const shown: DatasetVersion[] = [];
  const byClaim = [...versions.entries()].sort(([a], [b]) => Number(rows[b]?.best) - Number(rows[a]?.best) || b - a);
  for (const [row, version] of byClaim) {
    const { lineage } = version;
    if (!lineage) continue;
    for (const pin of lineage.outputs()) {
      const { kind, made, metadata } = pin;
      if (kind.type !== "output" || !made) continue;
      const output = `${entryNameOf(made.step)} ${made.recipe.outputs.indexOf(metadata.dataset_name)}`;
      let figures = byPin.get(`${output} ${pin.id}`);
      if (!figures) {
        const path = await store.findFile(pin);
        const absent = pictureType(kind.path) ? [{ name: kind.path }] : [];
        const pictures = path ? gallery.take(await store.listingIn(path)) : absent;
        figures = pictures.map((picture) => ({ ...picture, rows: [] }));
        for (const each of figures) alike.getOrInsert(`${output} ${isOneFile(kind) ? "" : each.name}`, []).push(each);
        byPin.set(`${output} ${pin.id}`, figures);
      }
      for (const figure of figures) figure.rows.push(row);
      if (figures.length > 0) shown.push({ ...version, lineage: { ...lineage, pins: [pin] } });
    }
  }
  return shown.length > 0 && (await anyIsPrivate(workspace, shown)) ? undefined : [...alike.values()];
}
