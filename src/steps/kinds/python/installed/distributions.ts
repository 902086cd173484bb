import { join } from "node:path";
import { namesIn, readTextIfExists } from "../../../../base/disk/files.ts";
import { isForbidden } from "../../../../base/disk/system-errors.ts";

/** Such as `scikit_learn-1.4.2.dist-info`, `six-1.16.0-py3.11.egg-info` or `yaml.egg-info`. */
const METADATA_FOLDER = /^([^-]+)(?:-([^-]+).*)?\.(?:dist|egg)-info$/;
const VERSION_FIELD = /^Version: *(\S+)/m;

/** An installed package, as pip knows it. */
export interface Distribution {
  name: string;
  version: string;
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
  for (const entry of namesUnlessForbidden(folder).sort()) {
    const [, writtenName, writtenVersion] = METADATA_FOLDER.exec(entry) ?? [];
    if (!writtenName) continue;
    const metadata = join(folder, entry);
    const name = normalName(writtenName);
    const version = writtenVersion ?? VERSION_FIELD.exec(readTextIfExists(join(metadata, "PKG-INFO")) ?? "")?.[1];
    if (version) found.set(name, { name, version, metadata });
  }
  return found;
}

function namesUnlessForbidden(folder: string): string[] {
  try {
    return namesIn(folder);
  } catch (error) {
    if (isForbidden(error)) return [];
    throw error;
  }
}
