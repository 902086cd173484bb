import { getOwn, isPlainObject } from "../base/json.ts";
import { formatCount, plural } from "../base/words.ts";
import { isTable } from "../dataset/table/convert.ts";
import { keysOf } from "../dataset/table/infer.ts";
import { namedColumns } from "../dataset/table/plain.ts";
import { typeName } from "../dataset/table/types.ts";
import { isMatrix, isTypedArray, type Matrix } from "../dataset/typed-arrays.ts";
import { valuesType } from "../steps/kinds/builtin/tables/frame.ts";

export interface HeadColumn {
  name: string;
  type: string;
  cells: unknown[];
}

/** The top left corner of a value that has rows. */
export interface Head {
  /** Its kind and size, in words. */
  size: string;
  rowCount: number;
  columnCount: number;
  columns: HeadColumn[];
}

interface Corner {
  rows: number;
  columns: number;
}

/** Reads only the corner, so the columns and types of an array of records are those of its first rows. */
export function headOf(value: unknown, corner: Corner): Head | undefined {
  if (isTable(value)) {
    const columns = namedColumns(value)
      .slice(0, corner.columns)
      .map(([name, column]) => ({
        name,
        type: typeName(column.type),
        cells: Array.from({ length: Math.min(corner.rows, value.numRows) }, (_, row) => column.at(row)),
      }));
    const size = `table, ${plural(value.numRows, "row")} × ${plural(value.numCols, "column")}`;
    return { size, rowCount: value.numRows, columnCount: value.numCols, columns };
  }
  if (isMatrix(value)) return matrixHead(value, corner);
  if (Array.isArray(value)) return arrayHead(value, corner);
  if (isTypedArray(value)) {
    const cells = [...value.subarray(0, corner.rows)];
    return listHead(`${value[Symbol.toStringTag]}, ${plural(value.length, "value")}`, value.length, { value: cells });
  }
  if (value instanceof Set) {
    const cells = value.values().take(corner.rows).toArray();
    return listHead(`Set, ${plural(value.size, "value")}`, value.size, { value: cells });
  }
  if (value instanceof Map) {
    const [key, item] = [value.keys(), value.values()].map((each) => each.take(corner.rows).toArray());
    return listHead(`Map, ${plural(value.size, "entry", "entries")}`, value.size, {
      key: key ?? [],
      value: item ?? [],
    });
  }
  if (!isPlainObject(value)) return undefined;
  const keys = Object.keys(value);
  const key = keys.slice(0, corner.rows);
  return listHead(`object, ${plural(keys.length, "key")}`, keys.length, { key, value: key.map((name) => value[name]) });
}

function listHead(size: string, rowCount: number, cellsByName: Record<string, unknown[]>): Head {
  const columns = Object.entries(cellsByName).map(([name, cells]) => ({ name, type: valuesType(cells), cells }));
  return { size, rowCount, columnCount: columns.length, columns: rowCount > 0 ? columns : [] };
}

function arrayHead(items: readonly unknown[], corner: Corner): Head {
  const first = items.slice(0, corner.rows);
  const names = first.every((item) => isPlainObject(item) && !isMatrix(item))
    ? keysOf(first as Record<string, unknown>[])
    : [];
  if (names.length === 0) return listHead(`array, ${plural(items.length, "value")}`, items.length, { value: first });
  const columns = names.slice(0, corner.columns).map((name) => {
    const cells = first.map((record) => getOwn(record as Record<string, unknown>, name));
    return { name, type: valuesType(cells), cells };
  });
  const size = `array of records, ${plural(items.length, "row")} × ${plural(names.length, "column")}`;
  return { size, rowCount: items.length, columnCount: names.length, columns };
}

function matrixHead({ shape, data }: Matrix, corner: Corner): Head {
  const [rowCount = 1, ...rest] = shape;
  const columnCount = rest.reduce((product, size) => product * size, 1);
  const columns = Array.from({ length: Math.min(columnCount, corner.columns) }, (_, column) => ({
    name: String(column),
    type: "",
    cells: Array.from({ length: Math.min(rowCount, corner.rows) }, (_, row) => data[row * columnCount + column]),
  }));
  const size = `matrix, ${shape.map(formatCount).join(" × ") || "1 value"}, ${data[Symbol.toStringTag]}`;
  return { size, rowCount, columnCount, columns };
}
