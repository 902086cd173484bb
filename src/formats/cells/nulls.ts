/** What people and programs write for a missing number, date or boolean. */
export const USUAL_NULLS: readonly string[] = [
  ...["NA", "N/A", "n/a", "na", "N.A.", "n.a.", "#N/A", "#NA", "<NA>", "NaN", "nan", "NAN", "-nan", "NaT"],
  ...["null", "NULL", "Null", "None", "none", "nil", "\\N", "-", "--", "–", "—", ".", "..", "?"],
  ...["#DIV/0!", "#VALUE!", "#NUM!", "#NULL!", "#REF!", "#NAME?"],
];

/** The same, from statistical offices. They do not count in a program's output. */
export const STATISTICAL_NULLS: readonly string[] = [":", "...", "…"];

/** Tells null cells by their bytes. An empty cell is always one. */
export class Nulls {
  readonly #words: Uint8Array[];
  readonly #texts: Set<string>;
  /** By first byte, a bit for each length that a word has, so that nearly every cell is cleared by one look-up. */
  readonly #lengths = new Int32Array(256);

  constructor(words: readonly string[]) {
    this.#texts = new Set(["", ...words]);
    this.#words = words.filter(Boolean).map((word) => Buffer.from(word));
    for (const word of this.#words) {
      const first = word[0] as number;
      this.#lengths[first] = (this.#lengths[first] as number) | (1 << word.length);
    }
  }

  at(bytes: Uint8Array, start: number, end: number): boolean {
    if (start === end) return true;
    if (((this.#lengths[bytes[start] as number] as number) & (1 << (end - start))) === 0) return false;
    return this.#matches(bytes, start, end - start);
  }

  has(text: string): boolean {
    return this.#texts.has(text);
  }

  #matches(bytes: Uint8Array, start: number, length: number): boolean {
    for (const word of this.#words) {
      if (word.length !== length) continue;
      let same = 0;
      while (same < length && word[same] === bytes[start + same]) same++;
      if (same === length) return true;
    }
    return false;
  }
}
