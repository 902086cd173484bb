import { formatDuration, plural } from "../../base/words.ts";
import type { StepReport } from "../../engine/events.ts";
import type { BuildResult } from "../../engine/run/build.ts";
import { addToJobSummary } from "./github.ts";
import { errorJson } from "./messages.ts";
import { countOutcomes, outcomeWords } from "./outcomes.ts";
import { reasonsJson, summariseReasons } from "./reasons.ts";
import type { Result } from "./result.ts";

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
      .map((report) => [
        report.step,
        outcomeWords(report),
        report.error?.message ?? summariseReasons(report.reasons),
        report.duration_ms === undefined ? "" : formatDuration(report.duration_ms),
      ]),
  ]);
}

function idleSentence(steps: number): string {
  if (steps === 0) return 'There are no steps. Start with "edata add source NAME URL".';
  return `Nothing to do: ${plural(steps, "step is", "steps are")} up to date.`;
}

/** Like `buildResult`, for a build that is known to have nothing to do. */
export function idleResult(steps: number): Result {
  summariseSteps("edata build", [], idleSentence(steps));
  return { text: () => idleSentence(steps) };
}

function sentenceOf(steps: readonly StepReport[], ms: number): string {
  if (steps.every(({ outcome }) => outcome === "current")) return idleSentence(steps.length);
  return `${plural(steps.length, "step")}: ${countOutcomes(steps)} (${formatDuration(ms)}).`;
}

export function buildResult({ steps, errors }: BuildResult, startedAt: number): Result {
  const sentence = sentenceOf(steps, performance.now() - startedAt);
  summariseSteps("edata build", steps, sentence);
  const json = (): object => ({ steps: stepsJson(steps) });
  return errors.length > 0 ? { json, errors, epilogue: sentence } : { json, text: () => sentence };
}
