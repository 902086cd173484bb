import { expect, setDefaultTimeout, test } from "bun:test";
import { join } from "node:path";
import { distributionsIn } from "../../src/code/python/packages.ts";
import { scratchFolder, writeFiles } from "../support/folders.ts";
import { project } from "../support/rig.ts";
import { PYTHON, staleSteps, withPython } from "./support.ts";

setDefaultTimeout(60_000);

function versionOf(origin, { code = "a", script = "a", installer = "pip" } = {}) {
  const folder = scratchFolder({
    "lab-0.1.dist-info/direct_url.json": origin,
    "lab-0.1.dist-info/INSTALLER": `${installer}\n`,
    "lab-0.1.dist-info/RECORD": `lab.py,sha256=${code},1\r\n../../bin/lab,sha256=${script},1\r\nlab-0.1.dist-info/direct_url.json,sha256=${script},1\r\n`,
  });
  return distributionsIn(folder).get("lab").version;
}

test("a package counts by its commit or its files where its version does not tell", () => {
  const fromFolder = { url: "file:///one/lab", dir_info: {} };
  const fromGit = { url: "https://example.org/lab.git", vcs_info: { commit_id: "abcdef0123" } };
  expect(versionOf(fromGit)).toBe("0.1 (commit abcdef0)");
  expect(versionOf(fromFolder)).toMatch(/^0\.1 \(code \w+\)$/);
  expect(versionOf(fromFolder, { code: "b" })).not.toBe(versionOf(fromFolder));
  expect(versionOf({ url: "https://example.org/main.zip", archive_info: {} }, { script: "b" })).toBe(
    versionOf(fromFolder),
  );
  expect(versionOf({ url: "https://example.org/lab-0.1-py3-none-any.whl", archive_info: {} })).toBe("0.1");
  expect(versionOf(fromFolder, { installer: "conda" })).toBe("0.1");
});

withPython("a script's editable install is pinned by the modules that it loads, wherever those lie", async () => {
  const LAB = { "lab/__init__.py": "", "lab/rates.py": "RATE = 1", "lab/other.py": "" };
  const install = async (rig) => {
    const source = scratchFolder(LAB);
    const site = "import sysconfig; print(sysconfig.get_path('purelib'), end='')";
    await rig.spawn([PYTHON, "-m", "venv", "--without-pip", ".venv"]).done;
    writeFiles((await rig.spawn([rig.path(".venv/bin/python"), "-c", site]).done).stdout, { "lab.pth": source });
    return source;
  };
  const rig = project({
    "fit.py": 'from lab.rates import RATE\nprint("x", RATE, sep="\\n")',
    "catalog/transformers/fit.json": {
      output_dataset: "fit",
      transformations: [["edata.command", { args: [".venv/bin/python", "fit.py"], stdout: true }]],
    },
  });
  rig.write({ ".gitignore": ".venv\ndata\n" });
  const source = await install(rig);
  await rig.build();
  expect(Object.keys(rig.pin("fit").provenance.read.packages)).toEqual(["editable:lab", "editable:lab.rates"]);
  expect(rig.read("catalog/datasets/fit.json")).not.toContain(join(source, "..").slice(1));
  writeFiles(source, { "lab/other.py": "X = 1", "lab/rates.py": "RATE = 1  # one" });
  expect(await rig.build()).toEqual([]);

  rig.commit();
  const clone = rig.clone();
  writeFiles(await install(clone), { "lab/rates.py": "RATE = 2" });
  expect(await staleSteps(clone)).toEqual(["fit"]);
  expect(await clone.load("fit")).toEqual([{ x: 2 }]);
});
