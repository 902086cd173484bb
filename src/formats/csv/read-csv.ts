// Reads CSV and TSV. layout.ts settles how a file is written from its first rows, blocks.ts splits the rest with
// scanner.ts, and cells/ types the columns. Whatever the second thread cannot do, the first does again, so errors come
// from one place.

import { availableParallelism } from "node:os";
import { join } from "node:path";
import { statIfExists } from "../../base/disk/files.ts";
import { plural } from "../../base/words.ts";
import { plainTable } from "../../dataset/table/plain.ts";
import { type Block, warnOfEmptyRows } from "../cells/block.ts";
import { typedColumns } from "../cells/table.ts";
import { requireSameColumns } from "../reading/combine.ts";
import type { Reader, Reading } from "../reading/reader.ts";
import { advance, blocksOf, newCounter, type Oddities, stop, waitUntilAbove } from "./blocks.ts";
import { type Layout, layoutOf } from "./layout.ts";
import { asQuoted } from "./quoting.ts";
import type { ScanJob, ScanMessage } from "./scan-thread.ts";

/** Each file has its own encoding, delimiter and title, but the columns are typed across all of them. */
export const readCsv: Reader = (files, reading) => {
  const layouts = files.map((file) => layoutOf(file, reading));
  const [first] = layouts;
  if (!first) return [];
  const named = ({ file, names, margins }: Layout) => ({ file, value: names.filter((name) => !margins.has(name)) });
  for (const layout of layouts) requireSameColumns(named(first), named(layout));
  const names = [...new Set(layouts.flatMap((layout) => layout.names))];
  const margins = new Set(layouts.flatMap((layout) => [...layout.margins]));
  // Every file gets every margin column, which is blank in those that lack it.
  for (const layout of layouts) {
    layout.names = [...new Set([...layout.names, ...names])];
    layout.margins = margins;
  }

  const oddities = new Map<Layout, Oddities>();
  function* blocks(): Generator<Block> {
    for (const layout of layouts) yield* blocksScannedAhead(layout, (found) => oddities.set(layout, found));
  }
  const source = { file: first.file, names, margins, blocks, delimiter: first.dialect.delimiter };
  const table = plainTable(typedColumns(reading.fromProgram ? asQuoted(source, first) : source, reading));
  for (const [layout, found] of oddities) {
    reading.rowCounts.set(layout.file, found.rows);
    report(layout, found, reading);
  }
  return [table];
};

function report(
  { file, guessedComment }: Layout,
  { rows, short, padded, empty, comments }: Oddities,
  reading: Reading,
): void {
  if (short.count > 0) {
    reading.warn(file, `${plural(short.count, "row has", "rows have")} too few cells; the missing ones are null`, {
      line: short.firstLine,
      hint: 'Check whether the file is cut short. Remarks can be left out with the option "comment" or "skip_footer".',
    });
  }
  if (padded.count > 0 && padded.count * 2 < rows) {
    reading.warn(file, `${plural(padded.count, "row has", "rows have")} an empty cell beyond the last column`, {
      line: padded.firstLine,
      hint: "Check whether a delimiter inside a cell has moved the others to the right.",
    });
  }
  if (guessedComment && comments.count > 0) {
    reading.warn(file, `${plural(comments.count, "line", "lines")} among the rows left out for starting with "#"`, {
      line: comments.firstLine,
      hint: 'Set the option "comment" to "#" to confirm this. If they are rows, set it to "", and "skip_rows" to the lines above the header.',
    });
  }
  warnOfEmptyRows(file, empty, reading);
}

// Splitting rows is a third of the work of reading a CSV file. For a large file, a second thread does that part while
// this one types the cells.

/** A smaller file is read before a thread would have paid for its start. */
export const LEAST_BYTES_FOR_THREAD = 32 * 2 ** 20;
/** A thread that cannot start has no way to say so while this one is waiting for it. */
const LONGEST_SILENCE_MS = 5000;
/** In the binary, all code lies in one folder, and the thread's entry point keeps its path below that. */
const THREAD_FILE = join(import.meta.dir, Bun.isStandaloneExecutable ? "formats/csv/scan-thread.js" : "scan-thread.ts");

/** The module takes some milliseconds to load, which a small file should not pay for. */
const threads = () => process.getBuiltinModule("node:worker_threads");

/** Gives the blocks and the errors that `blocksOf` gives. */
export function* blocksScannedAhead(layout: Layout, done: (oddities: Oddities) => void): Generator<Block> {
  const isLarge = (statIfExists(layout.file.path)?.size ?? 0) >= LEAST_BYTES_FOR_THREAD;
  let given = 0;
  if (isLarge && availableParallelism() > 1) {
    for (const message of messagesOfThread(layout)) {
      if (message.type === "end") return done(message.oddities);
      if (message.type === "gave up") break;
      const { rows, bytes, spans, lines } = message;
      yield { file: layout.file, names: layout.names, rows, bytes: Buffer.from(bytes.buffer), spans, lines };
      given++;
    }
  }
  // This thread does whatever the other has not done, and so comes upon any fault in the file itself.
  yield* blocksOf(layout, done).drop(given);
}

/** The memory of a message is the other thread's again once the next message is asked for. */
function* messagesOfThread(layout: Layout): Generator<ScanMessage> {
  const { MessageChannel, receiveMessageOnPort } = threads();
  const { port1: ours, port2: theirs } = new MessageChannel();
  const file = { path: layout.file.path, name: layout.file.name };
  const job: ScanJob = { layout: { ...layout, file }, port: theirs, sent: newCounter(), used: newCounter() };
  try {
    if (!startThread(job)) return;
    for (let count = 0; waitUntilAbove(job.sent, count, LONGEST_SILENCE_MS); count++) {
      const received = receiveMessageOnPort(ours);
      if (!received) return;
      yield received.message;
      advance(job.used);
    }
  } finally {
    stop(job.used);
    ours.close();
  }
}

/** It gives false where the system allows no more threads. */
function startThread(job: ScanJob): boolean {
  const { Worker } = threads();
  try {
    const thread = new Worker(THREAD_FILE, { workerData: job, transferList: [job.port] });
    // A thread that has failed is noticed by its silence.
    thread.on("error", () => {});
    thread.unref();
    return true;
  } catch {
    return false;
  }
}
