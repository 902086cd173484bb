/** A cache, local or shared: the recipes that have a record there, and the results that it holds. */
export function emptyCache() {
  return { records: new Set(), results: new Set() };
}

/** What a build of the targets should do with --keep-going, by docs/rerun-rules.md. It updates the checkout to match. */
export class ModelBuild {
  /** The outcome of each step that the targets need, by name. */
  outcomes = {};
  /** The situations that this build met, by which a test can tell that the random draws reach them. */
  situations = new Set();
  #steps;
  #values;
  #checkout;
  #shared;

  constructor({ steps, values }, { checkout, shared }, targets) {
    this.#steps = steps;
    this.#values = values;
    this.#checkout = checkout;
    this.#shared = shared;
    for (const step of this.#stepsUpstreamOf(targets)) this.outcomes[step.name] = this.#bringUpToDate(step);
    for (const target of targets) if (this.isMade(target)) this.#getData(target);
  }

  isMade(dataset) {
    return ["current", "restored", "ran"].includes(this.outcomes[this.#producerOf(dataset).name]);
  }

  /** Uploads what the checkout holds of the datasets that were made. A record goes only with all of its outputs. */
  push() {
    for (const { outputs, recipe } of this.#steps.filter(({ outputs }) => this.isMade(outputs[0]))) {
      const results = outputs.map((name) => this.#resultOf(name));
      for (const result of results) if (this.#checkout.cache.results.has(result)) this.#shared.results.add(result);
      if (results.every((result) => this.#shared.results.has(result))) this.#shared.records.add(recipe);
    }
  }

  #resultOf(dataset) {
    return `${dataset} = ${this.#values[dataset]}`;
  }

  #producerOf(dataset) {
    return this.#steps.find(({ outputs }) => outputs.includes(dataset));
  }

  #stepsUpstreamOf(targets) {
    const needed = new Set(targets);
    const isNeeded = ({ outputs }) => outputs.some((name) => needed.has(name));
    for (const step of this.#steps.toReversed()) if (isNeeded(step)) for (const name of step.inputs) needed.add(name);
    return this.#steps.filter(isNeeded);
  }

  #bringUpToDate(step) {
    const { pins, cache } = this.#checkout;
    if (!step.inputs.every((name) => this.isMade(name))) return "skipped";
    const isPinned = (name) => pins.get(name)?.recipe === step.recipe && !pins.get(name).edited;
    if (step.outputs.every(isPinned)) return "current";

    const canBeHad = (result) => cache.results.has(result) || this.#shared.results.has(result);
    const isRecorded = cache.records.has(step.recipe) || this.#shared.records.has(step.recipe);
    if (!isRecorded || !step.outputs.every((name) => canBeHad(this.#resultOf(name)))) return this.#run(step);
    this.situations.add(cache.records.has(step.recipe) ? "restored by a local record" : "restored by a shared record");
    this.#movePins(step);
    return "restored";
  }

  #run(step) {
    for (const name of step.inputs) this.#getData(name);
    if (step.fails) return "failed";
    for (const name of step.outputs) this.#checkout.cache.results.add(this.#resultOf(name));
    this.#movePins(step);
    return "ran";
  }

  #getData(dataset) {
    const { results } = this.#checkout.cache;
    const result = this.#resultOf(dataset);
    if (results.has(result)) return;
    if (this.#shared.results.has(result)) {
      this.situations.add("pulled");
      results.add(result);
      return;
    }
    this.situations.add("rebuilt as pinned");
    const producer = this.#producerOf(dataset);
    this.outcomes[producer.name] = this.#run(producer);
  }

  /** The recipe that the pins leave gets a record too, so that undoing an edit is free in a fresh clone. */
  #movePins({ outputs, recipe }) {
    const { pins, cache } = this.#checkout;
    const old = outputs.map((name) => pins.get(name));
    if (old.every((pin) => pin && !pin.edited)) cache.records.add(old[0].recipe);
    cache.records.add(recipe);
    for (const name of outputs) pins.set(name, { recipe, result: this.#resultOf(name), edited: false });
  }
}
