// A column whose type is still open. It keeps the first type that holds every cell so far, and notes what looks wrong.
import { type Column, nullType, Type } from "@uwdata/flechette";
import type { ColumnTypeName } from "../../catalog/schemas/read-options.ts";
import { columnOfBatches, type RawBatch } from "../../dataset/table/batch.ts";
import { badInput, type InputFile, quoted } from "../reading/reader.ts";
import type { Spill } from "../reading/spill.ts";
import { type Cells, textAt, USUAL_NULLS } from "./block.ts";
import type { Convention, Parsed, Parser } from "./parsers.ts";

/** A cell to point to in a message. */
export interface Sample {
  file: InputFile;
  line: number | undefined;
  text: string;
}

/** What the cells parsed so far have shown. */
interface Findings {
  values: number;
  decisive: boolean;
  /** These three gather what `Parsed` says under the same names. */
  ruledOut: number;
  decimalCounts: number;
  hasLastZero: boolean;
  doubtful?: Sample;
  shortYear?: Sample;
  /** A cell whose comma is read as the decimal mark. */
  decimalComma?: Sample | undefined;
  thousands?: string | undefined;
  /** It is text, yet its first cells are nearly all numbers. */
  nearlyNumeric?: boolean;
  /** A number such as -999, which often stands for a missing one. */
  nines?: Sample;
}

/**
 * A column whose type is still open. It keeps to one parser until a cell does not fit, then moves to the next and
 * forgets its batches, which the caller feeds again. So the type comes from the whole column, yet no text is kept.
 */
export class OpenColumn {
  findings = noFindings();
  /** The cell that refused a parser after the longest run of cells that fitted. */
  stray: (Sample & { after: number; parser: Parser }) | undefined;
  /** Its numbers come from typed cells, so their spelling says nothing about the file's text. */
  hasNativeNumbers = false;
  #parsers: readonly Parser[];
  #batches = new Map<number, RawBatch>();
  readonly #spill: Spill;
  #hasNullWords = false;

  constructor(
    readonly name: string,
    readonly declaredType: ColumnTypeName | undefined,
    { parsers, spill }: { parsers: readonly Parser[]; spill: Spill },
  ) {
    this.#spill = spill;
    this.#parsers = parsers;
  }

  get parser(): Parser {
    return this.#parsers[0] as Parser;
  }

  /** How many blocks it holds under its present parser. */
  get blockCount(): number {
    return this.#batches.size;
  }

  /** No cell has anything in it. */
  get isBlank(): boolean {
    return this.findings.values === 0 && !this.#hasNullWords;
  }

  /** Whether it could hold one number in two spellings, such as 2.1 and 2.10. */
  get mayHaveTwins(): boolean {
    return !this.declaredType && this.findings.hasLastZero && hasSeveralBits(this.findings.decimalCounts);
  }

  feed(blockIndex: number, cells: Cells): void {
    while (!this.#batches.has(blockIndex)) {
      const outcome = this.parser.parse(cells);
      if (typeof outcome === "number") this.#giveUp(cells, outcome);
      else this.#keep(blockIndex, cells, outcome);
    }
  }

  /** Drops the parsers of every other convention. False if that would leave none. */
  follow(convention: Convention): boolean {
    return this.#restrict((parser) => (parser.convention ?? convention) === convention);
  }

  /** Makes it text. False if it is declared to be something else. */
  keepText(): boolean {
    return this.#restrict((parser) => parser.type.typeId === Type.Utf8);
  }

  /** Words such as NA are null only among values, so a column of nothing else is text. */
  keepLoneNullWords(): void {
    if (this.findings.values > 0 || !this.#hasNullWords) return;
    this.keepText();
  }

  finish(): Column<unknown> {
    const batches = [...this.#batches].sort(([a], [b]) => a - b).map(([, batch]) => batch);
    if (this.findings.values > 0 || this.declaredType) return columnOfBatches(this.parser.type, batches);
    const type = nullType();
    return columnOfBatches(
      type,
      batches.map(({ length }) => ({ type, length, nullCount: length })),
    );
  }

  #restrict(keeps: (parser: Parser) => boolean): boolean {
    const parsers = this.#parsers.filter(keeps);
    if (parsers.length === 0) return false;
    if (parsers[0] !== this.parser) {
      this.#batches = new Map();
      this.findings = noFindings();
    }
    this.#parsers = parsers;
    return true;
  }

  #keep(blockIndex: number, cells: Cells, parsed: Parsed): void {
    const { findings } = this;
    this.#batches.set(blockIndex, this.#spill.keep(parsed));
    findings.values += parsed.length - parsed.nullCount;
    if (parsed.decisive && !findings.decisive && this.parser.convention === ",")
      findings.decimalComma = firstWithComma(cells);
    findings.ruledOut |= parsed.ruledOut;
    // Dates decide once they have ruled out both of the other orders.
    findings.decisive ||= parsed.decisive || hasSeveralBits(findings.ruledOut);
    findings.decimalCounts |= parsed.decimalCounts;
    findings.hasLastZero ||= parsed.hasLastZero;
    findings.thousands ??= parsed.thousands;
    if (parsed.doubtfulRow >= 0) findings.doubtful ??= sampleAt(cells, parsed.doubtfulRow);
    if (parsed.shortYearRow >= 0) findings.shortYear ??= sampleAt(cells, parsed.shortYearRow);
    if (blockIndex === 0 && parsed.type.typeId === Type.Utf8) findings.nearlyNumeric = isNearlyNumeric(cells);
    if (blockIndex === 0 && (parsed.type.typeId === Type.Int || parsed.type.typeId === Type.Float)) {
      const row = rowOfNines(cells);
      if (row >= 0) findings.nines = sampleAt(cells, row);
    }
    if (findings.values === 0) this.#hasNullWords ||= filledAmong(cells, cells.rows) > 0 || hasEmptyText(cells);
  }

  #giveUp(cells: Cells, row: number): void {
    const { parser } = this;
    const after = this.findings.values + filledAmong(cells, row);
    if (after > (this.stray?.after ?? -1)) this.stray = { ...sampleAt(cells, row), after, parser };
    if (this.#restrict((other) => other !== parser)) return;
    const { file, line, text } = this.stray ?? sampleAt(cells, row);
    throw badInput(file, `column "${this.name}" is declared ${this.declaredType}, but holds ${quoted(text)}`, {
      line,
      hint: 'Correct the cell, list it in the option "null_values", or change the option "types".',
    });
  }
}

function noFindings(): Findings {
  return { values: 0, decisive: false, ruledOut: 0, decimalCounts: 0, hasLastZero: false };
}

function hasSeveralBits(bits: number): boolean {
  return (bits & (bits - 1)) !== 0;
}

export function sampleAt(cells: Cells, row: number): Sample {
  return { file: cells.file, line: cells.lines[row] || undefined, text: textAt(cells, row) };
}

function firstWithComma(cells: Cells): Sample | undefined {
  for (let row = 0; row < cells.rows; row++) if (textAt(cells, row).includes(",")) return sampleAt(cells, row);
  return undefined;
}

function hasEmptyText({ spans, rows, first, step, marksEmptyText }: Cells): boolean {
  for (let row = 0; marksEmptyText && row < rows; row++) if (spans[first + row * step] !== 0) return true;
  return false;
}

function filledAmong({ spans, first, step }: Cells, rows: number): number {
  let count = 0;
  for (let row = 0, at = first; row < rows; row++, at += step) if (spans[at] !== spans[at + 1]) count++;
  return count;
}

const ROWS_LOOKED_AT = 40;
const NUMBER = /^-?(?:0|[1-9]\d*)(?:[.,]\d+)?$/;
/** Statistical offices put letters after a value or a missing one: "14.5 p" is provisional, ": c" confidential. */
const FLAGGED = /^(?:-?\d+(?:[.,]\d+)?|:) [a-z]{1,3}$/;
const MARK_OF_MISSING = /^(?:[^\p{L}\p{N}]{1,4}|\(?(?:x|n\.?[/ ]?[ad]\.?)\)?|missing|unknown|no data)$/iu;
const NINES = /^-9{3,}(?:[.,][09]+)?$/;

function firstTexts(cells: Cells): string[] {
  const length = Math.min(cells.rows, ROWS_LOOKED_AT);
  return Array.from({ length }, (_, row) => textAt(cells, row)).filter(Boolean);
}

/** Whether the first cells of a text column suggest that it was meant to hold numbers. */
function isNearlyNumeric(cells: Cells): boolean {
  const texts = firstTexts(cells);
  const others = texts.filter((text) => !NUMBER.test(text));
  const numbers = texts.length - others.length;
  if (numbers >= 3 && numbers >= 0.75 * texts.length) return true;
  const isMark = (text: string): boolean =>
    FLAGGED.test(text) || MARK_OF_MISSING.test(text) || USUAL_NULLS.includes(text);
  return numbers > 0 && others.length > 0 && others.every(isMark);
}

/** The row of a number such as -999 among first cells that are otherwise far above it; -1 if there is none. */
function rowOfNines(cells: Cells): number {
  const texts = Array.from({ length: Math.min(cells.rows, ROWS_LOOKED_AT) }, (_, row) => textAt(cells, row));
  const row = texts.findIndex((text) => NINES.test(text));
  const nines = texts[row];
  if (nines === undefined) return -1;
  const isNear = (text: string): boolean => text !== nines && Number.parseFloat(text) < Number.parseFloat(nines) / 10;
  return texts.some(isNear) ? -1 : row;
}
