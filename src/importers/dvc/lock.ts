import { join, posix, resolve } from "node:path";
import { hashOnce, hexOf } from "../../base/hash.ts";
import { getOwn, isRecord, sortKeys } from "../../base/json.ts";
import { isSettingsFile, readSettings, valueAt } from "../../steps/depended-keys.ts";
import type { FileHashes } from "../../store/file-hashes.ts";
import { contentsOf, type IsIgnored, isFolder, listOf, readDvcFile } from "./project-files.ts";
import type { Stage } from "./stages.ts";

const FOLDER_SUFFIX = ".dir";

/** What the dvc.lock files of a project say of each stage's last run. */
export class DvcLocks {
  readonly #root: string;
  readonly #isIgnored: IsIgnored;
  readonly #stages = new Map<string, unknown>();

  constructor(root: string, isIgnored: IsIgnored) {
    this.#root = root;
    this.#isIgnored = isIgnored;
  }

  /** `undefined` if the stage has never made that output. */
  isFolder(stage: Stage, out: string): boolean | undefined {
    return this.#hashes(stage, "outs").get(out)?.endsWith(FOLDER_SUFFIX);
  }

  /** Whether the stage's command, params, deps and outs are all as they were after that run. */
  async holdsFor(stage: Stage, files: FileHashes): Promise<boolean> {
    const locked = this.#entryOf(stage);
    if (!Bun.deepEquals([locked.cmd].flat(), stage.today) || !(await this.#paramsHold(stage))) return false;
    for (const key of ["deps", "outs"] as const) {
      const hashes = this.#hashes(stage, key);
      for (const path of stage[key]) {
        const hash = hashes.get(path);
        if (hash === undefined || hash !== (await this.#md5Of(path, files))) return false;
      }
    }
    return true;
  }

  #entryOf({ file, name }: Stage): Record<string, unknown> {
    const path = posix.join(posix.dirname(file), "dvc.lock");
    if (!this.#stages.has(path)) this.#stages.set(path, readDvcFile(this.#root, path).content.stages);
    const stages = this.#stages.get(path);
    const entry = isRecord(stages) ? getOwn(stages, name) : undefined;
    return isRecord(entry) ? entry : {};
  }

  #hashes(stage: Stage, key: "deps" | "outs"): Map<string, string> {
    const items = listOf(this.#entryOf(stage)[key]).filter(isRecord);
    return new Map(
      items.map(({ path, md5 }) => [posix.join(stage.folder, String(path)).replace(/\/$/, ""), String(md5)]),
    );
  }

  async #paramsHold(stage: Stage): Promise<boolean> {
    const { params } = this.#entryOf(stage);
    const byFile = Object.entries(isRecord(params) ? params : {});
    const locked = new Map(byFile.map(([file, values]) => [posix.join(stage.folder, file), values]));
    for (const [file, keys] of stage.params) {
      if (!isSettingsFile(file)) return false;
      const today = await readSettings(join(this.#root, file));
      for (const key of keys ?? Object.keys(isRecord(today) ? today : {})) {
        if (asJson(valueAt(locked.get(file), key)) !== asJson(valueAt(today, key))) return false;
      }
    }
    return true;
  }

  /** DVC's hash of a file, or of a folder: that of the list of its files, as Python writes JSON. */
  async #md5Of(path: string, files: FileHashes): Promise<string | undefined> {
    if (!isFolder(this.#root, path)) {
      const state = await files.of(resolve(this.#root, path), "md5");
      return state && hexOf(state.hash);
    }
    const rows: string[] = [];
    for (const file of contentsOf(this.#root, path, this.#isIgnored).files.sort()) {
      rows.push(`{"md5": "${await this.#md5Of(file, files)}", "relpath": ${asAscii(file.slice(path.length + 1))}}`);
    }
    return hexOf(hashOnce("md5", `[${rows.join(", ")}]`)) + FOLDER_SUFFIX;
  }
}

/** DVC sorts the keys of what it locks. */
function asJson(value: unknown): string | undefined {
  return JSON.stringify(value, (_, member: unknown) => {
    if (typeof member === "bigint" || typeof member === "number") return `#${member}`;
    return isRecord(member) ? sortKeys(member) : member;
  });
}

function asAscii(text: string): string {
  return JSON.stringify(text).replace(/[^ -~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
