import { describe, expect, test } from "bun:test";
import { appendFileSync, cpSync, readFileSync, statSync, truncateSync, utimesSync, writeFileSync } from "node:fs";
import { GATE, Gate } from "../support/gate.ts";
import { ARITHMETIC, CODE, cacheFileOf, chain, pipeline, statusOf } from "../support/pipeline.ts";
import { testWith } from "../support/programs.ts";
import { EDATA } from "../support/rig.ts";

const BIG = "export const big = (inputs, { fill = 1 }) => new Dataset({ data: new Float64Array(50_000).fill(fill) });";
const SUM = "export const sum = ({ big }) => new Dataset({ data: big.data.reduce((a, b) => a + b) });";

/** Changes one byte, and hides that as well as a program can: the size and the time stay. */
function flip(path, at) {
  const { atime, mtime } = statSync(path);
  const bytes = readFileSync(path);
  bytes[at < 0 ? bytes.length + at : at] ^= 1;
  writeFileSync(path, bytes);
  utimesSync(path, atime, mtime);
}

describe.concurrent("a damaged cache file", () => {
  const DAMAGE = {
    "cut short": (path) => truncateSync(path, 100_000),
    emptied: (path) => truncateSync(path, 0),
    lengthened: (path) => appendFileSync(path, "x"),
    "changed in its data": (path) => flip(path, 200_007),
    "changed in its header": (path) => flip(path, -3),
    zeroed: (path) => writeFileSync(path, new Uint8Array(statSync(path).size)),
  };
  test.each(Object.keys(DAMAGE))("that is %s is named by verify, and healed by load", async (how) => {
    const rig = pipeline({ big: { run: "big" }, sum: { from: ["big"], run: "sum" } }, BIG + SUM);
    await rig.build();
    const file = cacheFileOf(rig, "big");
    const sound = readFileSync(rig.path(file));
    DAMAGE[how](rig.path(file));
    const checked = await rig.run("verify");
    expect(checked.code).toBe(3);
    expect(checked.stderr).toContain(file);
    expect(await rig.edit(CODE, "a + b", "b + a").load("sum")).toBe(50_000);
    expect(readFileSync(rig.path(file)).equals(sound)).toBe(true);
    expect((await rig.run("verify")).code).toBe(0);
  });

  test("that holds another dataset is not returned", async () => {
    const rig = chain();
    await rig.build();
    cpSync(rig.path(cacheFileOf(rig, "a")), rig.path(cacheFileOf(rig, "b")));
    expect(await rig.load("b")).toEqual([2, 4, 6]);
  });

  test("is healed from the named copy, and the other way round, with nothing run", async () => {
    const rig = chain();
    await rig.build();
    for (const file of [
      cacheFileOf(rig, "c"),
      "data/processed/c.dataset",
      "data/processed/c.metadata",
      cacheFileOf(rig, "c", "metadata"),
    ]) {
      flip(rig.path(file), -9);
      expect([file, (await rig.run("verify")).code]).toEqual([file, 3]);
      expect(await rig.build()).toEqual([]);
      expect([file, (await rig.run("verify")).code]).toEqual([file, 0]);
    }
  });

  test("whose format version is higher asks for an upgrade, and is not overwritten", async () => {
    const rig = chain();
    await rig.build();
    const path = rig.path("data/processed/c.dataset");
    const newer = readFileSync(path).fill(2, 8, 9);
    writeFileSync(path, newer);
    const { code, stderr } = await rig.edit(CODE, "by = 2", "by = 3").run("build");
    expect([code, readFileSync(path)]).toEqual([2, newer]);
    expect(stderr).toContain("upgrade edata");
  });
});

test("what a power cut can leave empty or torn only costs time", async () => {
  const rig = chain();
  await rig.build();
  const before = rig.snapshot("catalog");
  const disposable = Object.keys(rig.snapshot("data"));
  for (const keep of [0.5, 0]) {
    for (const name of disposable)
      truncateSync(rig.path(`data/${name}`), Math.floor(statSync(rig.path(`data/${name}`)).size * keep));
    rig.write({ "catalog/datasets/b.json": "", "data/interim/locks/old.lease": "torn" });
    expect(await rig.load("c")).toBe(12);
    expect(rig.snapshot("catalog")).toEqual(before);
  }
});

test("a write that fails for lack of room leaves none of a step's outputs, and the next run succeeds", async () => {
  const body =
    "export const pair = (inputs, { n }) => ({ small: new Dataset({ data: n }), large: new Dataset({ data: new Uint8Array(n) }) });";
  const rig = pipeline({ pair: { run: [["pair", { n: 1 }]], output_datasets: ["small", "large"] } }, body);
  await rig.build();
  const before = ["catalog/datasets", "data/processed", "data/interim/cache"].map((folder) => rig.snapshot(folder));
  rig.edit("catalog/transformers/pair.json", '"n": 1', '"n": 8000000');
  const { code, stderr } = await rig.spawn([
    "sh",
    "-c",
    'trap "" XFSZ; ulimit -f 2000; exec "$@"',
    "sh",
    ...EDATA,
    "build",
  ]).done;
  expect(code).toBe(1);
  expect(stderr).toContain("Cannot write a file");
  expect(["catalog/datasets", "data/processed", "data/interim/cache"].map((folder) => rig.snapshot(folder))).toEqual(
    before,
  );
  expect(await rig.load("small")).toBe(8_000_000);
});

describe.concurrent("several processes", () => {
  const GATED = `${GATE}${ARITHMETIC}
    export const slow = async (inputs, kwargs, { outputs }) => (await gate(outputs[0]), Object.values(inputs)[0]?.with({}) ?? numbers({}, {}));`;

  test("that load one cold dataset run each step once, and leave no lock", async () => {
    const rig = pipeline(
      { a: { run: "slow" }, b: { from: ["a"], run: "slow" }, c: { from: ["a", "b"], run: ["slow", "total"] } },
      GATED,
    );
    using gate = new Gate(rig);
    gate.open("a", "b", "c");
    expect(await Promise.all(Array.from({ length: 8 }, () => rig.load("c")))).toEqual(Array(8).fill(6));
    expect(gate.visits).toEqual(["a", "b", "c"]);
    expect(rig.list("data/interim/locks")).toEqual([]);
  });

  test("take over from one that is killed while it holds a step", async () => {
    const rig = pipeline({ a: { run: "slow" } }, GATED);
    using gate = new Gate(rig);
    const first = rig.start("build");
    await gate.reached("a");
    const second = rig.start("load", "a", "--format", "json");
    await second.stderrHas("Waiting for another process");
    first.child.kill("SIGKILL");
    gate.open("a");
    expect(JSON.parse((await second.done).stdout)).toEqual([1, 2, 3]);
  });

  test("clean up beside a build without breaking it", async () => {
    const rig = pipeline(
      { a: { run: "numbers" }, b: { from: ["a"], run: "slow" }, c: { from: ["a", "b"], run: "total" } },
      GATED,
    );
    await rig.build("a");
    using gate = new Gate(rig);
    const building = rig.start("build");
    await gate.reached("b");
    for (const command of [["gc"], ["clean", "cache"], ["clean", "interim"], ["clean", "processed"]])
      expect((await rig.json(...command)).build_running).toBe(true);
    gate.open("b");
    expect((await building.done).code).toBe(0);
    expect([await rig.load("c"), gate.visits]).toEqual([12, ["b"]]);
  });

  test("finish a build whose data folder is deleted under it", async () => {
    const rig = pipeline(
      { a: { run: "numbers" }, b: { from: ["a"], run: "slow" }, c: { from: ["a", "b"], run: "total" } },
      GATED,
    );
    using gate = new Gate(rig);
    const building = rig.start("load", "c", "--format", "json");
    await gate.reached("b");
    rig.write({ data: null });
    gate.open("b");
    expect((await building.done).stdout).toBe("12\n");
  });
});

// Root may write anywhere, so there the command runs without that power.
const isRoot = process.getuid?.() === 0;
testWith({ setpriv: !isRoot || Bun.which("setpriv") })(
  "a read-only project that is up to date still loads",
  async () => {
    const rig = pipeline({ big: { run: "big" }, sum: { from: ["big"], run: "sum" } }, BIG + SUM);
    await rig.build();
    const reader = isRoot ? ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] : [];
    const run = (...args) => rig.spawn([...reader, ...EDATA, ...args]).done;
    await rig.write({ "data/interim/index": null }).spawn(["chmod", "-R", "a=rX", "."]).done;
    try {
      expect(JSON.parse((await run("load", "big", "--format", "json")).stdout)).toHaveLength(50_000);
      for (const command of ["build", "status", "verify", "list"])
        expect([command, (await run(command)).code]).toEqual([command, 0]);
      const refused = await run("build", "--exhaustive");
      expect(refused.code).toBe(1);
      expect(refused.stderr).toContain("permission denied");
    } finally {
      await rig.spawn(["chmod", "-R", "u+w", "."]).done;
    }
    expect(await statusOf(rig)).toEqual({});
  },
);
