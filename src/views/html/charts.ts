// The charts of a comparison, as SVG: one for each value, with the rows in the same places and the same looks in all.

import { plural, printable } from "../../base/words.ts";
import { columnTexts, numberIn } from "../compare/cells.ts";
import type { Column, Comparison } from "../compare/comparison.ts";
import { isNumeric, revisionLabel } from "../compare/table.ts";
import { clip } from "../style.ts";
import { html } from "./page.ts";

const WIDTH = 520;
/** `band` is the height of the strips above and below the scale, for values that are off it. */
const PLOT = { top: 22, height: 200, right: 14, band: 24 };
const CHARACTER_WIDTH = 6.6;
const LINE_HEIGHT = 16;
const MOST_LABELS = 24;
const MOST_NUMBERS_OFF_SCALE = 3;
const WIDEST_LABEL = 22;
const WANTED_TICKS = 5;
/** The palette of Okabe and Ito, which colour-blind readers can tell apart, without its yellow. */
const COLOURS = ["light-dark(#0072b2,#3d8fe0)", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#7fcdf5", "var(--ink)"];
const SHAPES = [
  { dot: "M-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0", dashes: "none" },
  { dot: "M-3-3h6v6h-6z", dashes: "6 3" },
  { dot: "M0-4L4 3H-4z", dashes: "2 2" },
  { dot: "M0-4.5L4 0L0 4.5L-4 0z", dashes: "9 3 2 3" },
  { dot: "M-4-4L4 4M4-4L-4 4", dashes: "1 5" },
];

/** Something in which the rows differ: its text for each row, and those texts once each, numbers in their order. */
interface Dimension {
  name: string;
  texts: string[];
  levels: string[];
  isNumeric: boolean;
}

/** Indexes into the colours and the shapes. */
interface Look {
  colour?: number | undefined;
  shape?: number | undefined;
}

interface Arrangement {
  axis: Dimension;
  /** Whether a line between neighbours means something. */
  isJoined: boolean;
  series: { look: Look; rows: number[] }[];
  /** Markup. */
  legend: string;
  labelOf(row: number): string;
  isOutdated(row: number): boolean;
}

function dimensionOf(column: Column): Dimension {
  const texts = columnTexts(column.cells);
  const levels = [...new Set(texts)];
  if (isNumeric(column)) levels.sort((a, b) => Number(a) - Number(b));
  return { name: column.name, texts, levels, isNumeric: isNumeric(column) };
}

function describe(all: readonly Dimension[], row: number): string {
  return all.flatMap(({ name, texts }) => (texts[row] ? `${name} ${texts[row]}` : [])).join(", ");
}

/** Without the settings that only follow from those before them, as a command's arguments follow from its params. */
function telling(settings: readonly Column[]): Dimension[] {
  const kept: Dimension[] = [];
  for (const next of settings.map(dimensionOf)) {
    const combinations = (all: Dimension[]): number => new Set(next.texts.map((_, row) => describe(all, row))).size;
    if (combinations([...kept, next]) > combinations(kept)) kept.push(next);
  }
  return kept;
}

/**
 * Revisions or the runs of the history go along the axis, or else a setting does, a numeric one first. Of the other
 * settings, one gives the colour and one the shape, so the legend of a sweep of 4 × 3 has seven keys.
 */
export function arrange({ rows, settings, ofHistory }: Comparison): Arrangement {
  const areRuns = rows.some(({ run }) => run);
  const varies = ({ levels }: Dimension): boolean => levels.filter(Boolean).length > 1;
  const params = [...new Set(rows.flatMap((row) => Object.keys(row.params)))].map((name) => ({
    name,
    cells: rows.map((row) => row.params[name]),
  }));
  const dimensions = telling(areRuns ? settings : params).filter(varies);
  const versions = dimensionOf({ name: areRuns ? "run" : "revision", cells: rows.map(revisionLabel) });
  const isByVersion = areRuns ? ofHistory : varies(versions);
  const axis = isByVersion ? versions : (dimensions.find((each) => each.isNumeric) ?? dimensions[0] ?? versions);
  const others = dimensions.filter((each) => each !== axis);
  const groupsBy = (all: Dimension[]): Map<string, number[]> => Map.groupBy(rows.keys(), (row) => describe(all, row));

  const byColour = others.find(({ levels }) => levels.length <= COLOURS.length);
  const byShape = others.find((each) => each !== byColour && each.levels.length <= SHAPES.length);
  const unseen = others.filter((each) => each !== byColour && each !== byShape);
  // Where two settings do not tell all, each series gets a key of its own if there are looks enough.
  const hasOwnKeys = unseen.length > 0 && groupsBy(others).size <= COLOURS.length * SHAPES.length;
  const levelOf = (each: Dimension | undefined, row = 0): number | undefined =>
    each?.levels.indexOf(each.texts[row] ?? "");
  const isJoined = axis === versions ? !areRuns : axis.isNumeric;
  const seen = others.filter((each) => isJoined || hasOwnKeys || !unseen.includes(each));
  const series = [...groupsBy(seen)].map(([name, members], i) => {
    const look = hasOwnKeys
      ? { colour: i % COLOURS.length, shape: Math.floor(i / COLOURS.length) }
      : { colour: others.length > 0 ? levelOf(byColour, members[0]) : 0, shape: levelOf(byShape, members[0]) };
    return { name, look, rows: members };
  });
  const keysOf = (each: Dimension | undefined, channel: keyof Look): string => {
    const rowsAt = (level: string): number[] => [...rows.keys()].filter((row) => each?.texts[row] === level);
    const keys = each?.levels.map((level, i) => key(level || "unset", { [channel]: i }, rowsAt(level)));
    return each && keys ? `<span><b>${html(each.name)}</b></span>${keys.join("")}` : "";
  };
  const keys = hasOwnKeys
    ? series.map(({ name, look, rows }) => key(name || "unset", look, rows))
    : [keysOf(byColour, "colour"), keysOf(byShape, "shape")];
  const notes = [
    "A ring marks the best.",
    rows.some(({ status }) => status === "outdated") && "A hollow dot is outdated.",
    !hasOwnKeys && unseen.length > 0 && `Point at a dot for its ${unseen.map(({ name }) => name).join(", ")}.`,
  ];
  const named = [...telling(settings), ...(varies(versions) || settings.length === 0 ? [versions] : [])];
  return {
    axis,
    isJoined,
    series,
    legend: `<p class="legend">${keys.join("")}<span class="quiet">${html(notes.filter(Boolean).join(" "))}</span></p>`,
    labelOf: (row) => describe(named, row),
    isOutdated: (row) => rows[row]?.status === "outdated",
  };
}

function styleOf({ colour = -1, shape = 0 }: Look): { style: string; dot: string; dashes: string } {
  return { style: `color:${COLOURS[colour] ?? "var(--quiet)"}`, dot: "", dashes: "", ...SHAPES[shape] };
}

function key(text: string, look: Look, rows: readonly number[]): string {
  const { style, dot, dashes } = styleOf(look);
  return `<span data-rows="${rows.join(" ")}"><svg viewBox="-15 -6 34 12" style="${style}"><path class="line" stroke-dasharray="${dashes}" d="M-15 0H15"/><path class="dot" d="${dot}"/></svg>${html(text)}</span>`;
}

/**
 * The numbers that the scale has to hold. One is left off where it would flatten the rest: it is ten times as far from
 * the median as half of them are, and differs from it by a quarter or more.
 */
function withoutOutliers(numbers: readonly number[]): number[] {
  const middleOf = (all: number[]): number => all.toSorted((a, b) => a - b)[(all.length - 1) >> 1] ?? 0;
  const distinct = [...new Set(numbers)];
  if (distinct.length < 3) return distinct;
  const median = middleOf(distinct);
  const distances = distinct.map((number) => Math.abs(number - median));
  const reach = Math.max(10 * middleOf(distances.filter(Boolean)), Math.abs(median) / 4);
  return distinct.filter((number) => Math.abs(number - median) <= reach);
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

/** One value across the rows. At least one of its cells has to be a number. */
export function drawChart({ name, cells }: Column, arrangement: Arrangement): string {
  const { axis, isJoined, series, labelOf, isOutdated } = arrangement;
  const texts = columnTexts(cells);
  const ticks = ticksFor(withoutOutliers(cells.flatMap((cell) => numberIn(cell) ?? [])));
  const [lowest = 0, highest = 1] = [ticks[0], ticks.at(-1)];
  // A run that diverged to NaN is drawn above the scale.
  const numbers = cells.map((cell, row) =>
    /^(NaN|-?Infinity)$/.test(texts[row] ?? "") ? Number(texts[row]) || Infinity : numberIn(cell),
  );
  const above = numbers.filter((number = lowest) => number > highest).length;
  const below = numbers.filter((number = lowest) => number < lowest).length;
  const widthOf = (all: string[]): number =>
    all.reduce((most, text) => Math.max(most, Bun.stringWidth(text)), 0) * CHARACTER_WIDTH;

  const every = Math.ceil(axis.levels.length / MOST_LABELS);
  const shown = [...axis.levels.entries()].filter(([position]) => position % every === 0);
  const shorten = (label: string): string => clip(printable(label || "unset"), WIDEST_LABEL);
  const labelWidth = widthOf(shown.map(([, label]) => shorten(label)));
  const tickRoom = widthOf(ticks.map(String)) + 12;
  const isSlanted = labelWidth + 6 > (WIDTH - tickRoom - PLOT.right) / shown.length;
  const slantedRoom = isSlanted ? labelWidth * Math.SQRT1_2 : 0;
  const left = Math.max(tickRoom, slantedRoom);
  const slot = (WIDTH - left - PLOT.right) / axis.levels.length;
  const bottom = PLOT.top + PLOT.height;
  const height = Math.round(bottom + slantedRoom + 3 * LINE_HEIGHT);
  const [start, end] = [PLOT.top + (above ? PLOT.band : 0), bottom - (below ? PLOT.band : 0)];
  const x = (position: number): string => (left + (position + 0.5) * slot).toFixed(1);
  const y = (number: number): string => {
    const onScale = end - ((number - lowest) / (highest - lowest || 1)) * (end - start);
    return (number > highest ? PLOT.top + 6 : number < lowest ? bottom - 6 : onScale).toFixed(1);
  };

  const band = (top: number): string =>
    `<rect class="beyond" x="${left}" y="${top}" width="${WIDTH - left - PLOT.right}" height="${PLOT.band - 4}"/>`;
  const grid = ticks.map(
    (tick) =>
      `<path class="grid" d="M${left} ${y(tick)}H${WIDTH - PLOT.right}"/><text x="${left - 6}" y="${y(tick)}" dy="4" text-anchor="end">${tick}</text>`,
  );
  const labelStyle = isSlanted ? 'rotate(-45)" text-anchor="end' : '" text-anchor="middle';
  const axisLabels = shown.map(
    ([position, label]) =>
      `<text transform="translate(${x(position)} ${bottom + LINE_HEIGHT + 4})${labelStyle}">${html(shorten(label))}</text>`,
  );
  const positions = new Map(axis.levels.map((level, position) => [level, position]));
  const hasRoom = cells.length === axis.levels.length && widthOf(texts) < slot;
  const marks = series.map(({ look, rows }, i) => {
    const { style, dot, dashes } = styleOf(look);
    // Each series is set a little aside, so that equal values do not hide one another.
    const shift = ((i + 0.5) / series.length - 0.5) * Math.min(0.4, series.length / 30);
    const points = rows.flatMap((row) => {
      const [number, position = 0] = [numbers[row], positions.get(axis.texts[row] ?? "")];
      if (number === undefined) return [];
      return { row, position, at: `${x(position + shift)} ${y(number)}`, isOff: number > highest || number < lowest };
    });
    // The line breaks where a value is missing, outdated or off the scale.
    const joined = points
      .filter(({ row, isOff }) => !isOff && !isOutdated(row))
      .sort((a, b) => a.position - b.position);
    const moves = joined.map(({ position, at }, n) => `${joined[n - 1]?.position === position - 1 ? "L" : "M"}${at}`);
    const line = isJoined ? `<path class="line" stroke-dasharray="${dashes}" d="${moves.join("")}"/>` : "";
    const dots = points.map(({ row, at, isOff }) => {
      const text = html(texts[row] ?? "");
      const hasNumber = isOff ? above + below <= MOST_NUMBERS_OFF_SCALE : hasRoom;
      const number = hasNumber ? `<text class="number" transform="translate(${at})" dy="-13">${text}</text>` : "";
      return `<path class="dot${isOutdated(row) ? " outdated" : ""}" data-dot="${row}" transform="translate(${at})" d="${dot}"><title>${html(labelOf(row))}: ${text}</title></path>${number}`;
    });
    return `<g data-rows="${rows.join(" ")}" style="${style}">${line}${dots.join("")}</g>`;
  });
  const title = `<text x="${(left + WIDTH - PLOT.right) / 2}" y="${height - 6}" text-anchor="middle">${html(axis.name)}</text>`;
  const bands = [above ? band(PLOT.top - 4) : "", below ? band(end + 8) : ""];
  const note = above + below > 0 ? `${plural(above + below, "value")} off the scale, in the grey band` : "";
  return `<figure><figcaption><b>${html(name)}</b> <span class="quiet">${note}</span></figcaption>
<svg viewBox="0 0 ${WIDTH} ${height}" role="img" aria-label="${html(`${name} by ${axis.name}`)}">${[...bands, ...grid, ...axisLabels, title, ...marks].join("\n")}</svg></figure>`;
}
