import { createReadStream, statSync } from "node:fs";
import { pipeline } from "node:stream";
import { createGunzip, createZstdDecompress } from "node:zlib";
import { chooseTable } from "../binary/choose-table.ts";
import { Cursor, wholeFile } from "../binary/cursor.ts";
import { eachFile } from "../binary/each-file.ts";
import { ExpansionLimit } from "../compression/limit.ts";
import { OpenFile } from "../reading/open-file.ts";
import { badInput, type InputFile } from "../reading/reader.ts";
import { textDecoder } from "../reading/text.ts";
import { isOfClass, membersOf, NotDataError, Unserializer } from "./unserialize.ts";
import { plainValue } from "./values.ts";

/** What `save` puts before the list of its objects. */
const WORKSPACE_MARKS = ["RDX2\n", "RDX3\n", "RDA2\n", "RDA3\n"];
const chunkSize = 1 << 18;

/** Reads what `saveRDS` and `save` write. The reader is our own, because the libraries for them are native ones. */
export const readRds = eachFile("R data", async (file, reading) => {
  const limit = new ExpansionLimit(file, statSync(file.path).size);
  const cursor = new Cursor(await unpacked(file, limit));
  const isWorkspace = WORKSPACE_MARKS.some((mark) => cursor.accept(mark));
  try {
    const value = new Unserializer(cursor, limit, (encoding) => textDecoder(file, reading, encoding)).read();
    if (!isWorkspace && reading.options.table === undefined) return plainValue(value, limit);
    const objects = [...membersOf(value)];
    const frames = objects.filter(([, object]) => isOfClass(object, "data.frame"));
    const names = new Set([...frames, ...objects].map(([name]) => name));
    const chosen = membersOf(value).get(chooseTable(file, [...names], reading));
    return chosen && plainValue(chosen, limit);
  } catch (error) {
    if (!(error instanceof NotDataError)) throw error;
    const load = isWorkspace ? 'get(load("in.rda"))' : 'readRDS("in.rds")';
    throw badInput(file, error.message, { hint: `Convert its table: Rscript -e 'write.csv(${load}, "out.csv")'` });
  }
});

/** R compresses these files by default, and their names do not say so. */
async function unpacked(file: InputFile, limit: ExpansionLimit): Promise<Buffer> {
  const stream = await decompressed(file);
  if (!stream) return wholeFile(file);
  const chunks: Buffer[] = [];
  for await (const chunk of stream) {
    limit.spend(chunk.length);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

async function decompressed(file: InputFile): Promise<AsyncIterable<Buffer> | undefined> {
  using open = new OpenFile(file);
  const start = open.read(0, 2).toString("hex");
  if (start === "425a") return (await import("../compression/bzip2.ts")).bunzip2(file.path);
  if (start === "fd37") return (await import("../compression/xz.ts")).unxz(file.path);
  const createDecoder = { "1f8b": createGunzip, "28b5": createZstdDecompress }[start];
  // An error reaches the caller through the iteration, so the callback has nothing to do.
  return createDecoder && pipeline(createReadStream(file.path), createDecoder({ chunkSize }), () => {});
}
