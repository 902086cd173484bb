import { getOwn, isRecord } from "../base/json.ts";
import { type JsonPath, parseCatalogText } from "./json-file.ts";
import { jsonc } from "./jsonc.ts";

/** The text of a file that holds `value`. Where the old text has comments it is edited in place, and they all stay. */
export function rewriteJson(value: unknown, oldText: string | undefined): string {
  const eol = oldText?.includes("\r\n") ? "\r\n" : "\n";
  const pretty = `${JSON.stringify(value, null, 2)}\n`.replaceAll("\n", eol);
  const comments = oldText ? commentsIn(oldText) : [];
  if (!oldText || comments.length === 0) return pretty;
  const text = editInPlace(oldText, value, eol) ?? pretty;
  for (const kept of commentsIn(text)) comments.splice(comments.indexOf(kept), 1);
  return comments.map((comment) => comment + eol).join("") + text;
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

/** jsonc-parser's edits can stumble over a trailing comma, so the outcome is read back before it is believed. */
function editInPlace(oldText: string, value: unknown, eol: string): string | undefined {
  let text = oldText;
  const edit = (path: JsonPath, from: unknown, to: unknown): void => {
    if (JSON.stringify(from) === JSON.stringify(to)) return;
    if (isRecord(from) && isRecord(to)) {
      for (const key of new Set([...Object.keys(to), ...Object.keys(from)])) {
        edit([...path, key], getOwn(from, key), getOwn(to, key));
      }
    } else if (Array.isArray(from) && Array.isArray(to) && from.length <= to.length) {
      for (const [i, item] of to.entries()) edit([...path, i], from[i], item);
    } else {
      const formattingOptions = { insertSpaces: true, tabSize: 2, eol };
      text = jsonc().applyEdits(text, jsonc().modify(text, [...path], to, { formattingOptions }));
    }
  };
  try {
    edit([], parseCatalogText("", oldText), value);
    return Bun.deepEquals(parseCatalogText("", text), value) ? text : undefined;
  } catch {
    return undefined;
  }
}
