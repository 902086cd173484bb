import { portablePath, readIfExists, statIfExists } from "../../../../base/disk/files.ts";
import { type Hash, hashOnce } from "../../../../base/hash.ts";
import { parseOrUndefined } from "../../../../base/json.ts";
import { buildId } from "../../../../base/version.ts";
import type { Project } from "../../../../catalog/project.ts";
import type { FileHashes } from "../../../../store/file-hashes.ts";
import { Cache } from "../../../../store/index.ts";
import { sourceText } from "./source-text.ts";
import type { ModuleSummary } from "./summary.ts";

export interface SummarizedFile {
  summary: ModuleSummary;
  /** The SHA-256 of the bytes that the summary was made from. */
  content: Hash;
}

/** Summarizes Python files, and remembers each summary while its file stays the same, so the parser is seldom loaded. */
export class Summaries {
  readonly #project: Project;
  readonly #files: FileHashes;
  readonly #index: Cache;
  readonly #build = buildId();
  readonly #known = new Map<string, SummarizedFile>();

  constructor(project: Project, files: FileHashes) {
    this.#project = project;
    this.#files = files;
    this.#index = new Cache(project.paths.index, "python-code");
  }

  /** `undefined` if there is no such file. */
  async of(path: string): Promise<SummarizedFile | undefined> {
    if (!statIfExists(path)?.isFile()) return undefined;
    const content = (await this.#files.of(path))?.hash;
    if (!content) return undefined;
    const key = portablePath(this.#project.root, path);
    const known = this.#known.get(key);
    if (known?.content === content) return known;
    const file = this.#remembered(key, content) ?? (await this.#read(key, path));
    if (file) this.#known.set(key, file);
    return file;
  }

  save(): void {
    this.#index.save();
  }

  #remembered(key: string, content: Hash): SummarizedFile | undefined {
    const summary = parseOrUndefined(this.#index.get(key, this.#signature(content))) as ModuleSummary | undefined;
    return summary && { summary, content };
  }

  async #read(key: string, path: string): Promise<SummarizedFile | undefined> {
    const { summarize, summarizeBytes } = await import("./syntax/summarize.ts");
    const bytes = readIfExists(path);
    if (!bytes) return undefined;
    const content = hashOnce("sha256", bytes);
    const { algorithm } = this.#project;
    const text = sourceText(bytes);
    const summary = text === undefined ? summarizeBytes(bytes, algorithm) : summarize(text, algorithm);
    this.#index.set(key, this.#signature(content), JSON.stringify(summary));
    return { summary, content };
  }

  #signature(content: Hash): string {
    return `${this.#build} ${this.#project.algorithm} ${content}`;
  }
}
