import { Column, type DataType, float64, int64, nullType, Type } from "@uwdata/flechette";
import { type EasydataError, failure } from "../base/errors.ts";
import { columnOfType } from "../dataset/table/infer.ts";
import { takeColumn } from "../dataset/table/plain.ts";
import { childFields, plainType, typeName } from "../dataset/table/types.ts";
import { asFilledType, withNullsFilled } from "../formats/reading/combine.ts";
import { NO_ROW } from "./codes.ts";

/** One input's stretch of a column; all nulls where it has no such column. */
interface Stretch {
  /** For messages: the built-in that stacks it, and the name of its dataset. */
  input: { builtin: string; name: string };
  length: number;
  column: Column<unknown> | undefined;
}

/** One column of the stretches, end to end. Where their types differ, it has the one that holds them all. */
export function stackColumns(name: string, stretches: readonly Stretch[]): Column<unknown> {
  const all = stretches.flatMap(({ input, column }) => (column ? { input, column } : []));
  // An empty CSV column has no true type, so only the columns that have values decide it.
  const filled = all.filter(({ column }) => column.type.typeId !== Type.Null && column.nullCount < column.length);
  const [first, ...others] = filled.length > 0 ? filled : all.slice(0, 1);
  let type = plainType(first?.column.type ?? nullType());
  for (const { input, column } of others) {
    const wider = widerType(type, plainType(column.type));
    if (!wider) {
      const message = `column ${JSON.stringify(name)} is ${typeName(type)} in "${first?.input.name}", but ${typeName(column.type)} in "${input.name}"`;
      throw refusal(input, message);
    }
    type = wider;
  }
  const batches = stretches.flatMap((stretch) => (stretch.length > 0 ? asType(name, stretch, type).data : []));
  return new Column(batches, type);
}

function widerType(a: DataType, b: DataType): DataType | undefined {
  if (typeName(a) === typeName(b)) return a;
  const filled = withNullsFilled(a, b);
  if (filled) return filled;
  const ids = [a.typeId, b.typeId];
  if (ids.includes(Type.Date) && ids.includes(Type.Timestamp)) return a.typeId === Type.Timestamp ? a : b;
  const areNumbers = ids.every((id) => id === Type.Int || id === Type.Float);
  // Neither int64 nor float64 holds every uint64.
  const hasUint64 = typeName(a) === "uint64" || typeName(b) === "uint64";
  if (!areNumbers || hasUint64) return undefined;
  return ids.includes(Type.Float) ? float64() : int64();
}

function asType(name: string, { input, length, column }: Stretch, type: DataType): Column<unknown> {
  if (column && typeName(column.type) === typeName(type)) return column;
  if (!column || column.type.typeId === Type.Null || column.nullCount === length) {
    return takeColumn(new Column([], type), new Int32Array(length).fill(NO_ROW));
  }
  if (childFields(type).length > 0) return asFilledType(column, type);
  const values = [...column];
  if (type.typeId === Type.Float && values.some((value) => typeof value === "bigint")) {
    const message = `column ${JSON.stringify(name)} of "${input.name}" has integers too large to mix with floats`;
    throw refusal(input, message);
  }
  return columnOfType(type, values);
}

function refusal({ builtin }: Stretch["input"], message: string): EasydataError {
  const hint = "Give it one type in every input, when it is read or in a transformer.";
  return failure("STEP_FAILED", `${builtin}: ${message}`, { hint });
}
