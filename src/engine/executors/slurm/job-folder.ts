import { appendFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { discard, writeAtomic } from "../../../base/disk/atomic.ts";
import { namesIn, readTextIfExists, statIfExists } from "../../../base/disk/files.ts";
import { type ErrorJson, throwIfInterrupted } from "../../../base/errors.ts";
import { hashOnce, hexOf } from "../../../base/hash.ts";
import { parseOrUndefined } from "../../../base/json.ts";
import type { SlurmOptions } from "../../../catalog/schemas/resources.ts";
import type { Job, JobResult, StepSignal } from "../../../steps/job.ts";
import type { DatasetRef } from "../../../store/store.ts";
import { openResult } from "../../results.ts";
import type { Workspace } from "../../workspace.ts";
import type { Resources } from "../resources.ts";

/** A folder's name is the hash of its step's name, the tag of its submission, and its index in that submission. */
const FOLDER_NAME = /^([0-9a-f]{16})-([0-9a-f]{12})-(\d+)$/;
const NEWLINE = 0x0a;

export interface SlurmRequest {
  /** Only the same `QUEUE_VERSION` reads the rest alike. */
  version: string;
  job: Job;
  needs: Resources;
  inputPaths: [name: string, path: string][];
  options: SlurmOptions;
  /** If the project is a mirror, the root of the real one. */
  mirrorOf?: string | undefined;
}

export type SlurmAnswer = { node: string } & ({ result: JobResult } | { error: ErrorJson });

/**
 * All that passes between the requester and one Slurm job, as files on the disk that they share. It is made before the
 * job is submitted, and its tag is in the job's name. So a later build finds the job, whenever this one is killed.
 */
export class JobFolder {
  readonly path: string;
  readonly tag: string;
  readonly index: number;
  /** Where Slurm and the batch script's shell say what went wrong. */
  readonly slurmOutput: string;
  readonly #stepHash: string;
  #signalBytesRead = 0;

  constructor(parent: string, name: string) {
    const [, stepHash = "", tag = "", index] = FOLDER_NAME.exec(name) ?? [];
    this.path = join(parent, name);
    this.tag = tag;
    this.index = Number(index);
    this.#stepHash = stepHash;
    this.slurmOutput = join(parent, `${tag}-${index}.out`);
  }

  static newTag(): string {
    return crypto.randomUUID().slice(-12);
  }

  static create(parent: string, request: SlurmRequest, { tag, index }: { tag: string; index: number }): JobFolder {
    const folder = new JobFolder(parent, `${hashOfStep(request.job.step)}-${tag}-${index}`);
    writeAtomic(folder.#requestFile, JSON.stringify(request));
    return folder;
  }

  static allIn(parent: string): JobFolder[] {
    const names = namesIn(parent).filter((name) => FOLDER_NAME.test(name));
    return names.map((name) => new JobFolder(parent, name));
  }

  static ofStep(parent: string, step: string): JobFolder[] {
    const stepHash = hashOfStep(step);
    return JobFolder.allIn(parent).filter((folder) => folder.#stepHash === stepHash);
  }

  /** By the clock of the shared disk. */
  get requestedAt(): number {
    return statIfExists(this.#requestFile)?.mtimeMs ?? 0;
  }

  /** A job makes its file of signals as it starts, so this is known before squeue says so. */
  get hasStarted(): boolean {
    return hasAppeared(this.#signalsFile);
  }

  readRequest(): SlurmRequest | undefined {
    return readJson(this.#requestFile) as SlurmRequest | undefined;
  }

  readAnswer(): SlurmAnswer | undefined {
    return readJson(this.#answerFile) as SlurmAnswer | undefined;
  }

  writeAnswer(answer: SlurmAnswer): void {
    writeAtomic(this.#answerFile, JSON.stringify(answer));
  }

  /** For a job that Slurm has started again. */
  forgetAnswer(): void {
    discard(this.#answerFile);
  }

  appendSignals(signals: readonly StepSignal[]): void {
    appendFileSync(this.#signalsFile, signals.map((signal) => `${JSON.stringify(signal)}\n`).join(""));
  }

  /** What the step has said since the last call. Opening the file anew is what makes NFS show the rest of it. */
  async readNewSignals(): Promise<StepSignal[]> {
    if (!hasAppeared(this.#signalsFile)) return [];
    const bytes = await Bun.file(this.#signalsFile).slice(this.#signalBytesRead).bytes();
    const wholeLines = bytes.subarray(0, bytes.lastIndexOf(NEWLINE) + 1);
    this.#signalBytesRead += wholeLines.length;
    const lines = new TextDecoder().decode(wholeLines).split("\n");
    return lines.flatMap((line) => (parseOrUndefined(line) as StepSignal | undefined) ?? []);
  }

  readSlurmOutput(): string {
    return hasAppeared(this.slurmOutput) ? (readTextIfExists(this.slurmOutput) ?? "").trim() : "";
  }

  remove(): void {
    discard(this.path);
    discard(this.slurmOutput);
  }

  get #requestFile(): string {
    return join(this.path, "request.json");
  }

  get #answerFile(): string {
    return join(this.path, "answer.json");
  }

  get #signalsFile(): string {
    return join(this.path, "signals.jsonl");
  }
}

function hashOfStep(step: string): string {
  return hexOf(hashOnce("xxh64", step));
}

function readJson(path: string): unknown {
  return hasAppeared(path) ? parseOrUndefined(readTextIfExists(path)) : undefined;
}

/** By default, NFS believes what it knows of a folder for up to a minute. */
export const SHARED_DISK_PATIENCE_MS = 90_000;
const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 2000;

/** Whether a file that another node wrote is here yet. Listing its folder makes NFS forget that it was missing. */
function hasAppeared(path: string): boolean {
  if (statIfExists(path)) return true;
  return namesIn(dirname(path)).includes(basename(path)) && statIfExists(path) !== undefined;
}

/** Asks until the answer is yes, and returns false if that takes too long. */
export async function waitUntil(
  isSo: () => boolean | Promise<boolean>,
  { signal, patienceMs = SHARED_DISK_PATIENCE_MS }: { signal: AbortSignal; patienceMs?: number },
): Promise<boolean> {
  const deadline = performance.now() + patienceMs;
  for (let pause = FIRST_PAUSE_MS; !(await isSo()); pause = Math.min(pause * 2, LONGEST_PAUSE_MS)) {
    throwIfInterrupted(signal);
    if (performance.now() >= deadline) return false;
    await Bun.sleep(pause);
  }
  return true;
}

/** Waits for the files of results that another node has stored, blobs included. Returns one that does not come in time. */
export async function firstMissingFile(
  workspace: Workspace,
  results: readonly { ref: DatasetRef; path: string }[],
  patienceMs = SHARED_DISK_PATIENCE_MS,
): Promise<string | undefined> {
  const { signal } = workspace.task;
  const appears = (path: string): Promise<boolean> => waitUntil(() => hasAppeared(path), { signal, patienceMs });
  for (const { ref, path } of results) {
    if (!(await appears(path))) return path;
    const blobs = ref.kind.type === "output" ? (await openResult(workspace, ref, path)).blobs : [];
    for (const blob of blobs) if (!(await appears(blob.path))) return blob.path;
  }
  return undefined;
}
