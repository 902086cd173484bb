// What steps need, what a machine has, and which steps may run together.

import { totalmem } from "node:os";
import { dirname, join } from "node:path";
import { readTextIfExists } from "../../base/disk/files.ts";
import { failure } from "../../base/errors.ts";
import { parseBytes, plural } from "../../base/words.ts";
import type { ResourceKeys } from "../../catalog/schemas/resources.ts";

/** The variables from which numerical libraries take their number of threads. */
const THREAD_VARIABLES = [
  "OMP_NUM_THREADS",
  "OPENBLAS_NUM_THREADS",
  "MKL_NUM_THREADS",
  "BLIS_NUM_THREADS",
  "VECLIB_MAXIMUM_THREADS",
  "NUMEXPR_NUM_THREADS",
  "NUMBA_NUM_THREADS",
  "POLARS_MAX_THREADS",
  "RAYON_NUM_THREADS",
  "JULIA_NUM_THREADS",
];

const NVIDIA_SMI_TIMEOUT_MS = 30_000;
/** CUDA reads its list up to the first entry that is neither an index nor an id, such as "-1". */
const DEVICE = /^(\d+|GPU-.+|MIG-.+)$/;
const LISTED_GPU = /^GPU \d+:/gm;
/** A line of /proc/self/cgroup. Version 1 names the controller, and version 2 none. */
const MEMORY_CGROUP = /^\d+:(memory)?:(\/.*)$/gm;
/**
 * What steps take of a machine. Cores are counted twice. `cpus` has one for each step that declares none, and `-j` can
 * raise its limit above the machine's, for steps that mostly wait. `declaredCpus` always stays within the machine.
 */
const MEASURES = ["steps", "cpus", "declaredCpus", "memoryBytes", "gpus"] as const;
const NOTHING: Share = { steps: 0, cpus: 0, declaredCpus: 0, memoryBytes: 0, gpus: 0 };

/** What a step needs, or what `--resources` says that a machine has. What is left out was not declared. */
export interface Resources {
  cpus?: number | undefined;
  memoryBytes?: number | undefined;
  gpus?: number | undefined;
}

export function needsOf({ resources = {} }: ResourceKeys): Resources {
  const { cpus, memory, gpus } = resources;
  return { cpus, gpus, memoryBytes: memory === undefined ? undefined : parseBytes(memory) };
}

/**
 * The number is the declared one even on a smaller machine, because the last digits of a sum can depend on it.
 * A step that declares nothing gets no variables, and so keeps its libraries' defaults.
 */
export function threadVariables({ cpus }: Resources): Record<string, string> {
  if (cpus === undefined) return {};
  return Object.fromEntries(THREAD_VARIABLES.map((name) => [name, String(cpus)]));
}

/** What this machine has for steps: what `--resources` says, and otherwise what the system does. */
export class Machine {
  readonly cpus: number;
  readonly #gpuCount: number | undefined;
  #memoryBytes: number | undefined;
  #gpus: string[] | undefined;

  constructor(given: Resources = {}) {
    this.cpus = given.cpus ?? navigator.hardwareConcurrency;
    this.#memoryBytes = given.memoryBytes;
    this.#gpuCount = given.gpus;
  }

  get memoryBytes(): number {
    this.#memoryBytes ??= Math.min(totalmem(), cgroupMemoryLimit());
    return this.#memoryBytes;
  }

  /** As `CUDA_VISIBLE_DEVICES` names them. They are looked for on first use, because that can take a second. */
  get gpus(): readonly string[] {
    this.#gpus ??= findGpus(this.#gpuCount);
    return this.#gpus;
  }

  hasGpusFor({ gpus = 0 }: Resources): boolean {
    return gpus === 0 || gpus <= this.gpus.length;
  }

  /** Throws for a step that needs more GPUs than there are. */
  requireGpus(step: string, { gpus = 0 }: Resources): void {
    if (this.hasGpusFor({ gpus })) return;
    const count = this.gpus.length || "none";
    throw failure("BAD_USAGE", `Step "${step}" needs ${plural(gpus, "GPU")}, and this machine has ${count}`, {
      hint: "Build it with --slurm, or with --queue and a worker that has enough. edata counts those in CUDA_VISIBLE_DEVICES, or else those of --resources gpus=N or nvidia-smi.",
    });
  }
}

/**
 * The lowest limit on this process's control group and those above it. Slurm and systemd put theirs on a parent, where
 * `process.constrainedMemory()` does not look. `root` is that of the file system.
 */
export function cgroupMemoryLimit(root = "/"): number {
  let lowest = Infinity;
  const groups = readTextIfExists(join(root, "proc/self/cgroup")) ?? "";
  for (const [, controller, group = ""] of groups.matchAll(MEMORY_CGROUP)) {
    const [folder, file] = controller ? ["memory", "memory.limit_in_bytes"] : ["", "memory.max"];
    for (let path = group, below = ""; path !== below; below = path, path = dirname(path)) {
      lowest = Math.min(lowest, Number(readTextIfExists(join(root, "sys/fs/cgroup", folder, path, file))) || Infinity);
    }
  }
  return lowest;
}

/** Where the variable is set, the other GPUs may be someone else's, so no count goes beyond it. */
function findGpus(count: number | undefined): string[] {
  const visible = process.env.CUDA_VISIBLE_DEVICES;
  if (visible === undefined) return Array.from({ length: count ?? countNvidiaGpus() }, (_, index) => String(index));
  const entries = visible.split(",").map((entry) => entry.trim());
  const firstInvalid = entries.findIndex((entry) => !DEVICE.test(entry));
  const devices = firstInvalid < 0 ? entries : entries.slice(0, firstInvalid);
  return [...new Set(devices)].slice(0, count);
}

function countNvidiaGpus(): number {
  const program = Bun.which("nvidia-smi");
  if (!program) return 0;
  const { stdout } = Bun.spawnSync([program, "--list-gpus"], { stderr: "ignore", timeout: NVIDIA_SMI_TIMEOUT_MS });
  return stdout.toString().match(LISTED_GPU)?.length ?? 0;
}

type Share = Record<(typeof MEASURES)[number], number>;

interface Waiter {
  /** Its place in the order of arrival. */
  turn: number;
  start(gpus: string[]): void;
}

/** The waiting steps that need the same share, oldest first. Lines keep a large family from being searched through. */
interface Line {
  key: string;
  share: Share;
  waiters: Waiter[];
}

export interface MachineLimits {
  /** How many steps run at once. The default is one for each core. */
  jobs?: number | undefined;
  /** What the machine has, in place of what the system says. */
  resources?: Resources | undefined;
}

/**
 * Lets steps run together as far as they fit a machine. A step may overtake one that does not fit yet, but only with
 * what the oldest waiting step does not need. So small steps never keep a large one waiting for ever.
 */
export class Allocator {
  readonly machine: Machine;
  readonly jobs: number;
  readonly #total: Share;
  readonly #used = { ...NOTHING };
  readonly #usedGpus = new Set<string>();
  readonly #lines = new Map<string, Line>();
  #turns = 0;

  constructor({ jobs, resources }: MachineLimits) {
    this.machine = new Machine(resources);
    const { cpus } = this.machine;
    this.jobs = jobs ?? cpus;
    const allCpus = resources?.cpus ?? Math.max(cpus, this.jobs);
    this.#total = { steps: this.jobs, cpus: allCpus, declaredCpus: cpus, memoryBytes: 0, gpus: 0 };
  }

  get hasWaiters(): boolean {
    return this.#lines.size > 0;
  }

  /** Whether a step with these needs would start at once. */
  hasRoomFor(needs: Resources): boolean {
    return this.#fits(this.#shareOf(needs), this.#oldestFirst()[0]?.share);
  }

  /** Calls `work` once there is room, with the variables that tell the step its share. The GPUs have to exist. */
  async run<T>(needs: Resources, work: (env: Record<string, string>) => Promise<T>): Promise<T> {
    const share = this.#shareOf(needs);
    const gpus = await this.#waitFor(share);
    try {
      const env = threadVariables(needs);
      if (needs.gpus !== undefined) env.CUDA_VISIBLE_DEVICES = gpus.join(",");
      return await work(env);
    } finally {
      for (const measure of MEASURES) this.#used[measure] -= share[measure];
      for (const gpu of gpus) this.#usedGpus.delete(gpu);
      this.#startWhatFits();
    }
  }

  #shareOf({ cpus, memoryBytes = 0, gpus = 0 }: Resources): Share {
    if (memoryBytes > 0) this.#total.memoryBytes = this.machine.memoryBytes;
    if (gpus > 0) this.#total.gpus = this.machine.gpus.length;
    const share = { steps: 1, cpus: cpus ?? 1, declaredCpus: cpus ?? 0, memoryBytes, gpus };
    const runsAlone = share.declaredCpus > this.machine.cpus || memoryBytes > this.#total.memoryBytes;
    return runsAlone ? { ...this.#total, gpus } : share;
  }

  #waitFor(share: Share): Promise<string[]> {
    const key = MEASURES.map((measure) => share[measure]).join();
    const line = this.#lines.get(key) ?? { key, share, waiters: [] };
    this.#lines.set(key, line);
    const { promise, resolve } = Promise.withResolvers<string[]>();
    line.waiters.push({ turn: this.#turns++, start: resolve });
    this.#startWhatFits();
    return promise;
  }

  #startWhatFits(): void {
    for (let line = this.#nextToStart(); line; line = this.#nextToStart()) {
      const waiter = line.waiters.shift();
      if (line.waiters.length === 0) this.#lines.delete(line.key);
      waiter?.start(this.#take(line.share));
    }
  }

  #nextToStart(): Line | undefined {
    const [oldest, ...others] = this.#oldestFirst();
    if (!oldest || this.#fits(oldest.share)) return oldest;
    return others.find(({ share }) => this.#fits(share, oldest.share));
  }

  #oldestFirst(): Line[] {
    const turnOf = ({ waiters }: Line): number => waiters[0]?.turn ?? Infinity;
    return [...this.#lines.values()].sort((a, b) => turnOf(a) - turnOf(b));
  }

  #fits(share: Share, reserved = NOTHING): boolean {
    return MEASURES.every((measure) => {
      const free = this.#total[measure] - this.#used[measure] - reserved[measure];
      return share[measure] === 0 || share[measure] <= free;
    });
  }

  /** Returns the GPUs that go with the share. */
  #take(share: Share): string[] {
    for (const measure of MEASURES) this.#used[measure] += share[measure];
    if (share.gpus === 0) return [];
    const gpus = this.machine.gpus.filter((gpu) => !this.#usedGpus.has(gpu)).slice(0, share.gpus);
    for (const gpu of gpus) this.#usedGpus.add(gpu);
    return gpus;
  }
}
