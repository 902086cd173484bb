// Makes one value of the values of several files.
import { Column, type DataType, type Table, TimeUnit, Type } from "@uwdata/flechette";
import { quotedList } from "../../base/words.ts";
import { columnOfBatches } from "../../dataset/table/batch.ts";
import { isTable } from "../../dataset/table/convert.ts";
import { type NamedColumn, plainTable, range, takeColumn } from "../../dataset/table/plain.ts";
import { childFields, typeName } from "../../dataset/table/types.ts";
import { isMatrix, isTypedArray, type Matrix, TYPED_ARRAYS } from "../../dataset/typed-arrays.ts";
import { columnIfUniform } from "../values.ts";
import { badInput, type InputFile } from "./reader.ts";

interface Part<T = unknown> {
  file: InputFile;
  value: T;
}

const PICK_FILES = 'Choose files that belong together with "members", or read them with your own "function".';

/** One value from several files: tables, matrices and arrays are joined end to end; anything else is listed. */
export function combine(all: readonly Part[]): unknown {
  const parts = all.filter(({ value }) => !Array.isArray(value) || value.length > 0);
  const [first] = parts;
  if (!first) return [];
  const odd = parts.find(({ value }) => kindOf(value) !== kindOf(first.value));
  if (odd) {
    const problem = `it holds ${kindOf(odd.value)}, but "${first.file.name}" holds ${kindOf(first.value)}`;
    throw badInput(odd.file, problem, { hint: PICK_FILES });
  }
  if (isTable(first.value)) return joinTables(first as Part<Table>, parts as Part<Table>[]);
  if (isMatrix(first.value) || isTypedArray(first.value)) return joinNumbers(first, parts);
  return parts.flatMap(({ value }) => value);
}

function kindOf(value: unknown): string {
  if (isTable(value)) return "a table";
  if (isTypedArray(value)) return `a ${value[Symbol.toStringTag]}`;
  if (isMatrix(value)) {
    const shape = ["n", ...value.shape.slice(1)].join(" × ");
    return `a ${value.data[Symbol.toStringTag]} of shape ${shape}`;
  }
  if (Array.isArray(value)) return "a list";
  return typeof value === "string" ? "text" : "a JSON value";
}

/** Files may have their columns in any order, but not different ones. */
export function requireSameColumns(first: Part<readonly string[]>, other: Part<readonly string[]>): void {
  const expected = new Set(first.value);
  const found = new Set(other.value);
  const lacking = [...expected.difference(found)];
  const added = [...found.difference(expected)];
  const differences: string[] = [];
  if (lacking.length > 0) differences.push(`lacks ${quotedList(lacking)}`);
  if (added.length > 0) differences.push(`adds ${quotedList(added)}`);
  if (differences.length === 0) return;
  const problem = `its columns differ from those of "${first.file.name}": it ${differences.join(" and ")}`;
  throw badInput(other.file, problem, { hint: PICK_FILES });
}

function joinTables(first: Part<Table>, parts: readonly Part<Table>[]): Table {
  const namesOf = ({ file, value }: Part<Table>): Part<string[]> => ({ file, value: value.names.map(String) });
  for (const part of parts) requireSameColumns(namesOf(first), namesOf(part));
  return plainTable(
    namesOf(first).value.map((name): NamedColumn => {
      const pieces = parts.map(({ file, value }) => ({ file, value: value.getChild(name) as Column<unknown> }));
      return [name, joinColumns(name, pieces)];
    }),
  );
}

function joinColumns(name: string, pieces: readonly Part<Column<unknown>>[]): Column<unknown> {
  const filled = pieces.filter(({ value }) => value.type.typeId !== Type.Null && value.length > 0);
  const model = (filled[0] ?? pieces[0]) as Part<Column<unknown>>;
  const type = filled.reduce((sofar, { value }) => withNullsFilled(sofar, value.type) ?? sofar, model.value.type);
  const odd = filled.find(({ value }) => !withNullsFilled(type, value.type));
  if (!odd) {
    const batches = pieces.flatMap(({ value }) => asFilledType(value, type).data);
    return columnOfBatches(type, batches);
  }
  if (filled.every(({ value }) => widens(value.type))) {
    const values = pieces.flatMap(({ value }) => [...value]);
    const widened = columnIfUniform(name, values);
    if (widened) return widened;
  }
  const problem = `column "${name}" is ${typeName(odd.value.type)}, but ${typeName(type)} in "${model.file.name}"`;
  throw badInput(odd.file, problem, { hint: PICK_FILES });
}

/** Whether JavaScript values carry the type without loss, so that a wider type can be inferred from them. */
function widens(type: DataType): boolean {
  if (type.typeId === Type.Timestamp) return type.unit <= TimeUnit.MILLISECOND;
  return type.typeId === Type.Int || type.typeId === Type.Float || type.typeId === Type.Date;
}

function joinNumbers(first: Part, parts: readonly Part[]): unknown {
  const matrixOf = ({ value }: Part): Matrix =>
    isTypedArray(value) ? { shape: [value.length], data: value } : (value as Matrix);
  const matrices = parts.map(matrixOf);
  const { shape, data: model } = matrixOf(first);
  const length = matrices.reduce((sum, matrix) => sum + matrix.data.length, 0);
  const data = new TYPED_ARRAYS[model[Symbol.toStringTag]](length);
  let at = 0;
  for (const matrix of matrices) {
    data.set(matrix.data as never, at);
    at += matrix.data.length;
  }
  const rows = matrices.reduce((sum, matrix) => sum + (matrix.shape[0] ?? 1), 0);
  return isTypedArray(first.value) ? data : { shape: [rows, ...shape.slice(1)], data };
}

/**
 * The type that two types share once their null parts are filled in from each other; `undefined` if they differ otherwise.
 * A column of empty lists has the type `list<null>`, for example, and with `list<text>` that gives `list<text>`.
 */
export function withNullsFilled(a: DataType, b: DataType): DataType | undefined {
  if (b.typeId === Type.Null || typeName(a) === typeName(b)) return a;
  if (a.typeId === Type.Null) return b;
  const isNested = a.typeId === Type.List || a.typeId === Type.Struct;
  if (!isNested || a.typeId !== b.typeId) return undefined;
  const others = childFields(b);
  const children = childFields(a).map((child, i) => {
    const type = others[i]?.name === child.name ? withNullsFilled(child.type, others[i].type) : undefined;
    return type && { ...child, type };
  });
  const allChildrenAgree = children.length === others.length && children.every(Boolean);
  return allChildrenAgree ? ({ ...a, children } as DataType) : undefined;
}

/** A column in the type that `withNullsFilled` gave for it. */
export function asFilledType(column: Column<unknown>, type: DataType): Column<unknown> {
  if (typeName(column.type) === typeName(type)) return column;
  return takeColumn(new Column([...column.data], type), range(column.length));
}
