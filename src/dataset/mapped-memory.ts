// The garbage collector counts a mapping as part of the heap, and lets garbage grow in proportion to the heap.
// Beside a mapped table of 10 GB, it would let gigabytes of spent batches pile up.
import { readFileSync } from "node:fs";
import { throwIfInterrupted, unlessItThrows } from "../base/errors.ts";

/** Below this much of mappings, the collector's own pace is good enough. */
const HARMLESS_BYTES = 256 * 2 ** 20;
const LOOK_EVERY_MS = 20;
const LEAST_INTERVAL_MS = 100;
/** Where the program's own heap is large and slow to collect, the interval grows to this many times the cost. */
const COST_FACTOR = 10;
/** Where the system tells how much memory the process has, so much growth takes the place of the interval. */
const MOST_GROWTH_BYTES = 96 * 2 ** 20;
const ANONYMOUS_SIZE = /^RssAnon:\s*(\d+) kB/m;

let mappedBytes = 0;
let nextLookAt = 0;
let nextCollectionAt = 0;
/** The least memory that the process has had since the last collection. */
let leastBytes = Number.POSITIVE_INFINITY;

export function noteMapping(bytes: number): void {
  mappedBytes += bytes;
}

/** Call it for each batch in a loop over a table that may be mapped. */
export function paceGarbage(): void {
  if (mappedBytes < HARMLESS_BYTES) return;
  // Asking for the processor's time is a system call, too slow for every batch.
  if (performance.now() < nextLookAt) return;
  nextLookAt = performance.now() + LOOK_EVERY_MS;
  const before = processorMs();
  const bytes = anonymousBytes();
  leastBytes = Math.min(leastBytes, bytes);
  const isDue = bytes > 0 ? bytes >= leastBytes + MOST_GROWTH_BYTES : before >= nextCollectionAt;
  if (!isDue) return;
  Bun.gc(true);
  leastBytes = anonymousBytes();
  const after = processorMs();
  nextCollectionAt = after + Math.max(LEAST_INTERVAL_MS, COST_FACTOR * (after - before));
}

/** Garbage comes with work done, not with time passed. */
function processorMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** The memory that is not mapped from a file. It is 0 where the system does not tell. */
function anonymousBytes(): number {
  const status = unlessItThrows(() => readFileSync("/proc/self/status", "latin1")) ?? "";
  return Number(ANONYMOUS_SIZE.exec(status)?.[1] ?? 0) * 1024;
}

const PAUSE_EVERY_MS = 50;

/** Gives the function that a long loop awaits in each round, so that Ctrl-C is heard and garbage is collected. */
export function pauser(signal: AbortSignal | undefined): () => Promise<void> {
  let pausedAt = performance.now();
  return async () => {
    if (performance.now() - pausedAt < PAUSE_EVERY_MS) return;
    paceGarbage();
    await new Promise((resume) => setImmediate(resume));
    throwIfInterrupted(signal);
    pausedAt = performance.now();
  };
}
