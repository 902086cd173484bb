import type { Params } from "../params.ts";
import { compareValues, spellAll } from "./spelling.ts";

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
  return Object.fromEntries(keys.map((key) => [key, params[key] ?? ""]));
}

/** The same for any two sets of params that agree on these keys. A number agrees with its text. */
export function identityOf(params: Params, keys: readonly string[]): string {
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
  const spellings = keys.map((key) => [key, spellAll(found.map((params) => params[key] ?? ""))] as const);
  const members = found.map((params) => {
    const spelled = spellings.map(([key, spelling]) => [key, spelling.get(params[key] ?? "")]);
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
