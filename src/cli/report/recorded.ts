// What `record` says of a step that it has made: one line, as short as it can be and still be true.

import { resolve } from "node:path";
import { formatCount, printable } from "../../base/words.ts";
import type { Project } from "../../catalog/project.ts";
import type { Recorded } from "../../engine/record/record.ts";
import { pathsOfOutput } from "../../graph/step.ts";
import { scriptTextOf } from "../../observe/mention.ts";
import { shownPackageName } from "../../store/reads.ts";
import { paint } from "../../views/style.ts";
import { hasColour } from "../terminal.ts";

const MOST_NAMED = 6;

function outputsOf({ step }: Recorded): string[] {
  return step.outputs.flatMap((name) => pathsOfOutput(step, name));
}

export function recordedJson(recorded: Recorded): object {
  const { step, made, reads, leftOut, isReplacement } = recorded;
  return {
    step: step.name,
    entry: step.entry,
    replaced: isReplacement,
    pinned: made !== undefined,
    reads: reads.map(({ path }) => path),
    programs: made?.read?.programs ?? [],
    packages: made?.read?.packages ?? {},
    makes: outputsOf(recorded),
    left_out: leftOut,
  };
}

export function recordedText(project: Project, recorded: Recorded): string {
  const { bold, dim, green } = paint(hasColour("stdout"));
  const { step, reads, leftOut, isReplacement, made } = recorded;
  // Of many files, those of other steps matter most.
  const firstOwn = reads.filter(({ from }) => !from).slice(0, MOST_NAMED / 2);
  const shown =
    reads.length > MOST_NAMED ? [...new Set([...firstOwn, ...reads.filter(({ from }) => from), ...reads])] : reads;
  const parts = {
    reads: shown.map(({ path, from }) => (from ? `${path} (from ${from})` : path)),
    uses: [...usesOf(project, recorded), ...(made?.read?.network ? ["the network"] : [])],
    makes: outputsOf(recorded),
    "leaves out": leftOut,
  };
  const said = Object.entries(parts).flatMap(([verb, items]) => {
    const more = items.length > MOST_NAMED ? ` and ${formatCount(items.length - MOST_NAMED)} more` : "";
    return items.length > 0 ? `${dim(verb)} ${printable(items.slice(0, MOST_NAMED).join(", "))}${more}` : [];
  });
  return `${green("recorded")} ${bold(step.name)}${isReplacement ? " again" : ""}: ${said.join("; ")}`;
}

/** The programs, and the packages that the command or its scripts name. The pin has those that these use in turn. */
function usesOf({ root }: Project, { step, made, reads, languages }: Recorded): string[] {
  const { programs = [], packages = {} } = made?.read ?? {};
  const text = [step.entry.shell, ...reads.slice(0, 100).map(({ path }) => scriptTextOf(resolve(root, path)))].join(
    "\n",
  );
  const isNamed = (name: string): boolean => new RegExp(`\\b${RegExp.escape(name)}\\b`, "i").test(text);
  const all = Object.entries(packages).map(([name, version]) => [shownPackageName(name), version] as const);
  const named = all.length > 2 ? all.filter(([name]) => isNamed(name)) : all;
  const isOfLanguage = (name: string): boolean =>
    Boolean((languages.R && /^R(?:script)?$/.test(name)) || (languages.Python && name === "python"));
  const others = all.length - named.length;
  return [
    ...programs.filter((name) => !isOfLanguage(name)),
    ...[...Object.entries(languages), ...named].map(([name, version]) => `${name} ${version}`),
    ...(others > 0 ? [`${formatCount(others)} ${named.length > 0 ? "more " : ""}package${others > 1 ? "s" : ""}`] : []),
  ];
}
