import { mkdirSync } from "node:fs";
import { open } from "node:fs/promises";
import { dirname } from "node:path";
import { EasydataError, failure, interrupted, messageOf, throwIfInterrupted } from "../../base/errors.ts";
import { retry, TransientError } from "../../base/retry.ts";
import { errnoOf, fileError } from "../../base/system-errors.ts";
import type { Task } from "../../base/task.ts";
import { S3_CREDENTIALS_HINT } from "../s3.ts";
import type { OnBytes, Remote } from "./remote.ts";

/** Until a remote has answered once, it gets this long and one more try, so that one that is down costs little. */
const FIRST_ANSWER_MS = 2500;
const STALL_MS = 60_000;

const FINAL =
  /^(E(ACCES|PERM|ROFS|NOSPC|DQUOT|NOTDIR|ISDIR)|AccessDenied|InvalidAccessKeyId|SignatureDoesNotMatch|NoSuchBucket)$/;

/** Moves objects to and from a remote, with time limits, retries and progress. Every failure is REMOTE_FAILED. */
export class Transfers {
  readonly remote: Remote;
  readonly #task: Task;
  #hasAnswered = false;

  constructor(remote: Remote, task: Task) {
    this.remote = remote;
    this.#task = task;
  }

  version(key: string): Promise<string | undefined> {
    return this.#attempt("reach", () => this.remote.version(key));
  }

  /** `label` names it in the progress display; without one the transfer is not shown. */
  download(key: string, path: string, label?: string): Promise<void> {
    return this.#shown({ action: "pull", label }, async (onBytes) => {
      const stream = await this.remote.read(key);
      const local = (error: unknown): never => {
        throw fileError("write", path, error);
      };
      await using file = await Promise.try(() => mkdirSync(dirname(path), { recursive: true }))
        .then(() => open(path, "w"))
        .catch(local);
      for await (const chunk of stream) {
        await file.writeFile(chunk).catch(local);
        onBytes(chunk.length);
      }
    });
  }

  upload(key: string, content: Blob, label?: string): Promise<void> {
    return this.#shown({ action: "push", label, total: content.size }, async (onBytes) => {
      this.checkWritable();
      await this.remote.write?.(key, content, onBytes);
    });
  }

  checkWritable(): void {
    const { label, write } = this.remote;
    if (write) return;
    throw failure("BAD_USAGE", `The shared cache ${label} is read-only`, {
      hint: label.startsWith("s3:")
        ? S3_CREDENTIALS_HINT
        : "Push to the folder or bucket behind it, by setting EDATA_REMOTE.",
    });
  }

  async #shown(
    what: { action: "push" | "pull"; label: string | undefined; total?: number },
    move: (onBytes: OnBytes) => Promise<void>,
  ): Promise<void> {
    const { action, label, total } = what;
    let bytes = 0;
    const say = (state: "running" | "done" | "failed"): void =>
      void (label && this.#task.emit({ type: "transfer", action, label, bytes, total, state }));
    try {
      await this.#attempt(action === "push" ? "write to" : "read from", (alive) => {
        bytes = 0;
        return move((count) => {
          alive();
          bytes += count;
          say("running");
        });
      });
      say("done");
    } catch (error) {
      say("failed");
      throw error;
    }
  }

  async #attempt<T>(verb: string, work: (alive: () => void) => Promise<T>): Promise<T> {
    const { signal } = this.#task;
    const isTransient = (error: unknown): boolean =>
      !(error instanceof EasydataError) && errnoOf(error) !== undefined && !FINAL.test(errnoOf(error) ?? "");
    try {
      const result = await retry(() => this.#watched(work), {
        signal,
        retries: this.#hasAnswered ? 4 : 1,
        isTransient,
      });
      this.#hasAnswered = true;
      return result;
    } catch (error) {
      if (error instanceof EasydataError) throw error;
      const { label } = this.remote;
      const why =
        errnoOf(error) === "UnknownError"
          ? "it refuses the request"
          : messageOf(error).replace(/\.? Is the computer.*/, "");
      throw failure("REMOTE_FAILED", `Cannot ${verb} the shared cache ${label}: ${why}`, {
        hint: label.startsWith("s3:")
          ? S3_CREDENTIALS_HINT
          : 'Check "remote" in catalog/config.json or EDATA_REMOTE, and that it is mounted or online.',
      });
    }
  }

  /** Gives up on work that shows no sign of life. If it wakes up later, `alive` throws and ends it. */
  async #watched<T>(work: (alive: () => void) => Promise<T>): Promise<T> {
    const { signal } = this.#task;
    const { promise: givenUp, reject } = Promise.withResolvers<never>();
    const interrupt = (): void => reject(interrupted());
    const timer = setTimeout(
      () => reject(new TransientError("it does not answer")),
      this.#hasAnswered ? STALL_MS : FIRST_ANSWER_MS,
    );
    let over = false;
    signal.addEventListener("abort", interrupt);
    try {
      const alive = (): void => {
        throwIfInterrupted(signal);
        if (over) throw new TransientError("it does not answer");
        timer.refresh();
      };
      return await Promise.race([work(alive), givenUp]);
    } finally {
      over = true;
      clearTimeout(timer);
      signal.removeEventListener("abort", interrupt);
    }
  }
}
