import { describe, expect, setDefaultTimeout } from "bun:test";
import { closedPort } from "../sharing/support.ts";
import { GATE, Gate } from "../support/gate.ts";
import { cacheFileOf, chain, pipeline, steps } from "../support/pipeline.ts";
import { Cluster, PASSWORD, withRedis } from "./cluster.ts";

setDefaultTimeout(120_000);

const BODY = `${GATE}
  export const share = () => new Dataset({
    data: [process.env.TEST_WORKER, process.env.CUDA_VISIBLE_DEVICES, process.env.OMP_NUM_THREADS],
  });
  export async function hold() {
    await gate("worker" + process.env.TEST_WORKER);
    return new Dataset({ data: 1 });
  }
  export const pid = () => new Dataset({ data: process.pid + 0 });
  export function leaky() {
    globalThis.trace = 1;
    return new Dataset({ data: process.pid });
  }
  export const bulk = () => new Dataset({ data: Float64Array.from({ length: 10_000 }, () => Math.random()) });`;

const NO_GPU = { CUDA_VISIBLE_DEVICES: "" };

describe.concurrent("workers", () => {
  withRedis("get a step that needs GPUs only if they have them", async () => {
    const entries = { fit: { run: "share", resources: { gpus: 2, cpus: 3 } }, other: { run: "pid" } };
    const rig = pipeline(entries, BODY);
    Object.assign(rig.env, NO_GPU);
    await using cluster = await Cluster.around(rig);
    await cluster.worker({ env: { CUDA_VISIBLE_DEVICES: "4" } });
    const refused = await cluster.build().done;
    expect([refused.code, refused.stderr]).toEqual([2, expect.stringContaining('"fit" needs 2 GPUs')]);
    expect(rig.list("catalog/datasets")).toEqual([]);
    await cluster.worker({ env: { CUDA_VISIBLE_DEVICES: "5,6,7" } });
    expect((await cluster.build().done).code).toBe(0);
    expect(await rig.load("fit")).toEqual(["1", "5,6", "3"]);
  });

  withRedis("pass on a step for which they have no room", async () => {
    const large = { run: "hold", resources: { cpus: 4 } };
    const rig = pipeline({ a: large, b: large }, BODY);
    using gate = new Gate(rig);
    await using cluster = await Cluster.around(rig);
    await Promise.all([0, 1].map(() => cluster.worker({ args: ["-j4", "--resources", "cpus=4"] })));
    const { done } = cluster.build();
    await Promise.all([gate.reached("worker0"), gate.reached("worker1")]);
    gate.open("worker0", "worker1");
    const { code, stderr } = await done;
    expect([code, stderr]).toEqual([0, expect.not.stringContaining("takes over")]);
  });

  withRedis("run a failed step again if it has retries", async () => {
    const script = 'if [ -e "$TEST_MARK" ]; then echo 1; else touch "$TEST_MARK"; exit 1; fi';
    const run = [["edata.command", { args: ["sh", "-c", script], stdout: true, output_format: "json" }]];
    const rig = pipeline({ a: { run, retries: 1 } }, BODY);
    await using cluster = await Cluster.around(rig);
    await cluster.worker({ env: { TEST_MARK: rig.path("mark") } });
    const { code, stderr } = await cluster.build().done;
    expect([code, stderr]).toEqual([0, expect.stringContaining("attempt 2 of 2")]);
  });

  withRedis("use a process again, unless its step may have left a trace", async () => {
    const entries = { a: { run: "pid" }, b: { from: ["a"], run: "leaky" }, c: { from: ["b"], run: "pid" } };
    const rig = pipeline(entries, BODY);
    await using cluster = await Cluster.around(rig);
    await cluster.worker();
    await cluster.build().done;
    const [a, b, c] = await Promise.all(["a", "b", "c"].map((name) => rig.load(name)));
    expect([a === b, b === c]).toEqual([true, false]);
  });

  withRedis("trim their cache, but not of what a running step reads", async () => {
    const rig = pipeline({ input: { run: "bulk" }, old: { run: "bulk" } }, BODY);
    using gate = new Gate(rig);
    await using cluster = await Cluster.around(rig);
    const worker = await cluster.worker({ args: ["-j2", "--max-cache", "200kB"] });
    await cluster.build(["input"]).done;
    await cluster.build(["old"]).done;
    rig.write(steps({ held: { from: ["input"], run: "hold" }, newer: { run: "bulk" } }));
    const holding = cluster.build(["held"]);
    await gate.reached("worker0");
    await cluster.build(["newer"]).done;
    await worker.stderrHas("Freed");
    const isKept = (name) => worker.home.exists(cacheFileOf(rig, name));
    expect(["input", "old", "newer"].map(isKept)).toEqual([true, false, true]);
    gate.open("worker0");
    expect((await holding.done).code).toBe(0);
  });

  withRedis("let new steps wait when file outputs pile up beside a running step", async () => {
    const run = [["edata.command", { args: ["sh", "-c", "head -c 500000 /dev/zero > big.bin"] }]];
    const rig = pipeline(
      { held: { run: "hold" }, big: { run, files: { big: "big.bin" } }, next: { run: "pid" } },
      BODY,
    );
    using gate = new Gate(rig);
    await using cluster = await Cluster.around(rig);
    const worker = await cluster.worker({ args: ["-j2", "--max-cache", "100kB"] });
    const holding = cluster.build(["held"]);
    await gate.reached("worker0");
    await cluster.build(["big"]).done;
    await worker.stderrHas("New steps wait");
    const next = cluster.build(["next"]);
    await next.stderrHas("running");
    gate.open("worker0");
    expect([(await holding.done).code, (await next.done).code]).toEqual([0, 0]);
    await worker.stderrHas("Freed");
    await worker.stderrHas("running  next");
    expect(worker.home.list("data/interim/cache/files")).toEqual([]);
  });
});

describe.concurrent("a Redis server", () => {
  withRedis("that forbids INFO and other dangerous commands works", async () => {
    await using cluster = await Cluster.around(chain());
    await cluster.tell("ACL", "SETUSER", "plain", "on", `>${PASSWORD}`, "~*", "&*", "+@all", "-@dangerous", "-info");
    cluster.url = cluster.url.replace("//:", "//plain:");
    await cluster.worker();
    const { code, stderr } = await cluster.build().done;
    expect([code, stderr]).toEqual([0, expect.not.stringMatching(/NOPERM|warning|refused/)]);
  });

  withRedis("in cluster mode is refused by name", async () => {
    await using cluster = await Cluster.around(chain(), [
      "--cluster-enabled",
      "yes",
      "--cluster-port",
      closedPort().split(":")[1],
    ]);
    await cluster.tell("CLUSTER", "ADDSLOTSRANGE", "0", "16383");
    for (const command of ["build", "worker"]) {
      const { code, stderr } = await cluster.rig.run(command, "--queue", cluster.url);
      expect([code, stderr]).toEqual([1, expect.stringContaining("is a Redis Cluster, which edata does not support")]);
    }
  });
});
