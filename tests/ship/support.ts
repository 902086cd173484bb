import { chmodSync } from "node:fs";
import { delimiter, join } from "node:path";
import { REPOSITORY, scratchFolder } from "../support/folders.ts";
import { EDATA } from "../support/rig.ts";

export const TSC = [process.execPath, join(REPOSITORY, "node_modules/typescript/bin/tsc")];

/** The edata under test, as a program of one file. */
export const SHIM = `#!/bin/sh\nexec ${EDATA.map((word) => `'${word}'`).join(" ")} "$@"\n`;

/** The tests themselves run under make, whose settings a make that they start must not inherit. */
export const NO_MAKE = { MAKEFLAGS: "", MAKELEVEL: "", MFLAGS: "", COLUMNS: "" };

/** Lets programs that a rig starts call "edata". */
export function withEdataOnPath(rig) {
  const bin = scratchFolder({ edata: SHIM });
  chmodSync(join(bin, "edata"), 0o755);
  Object.assign(rig.env, NO_MAKE, { PATH: bin + delimiter + process.env.PATH });
  return rig;
}

/** What a program prints. Throws unless it succeeds. */
export async function outputOf(rig, ...command) {
  const { code, stdout, stderr } = await rig.spawn(command).done;
  if (code !== 0) throw new Error(`${command.join(" ")} exited with ${code}:\n${stdout}${stderr}`);
  return stdout;
}

/** Runs a program in a terminal, types the keys once it shows "ready>", and returns all that it showed. */
export async function inTerminal(rig, command, { keys = "", cols = 80 } = {}) {
  let screen = "";
  const closed = Promise.withResolvers();
  const data = (terminal, bytes) => {
    screen += Buffer.from(bytes).toString();
    if (!keys || !screen.includes("ready>")) return;
    terminal.write(keys);
    keys = "";
  };
  const env = { PATH: process.env.PATH, HOME: rig.root, TERM: "xterm", ...rig.env };
  const child = Bun.spawn(command, { cwd: rig.root, env, terminal: { cols, data, exit: closed.resolve } });
  await Promise.all([child.exited, closed.promise]);
  return screen.replaceAll("\r", "");
}
