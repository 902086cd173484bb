import { readFileSync, statSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { temporaryPath } from "../../../base/disk/atomic.ts";
import { statIfExists } from "../../../base/disk/files.ts";
import { projectAt } from "../../../catalog/project.ts";
import { type Interpreter, rememberSearchPath } from "../../../code/python/interpreter.ts";
import { distributionsIn, type LoadedModule, packagesThatCount } from "../../../code/python/packages.ts";
import { pythonPackageFolder } from "../../exchange/python/package-folder.ts";
import type { RunningStep } from "../../kind.ts";
import type { SeenUse } from "../../seen-use.ts";

/** What src/python/edata/_observe wrote down, by kind of record. */
type Journal = Map<string, Set<string>>;

/** Sees what the Python processes of one transformation use. */
export interface PythonObserver {
  /**
   * The variables to run them with. Any Python that starts with these observes itself, and can import edata.
   * A process that is running already sets them in `os.environ`, and calls `edata._observe.start()`.
   */
  env: { PYTHONPATH: string; EDATA_OBSERVE_ROOT: string; EDATA_OBSERVE_JOURNAL: string };
  /** The part of that PYTHONPATH which is edata's. */
  ownPath: string;
  /** What was seen, once the processes have ended; `undefined` if no Python was observed. */
  collect(findInterpreter: () => Interpreter): SeenUse | undefined;
}

export async function observePython(running: RunningStep): Promise<PythonObserver> {
  const packageFolder = await pythonPackageFolder(running.files);
  const ownPath = [join(packageFolder, "edata", "_observe", "startup"), packageFolder].join(delimiter);
  const file = temporaryPath(running.context.scratch);
  writeFileSync(file, "");
  const startedAt = statSync(file).ctimeMs;
  const collect = (findInterpreter: () => Interpreter): SeenUse | undefined => {
    const journal = readJournal(file);
    if (journal.size === 0) return undefined;
    return { ...filesIn(journal, startedAt), packages: packagesIn(journal, running.files.root, findInterpreter) };
  };
  return {
    ownPath,
    env: {
      PYTHONPATH: [ownPath, process.env.PYTHONPATH].filter(Boolean).join(delimiter),
      EDATA_OBSERVE_ROOT: running.files.root,
      EDATA_OBSERVE_JOURNAL: file,
    },
    collect,
  };
}

/** Each record is a kind, a space and a subject, and ends in a zero byte. */
function readJournal(file: string): Journal {
  const journal: Journal = new Map();
  for (const record of readFileSync(file, "utf8").split("\0").slice(0, -1)) {
    const [kind, subject] = splitAtSpace(record);
    journal.getOrInsertComputed(kind, () => new Set()).add(subject);
  }
  return journal;
}

function splitAtSpace(text: string): [before: string, after: string] {
  const space = text.indexOf(" ");
  return [text.slice(0, space), text.slice(space + 1)];
}

function subjects(journal: Journal, kind: string): string[] {
  return [...(journal.get(kind) ?? [])];
}

function filesIn(journal: Journal, startedAt: number): Omit<SeenUse, "packages"> {
  // A file that was opened for both reading and writing, such as a database, was most often only read.
  const updatable = subjects(journal, "updatable");
  const updated = updatable.filter((path) => (statIfExists(path)?.ctimeMs ?? Infinity) >= startedAt);
  // In reverse, so that the first sighting of a file stands.
  const sightings = subjects(journal, "found").map(splitAtSpace).reverse();
  return {
    found: Object.fromEntries(sightings.map(([changedAt, path]) => [path, Number(changedAt)])),
    files: [...subjects(journal, "file"), ...updatable],
    folders: subjects(journal, "folder"),
    modules: subjects(journal, "module"),
    written: [...subjects(journal, "written"), ...updated],
    variables: subjects(journal, "variable").filter((name) => !name.startsWith("EDATA_")),
  };
}

function packagesIn(journal: Journal, root: string, findInterpreter: () => Interpreter): Record<string, string> {
  const modulesOf = (kind: string): LoadedModule[] =>
    subjects(journal, kind).map((subject) => {
      const [name, file] = splitAtSpace(subject);
      return { name, file, isPreloaded: kind === "preloaded" };
    });
  const counted = packagesThatCount([...modulesOf("preloaded"), ...modulesOf("package")], subjects(journal, "named"));
  if (counted.length === 0) return {};

  const searched = subjects(journal, "search");
  const addedByCode = counted.map(({ metadata }) => dirname(metadata)).filter((folder) => !searched.includes(folder));
  const folders = [...new Set([...addedByCode, ...searched])];
  rememberSearchPath(projectAt(root), findInterpreter(), folders);

  // Where a step ran several Pythons, the version is the one that the next check will find, so that the two agree.
  const listings = folders.map(distributionsIn);
  const versions = counted.map(({ name, version }) => {
    const first = listings.find((installed) => installed.has(name))?.get(name);
    return [name, first?.version ?? version];
  });
  return Object.fromEntries(versions);
}
