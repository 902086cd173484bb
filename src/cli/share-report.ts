import { formatCount, quotedList } from "../base/words.ts";
import type { Shared } from "../engine/share.ts";
import { print, printJson } from "./terminal.ts";

type Verb = "push" | "pull";
type Result = { remote: string; datasets: readonly Shared[] };

/** Says what `push` or `pull` did, and returns the exit code. To leave out a dataset that was `named` is a failure. */
export function reportShared(verb: Verb, result: Result, as: { json: boolean; named: readonly string[] }): number {
  if (as.json) printJson(result);
  else print(inWords(verb, result));
  if (result.datasets.some(({ outcome }) => outcome === "damaged")) return 3;
  const named = new Set(as.named);
  return result.datasets.some(({ name, outcome }) => named.has(name) && ["absent", "stale"].includes(outcome)) ? 1 : 0;
}

function inWords(verb: Verb, { remote, datasets }: Result): string {
  const namesOf = (outcome: string): string[] =>
    datasets.flatMap((dataset) => (dataset.outcome === outcome ? [dataset.name] : []));
  const leftOut = {
    private: "Private, so not shared",
    stale: 'Not as pinned ("edata build" first)',
    absent: `Not ${verb === "push" ? "on this machine" : "in the shared cache"} ("edata build" makes them)`,
    damaged: 'Damaged in the shared cache (build them, and "edata push" repairs it)',
  };
  const lines = Object.entries(leftOut).flatMap(([outcome, why]) =>
    namesOf(outcome).length > 0 ? [`${why}: ${quotedList(namesOf(outcome))}`] : [],
  );
  const [moved, present] = [namesOf(`${verb}ed`).length, namesOf("present").length].map(formatCount);
  const sentence =
    verb === "push"
      ? `Pushed ${moved} to ${remote}; ${present} there already.`
      : `Pulled ${moved} from ${remote}; ${present} here already.`;
  return [...lines, sentence].join("\n");
}
