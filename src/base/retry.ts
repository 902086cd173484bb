import { setTimeout as sleep } from "node:timers/promises";
import { interrupted, throwIfInterrupted } from "./errors.ts";

const FIRST_WAIT_MS = 250;
const LONGEST_BACK_OFF_MS = 15_000;
/** A server that asks for more patience than this has, in effect, said no. */
const LONGEST_WAIT_MS = 300_000;
/** What Cloudflare and its kin answer while the server behind them fails. 526, a bad certificate, does not pass. */
const PROXY_FAULTS = [520, 521, 522, 523, 524, 525, 527, 529, 530];

/** A fault that may be gone at the next attempt. */
export class TransientError extends Error {
  override name = "TransientError";
  /** How long the other side asked us to wait. */
  readonly waitMs: number | undefined;
  /** Whether the attempt got work done that the next one builds on. The count of retries then starts again. */
  readonly progressed: boolean;
  /** Whether the other side is there, and says that it has too much to do. */
  readonly throttled: boolean;

  constructor(
    message: string,
    details: { waitMs?: number | undefined; progressed?: boolean; throttled?: boolean } = {},
  ) {
    super(message);
    this.waitMs = details.waitMs;
    this.progressed = details.progressed ?? false;
    this.throttled = details.throttled ?? false;
  }
}

export interface RetryOptions {
  /** Attempts after the first. The default is 4. */
  retries?: number | undefined;
  /** Throttling is waited out for this long, however many attempts that takes. */
  patienceMs?: number | undefined;
  signal?: AbortSignal | undefined;
  /** Which errors are worth another attempt besides a `TransientError`. */
  isTransient?(error: unknown): boolean;
  onRetry?(error: unknown, waitMs: number): void;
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
      const transient = error instanceof TransientError ? error : undefined;
      if (!transient && !options.isTransient?.(error)) throw error;
      if (transient?.progressed) failures = 0;
      // The jitter keeps processes that failed together from coming back together.
      const backOff = Math.min(FIRST_WAIT_MS * 2 ** failures, LONGEST_BACK_OFF_MS) * (0.75 + Math.random() / 4);
      const waitMs = Math.max(transient?.waitMs ?? 0, backOff);
      const hasPatience = transient?.throttled === true && waitedMs < patienceMs;
      if ((failures >= retries && !hasPatience) || waitMs > LONGEST_WAIT_MS) throw error;
      waitedMs += waitMs;
      options.onRetry?.(error, waitMs);
      await sleep(waitMs, undefined, signal && { signal }).catch(() => Promise.reject(interrupted()));
    }
  }
}

export function isTransientStatus(status: number): boolean {
  return [408, 425, 429, 500, 502, 503, 504].includes(status) || PROXY_FAULTS.includes(status);
}

export function isThrottlingStatus(status: number): boolean {
  return [429, 503, 529].includes(status);
}

/** Reads a Retry-After header, which holds seconds or a date. */
export function retryAfterMs(header: string | null): number | undefined {
  if (!header) return undefined;
  const ms = /^\d+(\.\d+)?$/.test(header.trim()) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return Number.isNaN(ms) ? undefined : Math.max(0, ms);
}
