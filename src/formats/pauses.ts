import { setImmediate } from "node:timers/promises";
import { throwIfInterrupted } from "../base/errors.ts";
import { paceGarbage } from "../dataset/mapped-memory.ts";

const PAUSE_EVERY_MS = 50;

/** Gives the function that a long loop awaits in each round, so that Ctrl-C is heard and garbage is collected. */
export function pauser(signal: AbortSignal | undefined): () => Promise<void> {
  let pausedAt = performance.now();
  return async () => {
    if (performance.now() - pausedAt < PAUSE_EVERY_MS) return;
    paceGarbage();
    await setImmediate();
    throwIfInterrupted(signal);
    pausedAt = performance.now();
  };
}
