import { type EasydataError, errorToJson, failure } from "../../base/errors.ts";
import type { Way } from "../../observe/system/protocol.ts";
import type { FromRunner, ToRunner } from "../job.ts";
import { prepareModuleGraph } from "../loader/module-graph.ts";
import { type Library, provideModules } from "../loader/modules.ts";
import { StepRun } from "./step-run.ts";

/** A process that has grown past this ends with its step, which is the one sure way to give the memory back. */
const MOST_REUSED_BYTES = 256 * 2 ** 20;
/** Asking for the size costs a tenth of a small step, and a process cannot grow much within this time. */
const SIZE_HOLDS_MS = 20;
/** The process is used again only if its event loop empties within this time after the step. */
const LEFTOVERS_MS = 20;

/** Node's types lack these, though its IPC channel has them. */
interface Channel {
  ref(): void;
  unref(): void;
}

/**
 * The main function of a runner: a process that runs steps, one at a time, for the process that started it.
 * Steps get processes, not threads, because the working directory, the time zone and stdout belong to a process,
 * and because a process can be stopped whatever it is doing.
 */
export async function serve(library: Library, best: Way | undefined): Promise<void> {
  const watcher = best && (await import("../../observe/system/watcher.ts"));
  const way = best && watcher?.submitToWatcher(best);
  const takeReport = way && watcher?.takeReport;
  const channel = (process as { channel?: Channel }).channel;
  const toParent = process.send?.bind(process);
  const send = (message: FromRunner): void => {
    toParent?.(message);
  };
  let current: StepRun | undefined;
  /** Called when the event loop has nothing left to wait for. */
  let onIdle = (): void => {};

  const finish = (run: StepRun, message: FromRunner): void => {
    if (current !== run) return;
    current = undefined;
    channel?.ref();
    send(message);
  };
  const fail = (run: StepRun | undefined, error: unknown): void => {
    if (run) finish(run, { type: "failed", error: errorToJson(run.explain(error)) });
  };

  const start = async (request: ToRunner & { type: "job" }): Promise<void> => {
    const run = new StepRun(request, { library, takeReport }, (signal) => send({ type: "signal", signal }));
    current = run;
    // The channel must not keep the event loop alive, so that it empties if the step waits for what cannot happen.
    channel?.unref();
    onIdle = () => fail(run, neverSettles());
    try {
      const result = await run.perform();
      const done = (reusable: boolean): void => finish(run, { type: "done", result, reusable });
      if (!run.isContained || hasGrownTooLarge()) return done(false);
      // Work that the step has not waited for would go on under the next one.
      const leftoversTimer = setTimeout(() => done(false), LEFTOVERS_MS).unref();
      onIdle = () => {
        clearTimeout(leftoversTimer);
        done(true);
        prepareModuleGraph();
      };
    } catch (error) {
      fail(run, error);
    }
  };

  delete process.env.BUN_FEATURE_FLAG_NO_ORPHANS;
  delete process.send;
  // The default of 10 can end inside a library, before the first of the user's frames.
  Error.stackTraceLimit = 100;
  provideModules(library);
  process.on("message", (message: ToRunner) => {
    if (message.type === "job") start(message);
    else current?.abort();
  });
  process.on("uncaughtException", (error) => fail(current, error));
  process.on("unhandledRejection", (error) => fail(current, error));
  process.on("beforeExit", () => onIdle());
  send({ type: "started", pid: process.pid, way });
  process.exit = (code): never => {
    const error = failure("STEP_FAILED", `It called process.exit(${code ?? ""})`, {
      hint: "Return the outputs, or throw an error.",
    });
    fail(current, error);
    throw error;
  };
}

let sizeCheckedAt = Number.NEGATIVE_INFINITY;

function hasGrownTooLarge(): boolean {
  if (performance.now() - sizeCheckedAt < SIZE_HOLDS_MS) return false;
  sizeCheckedAt = performance.now();
  return process.memoryUsage.rss() > MOST_REUSED_BYTES;
}

function neverSettles(): EasydataError {
  return failure("STEP_FAILED", "Its promise never settles, and there is nothing left to wait for", {
    hint: "Make sure that every path through it resolves or rejects.",
  });
}
