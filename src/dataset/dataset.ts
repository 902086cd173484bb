// A dataset: its data, target and other attributes, and its metadata.
//
// Equal values must have equal hashes on every machine and in every version, however they lie in memory, and a stored
// value must come back exactly. So the hash (hash.ts) and the file (file/) are both made from one tree of the value
// (tree.ts), and a table is brought to plain Arrow types first (table/). docs/file-format.md specifies both, and
// neither may change without a new format version. Loading and saving need the engine, which is above this layer, so
// the library connects it here.
import type { Table as ArrowTable, Column } from "@uwdata/flechette";
import { failure } from "../base/errors.ts";
import { getOwn, isPlainObject, isRecord, setOwn } from "../base/json.ts";
import { hashValue } from "./hash.ts";
import { isWatched, noteLookAtMetadata, peekAtMetadata, watchDerived } from "./lineage.ts";
import type { Metadata } from "./metadata.ts";
import {
  checked,
  type DumpOptions,
  type FromDatasourceOptions,
  type FromDiskOptions,
  type LoadOptions,
  type ProjectOptions,
} from "./options.ts";

type Cells = ReturnType<ArrowTable["getChildAt"]> extends Column<infer Cell> ? Cell[] : never;
type TableColumn = { toArray(): Cells } & ReturnType<ArrowTable["getChildAt"]>;

/** An Arrow table. flechette's own type is looser than its values in two places, and Arquero's `fromArrow` refuses it. */
export type Table = {
  readonly schema: { metadata?: Map<string, string> };
  getChild(name: string): TableColumn;
  getChildAt(index: number): TableColumn;
} & ArrowTable;

/**
 * The type of `data` and `target` where none is given. It offers what a table and an array of numbers do; for anything
 * else, name the type: `Dataset.load<Map<string, Date>>("x")`.
 */
export type Data = Table & number[];

export interface DatasetInit<D = unknown, T = unknown> {
  data?: D;
  target?: T;
  metadata?: Metadata;
  /** The same as `metadata.dataset_name`. A step's outputs are named by its catalog entry. */
  name?: string;
  /** Any other key is an attribute, stored and hashed like `data`. An upper-case key is metadata. */
  [attribute: string]: unknown;
}

/** What `Dataset` needs from the layers above it. A script gets the engine; a running step gets its own inputs. */
export interface DatasetBackend {
  load(name: string, options: LoadOptions): Promise<AnyDataset>;
  fromDisk(name: string, options: FromDiskOptions): Promise<AnyDataset>;
  fromDatasource(name: string, options: FromDatasourceOptions): Promise<AnyDataset>;
  dump(dataset: AnyDataset, options: DumpOptions): Promise<void>;
  updateCatalog(dataset: AnyDataset, options: ProjectOptions): Promise<void>;
}

export type AnyDataset = Dataset<unknown, unknown>;

let backend: DatasetBackend;

export function connectDatasets(to: DatasetBackend): void {
  backend = to;
}

const keptLicenses = new WeakMap<AnyDataset, unknown>();

/** Whether its licence is one that `with` has carried over, as against one that code has set. */
export function keptItsLicense(dataset: AnyDataset): boolean {
  return keptLicenses.has(dataset) && keptLicenses.get(dataset) === peekAtMetadata(dataset).license;
}

function checkInit(init: unknown, call: string): void {
  if (!isPlainObject(init) || !(init.metadata === undefined || isRecord(init.metadata))) {
    throw failure("BAD_VALUE", `${call}() takes an object of attributes, whose metadata is an object too`, {
      hint: `Write ${call}({ data: value, metadata: { descr: "…" } }).`,
    });
  }
  const astray = ["descr", "license"].find((key) => Object.hasOwn(init, key));
  if (astray)
    throw failure("BAD_VALUE", `"${astray}" is metadata, not an attribute`, {
      hint: `Write ${call}({ metadata: { ${astray}: "…" } }).`,
    });
}

/** Data with its metadata. `ds.LICENSE` is `ds.metadata.license`, and so for any key. */
export class Dataset<D = Data, T = Data> {
  [attribute: string]: unknown;
  data: D;
  target: T;
  metadata: Metadata;
  declare DESCR: string | undefined;
  declare LICENSE: string | undefined;
  declare readonly HASHES: Record<string, string>;

  constructor(init: DatasetInit<D, T> = {}) {
    checkInit(init, "new Dataset");
    const { data, target, metadata, name, ...others } = init;
    const { hashes: _ofOtherData, ...kept } = metadata ?? {};
    this.data = data as D;
    this.target = target as T;
    this.metadata = name === undefined ? kept : { ...kept, dataset_name: name };
    for (const [key, value] of Object.entries(others)) {
      if (Object.hasOwn(Dataset.prototype, key) || key === "__proto__") {
        throw failure("BAD_VALUE", `"${key}" cannot be an attribute: Dataset uses that name`, { hint: "Rename it." });
      }
      this[key] = value;
    }
  }

  /** Returns the dataset that the catalog describes, fetching and building whatever that takes. */
  static async load<D = Data, T = Data>(name: string, options: LoadOptions = {}): Promise<Dataset<D, T>> {
    return (await backend.load(name, checked(options, ["params", "rev", "metadataOnly", "frozen"]))) as Dataset<D, T>;
  }

  /** Reads a stored dataset, by name or by the path of a `.dataset` file. It is checked, but may be out of date. */
  static async fromDisk<D = Data, T = Data>(name: string, options: FromDiskOptions = {}): Promise<Dataset<D, T>> {
    return (await backend.fromDisk(name, checked(options, ["metadataOnly"]))) as Dataset<D, T>;
  }

  /** Fetches and reads a datasource, without a step, a pin or the cache. */
  static async fromDatasource<D = Data, T = Data>(
    name: string,
    options: FromDatasourceOptions = {},
  ): Promise<Dataset<D, T>> {
    return (await backend.fromDatasource(name, checked(options, ["options"]))) as Dataset<D, T>;
  }

  get name(): string | undefined {
    return peekAtMetadata(this).dataset_name;
  }

  set name(name: string | undefined) {
    this.metadata.dataset_name = name;
  }

  /** The hash of each attribute: as stored, or for a dataset that is not stored yet, as it is now. */
  get hashes(): Record<string, string> {
    const fresh = ([key, value]: [string, unknown]): [string, string] => [key, hashValue(value, "xxh64", key)];
    return peekAtMetadata(this).hashes ?? Object.fromEntries(attributesOf(this).map(fresh));
  }

  /** A new dataset with some attributes replaced. It keeps the others and the metadata; new metadata is merged in. */
  with<NewD = D, NewT = T>(changes: DatasetInit<NewD, NewT>): Dataset<NewD, NewT> {
    checkInit(changes, "with");
    const metadata = { ...structuredClone(peekAtMetadata(this)), ...changes.metadata };
    const derived = new Dataset<NewD, NewT>({ ...Object.fromEntries(attributesOf(this)), ...changes, metadata });
    const setsLicense = changes.metadata?.license !== undefined || changes.LICENSE !== undefined;
    if (!setsLicense) keptLicenses.set(derived, metadata.license);
    if (isWatched(this)) {
      // A lineage does not follow the upper-case way of setting metadata.
      if (Object.keys(changes).some(isUpperCase)) noteLookAtMetadata();
      watchDerived(derived, this, changes.metadata);
    }
    return derived;
  }

  /** Saves the dataset in `data/processed` and the cache, and pins it, so that steps can use it as an input. */
  async dump(options: DumpOptions = {}): Promise<void> {
    return backend.dump(this, checked(options, ["existsOk"]));
  }

  /** Writes the dataset's pin, without saving its data. */
  async updateCatalog(options: ProjectOptions = {}): Promise<void> {
    return backend.updateCatalog(this, checked(options, []));
  }
}

/** What is stored and hashed: `data`, `target`, then the others by name, since the id does not record their order. */
export function attributesOf(dataset: AnyDataset): [name: string, value: unknown][] {
  const others = Object.keys(dataset).filter((key) => key !== "data" && key !== "target" && key !== "metadata");
  return ["data", "target", ...others.sort()].map((key) => [key, dataset[key]]);
}

/** A dataset as it was stored, hashes included. */
export function storedDataset(metadata: Metadata, attributes: Iterable<[string, unknown]> = []): AnyDataset {
  const dataset = new Dataset<unknown, unknown>(Object.fromEntries(attributes));
  dataset.metadata = metadata;
  return dataset;
}

function isUpperCase(key: string): boolean {
  return key === key.toUpperCase() && key !== key.toLowerCase();
}

function metadataKey(key: string | symbol, receiver: unknown): string | undefined {
  if (typeof key !== "string" || !isUpperCase(key)) return undefined;
  if (!(receiver instanceof Dataset)) return undefined;
  return Object.keys(receiver.metadata).find((own) => own.toUpperCase() === key) ?? key.toLowerCase();
}

// The proxy sits at the end of the prototype chain, so only a property that is found nowhere else pays for it.
Object.setPrototypeOf(
  Dataset.prototype,
  new Proxy(
    {},
    {
      get(target, key, receiver: AnyDataset): unknown {
        const found = metadataKey(key, receiver);
        if (found === "hashes") return receiver.hashes;
        return found === undefined ? Reflect.get(target, key, receiver) : getOwn(receiver.metadata, found);
      },
      set(target, key, value: unknown, receiver: AnyDataset): boolean {
        const found = metadataKey(key, receiver);
        if (found === undefined) return Reflect.set(target, key, value, receiver);
        setOwn(receiver.metadata, found, value);
        return true;
      },
    },
  ),
);
