import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { Queue } from "bullmq";
import { Redis } from "ioredis";
import { closedPort, withEnv } from "../sharing/support.ts";
import { scratchFolder } from "../support/folders.ts";
import { GATE, Gate } from "../support/gate.ts";
import { chain, pipeline } from "../support/pipeline.ts";
import { Cluster, PASSWORD, withoutPassword, withRedis } from "./cluster.ts";

setDefaultTimeout(120_000);

/** Steps that need nothing, and each wait at the gate "held". */
function held(count) {
  const body = `${GATE}
    export async function hold() {
      console.log("holding");
      await gate("held");
      if (process.env.TEST_FAIL) throw new Error("no");
      return new Dataset({ data: Math.random() });
    }`;
  return pipeline(Object.fromEntries(Array.from({ length: count }, (_, i) => [`s${i}`, { run: "hold" }])), body);
}

const waiting = (cluster) => cluster.tell("LLEN", "bull:edata:wait");

describe.concurrent("a build on a queue", () => {
  withRedis("outlasts a restart of Redis that loses the queue", async () => {
    const rig = held(3);
    using gate = new Gate(rig);
    await using cluster = await Cluster.around(rig);
    await cluster.worker();
    const { done, stderrHas } = cluster.build();
    await gate.reached("held");
    await cluster.killRedis();
    await stderrHas("does not answer");
    await cluster.startRedis();
    gate.open("held");
    expect((await done).code).toBe(0);
    expect(rig.list("catalog/datasets")).toHaveLength(3);
  });

  withRedis("ends with one error when Redis stays away", async () => {
    const rig = held(3);
    using gate = new Gate(rig);
    await using cluster = await Cluster.around(rig);
    await cluster.worker();
    const { done } = cluster.build(["--queue-wait", "1"]);
    await gate.reached("held");
    await cluster.killRedis();
    const { code, stderr } = await done;
    expect([code, stderr.match(/^error: .*/gm)]).toEqual([
      1,
      [expect.stringContaining("Lost Redis at redis://127.0.0.1")],
    ]);
  });

  withRedis("says that there is no worker, and leaves nothing on the queue", async () => {
    await using cluster = await Cluster.around(held(3));
    const { code, stderr } = await cluster.build(["--queue-wait", "0"]).done;
    expect([code, stderr.match(/^error: .*/gm)]).toEqual([1, [expect.stringContaining("There is no worker")]]);
    expect(await waiting(cluster)).toBe(0);
  });

  withRedis("says why Redis refuses", async () => {
    await using cluster = await Cluster.around(chain());
    const run = async (url) => withoutPassword(await cluster.rig.run("build", "--queue", url)).stderr;
    expect(await run(cluster.url.replace(PASSWORD, `${PASSWORD}2`))).toContain("WRONGPASS");
    expect(await run(`${cluster.url}/99`)).toContain("DB index is out of range");
    await cluster.tell("CONFIG", "SET", "maxmemory", "1");
    expect(await run(cluster.url)).toMatch(/Cannot use Redis .*OOM/);
  });

  withRedis("withdraws its waiting steps on Ctrl-C", async () => {
    await using cluster = await Cluster.around(held(3));
    const { child, done, stderrHas } = cluster.build();
    await stderrHas("There is no worker");
    expect(await waiting(cluster)).toBeGreaterThan(0);
    child.kill("SIGINT");
    expect((await done).code).toBe(130);
    expect(await waiting(cluster)).toBe(0);
  });

  withRedis("withdraws its waiting steps when one fails", async () => {
    const rig = held(4);
    using gate = new Gate(rig);
    await using cluster = await Cluster.around(rig);
    await cluster.worker({ env: { TEST_FAIL: "1" } });
    const { done, stderrHas } = cluster.build(["--json"]);
    await gate.reached("held");
    // One step gets through. The worker may take a second at once, which then waits here.
    gate.open("held");
    gate.shut("held");
    await stderrHas("failed");
    while ((await waiting(cluster)) > 0);
    gate.open("held");
    const skipped = JSON.parse((await done).stdout).steps.filter(({ outcome }) => outcome === "skipped");
    expect(skipped.length).toBeGreaterThanOrEqual(2);
  });

  withRedis("gets its step back at once from a worker that is told to stop", async () => {
    const rig = held(1);
    using gate = new Gate(rig);
    await using cluster = await Cluster.around(rig);
    const first = await cluster.worker({ args: ["--lost-after", "3600"] });
    const { done } = cluster.build();
    await gate.reached("held");
    first.child.kill("SIGTERM");
    expect((await first.done).code).toBe(130);
    gate.open("held");
    await cluster.worker();
    expect((await done).code).toBe(0);
  });

  test.each([
    [["build", "--queue", `redis://:${PASSWORD}@HOST`], 1, "Cannot reach Redis at redis://127.0.0.1"],
    [["worker", "--queue", `redis://HOST?password=${PASSWORD}`], 1, "Cannot reach Redis at redis://127.0.0.1"],
    [["worker", "--queue", `redis://127.0.0.1:1/${PASSWORD}@HOST`], 2, "Percent-encode"],
    [["worker", "--queue", `:${PASSWORD}@HOST`], 2, "is not the address of a Redis server"],
    [["worker", `redis://:${PASSWORD}@HOST`], 2, "edata worker"],
    [["build", `redis://:${PASSWORD}@HOST`], 2, "redis://"],
  ])("cannot start with %j, and shows no password", async (args, exitCode, words) => {
    const rig = withEnv(chain(), { EDATA_REMOTE: scratchFolder(), LOGLEVEL: "debug" });
    const { code, stderr } = withoutPassword(await rig.run(...args.map((arg) => arg.replace("HOST", closedPort()))));
    expect([code, stderr]).toEqual([exitCode, expect.stringContaining(words)]);
  });
});

withRedis("a worker refuses a request of another version, and reads no more of it", async () => {
  await using cluster = await Cluster.around(chain());
  const worker = await cluster.worker();
  const connection = new Redis(cluster.url);
  await new Queue("edata", { connection }).add("fit", { version: "9.9.9" }).finally(() => connection.disconnect());
  await worker.stderrHas("not 9.9.9");
  worker.child.kill("SIGTERM");
  expect((await worker.done).stderr).toMatch(/Refused step "fit": it has edata .*, not 9\.9\.9/);
});
