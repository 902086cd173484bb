import { expect, test } from "bun:test";
import { chmodSync, cpSync } from "node:fs";
import { dirname, resolve } from "node:path";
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

/** Each system's job as a script that gets no variable but the file's, and the folder that its runner keeps. */
const JOBS = {
  github(rig, temp) {
    const { env, jobs } = Bun.YAML.parse(rig.read(WORKFLOWS.github));
    const { steps } = jobs.data;
    // The runner starts each step in the checkout, with the PATH that the steps before it have asked for.
    const lines = steps.flatMap(({ run }) => (run ? [`(\n${run}\n)`, 'PATH="$(cat "$GITHUB_PATH"):$PATH"'] : []));
    const { path } = steps.find(({ uses }) => uses?.includes("cache")).with;
    const given = { RUNNER_TEMP: temp, GITHUB_PATH: `${temp}/path` };
    return { lines, env: { ...env, ...given }, cache: resolve(rig.root, path.replace(/\$\{\{ runner.temp }}/, temp)) };
  },
  gitlab(rig, temp) {
    const { variables, before_script, script, cache } = Bun.YAML.parse(rig.read(WORKFLOWS.gitlab)).edata;
    const given = { CI_PIPELINE_SOURCE: "schedule", CI_PROJECT_DIR: rig.root, TMPDIR: temp };
    return { lines: [...before_script, ...script], env: { ...variables, ...given }, cache: rig.path(cache.paths[0]) };
  },
};
const WORKFLOWS = { github: ".github/workflows/edata.yml", gitlab: ".gitlab-ci.yml" };

for (const [system, jobOf] of Object.entries(JOBS)) {
  const withTools = testWith({ curl: Bun.which("curl"), sha256sum: Bun.which("sha256sum") });
  withTools(`the job for ${system} passes a fork that is as pinned, and caches only what may be shared`, async () => {
    const release = emptyFolder().write({ "edata-1/edata": SHIM });
    chmodSync(release.path("edata-1/edata"), 0o755);
    await outputOf(release, "tar", "-czf", "edata.tar.gz", "edata-1");
    const sum = Bun.SHA256.hash(await Bun.file(release.path("edata.tar.gz")).bytes(), "hex");
    const rig = chain({ "data/raw/patients.csv": "name\nAda\n" });
    await rig.ok("add", "source", "patients", "data/raw/patients.csv", "--private");
    expect((await rig.ok("init", "--ci", system)).stdout).toContain(`EDATA_SHA256 in ${WORKFLOWS[system]}`);
    rig.edit(WORKFLOWS[system], 'URL: ""', `URL: file://${release.path("edata.tar.gz")}`);
    await rig.edit(WORKFLOWS[system], '256: ""', `256: "${sum}"`).build();
    rig.commit();
    const job = async (fork, earlierCache) => {
      const { lines, env, cache } = jobOf(fork, scratchFolder());
      if (earlierCache) cpSync(earlierCache, cache, { recursive: true });
      fork.env = env;
      return { cache, ...(await fork.spawn(["bash", "-eo", "pipefail", "-c", lines.join("\n")]).done) };
    };

    expect(await job(rig.clone())).toMatchObject({ code: 0, stdout: expect.stringContaining("Ran 3 steps again") });
    rig.git("add", "--force", "data/raw/patients.csv");
    const first = await job(rig.commit().clone());
    expect(first).toMatchObject({ code: 0, stdout: expect.stringContaining("Ran 4 steps again") });
    const reader = rig.clone().edit("catalog/datasources/patients.json", '"private": true', '"private": false');
    reader.env = { EDATA_REMOTE: first.cache };
    const cached = (await reader.json("pull")).datasets.map(({ name, outcome }) => `${name} ${outcome}`);
    expect(cached.sort()).toEqual(["a pulled", "b pulled", "c pulled", "patients absent"]);

    const [second, edited, tampered] = await Promise.all([
      job(rig.clone(), first.cache),
      job(rig.clone().edit(CODE, "x * by", "x + by")),
      job(rig.clone().edit(WORKFLOWS[system], sum, "0".repeat(64))),
    ]);
    expect(second).toMatchObject({ code: 0, stdout: expect.stringContaining("Pulled 3") });
    expect([edited.code, tampered.code, tampered.stdout]).toEqual([3, 1, expect.stringContaining("FAILED")]);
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
  expect(Bun.YAML.parse(rig.read(".gitlab-ci.yml")).edata.variables.EDATA_FOLDER).toBe(folder);
});
