import { formatCount, formatDuration, plural } from "../../base/words.ts";
import type { StepReport } from "../../engine/events.ts";
import { countOutcomes } from "./outcomes.ts";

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
