// The binary unpacks DuckDB's library on first use. From source, it is loaded from node_modules.
import { expect } from "bun:test";
import { chmodSync, mkdirSync, statSync, truncateSync } from "node:fs";
import { testWith } from "../support/programs.ts";
import { project } from "../support/rig.ts";

const test = testWith({ "the compiled binary": process.env.EDATA_BINARY });
const FOLDER = "cache/edata/duckdb";
const FALLBACK = `tmp/edata-duckdb-${process.getuid()}`;

function machine() {
  const rig = project({ "tmp/.keep": "" });
  rig.env = { XDG_CACHE_HOME: rig.path("cache"), TMPDIR: rig.path("tmp") };
  return rig;
}

const answer = async (rig) => (await rig.json("query", "select 6 * 7 as n")).rows[0].n;

test("several processes unpack it at once into a private folder, and a copy that is cut short is replaced", async () => {
  const rig = machine();
  await rig.ok("build");
  expect(rig.exists(FOLDER)).toBe(false);
  expect(await Promise.all([answer(rig), answer(rig), answer(rig)])).toEqual([42, 42, 42]);
  const [library, ...others] = rig.list(FOLDER);
  expect(others).toEqual([]);
  expect(statSync(rig.path(FOLDER)).mode & 0o077).toBe(0);
  truncateSync(rig.path(`${FOLDER}/${library}`), 1e6);
  expect(await answer(rig)).toBe(42);
  expect(rig.exists(FALLBACK)).toBe(false);
});

test("a folder that cannot be made, or that others can write to, is passed over", async () => {
  const rig = machine().write({ cache: "a file in the way" });
  mkdirSync(rig.path(FALLBACK));
  chmodSync(rig.path(FALLBACK), 0o777);
  const { code, stderr } = await rig.run("query", "select 1");
  expect(code).toBe(1);
  expect(stderr).toMatch(/other users can write to it\n.*XDG_CACHE_HOME/);
  expect(rig.list(FALLBACK)).toEqual([]);
  chmodSync(rig.path(FALLBACK), 0o700);
  expect(await answer(rig)).toBe(42);
});
