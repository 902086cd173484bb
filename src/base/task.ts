import type { Location } from "./errors.ts";

/** What any layer may have to say while it works. Only the command line words these. */
export type Notice =
  | { type: "warning"; message: string; hint?: string | undefined; location?: Location | undefined }
  | { type: "note"; message: string }
  | {
      type: "transfer";
      action: "download" | "unpack" | "hash" | "push" | "pull" | "place";
      label: string;
      bytes: number;
      total?: number | undefined;
      /** The last notice of every transfer is "done" or "failed". */
      state: "running" | "done" | "failed";
    };

/** Handed to whatever takes time: where to report, and when to stop. */
export interface Task {
  emit(notice: Notice): void;
  readonly signal: AbortSignal;
}
