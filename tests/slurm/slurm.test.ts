import { afterAll, beforeAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { renameSync } from "node:fs";
import { scripts } from "../experiments/support.ts";
import { scratchFolder } from "../support/folders.ts";
import { GATE, Gate } from "../support/gate.ts";
import { cacheFileOf, chain, pipeline, steps } from "../support/pipeline.ts";
import { testWith, venvProgram } from "../support/programs.ts";
import { project, Rig } from "../support/rig.ts";
import { Cluster } from "../workers/cluster.ts";
import { hasSlurm, REQUIRED, SlurmCluster, withSlurm, wrapCommand } from "./cluster.ts";

setDefaultTimeout(120_000);

const cluster = new SlurmCluster();
beforeAll(() => hasSlurm && cluster.start(), 60_000);
afterAll(() => cluster.stop(), 60_000);

const BODY = `${GATE}
  export async function hold(inputs, { name }) {
    console.log("holding");
    await gate(name);
    return new Dataset({ data: name });
  }
  export const variables = (inputs, { names }) => new Dataset({ data: names.map((name) => process.env[name] ?? null) });`;

const held = (name, rest = {}) => ({ run: [["hold", { name }]], ...rest });
const onCluster = (entries, files = {}) => cluster.serve(pipeline(entries, BODY, files));
const errorsOf = ({ stdout }) => Object.fromEntries(JSON.parse(stdout).steps.map(({ step, error }) => [step, error]));

describe.concurrent("a build on Slurm", () => {
  withSlurm("submits a family as arrays, keeps quick steps here, and gives the pins of a local build", async () => {
    const entries = {
      raw: { datasource_name: "raw" },
      part: { from: ["raw"], params: { n: [1, 2, 3, 4, 5, 6, 7] }, output_dataset: "part-{n}", run: "part" },
      all: { from: ["part-{n}"], run: "edata.concat" },
    };
    const body = "export const part = ({ raw }) => new Dataset({ data: [{ x: Math.random() * raw.data.numRows }] });";
    const files = { "catalog/datasources/raw.json": { files: [{ path: "a.csv" }] }, "a.csv": "x\n1\n2\n" };
    const [rig, local] = [0, 1].map(() => pipeline(entries, body, files));
    const queued = wrapCommand(
      cluster.serve(rig),
      "sbatch",
      '"$REAL" "$@" && squeue --noheader --array --states=PD,R --format=%Z | grep -cxF "$PWD" >> "$NOTES"',
    );
    await Promise.all([rig.build("--slurm", "-j6"), local.build()]);
    expect(rig.snapshot("catalog")).toEqual(local.snapshot("catalog"));
    // This cluster refuses an array of six, so the first six go as two of three.
    const ids = (await cluster.jobsOf(rig)).map(({ id }) => id.split("_")[1] ?? "single");
    expect(ids.sort()).toEqual(["0", "0", "1", "1", "2", "2", "single"]);
    expect(Math.max(...queued().trim().split("\n").map(Number))).toBeLessThanOrEqual(6);
    expect(rig.list("data/interim/slurm")).toEqual([]);
    expect(await rig.build("--slurm")).toEqual([]);
  });

  const python = venvProgram("python");
  const withEverything = testWith({ ...REQUIRED, python, "redis-server": Bun.which("redis-server") });
  withEverything(
    "fans files out through Python and gathers them with SQL, as this machine and workers do",
    async () => {
      const checkout = {
        ...Object.fromEntries([1, 2, 3].map((n) => [`data/raw/sites/s${n}.txt`, `${n}\n`])),
        "src/sites.py": `def count(*, site):
        with open(f"data/raw/sites/{site}.txt") as file:
            return [{"visits": int(file.read())}]\n`,
      };
      const params = { site: { files: "data/raw/sites/{site}.txt" } };
      const catalog = steps({
        count: { params, output_dataset: "counted-{site}", run: [["sites:count", { site: "{site}" }]] },
        total: {
          from: ["counted-{site}"],
          run: [["edata.sql", { query: "select sum(visits) as visits from counted" }]],
        },
      });
      const env = { EDATA_PYTHON: python };
      const [local, queued, rig] = [0, 1, 2].map(() => project({ ...checkout, ...catalog }));
      for (const each of [local, queued, rig]) Object.assign(each.env, env);
      await using workers = await Cluster.around(queued);
      await workers.worker({ files: checkout, env });
      const [{ stderr }] = await Promise.all([
        workers.build().done,
        local.build(),
        cluster.serve(rig).build("--slurm"),
      ]);
      expect(stderr).not.toContain("refused");
      expect(await cluster.jobsOf(rig)).toHaveLength(4);
      expect(await rig.load("total")).toEqual([{ visits: 6 }]);
      for (const each of [queued, rig]) expect(each.snapshot("catalog")).toEqual(local.snapshot("catalog"));
    },
  );

  withSlurm("maps resources, timeout and options to sbatch, and keeps odd text as text", async () => {
    const names = ["OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK", "SLURM_MEM_PER_NODE", "CUDA_VISIBLE_DEVICES"];
    const comment = "it's $(touch hacked) `touch hacked`; --hold";
    const fit = {
      run: [["variables", { names }]],
      resources: { cpus: 3, memory: "100MB", gpus: 1 },
      timeout: 61,
      slurm: { comment, "job-name": "a|b c" },
    };
    const config = { format: 1, slurm: { partition: "main", time: 999, "mem-per-cpu": "1M", hold: false } };
    const plain = onCluster({ fit }, { "catalog/config.json": config });
    const root = `${scratchFolder()}/it's 100%j $(touch hacked)`;
    renameSync(plain.root, root);
    const rig = cluster.serve(new Rig(root));
    Object.assign(rig.env, { SQUEUE_PARTITION: "closed", SBATCH_WAIT: "1", SBATCH_ARRAY_INX: "1-2" });
    await rig.build("--slurm");
    expect(await rig.load("fit")).toEqual(["3", "3", "96", "0"]);
    const [{ id }, ...others] = await cluster.jobsOf(rig);
    const shown = await cluster.call("squeue", "--noheader", "--states=all", `--jobs=${id}`, "--format=%l %P %k");
    expect([shown, others]).toEqual([`4:00 main ${comment}`, []]);
    expect(rig.list(".")).toEqual([".gitignore", "catalog", "data", "src"]);
    expect(rig.list("data/interim/slurm")).toEqual([]);
  });

  withSlurm("passes file outputs from job to job, with the pins of a local build", async () => {
    const body = `import { readFileSync, writeFileSync } from "node:fs";
      export const fit = (inputs, kwargs, { path }) => writeFileSync(path("model"), readFileSync("weights.txt"));
      export const score = () => new Dataset({ data: readFileSync("models/m.bin", "utf8") });`;
    const entries = {
      model: { run: "fit", files: { model: "models/m.bin" } },
      score: { from: ["model"], run: "score" },
    };
    const [rig, local] = [0, 1].map(() => pipeline(entries, body, { "weights.txt": "heavy" }));
    await Promise.all([cluster.serve(rig).build("--slurm"), local.build()]);
    expect(rig.snapshot("catalog")).toEqual(local.snapshot("catalog"));
    expect([await rig.load("score"), rig.exists("data/displaced")]).toEqual(["heavy", false]);
    expect(await cluster.endStatesOf(rig)).toEqual(["COMPLETED", "COMPLETED"]);
  });

  withSlurm("brings back a step's log and error, and retries it", async () => {
    const body = 'export function a() {\n  console.log("hello");\n  throw new Error("no");\n}';
    const rig = cluster.serve(pipeline({ a: { run: "a", retries: 1 } }, body));
    const { code, stderr } = await rig.run("build", "--slurm");
    const error = /failed: no\n +in Slurm job \d+ on node\n +src\/user\/transformers.ts:4/;
    expect([code, stderr]).toEqual([1, expect.stringMatching(error)]);
    expect(rig.read("data/interim/logs/a.log")).toMatch(/^hello\n.*attempt 2 of 2\nhello\nerror: /s);
    expect(await cluster.endStatesOf(rig)).toEqual(["FAILED", "FAILED"]);
  });

  withSlurm("says that a job was cancelled, preempted or out of time", async () => {
    const rig = onCluster({
      cancelled: held("cancelled", { retries: 1 }),
      late: held("late", { timeout: 600 }),
      preempted: held("preempted", { slurm: { partition: "spare" }, resources: { memory: "2GB" } }),
    });
    using gate = new Gate(rig);
    const { done } = rig.start("build", "--slurm", "--keep-going", "--json");
    await Promise.all(["cancelled", "late", "preempted"].map((name) => gate.reached(name)));
    const listed = await cluster.call("squeue", "--noheader", "--format=%j %i");
    const idOf = (step) => new RegExp(`^${step}\\.\\w+ (\\d+)`, "m").exec(listed)[1];
    await cluster.call("scancel", idOf("cancelled"));
    await cluster.call("scontrol", "update", `JobId=${idOf("late")}`, "EndTime=now+1");
    await cluster.call("sbatch", "--mem=2500M", "--output=/dev/null", "--wrap=true");
    expect(errorsOf(await done)).toMatchObject({
      cancelled: { message: `Slurm job ${idOf("cancelled")} of step "cancelled" was cancelled` },
      late: { code: "STEP_TIMEOUT", message: `Slurm job ${idOf("late")} of step "late" ran out of time` },
      preempted: { message: `Slurm job ${idOf("preempted")} of step "preempted" was preempted` },
    });
    expect(gate.visits).toHaveLength(3);
  });

  withSlurm("says so too for the tasks of an array that are cancelled while they are pending", async () => {
    const family = { params: { n: [1, 2, 3] }, output_dataset: "f-{n}", slurm: { partition: "closed" } };
    const rig = onCluster({ f: held("f", family) });
    const { done, stderrHas } = rig.start("build", "--slurm", "--keep-going", "--json");
    await stderrHas("may never start");
    const [{ id }] = await cluster.jobsOf(rig);
    await cluster.call("scancel", id);
    await stderrHas("failed");
    await cluster.call("scancel", id.split("_")[0]);
    const cancelled = expect.objectContaining({
      message: expect.stringMatching(/^Slurm job \d+_\d of .* was cancelled$/),
    });
    expect(Object.values(errorsOf(await done))).toEqual([cancelled, cancelled, cancelled]);
  });

  withSlurm("says that a job ran out of memory, in place of the step's own death", async () => {
    const body = 'export const big = () => process.kill(process.pid, "SIGKILL");';
    const rig = cluster.serve(pipeline({ big: { run: "big" } }, body));
    // Slurm gives this state only where it runs jobs in cgroups, which a test cannot set up.
    wrapCommand(rig, "squeue", '"$REAL" "$@" | sed "s/|FAILED|/|OUT_OF_MEMORY|/"');
    const { big } = errorsOf(await rig.run("build", "--slurm", "--json"));
    expect(big).toMatchObject({
      message: expect.stringMatching(/ran out of memory$/),
      hint: expect.stringContaining('"memory"'),
    });
  });

  withSlurm("shows what the node said when edata could not start there", async () => {
    const rig = onCluster({ a: held("a") });
    wrapCommand(rig, "sbatch", `sed "s|^'/|'/nowhere/|" | "$REAL" "$@"`);
    const { code, stderr } = await rig.run("build", "--slurm");
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/\[a\] .*nowhere.*not found.*ended as FAILED, and left no result/s),
    ]);
  });

  withSlurm("cancels its own jobs on Ctrl-C, and no others", async () => {
    const rig = onCluster({ a: held("a"), b: held("b", { slurm: { partition: "closed" } }) });
    const other = onCluster({ a: held("a") });
    using gate = new Gate(rig);
    using otherGate = new Gate(other);
    const [build, otherBuild] = [rig, other].map((project) => project.start("build", "--slurm"));
    await Promise.all([gate.reached("a"), otherGate.reached("a"), build.stderrHas("its reason is PartitionDown")]);
    build.child.kill("SIGINT");
    expect((await build.done).code).toBe(130);
    expect(await cluster.endStatesOf(rig)).toEqual(["CANCELLED", "CANCELLED"]);
    otherGate.open("a");
    expect((await otherBuild.done).code).toBe(0);
  });

  withSlurm("withdraws its pending jobs when a step fails", async () => {
    const rig = onCluster({ bad: held("bad", { timeout: 0.1 }), b: held("b", { slurm: { partition: "closed" } }) });
    using _gate = new Gate(rig);
    const { steps: reports } = JSON.parse((await rig.run("build", "--slurm", "--json")).stdout);
    expect(reports.map(({ step, outcome }) => `${step} ${outcome}`).sort()).toEqual(["b skipped", "bad failed"]);
    expect((await cluster.endStatesOf(rig)).sort()).toEqual(["CANCELLED", "FAILED"]);
  });

  withSlurm("takes over the jobs of a build that was killed, except one whose step has changed", async () => {
    const rig = onCluster({ finished: held("finished"), running: held("running"), edited: held("edited") });
    using gate = new Gate(rig);
    const killed = rig.start("build", "--slurm");
    await Promise.all(["finished", "running", "edited"].map((name) => gate.reached(name)));
    killed.child.kill("SIGKILL");
    await killed.done;
    gate.open("finished", "anew");
    while (!(await cluster.jobsOf(rig)).some(({ state }) => state === "COMPLETED"));
    rig.write(steps({ edited: held("anew") }));

    const { done, stderrHas } = rig.start("build", "--slurm");
    await stderrHas("[running] holding");
    gate.open("running");
    expect((await done).code).toBe(0);
    expect(gate.visits.sort()).toEqual(["anew", "edited", "finished", "running"]);
    expect((await cluster.endStatesOf(rig)).sort()).toEqual(["CANCELLED", "COMPLETED", "COMPLETED", "COMPLETED"]);
    expect(await rig.load("edited")).toBe("anew");
  });

  withSlurm("waits for files that appear only after the job has ended", async () => {
    const rig = onCluster({ a: held("a") });
    using gate = new Gate(rig);
    const build = rig.start("build", "--slurm");
    await gate.reached("a");
    // While the requester is stopped, the job ends, and its files are taken out of sight.
    build.child.kill("SIGSTOP");
    gate.open("a");
    await cluster.endStatesOf(rig);
    const [dataset] = rig.list("data/interim/cache").filter((name) => name.endsWith(".dataset"));
    renameSync(rig.path(`data/interim/cache/${dataset}`), rig.path("late"));
    build.child.kill("SIGCONT");
    while (rig.list("data/interim/slurm").length > 0) await cluster.jobsOf(rig);
    renameSync(rig.path("late"), rig.path(`data/interim/cache/${dataset}`));
    expect((await build.done).code).toBe(0);
    expect([gate.visits, cacheFileOf(rig, "a")]).toEqual([["a"], `data/interim/cache/${dataset}`]);
  });

  withSlurm("outlasts a controller that does not answer", async () => {
    const rig = onCluster({ a: held("a") });
    using gate = new Gate(rig);
    wrapCommand(rig, "squeue", 'if [ -e down ]; then echo "Unable to contact" >&2; exit 1; fi; exec "$REAL" "$@"');
    const { done, stderrHas } = rig.start("build", "--slurm");
    await gate.reached("a");
    rig.write({ down: "" });
    await stderrHas("Unable to contact");
    gate.open("a");
    rig.write({ down: null });
    expect([(await done).code, gate.visits]).toEqual([0, ["a"]]);
  });

  withSlurm("refuses a step whose GPUs no node has, before anything runs", async () => {
    const rig = onCluster({ a: held("a"), fit: held("fit", { from: ["a"], resources: { gpus: 2 } }) });
    const { code, stderr } = await rig.run("build", "--slurm");
    expect([code, stderr]).toEqual([1, expect.stringMatching(/Cannot submit step "fit".*not available/s)]);
    // Slurm keeps a record of the trial job that it refused.
    expect([await cluster.endStatesOf(rig), rig.list("catalog/datasets")]).toEqual([["FAILED"], []]);
  });

  const refuse = (why) => `{ echo "sbatch: error: ${why}" >&2; exit 1; }`;
  const TIMED_OUT = refuse("Batch job submission failed: Socket timed out on send/recv operation");
  const quick = (rest = {}) => ({ run: [["variables", { names: [] }]], ...rest });
  const family = (n) => quick({ params: { n }, output_dataset: "f-{n}" });

  withSlurm("submits a family that exceeds the site's limit on queued jobs as room becomes free", async () => {
    const rig = onCluster({ f: family([1, 2, 3]) });
    // Such a limit needs Slurm's database, which a test cannot set up.
    const script = `last=0; for arg; do case $arg in --array=*) last=\${arg##*-} ;; esac; done
      queued=$(squeue --noheader --array --format=%Z | grep -cxF "$PWD")
      [ $((queued + last)) -lt 2 ] || ${refuse("QOSMaxSubmitJobPerUserLimit")}; exec "$REAL" "$@"`;
    wrapCommand(rig, "sbatch", script);
    expect(await rig.build("--slurm")).toHaveLength(3);
    expect(await cluster.endStatesOf(rig)).toEqual(["COMPLETED", "COMPLETED", "COMPLETED"]);
  });

  withSlurm("does not wait for room where the limit refuses a user's only job", async () => {
    const rig = onCluster({ a: quick() });
    wrapCommand(rig, "sbatch", refuse("AssocMaxSubmitJobLimit"));
    wrapCommand(rig, "squeue", "true");
    const { code, stderr } = await rig.run("build", "--slurm");
    expect([code, stderr]).toEqual([1, expect.stringMatching(/Cannot submit step "a".*AssocMaxSubmitJobLimit/s)]);
  });

  for (const [when, before] of [
    ["before", ""],
    ["after", '"$REAL" "$@" >/dev/null;'],
  ]) {
    withSlurm(`runs each step once if sbatch times out ${when} the controller has taken the job`, async () => {
      const rig = onCluster({ f: family([1, 2]) });
      wrapCommand(rig, "sbatch", `[ -s "$NOTES" ] && exec "$REAL" "$@"; echo busy > "$NOTES"; ${before} ${TIMED_OUT}`);
      wrapCommand(rig, "squeue", `[ -s "$NOTES" ] && exec "$REAL" "$@"; echo busy > "$NOTES"; ${TIMED_OUT}`);
      expect(await rig.build("--slurm")).toHaveLength(2);
      expect(await cluster.endStatesOf(rig)).toEqual(["COMPLETED", "COMPLETED"]);
    });
  }

  withSlurm("cancels a job that the controller takes only after it has been submitted again", async () => {
    const rig = onCluster({ a: quick() });
    const script = `if [ -s "$NOTES" ]; then "$REAL" --hold $(cat "$NOTES") --wrap=true >/dev/null; exec "$REAL" "$@"; fi
      echo "$@" > "$NOTES"; ${TIMED_OUT}`;
    wrapCommand(rig, "sbatch", script);
    await rig.build("--slurm");
    expect(await cluster.endStatesOf(rig)).toEqual(["CANCELLED", "COMPLETED"]);
  });

  withSlurm("waits for GPU nodes that are drained", async () => {
    const rig = onCluster({ fit: quick({ resources: { gpus: 1 }, slurm: { partition: "drained" } }) });
    const { child, done, stderrHas } = rig.start("build", "--slurm");
    await stderrHas('Submitted step "fit"');
    expect((await cluster.jobsOf(rig)).map(({ state }) => state)).toEqual(["CANCELLED", "PENDING"]);
    child.kill("SIGINT");
    await done;
  });

  withSlurm("takes the shell's SBATCH_ variables as defaults, which give way to what a step asks for", async () => {
    const run = [["variables", { names: ["SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU", "CUDA_VISIBLE_DEVICES"] }]];
    const rig = onCluster({
      fit: { run, resources: { cpus: 2, gpus: 1, memory: "20MiB" } },
      own: { run, resources: { cpus: 1 }, slurm: { gres: "gpu:1" } },
    });
    Object.assign(rig.env, { SBATCH_GPUS_PER_NODE: "2", SBATCH_CPUS_PER_GPU: "3", SBATCH_MEM_PER_CPU: "7" });
    await rig.build("--slurm");
    expect([await rig.load("fit"), await rig.load("own")]).toEqual([
      ["20", null, "0"],
      [null, "7", "0"],
    ]);
  });

  for (const [reason, others] of [
    ["AssocGrpBillingMinutes", "echo '1|RUNNING|None|other'"],
    ["QOSMaxGRESPerUser", ""],
  ]) {
    withSlurm(`warns that a job which is held by ${reason} may never start`, async () => {
      const rig = onCluster({ limited: quick({ slurm: { hold: true } }) });
      wrapCommand(rig, "squeue", `"$REAL" "$@" | sed -n "s/JobHeldUser|limited/${reason}|limited/p"; ${others}`);
      const { child, done, stderrHas } = rig.start("build", "--slurm");
      await stderrHas(`may never start: its reason is ${reason}`);
      child.kill("SIGINT");
      expect((await done).code).toBe(130);
    });
  }

  test.each([
    [{ output: "x" }, "cannot follow a job that sets --output"],
    [{ wra: "x" }, "cannot follow a job that sets --wrap"],
    [{ "--partition": "x" }, "without its dashes"],
    [{ comment: "a\n#SBATCH --hold" }, "control character"],
    [{ partition: "x" }, '--slurm needs "sbatch", which is not on the PATH'],
  ])("cannot start with %j and no Slurm", async (slurm, words) => {
    const rig = chain({ "catalog/config.json": { format: 1, slurm } });
    rig.env.PATH = scratchFolder();
    const { code, stderr } = await rig.run("build", "--slurm");
    expect([code === 0, stderr]).toEqual([false, expect.stringContaining(words)]);
    expect(rig.list("catalog/datasets")).toEqual([]);
  });
});

describe.concurrent("an experiment on Slurm", () => {
  withSlurm(
    "goes on from its checkpoint when its job is requeued, unless a file that it read has changed",
    async () => {
      const body = `${GATE} import { appendFileSync, readFileSync } from "node:fs";
      export async function model(_, __, { checkpoint }) {
        appendFileSync(checkpoint + "/epochs", readFileSync("rate.txt"));
        const epochs = readFileSync(checkpoint + "/epochs", "utf8");
        await gate(epochs);
        return new Dataset({ data: epochs });
      }`;
      const rig = cluster.serve(
        pipeline({ model: { run: "model", slurm: { requeue: true } } }, body, { "rate.txt": "a" }),
      );
      using gate = new Gate(rig);
      const { done } = rig.start("build", "--slurm");
      for (const [epochs, nextRate] of [
        ["a", "a"],
        ["aa", "b"],
        ["b", "b"],
      ]) {
        await gate.reached(epochs);
        const [{ id }] = await cluster.jobsOf(rig);
        await cluster.call("scontrol", "requeuehold", id);
        while ((await cluster.jobsOf(rig))[0].state !== "PENDING");
        if (nextRate !== rig.read("rate.txt")) rig.write({ "rate.txt": nextRate });
        // Slurm refuses to start a job again in the second in which it revoked its credential.
        await cluster.call("scontrol", "update", `JobId=${id}`, "StartTime=now+1");
        await cluster.call("scontrol", "release", id);
      }
      gate.open("bb");
      expect([(await done).code, await rig.load("model")]).toEqual([0, "bb"]);
    },
  );

  withSlurm("tries each combination as a job, and apply then needs no run", async () => {
    const rig = cluster.serve(scripts());
    const tried = await rig.json("try", "metrics", "--set", "params.yaml:train.depth=2,3", "--slurm");
    expect((await cluster.jobsOf(rig)).length).toBe(5);
    await rig.ok("apply", tried.rows[1].run.id);
    expect([await rig.build("train"), rig.read("model.txt")]).toEqual([[], "6\n"]);
  });
});
