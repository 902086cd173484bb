import { readdirSync, type Stats, statSync } from "node:fs";
import { hashOnce } from "../hash.ts";
import { isSettled, signatureOf } from "./signature.ts";

/** What was found, by the kind of question and then its subject: a path, or the name of a variable. */
export type Facts = Record<"file" | "folder" | "variable", [subject: string, fact: string][]>;

const ABSENT = "absent";

const factOfFile = (stats: Stats | undefined): string => (stats ? signatureOf(stats) : ABSENT);
const factOfFolder = (names: readonly string[]): string => hashOnce("xxh64", names.toSorted().join("/"));
const factOfVariable = (value: string | undefined): string =>
  value === undefined ? ABSENT : hashOnce("sha256", value);

/**
 * All that some work has learned of the world outside, from `start` on. The readers in files.ts report here. Work that
 * runs at the same time is overheard too, which can only add facts.
 */
export class Observations {
  static readonly #open = new Set<Observations>();
  readonly #facts = {
    file: new Map<string, string>(),
    folder: new Map<string, string>(),
    variable: new Map<string, string>(),
  };

  static start(): Observations {
    const observations = new Observations();
    Observations.#open.add(observations);
    return observations;
  }

  static get areWanted(): boolean {
    return Observations.#open.size > 0;
  }

  static file(path: string, stats: Stats | undefined): void {
    if (stats && !isSettled(stats)) Observations.incomplete();
    if (Observations.areWanted) Observations.#note("file", path, factOfFile(stats));
  }

  /** The names are compared, because not every file system moves a folder's time when they change. */
  static folder(path: string, names: readonly string[]): void {
    if (Observations.areWanted) Observations.#note("folder", path, factOfFolder(names));
  }

  static variable(name: string): void {
    Observations.#note("variable", name, factOfVariable(process.env[name]));
  }

  /** For code that learns something in a way that cannot be checked later. */
  static incomplete(): void {
    Observations.#open.clear();
  }

  static #note(kind: keyof Facts, subject: string, fact: string): void {
    for (const observations of Observations.#open) {
      const facts = observations.#facts[kind];
      if ((facts.get(subject) ?? fact) === fact) facts.set(subject, fact);
      else observations.stop();
    }
  }

  stop(): void {
    Observations.#open.delete(this);
  }

  /** Stops, and gives the facts, unless it has been stopped before. */
  finish(): Facts | undefined {
    const { file, folder, variable } = this.#facts;
    return Observations.#open.delete(this)
      ? { file: [...file], folder: [...folder], variable: [...variable] }
      : undefined;
  }
}

/** Whether every question would get the same answer now. */
export function stillHold({ file, folder, variable }: Facts): boolean {
  const namesIn = (path: string): string[] => (statSync(path, { throwIfNoEntry: false }) ? readdirSync(path) : []);
  try {
    return (
      variable.every(([name, fact]) => factOfVariable(process.env[name]) === fact) &&
      folder.every(([path, fact]) => factOfFolder(namesIn(path)) === fact) &&
      file.every(([path, fact]) => factOfFile(statSync(path, { throwIfNoEntry: false })) === fact)
    );
  } catch {
    return false;
  }
}
