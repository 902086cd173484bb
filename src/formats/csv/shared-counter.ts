/** A count that one thread raises and another waits for. */
export type SharedCounter = Int32Array<SharedArrayBuffer>;

const STOPPED = -1;

export function newCounter(): SharedCounter {
  return new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
}

export function advance(counter: SharedCounter): void {
  Atomics.add(counter, 0, 1);
  Atomics.notify(counter, 0);
}

/** Tells the waiting thread that the count will rise no more. */
export function stop(counter: SharedCounter): void {
  Atomics.store(counter, 0, STOPPED);
  Atomics.notify(counter, 0);
}

/** Blocks this thread. It gives false if the counter has been stopped, or has stood still for `patienceMs`. */
export function waitUntilAbove(counter: SharedCounter, bound: number, patienceMs = Number.POSITIVE_INFINITY): boolean {
  for (;;) {
    const count = Atomics.load(counter, 0);
    if (count === STOPPED) return false;
    if (count > bound) return true;
    if (Atomics.wait(counter, 0, count, patienceMs) === "timed-out") return false;
  }
}
