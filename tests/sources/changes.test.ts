import { Database } from "bun:sqlite";
import { describe, expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { testWith } from "../support/programs.ts";
import { ENTRY, withSource } from "./support.ts";

describe.concurrent("a source notices", () => {
  test.each(["shop.db", "*.db"])("the rows that the database %s has committed to its -wal file", async (path) => {
    const rig = withSource({ path });
    using database = new Database(rig.path("shop.db"));
    database.run(
      "pragma journal_mode = wal; create table t (n); insert into t values (1); pragma wal_checkpoint(truncate)",
    );
    expect(await rig.load("d")).toEqual([{ n: 1 }]);
    database.run("insert into t values (2); begin; insert into t values (3)");
    expect(await rig.load("d")).toEqual([{ n: 1 }, { n: 2 }]);
    expect(await rig.build()).toEqual([]);
  });

  for (const path of ["in/a.csv", "in", "in/*.csv"]) {
    testWith({ git: Bun.which("git") })(`that ${path} is deleted in git, and not only absent`, async () => {
      const rig = withSource({ path }, { "in/a.csv": "n\n1\n" });
      const git = async (...args) => {
        const { code } = await rig.spawn(["git", "-c", "user.name=test", "-c", "user.email=test@example.org", ...args])
          .done;
        expect(code).toBe(0);
      };
      await rig.build();
      await git("init");
      expect(await rig.write({ in: null }).build()).toEqual([]);
      rig.write({ "in/a.csv": "n\n1\n" });
      await git("add", "in");
      await git("commit", "-m", "Add");
      await git("rm", "in/a.csv");
      expect((await rig.run("status", "--check")).code).not.toBe(0);
      const { code, stderr } = await rig.run("build");
      expect([code > 0, stderr]).toEqual([true, expect.stringContaining('Datasource "d" needs')]);
    });
  }

  testWith({ Linux: process.platform === "linux" })("a new file whose name is not UTF-8", async () => {
    const rig = withSource({ path: "in" }, { "in/a.csv": "n\n1\n" });
    await rig.build();
    writeFileSync(Buffer.concat([Buffer.from(rig.path("in")), Buffer.from("/mühle.csv", "latin1")]), "n\n2\n");
    const { code, stderr } = await rig.run("build");
    expect([code, stderr]).toEqual([2, expect.stringContaining("is not UTF-8")]);
    expect(await rig.write({ [ENTRY]: { files: [{ path: "in", members: ["a.csv"] }] } }).load("d")).toEqual([{ n: 1 }]);
  });
});
