#!/usr/bin/env node
// The package's command. It starts under Node or Bun, and runs the source with the Bun that the package pins, because
// the fingerprint of a step's code is made by Bun's bundler.
import { spawn } from "node:child_process";
import { existsSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { devNull } from "node:os";
import { dirname, join } from "node:path";
import { isatty } from "node:tty";
import { fileURLToPath } from "node:url";

/** Until its install script has run, which many setups forbid, the package "bun" holds a stub smaller than this. */
const STUB_BYTES = 1e6;

function executableIn(name, file, from) {
  try {
    const path = join(dirname(createRequire(from).resolve(`${name}/package.json`)), "bin", file);
    return { path, isReal: (statSync(path, { throwIfNoEntry: false })?.size ?? 0) > STUB_BYTES };
  } catch {
    return undefined;
  }
}

function pinnedBun() {
  const own = executableIn("bun", "bun.exe", import.meta.url);
  if (!own || own.isReal) return own?.path;
  const windows = process.platform === "win32";
  const platform = `${windows ? "windows" : process.platform}-${process.arch === "arm64" ? "aarch64" : process.arch}`;
  const libc = existsSync("/etc/alpine-release") ? "-musl" : "";
  const found = executableIn(`@oven/bun-${platform}${libc}`, windows ? "bun.exe" : "bun", own.path);
  return found?.isReal ? found.path : undefined;
}

const bun = pinnedBun();
if (!bun) {
  console.error("error: edata's own copy of Bun is not installed");
  console.error("hint: Install edata again, with its optional dependencies.");
  process.exit(1);
}
const main = fileURLToPath(new URL("../src/main.ts", import.meta.url));
const args = ["--no-env-file", "--no-install", `--config=${devNull}`, main, ...process.argv.slice(2)];

const child = spawn(bun, args, { stdio: "inherit" });
// A terminal sends Ctrl-C to the child too, which would take a second one to mean "leave at once".
process.on("SIGINT", () => [0, 1, 2].some((fd) => isatty(fd)) || child.kill("SIGINT"));
for (const signal of ["SIGTERM", "SIGHUP"]) process.on(signal, () => child.kill(signal));
child.on("error", (error) => {
  console.error(`error: Cannot start ${bun}: ${error.message}`);
  process.exit(1);
});
child.on("exit", (code, signal) => {
  if (!signal) process.exit(code);
  process.removeAllListeners(signal);
  process.kill(process.pid, signal);
});
