// The backend inside Python: src/python/edata/_observe, which starts in every Python that a step runs. It knows what the
// system cannot: which files are modules, which packages the project's own code asks for, and which variables are read.

import { readFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { temporaryPath, writeNewFile } from "../base/disk/atomic.ts";
import { liesIn } from "../base/disk/files.ts";
import { projectAt } from "../catalog/project.ts";
import { type Interpreter, rememberSearchPath } from "../code/python/interpreter.ts";
import { nameOfModule } from "../code/python/modules.ts";
import { distributionsIn, packagesThatCount } from "../code/python/packages.ts";
import { editableInstalls, isPackageFolder } from "../code/python/search-path.ts";
import { firstPart } from "../code/python/summary.ts";
import type { Entry, EntryKind, Journal, Observer } from "./journal.ts";
import { pythonPackageFolder } from "./python-package.ts";

/** The kinds of entry that only Python writes. They are made into packages here. */
type PackageEntryKind = "search" | "preloaded" | "imported" | "named";

/** One file that Pythons write their entries to. Each entry is three fields, and each field ends in a zero byte. */
export class PythonJournal {
  readonly path: string;

  constructor(folder: string) {
    this.path = temporaryPath(folder);
    writeNewFile(this.path, "");
  }

  entries(): PythonEntry[] {
    return pythonEntriesIn(this.path);
  }
}

export function pythonEntriesIn(journal: string): PythonEntry[] {
  const fields = readFileSync(journal, "utf8").split("\0");
  const count = Math.floor(fields.length / 3);
  return Array.from({ length: count }, (_, i) => fields.slice(3 * i, 3 * i + 3) as PythonEntry);
}

export type PythonEntry = [kind: EntryKind | PackageEntryKind | "own-variable", subject: string, detail: string];

/** Sees what the Python processes of one transformation use. */
export interface PythonObserver {
  /**
   * The variables to run them with. Any Python that starts with these observes itself, and can import edata.
   * A process that is running already sets them in `os.environ`, and calls `edata._observe.start()`.
   */
  env: { PYTHONPATH: string; EDATA_OBSERVE_ROOT: string; EDATA_OBSERVE_JOURNAL: string };
  /** The part of that PYTHONPATH which is edata's. */
  ownPath: string;
  /** Adds what was seen to the step's journal, once the processes have ended. `earlier` is what came before a fork. */
  collect(findInterpreter: () => Interpreter, earlier?: readonly PythonEntry[]): void;
}

/** `scratch` is the step's own folder, and `journals` the one for what the Pythons see. */
export async function observePython(
  observer: Observer,
  { root, scratch, journals }: { root: string; scratch: string; journals: string },
): Promise<PythonObserver> {
  const packageFolder = await pythonPackageFolder({ scratch });
  const ownPath = [join(packageFolder, "edata", "_observe", "startup"), packageFolder].join(delimiter);
  const file = new PythonJournal(journals);
  return {
    ownPath,
    env: {
      PYTHONPATH: [ownPath, process.env.PYTHONPATH].filter(Boolean).join(delimiter),
      EDATA_OBSERVE_ROOT: root,
      EDATA_OBSERVE_JOURNAL: file.path,
    },
    collect(findInterpreter, earlier = []) {
      const { journal } = observer;
      const ofPackages: Record<PackageEntryKind, Map<string, string>> = {
        search: new Map(),
        preloaded: new Map(),
        imported: new Map(),
        named: new Map(),
      };
      const others: Entry[] = [];
      for (const [kind, subject, detail] of [...earlier, ...observer.takeReport(), ...file.entries()]) {
        if (kind === "own-variable") others.push(["variable", subject, "own"]);
        else if (Object.hasOwn(ofPackages, kind)) ofPackages[kind as PackageEntryKind].set(subject, detail);
        else others.push([kind as EntryKind, subject, detail]);
      }
      journal.addAll(others);
      notePackages(journal, ofPackages, { root, findInterpreter });
    },
  };
}

function notePackages(
  journal: Journal,
  { search, preloaded, imported, named }: Record<PackageEntryKind, Map<string, string>>,
  { root, findInterpreter }: { root: string; findInterpreter(): Interpreter },
): void {
  const modules = [...preloaded, ...imported].map(([file, name]) => ({ name, file, isPreloaded: !imported.has(file) }));
  const { counted, platformOnly, homes } = packagesThatCount(modules, [...named.keys()]);
  const installed = new Set(modules.map(({ name }) => firstPart(name)));
  for (const top of named.keys().map(firstPart)) if (installed.has(top)) journal.note("own-import", top);
  const outside = journal.subjects("module").filter((file) => !liesIn(root, file));
  const editable = outside.length > 0 ? [...search.keys()].filter(isPackageFolder).flatMap(editableInstalls) : [];
  for (const file of outside) {
    const name = nameOfModule(editable, file);
    if (name) journal.note("editable", file, name);
  }
  if (counted.length === 0 && journal.of("editable").size === 0) return;
  // A package that pip has installed to some other folder counts by its version too.
  for (const file of journal.subjects("module"))
    if (homes.some((top) => liesIn(top, file))) journal.of("module").delete(file);
  const addedByCode = counted.map(({ metadata }) => dirname(metadata)).filter((folder) => !search.has(folder));
  const folders = [...new Set([...addedByCode, ...search.keys()])];
  rememberSearchPath(projectAt(root), findInterpreter(), folders);
  // Where a step ran several Pythons, the version is the one that the next check will find, so that the two agree.
  const listings = folders.map(distributionsIn);
  for (const distribution of [...counted, ...platformOnly]) {
    const { name } = distribution;
    const first = listings.find((installed) => installed.has(name))?.get(name) ?? distribution;
    journal.note(counted.includes(distribution) ? "package" : "platform-package", name, first.version);
  }
}
