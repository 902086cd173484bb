import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { python, pythonProject, withPython } from "../python/support.ts";
import { pipeline, statusOf, steps } from "../support/pipeline.ts";

setDefaultTimeout(120_000);

const SHOW = python`
  def show(*inputs, **kwargs):
      return repr(kwargs)
  def own(context):
      return repr(context.params["x"])`;

describe.concurrent("params and kwargs", () => {
  test("that are booleans stay so, however try is given them", async () => {
    const rig = pipeline(
      { echo: { run: [["echo", { bias: true, name: "x" }]] } },
      "export const echo = (_, kwargs) => new Dataset({ data: kwargs });",
    ).write({ "a.yml": 'rain: no\nsun: true\nland: "no"\n' });
    const set = (...settings) => rig.json("try", "echo", ...settings.flatMap((each) => ["--set", each]));
    expect((await set("echo.bias=False", "echo.name=False")).rows[0].values).toEqual({ bias: false, name: "False" });

    const entry = { output_dataset: "echo", files: { echo: "n.json" }, shell: "wc -l < a.yml > n.json" };
    rig.write({ "catalog/transformers/echo.json": entry });
    await rig.ok("apply", (await set("a.yml:rain=yes", "a.yml:sun=FALSE", "a.yml:land=on")).rows[0].run.id);
    expect(rig.read("a.yml")).toBe('rain: yes\nsun: false\nland: "on"\n');
  });

  withPython("keep their types from add step to the function", async () => {
    const rig = pythonProject({}, SHOW);
    const flags = ["--out", "x-{x}", "--fn", "steps:show", "--kwarg", "x={x}"];
    await rig.ok("add", "step", "x", ...flags, "--param", "x=0.5,1.0,1e-3,false,null,auto");
    await rig.write(steps({ all: { from: ["x-{x}"], run: [["steps:show", { of: "{params:x-{x}}" }]] } })).ok("build");
    const shown = await Promise.all(["1", "0.001", "false", "null"].map((name) => rig.load(`x-${name}`)));
    expect(shown).toEqual(["{'x': 1.0}", "{'x': 0.001}", "{'x': False}", "{'x': None}"]);
    expect(await rig.load("all")).toEndWith(
      "'x-false': {'x': False}, 'x-null': {'x': None}, 'x-auto': {'x': 'auto'}}}",
    );
    await rig.ok("add", "step", "y", "--out", "y-{x}", "--fn", "steps:own", "--param", "x=0.5,1.0");
    expect([await rig.load("y-{x}", "--param", "x=1.0"), await rig.load("y-{x}", "--param", "x=1e-3")]).toEqual([
      "1.0",
      "0.001",
    ]);
    expect((await rig.run("load", "y-1.0")).stderr).toContain('There is no dataset "y-1.0"');
    await rig.ok("add", "step", "v", "--out", "v-{x}", "--fn", "steps:show", "--param", "x=3.1,3.10");
    expect(JSON.parse(rig.read("catalog/transformers/v.json")).params.x).toEqual(["3.1", "3.10"]);
  });

  withPython("can be keys of a settings file, and then only those keys count", async () => {
    const entries = {
      fit: { run: [["steps:show", { train: "{params.yaml:train}", name: "run {params.yaml:name}" }]] },
    };
    const rig = pythonProject(entries, SHOW, { "params.yaml": "train: { lr: 1.0, n: 2 }\nname: it's\nother: 1\n" });
    rig.write(steps({ said: { files: { said: "said.txt" }, shell: "echo {params.yaml:name} > said.txt" } }));
    await rig.ok("build");
    expect([await rig.load("fit"), rig.read("said.txt")]).toEqual([
      `{'name': "run it's", 'train': {'lr': 1.0, 'n': 2}}`,
      "it's\n",
    ]);
    expect(await statusOf(rig.edit("params.yaml", "other: 1", "other: 2"))).toEqual({});
    expect(Object.keys(await statusOf(rig.edit("params.yaml", "1.0", "1")))).toEqual(["fit"]);
    const { rows } = await rig.json("try", "fit", "--set", "fit.train.n=3");
    await rig.ok("apply", rows[0].run.id);
    expect([rig.read("params.yaml").split("\n")[0], await statusOf(rig)]).toEqual(["train: { lr: 1, n: 3 }", {}]);
    expect((await rig.edit("params.yaml", "train", "trian").run("build")).stderr).toContain('Did you mean "trian"?');
    rig.edit("params.yaml", "trian", "train");
    rig.write({ ".gitignore": `${rig.read(".gitignore")}/params.yaml\n` }).edit("params.yaml", "it's", "hush");
    expect((await rig.run("build")).stderr).toContain("params.yaml is kept out of git");
  });

  test("can be named, with fields that followers, commands and gathering steps get", async () => {
    const named = { small: { layers: [8], note: "a" }, big: { layers: [64, 32], note: "b" } };
    const entries = {
      fit: { params: { size: { named } }, output_dataset: "fit-{size}", run: [["echo", { layers: "{size.layers}" }]] },
      say: {
        params: { size: { follows: "fit-{size}" } },
        output_dataset: "say-{size}",
        files: { "say-{size}": "{size}.txt" },
        shell: "echo {size.layers} > {output}",
      },
      all: { from: ["fit-{size}"], run: [["echo", { of: "{params:fit-{size}}" }]] },
    };
    const rig = pipeline(entries, "export const echo = (_, kwargs) => new Dataset({ data: kwargs });");
    await rig.ok("build");
    expect([await rig.load("fit-big"), rig.read("big.txt")]).toEqual([{ layers: [64, 32] }, "[64,32]\n"]);
    expect((await rig.load("all")).of["fit-small"]).toEqual({ size: "small", "size.layers": [8] });
    rig.edit("catalog/transformers/fit.json", '"a"', '"c"').edit("catalog/transformers/fit.json", "64", "65");
    expect(await rig.build()).toEqual(["all", "fit[size=big]", "say[size=big]"]);
    await rig.ok("mv", "fit-{size}", "net-{size}");
    expect(Object.keys((await rig.load("all")).of)).toEqual(["net-small", "net-big"]);
    rig.edit("catalog/transformers/say.json", "size.layers", "size.depth");
    expect((await rig.run("build")).stderr).toContain('uses {size.depth}, which "small" does not have');
  });
});
