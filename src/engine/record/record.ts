// `edata record` runs a command once, and makes a step of it. The pin has to be the one that a build in a fresh clone
// would write, and the command must not run twice. So it runs as a step with no inputs or outputs (trial.ts), its entry
// is worked out from what it was seen to do (outputs.ts), and a build's own commit then takes that run as the entry's.
//
// A command that fails or is refused changes no entry. Where the run cannot stand for the entry, as when an input was
// not its pinned version, the entry is written without a pin, and the next build runs it.

import { join, resolve } from "node:path";
import { writeTogether } from "../../base/disk/atomic.ts";
import { isInside, lstatIfExists, portablePath, readTextIfExists, remove } from "../../base/disk/files.ts";
import { failure, ObjectCollision } from "../../base/errors.ts";
import { quotedList } from "../../base/words.ts";
import { checkName } from "../../catalog/names.ts";
import { type Project, shownPath } from "../../catalog/project.ts";
import { CATALOG_FORMAT } from "../../catalog/schemas/config.ts";
import type { StepEntry } from "../../catalog/schemas/step.ts";
import { readDatasetFile } from "../../dataset/file/read.ts";
import { readGraph } from "../../graph/read.ts";
import { makeStep, pathsOfOutput, type Step } from "../../graph/step.ts";
import { upstreamOf } from "../../graph/traverse.ts";
import { allWords, isScriptPath, labelOf } from "../../observe/command-words.ts";
import { Journal } from "../../observe/journal.ts";
import { withBracesAsText } from "../../steps/exchange/placeholders.ts";
import type { JobResult } from "../../steps/job.ts";
import { writeOutputs } from "../../steps/runner/write-outputs.ts";
import { filesAt, pathsToClear, removeEmptyFolders } from "../../store/disk-files.ts";
import { contentOf } from "../../store/file-hashes.ts";
import { NOT_CODE } from "../../store/records.ts";
import { refOf } from "../../store/store.ts";
import { provenanceOf, type ReadyStep } from "../decide.ts";
import { Replan } from "../errors.ts";
import type { EngineEvent, EngineTask } from "../events.ts";
import { prepareJob } from "../executors/executor.ts";
import { useOf } from "../executors/runner-pool.ts";
import { inspectStep } from "../inspect.ts";
import { findResult } from "../lookups.ts";
import { problemWithPath, RawData } from "../outputs/check-paths.ts";
import { declaredPathOf, outputPathsOf } from "../outputs/output-paths.ts";
import { holdsResult, OutputPlace } from "../outputs/output-place.ts";
import { protectStep } from "../outputs/protect.ts";
import { displace, move, setAside } from "../outputs/set-aside.ts";
import { type Provenance, readSoundPin } from "../pins.ts";
import { addToHistory } from "../plan.ts";
import { Builder } from "../run/builder.ts";
import { isPrivateToday } from "../saved.ts";
import { scopeOf } from "../scope.ts";
import { Workspace } from "../workspace.ts";
import { refuseSecrets } from "./command-text.ts";
import { type Draft, draftEntries, isReplaceable, type MakeRule, pinNarrowed } from "./entries.ts";
import { liesInAny, nameAfter } from "./outputs.ts";
import { runTrial, type Terminal, type Trial } from "./trial.ts";

export interface Recording {
  /** For bash, from the project's root. */
  lines: readonly string[];
  name?: string | undefined;
  /** The paths that are its outputs, from the root. Without any, those are all that look like results. */
  named?: readonly string[];
  rule?: MakeRule;
}

export interface Recorded {
  step: Step;
  isReplacement: boolean;
  /** Absent if the step has to be built before it has a pin. */
  made: Provenance | undefined;
  /** The files that it was seen to read or run, in that order, with the step that makes each. */
  reads: { path: string; from: string | undefined }[];
  /** The versions of R and Python, if it ran them. */
  languages: Record<string, string>;
  /** The files that it left, and that are no outputs. */
  leftOut: string[];
}

/** Gives no step if the command leaves no result. */
export async function record(
  project: Project,
  task: EngineTask,
  { terminal, ...recording }: Recording & { terminal: Terminal },
): Promise<Recorded | Pick<Recorded, "leftOut">> {
  refuseSecrets(recording.lines.join("\n"));
  await using workspace = new Workspace(project, task);
  const lines = recording.lines.map(withBracesAsText);
  const shell = lines.length > 1 ? lines : (lines[0] ?? "");
  const known = knownStep(workspace, shell, recording.name);
  const named = recording.named ?? [];
  for (const path of named) refusePath(workspace, path);

  // A build starts with nothing at the paths of its outputs, and so does this run, as far as they are known.
  const cleared = [
    ...named,
    ...(recording.rule?.own ?? []),
    ...(known ? outputPathsOf(known) : []).map(({ path }) => path),
  ];
  const earlier = new EarlierFiles(workspace, cleared);
  try {
    const { resources, depends_on, ignore, watch, seed } = known?.entry ?? {};
    const entry = JSON.parse(JSON.stringify({ shell, resources, depends_on, ignore, watch, seed }));
    const name = recording.name ?? known?.name ?? recording.rule?.name ?? nameOfScript(project, entry);
    const trial = await runTrial(workspace, { name: name ?? "command", entry }, terminal);
    const draft = await draftEntries(workspace, trial, { ...recording, named, known, usualName: name });
    if (!("entries" in draft)) return draft;
    for (const { path } of outputPathsOf(makeStep(draft.name, draft.entry, {}))) refusePath(workspace, path);
    const recorded = await save(workspace, trial, draft);
    await earlier.release(
      [recorded.step, known ?? []]
        .flat()
        .flatMap(outputPathsOf)
        .map(({ path }) => path),
    );
    return recorded;
  } finally {
    earlier.putBack();
  }
}

/** The step that the command takes the place of, if that can be told before it runs. */
function knownStep({ graph, project }: Workspace, shell: StepEntry["shell"], name?: string): Step | undefined {
  if (name !== undefined) checkName(name);
  const namesake = graph.listed.find(({ entryName }) => entryName === name);
  if (name !== undefined && project.steps.has(name) && !(namesake && isReplaceable(namesake))) {
    throw new ObjectCollision(`There is a step "${name}" already, and no command can take its place`, {
      location: { file: project.steps.fileOf(name) },
      hint: "Choose another --name.",
    });
  }
  return namesake ?? graph.listed.find((step) => Bun.deepEquals(step.entry.shell, shell) && isReplaceable(step));
}

function nameOfScript(project: Project, entry: StepEntry): string | undefined {
  const [label = ""] = makeStep("", entry, {}).transformations.map(labelOf);
  const words = allWords(["sh", "-c", [entry.shell].flat().join("\n")]);
  // To copy or to search a script is not to run it.
  const isOnlyData = /^(?:cp|cat|grep|sed|wc|head|tail|tar|zip|diff)$/.test(words[words.indexOf(label) - 1] ?? "");
  const name = isScriptPath(label) && !isOnlyData ? nameAfter(label, []) : undefined;
  return name === undefined || project.steps.has(name) ? undefined : name;
}

function refusePath(workspace: Workspace, path: string): void {
  const { project } = workspace;
  const raw = workspace.cache(RawData).touching(resolve(project.root, path));
  const problem = problemWithPath(project, path) ?? (raw && `datasource "${raw.datasource}" has its files there`);
  if (!problem) return;
  throw failure("BAD_USAGE", `${path} cannot be an output: ${problem}`, { hint: "Have the command write elsewhere." });
}

/** What lay at the paths of the outputs. It waits among what is set aside, so that a crash loses none of it. */
class EarlierFiles {
  readonly #workspace: Workspace;
  readonly #paths: string[];
  #folder: string | undefined;

  constructor(workspace: Workspace, names: readonly string[]) {
    const { project } = workspace;
    const paths = [...new Set(names.map((name) => resolve(project.root, name)))];
    const outermost = paths.filter((path) => !paths.some((other) => other !== path && isInside(other, path)));
    this.#workspace = workspace;
    this.#paths = outermost.flatMap(pathsToClear).filter((path) => lstatIfExists(path));
    this.#folder = setAside({ project, task: { emit() {} } }, this.#paths, "");
  }

  /** Deletes what the cache has, and says where the earlier outputs are. A file that proved to be none goes back. */
  async release(outputs: readonly string[]): Promise<void> {
    const { project, store, task } = this.#workspace;
    const folder = this.#folder;
    this.#folder = undefined;
    if (folder === undefined) return;
    const kept: string[] = [];
    for (const file of this.#paths.flatMap((path) => filesAt(join(folder, shownPath(project, path))))) {
      const name = portablePath(folder, file.path);
      const place = resolve(project.root, name);
      if (!liesInAny(outputs, name) && !lstatIfExists(place)) move(file.path, place);
      else if (file.stats.isFile() && (await store.blobs.isSound(await contentOf(file.path)))) remove(file.path);
      else kept.push(name);
    }
    this.#tidy();
    if (kept.length === 0) return;
    task.emit({ type: "note", message: `Kept the earlier ${quotedList(kept, 3)} in ${shownPath(project, folder)}/` });
  }

  /** Does nothing after `release`. */
  putBack(): void {
    const { project } = this.#workspace;
    if (this.#folder === undefined) return;
    const written = this.#paths.filter((path) => lstatIfExists(path));
    setAside(this.#workspace, written, "What the command wrote makes way for what was there before");
    for (const path of this.#paths) move(join(this.#folder, shownPath(project, path)), path);
    this.#tidy();
  }

  #tidy(): void {
    const { displaced } = this.#workspace.project.paths;
    removeEmptyFolders(displaced);
    if (filesAt(displaced).length === 0) remove(displaced);
  }
}

/** Pins the run if it can stand for the step, and then writes the entries. */
async function save(before: Workspace, trial: Trial, draft: Draft): Promise<Recorded> {
  const { project, task } = before;
  const { name, entries, replaced, narrowed, reads, leftOut } = draft;
  const all = new Map([...project.steps.all(), ...entries]);
  if (replaced && replaced.name !== name) all.delete(replaced.name);
  const graph = readGraph(project, all);
  upstreamOf(graph, graph.datasets);
  // The summary says what a build would warn of, and there is no build whose progress could be shown.
  const emit = (event: EngineEvent): void => {
    if (event.type === "warning" && !event.message.endsWith("which it does not declare")) task.emit(event);
  };
  await using workspace = new Workspace(project, { signal: task.signal, emit }, { graph });
  const step = graph.listed.find((each) => each.name === name);
  if (!step) throw failure("INTERNAL", `The graph has no step "${name}"`);

  for (const other of narrowed) await pinNarrowed(before, workspace, other);
  await clearUnwritten(workspace, draft.unwritten);
  const doubt = await commit(workspace, step, trial);
  const config = join(project.paths.catalog, "config.json");
  writeTogether([
    ...(lstatIfExists(project.steps.folder) || lstatIfExists(config)
      ? []
      : [{ path: config, content: `{\n  "format": ${CATALOG_FORMAT}\n}\n` }]),
    ...[...entries].flatMap(([each, entry]) => project.steps.changes(each, entry)),
  ]);
  if (replaced && replaced.name !== name) project.steps.delete(replaced.name);
  for (const output of replaced?.outputs ?? []) if (!step.outputs.includes(output)) project.pins.delete(output);
  await addToHistory(workspace, scopeOf(workspace, step.outputs));
  for (const message of draft.notes) task.emit({ type: "note", message });
  if (doubt !== undefined) {
    task.emit({ type: "warning", message: `The result is not pinned, because ${doubt}`, hint: 'Run "edata build".' });
  }
  const made = doubt === undefined ? readSoundPin(project, step.outputs[0] ?? "")?.made : undefined;
  return { step, isReplacement: replaced !== undefined, made, reads, languages: languagesIn(trial), leftOut };
}

/** Both tell their versions by the files that they load. */
function languagesIn({ result }: Trial): Record<string, string> {
  const paths = new Journal(result.journal).subjects("found");
  const find = (pattern: RegExp): string | undefined =>
    paths
      .values()
      .map((path) => pattern.exec(path)?.[1])
      .find(Boolean);
  const base = find(/^(.*\/library\/base)\/R\/base/);
  const R = base && /^Version: (\d+\.\d+)/m.exec(readTextIfExists(`${base}/DESCRIPTION`) ?? "")?.[1];
  const Python = find(/\/lib\/python(\d\.\d+)\/encodings\//);
  return { ...(R && { R }), ...(Python && { Python }) };
}

/** An output folder holds what this run wrote, and nothing of an earlier one. */
async function clearUnwritten(workspace: Workspace, names: readonly string[]): Promise<void> {
  const personal: string[] = [];
  for (const path of names.map((name) => resolve(workspace.project.root, name))) {
    if (lstatIfExists(path)?.isFile() && (await workspace.store.blobs.isSound(await contentOf(path)))) remove(path);
    else personal.push(path);
  }
  displace(workspace, "the output", personal);
}

/** Gives the reason, if the run cannot stand for the step. */
async function commit(workspace: Workspace, step: Step, trial: Trial): Promise<string | undefined> {
  const { project, graph } = workspace;
  const inputs: ReadyStep["inputs"] = [];
  const inputPaths = new Map<string, string>();
  for (const name of step.inputs) {
    const [ref, declared] = [readSoundPin(project, name), declaredPathOf(graph.producerOf(name), name)];
    const dataset = ref && (await findResult(workspace, ref));
    if (!ref || !dataset || !declared || !(await holdsResult(workspace, declared, { ref, dataset }))) {
      return `${declared?.path} is not what the pin of "${name}" says`;
    }
    inputs.push(ref);
    inputPaths.set(name, dataset);
  }
  const inspected = await inspectStep(workspace, step, { accept: true });
  const [then, now] = [trial.inspected, inspected].map(({ transformations }) => transformations[0]?.code?.wholeHashes);
  const edited = Object.keys(now ?? {}).find((name) => now?.[name] !== then?.[name]);
  if (edited !== undefined) return `${edited} changed while the command ran`;

  const provenance = provenanceOf(
    inspected,
    inputs.map(({ id }) => id),
    project.algorithm,
  );
  const builder = new Builder(workspace, { accept: true });
  try {
    const executor = { run: (ready: ReadyStep) => takeOver(workspace, ready, { trial, inputPaths }) };
    const request = {
      executor,
      inputPaths,
      reasons: [],
      missing: undefined,
      exhaustive: true,
      isStopping: () => false,
    };
    await builder.run({ ...inspected, inputs, provenance, private: false }, request);
    if (await isPrivateToday(workspace, step.outputs[0] ?? "")) await protectStep(workspace, step);
    return undefined;
  } catch (error) {
    if (error instanceof Replan) return "a file that it uses changed meanwhile";
    throw error;
  } finally {
    builder.close();
  }
}

/** Does all that an executor does after a run: stores the outputs, and filters the journal. */
async function takeOver(
  workspace: Workspace,
  ready: ReadyStep,
  { trial, inputPaths }: { trial: Trial; inputPaths: ReadonlyMap<string, string> },
): Promise<JobResult> {
  const { project, store, outputPaths } = workspace;
  const job = await prepareJob(ready, project.algorithm);
  const files = { ...trial.files, inputs: [...inputPaths.values()], outputs: job.outputs.map(() => store.temporary()) };
  const sources = files.inputs.map((path) => readDatasetFile(path));
  const { outputs, lineages, signatures } = await writeOutputs(job, files, { flow: new Map(), sources });
  for (const [i, ref] of outputs.map(refOf).entries()) {
    await store.commit(files.outputs[i] ?? "", ref);
    for (const path of pathsOfOutput(ready.step, ref.metadata.dataset_name)) {
      const signature = signatures[path];
      if (signature) new OutputPlace(workspace, path).remember(ref, { signature });
    }
  }
  const { journal, durationMs, peakBytes, guessed } = trial.result;
  const use = await useOf(workspace, new Journal(journal), { job, files, startedAt: trial.startedAt });
  // The trial took the outputs that the command names for files that it writes on the side.
  const notCode = [guessed?.[NOT_CODE] ?? []].flat().filter((name) => !outputPaths.ownerOf(String(name)));
  return {
    outputs,
    lineages,
    use,
    durationMs,
    peakBytes,
    guessed: notCode.length > 0 ? { [NOT_CODE]: notCode } : undefined,
  };
}
