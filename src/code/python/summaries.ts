import { join, resolve } from "node:path";
import { portablePath, readIfExists, readTextIfExists, statIfExists } from "../../base/disk/files.ts";
import { unlessItThrows } from "../../base/errors.ts";
import { type Hash, hashOnce, isHash } from "../../base/hash.ts";
import { parseOrUndefined } from "../../base/json.ts";
import { buildId } from "../../base/own-process.ts";
import type { Project } from "../../catalog/project.ts";
import type { FileHashes } from "../../store/file-hashes.ts";
import { Cache } from "../../store/index.ts";
import type { CodeContext } from "../context.ts";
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

  /** The hash of the code in the cells of a Python notebook. Each has its source, and the tags that say how it runs. */
  async ofCells(key: string, cells: readonly [source: string, tags: string[]][]): Promise<Hash> {
    const signature = this.#signature(hashOnce("sha256", JSON.stringify(cells)));
    const known = this.#index.get(key, signature);
    if (isHash(known)) return known;
    const { codeOfCells } = await import("./syntax/summarize.ts");
    const codes = codeOfCells(cells.map(([source]) => source));
    const counted = cells.flatMap(([, tags], at) => (codes[at] || tags.length > 0 ? [[codes[at], tags]] : []));
    const hash = hashOnce(this.#project.algorithm, JSON.stringify(counted));
    this.#index.set(key, signature, hash);
    return hash;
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

const PACKAGE_FILE = /[\\/]__init__\.py$/;

/**
 * Hashes a whole module, without its comments, formatting and line ends, and without its docstrings unless it can see
 * them. The path is absolute, or from the project's root. A file that an import of the same name would take in
 * its place counts too. `undefined` if there is neither.
 */
export async function hashPythonModule(context: CodeContext, path: string): Promise<Hash | undefined> {
  const hashOf = async (file: string): Promise<Hash | undefined> =>
    (await context.cache(Summaries).of(file))?.summary.whole;
  const file = resolve(context.project.root, path);
  const own = await hashOf(file);
  // An import takes helper/__init__.py before helper.py, and helper.py where there is no such package.
  const isPackage = PACKAGE_FILE.test(file);
  if (isPackage && own !== undefined) return own;
  const rivalFile = isPackage ? file.replace(PACKAGE_FILE, ".py") : join(file.replace(/\.py$/, ""), "__init__.py");
  const rival = await hashOf(rivalFile);
  return rival === undefined ? own : hashOnce("sha256", `${own ?? ""} ${rival}`);
}

const CODING = /^(?:[ \t\f]*(?:#.*)?\r?\n)??[ \t\f]*#.*?coding[:=][ \t]*([-\w.]+)/;

/** The text of a module in UTF-8 or Latin-1, with "\n" for every line end. `undefined` in any other encoding. */
export function sourceText(bytes: Buffer): string | undefined {
  const latin1 = bytes.toString("latin1");
  const coding = CODING.exec(latin1)?.[1] ?? "utf-8";
  const withPlainLineEnds = (text: string): string => text.replace(/\r\n?/g, "\n");
  if (/^(latin[-_]?1|iso[-_]?8859[-_]1)$/i.test(coding)) return withPlainLineEnds(latin1);
  if (!/^(utf[-_]?8|(us-)?ascii)/i.test(coding)) return undefined;
  return unlessItThrows(() => withPlainLineEnds(new TextDecoder("utf-8", { fatal: true }).decode(bytes)));
}

/** The same for a script, which has comments that do count: its "#!" line, and the block that tells uv its packages. */
export async function hashPythonScript(context: CodeContext, path: string): Promise<Hash | undefined> {
  const code = (await context.cache(Summaries).of(path))?.summary.whole;
  const comments = readTextIfExists(path)
    ?.replaceAll("\r\n", "\n")
    .match(/^#!.*|(?<=^|\n)# \/\/\/ script\n[\s\S]*?\n# \/\/\//g);
  return code && comments ? hashOnce(context.project.algorithm, [code, ...comments].join("\n")) : code;
}
