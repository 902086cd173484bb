/**
 * The build has to be planned again, because a file changed or was deleted while it ran, or because a pin was accepted
 * after steps downstream had been judged by it. It starts over, and keeps all that it has made.
 * `cause` is the error to report if this happens to one step again.
 */
export class Replan extends Error {
  constructor(cause?: unknown) {
    super("The build has to be planned again", { cause });
  }
}

/** A step does not run, because of a failure that is reported elsewhere. */
export class Blocked extends Error {}

/** An executor cannot run a step after all, so the next executor gets it. */
export class Declined extends Error {}
