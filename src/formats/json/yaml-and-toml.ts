// Reads YAML and TOML into the values that JSON would give, so that a list of flat records is a table here too.
import { messageOf } from "../../base/errors.ts";
import { isPlainObject } from "../../base/json.ts";
import { badInput, FETCH_AGAIN, type InputFile, type Reader } from "../reading/reader.ts";
import { refuseWebPage, wholeText } from "../reading/text.ts";
import { withoutFences } from "./parse.ts";
import { type Document, joined } from "./read-json.ts";

/** A file of several documents is a list of them. */
export const readYaml: Reader = async (files, reading) => {
  const { parseAllDocuments } = await import("yaml");
  const parse = (text: string): unknown => {
    const documents = parseAllDocuments(text, { intAsBigInt: true, merge: true, stringKeys: true });
    // An unknown tag is only a warning to the library, which then takes the value for what it looks like.
    const [fault] = documents.flatMap(({ errors, warnings }) => [...errors, ...warnings]);
    if (fault) throw fault;
    const values = documents.map((document) => document.toJS()).filter((value) => value !== null);
    if (values.length === 0) throw new Error("it has no value");
    return values.length === 1 ? values[0] : values;
  };
  return joined(
    files.map((file) => documentOf(file, wholeText(file, reading), { format: "YAML", parse })),
    reading,
  );
};

export const readToml: Reader = (files, reading) =>
  files.map((file) => documentOf(file, wholeText(file, reading), { format: "TOML", parse: Bun.TOML.parse }).value);

function documentOf(
  file: InputFile,
  text: string,
  { format, parse }: { format: string; parse(text: string): unknown },
): Document {
  refuseWebPage(file, text);
  if (!text.trim()) throw badInput(file, "it is empty", { hint: FETCH_AGAIN });
  try {
    return { file, head: "", value: plainValue(parse(withoutFences(text.replace(/\r\n?/g, "\n")))) };
  } catch (cause) {
    const [, problem, line] = /^(?:TOML Parse error: )?(.*?)(?: at line (\d+).*)?$/m.exec(messageOf(cause)) ?? [];
    const place = { line: line ? Number(line) : undefined, hint: "Correct the file.", cause };
    throw badInput(file, `it is not ${format} that edata reads: ${problem}`, place);
  }
}

/** An integer is a bigint only where it has to be, and TOML's dates and times are text, as they would be in JSON. */
function plainValue(value: unknown): unknown {
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  if (Array.isArray(value)) return value.map(plainValue);
  if (isPlainObject(value))
    return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, plainValue(each)]));
  return Object.prototype.toString.call(value).startsWith("[object Temporal.") ? String(value) : value;
}
