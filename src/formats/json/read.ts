import type { Reader } from "../reader.ts";
import { asTable } from "../tabular.ts";
import { wholeText } from "../text.ts";
export const readJson: Reader = (files, reading) =>
  files.map((f) => {
    const v: unknown = JSON.parse(wholeText(f, reading));
    return asTable(v) ?? v;
  });
export const readJsonLines: Reader = (files, reading) =>
  files.map((f) => {
    const v = Bun.JSONL.parse(wholeText(f, reading));
    return asTable(v) ?? v;
  });
