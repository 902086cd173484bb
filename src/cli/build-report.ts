import type { EasydataError } from "../base/errors.ts";
import { formatCount, formatDuration, plural } from "../base/words.ts";
import type { BuildResult } from "../engine/build.ts";
import type { StepReport } from "../engine/events.ts";
import { addToJobSummary } from "./github.ts";
import { errorJson, exitCodeOf, formatMessage } from "./messages.ts";
import { reasonsJson, summariseReasons } from "./reasons.ts";
import { print, printJson, writeErr } from "./terminal.ts";

const MOST_ERRORS = 20;

const OUTCOMES: Record<StepReport["outcome"], string> = {
  ran: "ran",
  restored: "restored",
  current: "up to date",
  failed: "failed",
  skipped: "not reached",
};

/** Prints errors, and returns the exit code of the first. */
export function reportErrors(errors: readonly EasydataError[]): number {
  for (const error of errors.slice(0, MOST_ERRORS)) writeErr(formatMessage("error", error));
  if (errors.length > MOST_ERRORS) writeErr(`And ${plural(errors.length - MOST_ERRORS, "more error")}.\n`);
  return errors[0] ? exitCodeOf(errors[0]) : 0;
}

export function stepsJson(steps: readonly StepReport[]): object[] {
  return steps.map(({ reasons, error, ...step }) => ({
    ...step,
    reasons: reasonsJson(reasons),
    error: error && errorJson(error),
  }));
}

export function summariseSteps(title: string, steps: readonly StepReport[], sentence: string): void {
  addToJobSummary(title, sentence, () => [
    ["Step", "Outcome", "Why", "Time"],
    ...steps
      .filter(({ outcome }) => outcome !== "current")
      .map(({ step, outcome, reasons, duration_ms, error }) => [
        step,
        OUTCOMES[outcome],
        error?.message ?? summariseReasons(reasons),
        duration_ms === undefined ? "" : formatDuration(duration_ms),
      ]),
  ]);
}

function idleSentence(steps: number): string {
  if (steps === 0) return 'There are no steps. Start with "edata add source NAME URL".';
  return `Nothing to do: ${plural(steps, "step is", "steps are")} up to date.`;
}

/** Like `reportBuild`, for a build that is known to have nothing to do. */
export function reportIdle(steps: number): number {
  summariseSteps("edata build", [], idleSentence(steps));
  print(idleSentence(steps));
  return 0;
}

function sentenceOf(steps: readonly StepReport[], ms: number): string {
  const byOutcome = Object.groupBy(steps, ({ outcome }) => outcome);
  if ((byOutcome.current?.length ?? 0) === steps.length) return idleSentence(steps.length);
  const counts = Object.entries(OUTCOMES).flatMap(([outcome, words]) => {
    const count = byOutcome[outcome as StepReport["outcome"]]?.length;
    return count ? [`${formatCount(count)} ${words}`] : [];
  });
  return `${plural(steps.length, "step")}: ${counts.join(", ")} (${formatDuration(ms)}).`;
}

/** Says how a build went, and returns its exit code. */
export function reportBuild({ steps, errors }: BuildResult, options: { json: boolean; startedAt: number }): number {
  const code = reportErrors(errors);
  const sentence = sentenceOf(steps, performance.now() - options.startedAt);
  summariseSteps("edata build", steps, sentence);
  if (options.json) printJson({ ok: code === 0, steps: stepsJson(steps), errors: errors.map(errorJson) });
  else if (code === 0) print(sentence);
  else writeErr(`${sentence}\n`);
  return code;
}
