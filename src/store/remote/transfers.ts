import { mkdirSync } from "node:fs";
import { open } from "node:fs/promises";
import { dirname } from "node:path";
import { errnoOf, fileError } from "../../base/disk/system-errors.ts";
import { EasydataError, failure, interrupted, messageOf, throwIfInterrupted } from "../../base/errors.ts";
import { type RetryOptions, retry, TransientError } from "../../base/retry.ts";
import type { Task } from "../../base/task.ts";
import type { OnBytes, Remote } from "./remote.ts";

/** Until a remote has answered once, it gets only this long, so that one that is down costs little. */
const FIRST_ANSWER_MS = 4000;

/** How long each kind of request may show no sign of life. The end of an upload may lie in buffers for minutes. */
const QUIET_MS = { reach: 15_000, "read from": 30_000, "write to": 300_000 };

/** How long a command that needs the remote waits while that says it is too busy. */
const PATIENCE_MS = 120_000;

/** Made once, because an abort without a reason makes an error of its own, which shows in a push of many small files. */
const ATTEMPT_OVER = new Error("the attempt is over");

const FINAL = /^(E(ACCES|PERM|ROFS|NOSPC|DQUOT|FBIG|NOTDIR|ISDIR)|AccessDenied|InvalidAccessKeyId|.*CERT.*)$/;

/** `alive` is the sign of life. `signal` aborts when the attempt is over, however it ended. */
type Attempt<T> = (signal: AbortSignal, alive: () => void) => Promise<T>;

/** Moves objects to and from a remote, with time limits, retries and progress. Every failure is REMOTE_FAILED. */
export class Transfers {
  readonly remote: Remote;
  readonly #task: Task;
  #signingIn: Promise<void> | undefined;
  #hasAnswered = false;
  /** Whether the command cannot do without the remote. */
  #isNeeded = false;
  #hasSaidBusy = false;
  /** After one request has failed for good, the thousands that wait behind it do not each take their retries. */
  #failure: EasydataError | undefined;

  constructor(remote: Remote, task: Task) {
    this.remote = remote;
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

  /** `label` names it in the progress display; without one the transfer is not shown. */
  download(key: string, path: string, label?: string): Promise<void> {
    return this.#shown({ action: "pull", label }, async (onBytes, signal) => {
      const stream = await this.remote.read(key, signal);
      const local = (error: unknown): never => {
        throw fileError("write", path, error);
      };
      await using file = await Promise.try(() => mkdirSync(dirname(path), { recursive: true }))
        .then(() => open(path, "w"))
        .catch(local);
      for await (const chunk of stream) {
        onBytes(chunk.length);
        await file.writeFile(chunk).catch(local);
      }
    });
  }

  async upload(key: string, content: Blob, label?: string): Promise<void> {
    await this.#signIn();
    this.#checkWritable();
    return this.#shown({ action: "push", label, total: content.size }, async (onBytes, signal) => {
      const retryRequest = <T>(request: () => Promise<T>): Promise<T> =>
        retry(request, { ...this.#retryOptions(), signal }).catch((error: unknown) => {
          // The request has had its attempts, so the upload as a whole gets no more.
          throw error instanceof EasydataError ? error : new Error(messageOf(error));
        });
      await this.remote.write?.(key, content, { onBytes, signal, retry: retryRequest });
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
      isTransient: (error) =>
        !(error instanceof EasydataError) && errnoOf(error) !== undefined && !FINAL.test(errnoOf(error) ?? ""),
      onRetry: (error) => {
        if (!this.#isNeeded || this.#hasSaidBusy || !(error instanceof TransientError && error.throttled)) return;
        this.#hasSaidBusy = true;
        this.#task.emit({ type: "note", message: `Waiting for the shared cache, which is busy: ${error.message}` });
      },
    };
  }

  #checkWritable(): void {
    const { label, write, hint } = this.remote;
    if (write) return;
    throw failure("BAD_USAGE", `The shared cache ${label} is read-only`, {
      hint: label.startsWith("s3:") ? hint : "Push to the folder or bucket behind it, by setting EDATA_REMOTE.",
    });
  }

  async #shown(
    what: { action: "push" | "pull"; label: string | undefined; total?: number },
    move: (onBytes: OnBytes, signal: AbortSignal) => Promise<void>,
  ): Promise<void> {
    const { action, label, total } = what;
    let bytes = 0;
    const say = (state: "running" | "done" | "failed"): void =>
      void (label && this.#task.emit({ type: "transfer", action, label, bytes, total, state }));
    try {
      await this.#attempt(action === "push" ? "write to" : "read from", (signal, alive) => {
        bytes = 0;
        say("running");
        return move((count) => {
          alive();
          bytes += count;
          say("running");
        }, signal);
      });
      say("done");
    } catch (error) {
      say("failed");
      throw error;
    }
  }

  async #attempt<T>(verb: keyof typeof QUIET_MS, work: Attempt<T>): Promise<T> {
    if (this.#failure) throw this.#failure;
    await this.#signIn();
    try {
      const result = await retry(() => this.#watched(work, QUIET_MS[verb]), this.#retryOptions());
      this.#hasAnswered = true;
      return result;
    } catch (error) {
      if (error instanceof EasydataError) throw error;
      const { label, hint } = this.remote;
      this.#failure ??= failure("REMOTE_FAILED", `Cannot ${verb} the shared cache ${label}: ${inWords(error)}`, {
        hint,
      });
      throw this.#failure;
    }
  }

  /** Gives up on work that shows no sign of life. If it wakes up later, `alive` throws and ends it. */
  async #watched<T>(work: Attempt<T>, quietMs: number): Promise<T> {
    const { signal } = this.#task;
    const { promise: givenUp, reject } = Promise.withResolvers<never>();
    const interrupt = (): void => reject(interrupted());
    const timer = setTimeout(
      () => reject(new (this.#hasAnswered ? TransientError : Error)("it does not answer")),
      this.#hasAnswered ? quietMs : FIRST_ANSWER_MS,
    );
    const attempt = new AbortController();
    signal.addEventListener("abort", interrupt);
    try {
      const alive = (): void => {
        throwIfInterrupted(signal);
        attempt.signal.throwIfAborted();
        timer.refresh();
      };
      return await Promise.race([work(attempt.signal, alive), givenUp]);
    } catch (error) {
      // A server that is down for maintenance may ask for minutes.
      const asksTooMuch = error instanceof TransientError && (error.waitMs ?? 0) > FIRST_ANSWER_MS;
      throw asksTooMuch && !this.#hasAnswered && !this.#isNeeded ? new Error(error.message) : error;
    } finally {
      attempt.abort(ATTEMPT_OVER);
      clearTimeout(timer);
      signal.removeEventListener("abort", interrupt);
    }
  }
}

/** Bun's messages end in advice for programmers, and some quote the whole URL, signature and all. */
function inWords(error: unknown): string {
  return messageOf(error)
    .replace(/( fetching "|\.? (Is the computer|For more information)|, \w+ ').*/s, "")
    .replace(/^E[A-Z]+: /, "")
    .replace(/\bhttps?:\/\/\S+/g, "its address");
}
