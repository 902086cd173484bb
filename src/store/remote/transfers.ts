import { mkdirSync } from "node:fs";
import { open } from "node:fs/promises";
import { dirname, isAbsolute } from "node:path";
import { fileError } from "../../base/disk/system-errors.ts";
import { EasydataError, failure, messageOf } from "../../base/errors.ts";
import { Limiter, type Report, type Task } from "../../base/task.ts";
import type { Project } from "../../catalog/project.ts";
import { openTransport } from "../../transport/open.ts";
import {
  type Attempt,
  PermanentError,
  type RetryOptions,
  retry,
  TransientError,
  watched,
} from "../../transport/retry.ts";
import { parseS3Url, S3_CREDENTIALS_HINT, type S3Options } from "../../transport/s3/access.ts";
import type { Transport, Watch } from "../../transport/transport.ts";

/** A build can do without the remote, and waits only this long for its first answer. */
const FIRST_ANSWER_MS = 4000;

/** How long each kind of request may show no sign of life. The end of an upload may lie in buffers for minutes. */
const QUIET_MS = { reach: 15_000, "read from": 30_000, "write to": 300_000 };

/** How long a command that needs the remote waits while that says it is too busy. */
const PATIENCE_MS = 120_000;

const ADDRESSES = "an http(s), s3, gs, az or ssh URL, or rclone:NAME:PATH";
const AT_ONCE = 8;
const RANGE_NOT_SATISFIABLE = 416;

/** Counts the bytes of a transfer. A negative count takes back those that have to be moved again. */
export type OnBytes = (count: number) => void;

/** Adds up the bytes of a transfer that has many parts. */
export class Meter {
  readonly #report: Report;
  #bytes = 0;
  #total = 0;

  constructor(report: Report) {
    this.#report = report;
  }

  expect(count: number): void {
    this.#total = Math.max(this.#total, this.#bytes) + count;
  }

  readonly onBytes: OnBytes = (count) => {
    this.#bytes += count;
    this.#report(Math.round(this.#bytes), this.#total || undefined);
  };

  /** Sets what the transfer is said to have moved. */
  end(bytes: number): void {
    this.#report(bytes);
  }
}

/** Moves objects to and from a remote, with time limits and retries. Every failure is REMOTE_FAILED. */
export class Transfers {
  readonly remote: Transport;
  readonly #task: Task;
  readonly #slots = new Limiter(AT_ONCE);
  #signingIn: Promise<void> | undefined;
  #hasAnswered = false;
  /** Whether the command cannot do without the remote. */
  #isNeeded = false;
  #hasSaidBusy = false;
  /** After one request has failed for good, the thousands that wait behind it do not each take their retries. */
  #failure: EasydataError | undefined;

  constructor(address: string, { project, task }: { project: Project; task: Task }) {
    this.remote = openRemote(address, project);
    this.#task = task;
  }

  /** Throws unless the remote answers and, with `toWrite`, is of a kind that can be written. */
  async check(toWrite: boolean): Promise<void> {
    this.#isNeeded = true;
    await this.#signIn();
    if (toWrite) this.#checkWritable();
    const { remote } = this;
    await this.#attempt<unknown>("reach", (signal) => remote.check?.(toWrite) ?? remote.version("probe", signal));
  }

  version(key: string): Promise<string | undefined> {
    return this.#attempt("reach", (signal) => this.remote.version(key, signal));
  }

  download(key: string, path: string, onBytes: OnBytes = () => {}): Promise<void> {
    return this.#counted("read from", onBytes, async (watch) => {
      const { body } = await this.remote.read(key, watch);
      const local = (error: unknown): never => {
        throw fileError("write", path, error);
      };
      await using file = await Promise.try(() => mkdirSync(dirname(path), { recursive: true }))
        .then(() => open(path, "w"))
        .catch(local);
      for await (const piece of body) {
        watch.onBytes(piece.length);
        await file.writeFile(piece).catch(local);
      }
    });
  }

  /** Fills `target` with an object's bytes from `start` on. Where the object ends too soon, the rest stays as it is. */
  readInto(key: string, { target, start }: { target: Uint8Array; start: number }, onBytes: OnBytes): Promise<void> {
    return this.#counted("read from", onBytes, async ({ signal, onBytes }) => {
      const range = { start, end: start + target.length };
      const reading = await this.remote.read(key, { signal, range }).catch((error: unknown) => {
        if (!(error instanceof PermanentError && error.status === RANGE_NOT_SATISFIABLE)) throw error;
      });
      // A server that ignores the range begins at the object's first byte.
      let at = Number.isNaN(reading?.partFrom) ? 0 : (reading?.partFrom ?? 0) - start;
      for await (const piece of reading?.body ?? []) {
        const wanted = piece.subarray(Math.max(0, -at), Math.max(0, target.length - at));
        if (wanted.length > 0) target.set(wanted, Math.max(0, at));
        onBytes(wanted.length);
        at += piece.length;
        if (at >= target.length && reading?.partFrom === undefined) break;
      }
    });
  }

  async upload(key: string, content: Uint8Array<ArrayBuffer>, onBytes: OnBytes = () => {}): Promise<void> {
    await this.#signIn();
    this.#checkWritable();
    return this.#counted("write to", onBytes, async (watch, counted) => {
      await this.remote.write?.(key, content, watch);
      watch.onBytes(content.length - counted());
    });
  }

  async #signIn(): Promise<void> {
    this.#signingIn ??= this.remote.signIn?.().catch((error: unknown) => {
      if (!(error instanceof EasydataError) || this.#isNeeded) throw error;
      // A build goes on without a remote that this machine is not set up for.
      throw failure("REMOTE_FAILED", `Cannot use the shared cache ${this.remote.label}: ${error.message}`, {
        hint: error.hint,
      });
    });
    await this.#signingIn;
  }

  #retryOptions(): RetryOptions {
    return {
      signal: this.#task.signal,
      retries: this.#hasAnswered ? 4 : 2,
      patienceMs: this.#isNeeded ? PATIENCE_MS : 0,
      onRetry: (error) => {
        if (!this.#isNeeded || this.#hasSaidBusy || !error.throttled) return;
        this.#hasSaidBusy = true;
        this.#task.emit({ type: "note", message: `Waiting for the shared cache, which is busy: ${error.message}` });
      },
    };
  }

  #checkWritable(): void {
    const { label, write, credentialsHint } = this.remote;
    if (write) return;
    throw failure("BAD_USAGE", `The shared cache ${label} is read-only`, {
      hint: credentialsHint ?? "Push to the folder or bucket behind it, by setting EDATA_REMOTE.",
    });
  }

  /** What a failed attempt has counted is taken back. */
  #counted(
    verb: keyof typeof QUIET_MS,
    onBytes: OnBytes,
    move: (watch: Watch, counted: () => number) => Promise<void>,
  ): Promise<void> {
    let counted = 0;
    return this.#attempt(verb, (signal, alive) => {
      const count = (bytes: number): void => {
        alive();
        counted += bytes;
        onBytes(bytes);
      };
      count(-counted);
      return move({ signal, onBytes: count }, () => counted);
    });
  }

  async #attempt<T>(verb: keyof typeof QUIET_MS, work: Attempt<T>): Promise<T> {
    await this.#signIn();
    try {
      const result = await this.#slots.run(() => {
        if (this.#failure) throw this.#failure;
        return retry(() => this.#watched(work, QUIET_MS[verb]), this.#retryOptions());
      });
      this.#hasAnswered = true;
      return result;
    } catch (error) {
      if (error instanceof EasydataError) throw error;
      const { label, credentialsHint } = this.remote;
      const needed = isAbsolute(label) ? "the folder is there, mounted and yours to use" : "the server is online";
      const hint = credentialsHint ?? `Check "remote" in catalog/config.json or EDATA_REMOTE, and that ${needed}.`;
      this.#failure ??= failure("REMOTE_FAILED", `Cannot ${verb} the shared cache ${label}: ${messageOf(error)}`, {
        hint,
      });
      throw this.#failure;
    }
  }

  async #watched<T>(work: Attempt<T>, quietMs: number): Promise<T> {
    const isInAHurry = !this.#hasAnswered && !this.#isNeeded;
    try {
      return await watched(work, {
        signal: this.#task.signal,
        quietMs: isInAHurry ? FIRST_ANSWER_MS : quietMs,
        onSilence: () => new (isInAHurry ? PermanentError : TransientError)("it does not answer"),
      });
    } catch (error) {
      // A server that is down for maintenance may ask for minutes.
      const asksTooMuch = error instanceof TransientError && (error.waitMs ?? 0) > FIRST_ANSWER_MS;
      throw asksTooMuch && isInAHurry ? new PermanentError(error.message) : error;
    }
  }
}

export function openRemote(address: string, project: Project): Transport {
  const s3 = parseS3Url(address);
  // A query is an attempt to give credentials, which would show in every message as a part of the prefix.
  const transport = s3?.key.includes("?")
    ? undefined
    : openTransport(project, address, { s3: s3OptionsOf(address, project) });
  if (transport) return transport;
  throw failure("BAD_CATALOG", `The remote is not a folder, ${ADDRESSES}`, {
    hint: `Correct "remote" in catalog/config.json, or EDATA_REMOTE.${s3 ? ` ${S3_CREDENTIALS_HINT}` : ""}`,
  });
}

/** The config's settings are for the remote that it names, and not for another one in EDATA_REMOTE. */
function s3OptionsOf(address: string, { config }: Project): S3Options {
  const isAnotherRemote = Boolean(config.remote) && config.remote?.trim() !== address;
  return isAnotherRemote
    ? {}
    : { endpoint: config.remote_endpoint || undefined, profile: config.remote_profile || undefined };
}
