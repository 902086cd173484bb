import { type AnyDataset, attributesOf, Dataset, keptItsLicense } from "./dataset.ts";
import { type LicenseRule, lineageOf, noteLookAtMetadata, peekAtMetadata, watchMetadata } from "./lineage.ts";
import { combinedLicense } from "./metadata.ts";

/** A licence, and the rule by which it came about. */
export interface License {
  text: string | undefined;
  rule: LicenseRule;
}

/** Each distinct licence of the datasets, in order. */
export function licenseOfAll(datasets: readonly AnyDataset[]): License {
  return {
    text: combinedLicense(datasets.map(peekAtMetadata)),
    rule: { all: datasets.map((dataset) => lineageOf(dataset).license) },
  };
}

/** The dataset's own licence, or `fallback` if it has none. */
export function licenseOr(dataset: AnyDataset, fallback: License): License {
  const rule = lineageOf(dataset).license;
  return {
    text: peekAtMetadata(dataset).license ?? fallback.text,
    rule: rule === null ? fallback.rule : { first: [rule, fallback.rule] },
  };
}

/** Whether the dataset only carried its licence over from one of these, as against one that code has set. */
export function hasInheritedLicense(dataset: AnyDataset, inputs: readonly AnyDataset[]): boolean {
  if (!keptItsLicense(dataset)) return false;
  const rule = lineageOf(dataset).license;
  // For a licence that the code once set itself, the answer hangs on the texts of the inputs' licences.
  if (rule !== null && "text" in rule) noteLookAtMetadata();
  const { license } = peekAtMetadata(dataset);
  return inputs.some((input) => peekAtMetadata(input).license === license);
}

/** A copy of a dataset under another licence, and with `name` under another name. */
export function relicensed(dataset: AnyDataset, { text, rule }: License, name?: string): AnyDataset {
  const metadata = { ...peekAtMetadata(dataset), license: text };
  if (text === undefined) delete metadata.license;
  const copy = new Dataset<unknown, unknown>({ ...Object.fromEntries(attributesOf(dataset)), metadata, name });
  return watchMetadata(copy, { ...lineageOf(dataset), license: rule });
}
