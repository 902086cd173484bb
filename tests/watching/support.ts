import { chmodSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../support/folders.ts";
import { steps } from "../support/pipeline.ts";
import { project } from "../support/rig.ts";

/** A step whose output, the file `NAME.txt`, is what a command prints. */
export function printing(name, args, more = {}) {
  const run = [["edata.command", { args, stdout: true }]];
  return steps({ [name]: { run, files: { [name]: `${name}.txt` }, ...more } });
}

/** A project whose one step, "out", is a line for the shell. */
export function shell(line, files = {}, more = {}) {
  return project({ ...printing("out", ["sh", "-c", line], more), ...files });
}

/** Builds, and gives the steps that ran and what "out" printed. */
export async function outcome(rig, ...args) {
  return [await rig.build(...args), rig.read("out.txt").trim()];
}

export const readsOf = (rig, name = "out") => rig.pin(name).provenance.read;

/** Compiles a C program to a static one, and gives its path. */
export function compile(source, path = join(scratchFolder(), "tool")) {
  const { success, stderr } = Bun.spawnSync(["gcc", "-static", "-pthread", "-w", "-xc", "-", "-o", path], {
    stdin: Buffer.from(source),
  });
  if (!success) throw new Error(stderr.toString());
  return path;
}

/** Puts a folder first on the PATH, and gives a function that installs a shell script there. */
export function withPrograms(rig) {
  const folder = project().write({ catalog: null });
  rig.env.PATH = `${folder.root}:${process.env.PATH}`;
  return (name, script) => chmodSync(folder.write({ [name]: `#!/bin/sh\n${script}\n` }).path(name), 0o755);
}
