import { type EasydataError, failure } from "../../base/errors.ts";
import { formatCount, quotedList } from "../../base/words.ts";
import type { Shared } from "../../engine/maintain/share.ts";
import type { Result } from "./result.ts";

type Verb = "push" | "pull";

/** What `push` or `pull` did. To leave out a dataset that was `named` is a failure, and so is damage. */
export function shareResult(
  verb: Verb,
  { remote, datasets, named }: { remote: string; datasets: readonly Shared[]; named: readonly string[] },
): Result {
  const namesOf = (outcome: string): string[] =>
    datasets.flatMap((dataset) => (dataset.outcome === outcome ? [dataset.name] : []));
  const leftOut = {
    damaged: ["Damaged in the shared cache", 'build them, and "edata push" repairs it'],
    private: ["Private, so not shared"],
    stale: ["Not as pinned", '"edata build" first'],
    absent: [`Not ${verb === "push" ? "on this machine" : "in the shared cache"}`, '"edata build" makes them'],
  };
  const lines: string[] = [];
  const errors: EasydataError[] = [];
  for (const [outcome, [why, cure]] of Object.entries(leftOut)) {
    const names = namesOf(outcome);
    if (names.length > 0) lines.push(`${why}${cure ? ` (${cure})` : ""}: ${quotedList(names)}`);
    const failed = names.filter((name) => outcome === "damaged" || (outcome !== "private" && named.includes(name)));
    if (failed.length === 0) continue;
    const message = `Cannot ${verb} ${quotedList(failed)}: ${why?.toLowerCase()}`;
    const hint = `Run "edata build"${verb === "push" || outcome === "damaged" ? ', and then "edata push"' : ""}.`;
    errors.push(failure(outcome === "damaged" ? "DAMAGED_FILE" : "REMOTE_FAILED", message, { hint }));
  }
  const [moved, present] = [namesOf(`${verb}ed`).length, namesOf("present").length].map(formatCount);
  lines.push(
    verb === "push"
      ? `Pushed ${moved} to ${remote}; ${present} there already.`
      : `Pulled ${moved} from ${remote}; ${present} here already.`,
  );
  return {
    json: () => ({ remote, datasets: datasets.map(({ files, ...dataset }) => ({ ...dataset, file_count: files })) }),
    text: () => lines.join("\n"),
    errors,
  };
}
