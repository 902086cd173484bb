import { EasydataError, failure, type Location, NotFoundError } from "../../base/errors.ts";
import { getOwn, type JsonObject } from "../../base/json.ts";
import { didYouMean, formatCount } from "../../base/words.ts";
import type { JsonPath } from "../../catalog/json-file.ts";
import {
  type ParamEntry,
  type ParamSource,
  type ParamValue,
  placeholdersInPath,
} from "../../catalog/schemas/params.ts";
import { datasetsOf, type StepEntry } from "../../catalog/schemas/step.ts";
import { fieldsUsedBy, type Params } from "../params.ts";
import {
  type Choices,
  combine,
  type Family,
  MAX_MEMBERS,
  type Member,
  membersFrom,
  narrow,
  type ReadValues,
  spellEach,
  type ValueColumns,
} from "./family.ts";

/** What has to be asked of the project to tell who the members of a family are. */
export interface MemberLookups {
  locate(entryName: string, path: JsonPath): Location;
  matchFiles(pattern: string): Params[];
  pinnedParams(family: Family): Params[];
  /** The pinned members that stay, though their files are not among those that were found. */
  absentParams?: ((family: Family, pattern: string, found: readonly Params[]) => Params[]) | undefined;
  readValues(columns: ValueColumns): ReadValues | undefined;
}

/** The params that take their values from one place. */
interface Group {
  own: [string, ...string[]];
  param: ParamEntry;
}

/** The families among some entries, by name. */
export function findFamilies(entries: ReadonlyMap<string, StepEntry>, lookups: MemberLookups): Map<string, Family> {
  const withParams = [...entries].filter(([, entry]) => Object.keys(entry.params ?? {}).length > 0);
  const finder = new MemberFinder(new Map(withParams), lookups);
  return new Map(withParams.map(([name, entry]) => [name, finder.familyOf(name, entry)]));
}

/** Params with the same pattern, dataset or followed family go together, in the combinations that occur there. */
function groupsOf({ params = {} }: StepEntry): Group[] {
  const groups = new Map<string, Group>();
  for (const [key, param] of Object.entries(params)) {
    const place =
      Array.isArray(param) || param.named ? key : JSON.stringify([param.files, param.dataset, param.follows]);
    const group = groups.get(place);
    if (group) group.own.push(key);
    else groups.set(place, { own: [key], param });
  }
  return [...groups.values()];
}

function listedMembers(key: string, values: readonly ParamValue[]): Member[] {
  return [...new Set(values)].map((value) => ({ params: { [key]: value }, spelled: { [key]: value } }));
}

class MemberFinder {
  readonly #entries: ReadonlyMap<string, StepEntry>;
  readonly #lookups: MemberLookups;
  readonly #families = new Map<string, Family>();
  /** The families whose members are being found, each of which follows the next. */
  readonly #following = new Set<string>();

  constructor(entries: ReadonlyMap<string, StepEntry>, lookups: MemberLookups) {
    this.#entries = entries;
    this.#lookups = lookups;
  }

  familyOf(name: string, entry: StepEntry): Family {
    const known = this.#families.get(name);
    if (known) return known;
    const isListed = Object.values(entry.params ?? {}).every(Array.isArray);
    const family: Family = { name, entry, members: [], isListed, decidedBy: [], unread: [], absent: [] };
    this.#following.add(name);
    try {
      family.members = this.#membersOf(family);
    } catch (error) {
      // A fault of the catalog stops every command, but one of the files or the data only those that need them.
      if (!(error instanceof EasydataError) || error.code === "BAD_CATALOG") throw error;
      family.error = error;
    }
    this.#following.delete(name);
    this.#families.set(name, family);
    return family;
  }

  #membersOf(family: Family): Member[] {
    const choices = groupsOf(family.entry).flatMap((group) => this.#choicesOf(family, group));
    const count = choices.reduce((product, { members }) => product * members.length, 1);
    const members = family.isListed && count > MAX_MEMBERS ? undefined : combine(choices, MAX_MEMBERS);
    const location = (): Location => this.#lookups.locate(family.name, ["params"]);
    if (!members) throw tooMany(family, count, location());
    if (members.length > 0 || count === 0) return members;
    throw new NotFoundError(`Step "${family.name}" has no members: no file fits the values of its other params`, {
      location: location(),
      hint: "Correct the pattern or the values.",
    });
  }

  #choicesOf(family: Family, group: Group): Choices[] {
    const { own, param } = group;
    if (Array.isArray(param)) return [{ own, keys: own, members: listedMembers(own[0], param) }];
    if (param.named) return [this.#fromNamed(family, own[0], param.named)];
    if (param.files !== undefined) return [this.#fromFiles(family, group, param.files)];
    if (param.follows !== undefined)
      return [this.#fromFamily(family, group, param.follows), ...this.#fieldsOfFollowed(family, group)];
    const sources = own.map((key) => [key, this.#sourceOf(family.entry, key)] as const);
    return [this.#fromDataset(family, param.dataset ?? "", sources)];
  }

  #fromNamed(family: Family, key: string, named: Record<string, JsonObject>): Choices {
    const fields = fieldsUsedBy(family.entry, [key]);
    const members = Object.entries(named).map(([name, values]): Member => {
      const params: Params = { [key]: name };
      for (const field of fields) {
        const value = getOwn(values, field.slice(key.length + 1));
        if (value === undefined) {
          throw failure("BAD_CATALOG", `Step "${family.name}" uses {${field}}, which "${name}" does not have`, {
            location: this.#lookups.locate(family.name, ["params", key, "named", name]),
            hint: "Give every value that field. It may be null.",
          });
        }
        params[field] = value;
      }
      return { params, spelled: { ...spellEach(params), [key]: name } };
    });
    return { own: [key, ...fields], keys: [key, ...fields], members };
  }

  #fromFiles(family: Family, { own }: Group, pattern: string): Choices {
    const keys = [...new Set([...own, ...placeholdersInPath(pattern)])];
    const found = this.#lookups.matchFiles(pattern);
    const absent = this.#lookups.absentParams?.(family, pattern, found) ?? [];
    if (found.length > 0) return { own, keys, members: membersFrom([...found, ...absent], keys) };
    const members = this.#fromPins(family, keys);
    family.absent.push(pattern);
    if (members.length > 0) return { own, keys, members };
    throw new NotFoundError(`Step "${family.name}" has no members: no file fits ${pattern}`, {
      location: this.#lookups.locate(family.name, ["params", own[0], "files"]),
      hint: "Put the files there, or correct the pattern. It starts at the project's root, and ends in a slash for folders.",
    });
  }

  /** `sources` has the column of each param. The fields that the family uses come from the same rows. */
  #fromDataset(family: Family, dataset: string, sources: readonly (readonly [string, ParamSource])[]): Choices {
    const fields = fieldsUsedBy(
      family.entry,
      sources.map(([key]) => key),
    );
    const columns = Object.fromEntries([
      ...sources.map(([key, { column = "" }]) => [key, column]),
      ...fields.map((field) => [field, field.slice(field.indexOf(".") + 1)]),
    ]);
    const [wanted, keys] = [{ family: family.name, dataset, columns }, Object.keys(columns)];
    const read = this.#lookups.readValues(wanted);
    family.decidedBy.push(dataset);
    if (read?.error) throw read.error;
    if (read?.rows) return { own: keys, keys, members: membersFrom(read.rows, keys) };
    if (read) family.absent.push(dataset);
    else family.unread.push(wanted);
    return { own: keys, keys, members: this.#fromPins(family, keys) };
  }

  /** Where the values of a param come from in the end, through all the families that it follows. */
  #sourceOf(entry: StepEntry | undefined, key: string): ParamSource {
    const param = entry?.params?.[key] ?? [];
    if (Array.isArray(param)) return {};
    return param.follows === undefined ? param : this.#sourceOf(this.#makerOf(param.follows)?.[1], key);
  }

  #makerOf(template: string): [string, StepEntry] | undefined {
    return this.#entries.entries().find(([, entry]) => datasetsOf(entry, "output").includes(template));
  }

  /** A family that follows another finds its fields in the rows that the other's values come from. */
  #fieldsOfFollowed(family: Family, { own }: Group): Choices[] {
    const sources = own.map((key) => [key, this.#sourceOf(family.entry, key)] as const);
    const ofNamed = sources.flatMap(([key, { named }]) => (named ? this.#fromNamed(family, key, named) : []));
    const ofRows = [...Map.groupBy(sources, ([, { dataset }]) => dataset)].flatMap(([dataset, ofDataset]) => {
      const fields = fieldsUsedBy(
        family.entry,
        ofDataset.map(([key]) => key),
      );
      if (dataset === undefined || fields.length === 0) return [];
      return { ...this.#fromDataset(family, dataset, ofDataset), own: fields };
    });
    return [...ofNamed, ...ofRows];
  }

  #fromFamily(family: Family, { own }: Group, template: string): Choices {
    const location = (): Location => this.#lookups.locate(family.name, ["params", own[0], "follows"]);
    const found = this.#makerOf(template);
    if (!found) {
      const templates = [...this.#entries.values()].flatMap((entry) => datasetsOf(entry, "output"));
      throw failure("BAD_CATALOG", `Step "${family.name}" follows "${template}", which no family makes`, {
        location: location(),
        hint: didYouMean(template, templates) ?? "Name an output of a step with params, as its entry spells it.",
      });
    }
    if (this.#following.has(found[0])) {
      throw failure("BAD_CATALOG", `Step "${family.name}" follows "${template}", and so in the end itself`, {
        location: location(),
        hint: 'One of the families has to list its values, or take them from "files" or a "dataset".',
      });
    }
    const followed = this.familyOf(...found);
    family.decidedBy.push(...followed.decidedBy);
    family.unread.push(...followed.unread);
    family.absent.push(...followed.absent);
    if (followed.error) throw followed.error;
    return { own, keys: own, members: narrow(followed.members, own) };
  }

  #fromPins(family: Family, keys: readonly string[]): Member[] {
    const hasEveryKey = (params: Params): boolean => keys.every((key) => Object.hasOwn(params, key));
    return membersFrom(this.#lookups.pinnedParams(family).filter(hasEveryKey), keys);
  }
}

function tooMany({ name, isListed }: Family, count: number, location: Location): EasydataError {
  const limit = formatCount(MAX_MEMBERS);
  if (isListed) {
    const message = `Step "${name}" lists ${formatCount(count)} combinations of params; the limit is ${limit}`;
    return failure("BAD_CATALOG", message, {
      location,
      hint: "List fewer. A value that is not listed can still be loaded.",
    });
  }
  return failure("BAD_INPUT", `Step "${name}" would have more than ${limit} members, which is the limit`, {
    location,
    hint: "Let each member take several files or values, such as a folder or a month of them.",
  });
}
