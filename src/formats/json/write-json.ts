import { isMatrix } from "../../dataset/typed-arrays.ts";
import { itemTexts, jsonText, membersOf } from "../values.ts";
import { cannotHold, describe } from "../writer.ts";

/** The outermost array has an item on each line, so that the output can be read, diffed and cut with `head`. */
export function* writeJson(value: unknown): Generator<string> {
  yield* pieces(value, "\n");
  yield "\n";
}

function* pieces(value: unknown, lineEnd: string): Generator<string> {
  const members = membersOf(value);
  const items = members ? undefined : itemTexts(value);
  let count = 0;
  if (members) {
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

export function* writeJsonLines(value: unknown): Generator<string> {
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
