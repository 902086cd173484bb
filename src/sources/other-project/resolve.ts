// Finds what another project's repository pins at a revision, and where its shared cache is. Only the files of its
// catalog are read, as plain JSON: that project may use a later edata, with keys that this one does not know.

import { mkdirSync } from "node:fs";
import { isAbsolute, join, posix, resolve } from "node:path";
import { discard, temporaryPath } from "../../base/disk/atomic.ts";
import { statIfExists } from "../../base/disk/files.ts";
import { failure, NotFoundError, throwIfInterrupted } from "../../base/errors.ts";
import type { Hash } from "../../base/hash.ts";
import { isRecord } from "../../base/json.ts";
import { didYouMean, quotedList } from "../../base/words.ts";
import { Entries } from "../../catalog/entries.ts";
import type { Config } from "../../catalog/schemas/config.ts";
import type { DatasourceEntry, ImportEntry, OtherProject } from "../../catalog/schemas/datasource.ts";
import type { PinEntry } from "../../catalog/schemas/pin.ts";
import { placeholdersIn, type StepEntry } from "../../catalog/schemas/step.ts";
import { matchTemplate, templateTest } from "../../graph/params.ts";
import { entryNameOf } from "../../graph/step.ts";
import { withLock } from "../../store/lock.ts";
import { NOT_A_PATH } from "../../transport/open.ts";
import type { FetchedFile, SourceContext } from "../source.ts";
import { fetchImports, importedBy } from "./import.ts";

/** What a person says of a dataset of another project. */
export type Wanted = Pick<OtherProject, "git" | "folder" | "dataset" | "rev">;

interface Catalog {
  config: Config;
  steps: Entries<StepEntry>;
  datasources: Entries<DatasourceEntry>;
  pins: Entries<PinEntry>;
}

export async function resolveImport(context: SourceContext, wanted: Wanted): Promise<OtherProject> {
  const { git, folder, dataset, rev } = wanted;
  const clone = temporaryPath(context.project.paths.scratch);
  try {
    const { commit, catalog } = await readCatalog(context, wanted, clone);
    const place = `${git} at ${rev ?? commit.slice(0, 7)}`;
    const names = namesOf(catalog, dataset);
    if (names.length === 0) {
      const all = catalog.pins.names();
      throw new NotFoundError(`There is no dataset "${dataset}" in ${place}`, {
        hint:
          didYouMean(dataset, all) ?? `A dataset has to be built, and its pin committed. It has ${quotedList(all)}.`,
      });
    }
    const pins = names.map((name) => {
      const { $schema: _, provenance, ...metadata } = catalog.pins.get(name) ?? {};
      return [name, { ...metadata, provenance: { id: provenance?.id } }];
    });
    const remote = remoteOf(context, { git, folder, place }, catalog.config);
    const endpoint = catalog.config.remote_endpoint ?? undefined;
    const isPrivate = isMarkedPrivate(catalog, names) || undefined;
    return { git, folder, dataset, rev, commit, remote, endpoint, private: isPrivate, pins: Object.fromEntries(pins) };
  } finally {
    discard(clone);
  }
}

async function readCatalog(
  { project, task, offline }: SourceContext,
  { git, folder = "", rev = "HEAD" }: Wanted,
  clone: string,
): Promise<{ commit: string; catalog: Catalog }> {
  if (!Bun.which("git"))
    throw failure("BAD_USAGE", "This needs git, which is not on the PATH", { hint: "Install git." });
  if (offline && NOT_A_PATH.test(git))
    throw failure("DOWNLOAD_FAILED", `Cannot read ${git}: edata is offline`, { hint: "Go online, and run it again." });
  // A git hook sets these for the user's own repository.
  const { GIT_DIR: _dir, GIT_INDEX_FILE: _index, GIT_WORK_TREE: _tree, ...env } = process.env;
  const run = async (...args: string[]): Promise<{ ok: boolean; said: string }> => {
    const options = { cwd: project.root, env: { ...env, LC_ALL: "C" }, signal: task.signal };
    const child = Bun.spawn(["git", "-c", "core.symlinks=false", ...args], { ...options, stderr: "pipe" });
    const [code, out, err] = await Promise.all([child.exited, child.stdout.text(), child.stderr.text()]);
    throwIfInterrupted(task.signal);
    return { ok: code === 0, said: (code === 0 ? out : err).trim() };
  };
  mkdirSync(clone, { recursive: true });
  const repository = join(clone, ".git");
  const cloned = await run("clone", "--quiet", "--bare", "--filter=blob:none", "--", git, repository);
  if (!cloned.ok) {
    throw failure("DOWNLOAD_FAILED", `Cannot read the repository ${git}: ${cloned.said.split("\n")[0]}`, {
      hint: `Check that "git ls-remote ${git}" works.`,
    });
  }
  const inClone = ["-C", clone, "--git-dir=.git", "--work-tree=.", "--literal-pathspecs"];
  const { ok, said: commit } = await run(...inClone, "rev-parse", "--verify", "--end-of-options", `${rev}^{commit}`);
  if (!ok)
    throw new NotFoundError(`There is no revision "${rev}" in ${git}`, { hint: "Name a branch, tag or commit." });
  const path = posix.join(folder, "catalog");
  if (!(await run(...inClone, "restore", `--source=${commit}`, "--", path)).ok) {
    throw new NotFoundError(`There is no edata project in ${git} at ${rev}: it has no folder "${path}"`, {
      hint: "For a project in a folder of its repository, write GIT_URL#FOLDER/DATASET.",
    });
  }
  const entries = <T>(name: string): Entries<T> =>
    new Entries<T>(join(clone, path, name), { noun: "entry", schema: { type: "object" } });
  const catalog: Catalog = {
    config: entries<Config>("").get("config") ?? {},
    steps: entries("transformers"),
    datasources: entries("datasources"),
    pins: entries("datasets"),
  };
  return { commit, catalog };
}

/** The dataset's own name, or for a family, those of its members. */
function namesOf({ pins, steps }: Catalog, dataset: string): string[] {
  if (placeholdersIn(dataset).length === 0) return pins.has(dataset) ? [dataset] : [];
  const isMember = (name: string): boolean => {
    const { output_dataset, output_datasets } = stepOf(steps, pins.get(name)) ?? {};
    return [output_dataset, output_datasets].flat().includes(dataset);
  };
  return pins.names().filter(templateTest(dataset)).filter(isMember);
}

function stepOf(steps: Catalog["steps"], pin: PinEntry | undefined): StepEntry | undefined {
  const step = pin?.provenance?.step;
  return typeof step === "string" && steps.has(entryNameOf(step)) ? steps.get(entryNameOf(step)) : undefined;
}

/** Whether one of the datasets is made from something that is marked private. */
function isMarkedPrivate({ pins, steps, datasources }: Catalog, names: readonly string[]): boolean {
  const privateSources = [...datasources.all()].filter(([, entry]) => entry.private).map(([name]) => name);
  const upstream = new Set(names);
  for (const name of upstream) {
    const pin = pins.has(name) ? pins.get(name) : undefined;
    const step = stepOf(steps, pin);
    const read = [...JSON.stringify(step ?? {}).matchAll(/"datasource_name":"([^"]*)"/g)].map(
      ([, source = ""]) => source,
    );
    const readsPrivate = read.some((source) => privateSources.some((each) => matchTemplate(source, each).length > 0));
    if (pin?.private === true || step?.private || readsPrivate) return true;
    const { inputs } = isRecord(pin?.provenance?.recipe) ? pin.provenance.recipe : {};
    for (const input of Array.isArray(inputs) ? inputs : []) if (isRecord(input)) upstream.add(String(input.name));
  }
  return false;
}

/** A folder that is named from the project's root can be found only beside a repository on this disk. */
function remoteOf(
  { project }: SourceContext,
  at: { git: string; folder: string | undefined; place: string },
  { remote }: Config,
): string {
  const address = typeof remote === "string" ? remote.trim() : "";
  if (NOT_A_PATH.test(address) || isAbsolute(address) || address.startsWith("~")) return address;
  if (address && statIfExists(resolve(project.root, at.git))) return posix.join(at.git, at.folder ?? "", address);
  throw new NotFoundError(`${at.place} names no shared cache that can be reached from here`, {
    hint: 'Ask its owners to commit a "remote" in catalog/config.json.',
  });
}

/** For each placeholder of the dataset's name, the values that the pinned members have. */
export function paramsOf({ dataset, pins }: OtherProject): Record<string, string[]> {
  const members = Object.keys(pins).flatMap((name) => matchTemplate(dataset, name).slice(0, 1));
  const valuesOf = (key: string): string[] => [...new Set(members.flatMap((member) => member[key] ?? []))];
  return Object.fromEntries(placeholdersIn(dataset).map((key) => [key, valuesOf(key)]));
}

/** Moves an entry to what its revision pins today, once that has been pulled. A family gains and loses members with it. */
export async function updateImport(
  context: SourceContext,
  name: string,
  old: ImportEntry,
): Promise<(FetchedFile & { previous: Hash | null })[]> {
  const { project, task } = context;
  const entry = { ...old, from: await resolveImport(context, old.from) };
  const fetched = await fetchImports(context, entry);
  const updates = fetched.map((file) => ({ ...file, previous: importedBy(old, file.name)[0]?.id ?? null }));
  // A commit that changes nothing for this project is not worth a change to its catalog.
  if (JSON.stringify({ ...entry.from, commit: "" }) === JSON.stringify({ ...old.from, commit: "" })) return updates;
  await withLock({ folder: project.paths.locks, subject: `datasource "${name}"`, task }, () => {
    project.datasources.set(name, entry);
    const step = project.steps.get(name);
    if (step?.datasource_name !== name || !step.params) return;
    const before = paramsOf(old.from);
    for (const [key, values] of Object.entries(paramsOf(entry.from))) {
      const listed = step.params[key];
      if (!Array.isArray(listed)) continue;
      const kept = listed.filter((value) => values.includes(String(value)));
      step.params[key] = [...kept, ...values.filter((value) => !before[key]?.includes(value))];
    }
    project.steps.set(name, step);
  });
  return updates;
}
