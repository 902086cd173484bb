import type { Subprocess } from "bun";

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
}

type Answer = Ending | { progress: number };

const servers = new Map<string, Server>();

/** Runs a request in a fork of a Python that has its packages loaded already, and starts that Python if need be. */
export async function runInServer(
  launch: Launch,
  requestPath: string,
  onProgress: (fraction: number) => void,
): Promise<Ending> {
  // Windows cannot fork, and frames the messages between processes in a way of its own.
  if (process.platform === "win32") return runAlone(launch, requestPath, "ignore");
  const key = JSON.stringify([launch.program, launch.preloads, launch.installedAt, Object.entries(launch.env).sort()]);
  const kept = servers.get(key);
  servers.delete(key);
  const server = kept?.isRunning ? kept : new Server(launch);
  const ending = await server.run(requestPath, onProgress);
  servers.set(key, server);
  for (const [oldKey, old] of [...servers].slice(0, -MOST_SERVERS)) {
    old.close();
    servers.delete(oldKey);
  }
  return ending;
}

/** Runs a request in a Python of its own, which may be given the terminal. It reports no progress. */
export async function runAlone(
  { program, env, preloads }: Launch,
  requestPath: string,
  stdin: "ignore" | "inherit",
): Promise<Ending> {
  const command = [program, "-c", `${BOOTSTRAP}run_alone(sys.argv[1], sys.argv[2:])`, requestPath, ...preloads];
  return endingOf(Bun.spawn(command, { env, stdio: [stdin, "inherit", "inherit"] }));
}

async function endingOf(child: Subprocess): Promise<Ending> {
  const code = await child.exited;
  // Bun counts as a shell does: 128 and the number of the signal.
  return { exitCode: child.signalCode ? 128 - code : code, leftProcesses: true };
}

/** The other side of src/python/edata/_step/server.py. It ends when this process does, because its channel closes. */
class Server {
  readonly #child: Subprocess;
  #onAnswer = (_answer: Answer): void => {};

  constructor({ program, env, preloads }: Launch) {
    this.#child = Bun.spawn([program, "-c", `${BOOTSTRAP}serve(sys.argv[1:])`, ...preloads], {
      env,
      stdio: ["ignore", "inherit", "inherit"],
      // Unlike a pipe that is being read, this channel lets the event loop empty between steps.
      serialization: "json",
      ipc: (answer: Answer) => this.#onAnswer(answer),
    });
  }

  get isRunning(): boolean {
    return this.#child.exitCode === null && this.#child.signalCode === null;
  }

  async run(requestPath: string, onProgress: (fraction: number) => void): Promise<Ending> {
    const answered = Promise.withResolvers<Ending>();
    this.#onAnswer = (answer) => ("progress" in answer ? onProgress(answer.progress) : answered.resolve(answer));
    this.#child.ref();
    try {
      this.#child.send({ requestPath });
    } catch {
      // It has ended, which the race below finds.
    }
    const ending = await Promise.race([answered.promise, endingOf(this.#child)]);
    // A runner is used again only if nothing keeps its event loop alive.
    this.#child.unref();
    return ending;
  }

  close(): void {
    this.#child.kill("SIGKILL");
  }
}
