/** In a step's code: `await gate("name")` tells the test that the step is there, and waits until it may go on. */
export const GATE = `const gate = (name) => fetch(process.env.TEST_GATE + name).then((answer) => answer.text());`;

/** Makes the steps of a project puppets of the test, so that nothing has to sleep. */
export class Gate {
  /** The name of every gate that a step has come to, in order. */
  visits = [];
  #gates = new Map();
  #server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    idleTimeout: 0,
    fetch: async (request) => {
      const name = new URL(request.url).pathname.slice(1);
      this.visits.push(name);
      this.#gate(name).reached.resolve();
      await this.#gate(name).opened.promise;
      return new Response("go");
    },
  });

  constructor(rig) {
    rig.env.TEST_GATE = this.#server.url.href;
  }

  #gate(name) {
    if (!this.#gates.has(name))
      this.#gates.set(name, { reached: Promise.withResolvers(), opened: Promise.withResolvers() });
    return this.#gates.get(name);
  }

  reached(name) {
    return this.#gate(name).reached.promise;
  }

  /** It stays open. */
  open(...names) {
    for (const name of names) this.#gate(name).opened.resolve();
  }

  /** Makes the next step that comes there wait again. */
  shut(name) {
    this.#gates.delete(name);
  }

  [Symbol.dispose]() {
    this.#server.stop(true);
  }
}
