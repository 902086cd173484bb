import { formatDuration } from "../../base/words.ts";
import { clip, paint } from "../../views/style.ts";
import { hasColour, widthOf, writeErr } from "./streams.ts";

const FRAME_MS = 80;
const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const BAR_CELLS = 20;

const DEFAULT_TERMINAL_ROWS = 24;
/** Rows that activities may not take, so that the display and its footer fit on the screen. */
const RESERVED_ROWS = 3;
const ERASE_TO_END_OF_SCREEN = "\x1b[J";

function cursorUp(lines: number): string {
  return `\x1b[${lines}A`;
}

export interface Activity {
  label: string;
  fraction?: number | undefined;
  detail?: string | undefined;
}

/** The lines at the foot of a terminal that show what is going on. Finished lines scroll by above them. */
export class LiveDisplay {
  /** Shown under the activities. */
  footer = "";
  readonly #activities = new Map<string, Activity & { since: number }>();
  readonly #paint = paint(hasColour("stderr"));
  readonly #since = performance.now();
  #linesDrawn = 0;
  #timer: Timer | undefined;

  update(key: string, activity: Activity): void {
    const since = this.#activities.get(key)?.since ?? performance.now();
    this.#activities.set(key, { ...activity, since });
    this.#timer ??= setInterval(() => writeErr(this.#erase() + this.#frame()), FRAME_MS).unref();
  }

  end(key: string): void {
    this.#activities.delete(key);
  }

  /** Prints finished lines. */
  write(text: string): void {
    const wasDrawn = this.#linesDrawn > 0;
    writeErr(this.#erase() + text + (wasDrawn ? this.#frame() : ""));
  }

  close(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#activities.clear();
    writeErr(this.#erase());
  }

  #erase(): string {
    const lines = this.#linesDrawn;
    this.#linesDrawn = 0;
    return lines > 0 ? `\r${cursorUp(lines)}${ERASE_TO_END_OF_SCREEN}` : "";
  }

  #bar(fraction: number): string {
    const { cyan, dim } = this.#paint;
    const filled = Math.round(fraction * BAR_CELLS);
    const percent = Math.floor(fraction * 100);
    return `${cyan("━".repeat(filled))}${dim("─".repeat(BAR_CELLS - filled))} ${percent}%`;
  }

  #frame(): string {
    if (this.#activities.size === 0) return "";
    const { cyan, dim } = this.#paint;
    const now = performance.now();
    const spinner = cyan(SPINNER.charAt(Math.floor(now / FRAME_MS) % SPINNER.length));
    const rows = process.stderr.rows || DEFAULT_TERMINAL_ROWS;
    const visible = [...this.#activities.values()].slice(0, Math.max(1, rows - RESERVED_ROWS));
    const lines = visible.map(({ label, fraction, detail, since }) => {
      const bar = fraction === undefined ? "" : this.#bar(fraction);
      return [`${spinner} ${label}`, bar, detail, dim(formatDuration(now - since))].filter(Boolean).join("  ");
    });
    if (this.footer) lines.push(dim(`${this.footer}, ${formatDuration(now - this.#since)}`));
    this.#linesDrawn = lines.length;
    return lines.map((line) => `${clip(line, widthOf("stderr") - 1)}\n`).join("");
  }
}
