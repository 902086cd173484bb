/** How often a step's progress bar is printed where it cannot be redrawn. */
const PRINT_EVERY_MS = 30_000;

/** Thins out the status lines of steps for output that is not a terminal, such as a CI log. */
export class StatusLines {
  readonly #printedAt = new Map<string, number>();

  /** A step's first line is due at once. */
  isDue(step: string): boolean {
    const now = performance.now();
    if (now - (this.#printedAt.get(step) ?? -Infinity) < PRINT_EVERY_MS) return false;
    this.#printedAt.set(step, now);
    return true;
  }
}
