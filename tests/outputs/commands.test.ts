import { describe, expect, test } from "bun:test";
import { statSync } from "node:fs";
import { GATE, Gate } from "../support/gate.ts";
import { pipeline } from "../support/pipeline.ts";
import { figuresOf, fitScript, modelOf, shell, training } from "./support.ts";

const REPORT = {
  output_datasets: ["metrics", "report"],
  files: { metrics: "metrics.json", report: "report/" },
  run: shell("report.sh"),
};

const reportScript = (score, extra) => `echo '{"score": ${score}}' > metrics.json
  printf 'id,x\\n1,${score}\\n2,7\\n' > report/table.csv
  printf 'title\\nscore ${score}\\n' > report/notes.md
  printf '\\0x${score}' > report/picture.png
  echo > report/${extra}`;

describe.concurrent("commands on files and folders", () => {
  test("load -o copies a file or a folder, and refuses a folder that has files", async () => {
    const rig = training();
    await rig.ok("load", "model", "-o", "copy.pkl");
    await rig.ok("load", "figures", "-o", "out/pictures");
    expect([rig.read("copy.pkl"), rig.snapshot("out/pictures")]).toEqual([modelOf("one"), figuresOf("one")]);
    expect((await rig.run("load", "figures", "-o", "out")).stderr).toContain("something is there already");
    expect((await rig.run("load", "figures", "-o", "catalog/more")).stderr).toContain("would write into the catalog");
    expect((await rig.ok("load", "model", "--format", "bytes")).stdout).toBe(modelOf("one"));
  });

  test("one file in a readable format is a value where a value is wanted", async () => {
    const rig = pipeline({ report: REPORT }, "", { "report.sh": reportScript(1, "a") });
    expect(await rig.load("metrics")).toEqual({ score: 1 });
    expect((await rig.load("report")).map(({ path }) => path)).toEqual(["a", "notes.md", "picture.png", "table.csv"]);
  });

  test("a preview shows what is in a table's file, and names any other file", async () => {
    const rig = pipeline({
      rows: { files: { rows: "rows.csv" }, shell: "printf 'tree\\noak\\n' > {output}" },
      torn: { files: { torn: "torn.json" }, shell: "echo '[1' > {output}" },
    });
    expect((await rig.ok("load", "rows")).stdout).toMatch(/tree\ntext\noak/);
    expect((await rig.ok("load", "torn")).stdout).toContain("torn.json");
  });

  test.each([["out/"], [["out/z.json", "out/sub/a.csv"]]])("a path into %j loads what lies there", async (out) => {
    const script = (n) => `mkdir -p out/sub; echo ${n} > out/z.json; printf 'x\\n${n}\\n' > out/sub/a.csv`;
    const rig = pipeline({ all: { files: { all: out }, run: shell("out.sh") } }, "", { "out.sh": script(1) });
    await rig.build();
    rig.commit().write({ "out.sh": script(2) });
    const contentAt = async (...words) => rig.read((await rig.json("load", ...words)).output_path);
    expect([await contentAt("out/sub/a.csv"), await rig.load("out/sub/a.csv")]).toEqual(["x\n2\n", [{ x: 2 }]]);
    expect(await contentAt("out/sub/a.csv", "--rev", "HEAD")).toBe("x\n1\n");
    expect(await contentAt("out/z.json", "--rev", "HEAD")).toBe("1\n");
    await rig.ok("load", "out/sub/a.csv", "--rev", "HEAD", "-o", "old.csv");
    await rig.ok("load", "out/sub", "-o", "copy");
    expect([rig.read("old.csv"), rig.snapshot("copy")]).toEqual(["x\n1\n", { "a.csv": "x\n2\n" }]);
    expect((await rig.run("load", "out/y.json")).stderr).toContain("No step makes out/y.json");
    expect((await rig.run("load", "z")).stderr).toContain('Did you mean "out/z.json"?');
  });

  test("diff lists the files, and goes inside tables, JSON and text", async () => {
    const rig = pipeline({ report: REPORT }, "", { "report.sh": reportScript(1, "a") }).commit();
    await rig.build();
    rig.commit().write({ "report.sh": reportScript(2, "b") });
    const { stdout } = await rig.ok("diff", "report", "--key", "id");
    const lines = ["+ b (1 B)", "- a (1 B)", "~ picture.png (3 B)", "- 2: score 1", "+ 2: score 2", "matched by id"];
    for (const line of lines) expect(stdout).toContain(line);
    expect((await rig.ok("diff", "metrics")).stdout).toContain("score: 1 → 2");
  });

  test("verify --reproduce runs hard-coded scripts aside, and passes over a step that is not repeatable", async () => {
    const rig = training();
    await rig.build();
    const untouched = () =>
      ["models/model.bin", "data/prepared/train.tsv"].map((path) => statSync(rig.path(path)).ctimeMs);
    const before = untouched();
    expect((await rig.ok("verify", "--reproduce")).stdout).toContain("Ran 3 steps again");
    expect(untouched()).toEqual(before);

    const random = fitScript("one", "echo $$ >> models/model.bin");
    await rig.write({ "fit.sh": random }).build();
    const model = rig.read("models/model.bin");
    expect([(await rig.run("verify", "--reproduce")).code, rig.read("models/model.bin")]).toEqual([3, model]);

    const marked = training({ "fit.sh": random }, { repeatable: false });
    await marked.build();
    expect((await marked.ok("verify", "--reproduce")).stdout).toContain(
      "Ran 2 steps again: all as pinned. Passed over 1",
    );
  });

  test("verify --reproduce that is killed leaves the output as it was", async () => {
    const body = `${GATE}
      export async function fit() { await Bun.write("model.bin", "half"); await gate("half"); await Bun.write("model.bin", "whole"); }`;
    const rig = pipeline({ model: { files: { model: "model.bin" }, run: "fit" } }, body);
    using gate = new Gate(rig);
    gate.open("half");
    await rig.build();
    gate.shut("half");
    const { child, done } = rig.start("verify", "--reproduce");
    await gate.reached("half");
    child.kill("SIGKILL");
    await done;
    expect(rig.read("model.bin")).toBe("whole");
  });

  test("--watch builds after an edit, and not after its own writes", async () => {
    const rig = training();
    const { child, done, stderrHas } = rig.start("build", "--watch");
    await stderrHas("Watching for changes");
    rig.write({ "fit.sh": fitScript("two") });
    await stderrHas("running  fit");
    await stderrHas("Watching for changes");
    child.kill("SIGINT");
    const { stderr } = await done;
    expect([rig.read("models/model.bin"), stderr.match(/running {2}fit/g).length]).toEqual([modelOf("two"), 2]);
  });
});
