import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { steps } from "../support/pipeline.ts";
import { project } from "../support/rig.ts";

setDefaultTimeout(120_000);

const command = (args, kwargs) => [["edata.command", { args, ...kwargs }]];
const shell = (script, kwargs) => command(["sh", "-c", script], kwargs);

const MODEL = { run: command(["sh", "fit.sh", "models/m.bin"]), files: { model: "models/m.bin" } };
const withModel = (entries) => project({ ...steps({ model: MODEL, ...entries }), "fit.sh": 'echo 1 > "$1"' });

describe.concurrent("a program whose files are declared", () => {
  test("gets their own paths, and does not have them as its code", async () => {
    const script = 'cat {input} models/m.bin - > {output:plots}/a.txt; echo "$EDATA_INPUTS"';
    const rig = withModel({
      report: {
        from: ["model"],
        output_datasets: ["text", "plots"],
        files: { text: "report.json", plots: "my plots/" },
        run: shell(script, { stdin: true, stdout: true }),
      },
    });
    expect(await rig.build()).toEqual(["model", "report"]);
    expect(JSON.parse(rig.read("report.json"))).toEqual({ model: "models/m.bin" });
    expect(rig.read("my plots/a.txt")).toBe("1\n1\n1\n");
    expect(Object.keys(rig.pin("model").provenance.recipe.transformations[0].code)).toEqual(["fit.sh"]);
    expect(rig.pin("text").provenance.recipe.transformations[0].code).toBeUndefined();
    expect(await rig.build()).toEqual([]);
    expect(await rig.edit("fit.sh", "1", "2").build()).toEqual(["model", "report"]);
  });

  test("may not name another step's file that is not among its inputs", async () => {
    const rig = withModel({ quiet: { run: shell("echo x; cat models/m.bin", { stdout: true }) } });
    await rig.build("model");
    const { code, stderr } = await rig.run("build", "quiet");
    expect([code, stderr]).toEqual([1, expect.stringContaining('"model" is not among its inputs')]);
  });

  test("cannot have a folder as its standard output", async () => {
    const rig = project(steps({ plots: { run: command(["true"], { stdout: true }), files: { plots: "plots/" } } }));
    expect((await rig.run("build")).stderr).toContain('"stdout" needs a file, and "plots" is a folder');
  });
});
