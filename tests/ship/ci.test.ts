import { expect, test } from "bun:test";
import { chmodSync } from "node:fs";
import { dirname } from "node:path";
import { scratchFolder } from "../support/folders.ts";
import { CODE, chain, pipeline } from "../support/pipeline.ts";
import { testWith } from "../support/programs.ts";
import { emptyFolder } from "../support/rig.ts";
import { outputOf, SHIM } from "./support.ts";

function underActions(rig) {
  const summary = rig.path("summary.md");
  rig.env = { GITHUB_ACTIONS: "true", GITHUB_WORKSPACE: rig.root, GITHUB_STEP_SUMMARY: summary };
  return rig;
}

const commandsIn = ({ stdout, stderr }) => `${stdout}\n${stderr}`.split(/[\r\n]/).filter((line) => /^\s*::/.test(line));

test("a throw is an annotation on the user's line, and the user's text gives the runner no command", async () => {
  const body = `export function fail(inputs, kwargs, context) {
  context.log("::set-output name=a::b");
  throw new Error("100% | <b>bad</b>\\n::add-mask::x");
}`;
  const rig = underActions(pipeline({ a: { run: "fail" } }, body));
  const commands = commandsIn(await rig.run("build"));
  expect(commands).toHaveLength(1);
  expect(commands[0]).toMatch(/^::error file=src\/user\/transformers\.ts,line=4,col=\d+,title=edata::/);
  expect(commands[0]).toContain("100%25 | <b>bad</b>%0A::add-mask::x");
  expect(rig.read("summary.md")).toMatch(/^\| a \| failed \| .*100% \\\| \\<b\\>bad.* \|$/m);
});

test("an annotation's path starts at the repository, where the project is in a folder of it", async () => {
  const rig = underActions(chain({ "catalog/transformers/bad.json": '{\n  "output_datset": "x"\n}' }));
  rig.env.GITHUB_WORKSPACE = dirname(rig.root);
  const file = `${rig.root.split("/").at(-1)}/catalog/transformers/bad.json`;
  expect(commandsIn(await rig.run("-C", "src", "status"))).toEqual([
    expect.stringContaining(`::error file=${file},line=2,col=3,`),
  ]);
  rig.env = {};
  expect(commandsIn(await rig.run("status"))).toEqual([]);
});

test("the job summary says what ran and what is stale, and JSON stays JSON", async () => {
  const rig = underActions(chain());
  await rig.build();
  const stale = await rig.edit(CODE, "x * by", "x + by").run("status", "--check", "--json");
  expect([stale.code, JSON.parse(stale.stdout).ok]).toEqual([3, false]);
  expect(commandsIn(stale)).toEqual([expect.stringContaining("::error file=catalog/transformers/b.json,line=1,")]);
  expect(rig.read("summary.md")).toMatch(
    /^### edata build\n\n3 steps: 3 ran.*\| c \| ran \|.*### edata status.*\| b \| stale \|/s,
  );
});

const SCRIPTS = {
  github: (rig) =>
    Bun.YAML.parse(rig.read(".github/workflows/edata.yml")).jobs.data.steps.flatMap(({ run }) =>
      // The runner starts each step in the checkout, with the PATH that the steps before it have asked for.
      run ? [`(\n${run}\n)`, 'PATH="$(cat "$GITHUB_PATH"):$PATH"'] : [],
    ),
  gitlab: (rig) => {
    const { variables, before_script, script } = Bun.YAML.parse(rig.read(".gitlab-ci.yml")).edata;
    return [`EDATA_FOLDER=${variables.EDATA_FOLDER}`, ...before_script, ...script];
  },
};

for (const [system, scriptOf] of Object.entries(SCRIPTS)) {
  const withTools = testWith({ curl: Bun.which("curl"), sha256sum: Bun.which("sha256sum") });
  withTools(`the workflow for ${system} passes a project that is as pinned, and no other`, async () => {
    const release = emptyFolder().write({ "edata-1/edata": SHIM });
    chmodSync(release.path("edata-1/edata"), 0o755);
    await outputOf(release, "tar", "-czf", "edata.tar.gz", "edata-1");
    const rig = chain();
    await rig.ok("init", "--ci", system);
    await rig.build();
    const clone = rig.commit().clone();
    const sum = Bun.SHA256.hash(await Bun.file(release.path("edata.tar.gz")).bytes(), "hex");
    const job = (EDATA_SHA256) => {
      const temp = scratchFolder();
      clone.env = { EDATA_URL: `file://${release.path("edata.tar.gz")}`, EDATA_SHA256, CI_PIPELINE_SOURCE: "schedule" };
      Object.assign(clone.env, { RUNNER_TEMP: temp, TMPDIR: temp, GITHUB_PATH: `${temp}/path` });
      return clone.spawn(["bash", "-eo", "pipefail", "-c", scriptOf(clone).join("\n")]).done;
    };
    expect(await job("0".repeat(64))).toMatchObject({ code: 1, stdout: expect.stringContaining("FAILED") });
    expect(await job(sum)).toMatchObject({ code: 0, stdout: expect.stringContaining("Ran 3 steps again") });
    expect(clone.git("status", "--porcelain")).toBe("");
    clone.edit(CODE, "x * by", "x + by");
    expect((await job(sum)).code).toBe(3);
  });
}

test("the workflow of a project in a subfolder is at the top of the repository, and works in that folder", async () => {
  const rig = emptyFolder();
  rig.git("init", "-q");
  const folder = "studies/trees: #1";
  await rig.ok("init", folder, "--ci", "github");
  await rig.ok("init", folder, "--ci", "gitlab");
  const { defaults, steps } = Bun.YAML.parse(rig.read(".github/workflows/edata.yml")).jobs.data;
  expect(defaults.run["working-directory"]).toBe(folder);
  expect(steps[0].with).toEqual({ lfs: true, submodules: "recursive" });
  expect(steps.find(({ uses }) => uses?.includes("cache")).with.path).toBe(`${folder}/data/interim/cache`);
  const { variables, cache } = Bun.YAML.parse(rig.read(".gitlab-ci.yml")).edata;
  expect([variables.EDATA_FOLDER, cache.paths]).toEqual([folder, [`${folder}/data/interim/cache`]]);
});
