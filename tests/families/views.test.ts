import { expect, test } from "bun:test";
import { GATE, Gate } from "../support/gate.ts";
import { pipeline } from "../support/pipeline.ts";
import { siteFiles, sites, states } from "./support.ts";

test("a family is one line or node, and its members are all in JSON", async () => {
  const rig = sites({ a: 1, b: 2, c: 3, d: 4, e: 5 });
  const { stderr } = await rig.ok("build");
  expect(stderr.match(/^ran +\S+/gm)).toEqual(["ran      raw", "ran      sum", "ran      all"]);
  expect(stderr).toContain("(5 members: 5 ran)");

  rig.write(siteFiles({ a: 9, f: 6 }));
  const lines = async (...args) => (await rig.ok(...args)).stdout.trimEnd().split("\n");
  expect((await lines("status")).slice(0, 3)).toEqual([
    "stale    raw → raw-{site} (6 members: 1 stale, 1 new, 4 current)",
    "           [site=a]: raw file data/raw/sites/a.csv changed",
    "           [site=f]: new",
  ]);
  expect(await lines("status", "--members")).toContain("new      raw[site=f] → raw-f");
  expect((await lines("list")).map((line) => line.split(" ")[0])).toEqual([
    "DATASET",
    "raw-{site}",
    "sum-{site}",
    "all",
  ]);
  expect(await lines("graph", "sum-{site}")).toEqual([
    "sum-{site} [new] (6 members: 1 new, 1 waiting, 4 current) ← sum (total)",
    "└─ raw-{site} [stale] (6 members: 1 stale, 1 new, 4 current) ← raw (datasource site)",
  ]);
  expect((await lines("graph", "--dot")).filter((line) => line.includes("->")).length).toBe(5);
  expect((await lines("graph", "--mermaid"))[1]).toContain("<br>6 members");
  const { steps, datasets } = await rig.json("graph");
  expect([steps.length, datasets.length]).toEqual([13, 13]);
});

test("members that Ctrl-C stops are interrupted, and not failed", async () => {
  const body = `${GATE}
    export async function wait(inputs, kwargs, { params }) {
      if (params.n > 4) await gate("late");
      return new Dataset({ data: params.n });
    }`;
  const each = { params: { n: [1, 2, 3, 4, 5, 6, 7] }, output_dataset: "n-{n}", run: "wait" };
  const rig = pipeline({ each }, body);
  using gate = new Gate(rig);
  const { child, done } = rig.start("build", "--jobs", "1");
  await gate.reached("late");
  child.kill("SIGINT");
  const { code, stderr } = await done;
  expect(stderr).toContain("(7 members: 4 ran, 3 interrupted)");
  expect(stderr).toContain("7 steps: 4 ran, 3 interrupted");
  expect(code).toBe(130);
});

test("the graph of a name has only what it is made from, also by way of members that are not known yet", async () => {
  const rig = states(undefined, {
    both: { output_datasets: ["used", "unused"], run: "echo" },
    each: {
      params: { state: { dataset: "states", column: "code" } },
      from: ["used"],
      output_dataset: "state-{state}",
      run: "echo",
    },
  });
  expect((await rig.ok("graph", "all")).stdout.split("\n")).toEqual([
    "all [waiting] ← all (gather)",
    "└─ state-{state} [waiting] (members not known yet) ← each (echo)",
    "   ├─ used [new] ← both (echo)",
    "   └─ states [new] ← states (datasource states)",
    "",
  ]);
});

test("the page has the sizes and pictures of the members' files, but no picture that is private", async () => {
  const draw = (word) => [["edata.command", { args: ["sh", "-c", `echo '<svg>${word}</svg>' > "$0"`, "{output}"] }]];
  const rig = states(["a b", "c"], {
    plot: {
      params: { state: { follows: "state-{state}" } },
      output_dataset: "plot-{state}",
      files: { "plot-{state}": "plots/{state}.svg" },
      run: draw("open"),
    },
    secret: { files: { secret: "secret.svg" }, private: true, run: draw("shut") },
  });
  await rig.ok("build");
  const { stdout } = await rig.ok("graph", "--html");
  expect(stdout.match(/data:image[^"]*/g)).toEqual(
    Array(2).fill(`data:image/svg+xml;base64,${btoa("<svg>open</svg>\n")}`),
  );
  expect(stdout).toContain("16 B in 1 file, at plots/c.svg");
});
