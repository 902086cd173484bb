import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { PYTHON, withPython } from "../python/support.ts";
import { GATE, Gate } from "../support/gate.ts";
import { CODE, pipeline, statusOf, steps } from "../support/pipeline.ts";
import { project } from "../support/rig.ts";
import { Cluster, withRedis } from "../workers/cluster.ts";
import { scripts, tableOf } from "./support.ts";

setDefaultTimeout(120_000);

const FIT = `${GATE}
  export const rows = () => new Dataset({ data: [1, 2, 3] });
  export async function fit({ rows }, { depth = 1, layers = [], wait }) {
    console.log("fitting", depth);
    if (wait) await gate("fit" + depth);
    if (depth === 13) throw new Error("unlucky");
    return new Dataset({ data: { accuracy: Math.min(depth, 8) / 10, width: layers.length, rows: rows.data.length } });
  }`;
const functions = (kwargs) =>
  pipeline({ rows: { run: "rows" }, fit: { from: ["rows"], run: [kwargs ? ["fit", kwargs] : "fit"] } }, FIT);
const outside = (rig) => Object.entries(rig.snapshot(".")).filter(([name]) => !/^(data\/interim|\.git)/.test(name));

describe.concurrent("try", () => {
  test("suggests the whole of a key that was given without its section", async () => {
    const { stderr } = await scripts().run("try", "metrics", "--set", "params.yaml:depth=2");
    expect(stderr).toContain('Did you mean "train.depth"?');
  });

  test("warns once for all trials, and points to the project's own file", async () => {
    const rig = scripts().edit("train.sh", "depth=", "echo > notes.txt; echo > train.log; depth=");
    const { stderr } = await rig.ok("try", "metrics", "--set", "params.yaml:train.depth=2,8");
    expect(stderr.match(/^warning: .*\n.*/gm)).toEqual([
      'warning: Step "train" wrote "notes.txt", which it does not declare\n  catalog/transformers/train.json',
    ]);
  });

  test("varies the settings file of unchanged scripts, leaves the project alone, and apply needs no run", async () => {
    const rig = scripts();
    await rig.ok("build");
    const before = outside(rig.commit());
    const tried = await rig.json("try", "metrics.json", "--set", "params.yaml:train.depth=2,8,16", "--max", "score");
    expect(tableOf(tried)).toEqual([
      [8, 11],
      [16, 11],
      [2, 5],
    ]);
    expect(tried.rows.map(({ best }) => best)).toEqual([true, true, false]);
    expect(outside(rig)).toEqual(before);
    // 8 and 16 give the same model, and are two runs all the same.
    const [, sixteen] = tried.rows.map(({ run }) => run.id);
    expect((await rig.ok("log", "train", "--run", sixteen)).stdout).toBe("depth 16\n");

    expect((await rig.json("apply", sixteen)).files).toEqual(["params.yaml"]);
    expect(rig.read("params.yaml")).toBe("train:\n  depth: 16 # levels\nnote: no\n");
    expect([rig.read("metrics.json"), await statusOf(rig), rig.exists("data/displaced")]).toEqual([
      '{"score": 11}\n',
      {},
      false,
    ]);
    const applied = rig.snapshot("catalog");
    await rig.ok("build", "--exhaustive", "--accept");
    expect(rig.snapshot("catalog")).toEqual(applied);
  });

  test("runs what combinations share once, and the second time only what is missing", async () => {
    const rig = scripts();
    const printed = async (values) => {
      const { stderr } = await rig.ok("try", "metrics", "--set", `params.yaml:train.depth=${values}`, "-j", "3");
      return stderr.match(/(?<=\] )(cleaning|depth \d+)/g)?.sort();
    };
    expect(await printed("1,2,3")).toEqual(["cleaning", "depth 1", "depth 2", "depth 3"]);
    expect(await printed("1,2,3,4")).toEqual(["depth 4"]);
    expect(rig.list("catalog/datasets")).toEqual([]);
  });

  test("runs combinations side by side, on the project as it was, and a failure is a row", async () => {
    const rig = functions({ depth: 1, wait: true });
    using gate = new Gate(rig);
    const { done } = rig.start("try", "fit", "--set", "fit.depth=2,13,4", "-j", "2", "--min", "accuracy", "--json");
    await Promise.all([gate.reached("fit2"), gate.reached("fit13")]);
    rig.edit(CODE, "/ 10", "/ 1000");
    gate.open("fit2", "fit13", "fit4");
    const { code, stdout } = await done;
    const { rows, errors } = JSON.parse(stdout);
    expect(code).toBe(1);
    expect(rows.map(({ status, settings, values }) => [status, settings["fit.depth"], values.accuracy])).toEqual([
      ["present", 2, 0.2],
      ["present", 4, 0.4],
      ["failed", 13, undefined],
    ]);
    expect(rows[2].why).toContain("unlucky");
    expect(errors[0].location.file).toBe(CODE);
    expect(rig.read(/Its log is (\S+)\.$/.exec(errors[0].hint)[1])).toStartWith("fitting 13\n");

    const { stderr } = await rig.ok("apply", rows[1].run.id);
    expect(stderr).toContain("which git does not have");
    expect(Object.values(rig.snapshot("data/displaced")).join()).toContain("/ 1000");
    expect([await rig.build(), (await rig.load("fit")).accuracy]).toEqual([[], 0.4]);
  });

  test("adds a kwarg that the entry lacks, takes lists, and says what it cannot set", async () => {
    const rig = functions();
    const tried = await rig.json("try", "fit", "--set", "fit.layers=[8],[64,32]", "--metric", "width");
    expect(tableOf(tried)).toEqual([
      [[8], 1],
      [[64, 32], 2],
    ]);
    rig.write({ "params.yaml": "depth: 1\n" });
    const refusal = async (...settings) =>
      (await rig.run("try", "fit", ...settings.flatMap((each) => ["--set", each]))).stderr;
    expect(await refusal("fti.depth=1")).toContain('Did you mean "fit"?');
    expect(await refusal("params.yaml:dpeth=1")).toContain('Did you mean "depth"?');
    expect(await refusal("params.yaml:depth=1")).toContain('No step on the way to "fit" used params.yaml');
    const many = Array.from({ length: 40 }, (_, i) => i);
    expect(await refusal(`fit.a=${many}`, `fit.b=${many}`)).toMatch(/1,600 combinations.*--yes/s);
  });

  test("changes only the value's text, in YAML, JSON and TOML", async () => {
    const files = {
      "a.yaml": "# rates\r\nlr: &lr 0.1\r\nlayers:\r\n- 1\r\n- 2\r\nkind: a\r\n",
      "b.json": '{\n\t"x": { "lr": 2.0, "n": 1.0 }\n}',
      "c.toml": "lr = 5 # top\n[fit]\nlr = 5 # inner\n",
    };
    const shell = `cat ${Object.keys(files).join(" ")} | wc -c > size.json`;
    const rig = project({ ...files, ...steps({ size: { files: { size: "size.json" }, shell } }) });
    const settings = ["a.yaml:lr=1e-7", "a.yaml:layers=[3]", "a.yaml:kind=no", "b.json:x.lr=3.0", "c.toml:fit.lr=0.5"];
    const { rows } = await rig.json("try", "size", ...settings.flatMap((each) => ["--set", each]));
    await rig.ok("apply", rows[0].run.id);
    expect(Object.keys(files).map((name) => rig.read(name))).toEqual([
      '# rates\r\nlr: &lr 1.0e-7\r\nlayers:\r\n  [3]\r\nkind: "no"\r\n',
      '{\n\t"x": { "lr": 3.0, "n": 1.0 }\n}',
      "lr = 5 # top\n[fit]\nlr = 0.5 # inner\n",
    ]);
  });

  test("refuses a result that was made from the real settings file, by its absolute path", async () => {
    const rig = scripts();
    rig.edit("train.sh", "params.yaml", rig.path("params.yaml"));
    const { code, stderr } = await rig.run("try", "metrics", "--set", "params.yaml:train.depth=5");
    expect([code, stderr]).toEqual([1, expect.stringContaining("params.yaml of the real project")]);
  });

  withPython(
    "imports an installed project from the mirror, which is where its code then looks for settings",
    async () => {
      const rig = project({
        "n.json": { n: 1 },
        "lib/mine/__init__.py": "from pathlib import Path\nROOT = Path(__file__).resolve().parents[2]\n",
        "fit.py": 'from mine import ROOT\n(ROOT / "m.json").write_text((ROOT / "n.json").read_text())\n',
        ...steps({ m: { files: { m: "m.json" }, shell: `${PYTHON} fit.py` } }),
      });
      rig.env.PYTHONPATH = rig.path("lib");
      const tried = await rig.json("try", "m", "--set", "n.json:n=2");
      expect([tableOf(tried), rig.exists("m.json")]).toEqual([[[2, 2]], false]);
      await rig.ok("apply", tried.rows[0].run.id);
      expect(await statusOf(rig)).toEqual({});
    },
  );

  withRedis("sends the settings along to workers", async () => {
    const rig = scripts();
    await rig.ok("build");
    await using cluster = await Cluster.around(rig);
    await cluster.worker({
      files: Object.fromEntries(["params.yaml", "train.sh", "score.sh"].map((name) => [name, rig.read(name)])),
    });
    const { stdout, stderr } = await rig.ok(
      "try",
      "metrics",
      "--set",
      "params.yaml:train.depth=2,3",
      "--queue",
      cluster.url,
      "--json",
    );
    expect(tableOf(JSON.parse(stdout))).toEqual([
      [2, 5],
      [3, 6],
    ]);
    expect(stderr).not.toContain("refused");
  });
});
