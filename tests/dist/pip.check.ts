import { expect, setDefaultTimeout, test } from "bun:test";
import { symlinkSync } from "node:fs";
import { version } from "../../package.json";
import { release } from "../../scripts/release.ts";
import { outputOf } from "../ship/support.ts";
import { venvProgram } from "../support/programs.ts";
import { emptyFolder, project } from "../support/rig.ts";
import { copyOfRepository } from "./support.ts";

setDefaultTimeout(600_000);

const PYTHON = venvProgram("python");
const PIP = [PYTHON, "-m", "pip", "--python", ".venv/bin/python", "install", "--no-cache-dir"];
const USE = `import edata, importlib.metadata, importlib.resources
print(edata.load("answer"), importlib.metadata.version("edata"), importlib.resources.files(edata).joinpath("py.typed").is_file())`;
const NPM = ["node", "npm"];
/** git, with what its own scripts call. */
const GIT = ["git", "basename", "sed", "uname"];

const checkout = copyOfRepository();
const repository = `git+file://${checkout.root}`;
const built = emptyFolder();
await release([`${process.platform}-${process.arch}`], built.root, true);
const wheel = built.path(built.list(".").find((name) => name.endsWith(".whl")));

/** A project with a Python step and an empty virtualenv, whose PATH has only these programs. */
async function projectWith(programs) {
  const rig = project({
    "src/steps.py": "def answer():\n    return {'value': 42.0}\n",
    "catalog/transformers/answer.json": { output_datasets: ["answer"], transformations: ["steps:answer"] },
  });
  await outputOf(rig, PYTHON, "-m", "venv", "--without-pip", ".venv");
  const bin = emptyFolder();
  for (const name of programs) symlinkSync(Bun.which(name), bin.path(name));
  rig.env.PATH = bin.root;
  return rig;
}

/** The licences name the version of Bun, and of every package in the binary. */
async function expectLicencesOfRelease(rig, environment) {
  const path = `edata-${version}.dist-info/licenses/THIRD-PARTY-NOTICES.txt`;
  const [installed] = new Bun.Glob(`lib/*/site-packages/${path}`).scanSync({ cwd: environment, absolute: true });
  expect(await Bun.file(installed).text()).toBe(await outputOf(rig, Bun.which("unzip"), "-p", wheel, path));
}

test.each([
  ["a release's wheel", [], wheel],
  ["a git URL, with neither npm nor Bun", GIT, repository],
  ["a checkout", NPM, checkout.root],
  ["src/python at a git URL", [...GIT, ...NPM], `${repository}#subdirectory=src/python`],
])("pip installs the package and its binary from %s", async (_, programs, source) => {
  const rig = await projectWith(programs);
  if (programs === GIT) {
    expect((await rig.spawn([...PIP, source]).done).stderr).toContain("Install Node.js, which has npm");
    rig.env.NPM_CONFIG_REGISTRY = Bun.spawnSync(["npm", "config", "get", "registry"]).stdout.toString().trim();
  }
  await outputOf(rig, ...PIP, source);
  expect(rig.list(".venv/lib").flatMap((name) => rig.list(`.venv/lib/${name}/site-packages`))).toEqual([
    "edata",
    `edata-${version}.dist-info`,
  ]);
  await expectLicencesOfRelease(rig, rig.path(".venv"));
  expect(checkout.git("status", "--porcelain", "--ignored", ":!*__pycache__*")).toBe("");

  rig.env.PATH = "";
  expect(await outputOf(rig, rig.path(".venv/bin/python"), "-c", USE)).toBe(`{'value': 42.0} ${version} True\n`);
  expect(await outputOf(rig, rig.path(".venv/bin/edata"), "--version")).toBe(`edata ${version}\n`);

  const { stderr } = await rig.write({ ".venv/bin/edata": null }).spawn([rig.path(".venv/bin/python"), "-c", USE]).done;
  expect(stderr).toContain("edata.NotFoundError: The edata binary is not installed");
});

test.each([
  ["uv", ["tool", "install", "--no-cache"], "edata"],
  ["pipx", ["install", "--backend", "pip"], "venvs/edata"],
])("%s installs the command from a git URL", async (installer, args, environment) => {
  const rig = await projectWith([...GIT, ...NPM]);
  const [home, bin] = [emptyFolder(), emptyFolder()];
  Object.assign(rig.env, { UV_TOOL_DIR: home.root, UV_TOOL_BIN_DIR: bin.root, XDG_CACHE_HOME: emptyFolder().root });
  Object.assign(rig.env, { PIPX_HOME: home.root, PIPX_BIN_DIR: bin.root, PIPX_MAN_DIR: emptyFolder().root });
  await outputOf(rig, venvProgram(installer), ...args, "--python", PYTHON, repository);
  await expectLicencesOfRelease(rig, home.path(environment));

  rig.env.PATH = "";
  const edata = bin.path("edata");
  expect(JSON.parse(await outputOf(rig, edata, "load", "answer", "--format", "json"))).toEqual({ value: 42 });
  await outputOf(rig, edata, "init", "--example", "flights");
  expect(await outputOf(rig, edata, "-C", "flights", "build", "--frozen")).toContain("6 ran");
  expect(await outputOf(rig, edata, "query", "select 6 * 7 as n", "--format", "csv")).toBe("n\n42\n");
});

test.each([
  ["lacks Bun", 404, "error: Cannot fetch Bun"],
  ["gives another file", 200, "does not have the hash that package-lock.json records"],
])("where the registry %s, the install fails and names the fix", async (_, status, said) => {
  using registry = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response("other", { status }) });
  const rig = await projectWith([]);
  Object.assign(rig.env, { NPM_CONFIG_REGISTRY: registry.url.href });
  const { code, stderr } = await rig.spawn([...PIP, checkout.root]).done;
  expect([code, rig.exists(".venv/bin/edata")]).toEqual([1, false]);
  expect(stderr).toContain(said);
  expect(stderr).toContain("name a mirror in NPM_CONFIG_REGISTRY");
});
