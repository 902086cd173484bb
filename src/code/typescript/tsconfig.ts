import { dirname, join, resolve } from "node:path";
import { unlessItThrows } from "../../base/errors.ts";
import { isRecord } from "../../base/json.ts";
import { decodeText } from "../../base/text.ts";

export const TSCONFIG_NAMES = ["tsconfig.json", "jsconfig.json"];
/** An `extends` that starts otherwise names a package. */
const STARTS_AS_PATH = /^[./]/;

export interface Tsconfig {
  folder: string;
  options: Record<string, unknown>;
}

/** Gives the bytes of a file, and `undefined` where there is none. */
export type ReadFile = (path: string) => Uint8Array | undefined;

/** A config file and all that it extends, each after those that it overrides. It is empty if there is no such file. */
export function readTsconfigs(path: string, read: ReadFile, seen = new Set<string>()): Tsconfig[] {
  if (seen.has(path)) return [];
  seen.add(path);
  const bytes = read(path);
  if (!bytes) return [];
  const config = parseConfig(decodeText(bytes, path));
  const folder = dirname(path);
  const bases = [config.extends].flat().filter((base) => typeof base === "string");
  const baseFiles = bases.flatMap((base) => {
    const stem = resolve(folder, STARTS_AS_PATH.test(base) ? "" : "node_modules", base);
    return [stem, `${stem}.json`, join(stem, "tsconfig.json")];
  });
  const options = isRecord(config.compilerOptions) ? config.compilerOptions : {};
  return [...baseFiles.flatMap((file) => readTsconfigs(file, read, seen)), { folder, options }];
}

function parseConfig(text: string): Record<string, unknown> {
  const config = unlessItThrows(() => Bun.JSONC.parse(text));
  return isRecord(config) ? config : {};
}

/** The paths that `paths` and `baseUrl` could make of a specifier. Too many do no harm, so no config overrides another. */
export function aliasTargets(specifier: string, configs: readonly Tsconfig[]): string[] {
  const baseUrls = configs.flatMap(({ folder, options: { baseUrl } }) =>
    typeof baseUrl === "string" ? [resolve(folder, baseUrl)] : [],
  );
  const aliased = configs.flatMap(({ folder, options: { paths } }) => {
    const aliases = isRecord(paths) ? Object.entries(paths) : [];
    const targets = aliases.flatMap(([pattern, templates]) => fillAlias(specifier, pattern, templates));
    return [folder, ...baseUrls].flatMap((base) => targets.map((target) => resolve(base, target)));
  });
  return [...aliased, ...baseUrls.map((base) => resolve(base, specifier))];
}

function fillAlias(specifier: string, pattern: string, templates: unknown): string[] {
  const match = new RegExp(`^${pattern.split("*").map(RegExp.escape).join("(.*)")}$`).exec(specifier);
  if (!match || !Array.isArray(templates)) return [];
  return templates.map((template) => String(template).replace("*", () => match[1] ?? ""));
}
