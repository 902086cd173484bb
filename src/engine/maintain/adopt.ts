import { getOwn } from "../../base/json.ts";
import { Dataset } from "../../dataset/dataset.ts";
import { writeDatasetFile } from "../../dataset/file/write.ts";
import { combinedLicense } from "../../dataset/metadata.ts";
import { datasourcesOf, pathsOfOutput, type Step } from "../../graph/step.ts";
import { storeOutputFiles } from "../../steps/runner/write-outputs.ts";
import { filesAt } from "../../store/disk-files.ts";
import { metadataOfKind } from "../../store/listing.ts";
import { takeLease } from "../../store/lock.ts";
import { writeRecord } from "../../store/records.ts";
import { type DatasetRef, refOf } from "../../store/store.ts";
import { provenanceOf } from "../decide.ts";
import { inspectStep } from "../inspect.ts";
import { OutputPlace } from "../outputs/output-place.ts";
import { readSoundPin, writePins } from "../pins.ts";
import { build } from "../run/build.ts";
import { scopeOf } from "../scope.ts";
import { rememberSecrets } from "../secrets.ts";
import type { Workspace } from "../workspace.ts";

/**
 * Pins the files that lie at the paths of steps' outputs as those steps' results, without running them.
 * `isCurrent` vouches that another tool made a step's files from today's code and inputs. Returns the steps' names.
 */
export async function adoptOutputs(
  workspace: Workspace,
  isCurrent: (step: Step) => Promise<boolean>,
): Promise<string[]> {
  const { project, graph } = workspace;
  const sources = graph.listed.filter((step) => datasourcesOf(step).length > 0).flatMap(({ outputs }) => outputs);
  // A source whose files are absent fails here. That only keeps the steps after it from being adopted.
  const { datasets } = await build(workspace, scopeOf(workspace, sources), { keepGoing: true, publish: [] });
  const known = new Map<string, DatasetRef>(datasets);

  using cleanUp = new DisposableStack();
  cleanUp.defer(takeLease(project.paths.locks));
  const adopted: string[] = [];
  for (const step of scopeOf(workspace, graph.datasets).steps) {
    const inputs = step.inputs.flatMap((name) => known.get(name) ?? []);
    const isNew = step.outputs.every((name) => Object.hasOwn(step.files, name) && !readSoundPin(project, name));
    if (!isNew || inputs.length < step.inputs.length || !hasPlainFiles(workspace, step)) continue;
    // The recipe is taken before the check, so that an edit meanwhile leaves the step stale.
    const inspected = await inspectStep(workspace, step);
    const provenance = provenanceOf(
      inspected,
      inputs.map(({ id }) => id),
      project.algorithm,
    );
    if (!(await isCurrent(step))) continue;
    const outputs: DatasetRef[] = [];
    for (const name of step.outputs) outputs.push(await storeAsResult(workspace, step, { name, inputs }));
    // Nobody saw what that run read, so the record does not say.
    const record = { recipe: provenance.recipeHash, outputs: outputs.map(({ metadata }) => metadata) };
    writeRecord(project.paths.cache, record);
    rememberSecrets(workspace, inspected.secrets, record);
    writePins(project, outputs, provenance);
    for (const ref of outputs) known.set(ref.metadata.dataset_name, ref);
    adopted.push(step.name);
  }
  return adopted;
}

/** Links into another tool's cache are left as they are. */
function hasPlainFiles(workspace: Workspace, { files }: Step): boolean {
  const all = Object.values(files).flatMap((path) => filesAt(new OutputPlace(workspace, path).path));
  return all.every(({ stats }) => stats.isFile());
}

/** Stores the files that lie at the paths of an output as a result. */
export async function storeAsResult(
  workspace: Workspace,
  step: Step,
  { name, inputs }: { name: string; inputs: readonly DatasetRef[] },
): Promise<DatasetRef> {
  const { project, store } = workspace;
  const { listing, kind, signatures } = await storeOutputFiles(
    { name, paths: pathsOfOutput(step, name) },
    { root: project.root, cache: project.paths.cache, index: project.paths.index },
  );
  const license = combinedLicense(inputs.map(({ metadata }) => metadata));
  const dataset = new Dataset({
    data: listing,
    metadata: { license, ...metadataOfKind(kind), ...getOwn(step.metadata, name) },
  });
  const temporary = store.temporary();
  const ref = refOf(await writeDatasetFile(temporary, dataset, { name, algorithm: project.algorithm }));
  store.markSaved(ref);
  await store.commit(temporary, ref);
  for (const [path, signature] of Object.entries(signatures))
    new OutputPlace(workspace, path).remember(ref, { signature });
  return ref;
}
