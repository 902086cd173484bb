import { describe, expect, test } from "bun:test";
import { scratchFolder } from "../support/folders.ts";
import { GATE, Gate } from "../support/gate.ts";
import { CODE, chain, NO_DATA, pipeline, statusOf } from "../support/pipeline.ts";
import { project } from "../support/rig.ts";
import { outcome, shell, withPrograms } from "./support.ts";

describe.concurrent("keep", () => {
  test("moves the pin to today's recipe with no run, and verify finds out whether that was right", async () => {
    const rig = chain();
    await rig.build();
    const before = rig.pin("b");
    rig.edit(CODE, "x * by", "by * x + 1");
    expect((await rig.ok("keep", "b")).stdout).toBe(`kept b (code changed in ${CODE})\n`);
    expect([await rig.build(), await rig.load("c"), rig.pin("b").provenance.kept]).toEqual([[], 12, true]);
    expect((await rig.ok("show", "b")).stdout).toContain('"edata keep" vouched for it');
    expect((await rig.run("verify", "--reproduce")).code).toBe(3);
    expect([await rig.edit(CODE, "by * x + 1", "x * by").build(), rig.pin("b")]).toEqual([[], before]);
  });

  test("is never offered to others as what the new recipe gives", async () => {
    const rig = chain({ "catalog/config.json": { remote: scratchFolder() } });
    await rig.build();
    await rig.edit(CODE, "x * by", "x * by + 1").ok("keep", "b");
    await rig.ok("push");
    const clone = rig.commit().clone();
    expect([await clone.build(), await clone.load("c")]).toEqual([[], 12]);
    expect([await clone.write({ "catalog/datasets": null, ...NO_DATA }).build(), await clone.load("c")]).toEqual([
      ["b", "c"],
      15,
    ]);
  });

  test("is no longer said of a result that its recipe has given", async () => {
    const rig = chain();
    await rig.build();
    await rig.edit(CODE, "x * by", "by * x").ok("keep", "b");
    await rig.build("--rerun", "b");
    expect(rig.pin("b").provenance.kept).toBeUndefined();
  });

  test("is suggested for a long step whose program has changed, and takes the new one as its baseline", async () => {
    const rig = shell("tool");
    const install = withPrograms(rig);
    install("tool", "echo 1");
    await rig.build();
    install("tool", "echo 2");
    expect((await rig.ok("status")).stdout).not.toContain("keep");
    const [measures] = rig.list("data/interim/index/runs.v2");
    rig.write({
      [`data/interim/index/runs.v2/${measures}`]: { ended_at: "2020-01-01T00:00:00Z", duration_ms: 21_600_000 },
    });
    expect((await rig.ok("status")).stdout).toContain('"edata keep out" spares the run');
    await rig.ok("keep", "out");
    expect(await outcome(rig)).toEqual([[], "1"]);
    install("tool", "echo 3");
    expect(await outcome(rig)).toEqual([["out"], "3"]);
  });

  test("refuses a step with no result or with a stale input, and then moves no pin", async () => {
    const rig = chain();
    expect((await rig.run("keep", "a")).stderr).toContain("it has none");
    await rig.build();
    const pins = rig.edit(CODE, "i + 1", "1 + i").edit(CODE, "sum + x", "x + sum").snapshot("catalog");
    expect((await rig.run("keep", "c")).stderr).toContain('its input "b" is not up to date');
    expect(rig.snapshot("catalog")).toEqual(pins);
    await rig.ok("keep", "c", "a");
    expect(await statusOf(rig)).toEqual({});
  });
});

describe.concurrent("build", () => {
  const BODY = `${GATE}
    export const first = () => new Dataset({ data: 1 });
    export const clock = () => new Dataset({ data: crypto.randomUUID() });
    export const asks = async () => new Dataset({ data: (await gate("open")) + crypto.randomUUID() });
    export const last = (inputs) => new Dataset({ data: Object.values(inputs)[0].data });`;
  const around = (run) =>
    pipeline({ a: { run: "first" }, b: { from: ["a"], run }, c: { from: ["b"], run: "last" } }, BODY);

  test("--rerun runs the named step and none upstream, and another result moves the pin", async () => {
    const rig = around("clock");
    await rig.build();
    const before = await rig.load("b");
    expect((await rig.ok("build", "--rerun", "b", "--dry-run")).stdout).toMatch(/would run +b/);
    expect([await rig.build("--rerun", "b"), await rig.build()]).toEqual([["b"], ["c"]]);
    expect(await rig.load("c")).not.toBe(before);
    expect((await rig.run("build", "--rerun", "b", "--frozen")).code).toBe(3);
    expect((await rig.run("build", "--rerun")).stderr).toContain("--rerun needs the name of a dataset");
  });

  test("--refresh runs the steps that used the network, as status and show say", async () => {
    const rig = around("asks");
    using gate = new Gate(rig);
    gate.open("open");
    await rig.build();
    expect((await rig.ok("status")).stdout).toContain('"b" used the network');
    expect((await rig.json("show", "b")).used).toMatchObject({ network: true, watched: true });
    expect([await rig.build(), await rig.build("--refresh")]).toEqual([[], ["b", "c"]]);
  });

  test("--refresh downloads again", async () => {
    let n = 1;
    using server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response(`n\n${n}\n`) });
    const rig = project();
    await rig.ok("add", "source", "prices", `${server.url}prices.csv`);
    await rig.build();
    n = 2;
    expect([await rig.build(), await rig.build("--refresh"), await rig.load("prices")]).toEqual([
      [],
      ["prices"],
      [{ n: 2 }],
    ]);
  });
});
