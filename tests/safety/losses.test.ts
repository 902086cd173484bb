import { describe, expect, test } from "bun:test";
import { statSync } from "node:fs";
import { displaced, shell } from "../outputs/support.ts";
import { steps } from "../support/pipeline.ts";
import { emptyFolder, project } from "../support/rig.ts";

const RANDOM = "od -An -N8 -tx1 /dev/urandom > model.txt\n";
const sql = (query, more = {}) => ({ run: [["edata.sql", { query }]], ...more });
const source = (name, path) => ({
  [`catalog/datasources/${name}.json`]: { files: [{ path }] },
  ...steps({ [name]: { datasource_name: name } }),
});
const unrepeatable = () =>
  project({
    "fit.sh": RANDOM,
    ...steps({ model: { run: shell("fit.sh"), files: { model: "model.txt" }, repeatable: false } }),
  });

describe.concurrent("a result that no step would give again", () => {
  test("outlasts every clean-up, even once its step is gone, until that is asked for", async () => {
    const rig = unrepeatable();
    await rig.build();
    const first = rig.commit().read("model.txt");
    await rig.write({ "fit.sh": `${RANDOM}true` }).build();
    await rig.ok("rm", "model");
    expect((await rig.json("gc")).kept).toEqual(["model"]);
    await rig.ok("clean", "cache");
    expect((await rig.ok("load", "model", "--rev", "HEAD", "--format", "text")).stdout).toBe(first);
    await rig.ok("gc", "--irreplaceable");
    expect(rig.list("data/interim/cache/files")).toEqual([]);
  });

  test("is not renamed by someone who lacks it", async () => {
    const rig = unrepeatable();
    await rig.build();
    const clone = rig.commit().clone();
    expect((await clone.run("mv", "model", "forest")).stderr).toContain("not on this machine");
    expect(clone.git("status", "--porcelain")).toBe("");
  });
});

describe.concurrent("clean-ups", () => {
  test("spare what another worktree pins in a cache that both use", async () => {
    const config = { format: 1, paths: { cache_path: emptyFolder().root } };
    const rig = project({ "catalog/config.json": config, ...steps({ a: sql("select 1 as x") }) }).commit();
    const other = emptyFolder();
    rig.git("worktree", "add", "-q", "--detach", other.root);
    await other.build();
    await other.write({ "data/processed": null }).ok("status");
    for (const command of [["gc"], ["clean", "cache"]]) await rig.ok(...command);
    expect(await other.build()).toEqual([]);
  });

  test("spare what another project pins in a cache that both use", async () => {
    const config = { "catalog/config.json": { format: 1, paths: { cache_path: emptyFolder().root } } };
    const other = project({ ...config, ...steps({ a: sql("select 1 as x") }) });
    await other.build();
    await project(config).ok("gc");
    expect(await other.write({ "data/processed": null }).build()).toEqual([]);
  });

  test("delete a download only if its URL still gives the same bytes", async () => {
    const served = { "/same.csv": "n\n1\n", "/moved.csv": "n\n2\n" };
    using server = Bun.serve({
      hostname: "127.0.0.1",
      port: 0,
      fetch: ({ url }) => new Response(served[new URL(url).pathname]),
    });
    const rig = project();
    for (const name of ["same", "moved"]) await rig.ok("add", "source", name, `${server.url}${name}.csv`);
    served["/moved.csv"] = "n\n3\n";
    expect(await rig.json("clean", "raw")).toMatchObject({
      deleted: ["data/raw/same.csv"],
      kept: ["data/raw/moved.csv"],
    });
  });

  test("delete what was set aside only on request", async () => {
    const rig = project({
      "a.sh": "echo log > run/log; exit 1",
      ...steps({ run: { run: shell("a.sh"), files: { run: "run/" } } }),
    });
    expect((await rig.run("build")).stderr).toMatch(/left run unfinished.*data\/displaced.*\(4 B\)/);
    await rig.ok("clean", "interim");
    expect(displaced(rig)).toEqual({ "run/log": "log\n" });
    await rig.ok("clean", "displaced");
    expect(displaced(rig)).toEqual({});
  });
});

describe.concurrent("raw data", () => {
  const editing = (script, files = {}) =>
    project({
      "data/raw/t.csv": "h\n1\n",
      "a.sh": `${script}\necho done > a.txt`,
      ...steps({ a: { run: shell("a.sh"), files: { a: "a.txt" } } }),
      ...files,
    });
  const watched = test.skipIf(process.platform !== "linux");

  watched.each(["sed -i s/1/10/ data/raw/t.csv", "echo 2 >> data/raw/t.csv", "gzip data/raw/t.csv", "mv data/raw old"])(
    "is safe from a step that does: %s",
    async (script) => {
      const rig = editing(script);
      const { code, stderr } = await rig.run("build");
      expect([code, stderr, rig.read("data/raw/t.csv")]).toEqual([
        1,
        expect.stringContaining("which is raw data"),
        "h\n1\n",
      ]);
    },
  );

  watched("may be opened for writing, and its original is kept if it then changes", async () => {
    const rig = editing("cat <> trees.csv", { "trees.csv": "h\n1\n", ...source("trees", "trees.csv") });
    expect(await rig.build("a")).toEqual(["a"]);
    expect((await rig.write({ "a.sh": "echo x 1<> trees.csv" }).run("build", "a")).stderr).toContain("The original is");
    expect(displaced(rig)["trees.csv"]).toBe("h\n1\n");
  });

  watched("may have an index beside it that steps write again", async () => {
    const rig = editing("echo 1 > data/raw/t.csv.idx");
    await rig.build();
    expect(await rig.edit("a.sh", "echo 1", "echo 2").build()).toEqual(["a"]);
  });

  test("that a step has changed unwatched is not run on again", async () => {
    const rig = editing("sed -i.old s/1/10/ data/raw/t.csv");
    rig.env.EDATA_WATCH = "0";
    const { code, stderr } = await rig.run("build");
    expect([code, stderr, rig.read("data/raw/t.csv")]).toEqual([
      1,
      expect.stringContaining("Raw data changed"),
      "h\n10\n",
    ]);
  });

  test("that a command names and a clone lacks counts as pinned, and its result is not cleaned away", async () => {
    const entry = { shell: "cat data/raw/t.csv > a.txt", files: { a: "a.txt" } };
    const rig = project({ "data/raw/t.csv": "h\n", ...steps({ a: entry }) });
    await rig.build();
    expect(await rig.write({ "data/raw": null }).build()).toEqual([]);
    expect((await rig.json("clean", "cache")).kept).toEqual(["a"]);
    expect((await rig.run("build", "--rerun", "a")).stderr).toContain("not on this machine");
  });

  test("is replaced by no export, and by no -o, nor are code and git's files", async () => {
    const files = { "t.csv": "a\n1\n", "q.sql": "select 1 as a", "notes.csv": "mine", ...source("t", "t.csv") };
    const rig = project({ ...files, ...steps({ q: { run: [["edata.sql", { path: "q.sql" }]] } }) });
    await rig.build();
    rig.git("init", "-q");
    for (const path of ["t.csv", "q.sql", ".git/config"]) {
      expect([path, (await rig.run("load", "q", "--format", "csv", "-o", path)).code]).toEqual([path, 2]);
    }
    for (const _time of [1, 2]) await rig.ok("load", "q", "-o", "notes.csv");
    expect(Object.values(rig.snapshot("data/displaced")).sort()).toEqual(["*\n", "mine"]);
    rig.write(steps({ e: sql("select 2 as a", { export: { e: "t.csv" } }) }));
    expect([(await rig.run("build")).stderr, rig.read("t.csv")]).toEqual([
      expect.stringContaining('datasource "t"'),
      "a\n1\n",
    ]);
  });
});

describe.concurrent("verify --reproduce", () => {
  test.each(["1", "0"])("leaves an edited output alone, with EDATA_WATCH=%s", async (watch) => {
    const rig = project(steps({ report: { run: shell("a.sh"), files: { report: "report.txt" } } }));
    rig.env.EDATA_WATCH = watch;
    await rig.write({ "a.sh": `echo made > '${rig.path("report.txt")}'` }).build();
    const { stdout } = await rig.write({ "report.txt": "corrected" }).run("verify", "--reproduce");
    expect([stdout, rig.read("report.txt")]).toEqual([expect.stringContaining("could not be run"), "corrected"]);
  });

  test("finds a file above the project", async () => {
    const top = emptyFolder().write({
      "common/n.txt": "7\n",
      "p/catalog/config.json": { format: 1 },
      "p/a.sh": "cat ../common/n.txt > a.txt",
    });
    top.write({ "p/catalog/transformers/a.json": { output_dataset: "a", files: { a: "a.txt" }, shell: "sh a.sh" } });
    await top.ok("-C", "p", "build");
    expect((await top.ok("-C", "p", "verify", "--reproduce")).stdout).toContain("all as pinned");
  });
});

describe.concurrent("an output's path", () => {
  const copying = {
    params: { n: { files: "sites/{n}.txt" } },
    output_dataset: "copy-{n}",
    files: { "copy-{n}": "out/{n}.txt" },
    run: [["edata.command", { args: ["cp", "sites/{n}.txt", "{output}"] }]],
  };

  test("has no member of another branch, and git ignores nothing beside it", async () => {
    const rig = project({ "sites/a.txt": "a", ...steps({ copy: copying }) });
    await rig.build();
    rig.commit().git("checkout", "-qb", "trial");
    await rig.write({ "sites/b.txt": "b" }).build();
    rig.commit().git("checkout", "-q", "main");
    await rig.write({ "out/thesis.txt": "mine" }).build();
    expect([rig.list("out"), rig.git("status", "--porcelain", "-uall")]).toEqual([
      ["a.txt", "thesis.txt"],
      "?? out/thesis.txt\n",
    ]);
  });

  test("of a member whose file this clone never had keeps its pin, and one whose file it deletes does not", async () => {
    const rig = project({ ".gitignore": "/sites/\n", "sites/a.txt": "a", ...steps({ copy: copying }) });
    rig.env.EDATA_REMOTE = emptyFolder().root;
    await rig.build("--push");
    const clone = Object.assign(rig.commit().clone(), { env: rig.env });
    expect(await clone.write({ "sites/b.txt": "b", "sites/c.txt": "c" }).build()).toEqual(["copy[n=b]", "copy[n=c]"]);
    await clone.write({ "sites/b.txt": null }).build();
    expect([clone.list("catalog/datasets"), clone.list("out")]).toEqual([
      ["copy-a.json", "copy-c.json"],
      ["a.txt", "c.txt"],
    ]);
  });

  test("has neither empty nor read-only folders, as when it is put back", async () => {
    const script = "mkdir site/empty site/assets; echo 1 > site/assets/a; chmod a-w site/assets";
    const rig = project({ "a.sh": script, ...steps({ site: { run: shell("a.sh"), files: { site: "site/" } } }) });
    await rig.build();
    expect([rig.list("site"), statSync(rig.path("site/assets")).mode & 0o200]).toEqual([["assets"], 0o200]);
  });

  test("sets no committed export aside, and warns of a formula in one", async () => {
    const exporting = (value) => steps({ r: sql(`select '${value}' as a`, { export: { r: "r.csv" } }) });
    const rig = project(exporting("one"));
    await rig.build();
    await rig.commit().write(exporting("two")).build();
    const { stderr } = await rig.write({ "r.csv": "a\none\n", ...exporting("=1+1") }).ok("build");
    expect([stderr, displaced(rig)]).toEqual([expect.stringContaining("as a formula"), {}]);
  });
});

test("the pins of a step with many outputs hold its recipe once, through a rename and in history", async () => {
  const names = Array.from({ length: 40 }, (_, i) => `o${i}`);
  const files = Object.fromEntries(names.map((name) => [name, `out/${name}`]));
  const rig = project({
    "a.sh": "for i in $(seq 0 39); do echo $i > out/o$i; done",
    ...steps({ many: { run: shell("a.sh"), output_datasets: names, files } }),
  });
  await rig.build();
  expect(
    Object.values(rig.commit().snapshot("catalog/datasets")).filter((text) => text.includes("out/o39")),
  ).toHaveLength(2);
  await rig.ok("mv", "many", "lots");
  expect(await rig.build()).toEqual([]);
  expect((await rig.ok("load", "o7", "--rev", "HEAD", "--format", "text")).stdout).toBe("7\n");
  expect([await rig.write({ "catalog/datasets/o0.json": null }).build(), rig.pin("o0").provenance.step]).toEqual([
    [],
    "lots",
  ]);
});

test.concurrent("the output of a step that consumes a file is set aside, since no run can make it again", async () => {
  const rig = project({
    "in.txt": "mine",
    "catalog/transformers/out.json": { output_dataset: "out", files: { out: "out.txt" }, shell: "mv in.txt out.txt" },
  });
  expect(await rig.run("build")).toMatchObject({ code: 1, stderr: expect.stringContaining("in.txt was removed") });
  await rig.ok("gc");
  expect(displaced(rig)).toEqual({ "out.txt": "mine" });
});
