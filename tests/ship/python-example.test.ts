import { expect } from "bun:test";
import { join } from "node:path";
import { REPOSITORY } from "../support/folders.ts";
import { testWith, venvProgram } from "../support/programs.ts";
import { EDATA, emptyFolder } from "../support/rig.ts";

const python = venvProgram("python");

testWith({ python })("the Python example builds, reruns only what reaches an edit, and loads in one line", async () => {
  const rig = emptyFolder();
  rig.env.EDATA_PYTHON = python;
  expect((await rig.ok("init", "--example", "--python")).stdout).toContain("pip install -r requirements.txt");
  expect(await rig.build("--offline")).toEqual(["draw", "features", "fit", "score", "split", "wines"]);
  const metrics = JSON.parse(rig.read("reports/metrics.json"));
  expect(metrics.wines).toBe(54);
  expect(metrics.accuracy).toBeGreaterThan(0.85);
  expect(rig.read("reports/figures/confusion.png").slice(1, 4)).toBe("PNG");
  expect(rig.pin("confusion").license).toContain("CC-BY-4.0");

  rig.edit("src/wine/model.py", "Wines in the test set", "Held-out wines");
  expect(await rig.build()).toEqual(["draw"]);

  rig.write({ edata: `#!/bin/sh\nexec ${EDATA.map((word) => `'${word}'`).join(" ")} "$@"\n` });
  await rig.spawn(["chmod", "+x", "edata"]).done;
  Object.assign(rig.env, { PYTHONPATH: join(REPOSITORY, "src/python"), EDATA_BINARY: rig.path("edata") });
  const { stdout, stderr } = await rig.spawn([python, "-Bc", 'import edata; print(edata.load("metrics")["accuracy"])'])
    .done;
  expect({ accuracy: Number(stdout), stderr }).toEqual({ accuracy: metrics.accuracy, stderr: "" });
});
