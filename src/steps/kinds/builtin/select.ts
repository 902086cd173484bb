import { getOwn, isRecord, type JsonObject, setOwn } from "../../../base/json.ts";
import type { AnyDataset } from "../../../dataset/dataset.ts";
import { isTable } from "../../../dataset/table/convert.ts";
import { type NamedColumn, namedColumns, plainTable } from "../../../dataset/table/plain.ts";
import { isMatrix, type Matrix } from "../../../dataset/typed-arrays.ts";
import { type Columns, columnsOf, firstRepeat, type Row } from "../../../tables/frame.ts";
import { takeRuns } from "../../../tables/rows.ts";
import {
  type BuiltinFunction,
  eachInput,
  type Input,
  listInputs,
  refusal,
  requireColumns,
  requireFrame,
} from "./inputs.ts";
import { namesOf } from "./kwargs.ts";

type Picked = [from: string, to: string];

export const select: BuiltinFunction = (inputs, kwargs, context) =>
  eachInput(listInputs("edata.select", inputs), context, (input) => selectFrom(input, kwargs));

function selectFrom(input: Input, kwargs: JsonObject): AnyDataset {
  const { data } = input.dataset;
  const rename = isRecord(kwargs.rename) ? kwargs.rename : {};
  // The columns of a matrix are numbered, so they can be picked but not renamed.
  const picksByNumber = isMatrix(data) && data.shape.length === 2 && kwargs.rename === undefined;
  const matrixAsColumns = picksByNumber ? columnsOf(data) : undefined;
  const columns = matrixAsColumns ?? requireFrame(input);
  const kept = namesOf(kwargs.columns);
  const dropped = namesOf(kwargs.drop);
  const targets = namesOf(kwargs.target);
  requireColumns(input, columns, [...kept, ...dropped, ...targets, ...Object.keys(rename)]);
  const gone = new Set([...dropped, ...targets]);
  const names = (kept.length > 0 ? kept : columns.names).filter((name) => !gone.has(name));
  if (names.length === 0 && columns.names.length > 0) {
    throw refusal(input, `no column of "${input.name}" would be left`, "Keep at least one besides the target.");
  }
  const picked = (some: readonly string[]): unknown => {
    const picks = some.map((name): Picked => [name, String(getOwn(rename, name) ?? name)]);
    const twice = firstRepeat(picks.map(([, to]) => to));
    if (twice === undefined) return pickColumns(data, picks);
    throw refusal(input, `two columns would be called ${JSON.stringify(twice)}`, "Drop or rename one of them.");
  };
  if (kwargs.target === undefined) return input.dataset.with({ data: picked(names) });
  const target = Array.isArray(kwargs.target) ? picked(targets) : oneColumn(data, columns, String(kwargs.target));
  return input.dataset.with({ data: picked(names), target });
}

function oneColumn(data: unknown, columns: Columns, name: string): unknown {
  if (isMatrix(data)) return matrixColumns(data, [Number(name)]).data;
  return Array.from({ length: columns.length }, (_, row) => columns.cell(name, row) ?? null);
}

function pickColumns(data: unknown, picks: readonly Picked[]): unknown {
  if (isMatrix(data)) {
    const numbers = picks.map(([from]) => Number(from));
    return matrixColumns(data, numbers);
  }
  if (isTable(data)) {
    const columns = new Map(namedColumns(data));
    return plainTable(picks.map(([from, to]) => [to, columns.get(from)] as NamedColumn));
  }
  return (data as Row[]).map((record) => {
    const row: Row = {};
    for (const [from, to] of picks) if (Object.hasOwn(record, from)) setOwn(row, to, record[from]);
    return row;
  });
}

function matrixColumns(matrix: Matrix, columns: readonly number[]): Matrix {
  const [rows = 0, width = 0] = matrix.shape;
  const cells = new Int32Array(rows * columns.length).map((_, i) => {
    const row = Math.floor(i / columns.length);
    const column = columns[i % columns.length] ?? 0;
    return row * width + column;
  });
  return { shape: [rows, columns.length], data: takeRuns(matrix.data, cells, 1) };
}

export const copy: BuiltinFunction = (inputs, _kwargs, context) =>
  eachInput(listInputs("edata.copy", inputs), context, ({ dataset }) => dataset.with({}));
