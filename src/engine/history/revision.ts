// The pins at a git revision, and the revisions of a range.

import { failure, hasCode } from "../../base/errors.ts";
import type { Project } from "../../catalog/project.ts";
import { placeholdersIn } from "../../catalog/schemas/step.ts";
import { type Member, membersFrom, pick } from "../../graph/families/family.ts";
import { fillText, type Params, templateTest } from "../../graph/params.ts";
import { ALL_PINS, commitOf, entryTextsAt, git } from "../../store/git.ts";
import { type Pin, pinFromEntry, type SoundPin } from "../pins.ts";

const RANGE = /^(?<from>[^:]*?)(?<dots>\.{2,3})(?<to>[^:]*)$/;
const MOST_COMMITS = 200;

/** The project's pins as they were at a git revision. */
export class Revision {
  /** As the user calls it. */
  readonly name: string;
  readonly commit: string;
  readonly #project: Project;
  readonly #pins = new Map<string, Pin | undefined>();
  #texts: Map<string, string> | undefined;

  constructor(project: Project, revision: string, name = revision) {
    this.name = name;
    this.commit = commitOf(project.root, revision);
    this.#project = project;
  }

  get datasets(): string[] {
    return [...this.#allTexts().keys()];
  }

  pin(dataset: string): Pin | undefined {
    if (!this.#pins.has(dataset)) {
      // A pin that refers to itself finds nothing.
      this.#pins.set(dataset, undefined);
      this.#pins.set(dataset, this.#parse(dataset));
    }
    return this.#pins.get(dataset);
  }

  /** `undefined` for a pin that is absent or edited. */
  soundPin(dataset: string): SoundPin | undefined {
    const pin = this.pin(dataset);
    return pin?.edited === false ? pin : undefined;
  }

  /** The pinned members of a family that have these values, in sorted order. The pins alone tell who they are. */
  members(template: string, values: Params): { dataset: string; params: Params }[] {
    const keys = placeholdersIn(template);
    const paramsOf = (dataset: string): Params => pick(this.soundPin(dataset)?.made?.recipe.params ?? {}, keys);
    const isComplete = (params: Params): boolean => keys.every((key) => params[key] !== undefined);
    const hasValues = (params: Params, wanted: Params): boolean =>
      Object.keys(wanted).every((key) => String(params[key]) === String(wanted[key]));
    const pinnedAs = ({ params, spelled }: Member): { dataset: string; params: Params }[] => {
      // A listed value stands in its name as it is, and one that was found in data may be escaped.
      const names = [fillText(template, params), fillText(template, spelled)];
      const dataset = names.find((name) => hasValues(paramsOf(name), params));
      return dataset === undefined ? [] : [{ dataset, params }];
    };
    const found = this.datasets.filter(templateTest(template)).map(paramsOf).filter(isComplete);
    return membersFrom(found, keys)
      .filter(({ params }) => hasValues(params, values))
      .flatMap(pinnedAs);
  }

  #allTexts(): Map<string, string> {
    this.#texts ??= entryTextsAt(this.#project, this.commit, { kind: "datasets" });
    return this.#texts;
  }

  /** History cannot be corrected, so an old pin that does not parse counts as edited. */
  #parse(dataset: string): Pin | undefined {
    // A catalog may have thousands of pins, and often only one is wanted.
    const isFirst = this.#pins.size === 1 && !this.#texts;
    const texts = isFirst
      ? entryTextsAt(this.#project, this.commit, { kind: "datasets", only: dataset })
      : this.#allTexts();
    const text = texts.get(dataset);
    try {
      return text
        ? pinFromEntry(dataset, this.#project.pins.parse(dataset, text), (first) => this.pin(first))
        : undefined;
    } catch (error) {
      if (hasCode(error, "BAD_CATALOG")) return { edited: true };
      throw error;
    }
  }
}

interface Commit {
  commit: string;
  /** Its abbreviated hash. */
  short: string;
  subject: string;
}

/** The commits of a range such as `main..HEAD` that change a pin, the oldest first; `undefined` if it is no range. */
export function commitsInRange({ root }: Project, text: string): Commit[] | undefined {
  const { from, dots, to } = RANGE.exec(text)?.groups ?? {};
  if (!dots) return undefined;
  const range = commitOf(root, from || "HEAD") + dots + commitOf(root, to || "HEAD");
  const options = ["--topo-order", "--reverse", `--max-count=${MOST_COMMITS + 1}`, "--format=%H %h %s"];
  const lines = git(root, ["rev-list", ...options, range, "--", ALL_PINS])
    .toString()
    .split("\n");
  // Above each line of the format, git puts one of its own.
  const commits = lines.filter((line) => line !== "" && !line.startsWith("commit "));
  if (commits.length > MOST_COMMITS) {
    throw failure("BAD_USAGE", `${text} has more than ${MOST_COMMITS} commits that change a pin`, {
      hint: "Name a shorter range, such as HEAD~50..HEAD.",
    });
  }
  return commits.map((line) => {
    const [commit = "", short = "", ...words] = line.split(" ");
    return { commit, short, subject: words.join(" ") };
  });
}
