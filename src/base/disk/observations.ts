import { readdirSync, type Stats, statSync } from "node:fs";
import { hashOnce } from "../hash.ts";

/** The recorded state of each file and folder by its path, and of each environment variable by its name. */
export interface Facts {
  file: [path: string, ...signature: number[]][];
  folder: [path: string, fact: string][];
  variable: [name: string, fact: string][];
}

const ABSENT = "absent";

/** A folder's times move with every name in it. Whoever cares for the names lists it. */
const factOfFile = (stats: Stats | undefined): string =>
  !stats ? ABSENT : stats.isDirectory() ? String(stats.ino) : signatureOf(stats);
const factOfFolder = (names: readonly string[]): string => hashOnce("xxh64", names.toSorted().join("/"));
const factOfVariable = (value: string | undefined): string =>
  value === undefined ? ABSENT : hashOnce("sha256", value);

/**
 * Records the state of every file, folder and environment variable that is read between `start` and `finish`, so that
 * `stillHold` can tell later whether any has changed. The functions in files.ts report here. What other work reads in
 * that time is recorded too, which is harmless: it only adds facts to check.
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
    if (stats && !stats.isDirectory() && !isSettled(stats)) Observations.incomplete();
    if (Observations.areWanted) Observations.#note("file", path, factOfFile(stats));
  }

  /** The names are compared, because not every file system moves a folder's time when they change. */
  static folder(path: string, names: readonly string[]): void {
    if (Observations.areWanted) Observations.#note("folder", path, factOfFolder(names));
  }

  static variable(name: string): void {
    Observations.#note("variable", name, factOfVariable(process.env[name]));
  }

  /** Abandons every open recording. Call it after reading something in a way that cannot be checked later. */
  static incomplete(): void {
    Observations.#open.clear();
  }

  static #note(kind: keyof Facts, subject: string, fact: string): void {
    for (const observations of Observations.#open) {
      const facts = observations.#facts[kind];
      const earlier = facts.get(subject);
      // Two different answers mean that the subject changed during the work, so the recording is of no use.
      if (earlier === undefined || earlier === fact) facts.set(subject, fact);
      else observations.stop();
    }
  }

  stop(): void {
    Observations.#open.delete(this);
  }

  /** Stops recording and returns the facts; `undefined` if the recording was stopped or abandoned before. */
  finish(): Facts | undefined {
    const wasOpen = Observations.#open.delete(this);
    if (!wasOpen) return undefined;
    const { file, folder, variable } = this.#facts;
    return {
      file: [...file].map(([path, fact]) => (fact === ABSENT ? [path] : [path, ...fact.split(" ").map(Number)])),
      folder: [...folder],
      variable: [...variable],
    };
  }
}

/** Whether every file, folder and variable is still as it was recorded. */
export function stillHold({ file, folder, variable }: Facts): boolean {
  const namesIn = (path: string): string[] => (statSync(path, { throwIfNoEntry: false }) ? readdirSync(path) : []);
  try {
    return (
      variable.every(([name, fact]) => factOfVariable(process.env[name]) === fact) &&
      folder.every(([path, fact]) => factOfFolder(namesIn(path)) === fact) &&
      file.every(isAsRecorded)
    );
  } catch {
    return false;
  }
}

/** Signatures are compared as numbers, because spelling them out would add a third to the time of each `stat`. */
function isAsRecorded([path, ...signature]: Facts["file"][number]): boolean {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats?.isDirectory()) return signature.length === 1 && stats.ino === signature[0];
  const [size, mtimeMs, ctimeMs, ino] = signature;
  return stats?.size === size && stats?.mtimeMs === mtimeMs && stats?.ctimeMs === ctimeMs && stats?.ino === ino;
}

/**
 * A file can change again within one tick of its file system's clock, and the coarsest (FAT) ticks every two seconds.
 * Until its time is older than a tick, nothing about a file may be concluded from that time.
 */
export const CLOCK_TICK_MS = 2000;
/** Clocks that give fractions of a second tick at least every 16 ms. */
const FINE_TICK_MS = 100;

export function signatureOf({ size, mtimeMs, ctimeMs, ino }: Stats): string {
  return `${size} ${mtimeMs} ${ctimeMs} ${ino}`;
}

/** Whether any further change is sure to show in the signature. Ask before reading the file, not after. */
export function isSettled({ mtimeMs, ctimeMs }: Stats): boolean {
  // A time that is a multiple of 10 ms probably comes from a coarse clock.
  const tick = ctimeMs % 10 === 0 ? CLOCK_TICK_MS : FINE_TICK_MS;
  const now = Date.now();
  return now - ctimeMs > tick && Math.abs(now - mtimeMs) > tick;
}
