import { join } from "node:path";
import { isTable } from "../../src/dataset/table/convert.ts";
import { typeName } from "../../src/dataset/table/types.ts";
import { readFiles } from "../../src/formats/read.ts";
import { writeValue } from "../../src/formats/write.ts";
import { scratchFolder } from "../support/folders.ts";

export async function readIn(folder, names, options = {}) {
  const warnings = [];
  const files = names.map((name) => ({ name, path: join(folder, name) }));
  const result = await readFiles(files, options, (notice) => warnings.push(notice));
  const { data } = result;
  const table = isTable(data) && {
    types: Object.fromEntries(data.schema.fields.map(({ name, type }) => [name, typeName(type)])),
    get rows() {
      return data.toArray();
    },
  };
  return Object.assign(table || {}, result, { warnings, column: (name) => [...data.getChild(name)] });
}

/** Saves the files, and reads them as one datasource. */
export function read(files, options = {}) {
  return readIn(scratchFolder(files), Object.keys(files), options);
}

export function csv(text, options = {}) {
  return read({ "data.csv": text }, options);
}

/** The error that a promise fails with. */
export function errorOf(promise) {
  return promise.then(
    () => Promise.reject(new Error("It did not fail")),
    (error) => error,
  );
}

export async function bytesIn(format, value, options = {}) {
  const chunks = [];
  await writeValue(value, format, (chunk) => void chunks.push(Buffer.from(chunk)), options);
  return Buffer.concat(chunks);
}

export async function textIn(format, value, options = {}) {
  return (await bytesIn(format, value, options)).toString();
}

/** Runs a script in the folder, and gives what it printed as JSON. */
export function runPython(python, folder, script) {
  const { stdout, stderr, success } = Bun.spawnSync([python, "-c", script], { cwd: folder });
  if (!success) throw new Error(stderr.toString());
  return JSON.parse(stdout.toString() || "null");
}

export const day = (iso) => new Date(iso);
