import { failure } from "../base/errors.ts";
import { getOwn, isRawJson, isRecord, sortKeys } from "../base/json.ts";
import { formatBytes } from "../base/words.ts";
import { type JsonPath, jsonc, MAX_BYTES, parseCatalogText } from "./json-file.ts";
import { Spelling } from "./spelling.ts";

/** The text of a file that holds `value`. Where the old text has comments it is edited in place, and they all stay. */
export function rewriteJson(value: unknown, oldText: string | undefined): string {
  const eol = oldText?.includes("\r\n") ? "\r\n" : "\n";
  const pretty = `${JSON.stringify(value, null, 2)}\n`.replaceAll("\n", eol);
  if (pretty.length > MAX_BYTES) {
    throw failure("BAD_VALUE", `Cannot write a catalog file of more than ${formatBytes(MAX_BYTES)}`, {
      hint: "Keep metadata small, and put bulk data in an attribute of the dataset.",
    });
  }
  const comments = oldText ? commentsIn(oldText) : [];
  if (!oldText || comments.length === 0) return pretty;
  const text = editInPlace(oldText, value, eol) ?? pretty;
  for (const kept of commentsIn(text)) comments.splice(comments.indexOf(kept), 1);
  return comments.map((comment) => comment + eol).join("") + text;
}

export function parseAsWritten(text: string): unknown {
  return new Spelling(text).entryAsWritten(parseCatalogText("", text));
}

function commentsIn(text: string): string[] {
  const comments: string[] = [];
  if (text.includes("//") || text.includes("/*")) {
    jsonc().visit(text, {
      onComment: (offset, length) => void comments.push(text.slice(offset, offset + length).trimEnd()),
    });
  }
  return comments;
}

function sharedKeys(of: object, and: object): string {
  return JSON.stringify(Object.keys(of).filter((key) => Object.hasOwn(and, key)));
}

/**
 * Below the top level, keys get the order of `value`, which a recipe's hash and a function's kwargs can see.
 * jsonc-parser's edits can stumble over a trailing comma, so the outcome is read back before it is believed.
 */
function editInPlace(oldText: string, value: unknown, eol: string): string | undefined {
  let text = oldText;
  const edit = (path: JsonPath, from: unknown, to: unknown, position = 0): void => {
    if (JSON.stringify(from) === JSON.stringify(to)) return;
    const areObjects = isRecord(from) && isRecord(to) && !isRawJson(from) && !isRawJson(to);
    if (areObjects && (path.length === 0 || sharedKeys(from, to) === sharedKeys(to, from))) {
      for (const key of Object.keys(from)) if (!Object.hasOwn(to, key)) edit([...path, key], from[key], undefined);
      for (const [i, key] of Object.keys(to).entries()) edit([...path, key], getOwn(from, key), to[key], i);
    } else if (Array.isArray(from) && Array.isArray(to) && from.length <= to.length) {
      for (const [i, item] of to.entries()) edit([...path, i], from[i], item);
    } else {
      const formattingOptions = { insertSpaces: true, tabSize: 2, eol };
      text = jsonc().applyEdits(
        text,
        jsonc().modify(text, [...path], to, {
          formattingOptions,
          getInsertionIndex: (keys) => Math.min(position, keys.length),
        }),
      );
    }
  };
  try {
    edit([], parseAsWritten(oldText), value);
    const inOrder = (entry: unknown): string => JSON.stringify(isRecord(entry) ? sortKeys(entry) : entry);
    return inOrder(parseAsWritten(text)) === inOrder(value) ? text : undefined;
  } catch {
    return undefined;
  }
}
