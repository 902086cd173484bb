import { expect, test } from "bun:test";
import { DatasetGraph, NotFoundError, ObjectCollision } from "../../src/index.ts";
import { ARITHMETIC, chain, pipeline, steps } from "../support/pipeline.ts";
import { project } from "../support/rig.ts";

function diamond() {
  const entries = {
    top: { run: "numbers" },
    side: { run: "numbers" },
    fork: { from: ["top"], run: "f", output_datasets: ["left", "spare"] },
    right: { from: ["side"], run: "scale" },
    end: { from: ["left", "right"], run: "total" },
  };
  return pipeline(entries, `${ARITHMETIC}\nexport const f = ({ top }) => ({ left: top, spare: top });`);
}

test("the graph knows its nodes, edges, sources and sinks", () => {
  const { nodes, edges, sources, sinks } = DatasetGraph.load({ project: diamond().root });
  expect({ nodes, edges, sources, sinks }).toEqual({
    nodes: ["end", "left", "right", "side", "spare", "top"],
    edges: ["end", "fork", "right", "side", "top"],
    sources: ["side", "top"],
    sinks: ["end", "spare"],
  });
});

test("a traversal goes breadth- or depth-first, and stops at what is stored unless it is exhaustive", async () => {
  const rig = diamond();
  const graph = DatasetGraph.load({ project: rig.root });
  const whole = { nodes: ["side", "top", "right", "left", "end"], edges: ["side", "top", "right", "fork", "end"] };
  expect(graph.traverse("end")).toEqual(whole);
  expect(graph.traverse("end", { kind: "depth-first" }).nodes).toEqual(["side", "right", "top", "left", "end"]);
  await rig.build();
  expect(graph.traverse("end")).toEqual({ nodes: ["end"], edges: ["end"] });
  expect(graph.traverse("end", { exhaustive: true })).toEqual(whole);
  expect(() => graph.traverse("edn")).toThrow(NotFoundError);
});

test("a traversal lists each step after the steps that it needs", () => {
  const entries = {
    a: { run: "f" },
    b: { from: ["a"], run: "f" },
    c: { from: ["b"], run: "f" },
    d: { from: ["a", "c"], run: "f" },
  };
  const graph = DatasetGraph.load({ project: project(steps(entries)).root });
  for (const kind of ["breadth-first", "depth-first"])
    expect(graph.traverse("d", { kind }).edges).toEqual(["a", "b", "c", "d"]);
});

test("addSource and addEdge write entries, and refuse what would break the graph", () => {
  const rig = project({ "catalog/datasources/raw.json": { files: [{ path: "a.csv" }] } });
  const graph = DatasetGraph.load({ project: rig.root });
  const tidy = { input_dataset: "raw", output_dataset: "tidy", transformations: ["f"] };
  expect([graph.addSource({ datasource_name: "raw" }), graph.addEdge(tidy), graph.addEdge(tidy)]).toEqual([
    "raw",
    "tidy",
    "tidy",
  ]);
  const before = rig.snapshot("catalog");
  expect(() => graph.addEdge({ ...tidy, seed: 1 })).toThrow(ObjectCollision);
  expect(() => graph.addEdge({ ...tidy, name: "again" })).toThrow("two producers");
  expect(() =>
    graph.addEdge({ ...tidy, input_dataset: "tidy", output_dataset: "raw", overwriteCatalog: true }),
  ).toThrow("cycle");
  expect(() => graph.addSource({ datasource_name: "rwa" })).toThrow(NotFoundError);
  expect(rig.snapshot("catalog")).toEqual(before);
  graph.addEdge({ ...tidy, seed: 1, overwriteCatalog: true });
  expect(JSON.parse(rig.read("catalog/transformers/tidy.json"))).toEqual({ ...tidy, seed: 1 });
});

test("generate builds a dataset, and writes its named copy unless told not to", async () => {
  const rig = chain();
  expect(await rig.script('return (await DatasetGraph.load().generate("b", { writeDataset: false })).data;')).toEqual([
    2, 4, 6,
  ]);
  expect(rig.list("data/processed")).toEqual([]);
  expect(await rig.script('return (await DatasetGraph.load().generate("c", { exhaustive: true })).data;')).toBe(12);
  expect(rig.list("data/processed")).toEqual(["c.dataset", "c.metadata"]);
});

test("a chain of 10,000 steps builds, is found up to date, and is drawn", async () => {
  const links = Array.from({ length: 10_000 }, (_, i) => [`n${i}`, { from: i ? [`n${i - 1}`] : [], run: "next" }]);
  const rig = pipeline(
    Object.fromEntries(links),
    "export const next = (inputs) => new Dataset({ data: (Object.values(inputs)[0]?.data ?? 0) + 1 });",
  );
  expect(DatasetGraph.load({ project: rig.root }).traverse("n9999", { kind: "depth-first" }).edges).toHaveLength(
    10_000,
  );
  expect(await rig.load("n9999")).toBe(10_000);
  expect(await rig.build()).toEqual([]);
  for (const args of [["graph"], ["graph", "--dot"], ["show", "n9999"]])
    expect((await rig.ok(...args)).stdout).toContain("n9998");
}, 240_000);
