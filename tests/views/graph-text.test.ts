import { expect, test } from "bun:test";
import { renderDot, renderMermaid, renderTree } from "../../src/views/graph-text.ts";
import { testWith } from "../support/programs.ts";
import { chain, HOSTILE, modelOf, PIPELINE } from "./models.ts";

test("the tree shows what each final dataset is made from, and a shared part once", () => {
  expect(renderTree(modelOf(PIPELINE), { colour: false }).split("\n")).toEqual([
    "train [waiting] ← split (splitFn)",
    "└─ located [stale] ← locate (locateFn)",
    "   ├─ routes [current] ← routes (datasource routes)",
    "   └─ airports [current] ← airports (datasource airports)",
    "",
    "test [waiting] ← split (splitFn)  (see above)",
    "",
    "noise [new] ← other (datasource other)",
    "",
  ]);
});

test("a chain of 10,000 steps gives every dataset, in short lines", () => {
  const tree = renderTree(chain(10_000), { colour: false });
  expect(new Set(tree.match(/\bd\d+/g)).size).toBe(10_000);
  expect(tree.length).toBeLessThan(10_000 * 100);
});

test("a ladder of diamonds does not double at each rung", () => {
  const rungs = Array.from({ length: 60 }, (_, i) => [
    `s${i}`,
    i > 0 ? [`a${i - 1}`, `b${i - 1}`] : [],
    [`a${i}`, `b${i}`],
  ]);
  const tree = renderTree(modelOf(rungs), { colour: false });
  expect(new Set(tree.match(/\b[ab]\d+/g)).size).toBe(120);
  expect(tree.split("\n").length).toBeLessThan(150);
});

testWith({ dot: Bun.which("dot") })("Graphviz draws datasets and steps apart, with descriptions as they are", () => {
  const model = modelOf(PIPELINE, { train: { descr: HOSTILE }, test: { descr: `\0\n${"語".repeat(20_000)}` } });
  const drawn = Bun.spawnSync(["dot", "-Tsvg"], { stdin: Buffer.from(renderDot(model)) });
  expect([drawn.exitCode, drawn.stderr.toString()]).toEqual([0, ""]);
  const svg = drawn.stdout.toString();
  expect([svg.match(/<ellipse/g).length, svg.match(/class="node step/g).length]).toEqual([6, 5]);
  const entities = { lt: "<", gt: ">", quot: '"', amp: "&" };
  const tooltip = /xlink:title="(&lt;\/script[^"]*)"/.exec(svg)[1];
  expect(tooltip.replace(/&(#?)(\w+);/g, (_, hash, name) => (hash ? String.fromCodePoint(name) : entities[name]))).toBe(
    HOSTILE,
  );
});

test("Mermaid gets ids of its own, and labels without markup", () => {
  expect(
    renderMermaid(modelOf([["end", [], ["end", '_a_b"<{x}>']]]))
      .split("\n")
      .slice(0, 6),
  ).toEqual([
    "flowchart LR",
    '  n0(["end"]):::current',
    '  n1(["#95;a_b#34;#60;#123;x#125;#62;"]):::current',
    '  n2["end"]:::current',
    "  n2 --> n0",
    "  n2 --> n1",
  ]);
});
