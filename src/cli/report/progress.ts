// How work in progress is shown: redrawn in place on a terminal, thinned out in a log, and with a family as one line.

import { formatBytes, formatCount, formatDuration, plural } from "../../base/words.ts";
import type { StepReport } from "../../engine/events.ts";
import { clip, paint } from "../../views/style.ts";
import { hasColour, widthOf, writeErr } from "../terminal.ts";

const FRAME_MS = 80;
const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const BAR_CELLS = 20;

const DEFAULT_TERMINAL_ROWS = 24;
/** Rows that activities may not take, so that the display and its footer fit on the screen. */
const RESERVED_ROWS = 3;
const ERASE_TO_END_OF_SCREEN = "\x1b[J";
const OUTCOMES = {
  ran: "ran",
  restored: "restored",
  current: "up to date",
  failed: "failed",
  interrupted: "interrupted",
  skipped: "not reached",
};
/** How often a step's progress bar is printed where it cannot be redrawn. */
const PRINT_EVERY_MS = 30_000;
/** A rate that is measured over less time says little. */
const RATE_AFTER_MS = 500;

function cursorUp(lines: number): string {
  return `\x1b[${lines}A`;
}

interface Activity {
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

/** "300 MB of 1.0 GB, 25 MB/s, 28.0 s left", for a transfer that has taken `ms` so far. */
export function transferWords({ bytes, total, ms }: { bytes: number; total: number | undefined; ms: number }): string {
  const words = [total ? `${formatBytes(bytes)} of ${formatBytes(total)}` : formatBytes(bytes)];
  if (bytes === 0 || ms < RATE_AFTER_MS) return words.join();
  words.push(`${formatBytes((bytes * 1000) / ms)}/s`);
  if (total && total > bytes) words.push(`${formatDuration(((total - bytes) * ms) / bytes)} left`);
  return words.join(", ");
}

/** How far a build has got with the members of one family. */
export class FamilyProgress {
  readonly name: string;
  size: number;
  readonly #outcomes = new Map<string, StepReport>();
  /** The members that have run or been restored since that was last told. */
  #untold: StepReport[] = [];
  #startedAt: number | undefined;

  constructor(name: string, size: number) {
    this.name = name;
    this.size = size;
  }

  get isOver(): boolean {
    return this.#outcomes.size >= this.size;
  }

  get fraction(): number {
    return Math.min(this.#outcomes.size / this.size, 1);
  }

  /** "40 of 200 members done" */
  get position(): string {
    return `${formatCount(this.#outcomes.size)} of ${plural(this.size, "member")} done`;
  }

  get isRunning(): boolean {
    return this.#startedAt !== undefined;
  }

  start(): void {
    this.#startedAt ??= performance.now();
  }

  reopen(member: string): void {
    this.#outcomes.delete(member);
  }

  end(report: StepReport): void {
    this.#outcomes.set(report.step, report);
    if (report.outcome === "ran" || report.outcome === "restored") this.#untold.push(report);
  }

  /** The members that have not been told of yet, and the counts of all in words. */
  takeNews(): { reports: StepReport[]; counts: string } {
    const reports = this.#untold;
    const counts = countOutcomes(this.#outcomes.values());
    const duration = this.#startedAt === undefined ? "" : ` in ${formatDuration(performance.now() - this.#startedAt)}`;
    this.#untold = [];
    this.#startedAt = undefined;
    return { reports, counts: `${duration} (${plural(this.size, "member")}: ${counts})` };
  }
}

export function outcomeWords({ outcome, error }: StepReport): string {
  return OUTCOMES[error?.code === "INTERRUPTED" ? "interrupted" : outcome];
}

/** "4 ran, 3 interrupted" */
export function countOutcomes(reports: Iterable<StepReport>): string {
  const groups = Map.groupBy(reports, outcomeWords);
  const counts = Object.values(OUTCOMES).flatMap((words) => {
    const count = groups.get(words)?.length;
    return count ? [`${formatCount(count)} ${words}`] : [];
  });
  return counts.join(", ");
}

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
