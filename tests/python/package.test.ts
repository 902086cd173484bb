// Runs the pytest tests in package/, and reports each as a test of its own.
import { test } from "bun:test";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { SHIM } from "../ship/support.ts";
import { REPOSITORY } from "../support/folders.ts";
import { testWith, venvProgram } from "../support/programs.ts";
import { emptyFolder } from "../support/rig.ts";

const pytest = venvProgram("pytest");

async function runPytest() {
  const rig = emptyFolder().write({ "bin/edata": SHIM, "results.jsonl": "" });
  chmodSync(rig.path("bin/edata"), 0o755);
  Object.assign(rig.env, {
    EDATA_BINARY: rig.path("bin/edata"),
    EDATA_PYTHON: venvProgram("python"),
    PYTHONPATH: join(REPOSITORY, "src/python"),
    TEST_RESULTS: rig.path("results.jsonl"),
  });
  const options = ["-p", "no:cacheprovider", `--basetemp=${rig.path("temporary")}`];
  const { code, stdout, stderr } = await rig.spawn([pytest, ...options, join(import.meta.dir, "package")]).done;
  const lines = rig.read("results.jsonl").split("\n").filter(Boolean);
  const results = lines.map((line) => JSON.parse(line));
  const isExplained = code === 0 || results.some(({ failure }) => failure);
  if (!isExplained || results.length === 0) throw new Error(`pytest exited with ${code}:\n${stdout}${stderr}`);
  return results;
}

if (pytest) {
  for (const { name, failure } of await runPytest()) {
    test(name, () => {
      if (failure) throw new Error(failure);
    });
  }
} else {
  testWith({ pytest })("the tests of the Python package", runPytest);
}
