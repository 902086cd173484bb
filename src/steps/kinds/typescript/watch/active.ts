import type { ImportRequest } from "../../../../code/typescript/imports.ts";

/** Is told what the running code does. Its paths are absolute. */
export interface Listener {
  read(path: string): void;
  listed(path: string): void;
  wrote(path: string): void;
  readVariable(name: string, hook: Hook): void;
  wroteVariable(name: string): void;
  imported(request: ImportRequest): void;
}

/** A function of ours that the running code has called. */
export type Hook = (...args: never[]) => unknown;

/** The hooks belong to the process, and stay in it. They tell the one listener, if any, whose code is running. */
let active: Listener | undefined;

export async function listenDuring<T>(listener: Listener, work: () => T): Promise<Awaited<T>> {
  active = listener;
  try {
    return await work();
  } finally {
    active = undefined;
  }
}

/** Runs edata's own work, which is not put down to the step. */
export function unwatched<T>(work: () => T): T {
  const listener = active;
  active = undefined;
  try {
    return work();
  } finally {
    active = listener;
  }
}

/** Runs a hook's report, if anyone listens. */
export function tell(report: (listener: Listener) => void): void {
  const listener = active;
  if (!listener) return;
  try {
    unwatched(() => report(listener));
  } catch {
    // The arguments are bad or the path cannot be read, which the function that was called goes on to say.
  }
}
