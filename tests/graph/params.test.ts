import { describe, expect, test } from "bun:test";
import { CODE, pipeline, statusOf, steps } from "../support/pipeline.ts";

const BODY = `
export const echo = (inputs, kwargs, { params }) => new Dataset({ data: { kwargs, params } });
export const day = (inputs) => new Dataset({ data: Object.values(inputs)[0].data.params.date });
export const gather = (inputs) => new Dataset({ data: Object.entries(inputs).map(([name, { data }]) => [name, data]) });`;
const DATES = ["2020-04-01", "2020-04-02"];

const families = (more = {}) =>
  pipeline(
    {
      daily: {
        params: { date: DATES },
        output_dataset: "cases-{date}",
        run: [["echo", { day: "on {date}", kept: "{other}" }]],
      },
      days: { params: { date: DATES }, from: ["cases-{date}"], output_dataset: "day-{date}", run: "day" },
      all: { from: ["day-{date}"], run: "gather" },
      ...more,
    },
    BODY,
  );

describe.concurrent("a family of datasets", () => {
  test("has one member for the three ways of naming it, listed or not", async () => {
    const rig = families();
    const expected = { kwargs: { day: "on 1999-12-31", kept: "{other}" }, params: { date: "1999-12-31" } };
    expect(await rig.load("cases-{date}", "--param", "date=1999-12-31")).toEqual(expected);
    expect(await rig.build("cases-1999-12-31")).toEqual([]);
    const loaded = await rig.script(
      'const ds = await Dataset.load("cases-{date}", { params: { date: "1999-12-31" }, frozen: true }); return [ds.name, ds.data];',
    );
    expect(loaded).toEqual(["cases-1999-12-31", expected]);
    expect(rig.list("catalog/datasets")).toEqual(["cases-1999-12-31.json"]);
    await rig.ok("gc");
    expect((await rig.json("list")).datasets.find(({ name }) => name === "cases-1999-12-31").state).toBe("current");
  });

  test("passes its params to templated inputs, and can be gathered whole", async () => {
    const rig = families();
    expect(await rig.load("day-2021-01-01")).toBe("2021-01-01");
    expect(await rig.build()).toEqual([
      "all",
      ...["daily", "days"].flatMap((step) => DATES.map((date) => `${step}[date=${date}]`)),
    ]);
    expect(await rig.load("all")).toEqual(DATES.map((date) => [`day-${date}`, date]));
  });

  test("runs only the new member when a value is added, and an unlisted member goes stale like any other", async () => {
    const rig = families();
    await rig.build();
    await rig.load("day-unlisted");
    rig.edit("catalog/transformers/days.json", '"2020-04-02"', '"2020-04-02", "2020-04-03"');
    expect(await rig.build()).toEqual(["all", "daily[date=2020-04-03]", "days[date=2020-04-03]"]);
    rig.edit(CODE, "params.date", "params.date.length");
    expect(Object.keys(await statusOf(rig, "day-unlisted"))).toEqual(["days[date=unlisted]"]);
    expect(await rig.run("verify", "day-unlisted", "--reproduce")).toMatchObject({
      code: 3,
      stdout: expect.stringContaining("is not as pinned"),
    });
    await rig.build();
    await rig.ok("verify", "--reproduce");
    expect(await rig.load("day-unlisted")).toBe(8);
  });

  test("keeps numbers as numbers, however the member is asked for", async () => {
    const rig = pipeline(
      { grid: { params: { n: [1, 2], kind: ["a"] }, output_dataset: "g_{n}_{kind}", run: [["echo", { n: "{n}" }]] } },
      BODY,
    );
    expect(await rig.load("g_0.5_b")).toEqual({ kwargs: { n: 0.5 }, params: { kind: "b", n: 0.5 } });
    expect(await rig.build("g_{n}_{kind}", "--param", "n=0.5", "--param", "kind=b")).toEqual([]);
    expect(await rig.build("g_{n}_{kind}", "--param", "kind=c")).toEqual(["grid[kind=c,n=1]", "grid[kind=c,n=2]"]);
  });

  test("refuses a name that is ambiguous, lacks a value or would escape", async () => {
    const rig = families({ pair: { params: { a: [], b: [] }, output_dataset: "p-{a}-{b}", run: "echo" } });
    rig.write(steps({ rival: { params: { x: [] }, output_dataset: "{x}-final", run: "echo" } }));
    const refusals = [
      [["p-1-2-3"], "is ambiguous"],
      [["cases-final"], "is ambiguous"],
      [["cases-{date}"], "needs a value for {date}"],
      [["cases-{date}", "--param", "date=../x"], "cannot be a name"],
      [["all", "--param", "date=1"], "has no {date} to fill"],
    ];
    for (const [args, words] of refusals)
      expect(await rig.run("load", ...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(words) });
    expect((await rig.load("p-{a}-{b}", "--param", "a=1-2", "--param", "b=3")).params).toEqual({ a: "1-2", b: "3" });
    for (const command of ["list", "verify", "gc"]) await rig.ok(command);
  });
});
