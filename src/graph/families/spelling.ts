import { hashOnce, hexOf } from "../../base/hash.ts";
import { compareText } from "../../base/json.ts";
import { foldName } from "../../catalog/names.ts";
import type { ParamValue } from "../../catalog/schemas/params.ts";
import type { Params } from "../params.ts";

const PLAIN = /^[\p{L}\p{M}\p{N}_-][\p{L}\p{M}\p{N}_.-]*$/u;
const OTHER_CHARACTERS = /[^\p{L}\p{M}\p{N}-]+/gu;
const LONGEST_PLAIN_BYTES = 80;
const LONGEST_STEM_BYTES = 40;
const DIGEST_LENGTH = 8;

/** How a value stands in names and in the paths of outputs: as it is if that is safe, and otherwise escaped. */
export function spell(value: ParamValue): string {
  const text = String(value);
  return PLAIN.test(text) && Buffer.byteLength(text) <= LONGEST_PLAIN_BYTES ? text : escaped(text);
}

export function spellEach(params: Params): Params {
  return Object.fromEntries(Object.entries(params).map(([key, value]) => [key, spell(value)]));
}

/** Spells a param's values. Of those that would be one file on a disk that ignores case, all but the first are escaped. */
export function spellAll(values: Iterable<ParamValue>): Map<ParamValue, string> {
  const spellings = new Map<ParamValue, string>();
  const taken = new Set<string>();
  for (const value of [...new Set(values)].sort(compareValues)) {
    const alone = spell(value);
    spellings.set(value, taken.has(foldName(alone)) ? escaped(String(value)) : alone);
    taken.add(foldName(alone));
  }
  return spellings;
}

export function compareValues(a: ParamValue, b: ParamValue): number {
  return typeof a === "number" && typeof b === "number" ? a - b : compareText(String(a), String(b));
}

/** What can be kept of the text, and a digest of all of it that tells it from any other. Pins rest on this form. */
function escaped(text: string): string {
  let stem = "";
  for (const character of text.replace(OTHER_CHARACTERS, "_")) {
    if (Buffer.byteLength(stem + character) > LONGEST_STEM_BYTES) break;
    stem += character;
  }
  const digest = hexOf(hashOnce("sha256", JSON.stringify(text))).slice(0, DIGEST_LENGTH);
  return `${stem || "_"}-${digest}`;
}
