import type { Table } from "@uwdata/flechette";
import { type JsonObject, setOwn } from "../../../base/json.ts";
import { isTable } from "../../../dataset/table/convert.ts";
import { columnOfValues } from "../../../dataset/table/infer.ts";
import { type NamedColumn, namedColumns, plainTable } from "../../../dataset/table/plain.ts";
import { isMatrix, isTypedArray, stackArrays } from "../../../dataset/typed-arrays.ts";
import { contentOf } from "../../../tables/codes.ts";
import { type Frame, frameOf, kindOf, type Row } from "../../../tables/frame.ts";
import { stackColumns } from "../../../tables/stack.ts";
import {
  alignedRows,
  type BuiltinFunction,
  combined,
  type Input,
  listInputs,
  refusal,
  requireFrame,
  tableOf,
} from "./inputs.ts";

/** One input's value of an attribute. */
interface Part {
  input: Input;
  value: unknown;
}

interface FramePart {
  input: Input;
  frame: Frame;
}

export const concat: BuiltinFunction = (inputs, kwargs) => {
  const all = listInputs("edata.concat", inputs);
  if (kwargs.source_column !== undefined) all.forEach(requireFrame);
  const aligned = all.map((input) => alignedRows(input).attributes);
  const stacked: Record<string, unknown> = {};
  for (const attribute of new Set(aligned.flatMap((attributes) => [...attributes.keys()]))) {
    const parts = all.map((input, i) => ({ input, value: aligned[i]?.get(attribute) }));
    const having = parts.find(({ value }) => value !== undefined);
    const lacking = parts.find(({ value }) => value === undefined);
    if (!lacking) {
      stacked[attribute] = stack(attribute, parts, attribute === "data" ? kwargs : {});
    } else if (!isSameInAll(all, attribute)) {
      const message = `"${having?.input.name}" has a ${attribute} for each row, but "${lacking.input.name}" has none`;
      throw refusal(lacking.input, message, "Set it in every input or in none.");
    }
  }
  return combined(all, stacked);
};

/** An attribute that is the same in every input is kept as it is, even if its length happens to be some input's rows. */
function isSameInAll(inputs: readonly Input[], attribute: string): boolean {
  const contents = new Set(inputs.map(({ dataset }) => contentOf(dataset[attribute])));
  return contents.size === 1;
}

function stack(attribute: string, parts: readonly Part[], kwargs: JsonObject): unknown {
  const values = parts.map(({ value }) => value);
  const frames = parts.flatMap(({ input, value }) => {
    const frame = frameOf(value);
    return frame ? { input, frame } : [];
  });
  if (frames.length === parts.length) return stackFrames(frames, kwargs);
  if (values.every(Array.isArray)) return values.flat();
  const [first] = values;
  const formOf = (value: unknown): string =>
    isMatrix(value) ? `${kindOf(value.data)} ${value.shape.slice(1)}` : kindOf(value);
  const odd = parts.find(({ value }) => formOf(value) !== formOf(first));
  if (odd) {
    const message = `the ${attribute} of "${parts[0]?.input.name}" is ${kindOf(first)}, but that of "${odd.input.name}" is ${kindOf(odd.value)}`;
    throw refusal(odd.input, message, "Inputs must be of one kind, and matrices must differ in their rows only.");
  }
  if (!isMatrix(first)) return stackArrays(values.filter(isTypedArray));
  const matrices = values.filter(isMatrix);
  const rows = matrices.reduce((sum, { shape }) => sum + (shape[0] ?? 0), 0);
  return { ...first, shape: first.shape.with(0, rows), data: stackArrays(matrices.map(({ data }) => data)) };
}

function stackFrames(parts: readonly FramePart[], kwargs: JsonObject): unknown {
  const every = [...new Set(parts.flatMap(({ frame }) => frame.names))];
  // An empty array of records has no columns, and takes none away from the others.
  const columnSets = parts.filter(({ frame }) => frame.names.length > 0).map(({ frame }) => new Set(frame.names));
  const isInAll = (name: string): boolean => columnSets.every((columns) => columns.has(name));
  const names = kwargs.join === "inner" ? every.filter(isInAll) : every;
  const sourceColumn = typeof kwargs.source_column === "string" ? kwargs.source_column : undefined;
  const subject = { builtin: "edata.concat" };
  if (sourceColumn !== undefined && names.includes(sourceColumn)) {
    const message = `there is a column ${JSON.stringify(sourceColumn)} already`;
    throw refusal(subject, message, 'Choose another "source_column".');
  }
  if (names.length === 0 && every.length > 0) {
    throw refusal(
      subject,
      "the inputs have no column in common",
      'Rename columns with edata.select, or remove "join".',
    );
  }
  const hasTable = parts.some(({ frame }) => isTable(frame.source));
  return hasTable ? stackAsTable(parts, names, sourceColumn) : stackAsRecords(parts, names, sourceColumn);
}

function stackAsRecords(parts: readonly FramePart[], names: readonly string[], sourceColumn?: string): Row[] {
  return parts.flatMap(({ input, frame }) =>
    Array.from({ length: frame.length }, (_, i) => {
      const row: Row = {};
      for (const name of names) setOwn<unknown>(row, name, frame.cell(name, i) ?? null);
      if (sourceColumn !== undefined) setOwn<unknown>(row, sourceColumn, input.name);
      return row;
    }),
  );
}

function stackAsTable(parts: readonly FramePart[], names: readonly string[], sourceColumn?: string): Table {
  const tables = parts.map(({ input, frame }) => ({ input, frame, columns: new Map(namedColumns(tableOf(frame))) }));
  const stacked = names.map((name): NamedColumn => {
    const stretches = tables.map(({ input, frame, columns }) => ({
      input,
      length: frame.length,
      column: columns.get(name),
    }));
    return [name, stackColumns(name, stretches)];
  });
  if (sourceColumn === undefined) return plainTable(stacked);
  const sources = parts.flatMap(({ input, frame }) => new Array<string>(frame.length).fill(input.name));
  return plainTable([...stacked, [sourceColumn, columnOfValues(sourceColumn, sources)]]);
}
