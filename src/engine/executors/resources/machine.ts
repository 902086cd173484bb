import { totalmem } from "node:os";
import { failure } from "../../../base/errors.ts";
import { plural } from "../../../base/words.ts";
import type { Resources } from "./needs.ts";

const NVIDIA_SMI_TIMEOUT_MS = 30_000;
/** CUDA reads its list up to the first entry that is neither an index nor an id, such as "-1". */
const DEVICE = /^(\d+|GPU-.+|MIG-.+)$/;
const LISTED_GPU = /^GPU \d+:/gm;

/** What this machine has for steps: what `--resources` says, and otherwise what the system does. */
export class Machine {
  readonly cpus: number;
  readonly memoryBytes: number;
  readonly #gpuCount: number | undefined;
  #gpus: string[] | undefined;

  constructor(given: Resources = {}) {
    this.cpus = given.cpus ?? navigator.hardwareConcurrency;
    this.memoryBytes = given.memoryBytes ?? Math.min(totalmem(), process.constrainedMemory() || Infinity);
    this.#gpuCount = given.gpus;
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
