import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { GATE, Gate } from "../support/gate.ts";
import { CODE, pipeline, statusOf, steps } from "../support/pipeline.ts";
import { EDATA, project } from "../support/rig.ts";
import { scripts, tableOf } from "./support.ts";

setDefaultTimeout(120_000);

const SCORE =
  "export const score = (_, { depth }) => new Dataset({ data: { score: 800 / depth, loss: { test: NaN } } });";
const sweep = (depths) => ({
  s: { params: { depth: depths }, output_dataset: "s-{depth}", run: [["score", { depth: "{depth}" }]] },
});

describe.concurrent("the history of runs", () => {
  test("has every build with its settings, code and log, also after gc", async () => {
    const rig = scripts();
    await rig.ok("build");
    await rig.edit("params.yaml", "1", "4").ok("build");
    await rig.edit("score.sh", "$(cat model.txt)", "-$(cat model.txt)").ok("build");
    const before = await rig.json("compare", "metrics", "--runs");
    expect(tableOf(before)).toEqual([
      [1, 4],
      [4, 7],
      [4, -7],
    ]);
    expect(before.rows.map(({ changes }) => changes)).toEqual([[], [], ["score.sh"]]);
    expect(before.rows[0].run.duration_ms).toBeGreaterThan(0);
    expect(tableOf(await rig.json("compare", "metrics", "--runs", "--min", "score", "--top", "2"))).toEqual([
      [4, -7],
      [1, 4],
    ]);

    const [first, second] = before.rows.map(({ run }) => run.id);
    await rig.ok("apply", second);
    expect([rig.read("metrics.json"), await statusOf(rig)]).toEqual(['{"score": 7}\n', {}]);
    expect((await rig.json("gc")).runs).toContain(first);
    expect(await rig.json("compare", "metrics", "--runs")).toEqual(before);
    expect((await rig.ok("log", "train", "--run", first)).stdout).toBe("depth 1\n");
    expect((await rig.json("apply", first)).not_current.map(({ state }) => state)).toEqual(["missing", "missing"]);
    expect([await rig.build(), rig.read("metrics.json")]).toEqual([["metrics", "train"], '{"score": 4}\n']);
  });

  test("gives apply no reason to undo an edit that means nothing to the run", async () => {
    const rig = pipeline({ s: { run: [["score", { depth: 1 }]] } }, SCORE);
    await rig.ok("build");
    await rig.edit("catalog/transformers/s.json", "1", "2").edit(CODE, "export", "// Mine.\nexport").ok("build");
    const { rows } = await rig.json("compare", "s", "--runs");
    expect((await rig.json("apply", rows[0].run.id)).files).toEqual(["catalog/transformers/s.json"]);
    expect((await rig.run("apply", "0000000")).stderr).toContain('There is no run "0000000"');
  });

  test("finds each of more results than one record of a recipe holds", async () => {
    const shell = "echo ran; cat n.json > m.json";
    const rig = project({ "n.json": { n: 0 }, ...steps({ m: { files: { m: "m.json" }, shell } }) });
    const trying = ["try", "m", "--set", `n.json:n=${Array.from({ length: 34 }, (_, i) => i)}`];
    expect((await rig.ok(...trying)).stderr.match(/\] ran/g)).toHaveLength(34);
    expect((await rig.ok(...trying)).stderr).not.toContain("] ran");
  });

  test("keeps a run of private data out of Markdown, though the step is private no more", async () => {
    const rig = pipeline({ s: { run: [["score", { depth: 1 }]], private: true } }, SCORE);
    await rig.ok("build");
    await rig.write(steps({ s: { run: [["score", { depth: 2 }]] } })).ok("build");
    const { stdout } = await rig.ok("compare", "s", "--runs", "--format", "markdown");
    expect(stdout).toContain("the data is private");
    expect(stdout).not.toContain("800");
  });
});

describe.concurrent("log", () => {
  test("is that of the present result, or of the failure that keeps the step stale", async () => {
    const rig = scripts();
    const log = async () => (await rig.ok("log", "model.txt")).stdout;
    expect((await rig.run("log", "train")).stderr).toContain("it has not run yet");
    await rig.ok("build");
    await rig.edit("params.yaml", "1", "4").ok("build");
    await rig.edit("params.yaml", "4", "1").ok("build");
    expect([await log(), rig.read("data/interim/logs/train.log")]).toEqual(["depth 1\n", "depth 1\n"]);
    await rig.edit("train.sh", "model.txt", "model.txt; exit 3").run("build");
    expect(await log()).toMatch(/^depth 1\nerror: .*code 3/);
    rig.edit("train.sh", "; exit 3", "");
    expect(await log()).toBe("depth 1\n");
  });

  test("follows a step that is running to its end", async () => {
    const body = `${GATE} export async function slow() { console.log("one"); await gate("a"); console.log("two"); return new Dataset({ data: 1 }); }`;
    const rig = pipeline({ slow: { run: "slow" } }, body);
    using gate = new Gate(rig);
    const build = rig.start("build");
    await build.stderrHas("one");
    const follower = rig.spawn(["sh", "-c", 'exec "$@" >&2', "sh", ...EDATA, "log", "slow", "--follow"]);
    await follower.stderrHas("one");
    gate.open("a");
    expect(await follower.done).toMatchObject({ code: 0, stderr: "one\ntwo\n" });
    await build.done;
  });
});

describe.concurrent("compare", () => {
  test("marks a result that its commit would not give, and leaves out one that was dropped too", async () => {
    const rig = pipeline(sweep([1, 2, 4]), SCORE);
    await rig.ok("build");
    await rig
      .commit()
      .write(steps(sweep([2, 4])))
      .edit(CODE, "800", "80")
      .ok("build", "s-4");
    const { rows } = await rig.commit().json("compare", "s-{depth}", "HEAD~1", "HEAD", "--committed", "--min", "score");
    expect(rows.map(({ revision, dataset, status }) => `${revision} ${dataset} ${status}`)).toEqual([
      "HEAD s-4 present",
      "HEAD~1 s-4 present",
      "HEAD~1 s-2 present",
      "HEAD~1 s-1 present",
      "HEAD s-2 outdated",
    ]);
    expect(rows[4].why).toBe(`${CODE} changed`);
    const answer = await rig.json("query", 'select depth, score from s where isnan("loss.test") order by 1');
    expect(answer.rows).toEqual([
      { depth: 2, score: 40 },
      { depth: 4, score: 20 },
    ]);
  });

  test("reads the metrics in an output folder, and diff with no name tells of all that changed", async () => {
    const script = `echo '{"auc": 0.71}' > eval/metrics.json; printf 'f1\\n0.5\\n' > eval/cats.csv; echo '<svg id="0.71"/>' > eval/roc.svg; seq 30000 > eval/predicted.csv`;
    const entries = {
      eval: { files: { eval: "eval/" }, shell: "sh evaluate.sh" },
      same: { files: { same: "same.txt" }, shell: "echo 1 > same.txt" },
      gone: { files: { gone: "gone.txt" }, shell: "echo 1 > gone.txt" },
    };
    const rig = project({ "evaluate.sh": script, ...steps(entries) });
    await rig.ok("build");
    await rig
      .commit()
      .write({ "evaluate.sh": script.replaceAll("0.71", "0.83") })
      .ok("rm", "gone");
    expect((await rig.json("compare", "eval/metrics.json")).rows.map(({ values }) => values)).toEqual([
      { auc: 0.71, "cats.f1": 0.5 },
      { auc: 0.83, "cats.f1": 0.5 },
    ]);
    const { datasets } = await rig.json("diff");
    expect(datasets.map(({ name, status }) => [name, status])).toEqual([
      ["eval", "changed"],
      ["gone", "removed"],
    ]);
    const { stdout } = await rig.ok("diff", "--rev", "HEAD", "--format", "markdown");
    expect(stdout).toMatch(/code changed.*evaluate.sh.*\| auc \| 0.71 \| 0.83 \|/s);
    const figures = [...stdout.matchAll(/!\[.*?\]\((.*?)\)/g)].map(([, path]) => rig.read(path));
    expect(figures).toEqual(['<svg id="0.71"/>\n', '<svg id="0.83"/>\n']);
  });
});
