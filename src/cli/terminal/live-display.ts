import { formatDuration } from "../../base/words.ts";
import { clip, paint } from "../../views/style.ts";
import { hasColour, widthOf, writeErr } from "./streams.ts";

const FRAME_MS = 80;
const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const BAR_CELLS = 20;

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
  #drawn = 0;
  #timer: Timer | undefined;

  update(key: string, activity: Activity): void {
    this.#activities.set(key, { ...activity, since: this.#activities.get(key)?.since ?? performance.now() });
    this.#timer ??= setInterval(() => writeErr(this.#erase() + this.#frame()), FRAME_MS).unref();
  }

  end(key: string): void {
    this.#activities.delete(key);
  }

  /** Prints finished lines. */
  write(text: string): void {
    const wasDrawn = this.#drawn > 0;
    writeErr(this.#erase() + text + (wasDrawn ? this.#frame() : ""));
  }

  close(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#activities.clear();
    writeErr(this.#erase());
  }

  #erase(): string {
    const lines = this.#drawn;
    this.#drawn = 0;
    return lines > 0 ? `\r\x1b[${lines}A\x1b[J` : "";
  }

  #frame(): string {
    if (this.#activities.size === 0) return "";
    const { cyan, dim } = this.#paint;
    const now = performance.now();
    const spinner = cyan(SPINNER.charAt(Math.floor(now / FRAME_MS) % SPINNER.length));
    const room = Math.max(1, (process.stderr.rows || 24) - 3);
    const lines = [...this.#activities.values()].slice(0, room).map(({ label, fraction, detail, since }) => {
      const filled = Math.round((fraction ?? 0) * BAR_CELLS);
      const bar =
        fraction === undefined
          ? ""
          : `${cyan("━".repeat(filled))}${dim("─".repeat(BAR_CELLS - filled))} ${Math.floor(fraction * 100)}%`;
      return [`${spinner} ${label}`, bar, detail, dim(formatDuration(now - since))].filter(Boolean).join("  ");
    });
    if (this.footer) lines.push(dim(`${this.footer}, ${formatDuration(now - this.#since)}`));
    this.#drawn = lines.length;
    return lines.map((line) => `${clip(line, widthOf("stderr") - 1)}\n`).join("");
  }
}
