import { test } from "bun:test";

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
