import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { isInside, portablePath, readIfExists } from "../../base/disk/files.ts";
import { failure } from "../../base/errors.ts";
import { decodeText } from "../../base/text.ts";
import { quotedList } from "../../base/words.ts";
import { DEFAULT_PATHS, type PathKey } from "../../catalog/schemas/config.ts";
import type { Conversion } from "./conversion.ts";

const SECTION_LINE = /^\s*\[(.+)\]/;
/** `key = value` or `key: value`. A line that starts with "#" or ";" is a comment. */
const SETTING_LINE = /^\s*([^#;=:\s][^=:]*)[=:](.*)/;
/** `${key}` or `${section:key}`. Only the key is captured. */
const REFERENCE = /\$\{(?:\w+:)?([^}]*)\}/g;
const LEADING_TILDE = /^~(?=$|\/)/;
const DRIVE_LETTER = /^[a-z]:/i;
/** A chain of references that is longer than this is taken for a loop. */
const MAX_REFERENCE_DEPTH = 10;

export interface ConvertedPaths {
  /** For config.json. */
  shared: Partial<Record<PathKey, string>>;
  /** Where the original keeps its raw data. */
  raw: string;
}

/** Python's configparser, as far as Easydata writes it: sections of `key = value`, and comments. */
function parseIni(text: string): Map<string, Map<string, string>> {
  const sections = new Map<string, Map<string, string>>();
  let section = new Map<string, string>();
  for (const line of text.split(/\r\n?|\n/)) {
    const [, title] = SECTION_LINE.exec(line) ?? [];
    const [, key, value = ""] = SETTING_LINE.exec(line) ?? [];
    if (title !== undefined) {
      section = sections.get(title) ?? new Map();
      sections.set(title, section);
    } else if (key !== undefined) section.set(key.trim().toLowerCase(), value.trim());
  }
  return sections;
}

/**
 * The data paths of config.ini that lie inside the project. One that lies outside would be shared with the original,
 * whose files edata would then overwrite or clean away, so it is only reported.
 */
export function convertPaths({ original: { root }, notes }: Conversion): ConvertedPaths {
  const file = join(root, "catalog", "config.ini");
  const sections = parseIni(decodeText(readIfExists(file) ?? new Uint8Array(), file));
  const others = [...sections].filter(([title, keys]) => !["Paths", "DEFAULT"].includes(title) && keys.size > 0);
  if (others.length > 0) {
    const titles = quotedList(others.map(([title]) => title));
    notes.add(`config.ini: ${titles} left out. Secrets go under "credentials" in catalog/config.local.json.`);
  }
  const written = new Map([...(sections.get("DEFAULT") ?? []), ...(sections.get("Paths") ?? [])]);
  const fixed = { project_path: root, catalog_path: join(root, "catalog") };
  const expand = (templates: Map<string, string>, key: string, depth = 0): string => {
    const template = templates.get(key);
    if (template === undefined || depth > MAX_REFERENCE_DEPTH) {
      const why = template === undefined ? "is used but not set" : "refers to itself";
      throw failure("BAD_CATALOG", `Cannot import config.ini: "${key}" ${why}`, {
        location: { file },
        hint: "Correct it under [Paths].",
      });
    }
    if (Object.hasOwn(fixed, key)) return template;
    return template.replace(REFERENCE, (_, name: string) => expand(templates, name.toLowerCase(), depth + 1));
  };
  const absolute = (templates: Record<string, string>, key: PathKey): string => {
    const all = new Map(Object.entries({ ...DEFAULT_PATHS, ...templates, ...fixed }));
    const path = expand(all, key).replace(LEADING_TILDE, homedir).replaceAll("\\", "/");
    return resolve(root, path);
  };
  const oldPath = (key: PathKey): string => absolute(Object.fromEntries(written), key);
  const shared: Record<string, string> = {};
  for (const key of Object.keys(DEFAULT_PATHS) as PathKey[]) {
    const path = oldPath(key);
    if (path === absolute(shared, key)) continue;
    const relative = portablePath(root, path);
    if (isInside(root, path) && !DRIVE_LETTER.test(relative)) {
      shared[key] = `\${project_path}/${relative}`;
      continue;
    }
    // The note about data_path also covers the folders inside it, except that of the raw data.
    const needsOwnNote = key === "data_path" || key === "raw_data_path" || !isInside(oldPath("data_path"), path);
    if (needsOwnNote)
      notes.add(
        `config.ini: ${key} lies outside the project (${path}) and is left out. Set "paths" in catalog/config.local.json.`,
      );
  }
  return { shared, raw: oldPath("raw_data_path") };
}
