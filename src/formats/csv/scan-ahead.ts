// Splitting rows is a third of the work of reading a CSV file. For a large file, a second thread does that part while
// this one types the cells.
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { statIfExists } from "../../base/disk/files.ts";
import type { Block } from "../cells/block.ts";
import { blocksOf, type Oddities } from "./blocks.ts";
import type { Layout } from "./layout.ts";
import type { ScanJob, ScanMessage } from "./scan-thread.ts";
import { advance, newCounter, stop, waitUntilAbove } from "./shared-counter.ts";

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
