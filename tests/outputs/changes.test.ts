import { describe, expect, test } from "bun:test";
import { renameSync } from "node:fs";
import { scratchFolder } from "../support/folders.ts";
import { GATE, Gate } from "../support/gate.ts";
import { CODE, NO_DATA, pipeline, steps } from "../support/pipeline.ts";
import { testWith } from "../support/programs.ts";
import { EDATA } from "../support/rig.ts";
import { displaced, figuresOf, fitScript, modelOf, shell, training } from "./support.ts";

/** The files of a project whose step "model" runs a line of shell, and has its output at this path. */
function writing(path, line, more = {}) {
  return { ...steps({ model: { files: { model: path }, run: shell("make.sh"), ...more } }), "make.sh": `${line}\n` };
}

describe.concurrent("an output whose path changes", () => {
  test("goes from a file to a folder, to a file inside that, and back, with nothing set aside", async () => {
    const versions = [
      writing("out", "echo file > out"),
      writing("out/deep/model.bin", "echo deep > out/deep/model.bin"),
      writing("out/", "echo folder > out/a"),
    ];
    const rig = pipeline({}, "");
    for (const version of versions) expect(await rig.write(version).build()).toEqual(["model"]);
    expect(rig.snapshot("out")).toEqual({ a: "folder\n" });
    expect([await rig.write(versions[0]).build(), rig.read("out")]).toEqual([[], "file\n"]);
    expect([await rig.write(versions[1]).build(), rig.snapshot("out")]).toEqual([[], { "deep/model.bin": "deep\n" }]);
    expect(displaced(rig)).toEqual({});
  });

  test("gets its pinned folder back when the step fails to make a file there", async () => {
    const rig = pipeline({}, "", writing("out/", "echo A > out/a; echo B > out/b"));
    await rig.build();
    expect((await rig.write(writing("out", "exit 1")).run("build")).code).toBe(1);
    expect(rig.snapshot("out")).toEqual({ a: "A\n", b: "B\n" });
  });

  test("has the .gitkeep of its folder set aside when it becomes a file", async () => {
    const rig = pipeline({}, "", { ...writing("out/", "echo A > out/a"), "out/.gitkeep": "mine" });
    await rig.build();
    await rig.write(writing("out", "echo file > out")).build();
    expect([rig.read("out"), displaced(rig)]).toEqual(["file\n", { "out/.gitkeep": "mine" }]);
  });

  test("reruns no reader if it is an export, and takes the old file away", async () => {
    const exporting = (path) => ({ a: { run: "rows", export: { a: path } }, b: { from: ["a"], run: "rows" } });
    const rig = pipeline(exporting("a.csv"), "export const rows = () => new Dataset({ data: [{ x: 1 }] });");
    await rig.build();
    expect(await rig.write(steps(exporting("out/a.tsv"))).build()).toEqual([]);
    expect([rig.exists("a.csv"), rig.read("out/a.tsv"), displaced(rig)]).toEqual([false, "x\n1\n", {}]);
  });

  test("can be taken over by another step", async () => {
    const rig = pipeline({}, "", writing("out.bin", "echo one > out.bin"));
    await rig.build();
    const other = { output_dataset: "model", files: { model: "out.bin" }, run: shell("other.sh") };
    rig.write({ ...steps({ model: null, other }), "other.sh": "echo two > out.bin" });
    expect([await rig.build(), rig.read("out.bin"), displaced(rig)]).toEqual([["other"], "two\n", {}]);
  });
});

describe.concurrent("what is at an output's path", () => {
  test("is no code of a command that names it, even in a member that its family does not list", async () => {
    const run = [["edata.command", { args: ["cp", "parts/seed.txt", "parts/{n}.txt"] }]];
    const part = { output_dataset: "part-{n}", files: { "part-{n}": "parts/{n}.txt" }, params: { n: [1] }, run };
    const rig = pipeline({ part }, "", { "parts/seed.txt": "one" });
    await rig.build("part-1", "part-7");
    expect(await rig.build("part-1", "part-7")).toEqual([]);
    await rig.write({ "parts/seed.txt": "two" }).build("part-1", "part-7");
    expect([rig.read("parts/1.txt"), rig.read("parts/7.txt")]).toEqual(["two", "two"]);
  });

  test("is not a result that --frozen refused", async () => {
    const rig = pipeline({}, "", writing("out.bin", "echo one > out.bin"));
    await rig.build();
    rig.write({ ...NO_DATA, "out.bin": null, "make.sh": "echo two > out.bin" });
    expect([(await rig.run("build", "--frozen")).code, rig.exists("out.bin")]).toEqual([3, false]);
  });

  test("is stored again before a result from the shared cache replaces the only copy", async () => {
    const config = { "catalog/config.json": { remote: scratchFolder() } };
    const rig = pipeline({}, "", { ...config, ...writing("out.bin", "echo one > out.bin") });
    await rig.build("--push");
    await rig.write({ "make.sh": "echo two > out.bin" }).build();
    expect(await rig.write({ "data/interim/cache": null, "make.sh": "echo one > out.bin\n" }).build()).toEqual([]);
    expect([await rig.write({ "make.sh": "echo two > out.bin" }).build(), rig.read("out.bin")]).toEqual([[], "two\n"]);
  });

  test("is a person's work if they copied a result's file to a new name", async () => {
    const rig = training();
    await rig.build();
    await rig.write({ "reports/figures/for-the-paper.txt": "one\n", "fit.sh": fitScript("two") }).build();
    expect(rig.snapshot("reports/figures")).toEqual(figuresOf("two"));
    expect(displaced(rig)).toEqual({ "reports/figures/for-the-paper.txt": "one\n" });
  });

  test("is a person's work if they moved a folder there after a killed build", async () => {
    const body = `${GATE}\nexport async function draw() { await gate("drawing"); }`;
    const rig = pipeline({ figures: { files: { figures: "figures/" }, run: "draw" } }, body, { "mine/a.txt": "mine" });
    using gate = new Gate(rig);
    const { child, done } = rig.start("build");
    await gate.reached("drawing");
    child.kill("SIGKILL");
    await done;
    renameSync(rig.path("mine"), rig.path("figures/mine"));
    await rig.edit(CODE, 'await gate("drawing");', "").build();
    expect(displaced(rig)).toEqual({ "figures/mine/a.txt": "mine" });
  });
});

describe.concurrent("a step that is reading another step's file", () => {
  const reading = () =>
    pipeline(
      { text: { from: ["model"], run: "text" } },
      `${GATE}
      export async function text(_, __, { path }) {
        await gate("reading");
        return new Dataset({ data: await Bun.file(path("model")).text() });
      }`,
      writing("out.bin", "echo one > out.bin"),
    );

  test("runs again, and does not fail, if the file goes meanwhile", async () => {
    const rig = reading();
    using gate = new Gate(rig);
    const { done } = rig.start("build");
    await gate.reached("reading");
    rig.write({ "out.bin": null });
    gate.open("reading");
    expect([(await done).code, await rig.load("text")]).toEqual([0, "one\n"]);
  });

  test("keeps it through a clean-up", async () => {
    const rig = reading();
    using gate = new Gate(rig);
    await rig.build("model");
    const { done } = rig.start("build");
    await gate.reached("reading");
    await rig.ok("clean", "processed");
    const isKept = rig.exists("out.bin");
    gate.open("reading");
    expect([isKept, (await done).code]).toEqual([true, 0]);
  });
});

const isRoot = process.getuid?.() === 0;
testWith({ setpriv: !isRoot || Bun.which("setpriv") })(
  "a read-only project gives the outputs that are right at their paths, and no others",
  async () => {
    const rig = training();
    await rig.build();
    const reader = isRoot ? ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] : [];
    const run = (...args) => rig.spawn([...reader, ...EDATA, ...args]).done;
    await rig.write({ "reports/figures/same.txt": "mine" }).spawn(["chmod", "-R", "a=rX", "."]).done;
    try {
      const copy = `${scratchFolder()}/model.bin`;
      expect(await run("load", "model", "-o", copy)).toMatchObject({ code: 0 });
      expect(await Bun.file(copy).text()).toBe(modelOf("one"));
      expect(JSON.parse((await run("load", "train", "--format", "json")).stdout)).toEqual([{ x: 1 }, { x: 2 }]);
      expect(await run("build", "figures")).toMatchObject({ code: 1, stderr: expect.stringContaining("permission") });
    } finally {
      await rig.spawn(["chmod", "-R", "u+w", "."]).done;
    }
  },
);
