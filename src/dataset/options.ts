import { failure } from "../base/errors.ts";
import { isRecord } from "../base/json.ts";
import { didYouMean, quotedList } from "../base/words.ts";

export interface ProjectOptions {
  /** A folder in the project. The default is the working directory. */
  project?: string;
}

export interface FromDiskOptions extends ProjectOptions {
  /** Leave the data unread: only `name`, `metadata` and `hashes` are set. */
  metadataOnly?: boolean;
}

export interface LoadOptions extends FromDiskOptions {
  /** Values for the `{placeholders}` in the name. */
  params?: Record<string, string | number | boolean | null>;
  /** A git revision. Gives the version that was pinned then, from the cache or the shared cache, and builds nothing. */
  rev?: string;
  /** Never write the catalog, and fail where a result differs from its pin or has none. */
  frozen?: boolean;
}

export interface FromDatasourceOptions extends ProjectOptions {
  /** Read options, over those of the datasource's entry. */
  options?: Record<string, unknown>;
}

export interface DumpOptions extends ProjectOptions {
  /** Replace a saved dataset of the same name. The old one stays in the cache. */
  existsOk?: boolean;
}

/** An option that is misspelt, as Easydata's `exists_ok` would be, must not be ignored. */
export function checked<Options extends ProjectOptions>(options: Options, keys: (keyof Options & string)[]): Options {
  const known = [...keys, "project"];
  const stray = isRecord(options) ? Object.keys(options).find((key) => !known.includes(key)) : undefined;
  if (isRecord(options) && stray === undefined) return options;
  throw failure("BAD_USAGE", stray === undefined ? "The options must be an object" : `There is no option "${stray}"`, {
    hint: didYouMean(stray ?? "", known) ?? `The options are ${quotedList(known)}.`,
  });
}
