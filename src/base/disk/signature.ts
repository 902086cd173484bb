import type { Stats } from "node:fs";

/**
 * A file can change again within one tick of its file system's clock, and the coarsest (FAT) ticks every two seconds.
 * Until its time is older than a tick, nothing about a file may be concluded from that time.
 */
export const CLOCK_TICK_MS = 2000;
/** Clocks that give fractions of a second tick at least every 16 ms. */
const FINE_TICK_MS = 100;

export function signatureOf({ size, mtimeMs, ctimeMs, ino }: Stats): string {
  return `${size} ${mtimeMs} ${ctimeMs} ${ino}`;
}

/** Whether any further change is sure to show in the signature. Ask before reading the file, not after. */
export function isSettled({ mtimeMs, ctimeMs }: Stats): boolean {
  // A time that is a multiple of 10 ms probably comes from a coarse clock.
  const tick = ctimeMs % 10 === 0 ? CLOCK_TICK_MS : FINE_TICK_MS;
  const now = Date.now();
  return now - ctimeMs > tick && Math.abs(now - mtimeMs) > tick;
}
