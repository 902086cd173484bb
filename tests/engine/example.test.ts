import { expect, test } from "bun:test";
import { cpSync } from "node:fs";
import { CODE, NO_DATA } from "../support/pipeline.ts";
import { testWith } from "../support/programs.ts";
import { emptyFolder } from "../support/rig.ts";

async function example() {
  const rig = emptyFolder();
  await rig.ok("init", "--example");
  return rig;
}

test("the example gives the real data's figures, and keeps codes such as 0E0 as text", async () => {
  const rig = await example();
  const routes = await rig.load("routes_located");
  expect([routes.length, routes.reduce((sum, { count }) => sum + count, 0)]).toEqual([5366, 7_009_728]);
  expect((await rig.load("airports")).map(({ iata }) => iata)).toEqual(expect.arrayContaining(["0E0", "0E8"]));
  const { license } = JSON.parse(rig.read("catalog/datasources/airports.json"));
  expect(await rig.script('const ds = await Dataset.load("train"); return [ds.data.numRows, ds.LICENSE];')).toEqual([
    800,
    license,
  ]);
});

test("the example is as pinned, here and in another folder, time zone and locale", async () => {
  const rig = await example();
  const shipped = rig.snapshot("catalog");
  expect(await rig.build()).toHaveLength(6);
  expect(await rig.build()).toEqual([]);
  expect(rig.snapshot("catalog")).toEqual(shipped);

  const copy = emptyFolder();
  cpSync(rig.write(NO_DATA).root, copy.root, { recursive: true });
  copy.env = { TZ: "Pacific/Chatham", LC_ALL: "tr_TR.UTF-8", LANG: "tr_TR.UTF-8" };
  expect(await copy.build("--frozen")).toHaveLength(6);
  await copy.ok("status", "--check");
});

test("in the example a comment reruns nothing, and an edit reruns its step and what depends on it", async () => {
  const rig = await example();
  await rig.build();
  expect(await rig.edit(CODE, "/** Adds", "/** This adds").build()).toEqual([]);
  expect(await rig.edit(CODE, '"city", ', "").build()).toEqual(["locate", "sample", "split"]);
});

testWith({ dot: Bun.which("dot") })("Graphviz draws the example's datasets and steps in different shapes", async () => {
  const rig = await example();
  rig.write({ "graph.dot": (await rig.ok("graph", "--dot")).stdout });
  const { objects } = JSON.parse((await rig.spawn(["dot", "-Tjson", "graph.dot"]).done).stdout);
  const counts = Object.values(Object.groupBy(objects, ({ shape }) => shape)).map((nodes) => nodes.length);
  expect(counts.sort()).toEqual([6, 7]);
});
