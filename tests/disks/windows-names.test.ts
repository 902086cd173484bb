import { expect, setDefaultTimeout, test } from "bun:test";
import { reservedOnWindows } from "../../src/catalog/names.ts";
import { CSV } from "../sources/support.ts";
import { pipeline } from "../support/pipeline.ts";

setDefaultTimeout(120_000);

test("Windows reserves the names of devices, with any extension and in any folder", () => {
  const names = ["con", "Aux.csv", "in/NUL.tar.gz", "com1", "LPT²", "console", "com10", "my.aux", "aux-1"];
  expect(names.filter(reservedOnWindows)).toEqual(names.slice(0, 5));
});

test("a reserved name is refused when it is added, and works where the catalog has it", async () => {
  const rig = pipeline({ aux: { run: "one" } }, "export const one = () => new Dataset({ data: [1] });");
  expect(await rig.write({ "a.csv": CSV }).load("aux")).toEqual([1]);
  const before = rig.snapshot("catalog");
  for (const args of [
    ["add", "source", "con", "a.csv"],
    ["add", "source", "fine", "http://127.0.0.1:1/prn.csv"],
    ["mv", "aux", "nul"],
  ]) {
    expect(await rig.run(...args)).toMatchObject({ code: 2, stderr: expect.stringContaining("Windows reserves") });
  }
  const refusals = await rig.script(`const graph = DatasetGraph.load();
    const attempts = [
      () => graph.addEdge({ name: "fine", output_dataset: "com1", transformations: ["one"] }),
      () => new Dataset({ name: "nul", data: [1] }).dump(),
      () => graph.addEdge({ name: "aux", output_dataset: "aux", transformations: ["one"], overwriteCatalog: true }),
    ];
    return Promise.all(attempts.map((attempt) => Promise.try(attempt).catch((error) => error.code)));`);
  expect(refusals).toEqual(["BAD_NAME", "BAD_NAME", "aux"]);
  expect(Object.keys(rig.snapshot("catalog"))).toEqual(Object.keys(before));
});
