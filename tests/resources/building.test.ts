import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { chmodSync } from "node:fs";
import { GATE, Gate } from "../support/gate.ts";
import { chain, NO_DATA, pipeline, steps } from "../support/pipeline.ts";

setDefaultTimeout(120_000);

const shell = (script) => [["edata.command", { args: ["sh", "-c", script], stdout: true, output_format: "json" }]];
const ONE = "export const one = () => new Dataset({ data: 1 });";

/** Stands in for NVIDIA's tool, so that the tests see the same GPUs on every machine. */
function withGpus(rig, count) {
  const lines = Array.from({ length: count }, (_, i) => `echo "GPU ${i}: Card (UUID: GPU-${i})"`);
  rig.write({ "bin/nvidia-smi": `#!/bin/sh\n${lines.join("\n")}\n` });
  chmodSync(rig.path("bin/nvidia-smi"), 0o755);
  Object.assign(rig.env, { PATH: `${rig.path("bin")}:${process.env.PATH}`, CUDA_VISIBLE_DEVICES: undefined });
  return rig;
}

describe.concurrent("resources", () => {
  test("reach a step that declares cpus as thread variables, and no other step", async () => {
    const run = shell('echo "[\\"$OMP_NUM_THREADS\\", \\"$MKL_NUM_THREADS\\"]"');
    const entries = { a: { run, resources: { cpus: 64 } }, b: { from: ["a"], run, resources: { memory: "1GB" } } };
    const rig = pipeline(entries, ONE);
    Object.assign(rig.env, { OMP_NUM_THREADS: "7", MKL_NUM_THREADS: undefined });
    expect([await rig.load("b"), await rig.load("a")]).toEqual([
      ["7", ""],
      ["64", "64"],
    ]);
  });

  test("reach a program that a function starts with Bun.spawn", async () => {
    const body = `export const threads = () =>
      new Dataset({ data: Bun.spawnSync(["printenv", "OMP_NUM_THREADS"]).stdout.toString() });`;
    expect(await pipeline({ a: { run: "threads", resources: { cpus: 3 } } }, body).load("a")).toBe("3\n");
  });

  test.each([
    ["nvidia-smi", {}, [], ["0", "1,2"]],
    ["CUDA_VISIBLE_DEVICES", { CUDA_VISIBLE_DEVICES: "5,GPU-ab,7,-1,8" }, ["--resources", "gpus=9"], ["5", "GPU-ab,7"]],
  ])("give steps that run together GPUs of their own, from %s", async (_, env, flags, expected) => {
    const body = `${GATE}
      export async function devices(inputs, { name }) {
        await gate(name);
        return new Dataset({ data: process.env.CUDA_VISIBLE_DEVICES });
      }`;
    const needing = (name, gpus) => ({ run: [["devices", { name }]], resources: { gpus } });
    const rig = withGpus(pipeline({ a: needing("a", 1), b: needing("b", 2), none: needing("none", 0) }, body), 3);
    Object.assign(rig.env, env);
    using gate = new Gate(rig);
    const building = rig.build("-j3", ...flags);
    await Promise.all(["a", "b", "none"].map((name) => gate.reached(name)));
    gate.open("a", "b", "none");
    await building;
    const [a, b, none] = await Promise.all(["a", "b", "none"].map((name) => rig.load(name)));
    const sorted = (lists) => lists.join().split(",").sort();
    expect([sorted([a, b]), b.split(",").length, none]).toEqual([sorted(expected), 2, ""]);
  });

  test("fail a step without its GPU before anything runs, but only if it may run", async () => {
    const entries = { a: { run: "one" }, fit: { from: ["a"], run: "one", resources: { gpus: 1 } } };
    const rig = withGpus(pipeline(entries, ONE), 0);
    const { code, stderr } = await rig.run("build");
    expect([code, stderr]).toEqual([
      2,
      expect.stringMatching(/"fit" needs 1 GPU, and this machine has none\n.*fit.json/),
    ]);
    expect(rig.list("catalog/datasets")).toEqual([]);

    expect(await rig.build("--resources", "gpus=1")).toEqual(["a", "fit"]);
    rig.write(steps({ after: { from: ["fit"], run: "one" } }));
    expect(await rig.build()).toEqual(["after"]);
    rig.write(NO_DATA);
    expect((await rig.run("build")).stderr).toContain("needs 1 GPU");
    expect(rig.list("data/interim/cache")).toEqual([]);
  });

  test("refuse a step without its GPU in a dry run just where a build would", async () => {
    const entries = { a: { run: "one" }, fit: { from: ["a"], run: "one", resources: { gpus: 1 } } };
    const rig = withGpus(pipeline({ ...entries, after: { from: ["fit"], run: "one" } }, ONE), 0);
    const errorsOf = async (...args) => {
      const { code, stderr } = await rig.run("build", ...args);
      return [code, stderr.slice(stderr.indexOf("error:")).split("\n", 2)];
    };
    const refusal = [2, [expect.stringContaining('"fit" needs 1 GPU'), expect.stringContaining("fit.json")]];
    expect([await errorsOf("--dry-run"), await errorsOf()]).toEqual([refusal, refusal]);
    expect((await rig.run("build", "--dry-run")).stdout).not.toMatch(/run +fit/);
    expect((await rig.ok("build", "--dry-run", "--resources", "gpus=1")).stdout).toMatch(/would run +fit/);

    await rig.build("--resources", "gpus=1");
    expect((await rig.ok("build", "--dry-run")).stdout).toContain("Nothing to do");
    // The step is needed only for the data of the one after it. The pins hold on any machine.
    rig.write(NO_DATA);
    expect([await errorsOf("after", "--dry-run"), await errorsOf("after")]).toEqual([refusal, refusal]);
    await rig.ok("status", "--check");
  });

  test("are in no recipe or pin, and neither are retries, Slurm's options or what a run took", async () => {
    const rig = pipeline({ a: { run: "one" } }, ONE);
    await rig.build();
    const pins = rig.snapshot("catalog/datasets");
    rig.write(steps({ a: { run: "one", resources: { cpus: 2 }, retries: 1, slurm: { partition: "x" } } }));
    expect(await rig.build()).toEqual([]);
    rig.write({ ...NO_DATA, "catalog/datasets": null });
    await rig.build();
    expect(rig.snapshot("catalog/datasets")).toEqual(pins);
  });

  test.each([
    ["cpus=0", "from 1 to 9999"],
    ["cpu=2", 'Did you mean "cpus"?'],
    ["memory=8", "with its unit"],
    ["8", "a list of KEY=VALUE"],
  ])("refuse --resources %s", async (text, words) => {
    const { code, stderr } = await chain().run("build", "--resources", text);
    expect([code, stderr]).toEqual([2, expect.stringContaining(words)]);
  });
});

describe.concurrent("a step's run", () => {
  test.each([
    [2, 0, 3],
    [1, 1, 2],
  ])("with %d retries ends with code %d after %d attempts, if the third would work", async (retries, code, count) => {
    const run = shell('echo x >> "$TEST_TRIES"; [ "$(wc -l < "$TEST_TRIES")" -eq 3 ] && echo 1');
    const rig = pipeline({ a: { run, retries } }, ONE);
    rig.env.TEST_TRIES = rig.path("tries");
    expect([(await rig.run("build")).code, rig.read("tries")]).toEqual([code, "x\n".repeat(count)]);
    expect(rig.read("data/interim/logs/a.log")).toMatch(/exited with code 1\nTrying again: attempt 2 of/);
  });

  test("has its time and its own peak memory in status and show", async () => {
    const body = `${ONE}\nexport const big = () => new Dataset({ data: new Uint8Array(400e6).fill(1).at(-1) });`;
    const rig = pipeline({ big: { run: "big" }, small: { from: ["big"], run: "one" } }, body);
    const lastRuns = async () => (await rig.json("status")).steps.map(({ last_run }) => last_run);
    expect(await lastRuns()).toEqual([null, null]);
    await rig.build();
    const [big, small] = await lastRuns();
    expect(big).toMatchObject({ duration_ms: expect.any(Number), ended_at: expect.stringMatching(/^\d{4}-.*Z$/) });
    expect((await rig.json("show", "big")).last_run).toEqual(big);
    if (process.platform !== "linux") return;
    expect([big.peak_memory_bytes > 400e6, small.peak_memory_bytes < 400e6]).toEqual([true, true]);
    expect((await rig.ok("show", "big")).stdout).toMatch(/Last run\n.*s, \d+ MB of memory at its peak/);
  });

  test("shows a progress bar while it is drawn, and logs only its last state", async () => {
    const body = `${GATE}
      export async function bar() {
        process.stderr.write("start\\r\\n\\r10%\\r20%");
        await gate("drawn");
        for (let i = 21; i <= 100; i++) process.stderr.write("\\r" + i + "%");
        process.stderr.write("\\nend\\r");
        return new Dataset({ data: 1 });
      }`;
    const rig = pipeline({ bar: { run: "bar" } }, body);
    using gate = new Gate(rig);
    const { done, stderrHas } = rig.start("build");
    await stderrHas("[bar] 20%");
    gate.open("drawn");
    expect((await done).code).toBe(0);
    expect(rig.read("data/interim/logs/bar.log")).toBe("start\n100%\nend\n");
  });
});
