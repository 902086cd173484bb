/** What a build of the targets should do with --keep-going, by docs/rerun-rules.md. It updates the checkout to match. */
export class ModelBuild {
  /** The outcome of each step that the targets need, by name. */
  outcomes = {};
  /** The situations that this build met, by which a test can tell that the random draws reach them. */
  situations = new Set();
  #steps;
  #checkout;
  #shared;

  constructor({ steps }, { checkout, shared }, targets) {
    this.#steps = steps;
    this.#checkout = checkout;
    this.#shared = shared;
    const displacedBefore = checkout.displaced.length;
    for (const step of this.#stepsUpstreamOf(targets)) this.outcomes[step.name] = this.#bringUpToDate(step);
    for (const target of targets) if (this.isMade(target)) this.#getData(target);
    for (const { results } of this.#madeSteps()) for (const result of results) this.#bringPathInLine(result);
    if (checkout.displaced.length > displacedBefore) this.situations.add("a person's file set aside");
  }

  isMade(dataset) {
    return ["current", "restored", "ran"].includes(this.outcomes[this.#producerOf(dataset).name]);
  }

  /** Uploads what the checkout holds of the datasets that were made. A record goes only with all of its outputs. */
  push({ everyPin }) {
    const { cache } = this.#checkout;
    const shared = this.#shared;
    // A file that the checkout has lost may be in the version that was pushed last.
    const isInLatest = ({ name, text }) =>
      shared.latest.get(name)?.text === text && shared.has(shared.latest.get(name));
    const canGo = (result) => cache.has(result) || (cache.results.has(result.id) && isInLatest(result));
    for (const step of [...this.#madeSteps(), ...(everyPin ? this.#formerMembers() : [])]) {
      for (const result of step.results.filter((each) => !shared.has(each) && canGo(each))) {
        shared.add(result);
        shared.latest.set(result.name, result);
      }
      if (step.results.every((result) => shared.has(result))) shared.record(step, cache.records.get(step.recipe) ?? {});
    }
  }

  #madeSteps() {
    return this.#steps.filter(({ outputs }) => this.isMade(outputs[0]));
  }

  /** A member that has left its family keeps its pins. */
  #formerMembers() {
    const pins = [...this.#checkout.pins.values()];
    return pins.filter(({ result, edited }) => !edited && !this.#producerOf(result.name)).map(({ step }) => step);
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

  /** The step as its pins have it, if they are all there and unedited. */
  #pinned({ outputs }) {
    const pins = outputs.map((name) => this.#checkout.pins.get(name));
    return pins.every((pin) => pin && !pin.edited) ? pins[0].step : undefined;
  }

  #bringUpToDate(step) {
    if (!step.inputs.every((name) => this.isMade(name))) return "skipped";
    const pinned = this.#pinned(step);
    if (pinned?.recipe === step.recipe) return "current";

    const same = this.#findRecord(step, () => true);
    if (same) {
      const isLocal = this.#checkout.cache.records.has(step.recipe);
      this.situations.add(isLocal ? "restored by a local record" : "restored by a shared record");
      if (pinned?.hashed === step.hashed) this.situations.add("restored by what it read");
      return this.#restore(step, same);
    }
    const earlier = pinned?.unlicensed === step.unlicensed && this.#findRecord(pinned, ({ inherits }) => inherits);
    if (!earlier) return this.#run(step);
    this.situations.add("restored under a new licence");
    for (const [i, result] of step.results.entries()) {
      if (this.#checkout.cache.has(result)) continue;
      this.#findOrPull(pinned.results[i]);
      this.#checkout.cache.add(result);
    }
    return this.#restore(step, earlier);
  }

  #findRecord({ recipe, results }, fits) {
    const records = [this.#checkout.cache, this.#shared].flatMap((cache) => cache.records.get(recipe) ?? []);
    const canBeHad = (result) => this.#find(result) || this.#shared.has(result);
    return records.find((record) => fits(record) && results.every(canBeHad));
  }

  #restore(step, record) {
    this.#storePinnedFiles(step);
    this.#movePins(step, record);
    return "restored";
  }

  #run(step) {
    const checkout = this.#checkout;
    for (const name of step.inputs) this.#getData(name);
    const pinnedAtHand = this.#storePinnedFiles(step);
    for (const name of step.outputs) checkout.clear(name);
    if (step.fails) {
      for (const result of pinnedAtHand) checkout.place(result);
      return "failed";
    }
    for (const result of step.results) {
      checkout.cache.add(result);
      checkout.place(result);
    }
    this.#movePins(step, { inherits: true });
    return "ran";
  }

  /** Gives the pinned results that are at hand, which they may be only at their paths. */
  #storePinnedFiles({ outputs }) {
    const pins = outputs.flatMap((name) => this.#checkout.pins.get(name) ?? []);
    return pins.filter(({ edited, result }) => !edited && this.#find(result)).map(({ result }) => result);
  }

  #find(result) {
    return this.#checkout.find(result, this.situations);
  }

  #findOrPull(result) {
    if (this.#find(result)) return true;
    const { cache } = this.#checkout;
    if (!this.#shared.has(result)) return false;
    this.situations.add("pulled");
    cache.add(result);
    return true;
  }

  #getData(dataset) {
    const producer = this.#producerOf(dataset);
    const result = producer.results.find(({ name }) => name === dataset);
    if (!this.#findOrPull(result)) {
      this.situations.add("rebuilt as pinned");
      this.outcomes[producer.name] = this.#run(producer);
    }
    this.#checkout.place(result);
  }

  /** A result that nobody needs is not fetched, but another version of it does not stay at its path. */
  #bringPathInLine(result) {
    const { paths } = this.#checkout;
    if (this.#find(result)) this.#checkout.place(result);
    else if (paths.get(result.name)?.id !== undefined) paths.delete(result.name);
  }

  /** The recipe that the pins leave gets a record too, so that undoing an edit is free in a fresh clone. */
  #movePins(step, record) {
    const { pins, cache } = this.#checkout;
    const pinned = this.#pinned(step);
    if (pinned) cache.record(pinned, { inherits: false });
    cache.record(step, record);
    for (const result of step.results) pins.set(result.name, { step, result, edited: false });
  }
}
