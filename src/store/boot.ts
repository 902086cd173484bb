import { readFileSync } from "node:fs";
import { uptime } from "node:os";

/** Differs after every start of the machine, and so after every power cut. */
export function bootId(): string {
  try {
    return readFileSync("/proc/sys/kernel/random/boot_id", "utf8").slice(0, 8);
  } catch {
    return Math.round((Date.now() / 1000 - uptime()) / 20).toString(36);
  }
}
