import { expect, test } from "bun:test";
import { chmodSync, lstatSync, statSync, symlinkSync } from "node:fs";
import fc from "fast-check";
import { Catalog, ObjectCollision } from "../../src/index.ts";
import { project } from "../support/rig.ts";

const open = (rig, name = "notes") => Catalog.load(name, { project: rig.root });
const STEP = { output_dataset: "a", transformations: ["f"] };

test("a catalog works like a Map, with every change on disk at once", () => {
  const rig = project({ "catalog/notes/.#a.json": "an editor's", "catalog/notes/README.md": "text" });
  const [notes, other] = [open(rig), open(rig, rig.path("catalog/notes"))];
  notes.set("b", { n: 2 }).set("données.2020", { n: 1 });
  expect([other.size, other.has("b"), other.get("b"), other.get("c"), other.get("../x")]).toEqual([
    2,
    true,
    { n: 2 },
    undefined,
    undefined,
  ]);
  expect([...other]).toEqual([
    ["b", { n: 2 }],
    ["données.2020", { n: 1 }],
  ]);
  expect(rig.read("catalog/notes/b.json")).toBe('{\n  "n": 2\n}\n');
  expect([other.delete("b"), other.delete("b"), [...notes.keys()]]).toEqual([true, false, ["données.2020"]]);
});

test("a write keeps comments and line ends, and leaves an unchanged file untouched", () => {
  const text =
    '// Top.\r\n{\r\n  "seed": 1, // Lucky.\r\n  /* Why. */\r\n  "output_dataset": "a",\r\n  "transformations": ["f",],\r\n}\r\n';
  const rig = project({ "catalog/transformers/a.json": text });
  const catalog = open(rig, "transformers");
  const { ino } = statSync(rig.path("catalog/transformers/a.json"));
  catalog.set("a", { ...STEP, seed: 1 });
  expect(statSync(rig.path("catalog/transformers/a.json")).ino).toBe(ino);
  catalog.set("a", { ...STEP, seed: 2 });
  expect(rig.read("catalog/transformers/a.json")).toBe(text.replace("1,", "2,"));
});

test("any change to any commented entry keeps every comment and gives the new value", () => {
  const rig = project();
  const object = fc.dictionary(fc.constantFrom("a", "b", "__proto__", "c d"), fc.jsonValue({ maxDepth: 2 }));
  const holds = (before, after) => {
    const lines = JSON.stringify(before, null, 2).split("\n");
    rig.write({ "catalog/notes/n.json": lines.map((line, i) => `${line} // <${i}>\n`).join("") });
    expect(open(rig).set("n", after).get("n")).toEqual(JSON.parse(JSON.stringify(after)));
    for (const i of lines.keys()) expect(rig.read("catalog/notes/n.json")).toContain(`// <${i}>`);
  };
  fc.assert(fc.property(object, object, holds), { seed: 3, numRuns: 150 });
});

test("fields are written in one order, whatever order they were given in", () => {
  const rig = project();
  open(rig, "transformers").set("a", { seed: 1, transformations: ["f"], output_dataset: "a" });
  expect(Object.keys(JSON.parse(rig.read("catalog/transformers/a.json")))).toEqual([
    "output_dataset",
    "transformations",
    "seed",
  ]);
});

test("a write goes through a link, and keeps the file's mode", () => {
  const rig = project({ "elsewhere.json": { n: 1 }, "catalog/notes/.keep": "" });
  symlinkSync(rig.path("elsewhere.json"), rig.path("catalog/notes/n.json"));
  chmodSync(rig.path("elsewhere.json"), 0o640);
  open(rig).set("n", { n: 2 });
  expect([
    lstatSync(rig.path("catalog/notes/n.json")).isSymbolicLink(),
    JSON.parse(rig.read("elsewhere.json")),
  ]).toEqual([true, { n: 2 }]);
  expect(statSync(rig.path("elsewhere.json")).mode & 0o777).toBe(0o640);
});

test("a bad name or entry is refused, and nothing is written", () => {
  const rig = project();
  const catalog = open(rig, "transformers").set("Café", STEP);
  for (const name of ["", "..", "../up", "a/b", "a\\b", ".hidden", "two words", "a:b", "x".repeat(201)])
    expect(() => catalog.set(name, STEP)).toThrow("cannot be a name");
  for (const name of ["café", "CAFÉ", "Cafe\u0301"]) expect(() => catalog.set(name, STEP)).toThrow(ObjectCollision);
  expect(() => catalog.set("b", { ...STEP, sead: 1 })).toThrow('unknown key "sead"');
  expect(() => catalog.set("b", { ...STEP, seed: Number.NaN })).toThrow("is not JSON");
  expect(() => catalog.set("b", { ...STEP, seed: "x".repeat(17e6) })).toThrow("more than 16 MB");
  expect(rig.list("catalog/transformers")).toEqual(["Café.json"]);
});
