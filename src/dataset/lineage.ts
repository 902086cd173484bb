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
export function lineageOfOwn({ license, ...own }: Metadata): Lineage {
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
