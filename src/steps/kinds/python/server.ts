// The Pythons that functions run in. One imports the slow packages once, and then forks for each step, so that no step
// pays for the imports or sees another's state. src/python/edata/_step/server.py is the other side.

import type { Subprocess } from "bun";
import { stateAt } from "../../../observe/journal.ts";
import { hasLitterName, isInSystemFolder } from "../../../observe/never-counted.ts";
import type { PythonEntry } from "../../../observe/python.ts";
import { PythonJournal } from "../../../observe/python.ts";
import type { RunningStep } from "../../kind.ts";

/** Each keeps its packages in memory, so a runner keeps only the ones that it used last. */
const MOST_SERVERS = 3;

/** `-c` puts the working directory first on the path, where a file of the project could hide a module of Python's. */
const BOOTSTRAP = `import sys
sys.path[:] = filter(None, sys.path)
if sys.version_info < (3, 9): sys.exit("edata needs Python 3.9 or later, and this is " + sys.version.split()[0])
from edata._step.server import run_alone, serve
`;

/** All that decides the state in which a step starts. Steps that agree in it share a server. */
export interface Launch {
  program: string;
  env: Record<string, string | undefined>;
  /** The installed packages that are imported before the step's own code. */
  preloads: string[];
  /** When each folder of packages last changed. A server that a worker has kept may hold a version that is gone. */
  installedAt: (number | undefined)[];
}

/** How the process of a step ended. A negative code is the number of the signal that killed it. */
export interface Ending {
  exitCode: number;
  /** Whether processes that it started may still be running. */
  leftProcesses: boolean;
  /** What its Python used before the step began, which counts for the step too. */
  preloading: readonly PythonEntry[];
}

/** A request that has been written to a file. */
export interface Call {
  path: string;
  running: RunningStep;
  /** The inputs that are filesets, and how to put some of them in their folders. */
  filesets: string[];
  copyFilesets(names: string[]): Promise<void>;
}

type Message = Omit<Ending, "preloading"> | { progress: number } | { fileset: string } | { isReady: true };

const servers = new Map<string, Server>();

/** Runs a request in a fork of a Python that has its packages loaded already, and starts that Python if need be. */
export async function runPython(launch: Launch, call: Call): Promise<Ending> {
  // Windows cannot fork, and frames the messages between processes in a way of its own.
  if (process.platform === "win32") return runWithoutChannel(launch, call);
  if (call.running.files.foreground) return new Server(launch, call.running, "once").run(call);
  const key = JSON.stringify([launch.program, launch.preloads, launch.installedAt, Object.entries(launch.env).sort()]);
  const kept = servers.get(key);
  servers.delete(key);
  const server = kept?.isUsable() ? kept : new Server(launch, call.running, "forking");
  if (server !== kept) kept?.close();
  const ending = await server.run(call);
  servers.set(key, server);
  for (const [oldKey, old] of [...servers].slice(0, -MOST_SERVERS)) {
    old.close();
    servers.delete(oldKey);
  }
  return ending;
}

/** Python can ask for nothing here, so it reports no progress, and every fileset is copied beforehand. */
async function runWithoutChannel(
  { program, env, preloads }: Launch,
  { path, running, ...call }: Call,
): Promise<Ending> {
  await call.copyFilesets(call.filesets);
  const journal = new PythonJournal(running.context.scratch);
  const child = Bun.spawn([program, "-c", `${BOOTSTRAP}run_alone(sys.argv[1], sys.argv[2:])`, path, ...preloads], {
    env: { ...env, EDATA_PRELOAD_JOURNAL: journal.path },
    stdio: [running.files.foreground ? "inherit" : "ignore", "inherit", "inherit"],
  });
  return { ...(await endingOf(child)), preloading: journal.entries() };
}

async function endingOf(child: Subprocess): Promise<Omit<Ending, "preloading">> {
  const code = await child.exited;
  // Bun counts as a shell does: 128 and the number of the signal.
  return { exitCode: child.signalCode ? 128 - code : code, leftProcesses: true };
}

/** It ends when this process does, because its channel closes. */
class Server {
  readonly #child: Subprocess;
  readonly #ready = Promise.withResolvers<void>();
  #preloading: readonly PythonEntry[] = [];
  #onMessage = (_message: Message): void => {};

  constructor({ program, env, preloads }: Launch, { observer, context }: RunningStep, mode: "forking" | "once") {
    const journal = new PythonJournal(context.scratch);
    // What the system has seen so far is this step's alone.
    observer.journal.addAll(observer.takeReport());
    this.#child = Bun.spawn([program, "-c", `${BOOTSTRAP}serve(sys.argv[1], sys.argv[2:])`, mode, ...preloads], {
      env: { ...env, EDATA_PRELOAD_JOURNAL: journal.path },
      stdio: [mode === "once" ? "inherit" : "ignore", "inherit", "inherit"],
      // Unlike a pipe that is being read, this channel lets the event loop empty between steps.
      serialization: "json",
      ipc: (message: Message) => {
        if (!("isReady" in message)) return this.#onMessage(message);
        // The interpreter counts as whichever one a step would be given, and not as the programs that led to it.
        this.#preloading = [...observer.takeReport().filter(([kind]) => kind !== "ran"), ...journal.entries()];
        this.#ready.resolve();
      },
    });
  }

  /** A file that a package read as it was imported, such as matplotlibrc, may have changed since. */
  isUsable(): boolean {
    const isAsFound = ([kind, path, state]: PythonEntry): boolean =>
      kind !== "found" || isInSystemFolder(path) || hasLitterName(path) || stateAt(path) === state;
    return this.#child.exitCode === null && this.#child.signalCode === null && this.#preloading.every(isAsFound);
  }

  async run({ path, running, copyFilesets }: Call): Promise<Ending> {
    const answered = Promise.withResolvers<Omit<Ending, "preloading">>();
    this.#onMessage = (message) => {
      if ("progress" in message) running.context.progress(message.progress);
      else if ("fileset" in message) copyFilesets([message.fileset]).then(() => this.#send({}), answered.reject);
      else if ("exitCode" in message) answered.resolve(message);
    };
    this.#child.ref();
    this.#ready.promise.then(() => this.#send({ requestPath: path }));
    const ending = await Promise.race([answered.promise, endingOf(this.#child)]);
    // A runner is used again only if nothing keeps its event loop alive.
    this.#child.unref();
    return { ...ending, preloading: this.#preloading };
  }

  close(): void {
    this.#child.kill("SIGKILL");
  }

  #send(message: object): void {
    try {
      this.#child.send(message);
    } catch {
      // It has ended, which the race in `run` finds.
    }
  }
}
