/**
 * A cache, local or shared. `records` are by recipe, and `results` by id. `blobs` has the texts of the stored files.
 * A result is `{ id, name, text }`, where `text` is what its file holds, if it is an output under `files`.
 */
export class Cache {
  records = new Map();
  results = new Map();
  blobs = new Set();
  /** In a shared cache, by name: the result that was pushed last. */
  latest = new Map();

  has({ id, text }) {
    return this.results.has(id) && (text === undefined || this.blobs.has(text));
  }

  add(result) {
    this.results.set(result.id, result);
    if (result.text !== undefined) this.blobs.add(result.text);
  }

  /** Only the record of a run says what its outputs inherit. One that is made from pins takes nothing away from it. */
  record(step, { inherits }) {
    this.records.set(step.recipe, { step, inherits: inherits || this.records.get(step.recipe)?.inherits === true });
  }
}

/** One copy of the project: its pins, its cache, and what is at the paths of its outputs, by docs/outputs.md. */
export class Checkout {
  cache = new Cache();
  /** By dataset: the `text` at its path, and the `id` that edata remembers for it, or `isPersonal`. */
  paths = new Map();
  /** The texts of a person's files that were set aside. */
  displaced = [];

  /** A pin is `{ step, result, edited }`. */
  constructor(pins = new Map()) {
    this.pins = pins;
  }

  /** Whether a result is whole in the cache, or could be stored again from its path. */
  find(result, situations) {
    if (this.cache.has(result)) return true;
    const { text, id = result.id } = this.paths.get(result.name) ?? {};
    if (text === undefined || text !== result.text || id !== result.id) return false;
    situations.add("stored again from its path");
    this.cache.add(result);
    return true;
  }

  place({ name, id, text }) {
    if (text === undefined) return;
    this.clear(name);
    this.paths.set(name, { text, id });
  }

  clear(name) {
    const held = this.paths.get(name);
    if (held?.isPersonal) this.displaced.push(held.text);
    this.paths.delete(name);
  }

  loseData() {
    this.cache = new Cache();
    for (const held of this.paths.values()) held.id = undefined;
  }

  collectGarbage() {
    const { records, results, blobs } = this.cache;
    const pinned = new Set([...this.pins.values()].map(({ result }) => result.id));
    for (const id of results.keys()) if (!pinned.has(id)) results.delete(id);
    this.cache.blobs = blobs.intersection(new Set([...results.values()].map(({ text }) => text)));
    // The records of one recipe with different reads share a file, which stays while any of them is of use.
    const useful = [...records.values()].filter(({ step }) => step.results.every(({ id }) => pinned.has(id)));
    const kept = new Set(useful.map(({ step }) => step.hashed));
    for (const [recipe, { step }] of records) if (!kept.has(step.hashed)) records.delete(recipe);
  }
}
