// The Pythons that functions run in. A server imports a step's packages once, and then forks for each step that has the
// same, so that no step pays for the imports or sees another's state. src/python/edata/_step/server.py is the other side.

import { truncateSync } from "node:fs";
import type { Subprocess } from "bun";
import { liesIn } from "../../../base/disk/files.ts";
import { stateAt } from "../../../observe/journal.ts";
import { hasLitterName, isInSystemFolder } from "../../../observe/never-counted.ts";
import type { PythonEntry, PythonJournal } from "../../../observe/python.ts";
import type { RunningStep } from "../../kind.ts";
import { noteForCheckpoint } from "../../runner/checkpoint.ts";

/** The most memory that a runner keeps for packages which its last step did not import. */
const MOST_IDLE_BYTES = 512 * 2 ** 20;

/** `-c` puts the working directory first on the path, where a file of the project could hide a module of Python's. */
const BOOTSTRAP = `import sys
sys.path[:] = filter(None, sys.path)
if sys.version_info < (3, 9): sys.exit("edata needs Python 3.9 or later, and this is " + sys.version.split()[0])
from edata._step.server import run_alone, serve
`;

/** All that decides the state in which a Python starts. Steps that agree in it share a server. */
export interface Launch {
  program: string;
  env: Record<string, string | undefined>;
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
  /** Where Python notes what it uses while it imports ahead. */
  aheadJournal: PythonJournal;
  /** The inputs that are filesets, and how to put some of them in their folders. */
  filesets: string[];
  copyFilesets(names: string[]): Promise<void>;
}

/** `ranAfter` has the imports of the server that forked for the step. */
type Answer = Omit<Ending, "preloading"> & { ranAfter: string[] };

type Message = Answer | { progress: number } | { fileset: string } | { imported: string[]; bytes: number };

let kept: { key: string; server: Server } | undefined;

/** Runs a request in a fork of a Python that has its packages loaded already, and starts that Python if need be. */
export async function runPython(launch: Launch, call: Call): Promise<Ending> {
  // Windows cannot fork, and frames the messages between processes in a way of its own.
  if (process.platform === "win32") return runWithoutChannel(launch, call);
  // On macOS the system's libraries may crash in a fork.
  if (call.running.files.foreground || process.platform !== "linux") return new Server(launch, call, "once").run(call);
  const key = JSON.stringify([launch.program, launch.installedAt, Object.entries(launch.env).sort()]);
  if (kept?.key !== key || !kept.server.isUsable()) {
    kept?.server.close();
    kept = { key, server: new Server(launch, call, "forking") };
  }
  return kept.server.run(call);
}

/** Python can ask for nothing here, so it reports no progress, and every fileset is copied beforehand. */
async function runWithoutChannel({ program, env }: Launch, { path, running, ...call }: Call): Promise<Ending> {
  await call.copyFilesets(call.filesets);
  const child = Bun.spawn([program, "-c", `${BOOTSTRAP}run_alone(sys.argv[1])`, path], {
    env,
    stdio: [running.files.foreground ? "inherit" : "ignore", "inherit", "inherit"],
  });
  return { ...(await endingOf(child)), preloading: [] };
}

async function endingOf(child: Subprocess): Promise<Answer> {
  const code = await child.exited;
  // Bun counts as a shell does: 128 and the number of the signal.
  return { exitCode: child.signalCode ? 128 - code : code, leftProcesses: true, ranAfter: [] };
}

/** What one import of a server used, and the memory that it took. */
interface Level {
  entries: PythonEntry[];
  bytes: number;
}

/** The root of a tree of servers. It ends when this process does, because its channel closes, and the others with it. */
class Server {
  readonly #child: Subprocess;
  /** By all that the server has imported, with spaces between. */
  readonly #levels = new Map<string, Level>();
  #idleBytes = 0;
  #onMessage = (_message: Message): void => {};

  constructor({ program, env }: Launch, { running, aheadJournal }: Call, mode: "forking" | "once") {
    running.observer.journal.addAll(running.observer.takeReport());
    this.#child = Bun.spawn([program, "-c", `${BOOTSTRAP}serve(sys.argv[1])`, mode], {
      env: { ...env, EDATA_PRELOAD_JOURNAL: aheadJournal.path },
      stdio: [running.files.foreground ? "inherit" : "ignore", "inherit", "inherit"],
      // Unlike a pipe that is being read, this channel lets the event loop empty between steps.
      serialization: "json",
      ipc: (message: Message) => this.#onMessage(message),
    });
  }

  /** A file that a package read as it was imported, such as matplotlibrc, may have changed since. */
  isUsable(): boolean {
    const isRunning = this.#child.exitCode === null && this.#child.signalCode === null;
    const isAsFound = ([kind, path, state]: PythonEntry): boolean =>
      kind !== "found" || isInSystemFolder(path) || hasLitterName(path) || stateAt(path) === state;
    const holds = ({ entries }: Level): boolean => entries.every(isAsFound);
    return isRunning && this.#idleBytes <= MOST_IDLE_BYTES && this.#levels.values().every(holds);
  }

  async run({ path, running, aheadJournal, copyFilesets }: Call): Promise<Ending> {
    const { observer, context } = running;
    const answered = Promise.withResolvers<Answer>();
    this.#onMessage = (message) => {
      if ("progress" in message) context.progress(message.progress);
      else if ("fileset" in message) copyFilesets([message.fileset]).then(() => this.#send({}), answered.reject);
      else if ("exitCode" in message) answered.resolve(message);
      else {
        // The interpreter counts as whichever one a step would be given, and not as the programs that led to it.
        const seen = observer.takeReport().filter(([kind]) => kind !== "ran" || message.imported.length > 0);
        const isOfThisStep = ([, subject]: PythonEntry): boolean => liesIn(context.scratch, subject);
        const entries = [...seen, ...aheadJournal.entries()].filter((entry) => !isOfThisStep(entry));
        this.#levels.set(message.imported.join(" "), { entries, bytes: message.bytes });
        truncateSync(aheadJournal.path);
        this.#ask(path, running);
      }
    };
    this.#child.ref();
    if (this.#levels.size > 0) {
      // What the system has seen so far is this step's alone.
      observer.journal.addAll(observer.takeReport());
      this.#ask(path, running);
    }
    const { ranAfter, ...ending } = await Promise.race([answered.promise, endingOf(this.#child)]);
    // A runner is used again only if nothing keeps its event loop alive.
    this.#child.unref();
    const keys = ["", ...ranAfter.map((_, i) => ranAfter.slice(0, i + 1).join(" "))];
    this.#idleBytes = [...this.#levels].reduce((sum, [key, { bytes }]) => sum + (keys.includes(key) ? 0 : bytes), 0);
    const preloading = [...keys.flatMap((key) => this.#levels.get(key)?.entries ?? []), ...aheadJournal.entries()];
    return { ...ending, preloading };
  }

  close(): void {
    this.#child.kill("SIGKILL");
  }

  /** The step may be killed before it says which levels it ran after, so its checkpoint rests on them all. */
  #ask(requestPath: string, { files }: RunningStep): void {
    const counts = ([kind, subject]: PythonEntry): boolean => kind === "preloaded" || liesIn(files.root, subject);
    noteForCheckpoint(
      files,
      [...this.#levels.values()].flatMap(({ entries }) => entries.filter(counts)),
    );
    this.#send({ requestPath });
  }

  #send(message: object): void {
    try {
      this.#child.send(message);
    } catch {
      // It has ended, which the race in `run` finds.
    }
  }
}
