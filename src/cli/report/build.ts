import { formatDuration, plural } from "../../base/words.ts";
import type { StepReport } from "../../engine/events.ts";
import type { BuildResult } from "../../engine/run/build.ts";
import { idleSentence } from "../idle.ts";
import { addToJobSummary } from "./github.ts";
import { errorJson, type Result } from "./messages.ts";
import { countOutcomes, outcomeWords } from "./progress.ts";
import { reasonsJson, summariseReasons } from "./reasons.ts";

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
