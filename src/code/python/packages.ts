import { dirname, join } from "node:path";
import { namesIn, portablePath, readTextIfExists } from "../../base/disk/files.ts";
import { unlessForbidden } from "../../base/disk/system-errors.ts";
import { hashOnce, hexOf } from "../../base/hash.ts";
import { isRecord, parseOrUndefined } from "../../base/json.ts";

/** Such as `scikit_learn-1.4.2.dist-info`, `six-1.16.0-py3.11.egg-info` or `yaml.egg-info`. */
const METADATA_FOLDER = /^([^-]+)(?:-([^-]+).*)?\.(?:dist|egg)-info$/;
const VERSION_FIELD = /^Version: *(\S+)/m;

/** An installed package, as pip knows it. */
export interface Distribution {
  name: string;
  /** With its commit or the hash of its files, where the version does not tell. */
  readonly version: string;
  /** The path of its `.dist-info` or `.egg-info`. */
  metadata: string;
}

/** The spelling in which PyPI compares names: `Scikit_Learn` is `scikit-learn`. */
export function normalName(name: string): string {
  return name.toLowerCase().replace(/[-_.]+/g, "-");
}

/** What is installed in one folder of `sys.path`, by name. */
export function distributionsIn(folder: string): Map<string, Distribution> {
  const found = new Map<string, Distribution>();
  for (const entry of unlessForbidden(() => namesIn(folder))?.sort() ?? []) {
    const [, writtenName, writtenVersion] = METADATA_FOLDER.exec(entry) ?? [];
    if (!writtenName) continue;
    const metadata = join(folder, entry);
    const name = normalName(writtenName);
    const version = writtenVersion ?? VERSION_FIELD.exec(readTextIfExists(join(metadata, "PKG-INFO")) ?? "")?.[1];
    if (!version) continue;
    let whole: string | undefined;
    found.set(name, {
      name,
      metadata,
      // Few of a folder's packages are ever asked for.
      get version() {
        whole ??= version + originOf(metadata, version);
        return whole;
      },
    });
  }
  return found;
}

/** What pip and uv note of a package that came from no index. */
interface DirectUrl {
  url?: string;
  vcs_info?: { commit_id?: string };
  dir_info?: { editable?: boolean };
}

/** In a list of installed files, those that tell of the installation and not of the package. */
const OF_INSTALLATION = /^"?(?:\.\.|[^/]*\.dist-info)\/|\.pyc"?,/;

/** A package from git, a folder or an archive can change and keep its version. For any other this is empty. */
function originOf(metadata: string, version: string): string {
  const isFolder = metadata.endsWith(".dist-info");
  const direct = isFolder && parseOrUndefined(readTextIfExists(join(metadata, "direct_url.json")));
  if (!isRecord(direct)) return "";
  const { url = "", vcs_info, dir_info } = direct as DirectUrl;
  // conda's packages name the folder in which they were built. An editable install counts by its modules.
  if (dir_info?.editable || readTextIfExists(join(metadata, "INSTALLER"))?.trim() === "conda") return "";
  if (vcs_info?.commit_id) return ` (commit ${vcs_info.commit_id.slice(0, 7)})`;
  const isRelease = url.startsWith("http") && url.replace(/%2B/gi, "+").includes(`-${version}`);
  const record = isRelease ? undefined : readTextIfExists(join(metadata, "RECORD"));
  const files = record?.split(/\r?\n/).filter((line) => line && !OF_INSTALLATION.test(line));
  return files ? ` (code ${hexOf(hashOnce("xxh64", files.sort().join("\n")))})` : "";
}

const REQUIREMENT = /^Requires-Dist: *([\w.-]+)[^;\n]*(?:;(.*))?$/gm;
/** A condition on the system or on the version of Python. */
const PLATFORM_MARKER = /\b(?:sys[_.]platform|os[_.]name|platform[_.]\w+|python_\w*version|implementation_\w+)\b/;
const PACKAGE_INIT = /[\\/]__init__\.[^\\/]+$/;
/** The step's code has an import whose name is worked out as it runs. */
const ANY_MODULE = "*";

/** The topmost module of an installed package that a process had. */
export interface LoadedModule {
  name: string;
  file: string;
  /** It was loaded before the step began, by a kernel or by a process that forks for each step. */
  isPreloaded: boolean;
}

interface Requirements {
  everywhere: string[];
  onSomePlatforms: string[];
}

/** A runner keeps these from step to step. They are keyed by a metadata folder, whose name has the version. */
const knownRequirements = new Map<string, Requirements>();
const knownOwners = new Map<string, string>();

/**
 * The installed packages that count for a step: those that it imported, and those that they loaded in turn.
 * `named` has the modules that the project's own code names in its imports. What only some platforms need is kept apart, so
 * that a pin is the same on all. `homes` are the files and folders that hold the code of those packages.
 */
export function packagesThatCount(
  modules: readonly LoadedModule[],
  named: readonly string[],
): { counted: Distribution[]; platformOnly: Distribution[]; homes: string[] } {
  const listings = new Map<string, Map<string, Distribution>>();
  const loaded = new Map<string, Distribution>();
  const homes: string[] = [];
  const direct = new Set<string>();
  const importedByStep = new Set<string>();
  for (const module of modules) {
    const folder = searchFolderOf(module);
    const installed = listings.getOrInsertComputed(folder, distributionsIn);
    const owner = ownerOf(module, folder, installed);
    if (!owner) continue;
    loaded.set(owner.name, owner);
    // An .egg-info may lie beside code that is being worked on.
    if (owner.metadata.endsWith(".dist-info")) homes.push(module.file.replace(PACKAGE_INIT, ""));
    if (named.some((name) => areRelated(name, module.name))) direct.add(owner.name);
    if (!module.isPreloaded || named.includes(ANY_MODULE)) importedByStep.add(owner.name);
  }

  const requirements = [...loaded.values()].map(requirementsOf);
  const conditional = new Set(requirements.flatMap(({ onSomePlatforms }) => onSomePlatforms));
  const counted = direct.union(importedByStep.difference(conditional));
  const withRequirements = (names: Set<string>, kinds: (keyof Requirements)[]): Distribution[] => {
    const result: Distribution[] = [];
    // The set grows while it is walked.
    for (const name of names) {
      const distribution = loaded.get(name);
      if (!distribution) continue;
      result.push(distribution);
      for (const required of kinds.flatMap((kind) => requirementsOf(distribution)[kind])) names.add(required);
    }
    return result;
  };
  const everywhere = withRequirements(counted, ["everywhere"]);
  const here = withRequirements(counted.union(importedByStep), ["everywhere", "onSomePlatforms"]);
  return { counted: everywhere, platformOnly: here.filter((each) => !everywhere.includes(each)), homes };
}

/** The folder of `sys.path` in which a module was found. */
function searchFolderOf({ name, file }: LoadedModule): string {
  const moduleItself = file.replace(PACKAGE_INIT, "");
  return name.split(".").reduce((path) => dirname(path), moduleItself);
}

/** Whether one of two modules is the other, or lies in it. */
function areRelated(one: string, other: string): boolean {
  return `${one}.`.startsWith(`${other}.`) || other.startsWith(`${one}.`);
}

function ownerOf(module: LoadedModule, folder: string, installed: Map<string, Distribution>): Distribution | undefined {
  const sameName = installed.get(normalName(module.name));
  if (sameName) return sameName;
  const known = installed.get(knownOwners.get(module.file) ?? "");
  if (known) return known;

  const recordLine = `\n${portablePath(folder, module.file)},`;
  const provides = ({ metadata }: Distribution): boolean => {
    const record = readTextIfExists(join(metadata, "RECORD"));
    if (record !== undefined) return `\n${record}`.includes(recordLine);
    // Debian's packages have no list of their files.
    const topLevel = readTextIfExists(join(metadata, "top_level.txt")) ?? "";
    return topLevel.split(/\s+/).includes(module.name);
  };
  const owner = installed.values().find(provides);
  if (owner) knownOwners.set(module.file, owner.name);
  return owner;
}

function requirementsOf({ metadata }: Distribution): Requirements {
  return knownRequirements.getOrInsertComputed(metadata, () => {
    const text = readTextIfExists(join(metadata, "METADATA")) ?? readTextIfExists(join(metadata, "PKG-INFO")) ?? "";
    const requirements: Requirements = { everywhere: [], onSomePlatforms: [] };
    for (const [, name = "", marker = ""] of text.replaceAll("\r", "").matchAll(REQUIREMENT)) {
      const list = PLATFORM_MARKER.test(marker) ? requirements.onSomePlatforms : requirements.everywhere;
      list.push(normalName(name));
    }
    // A package that is listed once for each version of Python, as pandas lists NumPy, is needed on all of them.
    const repeated = requirements.onSomePlatforms.filter((name, i, all) => all.indexOf(name) !== i);
    requirements.everywhere.push(...repeated);
    return requirements;
  });
}
