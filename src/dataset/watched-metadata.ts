// Inside a step, edata notices whether any code looks at the metadata that came from the step's inputs.
// If none does, the step need not run again when only that metadata changes.
import { type Lineage, lineageOfOwn } from "./lineage.ts";
import type { Metadata } from "./metadata.ts";

interface HasMetadata {
  metadata: Metadata;
}

const watched = new WeakMap<HasMetadata, { metadata: Metadata; lineage: Lineage }>();
let looks = 0;

/** How many times code in this process has looked at watched metadata. */
export function looksAtMetadata(): number {
  return looks;
}

/** For code that makes something of the metadata in a way that no lineage describes. */
export function noteLookAtMetadata(): void {
  looks++;
}

/** From now on, any use of the dataset's `metadata` counts as a look. */
export function watchMetadata<Watched extends HasMetadata>(dataset: Watched, lineage: Lineage): Watched {
  const entry = { metadata: peekAtMetadata(dataset), lineage };
  watched.set(dataset, entry);
  Object.defineProperty(dataset, "metadata", {
    enumerable: true,
    configurable: true,
    get() {
      looks++;
      return entry.metadata;
    },
    set(metadata: Metadata) {
      looks++;
      entry.metadata = metadata;
    },
  });
  // Without this, console.log would show a getter in place of the metadata.
  const plainCopy = (): object => Object.assign(Object.create(Object.getPrototypeOf(dataset)), dataset);
  return Object.defineProperty(dataset, Bun.inspect.custom, { configurable: true, value: plainCopy });
}

/** The metadata, for edata's own code that keeps the lineage true. This does not count as a look. */
export function peekAtMetadata(dataset: HasMetadata): Metadata {
  return watched.get(dataset)?.metadata ?? dataset.metadata;
}

export function isWatched(dataset: HasMetadata): boolean {
  return watched.has(dataset);
}

export function lineageOf(dataset: HasMetadata): Lineage {
  return watched.get(dataset)?.lineage ?? lineageOfOwn(dataset.metadata);
}

/** Watches a dataset whose metadata is that of `original` with `changes` merged over it. */
export function watchDerived(derived: HasMetadata, original: HasMetadata, changes: Metadata = {}): void {
  // JSON cannot say that a key was removed.
  if (Object.values(changes).includes(undefined)) looks++;
  const { base, own, license } = lineageOf(original);
  const added = lineageOfOwn(changes);
  watchMetadata(derived, { base, own: { ...own, ...added.own }, license: added.license ?? license });
}
