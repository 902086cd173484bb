import { expect, test } from "bun:test";
import { version } from "../../package.json";
import { scratchFolder } from "../support/folders.ts";
import { chain } from "../support/pipeline.ts";
import { testWith } from "../support/programs.ts";
import { emptyFolder } from "../support/rig.ts";

async function doctor(rig, ...args) {
  rig.env = { EDATA_JUPYTER: "no-such-jupyter", ...rig.env };
  const { code, stdout, stderr } = await rig.run("doctor", "--json", ...args);
  const checks = JSON.parse(stdout).checks.map(({ name, state, detail }) => [name, `${state}: ${detail}`]);
  return { code, all: stdout + stderr, ...Object.fromEntries(checks) };
}

const starting = (text) => expect.stringMatching(new RegExp(`^${RegExp.escape(text)}`));

test("outside a project, doctor reports the versions and finds no fault", async () => {
  expect(await doctor(emptyFolder())).toMatchObject({
    code: 0,
    edata: starting(`ok: ${version}`),
    project: starting("absent"),
    jupyter: starting("warning"),
  });
});

test("doctor reports paths, config and the remote, and writes nothing", async () => {
  const remote = scratchFolder();
  const config = { hash: "sha256", remote, paths: { cache_path: "elsewhere" } };
  const rig = chain({ "catalog/config.local.json": config, ".edata/version": "0.0.1" });
  const before = rig.snapshot(".");
  expect(await doctor(rig)).toMatchObject({
    code: 0,
    config: "ok: format 1, hash sha256 (config.json, config.local.json)",
    catalog: "ok: 3 steps, 0 datasources, 0 pins",
    cache: `ok: ${rig.path("elsewhere")} (not made yet)`,
    remote: `ok: ${remote}`,
    editor: starting("warning: Its files are those of edata 0.0.1"),
  });
  expect(rig.snapshot(".")).toEqual(before);
  expect((await rig.ok("doctor")).stdout).toMatch(/^ok +catalog +3 steps/m);
});

test("doctor reports every fault at once, and no credential", async () => {
  await using server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response("", { status: 401 }) });
  const rig = chain({
    "catalog/transformers/b.json": "{",
    "catalog/config.local.json": { credentials: { TOKEN: "hunter2" } },
    "data/processed": "a file",
  });
  rig.env.EDATA_REMOTE = `http://me:hunter2@127.0.0.1:${server.port}/?key=hunter2`;
  const found = await doctor(rig);
  const failed = starting("failed");
  expect(found).toMatchObject({ code: 2, catalog: failed, processed: failed, remote: failed, raw: starting("ok") });
  const offline = await doctor(rig, "--offline");
  expect(offline.remote).toContain("not tried");
  expect(found.all + offline.all).not.toContain("hunter2");
});

testWith({ jupyter: Bun.which("jupyter-nbconvert") })("doctor finds Jupyter", async () => {
  const rig = emptyFolder();
  rig.env.EDATA_JUPYTER = "";
  expect((await doctor(rig)).jupyter).toMatch(/^ok: \d+\.\d+/);
});
