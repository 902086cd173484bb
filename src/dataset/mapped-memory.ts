// The garbage collector counts a mapping as part of the heap, and lets garbage grow in proportion to the heap.
// Beside a mapped table of 10 GB, it would let gigabytes of spent batches pile up.

/** Below this much of mappings, the collector's own pace is good enough. */
const HARMLESS_BYTES = 256 * 2 ** 20;
const LEAST_INTERVAL_MS = 100;
/** Where the program's own heap is large and slow to collect, the interval grows to this many times the cost. */
const COST_FACTOR = 15;

let mappedBytes = 0;
let nextCollectionAt = 0;

export function noteMapping(bytes: number): void {
  mappedBytes += bytes;
}

/** Call it for each batch in a loop over a table that may be mapped. */
export function paceGarbage(): void {
  if (mappedBytes < HARMLESS_BYTES) return;
  const now = performance.now();
  if (now < nextCollectionAt) return;
  const before = process.cpuUsage();
  Bun.gc(true);
  const { user, system } = process.cpuUsage(before);
  const costMs = (user + system) / 1000;
  nextCollectionAt = performance.now() + Math.max(LEAST_INTERVAL_MS, COST_FACTOR * costMs);
}
