import { describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { ARITHMETIC, CODE, cacheFileOf, chain, NO_DATA, pipeline, statusOf, steps } from "../support/pipeline.ts";

const CLOCK = "export const now = () => new Dataset({ data: performance.timeOrigin + performance.now() });";
const outcomes = async (rig, ...args) =>
  Object.fromEntries((await rig.json("build", ...args)).steps.map(({ step, outcome }) => [step, outcome]));

describe.concurrent("a recipe that is as pinned", () => {
  test("runs nothing, and touches no file of the catalog", async () => {
    const rig = chain();
    expect(await rig.build()).toEqual(["a", "b", "c"]);
    const times = () =>
      rig.list("catalog/datasets").map((name) => Bun.file(rig.path(`catalog/datasets/${name}`)).lastModified);
    const before = [rig.snapshot("catalog"), times()];
    expect(await rig.build()).toEqual([]);
    expect([rig.snapshot("catalog"), times()]).toEqual(before);
  });

  test("needs no upstream data, and a named copy alone will do", async () => {
    const rig = chain();
    await rig.build();
    rig.write({ "data/interim": null });
    expect(await rig.build("c")).toEqual([]);
    expect(await rig.load("c")).toBe(12);
  });

  test("rebuilds only what lies between the target and the nearest stored input", async () => {
    const rig = chain();
    await rig.build();
    rig.write({ [cacheFileOf(rig, "b")]: null, [cacheFileOf(rig, "c")]: null, "data/processed": null });
    expect(await rig.build("c")).toEqual(["b", "c"]);
  });

  test("comes back with the same bytes after its data is deleted", async () => {
    const rig = chain();
    await rig.build();
    const before = [rig.snapshot("catalog"), rig.snapshot("data/processed")];
    expect(await rig.write(NO_DATA).build("--frozen")).toEqual(["a", "b", "c"]);
    expect([rig.snapshot("catalog"), rig.snapshot("data/processed")]).toEqual(before);
  });

  test("fails when it gives another result, and keeps its pin until that is accepted", async () => {
    const rig = pipeline({ now: { run: "now" }, after: { from: ["now"], run: "edata.copy" } }, CLOCK);
    await rig.build();
    const pin = rig.pin("now");
    const failed = await rig.write(NO_DATA).run("build", "--json");
    const [error] = JSON.parse(failed.stdout).errors;
    expect([failed.code, error.name, error.code]).toEqual([3, "ValidationError", "HASH_MISMATCH"]);
    expect(error.message).toMatch(new RegExp(`pinned ${pin.hashes.data}, got xxh64:[0-9a-f]{16}`));
    expect(error.hint).toMatch(/clock.*--accept/);
    expect(rig.pin("now")).toEqual(pin);
    expect((await rig.run("load", "after")).code).toBe(3);

    await rig.ok("build", "--accept");
    expect(rig.pin("now").hashes.data).not.toBe(pin.hashes.data);
    expect(rig.pin("after").hashes.data).toBe(rig.pin("now").hashes.data);
    expect(await statusOf(rig)).toEqual({});
  });
});

describe.concurrent("a step that does not repeat", () => {
  const PAIR =
    "export const pair = () => ({ p: new Dataset({ data: crypto.randomUUID() }), q: new Dataset({ data: 1 }) });";
  const pair = (more = {}) =>
    pipeline(
      { pair: { run: "pair", output_datasets: ["p", "q"] }, ...more },
      `${PAIR}\nexport function fails() { throw new Error("no"); }`,
    );

  test("is held to one pin though the other is missing", async () => {
    const rig = pair();
    await rig.build();
    const pin = rig.pin("p");
    expect([
      (await rig.write({ ...NO_DATA, "catalog/datasets/q.json": null }).run("build")).code,
      rig.pin("p"),
    ]).toEqual([3, pin]);
  });

  test("gets its committed result back when an edit is undone", async () => {
    const rig = pair();
    await rig.build();
    await rig.commit().build("--exhaustive", "--accept");
    rig.git("checkout", ".");
    await rig.edit(CODE, "data: 1", "data: 2").build();
    await rig.edit(CODE, "data: 2", "data: 1").build();
    expect(rig.git("status", "--porcelain")).toBe("");
  });

  test("does not make a failing step run twice when its pin is accepted", async () => {
    const rig = pair({ fails: { run: "fails" } });
    await rig.build("p");
    const { stderr } = await rig.write(NO_DATA).run("build", "--accept", "--keep-going");
    expect(stderr.match(/running {2}fails/g)).toHaveLength(1);
  });
});

describe.concurrent("a recipe that has changed", () => {
  test("runs, moves the pin, and reports the old hash and the new", async () => {
    const rig = chain();
    await rig.build();
    const old = rig.pin("b").hashes.data;
    const { stderr } = await rig.edit(CODE, "x * by", "x * by + 1").ok("build");
    expect(stderr).toContain(`b.data: ${old} → ${rig.pin("b").hashes.data}`);
    expect(await rig.load("c")).toBe(15);
  });

  test("is restored if it was built before, so that undoing an edit runs nothing", async () => {
    const rig = chain();
    await rig.build();
    const before = rig.snapshot("catalog");
    await rig.edit(CODE, "by = 2", "by = 3").build();
    expect(await outcomes(rig.edit(CODE, "by = 3", "by = 2"))).toEqual({ a: "current", b: "restored", c: "restored" });
    expect(rig.snapshot("catalog")).toEqual(before);
  });

  test("costs nothing after a change of branch, and the named copy follows", async () => {
    const rig = chain();
    await rig.build();
    rig.commit().git("checkout", "-q", "-b", "tripled");
    await rig.edit(CODE, "by = 2", "by = 3").build();
    rig.commit().git("checkout", "-q", "main");
    expect(await rig.build()).toEqual([]);
    expect(JSON.parse(rig.read("data/processed/c.metadata")).hashes).toEqual(rig.pin("c").hashes);
    expect(rig.git("status", "--porcelain")).toBe("");
  });
});

describe.concurrent("--frozen", () => {
  test("refuses a dataset with no pin before anything runs", async () => {
    const rig = chain();
    const { code, stderr } = await rig.run("build", "--frozen");
    expect([code, rig.list("catalog/datasets"), rig.list("data/interim/cache")]).toEqual([3, [], []]);
    expect(stderr).toContain("has no pin");
  });

  test("fails where a result differs from its pin, and passes where only the recipe does", async () => {
    const rig = chain();
    await rig.build();
    const before = rig.snapshot("catalog");
    expect(await rig.edit(CODE, "x * by", "by * x").build("--frozen")).toEqual(["b"]);
    expect((await rig.edit(CODE, "by * x", "by + x").run("build", "--frozen")).code).toBe(3);
    expect((await rig.run("load", "c", "--frozen")).code).toBe(3);
    expect(rig.snapshot("catalog")).toEqual(before);
  });
});

test("--exhaustive reruns everything upstream, and checks it against the pins", async () => {
  const rig = pipeline(
    { a: { run: "numbers" }, b: { from: ["a"], run: "scale" }, now: { run: "now" } },
    ARITHMETIC + CLOCK,
  );
  await rig.build();
  expect(await rig.build("b", "--exhaustive")).toEqual(["a", "b"]);
  expect((await rig.run("build", "now", "--exhaustive")).code).toBe(3);
});

test("--dry-run says what a build then does, and writes nothing", async () => {
  const rig = chain();
  await rig.build();
  rig.edit(CODE, "by = 2", "by = 3");
  const before = [rig.snapshot("catalog"), rig.list("data/interim/cache")];
  const { steps: planned } = await rig.json("build", "--dry-run");
  expect(planned.map(({ step, action }) => `${step} ${action}`)).toEqual(["a none", "b run", "c maybe"]);
  expect([rig.snapshot("catalog"), rig.list("data/interim/cache")]).toEqual(before);
  expect(await rig.build()).toEqual(["b", "c"]);
});

test("status --check exits 3 unless all is as pinned, and needs no data for that", async () => {
  const rig = chain();
  expect((await rig.run("status", "--check")).code).toBe(3);
  await rig.build();
  expect((await rig.write(NO_DATA).run("status", "--check")).code).toBe(0);
  expect((await rig.edit(CODE, "by = 2", "by = 3").run("status", "--check")).code).toBe(3);
  expect((await rig.run("status")).code).toBe(0);
});

test("data/processed gets the sinks, what is asked for and what is not suppressed, byte for byte", async () => {
  const rig = chain(steps({ a: { run: "numbers", suppress_output: false } }));
  const named = () => rig.list("data/processed").filter((name) => name.endsWith(".dataset"));
  await rig.build();
  expect(named()).toEqual(["a.dataset", "c.dataset"]);
  await rig.load("b");
  expect(named()).toEqual(["a.dataset", "b.dataset", "c.dataset"]);
  for (const extension of ["dataset", "metadata"]) {
    const [copy, cached] = [`data/processed/b.${extension}`, cacheFileOf(rig, "b", extension)];
    expect(readFileSync(rig.path(copy))).toEqual(readFileSync(rig.path(cached)));
  }
});

test("a project that changes to sha256 builds again, and pins with it", async () => {
  const rig = chain();
  await rig.build();
  rig.write({ "catalog/config.json": { hash: "sha256" } });
  expect((await statusOf(rig)).a).toEqual(["stale", "the project's hash algorithm changed"]);
  expect(await rig.build()).toEqual(["a", "b", "c"]);
  expect(rig.pin("c").hashes.data).toMatch(/^sha256:[0-9a-f]{64}$/);
  expect(await rig.write(NO_DATA).load("c", "--frozen")).toBe(12);
});
