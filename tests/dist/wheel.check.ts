import { expect, test } from "bun:test";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { version } from "../../package.json";
import { release } from "../../scripts/release.ts";
import { wheels } from "../../scripts/wheels.ts";
import { outputOf, withEdataOnPath } from "../ship/support.ts";
import { REPOSITORY } from "../support/folders.ts";
import { venvProgram } from "../support/programs.ts";
import { emptyFolder, project } from "../support/rig.ts";

const TIMEOUT_MS = 600_000;
const USE = `import edata, importlib.metadata, importlib.resources
print(edata.load("answer"), importlib.metadata.version("edata"), importlib.resources.files(edata).joinpath("py.typed").is_file())`;

/** A project with a new virtualenv, into which pip has installed edata and nothing else. */
async function projectWith(source) {
  const rig = project({
    "src/steps.py": "def answer():\n    return {'value': 42.0}\n",
    "catalog/transformers/answer.json": { output_datasets: ["answer"], transformations: ["steps:answer"] },
  });
  const python = venvProgram("python");
  await outputOf(rig, python, "-m", "venv", "--without-pip", ".venv");
  await outputOf(rig, python, "-m", "pip", "--python", ".venv/bin/python", "install", source);
  expect(rig.list(".venv/lib").flatMap((name) => rig.list(`.venv/lib/${name}/site-packages`))).toEqual([
    "edata",
    `edata-${version}.dist-info`,
  ]);
  return rig;
}

async function expectToLoad(rig) {
  expect(await outputOf(rig, rig.path(".venv/bin/python"), "-c", USE)).toBe(`{'value': 42.0} ${version} True\n`);
}

function copyOfPackage() {
  const copy = emptyFolder();
  const filter = (path) => !path.includes("__pycache__");
  cpSync(join(REPOSITORY, "src/python"), copy.path("src/python"), { recursive: true, filter });
  return copy;
}

test(
  "a wheel carries the binary, and needs nothing on the PATH",
  async () => {
    const built = emptyFolder();
    await release([`${process.platform}-${process.arch}`], built.root);
    const [wheel] = wheels(built.root);
    expect(await outputOf(built, "sha256sum", "-c", "SHA256SUMS")).toContain(".whl: OK");
    const rig = await projectWith(wheel);
    rig.env.PATH = "";
    await expectToLoad(rig);
    expect(await outputOf(rig, rig.path(".venv/bin/edata"), "--version")).toBe(`edata ${version}\n`);
  },
  TIMEOUT_MS,
);

test(
  "the package installs from its folder, and says so if there is no binary",
  async () => {
    const rig = await projectWith(copyOfPackage().path("src/python"));
    rig.env.PATH = "";
    const { stderr } = await rig.spawn([rig.path(".venv/bin/python"), "-c", USE]).done;
    expect(stderr).toContain("edata.NotFoundError: The edata binary is not installed");
    await expectToLoad(withEdataOnPath(rig));
  },
  TIMEOUT_MS,
);

test(
  "the package installs from a git URL",
  async () => {
    const repository = copyOfPackage().commit();
    await expectToLoad(withEdataOnPath(await projectWith(`git+file://${repository.root}#subdirectory=src/python`)));
  },
  TIMEOUT_MS,
);
