import type { Table } from "@uwdata/flechette";
import { toPlainTable } from "../../dataset/table/convert.ts";
import { isMatrix } from "../../dataset/typed-arrays.ts";
import { Care, careOfBytes, tableLines } from "../cells/write.ts";
import { itemTexts, jsonText, membersOf } from "../values.ts";
import { cannotHold, describe } from "../writer.ts";

/** The outermost array has an item on each line, so that the output can be read, diffed and cut with `head`. */
export function* writeJson(value: unknown): Generator<string | Uint8Array> {
  yield* pieces(value, "\n");
  yield "\n";
}

/** A record for each row, between these texts. */
function recordLines(table: Table, before: string, after: string): Generator<Uint8Array> {
  return tableLines(table, {
    befores: table.names.map((name, i) => `${i > 0 ? "," : `${before}{`}${JSON.stringify(name)}:`),
    end: `}${after}`,
    nullText: "null",
    emptyMark: "",
    care: careOfBytes((byte) => (byte < " " || byte === '"' || byte === "\\" ? Care.always : 0)),
    quotesAll: true,
    marksFloats: [],
    spell: jsonText,
  });
}

function* pieces(value: unknown, lineEnd: string): Generator<string | Uint8Array> {
  const table = toPlainTable(value);
  const members = membersOf(value);
  const items = members || table?.numRows ? undefined : itemTexts(value);
  let count = 0;
  if (table?.numRows) {
    yield "[";
    // The first record has no comma before it.
    for (const chunk of recordLines(table, `,${lineEnd}`, "")) yield chunk.subarray(count++ > 0 ? 0 : 1);
    yield `${lineEnd}]`;
  } else if (members) {
    yield "{";
    for (const [key, member] of members) {
      yield `${count++ > 0 ? "," : ""}${lineEnd}${JSON.stringify(key)}:`;
      yield* pieces(member, "");
    }
    yield count > 0 ? `${lineEnd}}` : "}";
  } else if (items) {
    yield "[";
    for (const item of items) yield `${count++ > 0 ? "," : ""}${lineEnd}${item}`;
    yield count > 0 ? `${lineEnd}]` : "]";
  } else {
    yield jsonText(value);
  }
}

export function* writeJsonLines(value: unknown): Generator<string | Uint8Array> {
  const table = toPlainTable(value);
  if (table) return yield* recordLines(table, "", "\n");
  if (isMatrix(value) && value.shape.length <= 2) {
    const [rows = 1, width] = value.shape;
    for (let row = 0; row < rows; row++) {
      yield `${jsonText(width === undefined ? value.data[row] : value.data.subarray(row * width, (row + 1) * width))}\n`;
    }
    return;
  }
  const items = itemTexts(value);
  if (!items) throw cannotHold("jsonl", `it holds a table or an array, and this is ${describe(value)}`);
  for (const item of items) yield `${item}\n`;
}
