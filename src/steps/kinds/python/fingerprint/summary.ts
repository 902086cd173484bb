import type { Hash } from "../../../../base/hash.ts";

/** One name that an `import` statement asks for. */
export interface Import {
  /** How many dots come before the module's name. */
  level: number;
  /** With dots between its parts; empty in `from . import x`. */
  module: string;
  /** What follows `from module import`, which may be "*". */
  member?: string;
}

/** What is known about one file, whatever project it is in. It is plain JSON, and is kept in the local index. */
export interface ModuleSummary {
  /** All of its code. */
  whole: Hash;
  imports: Import[];
  /** Where the parser gave up. The whole text then counts. */
  unparsedAt?: { line: number; column: number; text: string };
}
