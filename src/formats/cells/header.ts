import { plural, quotedList } from "../../base/words.ts";
import { badInput, type InputFile, positionName, quoted, type Reading } from "../reading/reader.ts";
import { USUAL_NULLS } from "./nulls.ts";
import { findTableStart, type HeadRow, isBlank, isValue } from "./title.ts";

export interface Header {
  names: string[];
  /** The columns at the left and right edge that have no name of their own. */
  margins: Set<string>;
  /** The index of the first row after the header. */
  dataStart: number;
}

/** Finds the header among a file's first rows, from which those of `skip_rows` are gone already. */
export function readHeader(file: InputFile, rows: readonly HeadRow[], reading: Reading): Header {
  const { header = true, names, skip_rows } = reading.options;
  const firstFilled = rows.findIndex((row) => !isBlank(row));
  const start = header && skip_rows === undefined ? findTableStart(rows) : firstFilled;
  const [top, row] = [rows[firstFilled], rows[start]];
  if (!top || !row) {
    if (names && !header) return { names: distinctNames(names), margins: new Set(), dataStart: 0 };
    throw badInput(file, skip_rows ? `it has no rows after the first ${skip_rows}` : "it is empty", {
      hint: skip_rows ? 'Lower the option "skip_rows".' : "A table needs at least a row of column names.",
    });
  }
  if (row !== top) {
    reading.guess("skip_rows", row.line - 1);
    const title = quoted(top.cells.filter(Boolean).join(" "));
    reading.warn(file, `the header is taken to be line ${row.line}, and ${title} a title above it`, {
      line: top.line,
      hint: `Set the option "skip_rows" to ${row.line - 1} to confirm this, or to 0 to start at the top.`,
    });
  }
  if (reading.options.header === undefined && !names && looksLikeData(row, rows.slice(start + 1))) {
    reading.warn(file, `the column names look like data: ${quotedList(row.cells, 4)}`, {
      line: row.line,
      hint: 'Set the option "header" to false if the first row is data, or to true if it is not.',
    });
  }
  const dataStart = header ? start + 1 : 0;
  if (names) {
    const used = row.cells.findLastIndex(Boolean) + 1;
    if (names.length >= used && names.length <= row.cells.length) {
      return { names: distinctNames(names), margins: new Set(), dataStart };
    }
    const problem = `the option "names" has ${plural(names.length, "name")}, but the row has ${plural(row.cells.length, "cell")}`;
    throw badInput(file, problem, { line: row.line, hint: "Give one name for each column." });
  }
  const given = header ? row.cells.map((cell) => cell.trim()) : row.cells.map(() => "");
  const all = distinctNames(given);
  const [left, right] = [header ? given.findIndex(Boolean) : 0, row.cells.findLastIndex(Boolean)];
  return { names: all, margins: new Set(all.filter((_, i) => i < left || i > right)), dataStart };
}

/** It has a value, and no cell stands out from its column as a word does above numbers, or a year above amounts. */
function looksLikeData({ cells }: HeadRow, below: readonly HeadRow[]): boolean {
  const values = cells.filter(isValue);
  if (values.length === cells.filter(Boolean).length) return true;
  const countsUp = values.length > 2 && values.every((value, i) => value === String(Number(values[0]) + i));
  const standsOut = (cell: string, column: number): boolean => {
    const shape = shapeOf(cell);
    const shapes = new Set(below.flatMap((row) => shapeOf(row.cells[column] ?? "") ?? []));
    return shape !== undefined && shapes.size > 0 && !shapes.has(shape);
  };
  return values.length > 0 && !countsUp && !cells.some(standsOut);
}

function shapeOf(cell: string): "word" | "year" | "number" | "date" | undefined {
  if (cell === "" || USUAL_NULLS.includes(cell)) return undefined;
  if (!isValue(cell)) return "word";
  return /^(?:19|20)\d\d$/.test(cell) ? "year" : /\d[-/:]\d/.test(cell) ? "date" : "number";
}

/** An empty name becomes `column_3` by its position, and a second `x` becomes `x_2`. */
export function distinctNames(given: readonly string[]): string[] {
  const reserved = new Set(given);
  const taken = new Set<string>();
  const copies = new Map<string, number>();
  return given.map((original, i) => {
    const stem = original || positionName(i);
    let name = stem;
    while (taken.has(name) || (name !== original && reserved.has(name))) {
      const copy = (copies.get(stem) ?? 1) + 1;
      copies.set(stem, copy);
      name = `${stem}_${copy}`;
    }
    taken.add(name);
    return name;
  });
}
