import { readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { writeAtomic } from "../base/disk/atomic.ts";
import { Observations, stillHold } from "../base/disk/observations.ts";
import { hashOnce } from "../base/hash.ts";
import { buildId } from "../base/own-process.ts";
import type { Settings } from "../catalog/settings.ts";
import { ofThisBoot } from "./index.ts";

/** Questions share this many files, so that memos cannot pile up. */
const SLOTS = 32;

/**
 * The answer to a question that found nothing to do, with every fact that the answer rested on. While those hold, it
 * costs one `stat` a file, where working it out reads, parses and hashes each entry and pin. tests/engine/memo.test.ts
 * checks with strace that no file is consulted unobserved.
 */
export class Memo<Answer> {
  readonly #file: string;
  readonly #key: string;
  #observations: Observations | undefined;

  constructor({ root, paths, config }: Settings, question: unknown) {
    const asked = JSON.stringify(question);
    this.#file = join(paths.index, `${ofThisBoot(`memo-${Bun.hash.crc32(asked) % SLOTS}`)}.json`);
    this.#key = hashOnce("xxh64", JSON.stringify([buildId(), homedir(), root, paths, config, asked]));
  }

  recall(): Answer | undefined {
    try {
      const { key, facts, answer } = JSON.parse(readFileSync(this.#file, "utf8"));
      if (key === this.#key && stillHold(facts)) return answer;
    } catch {
      // There is no memo, or a torn one.
    }
    return undefined;
  }

  /** Starts to note the facts for `keep`. Call it before anything is read. */
  observe(): void {
    this.#observations = Observations.start();
  }

  /** Makes `keep` do nothing. */
  abandon(): void {
    this.#observations?.stop();
  }

  keep(answer: Answer): void {
    const facts = this.#observations?.finish();
    try {
      if (facts) writeAtomic(this.#file, JSON.stringify({ key: this.#key, answer, facts }));
    } catch {
      // A read-only project does without.
    }
  }
}
