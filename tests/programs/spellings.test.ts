import { expect, test } from "bun:test";
import { spellingToday } from "../../src/observe/spellings.ts";
import { open } from "../python/fingerprint-support/inspect.ts";
import { scratchFolder } from "../support/folders.ts";
import { project } from "../support/rig.ts";

const spellingOf = (text, key = "a") => spellingToday(open(scratchFolder({ "p.yaml": text })), `p.yaml:${key}`);

test.each([
  ["a: 2e-4", "a: 2.0e-4"],
  ["a: 1.0e4", "a: 10000.0"],
  ["a: no", 'a: "no"'],
  ["a: [1, 010]", "a: [1, 10]"],
  ["a: 1:30", "a: '1:30'"],
  ["a: 2021-03-14", "a: '2021-03-14'"],
  ["a: {1: x}", "a: {'1': x}"],
  ["a: {on: x}", "a: {'on': x}"],
  ["a: !!python/tuple [1]", "a: [1]"],
  ["b: &b {c: off}\na: {<<: *b}", "b: &b {c: 'off'}\na: {<<: *b}"],
])("PyYAML reads %j otherwise than %j", async (doubtful, plain) => {
  expect(await spellingOf(plain)).toBe("plain");
  expect(await spellingOf(doubtful)).not.toBe("plain");
});

test("only the key's own value counts", async () => {
  const text = "ab: no\nb: &b {c: no}\na: {<<: *b, c: 0.10, d: [text, 1.2.3, true, ~, 0x1f]}\nlist: [1e3]";
  expect(await spellingOf(text)).toBe("plain");
  expect(await spellingOf(text, "list.-1")).toBe("1e3");
});

test("a respelled value reruns its step, and is no part of the recipe", async () => {
  const rig = project({
    "params.yaml": "lr: 2e-4\n",
    "catalog/transformers/fit.json": {
      output_dataset: "fit",
      depends_on: { keys: { "params.yaml": ["lr"] } },
      transformations: [["edata.command", { args: ["echo", "x\n1"], stdout: true }]],
    },
  });
  await rig.build();
  const recipe = rig.pin("fit").provenance.recipe_hash;
  rig.edit("params.yaml", "2e-4", "2.0e-4");
  expect((await rig.run("status")).stdout).toContain("lr in params.yaml is spelled so that PyYAML reads another value");
  expect(await rig.build()).toEqual(["fit"]);
  expect(rig.pin("fit").provenance.recipe_hash).toBe(recipe);
  expect(await rig.edit("params.yaml", "2.0e-4", "0.0002").build()).toEqual([]);
});
