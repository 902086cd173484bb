/**
 * The ground moved under a build: a file changed or was deleted, or a pin was accepted after steps downstream had been
 * judged by it. The build starts over, keeping all that it has made. `cause` is reported if that goes on happening.
 */
export class Replan extends Error {
  constructor(cause?: unknown) {
    super("The build has to be planned again", { cause });
  }
}

/** A step does not run, because of a failure that is reported elsewhere. */
export class Blocked extends Error {}
