// How an output's metadata follows from that of a step's inputs. With that written down, a new description or licence
// upstream is passed on without running the step again.
import { type Hash, isHash } from "../base/hash.ts";
import { isRecord } from "../base/json.ts";
import { combinedLicense, type Metadata } from "./metadata.ts";

/** Where a licence comes from. With `null` there is none. */
export type LicenseRule =
  | null
  | { text: string }
  | { source: string }
  /** Each distinct licence of these, in order. */
  | { all: LicenseRule[] }
  /** The first of these that gives one. */
  | { first: LicenseRule[] };

/** How to work out a dataset's metadata. A source is an input of the step, or a datasource that it reads. */
export interface Lineage {
  /** The source whose metadata it starts from, if there is one. */
  base?: string | undefined;
  /** The keys that the step's code set. */
  own: Metadata;
  license: LicenseRule;
}

/** What a record says of a step that did not look at its sources' metadata. */
export interface Inheritance {
  /** The hash of all that the step did see of its inputs. */
  inputs: Hash;
  /** In the order of the outputs, before the entry's `metadata` is merged over each. */
  outputs: Lineage[];
}

export function lineageOfSource(source: string): Lineage {
  return { base: source, own: {}, license: { source } };
}

/** The lineage of metadata that code has made up by itself. */
function lineageOfOwn({ license, ...own }: Metadata): Lineage {
  return { own: structuredClone(own), license: license === undefined ? null : { text: license } };
}

export function metadataFrom({ base, own, license: rule }: Lineage, sources: ReadonlyMap<string, Metadata>): Metadata {
  const inherited = base === undefined ? {} : sources.get(base);
  return { ...inherited, ...own, license: licenseFrom(rule, sources) };
}

function licenseFrom(rule: LicenseRule, sources: ReadonlyMap<string, Metadata>): string | undefined {
  if (rule === null) return undefined;
  if ("text" in rule) return rule.text;
  if ("source" in rule) return sources.get(rule.source)?.license;
  if ("all" in rule) return combinedLicense(rule.all.map((each) => ({ license: licenseFrom(each, sources) })));
  return rule.first.map((each) => licenseFrom(each, sources)).find((text) => text !== undefined && text !== null);
}

export function isInheritance(value: unknown): value is Inheritance {
  const isLineage = (each: unknown): boolean => isRecord(each) && isRecord(each.own) && isLicenseRule(each.license);
  return isRecord(value) && isHash(value.inputs) && Array.isArray(value.outputs) && value.outputs.every(isLineage);
}

function isLicenseRule(value: unknown): boolean {
  if (!isRecord(value)) return value === null;
  const rules = value.all ?? value.first;
  if (Array.isArray(rules)) return rules.every(isLicenseRule);
  return typeof (value.text ?? value.source) === "string";
}

// Inside a step, edata notices whether any code looks at the metadata that came from the step's inputs.
// If none does, the step need not run again when only that metadata changes.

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

/** Nothing tells what a script's results are made from. So once it has loaded private data, all that it saves is private. */
export const loaded = { isPrivate: false };
