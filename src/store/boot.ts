import { readFileSync } from "node:fs";
import { uptime } from "node:os";
import { join } from "node:path";
import { discard } from "../base/disk/atomic.ts";
import { namesIn, statIfExists } from "../base/disk/files.ts";

/** The name that `fileOfThisBoot` gives. The group is the boot's id. */
const FILE_OF_BOOT = /\.boot-(\w+)\.json$/;
const MOST_BOOTS = 32;

/** Differs after every start of the machine, and so after every power cut. */
export function bootId(): string {
  try {
    return readFileSync("/proc/sys/kernel/random/boot_id", "utf8").slice(0, 8);
  } catch {
    return Math.round((Date.now() / 1000 - uptime()) / 20).toString(36);
  }
}

/** A file for what holds only until this machine restarts. Machines that share the folder each have their own. */
export function fileOfThisBoot(folder: string, stem: string): string {
  return join(folder, `${stem}.boot-${bootId()}.json`);
}

/** Deletes the files of all but the boots that wrote last. No machine can tell whether another has restarted. */
export function forgetOldBoots(folder: string): void {
  const names = namesIn(folder).filter((name) => FILE_OF_BOOT.test(name));
  const byBoot = Map.groupBy(names, (name) => FILE_OF_BOOT.exec(name)?.[1]);
  if (byBoot.size <= MOST_BOOTS) return;
  const boots = [...byBoot.values()].map((ofBoot) => {
    const paths = ofBoot.map((name) => join(folder, name));
    return { paths, writtenAt: Math.max(...paths.map((path) => statIfExists(path)?.mtimeMs ?? 0)) };
  });
  const oldBoots = boots.sort((a, b) => b.writtenAt - a.writtenAt).slice(MOST_BOOTS);
  for (const path of oldBoots.flatMap(({ paths }) => paths)) discard(path);
}
