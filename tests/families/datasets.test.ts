import { describe, expect, test } from "bun:test";
import { scratchFolder } from "../support/folders.ts";
import { CODE, NO_DATA, statusOf, steps } from "../support/pipeline.ts";
import { pinsOf, stateFile, states } from "./support.ts";

const withRows = (rows) => steps({ states: { run: [["rows", { rows }]] } });

describe.concurrent("a family with a member for each value of a column", () => {
  test("is built in the run that makes the values, and says until then what is not known", async () => {
    const rig = states();
    expect((await rig.ok("status")).stdout.split("\n")).toEqual([
      "new      states",
      "waiting  each → state-{state} (members not known yet)",
      '           its members will be known once "states" is built',
      "waiting  all",
      '           waiting on step "states"',
      "2 steps: 1 new, 1 waiting. The members of 1 family are not known yet.",
      "",
    ]);
    const dry = await rig.json("build", "all", "--dry-run");
    expect(dry.families).toEqual([
      { name: "state-{state}", step: "each", members: 0, waits_for: [{ name: "states" }] },
    ]);
    expect(await rig.build()).toEqual(["all", "each[state=CA]", "each[state=NY]", "states"]);
    expect(rig.list("data/processed")).toEqual(["all.dataset", "all.metadata"]);

    rig.write(stateFile("NY", "AK"));
    expect(await statusOf(rig)).toMatchObject({ all: ["waiting", 'waiting on step "states"'] });
    await rig.ok("build", "states");
    expect(Object.keys(await statusOf(rig)).sort()).toEqual(["all", "each[state=AK]"]);
    expect(await rig.build()).toEqual(["all", "each[state=AK]"]);
    expect(pinsOf(rig)).toEqual(["all", "state-AK", "state-NY", "states"]);
  });

  test("gives a member that nothing has told of yet, to load and to the library", async () => {
    const rig = states(["a/b", "x", "X"]);
    expect(await rig.load("state-{state}", "--param", "state=x")).toEqual([{ state: "x" }]);
    rig.write(stateFile("../up"));
    const script = 'return (await Dataset.load("state-{state}", { params: { state: "../up" } })).data;';
    expect(await rig.script(script)).toEqual([{ state: "../up" }]);
    expect((await rig.script('return DatasetGraph.load().traverse("all", { exhaustive: true }).nodes;'))[0]).toBe(
      "states",
    );
    expect(await rig.run("load", "state-TX")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('has no member "state-TX"'),
    });
  });

  test("keeps numbers, pairs two columns of one table, and may take its values from what another gathers", async () => {
    const column = (name) => ({ dataset: "states", column: name });
    const rig = states([], {
      each: { params: { state: column("code"), n: column("n") }, output_dataset: "state-{state}-{n}", run: "echo" },
      all: { from: ["state-{state}-{n}"], run: "gather" },
      size: {
        params: { n: { dataset: "all", column: "n" } },
        output_dataset: "size-{n}",
        run: [["echo", { k: "{n}" }]],
      },
      sizes: { from: ["size-{any}"], run: "gather" },
    });
    rig.write({ "data/raw/states.csv": "code,n\nb,10\nb,9\na,10\nb,9\n" });
    expect(await rig.load("sizes")).toEqual([9, 10].map((n) => ({ n, k: n })));
    expect((await rig.load("all")).map(({ state, n }) => state + n)).toEqual(["a10", "b9", "b10"]);
  });

  test("does not take the pins for all the members while the values can be made again", async () => {
    const rig = states();
    await rig.ok("build", "state-CA");
    rig.write(NO_DATA);
    expect(await rig.load("all")).toEqual([{ state: "CA" }, { state: "NY" }]);
  });

  test("runs nothing on a clone with a shared cache, even if that lacks the values", async () => {
    const config = { "catalog/config.json": { format: 1, remote: scratchFolder() }, ".gitignore": "/data/\n" };
    const rig = states(undefined, { states: { datasource_name: "states", private: true } }).write(config);
    rig.edit("catalog/transformers/each.json", '"column":', '"public": true, "column":');
    await rig.ok("build", "--push");
    const clone = rig.commit().clone();
    await clone.ok("status", "--check");
    expect(await clone.build("all", "--frozen")).toEqual([]);

    rig.write(steps({ states: { datasource_name: "states" } }));
    await rig.ok("build", "--push");
    const second = rig.commit().clone();
    expect(await second.build("--frozen")).toEqual([]);
    expect(second.git("status", "--porcelain")).toBe("");
  });

  test("is refused for values that cannot be members, and keeps its pins", async () => {
    const rig = states();
    await rig.ok("build");
    const pins = pinsOf(rig);
    const refusals = [
      [[{ cod: "a" }], 'it has no column "code"'],
      [[{ code: "a" }, { code: null }], 'row 2 of the column "code" is null'],
      [[{ code: 1 }, { code: "1" }], "mixes numbers with other values"],
    ];
    for (const [rows, words] of refusals) {
      rig.write(withRows(rows));
      expect(await rig.run("build")).toMatchObject({ code: 2, stderr: expect.stringContaining(words) });
    }
    rig.write(steps({ states: { datasource_name: "states" } }));
    rig.write({ "data/raw/states.csv": `code\n${Array.from({ length: 100_001 }, (_, i) => i).join("\n")}` });
    expect((await rig.run("build")).stderr).toContain("more than 100,000 members");
    rig.write(steps({ states: { from: ["all"], run: "gather" } }));
    expect((await rig.run("build")).stderr).toContain("The graph has a cycle");
    expect(pinsOf(rig)).toEqual(pins);
  });

  test("gathers nothing while its values fail to build", async () => {
    const rig = states(undefined, { other: { run: "echo" } });
    await rig.ok("build", "all");
    rig.write(withRows(undefined)).edit(CODE, "{ rows }) =>", "{ rows: [rows] }) =>");
    rig.edit(CODE, "flatMap", "map");
    const { steps: reports } = JSON.parse((await rig.run("build", "--keep-going", "--json")).stdout);
    const outcomes = Object.fromEntries(reports.map(({ step, outcome }) => [step, outcome]));
    expect(outcomes).toMatchObject({ states: "failed", all: "skipped", other: "ran" });
  });

  test("is watched, also before any member has a pin", async () => {
    const rig = states().edit(CODE, "{ ...params, ...kwargs }", "{ ...params, ...broken }");
    const { child, done, stderrHas } = rig.start("build", "--watch");
    try {
      await stderrHas("Watching");
      rig.edit(CODE, "...broken", "...kwargs");
      await stderrHas("ran      all");
      rig.write(stateFile("TX"));
      await stderrHas("ran      all");
    } finally {
      child.kill("SIGINT");
      await done;
    }
    expect(pinsOf(rig)).toEqual(["all", "state-TX", "states"]);
  });
});
