import { join } from "node:path";
import { isInside, readIfExists, realPath, statIfExists } from "../../../base/disk/files.ts";
import { sourceText } from "../../../code/python/summaries.ts";
import { firstPart, type Import, nameBoundBy, type Statement } from "../../../code/python/summary.ts";
import { summarize } from "../../../code/python/syntax/summarize.ts";
import { parse, statementsOf } from "../../../code/python/syntax/tree.ts";

const DOTTED_NAME = /^[\p{ID_Start}_]\p{ID_Continue}*(\.[\p{ID_Start}_]\p{ID_Continue}*)*$/u;
const COMMENTS_AT_END = /(?<=^|\n)(?:#.*\n)+$/;
const DECLARED_ENCODING = /^#.*coding[:=].*\n/gm;
const MAIN_GUARD = /^if\s+__name__\s*==/;

/** Why a function cannot be kept. The message completes the sentence "It gets a stub, because …". */
export class CannotKeep extends Error {}

/** A top-level statement other than an import, with the comments above it. */
export interface Block {
  text: string;
  /** A function whose defaults have effects is summarized as two statements. */
  statements: Statement[];
}

/** A module of the original project. Its code is read, and never run. */
export class SourceModule {
  readonly name: string;
  /** From the project's root. */
  readonly path: string;
  readonly imports: Import[] = [];
  readonly blocks: Block[] = [];

  constructor(name: string, path: string, text: string | undefined) {
    this.name = name;
    this.path = path;
    const tree = text === undefined ? undefined : parse(text);
    if (text === undefined || !tree) throw new CannotKeep(`edata cannot parse ${path}`);
    for (const node of statementsOf(tree)) {
      const code = node.text.trimEnd();
      const { statements } = summarize(`${code}\n`, "xxh64");
      if (node.type === "ImportStatement") {
        this.imports.push(...statements.flatMap(({ imports }) => imports));
      } else if (statements.length > 0 && !MAIN_GUARD.test(code)) {
        const comments = COMMENTS_AT_END.exec(text.slice(0, node.from))?.[0] ?? "";
        this.blocks.push({ text: comments.replace(DECLARED_ENCODING, "") + code, statements });
      }
    }
  }

  blocksBinding(name: string): Block[] {
    const binds = ({ binds, imports }: Statement): boolean => [...binds, ...imports.map(nameBoundBy)].includes(name);
    return this.blocks.filter(({ statements }) => statements.some(binds));
  }

  /** The statements that run when it is imported, and that may do more than define a name. */
  get blocksWithEffects(): Block[] {
    const callsOwnCode = ([role, name]: [string, string]): boolean =>
      /called|decorator/.test(role) && this.blocksBinding(firstPart(name)).length > 0;
    const hasEffect = ({ inertIf }: Statement): boolean => !inertIf || inertIf.some(callsOwnCode);
    return this.blocks.filter(({ text, statements }) => statements.some(hasEffect) && !text.includes("__all__"));
  }

  /** The full name of the module that an import of this one names. */
  targetOf({ level, module }: Import): string {
    if (level === 0) return module;
    const parts = this.name.split(".");
    const ownPackage = this.path.endsWith("/__init__.py") ? parts : parts.slice(0, -1);
    return [...ownPackage.slice(0, ownPackage.length - level + 1), module].filter(Boolean).join(".");
  }
}

/** The modules of the original project, whose package lies in its root. */
export class SourceModules {
  readonly #root: string;
  readonly #known = new Map<string, SourceModule>();

  constructor(root: string) {
    this.#root = root;
  }

  /** A link that leads out of the project is not followed. */
  pathOf(name: string): string | undefined {
    const stem = name.replaceAll(".", "/");
    const isOwnFile = (path: string): boolean =>
      statIfExists(join(this.#root, path))?.isFile() === true && isInside(this.#root, realPath(join(this.#root, path)));
    return DOTTED_NAME.test(name) ? [`${stem}/__init__.py`, `${stem}.py`].find(isOwnFile) : undefined;
  }

  get(name: string): SourceModule {
    return this.#known.getOrInsertComputed(name, () => {
      const path = this.pathOf(name);
      const bytes = path === undefined ? undefined : readIfExists(join(this.#root, path));
      if (path === undefined || !bytes) throw new CannotKeep(`the module ${name} was not found`);
      return new SourceModule(name, path, sourceText(bytes));
    });
  }
}
