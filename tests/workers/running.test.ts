import { describe, expect, setDefaultTimeout } from "bun:test";
import { readdirSync } from "node:fs";
import { keyOf, recordKeyOf } from "../sharing/support.ts";
import { GATE, Gate } from "../support/gate.ts";
import { ARITHMETIC, CODE, pipeline, steps } from "../support/pipeline.ts";
import { Cluster, withRedis } from "./cluster.ts";

setDefaultTimeout(120_000);

const WHERE = 'export const where = () => new Dataset({ data: process.env.TEST_WORKER ? "worker" : "here" });';

describe.concurrent("workers", () => {
  withRedis("give a 50-step graph the hashes of a local build, though one of three is killed", async () => {
    const entries = Object.fromEntries(
      Array.from({ length: 50 }, (_, i) => [
        `s${i}`,
        { from: i < 5 ? undefined : [`s${i - 5}`, `s${i - 4}`], run: [["mix", { wait: i === 22 }]] },
      ]),
    );
    const body = `${GATE}
      export async function mix(inputs, { wait }) {
        if (wait && process.env.TEST_WORKER) await gate("worker" + process.env.TEST_WORKER);
        return new Dataset({ data: Object.values(inputs).reduce((sum, { data }) => sum + data, Math.random()) });
      }`;
    const [rig, local] = [pipeline(entries, body), pipeline(entries, body)];
    using gate = new Gate(rig);
    await using cluster = await Cluster.around(rig);
    const workers = await Promise.all([0, 1, 2].map(() => cluster.worker({ args: ["--lost-after", "3"] })));
    const { done } = cluster.build();
    const victim = await Promise.race([0, 1, 2].map((i) => gate.reached(`worker${i}`).then(() => i)));
    workers[victim].child.kill("SIGKILL");
    await workers[victim].done;
    gate.open("worker0", "worker1", "worker2");
    const [{ code, stderr }] = await Promise.all([done, local.build()]);
    expect([code, stderr]).toEqual([0, expect.stringContaining('takes over step "s22"')]);
    // On a worker, that step has waited at the gate, and its pin says what it used for that.
    const [{ read, ...pinned }, { read: _, ...locally }] = [rig, local].map((each) => each.pin("s22").provenance);
    expect([pinned, read.network]).toEqual([locally, true]);
    for (const each of [rig, local]) each.write({ "catalog/datasets/s22.json": null });
    expect(rig.snapshot("catalog")).toEqual(local.snapshot("catalog"));
    expect(workers.map(({ home }) => home.list("."))).toEqual([["data"], ["data"], ["data"]]);
  });

  withRedis("run a step once, though it blocks its process and two people ask for it", async () => {
    const body = `${GATE}
      export async function slow() {
        console.log("started");
        await gate("slow");
        Bun.sleepSync(4500);
        return new Dataset({ data: 1 });
      }`;
    const [rig, other] = [0, 1].map(() => pipeline({ slow: { run: "slow" } }, body));
    using gate = new Gate(rig);
    await using cluster = await Cluster.around(rig);
    other.env = rig.env;
    await Promise.all([0, 1].map(() => cluster.worker({ args: ["--lost-after", "3"] })));
    const builds = [rig, other].map((requester) => cluster.build([], requester));
    await Promise.all(builds.map(({ stderrHas }) => stderrHas("[slow] started")));
    gate.open("slow");
    expect((await Promise.all(builds.map(({ done }) => done))).map(({ code }) => code)).toEqual([0, 0]);
    expect(gate.visits).toEqual(["slow"]);
    expect(other.pin("slow")).toEqual(rig.pin("slow"));
  });

  withRedis("run the requester's code, not their checkout's, and send back its log and error", async () => {
    const rig = pipeline(
      { a: { run: "a" } },
      'export function a() {\n  console.log("hello");\n  throw new Error("no");\n}',
    );
    await using cluster = await Cluster.around(rig);
    await cluster.worker({ files: { "catalog/config.json": {}, [CODE]: "export const a = () => 'older';" } });
    const { code, stderr } = await cluster.build().done;
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/failed: no\n +on worker .*\n +src\/user\/transformers.ts:4/),
    ]);
    expect(rig.read("data/interim/logs/a.log")).toStartWith("hello\n");
    rig.edit(CODE, 'throw new Error("no")', "return new Dataset({ data: process.env.TEST_WORKER })");
    expect((await cluster.build().done).code).toBe(0);
    expect(await rig.load("a")).toBe("0");
  });

  withRedis("refuse with the difference, and the step runs on the requester", async () => {
    const command = (...args) => [["edata.command", { args, stdout: true, output_format: "json" }]];
    const entries = {
      same: { run: "where", depends_on: { files: ["same.txt"] } },
      file: { run: "where", depends_on: { files: ["lookup.txt"] } },
      variable: { run: "where", depends_on: { env: ["REGION"] } },
      script: { run: command("sh", "run.sh") },
      packaged: { run: "other.packaged" },
    };
    const common = { "same.txt": "", "node_modules/p/index.js": "export const who = 'here';" };
    const filesOf = (who, version) => ({
      ...common,
      "lookup.txt": who,
      "run.sh": `echo '"${who}"'`,
      "node_modules/p/package.json": { name: "p", version },
    });
    const rig = pipeline(entries, WHERE, {
      ...filesOf("here", "1.0.0"),
      "src/user/other.ts": `import { Dataset } from "edata"; import { who } from "p";
        export const packaged = () => new Dataset({ data: who });`,
    });
    await using cluster = await Cluster.around(rig);
    await cluster.worker({ files: filesOf("worker", "2.0.0"), env: { REGION: "north" } });
    const { stderr } = await cluster.build().done;
    for (const words of ["lookup.txt is different", "REGION has another", "run.sh is different", "p 2.0.0, not 1.0.0"])
      expect(stderr).toContain(words);
    const places = await Promise.all(Object.keys(entries).map((name) => rig.load(name)));
    expect(places).toEqual(["worker", "here", "here", "here", "here"]);
  });

  withRedis("never get raw files or private data", async () => {
    const body = `${ARITHMETIC}\n${WHERE}
      export const marked = () => new Dataset({ data: 1, metadata: { private: true } });`;
    const rig = pipeline({ raw: { datasource_name: "raw" }, open: { from: ["raw"], run: "where" } }, body, {
      ...steps({ p: { run: "where", private: true }, q: { from: ["p"], run: "where" }, m: { run: "marked" } }),
      "catalog/datasources/raw.json": { files: [{ path: "a.csv" }] },
      "a.csv": "x\n1\n",
    });
    await using cluster = await Cluster.around(rig);
    await cluster.worker();
    expect((await cluster.build().done).code).toBe(0);
    expect(await Promise.all(["open", "p", "q"].map((name) => rig.load(name)))).toEqual(["worker", "here", "here"]);
    const shared = [keyOf(rig, "raw"), keyOf(rig, "open"), recordKeyOf(rig, "open"), "tmp"];
    expect(readdirSync(rig.env.EDATA_REMOTE).sort()).toEqual(shared.sort());
  });
});
