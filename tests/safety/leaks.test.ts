import { describe, expect, test } from "bun:test";
import { chmodSync, statSync } from "node:fs";
import { join } from "node:path";
import { shell } from "../outputs/support.ts";
import { SHIM } from "../ship/support.ts";
import { REPOSITORY } from "../support/folders.ts";
import { statusOf, steps } from "../support/pipeline.ts";
import { pythonWith, testWith, venvProgram } from "../support/programs.ts";
import { emptyFolder, project } from "../support/rig.ts";

const sql = (query, more = {}) => ({ run: [["edata.sql", { query }]], ...more });
const tidy = { from: ["patients"], run: "edata.concat", export: { tidy: "tidy.csv" } };

function clinic(entries = {}, files = {}) {
  const rig = project({
    "data/raw/patients.csv": "id,name\n1,Ann\n",
    "catalog/datasources/patients.json": { files: [{ path: "data/raw/patients.csv" }], private: true },
    ...steps({ patients: { datasource_name: "patients" }, ...entries }),
    ...files,
  });
  rig.env.EDATA_REMOTE = emptyFolder().root;
  return rig;
}

async function pushed(rig) {
  const { datasets } = await rig.json("push");
  return datasets.flatMap(({ name, outcome }) => (outcome === "private" ? [] : name)).sort();
}

const inGit = (rig) => rig.commit().git("log", "--patch");

describe.concurrent("privacy", () => {
  test.each(["1", "0"])("follows a file that a step reads or leaves, with EDATA_WATCH=%s", async (watch) => {
    const rig = clinic(
      {
        peek: { run: shell("peek.sh"), files: { peek: "peek.txt" } },
        later: { run: shell("later.sh"), files: { later: "later.txt" } },
        other: sql("select 1 as a"),
      },
      { "peek.sh": "tee aside.txt < data/raw/patients.csv > peek.txt", "later.sh": "cat aside.txt > later.txt" },
    );
    rig.env.EDATA_WATCH = watch;
    await rig.build("peek");
    await rig.build();
    expect(await pushed(rig)).toEqual(["other"]);
    expect(inGit(rig)).not.toContain("Ann");
  });

  test("keeps an export out of git, and refuses one that git tracks", async () => {
    const rig = clinic({ tidy });
    await rig.build();
    expect(inGit(rig)).not.toContain("Ann");
    rig.write({ "shown.csv": "id\n", ...steps({ tidy: { ...tidy, export: { tidy: "shown.csv" } } }) }).commit();
    expect([(await rig.run("build")).stderr, rig.read("shown.csv")]).toEqual([
      expect.stringContaining("git tracks"),
      "id\n",
    ]);
  });

  test("keeps what -o writes out of git, and an export that another branch's .gitignore does not know", async () => {
    const rig = clinic().write({ ".gitignore": "" });
    await rig.build();
    rig.commit().git("checkout", "-qb", "trial");
    await rig.write(steps({ tidy })).build();
    await rig.ok("load", "patients", "-o", "copy.csv");
    await rig.ok("query", "from patients", "-o", "query.csv");
    rig.commit().git("checkout", "-q", "main");
    expect([rig.read("tidy.csv"), rig.git("status", "--porcelain")]).toEqual(["id,name\n1,Ann\n", ""]);
  });

  testWith({ python: pythonWith("pandas") })(
    "marks what a Python script saves after it has loaded private data",
    async () => {
      const rig = clinic().write({ edata: SHIM });
      chmodSync(rig.path("edata"), 0o755);
      Object.assign(rig.env, { EDATA_BINARY: rig.path("edata"), PYTHONPATH: join(REPOSITORY, "src/python") });
      const script = 'import edata; edata.Dataset("sample", data=edata.load("patients").head(1)).dump()';
      expect(await rig.spawn([venvProgram("python"), "-c", script]).done).toMatchObject({ code: 0 });
      expect([rig.pin("sample").private, await pushed(rig)]).toEqual([true, []]);
    },
  );

  test("keeps values and the names of files out of members' names, unless they are called public", async () => {
    const family = (param) =>
      steps({ each: sql("select $v as v", { params: { v: param }, output_dataset: "each-{v}" }) });
    const rig = clinic();
    for (const param of [{ dataset: "patients", column: "name" }, { files: "data/raw/{v}.csv" }]) {
      expect((await rig.write(family(param)).run("build")).stderr).toContain("private data in its members' names");
    }
    expect(await rig.write(family({ dataset: "patients", column: "id", public: true })).build()).toEqual(["each[v=1]"]);
    expect(await pushed(rig)).toEqual(["each-1"]);
    // A member that has a pin stays, and is private.
    expect(await rig.write(family({ dataset: "patients", column: "id" })).build()).toEqual([]);
    expect(await pushed(rig)).toEqual([]);
  });

  test.skipIf(process.platform !== "linux")(
    "keeps the names of the files that a step reads out of its pin",
    async () => {
      const rig = clinic(
        { all: { shell: "cat scans/*/* > all.txt", files: { all: "all.txt" } } },
        { "scans/Ann/1.txt": "1", "catalog/datasources/scans.json": { files: [{ path: "scans" }], private: true } },
      );
      await rig.build();
      expect([inGit(rig).includes("Ann"), await rig.build(), await pushed(rig)]).toEqual([false, [], []]);
      expect(await rig.write({ "scans/Ann/1.txt": "2" }).build()).toEqual(["all"]);
    },
  );

  test("marks what a script saves after it has loaded private data, unless it says otherwise", async () => {
    const rig = clinic();
    await rig.script(`
      await new Dataset({ name: "before", data: 1 }).dump();
      const { data } = await Dataset.load("patients");
      await new Dataset({ name: "after", data }).dump();
      await new Dataset({ name: "count", data: data.numRows, metadata: { private: false } }).dump();`);
    expect(await pushed(rig)).toEqual(["before", "count"]);
  });

  test("keeps the rows of an earlier, private version out of Markdown", async () => {
    const rig = clinic();
    await rig.build();
    rig
      .commit()
      .write({ "open.csv": "id,name\n1,P1\n", "catalog/datasources/patients.json": { files: [{ path: "open.csv" }] } });
    expect((await rig.ok("diff", "patients", "--format", "markdown")).stdout).not.toContain("Ann");
    expect((await rig.ok("diff", "patients")).stdout).toContain("Ann");
  });

  test("makes no copy more readable than its source", async () => {
    const rig = clinic({ tidy });
    const modes = () =>
      ["data/interim", "data/processed", "tidy.csv"].map((path) => statSync(rig.path(path)).mode & 0o044);
    await rig.build();
    expect(modes()).toEqual([0o044, 0o044, 0o044].map((bits) => bits & ~process.umask()));
    chmodSync(rig.path("data/raw/patients.csv"), 0o600);
    await rig.write({ "tidy.csv": null }).build();
    expect([modes(), await statusOf(rig)]).toEqual([[0, 0, 0], {}]);
  });
});

describe.concurrent("a secret", () => {
  const rows = {
    rows: sql("select 1 as a", { depends_on: { env: ["DB_PIN", "MODE"], keys: { "local.yaml": ["db"] } } }),
  };
  const secretive = (pin) => {
    const rig = project({ ".gitignore": "/local.yaml\n", "local.yaml": "db: hunter2\n", ...steps(rows) }).commit();
    return Object.assign(rig, { env: { DB_PIN: pin, MODE: "fast" } });
  };

  test("leaves no trace in a pin, and still reruns its step when it changes", async () => {
    const [rig, other] = [secretive("4711"), secretive("1234").write({ "local.yaml": "db: other\n" })];
    await Promise.all([rig.build(), other.build()]);
    expect(rig.pin("rows")).toEqual(other.pin("rows"));
    expect(await rig.build()).toEqual([]);
    rig.env.DB_PIN = "4712";
    expect(await statusOf(rig)).toEqual({ rows: ["stale", expect.stringContaining("DB_PIN")] });
    expect(await rig.build()).toEqual(["rows"]);
    expect(await rig.write({ "local.yaml": "db: hunter3\n" }).build()).toEqual(["rows"]);
    await rig.ok("mv", "rows", "lines");
    expect(await rig.build()).toEqual([]);
    const [key] = rig.list("data/interim/index/keys");
    expect(statSync(rig.path(`data/interim/index/keys/${key}`)).mode & 0o077).toBe(0);
  });

  test("in a file that a command names leaves no hash in the pin", async () => {
    const rig = project({
      ".env": "PIN=1\n",
      ...steps({ a: { shell: "source .env; echo a > a.txt", files: { a: "a.txt" } } }),
    });
    await rig.build();
    const pin = rig.pin("a");
    expect([await rig.build(), await rig.write({ ".env": "PIN=2\n" }).build(), rig.pin("a")]).toEqual([[], ["a"], pin]);
  });

  test.each(["http://127.0.0.1/a.csv?token=T0K", "http://127.0.0.1/a.csv?x=1&X-Amz-Signature=abc"])(
    "is refused in %s",
    async (url) => {
      const rig = project();
      const { code, stderr } = await rig.run("add", "source", "a", url, "--offline");
      expect([code, stderr, rig.list("catalog")]).toEqual([
        2,
        expect.stringContaining("holds a secret"),
        ["config.json"],
      ]);
    },
  );
});
