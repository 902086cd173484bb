import { formatCount, quotedList } from "../base/words.ts";
import type { Shared } from "../engine/share.ts";
import { print, printJson } from "./terminal.ts";

/** Says what `push` or `pull` did, naming what it left out. */
export function reportShared(
  verb: "push" | "pull",
  result: { remote: string; datasets: readonly Shared[] },
  json: boolean,
): void {
  if (json) return void printJson(result);
  const namesOf = (outcome: Shared["outcome"]): string[] =>
    result.datasets.flatMap((dataset) => (dataset.outcome === outcome ? [dataset.name] : []));
  const leftOut = {
    private: "Private, so not shared",
    stale: 'Not as pinned ("edata build" first)',
    absent:
      verb === "push"
        ? 'Not on this machine ("edata build" makes them)'
        : 'Not in the shared cache ("edata build" makes them)',
  } as const;
  const lines = (["private", "stale", "absent"] as const).flatMap((outcome) =>
    namesOf(outcome).length > 0 ? [`${leftOut[outcome]}: ${quotedList(namesOf(outcome))}`] : [],
  );
  const [moved, present] = [namesOf(`${verb}ed`).length, namesOf("present").length].map(formatCount);
  const sentence =
    verb === "push"
      ? `Pushed ${moved} to ${result.remote}; ${present} there already.`
      : `Pulled ${moved} from ${result.remote}; ${present} here already.`;
  print([...lines, sentence].join("\n"));
}
