import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { chmodSync, statSync } from "node:fs";
import { join } from "node:path";
import { CSV, serve } from "../sources/support.ts";
import { scratchFolder } from "../support/folders.ts";
import { GATE, Gate } from "../support/gate.ts";
import { ARITHMETIC, CODE, chain, NO_DATA, pipeline, steps } from "../support/pipeline.ts";
import { EDATA } from "../support/rig.ts";
import { BACKENDS, keyOf, outcomes, recordKeyOf, serveFolder, withEnv } from "./support.ts";

setDefaultTimeout(120_000);

describe.concurrent("a team", () => {
  test("loads the final dataset in a fresh clone, with the raw URL down, by pulling that one object", async () => {
    using remote = await BACKENDS.folder();
    using published = serveFolder(remote.folder);
    using origin = serve({ "/d.csv": CSV });
    const entries = {
      d: { datasource_name: "d" },
      n: { from: ["d"], run: "column" },
      c: { from: ["n"], run: "total" },
    };
    const body = `${ARITHMETIC}\nexport const column = ({ d }) => new Dataset({ data: d.data.toArray().map(({ n }) => n) });`;
    const author = pipeline(entries, body, {
      "catalog/config.json": { format: 1, remote: published.url },
      "catalog/datasources/d.json": { files: [{ url: `${origin.url}/d.csv` }] },
      ".gitignore": "/data/\n",
    });
    await withEnv(author, remote.writer).build("--push");
    origin[Symbol.dispose]();
    const clone = author.commit().clone();
    const { stdout, stderr } = await clone.ok("load", "c", "--format", "json");
    expect([JSON.parse(stdout), stderr]).toEqual([3, expect.stringMatching(/^pulled +c .*\n$/)]);
    expect(published.requests).toEqual([`HEAD ${keyOf(author, "c")}`, `GET ${keyOf(author, "c")}`]);
    expect(clone.git("status", "--porcelain")).toBe("");
    await clone.ok("load", "c");
    await clone.write(NO_DATA).run("load", "c", "--offline");
    expect(published.requests).toHaveLength(2);
  });

  test("merges two branches that each add a dataset, and builds nothing again", async () => {
    using remote = await BACKENDS.folder();
    const base = withEnv(chain(), remote.writer);
    await base.build("--push");
    base.commit();
    const add = async (name, by) => {
      const rig = withEnv(base.clone(), remote.writer).write(
        steps({ [name]: { from: ["b"], run: [["scale", { by }]] } }),
      );
      expect(await rig.build("--push")).toEqual([name]);
      return rig.commit();
    };
    const [one, other] = await Promise.all([add("x", 3), add("y", 5)]);
    one.git("pull", "--no-rebase", "--no-edit", other.root, "main");
    expect(await one.build("--frozen")).toEqual([]);
    expect(await one.load("y")).toEqual([10, 20, 30]);
  });

  test("shares a dataset that was saved by hand", async () => {
    using remote = await BACKENDS.folder();
    const rig = withEnv(chain(), remote.writer);
    await rig.script('await new Dataset({ name: "saved", data: "by hand" }).dump();');
    expect(await outcomes(rig, "push")).toEqual({ saved: "pushed", a: "stale", b: "stale", c: "stale" });
    expect(await rig.write(NO_DATA).load("saved")).toBe("by hand");
  });

  test("gets each result of build --push while later steps still run", async () => {
    using remote = await BACKENDS.folder();
    const body = `${ARITHMETIC}\n${GATE}\nexport const slow = async ({ a }) => (await gate("slow"), a);`;
    const rig = withEnv(pipeline({ a: { run: "numbers" }, b: { from: ["a"], run: "slow" } }, body), remote.writer);
    using gate = new Gate(rig);
    const { stderrHas, done } = rig.start("build", "--push");
    await stderrHas("pushed   a");
    expect(await remote.keys()).toContain(keyOf(rig, "a"));
    gate.open("slow");
    expect((await done).stderr).toContain("pushed   b");
  });

  test("can all use a folder that is open to them, whatever the umask of whoever pushed", async () => {
    const folder = scratchFolder();
    chmodSync(folder, 0o770);
    const rig = withEnv(chain(), { EDATA_REMOTE: folder });
    await rig.spawn(["sh", "-c", 'umask 077; exec "$@"', "sh", ...EDATA, "build", "--push"]).done;
    expect([keyOf(rig, "c"), "tmp"].map((key) => statSync(join(folder, key)).mode & 0o777)).toEqual([0o640, 0o770]);
  });

  test("is told by the exit code when a named dataset cannot be moved", async () => {
    const rig = withEnv(chain(), { EDATA_REMOTE: scratchFolder() });
    await rig.build();
    expect((await rig.edit(CODE, "sum + x", "sum - x").run("push", "c")).code).toBe(1);
    const [named, all] = await Promise.all([rig.write(NO_DATA).run("pull", "c"), rig.run("pull")]);
    expect([named.code, all.code]).toEqual([1, 0]);
    expect(all.stdout).toContain('Not in the shared cache ("edata build" makes them): "c"');
  });
});

describe.concurrent("private data", () => {
  const PRIVATE = {
    "a datasource": { datasource_name: "secret" },
    "a step": { run: "numbers", private: true },
    "a step's metadata": { run: "numbers", metadata: { p: { private: true } } },
    "a transformer": { run: "marked" },
  };
  test.each(Object.keys(PRIVATE))("marked in %s is never pushed, nor what is made from it", async (how) => {
    using remote = await BACKENDS.folder();
    const entries = { p: PRIVATE[how], open: { run: "numbers" }, q: { from: ["open", "p"], run: "numbers" } };
    const body = `${ARITHMETIC}\nexport const marked = () => new Dataset({ data: 1, metadata: { private: true } });`;
    const rig = pipeline({ ...entries, r: { from: ["q"], run: "scale" } }, body, {
      "catalog/datasources/secret.json": { files: [{ path: "s.csv" }], private: true, read: { format: "fileset" } },
      "s.csv": CSV,
    });
    await withEnv(rig, remote.writer).build("--push");
    expect(await outcomes(rig, "push", "r")).toEqual({ open: "present", p: "private", q: "private", r: "private" });
    expect(await remote.keys()).toEqual([keyOf(rig, "open"), recordKeyOf(rig, "open")].sort());
  });

  test("stays private when its step is edited to say otherwise, until it is built again", async () => {
    const rig = withEnv(chain(steps({ a: { run: "numbers", private: true } })), { EDATA_REMOTE: scratchFolder() });
    await rig.build();
    rig.write(steps({ a: { run: [["numbers", { n: 2 }]] } }));
    expect(await outcomes(rig, "push")).toEqual({ a: "stale", b: "stale", c: "stale" });
  });
});
