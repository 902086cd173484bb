// The entry point of the thread that read-csv.ts starts. It splits a CSV file, and sends the blocks in shared memory.
import { type MessagePort, workerData } from "node:worker_threads";
import { useNormalJit } from "../../base/own-process.ts";
import type { Block } from "../cells/block.ts";
import { advance, blocksOf, type Oddities, type SharedCounter, waitUntilAbove } from "./blocks.ts";
import type { Layout } from "./layout.ts";

const BLOCKS_AHEAD = 4;
/** Very wide or very long rows make larger blocks, and several copies of those would take too much memory. */
const LARGEST_BLOCK_BYTES = 16 * 2 ** 20;

export interface ScanJob {
  layout: Layout;
  port: MessagePort;
  /** How many messages this thread has sent. */
  sent: SharedCounter;
  /** How many of them the other thread has finished with. */
  used: SharedCounter;
}

interface BlockMessage {
  type: "block";
  rows: number;
  bytes: Uint8Array;
  spans: Int32Array;
  lines: Int32Array;
}

export type ScanMessage = BlockMessage | { type: "end"; oddities: Oddities } | { type: "gave up" };

function scan({ layout, port, sent, used }: ScanJob): void {
  const send = (message: ScanMessage): void => {
    port.postMessage(message);
    advance(sent);
  };
  const slots: BlockMessage[] = [];
  let index = 0;
  try {
    for (const block of blocksOf(layout, (oddities) => send({ type: "end", oddities }))) {
      const spans = block.spans.subarray(0, 2 * block.rows * block.names.length);
      if (block.bytes.byteLength + spans.byteLength > LARGEST_BLOCK_BYTES) {
        send({ type: "gave up" });
        return;
      }
      if (!waitUntilAbove(used, index - BLOCKS_AHEAD)) return;
      const slot = index++ % BLOCKS_AHEAD;
      slots[slot] = sharedCopy({ ...block, spans }, slots[slot]);
      send(slots[slot]);
    }
  } catch {
    send({ type: "gave up" });
  }
}

/** It takes over the memory of a spent message where that is large enough. */
function sharedCopy({ rows, bytes, spans, lines }: Block, spent: BlockMessage | undefined): BlockMessage {
  const copy: BlockMessage = {
    type: "block",
    rows,
    bytes: new Uint8Array(memoryFor(bytes, spent?.bytes)),
    spans: new Int32Array(memoryFor(spans, spent?.spans)),
    lines: new Int32Array(memoryFor(lines, spent?.lines)),
  };
  copy.bytes.set(bytes);
  copy.spans.set(spans);
  copy.lines.set(lines);
  return copy;
}

/** New memory has room to spare, because the next block may have a few more rows. */
function memoryFor({ byteLength }: ArrayBufferView, spent: ArrayBufferView | undefined): ArrayBufferLike {
  return spent && spent.byteLength >= byteLength ? spent.buffer : new SharedArrayBuffer(2 * byteLength);
}

useNormalJit();
scan(workerData);
