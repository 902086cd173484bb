import type { Notice } from "../../base/task.ts";
import { formatBytes, formatDuration, plural, printable } from "../../base/words.ts";
import type { EngineEvent, EngineTask, OutputReport, StepReport } from "../../engine/events.ts";
import { entryNameOf } from "../../graph/step.ts";
import { paint } from "../../views/style.ts";
import { hasColour, inert, isTerminal, shows, writeErr } from "../terminal.ts";
import { formatMessage } from "./messages.ts";
import { FamilyProgress, LiveDisplay, StatusLines, transferWords } from "./progress.ts";
import { summariseReasons } from "./reasons.ts";

const TRANSFERRED = {
  download: "fetched",
  unpack: "unpacked",
  hash: "hashed",
  push: "pushed",
  pull: "pulled",
  place: "wrote",
};
const VERB_WIDTH = 9;
/** When no more members of a family than this have run, each is told of as any other step is. */
const MOST_MEMBERS_NAMED = 3;
/** How often a log without a live display says how far a family has got. */
const FAMILY_NEWS_MS = 10_000;
/** When such a log first says how far a transfer has got. */
const FIRST_TRANSFER_NEWS_MS = 10_000;

interface Screen {
  live: LiveDisplay | undefined;
  colours: ReturnType<typeof paint>;
}

/** Prints the engine's events on stderr: with a live display on a terminal, and as plain lines elsewhere. */
export class Reporter implements EngineTask {
  readonly signal: AbortSignal;
  readonly #warned = new Set<string>();
  readonly #endedSteps = new Set<string>();
  readonly #statusLines = new StatusLines();
  readonly #families = new Map<string, FamilyProgress>();
  readonly #transferStarts = new Map<string, number>();
  #familyNewsAt = 0;
  #stepCount = 0;
  /** Set up on first use, because an up-to-date check has nothing to say. */
  #screen: Screen | undefined;

  constructor(signal: AbortSignal) {
    this.signal = signal;
  }

  readonly emit = (event: EngineEvent): void => {
    if (event.type === "warning") this.#warn(event);
    else if (shows("info")) this.#inform(event);
  };

  /** Takes the live display away. Call it before printing results. */
  close(): void {
    this.#endFamilies();
    this.#screen?.live?.close();
    this.#warned.clear();
  }

  get #view(): Screen {
    const canDraw = (): boolean => process.env.TERM !== "dumb" && isTerminal("stderr");
    this.#screen ??= { live: canDraw() ? new LiveDisplay() : undefined, colours: paint(hasColour("stderr")) };
    return this.#screen;
  }

  #write(text: string): void {
    const { live } = this.#view;
    if (live) live.write(text);
    else writeErr(text);
  }

  #writeLine(verb: string, tint: "green" | "red" | "cyan" | "dim", text: string): void {
    this.#write(inert(`${this.#view.colours[tint](verb.padEnd(VERB_WIDTH))}${text}\n`));
  }

  #warn(warning: Notice & { type: "warning" }): void {
    const text = formatMessage("warning", warning);
    if (shows("warning") && !this.#warned.has(text)) this.#write(text);
    this.#warned.add(text);
  }

  #inform(event: Exclude<EngineEvent, { type: "warning" }>): void {
    switch (event.type) {
      case "planned":
        this.#stepCount = event.steps;
        this.#endedSteps.clear();
        this.#planFamilies(event.members);
        break;
      case "note":
        this.#write(inert(`${printable(event.message, { keepLines: true })}\n`));
        break;
      case "transfer":
        this.#showTransfer(event);
        break;
      case "step-reopened":
        this.#endedSteps.delete(event.step);
        this.#familyOf(event.step)?.reopen(event.step);
        break;
      case "step-started":
        this.#stepStarted(event.step, event.reasons);
        break;
      case "step-progress":
        this.#showRunning(event.step, event.fraction);
        break;
      case "step-status":
        this.#showStatus(event.step, event.line);
        break;
      case "step-output":
        this.#writeOutput(event.step, event.line);
        break;
      case "step-ended":
        this.#stepEnded(event.report);
    }
  }

  #writeOutput(step: string, line: string): void {
    const text = printable(Bun.stripANSI(line), { keepLines: true });
    this.#write(inert(`${this.#view.colours.dim(`[${step}]`)} ${text}\n`));
  }

  #showStatus(step: string, line: string): void {
    const { live } = this.#view;
    if (live) live.update(step, { label: step, detail: printable(Bun.stripANSI(line)) });
    else if (line !== "" && this.#statusLines.isDue(step)) this.#writeOutput(step, line);
  }

  /** At the level "debug", every member has lines of its own. */
  #planFamilies(members: ReadonlyMap<string, number> = new Map()): void {
    this.#endFamilies();
    if (shows("debug")) return;
    for (const [name, size] of members) if (size > 1) this.#families.set(name, new FamilyProgress(name, size));
  }

  #familyOf(step: string): FamilyProgress | undefined {
    return this.#families.size > 0 ? this.#families.get(entryNameOf(step)) : undefined;
  }

  #stepStarted(step: string, reasons: StepReport["reasons"]): void {
    const family = this.#familyOf(step);
    const isNews = !family?.isRunning;
    family?.start();
    this.#showRunning(step);
    if (this.#view.live || !isNews) return;
    this.#familyNewsAt = performance.now();
    const among = family ? `, one of ${plural(family.size, "member")}` : "";
    this.#writeLine("running", "cyan", `${step}${inBrackets(reasons)}${among}`);
  }

  #memberEnded(family: FamilyProgress, report: StepReport): void {
    family.end(report);
    if (family.isOver) this.#tellFamily(family);
    if (!family.isRunning) return;
    this.#showRunning(report.step);
    if (this.#view.live || performance.now() - this.#familyNewsAt < FAMILY_NEWS_MS) return;
    this.#familyNewsAt = performance.now();
    this.#writeLine("running", "cyan", `${family.name}: ${family.position}`);
  }

  #tellFamily(family: FamilyProgress): void {
    this.#screen?.live?.end(family.name);
    const { reports, counts } = family.takeNews();
    if (reports.length <= MOST_MEMBERS_NAMED) {
      for (const report of reports) this.#tellStep(report);
      return;
    }
    const verb = reports.some(({ outcome }) => outcome === "ran") ? "ran" : "restored";
    this.#writeLine(verb, "green", family.name + this.#view.colours.dim(counts));
  }

  #endFamilies(): void {
    for (const family of this.#families.values()) this.#tellFamily(family);
    this.#families.clear();
  }

  #showRunning(step: string, fraction?: number): void {
    const { live } = this.#view;
    const family = this.#familyOf(step);
    if (family) live?.update(family.name, { label: family.name, fraction: family.fraction, detail: family.position });
    else live?.update(step, { label: step, fraction });
    this.#updateFooter();
  }

  #updateFooter(): void {
    const { live } = this.#view;
    if (live && this.#stepCount > 0) live.footer = `${this.#endedSteps.size} of ${this.#stepCount} steps done`;
  }

  #showTransfer({ action, label, bytes, total, state }: Notice & { type: "transfer" }): void {
    const { live, colours } = this.#view;
    const key = `${action} ${printable(label)}`;
    if (state !== "running") {
      live?.end(key);
      this.#transferStarts.delete(key);
      // A push or a pull that found everything in place has nothing to tell.
      const isIdle = action === "hash" || (bytes === 0 && (action === "push" || action === "pull"));
      if (state === "done" && !isIdle)
        this.#writeLine(TRANSFERRED[action], "green", `${printable(label)} ${colours.dim(formatBytes(bytes))}`);
      return;
    }
    const ms = performance.now() - this.#transferStarts.getOrInsert(key, performance.now());
    const detail = transferWords({ bytes, total, ms });
    if (live) live.update(key, { label: key, fraction: total ? Math.min(bytes / total, 1) : undefined, detail });
    else if (ms > FIRST_TRANSFER_NEWS_MS && this.#statusLines.isDue(key))
      this.#writeLine(action, "dim", `${printable(label)} ${detail}`);
  }

  #stepEnded(report: StepReport): void {
    const { step, outcome, error } = report;
    const family = this.#familyOf(step);
    this.#endedSteps.add(step);
    this.#screen?.live?.end(step);
    if (outcome === "current" && shows("debug")) this.#writeLine("current", "dim", step);
    if (error && error.code !== "INTERRUPTED") this.#writeLine("failed", "red", step);
    if (family) this.#memberEnded(family, report);
    else if (outcome === "ran" || outcome === "restored") this.#tellStep(report);
    if (this.#screen) this.#updateFooter();
  }

  #tellStep({ step, outcome, reasons, outputs, duration_ms = 0 }: StepReport): void {
    const { live, colours } = this.#view;
    // Without a live display, the reasons were already printed when the step started to run.
    const why = live || outcome === "restored" ? inBrackets(reasons) : "";
    const duration = outcome === "ran" ? ` in ${formatDuration(duration_ms)}` : "";
    // A result that was only missing is expected to match its pin, so it is mentioned only if it does not.
    const wasOnlyMissing = reasons.every(({ type }) => type === "missing");
    const mentioned = wasOnlyMissing ? outputs.filter(hasMoved) : outputs;
    const indent = " ".repeat(VERB_WIDTH + 2);
    const changes = mentioned.flatMap(changeLines).map((line) => indent + colours.dim(printable(line)));
    const heading = step + colours.dim(duration + why);
    this.#writeLine(outcome, "green", [heading, ...changes].join("\n"));
  }
}

/** The reasons in brackets. There are none on a worker, which is sent the step without its plan. */
function inBrackets(reasons: StepReport["reasons"]): string {
  return reasons.length > 0 ? ` (${printable(summariseReasons(reasons))})` : "";
}

function hasMoved({ id, previous }: OutputReport): boolean {
  return previous?.id !== id;
}

function changeLines({ name, id, hashes, previous }: OutputReport): string[] {
  if (!previous) return [];
  if (previous.id === id) return [`${name}: unchanged`];
  const keys = Object.keys({ ...previous.hashes, ...hashes }).filter((key) => previous.hashes[key] !== hashes[key]);
  if (keys.length === 0) return [`${name}: new metadata, id ${previous.id} → ${id}`];
  return keys.map((key) => `${name}.${key}: ${previous.hashes[key] ?? "none"} → ${hashes[key] ?? "none"}`);
}
