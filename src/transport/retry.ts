// Which faults may pass, how long an attempt may be silent, and when to try again.

import { setTimeout as sleep } from "node:timers/promises";
import { errnoOf } from "../base/disk/system-errors.ts";
import { EasydataError, interrupted, messageOf, throwIfInterrupted } from "../base/errors.ts";

const FIRST_WAIT_MS = 250;
const LONGEST_BACK_OFF_MS = 15_000;
/** A server that asks for more patience than this has, in effect, said no. */
const LONGEST_WAIT_MS = 300_000;
/** Made once, because an abort without a reason makes an error of its own, which shows in a push of many small files. */
const ATTEMPT_OVER = new Error("the attempt is over");

/** What the codes of the errors that `fetch` and the disk throw look like. */
const CODES = {
  untrustedCertificate: /CERT|SSL|TLS|SIGNATURE/,
  unknownHost: /ENOTFOUND|EAI_/,
  noConnection: /refused|FailedToOpenSocket/i,
  connectionCut: /RESET|Closed|EPIPE/,
  diskRefuses: /^E(ACCES|PERM|ROFS|NOSPC|DQUOT|FBIG|NOTDIR|ISDIR)$/,
};
/** The system's own words, as in "EIO: i/o error, read". */
const SYSTEM_WORDS = /^E[A-Z]+: ([\w /-]+)(?:,|$)/;

/** A fault that another attempt at the same address would meet again. */
export class PermanentError extends Error {
  override name = "PermanentError";
  /** Of the server's answer. */
  readonly status: number | undefined;

  constructor(message: string, status?: number) {
    super(message);
    this.status = status;
  }
}

/** A fault that may be gone at the next attempt. */
export class TransientError extends Error {
  override name = "TransientError";
  /** How long the other side asked us to wait. */
  readonly waitMs: number | undefined;
  /** Whether the attempt got work done that the next one builds on. The count of retries then starts again. */
  progressed = false;
  /** Whether the other side is there, and says that it has too much to do. */
  readonly throttled: boolean;

  constructor(message: string, details: { waitMs?: number | undefined; throttled?: boolean } = {}) {
    super(message);
    this.waitMs = details.waitMs;
    this.throttled = details.throttled ?? false;
  }
}

export interface RetryOptions {
  /** Attempts after the first. The default is 4. */
  retries?: number | undefined;
  /** Throttling is waited out for this long, however many attempts that takes. */
  patienceMs?: number | undefined;
  signal?: AbortSignal | undefined;
  onRetry?(error: TransientError, waitMs: number): void;
}

/** Runs `attempt` until it succeeds, with waits that double. Throws the last error, or INTERRUPTED. */
export async function retry<T>(attempt: () => Promise<T>, options: RetryOptions = {}): Promise<T> {
  const { retries = 4, patienceMs = 0, signal } = options;
  let waitedMs = 0;
  for (let failures = 0; ; failures++) {
    throwIfInterrupted(signal);
    try {
      return await attempt();
    } catch (error) {
      throwIfInterrupted(signal);
      if (!(error instanceof TransientError)) throw error;
      if (error.progressed) failures = 0;
      // The jitter keeps processes that failed together from coming back together.
      const backOff = Math.min(FIRST_WAIT_MS * 2 ** failures, LONGEST_BACK_OFF_MS) * (0.75 + Math.random() / 4);
      const waitMs = Math.max(error.waitMs ?? 0, backOff);
      const hasPatience = error.throttled && waitedMs < patienceMs;
      if ((failures >= retries && !hasPatience) || waitMs > LONGEST_WAIT_MS) throw error;
      waitedMs += waitMs;
      options.onRetry?.(error, waitMs);
      await sleep(waitMs, undefined, signal && { signal }).catch(() => Promise.reject(interrupted()));
    }
  }
}

/** `alive` is its sign of life. `signal` aborts when the attempt is over, however it ended. */
export type Attempt<T> = (signal: AbortSignal, alive: () => void) => Promise<T>;

/**
 * Runs one attempt, and throws what `faultOf` makes of its error. It gives up at once when the command is interrupted,
 * and with the error from `onSilence` after `quietMs` without a sign of life. Work that hangs on a disk cannot be
 * stopped: if it wakes up later, `alive` throws and ends it.
 */
export async function watched<T>(
  work: Attempt<T>,
  { signal, quietMs, onSilence }: { signal: AbortSignal; quietMs: number; onSilence(): Error },
): Promise<T> {
  const { promise: givenUp, reject } = Promise.withResolvers<never>();
  const interrupt = (): void => reject(interrupted());
  const timer = setTimeout(() => reject(onSilence()), quietMs);
  const attempt = new AbortController();
  const alive = (): void => {
    throwIfInterrupted(signal);
    attempt.signal.throwIfAborted();
    timer.refresh();
  };
  signal.addEventListener("abort", interrupt);
  try {
    return await Promise.race([work(attempt.signal, alive), givenUp]);
  } catch (error) {
    throw faultOf(error);
  } finally {
    attempt.abort(ATTEMPT_OVER);
    clearTimeout(timer);
    signal.removeEventListener("abort", interrupt);
  }
}

/** Words what a transport threw, and says whether it may pass. The message of `fetch` can quote a secret, and is dropped. */
function faultOf(error: unknown): EasydataError | PermanentError | TransientError {
  if (error instanceof EasydataError || error instanceof PermanentError || error instanceof TransientError)
    return error;
  const code = errnoOf(error) ?? "";
  if (CODES.untrustedCertificate.test(code))
    return new PermanentError(
      `the server's certificate is not trusted (${code}); NODE_EXTRA_CA_CERTS can name your own`,
    );
  if (CODES.unknownHost.test(code)) return new TransientError("the host name is unknown");
  if (CODES.noConnection.test(code)) return new TransientError("no connection could be made");
  if (CODES.connectionCut.test(code)) return new TransientError("the connection was cut");
  const why = SYSTEM_WORDS.exec(messageOf(error))?.[1] ?? `the connection failed${code && ` (${code})`}`;
  return CODES.diskRefuses.test(code) ? new PermanentError(why) : new TransientError(why);
}
