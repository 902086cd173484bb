import { test } from "bun:test";
import { join, resolve } from "node:path";
import { REPOSITORY } from "./folders.ts";

/** The virtualenv that `make venv` fills from tests/requirements.txt. */
export const VENV = resolve(REPOSITORY, process.env.VENV || ".venv-test");

/** The path of a program in that virtualenv, or null without it: `testWith({ python: venvProgram("python") })(…)`. */
export function venvProgram(name) {
  return Bun.which(name, { PATH: join(VENV, "bin") });
}

const PYTHONS = ["/usr/bin/python3", "python3"];

/** A Python that can import all the modules, if this machine has one. */
export function pythonWith(...modules) {
  const probe = `import importlib.util as u, sys; sys.exit(not all(u.find_spec(m) for m in ${JSON.stringify(modules)}))`;
  return PYTHONS.map((name) => Bun.which(name)).find((path) => path && Bun.spawnSync([path, "-c", probe]).success);
}

/** `test`, or where a system program is missing a skip that says so: `testWith({ dot: Bun.which("dot") })(…)`. */
export function testWith(programs) {
  const missing = Object.keys(programs).filter((name) => !programs[name]);
  if (missing.length === 0) return test;
  return (title, body) => {
    console.warn(`SKIPPED, because ${missing.join(" and ")} is not installed: ${title}`);
    test.skip(title, body);
  };
}
