import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { renameSync } from "node:fs";
import { scratchFolder } from "../support/folders.ts";
import { ARITHMETIC, CODE, NO_DATA, pipeline, statusOf, steps } from "../support/pipeline.ts";
import { testWith } from "../support/programs.ts";
import { project } from "../support/rig.ts";
import { closedPort, filesetOf, outcomes, RCLONE, serveFolder, serveSftp, withEnv } from "./support.ts";

setDefaultTimeout(120_000);

const BODY = `${ARITHMETIC}
export const fit = ({ a }, _, { path }) => void require("node:fs").writeFileSync(path("model"), "weights " + a.data);`;
const A = { run: "numbers", metadata: { a: { license: "CC-BY-4.0", descr: "One, two, {three}" } } };
const MODEL = { from: ["a"], run: "fit", files: { model: "models/birds.pkl" } };

/** A project that has been built, pushed and committed. */
async function published(entries, { remote = scratchFolder(), env = {}, files = {} } = {}) {
  const rig = withEnv(pipeline(entries, BODY, { "catalog/config.json": { format: 1, remote }, ...files }), env);
  await rig.build("--push");
  return rig.commit();
}

describe.concurrent("a dataset of another project", () => {
  testWith(RCLONE)("comes through SFTP with its licence, and none of that project's code runs", async () => {
    using server = await serveSftp(scratchFolder());
    const first = await published({ a: A, model: MODEL }, { remote: "ssh://lab/cache", env: server.env });
    first.write({ [CODE]: 'require("node:fs").writeFileSync("ran", "");' }).commit();
    const second = withEnv(project(), server.env);
    await second.ok("add", "source", "birds", "--from", `file://${first.root}#model`);
    const offline = withEnv(second, { EDATA_OFFLINE: "1" });
    await offline.ok("gc");
    expect(await offline.build()).toEqual(["birds"]);
    expect([second.read("data/external/birds.pkl"), second.exists("ran")]).toEqual(["weights 1,2,3", false]);
    expect(second.pin("birds").license).toBe("CC-BY-4.0");

    // A clone needs the shared cache, and not the repository.
    renameSync(first.root, `${first.root}-gone`);
    const clone = withEnv(second.commit().clone(), server.env);
    expect((await clone.run("build", "--offline")).stderr).toContain("edata is offline");
    await clone.build("--frozen");
    expect([clone.read("data/external/birds.pkl"), clone.git("status", "--porcelain")]).toEqual(["weights 1,2,3", ""]);
  });

  test("stays as pinned until fetch --update, and then shows in status, diff and the graph", async () => {
    const first = await published({ a: A });
    first.git("tag", "v1");
    const second = pipeline({ sum: { from: ["n"], run: "total" } }, ARITHMETIC);
    await second.ok("add", "source", "n", "--from", `${first.root}#a`);
    await second.ok("add", "source", "old", "--from", `${first.root}#a`, "--rev", "v1", "--license", "Ours");
    expect(await second.load("sum")).toBe(6);
    expect([second.pin("n").descr, second.pin("sum").license]).toEqual(["One, two, {three}", "CC-BY-4.0"]);
    await second.build();
    second.commit();

    await first.write(steps({ a: { ...A, run: [["numbers", { n: 4 }]] } })).build("--push");
    first.commit();
    expect(await second.build()).toEqual([]);
    expect((await second.ok("fetch", "--update")).stdout).toMatch(/^n +updated.*\nold +unchanged/);
    expect(Object.keys(await statusOf(second))).toEqual(["n", "sum"]);
    expect(await second.build()).toEqual(["n", "sum"]);
    expect([await second.load("sum"), await second.load("old"), second.pin("old").license]).toEqual([
      10,
      [1, 2, 3],
      "Ours",
    ]);
    expect((await second.run("diff", "n")).stdout).toMatch(/3.*4/s);
    expect((await second.ok("graph", "--mermaid")).stdout).toMatch(/"n".*"sum"/s);
    expect(await second.script('return (await Dataset.fromDatasource("n")).data')).toEqual([1, 2, 3, 4]);
  });

  test("may be a family, which gains and loses members with the other project's", async () => {
    const family = (by) => ({
      times: { params: { by }, from: ["a"], run: [["scale", { by: "{by}" }]], output_dataset: "a-{by}" },
    });
    const first = await published({ a: A, "a-sum": { from: ["a"], run: "total" }, ...family([2, 3]) });
    const second = pipeline({ sum: { from: ["x-{by}"], run: "total" } }, ARITHMETIC);
    await second.ok("add", "source", "x", "--from", `${first.root}#a-{by}`);
    expect(await second.load("sum")).toBe(30);
    await first.write({ ...steps(family([3, 10])), "catalog/datasets/a-2.json": null }).build("--push");
    first.commit();
    await second.ok("fetch", "x", "--update");
    expect(await second.build()).toEqual(["sum", expect.stringContaining("10")]);
    expect(await second.load("sum")).toBe(78);
  });

  test("may be a fileset, in a folder of its repository, and goes on to this project's shared cache", async () => {
    const folder = scratchFolder();
    using server = serveFolder(folder);
    const first = filesetOf({ "a.txt": "A" }, { "catalog/config.json": { remote: server.url } });
    await withEnv(first, { EDATA_REMOTE: folder }).build("--push");
    const repository = project();
    renameSync(first.root, repository.path("lab"));
    const second = withEnv(project(), { EDATA_REMOTE: scratchFolder() });
    await second.ok("add", "source", "pictures", "--from", `${repository.commit().root}#lab/d`);
    await second.build("--push");
    server[Symbol.dispose]();
    const open = 'return (await new edata.Fileset(await Dataset.load("pictures")).open("a.txt")).text();';
    expect(await second.write(NO_DATA).script(open)).toBe("A");
  });

  test("that has been marked private since it was pushed is private here too", async () => {
    const first = await published({ a: A, b: { from: ["a"], run: "scale" } });
    first.write(steps({ a: { ...A, private: true } })).commit();
    const second = withEnv(project(), { EDATA_REMOTE: scratchFolder() });
    await second.ok("add", "source", "b", "--from", `${first.root}#b`);
    await second.build();
    expect(await outcomes(second, "push")).toEqual({ b: "private" });
  });

  test("that cannot be had gets an error that says why, and leaves the catalog as it was", async () => {
    const entries = { a: A, secret: { datasource_name: "s" }, hidden: { from: ["secret"], run: "numbers" } };
    const files = { "catalog/datasources/s.json": { files: [{ path: "s.csv" }], private: true }, "s.csv": "x\n1\n" };
    const first = await published(entries, { files });
    await first.write(steps({ late: { run: [["numbers", { n: 9 }]] } })).build();
    const { root } = first.commit();
    const unshared = await published({ a: A });
    const down = unshared.clone().write({ "catalog/config.json": { remote: `http://${closedPort()}` } });
    const second = project();
    const before = second.snapshot("catalog");
    const CASES = [
      [[`${root}#a`, "--rev", "v9"], 'There is no revision "v9"'],
      [[`${root}#hiden`], /There is no dataset "hiden".*Did you mean "hidden"/s],
      [[`${root}#hidden`], "is private, so it is not shared"],
      [[`${root}#late`], "has not been pushed"],
      [[`${root}#sub/a`], "There is no edata project"],
      [[`${root}/nothing#a`], "Cannot read the repository"],
      [[`${unshared.write({ "catalog/config.json": {} }).commit().root}#a`], "names no shared cache"],
      [[`${down.commit().root}#a`], /Cannot reach the shared cache.*It is that of/s],
      [[root], "--from takes GIT_URL#DATASET"],
      [[`https://me:pw@${closedPort()}/x.git#a`], "holds a password"],
      [[`${root}#a`, "--target", "y"], "cannot be used together"],
    ];
    const check = async ([args, words]) => {
      const { code, stderr } = await second.run("add", "source", "x", "--from", ...args);
      expect([code > 0, stderr]).toEqual([true, expect.stringMatching(words)]);
    };
    await Promise.all(CASES.map(check));
    expect(second.snapshot("catalog")).toEqual(before);
  });
});
