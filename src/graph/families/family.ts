// A family and its members: which there are, and how their values combine.
import { type EasydataError, failure, NotFoundError } from "../../base/errors.ts";
import { type Hash, hashOnce, hexOf } from "../../base/hash.ts";
import { compareText, type Json } from "../../base/json.ts";
import { quotedList } from "../../base/words.ts";
import { foldName } from "../../catalog/names.ts";
import type { ParamEntry } from "../../catalog/schemas/params.ts";
import type { StepEntry } from "../../catalog/schemas/step.ts";
import type { Params } from "../params.ts";

export const MAX_MEMBERS = 100_000;

/** The columns of one dataset from which a family takes values. */
export interface ValueColumns {
  family: string;
  dataset: string;
  /** For each param and each of its fields, the column. */
  columns: Record<string, string>;
}

/** What came of reading such columns in the dataset with this id. Where its data cannot be had, there is only the id. */
export interface ReadValues {
  id: Hash;
  rows?: Params[];
  error?: EasydataError;
}

/** An entry with params, and who its members are. */
export interface Family {
  name: string;
  entry: StepEntry;
  members: Member[];
  /** Whether all of its values are listed. Only then can a value that is not among them be asked for. */
  isListed: boolean;
  /** The datasets that its values come from, also by way of a family that it follows. */
  decidedBy: string[];
  /** What has yet to be read of those. Until then, its members are the ones that have pins. */
  unread: ValueColumns[];
  /** The files and datasets that are not on this machine, and for which the pins stand in. */
  absent: string[];
  /** Why it has no members. This stops only the commands that need the family. */
  error?: EasydataError | undefined;
}

/** Whether it is known who the members are. */
export function isSettled({ unread, error }: Family): boolean {
  return unread.length === 0 && !error;
}

function originOf(param: ParamEntry): string {
  if (Array.isArray(param) || param.named) return "its list";
  if (param.files !== undefined) return `the files ${param.files}`;
  return param.follows === undefined ? `the column "${param.column}" of "${param.dataset}"` : `"${param.follows}"`;
}

/** For a family's name where one member is needed. */
export function valueNeeded(template: string, param: string): EasydataError {
  return failure("BAD_USAGE", `"${template}" needs a value for {${param}}`, {
    hint: `Give --param ${param}=VALUE, or in code the option "params".`,
  });
}

/** For a member that was asked for, in words such as `"site-x"`, and that the family does not have. */
export function noSuchMember(family: Family, asked: string): EasydataError {
  const origins = Object.entries(family.entry.params ?? {}).map(([key, param]) => {
    const values = [...new Set(family.members.map(({ params }) => String(params[key])))];
    return `The values of "${key}" come from ${originOf(param)}: ${quotedList(values, 5)}.`;
  });
  return new NotFoundError(`The family "${family.name}" has no member ${asked}`, { hint: origins.join(" ") });
}

/** The values of some params, or for a member of a family, of all of them. */
export interface Member {
  params: Params;
  /** Each value as it stands in names. */
  spelled: Params;
}

/** The values that one list, pattern, dataset or followed family gives. */
export interface Choices {
  /** The params that take their values from here. */
  own: string[];
  /** With these, other params that are in a pattern: only the combinations that occur here are members. */
  keys: string[];
  members: Member[];
}

export function pick(params: Params, keys: readonly string[]): Params {
  return Object.fromEntries(keys.map((key) => [key, params[key] === undefined ? "" : params[key]]));
}

/** The same for any two sets of params that agree on these keys. A number agrees with its text. */
function identityOf(params: Params, keys: readonly string[]): string {
  return JSON.stringify(keys.map((key) => String(params[key])));
}

/** For each family, and each set of params that has been asked about, its members by their values. */
const INDEXES = new WeakMap<object, Map<string, Map<string, Member[]>>>();

/** The members that have these values. */
export function membersWith(family: { members: Member[] }, values: Params): Member[] {
  const keys = Object.keys(values);
  const indexes = INDEXES.get(family) ?? new Map<string, Map<string, Member[]>>();
  const index = indexes.get(keys.join()) ?? Map.groupBy(family.members, ({ params }) => identityOf(params, keys));
  INDEXES.set(family, indexes.set(keys.join(), index));
  return index.get(identityOf(values, keys)) ?? [];
}

/** The distinct combinations of these params, in the order in which they first occur. */
export function narrow(members: readonly Member[], keys: readonly string[]): Member[] {
  const distinct = new Map(members.map((member) => [identityOf(member.params, keys), member]));
  return [...distinct.values()].map(({ params, spelled }) => ({
    params: pick(params, keys),
    spelled: pick(spelled, keys),
  }));
}

/** Values that were found in files, data or pins, as members: distinct, sorted and spelled. */
export function membersFrom(found: readonly Params[], keys: readonly string[]): Member[] {
  const spellings = keys.map((key) => [key, spellAll(found.map((params) => params[key] ?? null))] as const);
  const members = found.map((params) => {
    const spelled = spellings.map(([key, spelling]) => [key, spelling.get(params[key] ?? null)]);
    return { params, spelled: Object.fromEntries(spelled) };
  });
  const compare = (a: Member, b: Member): number => {
    const key = keys.find((candidate) => a.params[candidate] !== b.params[candidate]);
    return key === undefined ? 0 : compareValues(a.params[key] ?? "", b.params[key] ?? "");
  };
  return narrow(members, keys).sort(compare);
}

/** Every combination that all the choices allow, the last varying fastest; `undefined` if there are more than `most`. */
export function combine(all: readonly Choices[], most: number): Member[] | undefined {
  let combined: Member[] = [{ params: {}, spelled: {} }];
  const known = new Set<string>();
  for (const { own, keys, members } of all) {
    const shared = keys.filter((key) => known.has(key));
    const taken = keys.filter((key) => own.includes(key) || !known.has(key));
    const partners = Map.groupBy(members, ({ params }) => identityOf(params, shared));
    const next: Member[] = [];
    for (const { params, spelled } of combined) {
      for (const partner of partners.get(identityOf(params, shared)) ?? []) {
        next.push({
          params: { ...params, ...pick(partner.params, taken) },
          spelled: { ...spelled, ...pick(partner.spelled, taken) },
        });
      }
      if (next.length > most) return undefined;
    }
    combined = next;
    for (const key of keys) known.add(key);
  }
  return combined;
}

const PLAIN = /^[\p{L}\p{M}\p{N}_-][\p{L}\p{M}\p{N}_.-]*$/u;
const OTHER_CHARACTERS = /[^\p{L}\p{M}\p{N}-]+/gu;
const LONGEST_PLAIN_BYTES = 80;
const LONGEST_STEM_BYTES = 40;
const DIGEST_LENGTH = 8;

/** How a value stands in names and in the paths of outputs: as it is if that is safe, and otherwise escaped. */
function spell(value: Json): string {
  const text = String(value);
  return PLAIN.test(text) && Buffer.byteLength(text) <= LONGEST_PLAIN_BYTES ? text : escaped(text);
}

export function spellEach(params: Params): Params {
  return Object.fromEntries(Object.entries(params).map(([key, value]) => [key, spell(value)]));
}

/** Spells a param's values. Of those that would be one file on a disk that ignores case, all but the first are escaped. */
function spellAll(values: Iterable<Json>): Map<Json, string> {
  const spellings = new Map<Json, string>();
  const taken = new Set<string>();
  for (const value of [...new Set(values)].sort(compareValues)) {
    const alone = spell(value);
    spellings.set(value, taken.has(foldName(alone)) ? escaped(String(value)) : alone);
    taken.add(foldName(alone));
  }
  return spellings;
}

function compareValues(a: Json, b: Json): number {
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
