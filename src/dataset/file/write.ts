import { closeSync, openSync } from "node:fs";
import { dirname } from "node:path";
import type { Table } from "@uwdata/flechette";
import { Packr } from "msgpackr/pack";
import { discard, inFolder, temporaryPath } from "../../base/disk/atomic.ts";
import { fileError } from "../../base/disk/system-errors.ts";
import { failure } from "../../base/errors.ts";
import type { ValueAlgorithm } from "../../base/hash.ts";
import { type AnyDataset, attributesOf } from "../dataset.ts";
import { hashNode, typedArrayName } from "../hash.ts";
import { checkMetadata, type SealedMetadata, seal } from "../metadata.ts";
import { TableStream } from "../table/stream.ts";
import { type Node, TreeBuilder } from "../tree.ts";
import { bytesOf } from "../typed-arrays.ts";
import { BufferWriter } from "./buffer-writer.ts";
import { decodeTable } from "./decode.ts";
import { type ArrayEntry, type Header, preambleOf, type TableEntry } from "./layout.ts";
import { writeTable, writeTableStream } from "./write-table.ts";

const INLINE_BYTES = 1024;

const packr = new Packr({ useRecords: false, variableMapSize: true });

/** Hashes a dataset and writes it to a new file. Nothing is left there if that fails. */
export async function writeDatasetFile(
  path: string,
  dataset: AnyDataset,
  as: { name: string; algorithm: ValueAlgorithm },
): Promise<SealedMetadata> {
  checkMetadata(dataset.metadata);
  return await withNewFile(path, async (writer) => {
    const tree = new TreeBuilder();
    const streamed = new Map<Table, TableEntry>();
    const attributes: { name: string; node: Node }[] = [];
    for (const [name, value] of attributesOf(dataset)) {
      if (value instanceof TableStream) {
        // The hash takes a table column by column, so a stream is written first, and then hashed from the file.
        const entry = await writeTableStream(value, writer);
        const table = decodeTable(entry, await writer.written());
        streamed.set(table, entry);
        attributes.push({ name, node: tree.addPlainTable(table) });
      } else {
        attributes.push({ name, node: tree.add(name, value) });
      }
    }
    const arrays = tree.arrays.map((array): ArrayEntry => {
      const bytes = bytesOf(array);
      return [typedArrayName(array), bytes.length <= INLINE_BYTES ? bytes : writer.add([bytes])];
    });
    const tables: TableEntry[] = [];
    for (const table of tree.tables) tables.push(streamed.get(table) ?? (await writeTable(table, writer)));

    const hashes = Object.fromEntries(attributes.map(({ name, node }) => [name, hashNode(tree, node, as.algorithm)]));
    const metadata = seal(dataset.metadata, as.name, hashes);
    const header = packHeader({
      metadata: JSON.stringify(metadata),
      attributes: attributes.map(({ name, node }) => [tree.add(name, name), node]),
      shapes: tree.shapes,
      arrays,
      tables,
      buffers: writer.entries,
    });
    await writer.settle();
    writer.writeAt(header, writer.end);
    writer.writeAt(preambleOf(writer.end, header), 0);
    return metadata;
  });
}

/** Makes an ordinary table of a stream, by way of a temporary file in `folder` that the table is mapped from. */
export async function tableOfStream(stream: TableStream, folder: string): Promise<Table> {
  const path = temporaryPath(folder);
  try {
    return await withNewFile(path, async (writer) => {
      const entry = await writeTableStream(stream, writer);
      return decodeTable(entry, await writer.written());
    });
  } finally {
    // A mapping outlives its file's name.
    discard(path);
  }
}

async function withNewFile<T>(path: string, write: (writer: BufferWriter) => Promise<T>): Promise<T> {
  let fd: number;
  try {
    fd = inFolder(dirname(path), () => openSync(path, "wx+"));
  } catch (error) {
    throw fileError("write", dirname(path), error);
  }
  const writer = new BufferWriter({ path, fd });
  try {
    return await write(writer);
  } catch (error) {
    discard(path);
    throw error;
  } finally {
    await writer.idle();
    closeSync(fd);
  }
}

function packHeader(header: Header): Uint8Array {
  try {
    return packr.pack(header);
  } catch (error) {
    throw failure("BAD_VALUE", "Cannot store the dataset: its arrays, objects and strings take more than 2 GiB", {
      hint: "Keep bulk data in typed arrays or tables, which have no such limit.",
      cause: error,
    });
  }
}
