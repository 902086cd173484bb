import { describe, expect, test } from "bun:test";
import { symlinkSync } from "node:fs";
import { scratchFolder } from "../support/folders.ts";
import { GATE, Gate } from "../support/gate.ts";
import { CODE, pipeline, steps } from "../support/pipeline.ts";
import { EDATA } from "../support/rig.ts";
import { displaced, figuresOf, fitScript, modelOf, shell, training } from "./support.ts";

describe.concurrent("nothing is lost with files as outputs", () => {
  test.each([
    ["fails", "exit 1", "exited with code 1"],
    ["leaves out a file", "rm models/model.bin", 'did not write models/model.bin, its output "model"'],
    ["writes a folder for a file", "rm models/model.bin; mkdir models/model.bin", "wrote a folder"],
    ["links out of its folder", "ln -s ../../fit.sh reports/figures/out", "leads out of its folder"],
    ["makes a pipe", "mkfifo reports/figures/pipe", "not an ordinary file"],
    ["writes a name in Latin-1", "echo 1 > \"reports/figures/$(printf 'm\\374hle')\"", "hle is not UTF-8"],
    ["changes its input", "echo 3 >> data/prepared/train.tsv", "A file changed while"],
  ])(
    "a step that %s gets an error, its files are set aside, and the earlier result is back",
    async (_, command, message) => {
      const rig = training();
      await rig.build();
      const pins = rig.snapshot("catalog/datasets");
      const { code, stderr } = await rig.write({ "fit.sh": fitScript("two", command) }).run("build");
      expect([code, stderr]).toEqual([1, expect.stringContaining(message)]);
      expect([rig.read("models/model.bin"), rig.snapshot("reports/figures")]).toEqual([
        modelOf("one"),
        figuresOf("one"),
      ]);
      expect(rig.snapshot("catalog/datasets")).toEqual(pins);
      const copies = new Bun.Glob("data/displaced/*/reports/figures/deep/two.txt").scanSync(rig.root);
      expect(new Set([...copies].map((path) => rig.read(path)))).toEqual(new Set(["two\n"]));
    },
  );

  test("a disk that fills while a step writes leaves the earlier result in place", async () => {
    const rig = training();
    await rig.build();
    rig.write({ "fit.sh": fitScript("two", "head -c 9000000 /dev/zero > models/model.bin") });
    const limited = ["sh", "-c", 'trap "" XFSZ; ulimit -f 2000; exec "$@"', "sh", ...EDATA, "build"];
    expect((await rig.spawn(limited).done).code).toBe(1);
    expect(rig.read("models/model.bin")).toBe(modelOf("one"));
  });

  test("what a killed step half wrote is no result, and is set aside", async () => {
    const body = `${GATE}
      export async function fit(_, __, { path }) { await Bun.write(path("model"), "whole"); }`;
    const rig = pipeline({ model: { files: { model: "model.bin" }, run: "fit" } }, body);
    using gate = new Gate(rig);
    await rig.build();
    const { child, done } = rig.edit(CODE, '"whole");', '"half"); await gate("half");').start("build");
    await gate.reached("half");
    child.kill("SIGKILL");
    await done;
    expect(rig.read("model.bin")).toBe("half");
    expect(await rig.edit(CODE, '"half"); await gate("half");', '"whole");').build()).toEqual([]);
    expect([rig.read("model.bin"), displaced(rig)]).toEqual(["whole", { "model.bin": "half" }]);
  });

  test("a link that someone put in an output folder is set aside, and nothing is written through it", async () => {
    const [rig, outside] = [training(), scratchFolder()];
    await rig.build();
    rig.write({ "reports/figures/deep": null });
    symlinkSync(outside, rig.path("reports/figures/deep"));
    expect([await rig.build(), rig.snapshot("reports/figures")]).toEqual([[], figuresOf("one")]);
    expect([...new Bun.Glob("**").scanSync(outside)]).toEqual([]);
  });

  test("a listing that names a path outside its folder is refused", async () => {
    const rig = training();
    await rig.build();
    const { provenance, ...metadata } = rig.pin("figures");
    const row = { path: "../../escaped.txt", size: 5, hash: `sha256:${Bun.SHA256.hash("same\n", "hex")}` };
    const forger = pipeline({ other: { files: { other: metadata.fileset.path }, run: shell("make.sh") } }, "");
    await forger.script(`await new Dataset(${JSON.stringify({ data: [row], metadata })}).dump();`);
    const forged = forger.pin("figures");
    const file = `data/interim/cache/${forged.provenance.id.split(":")[1]}.dataset`;
    await Bun.write(rig.path(file), Bun.file(forger.path(file)));
    rig.write({ "catalog/datasets/figures.json": { ...forged, provenance: { ...provenance, ...forged.provenance } } });
    expect((await rig.run("build")).stderr).toContain("outside its folder");
    expect(rig.exists("escaped.txt")).toBe(false);
  });

  test.each([
    ["../model.bin", "outside the project"],
    ["/tmp/model.bin", "outside the project"],
    ["catalog/model.bin", "the catalog"],
    ["data/", "the raw data"],
    ["DATA/Raw/model.bin", "the raw data"],
    [".git/model.bin", "git's"],
    ["data/interim/cache/model.bin", "the cache"],
    ["src/", "the steps' code"],
    ["reports/figures/deep/model.bin", 'step "fit" puts "figures" at reports/figures'],
    ["Models/Model.bin", 'step "fit" puts "model" at models/model.bin'],
  ])("the path %s is refused before anything runs", async (path, message) => {
    const rig = training(steps({ other: { files: { other: path }, run: shell("fit.sh") } }));
    const { code, stderr } = await rig.run("build");
    expect([code, rig.list("catalog/datasets")]).toEqual([2, []]);
    expect(stderr).toContain(message);
  });

  test("an output may not replace the script that makes it", async () => {
    const rig = training(steps({ other: { files: { other: "tools/" }, run: shell("tools/make.sh") } }));
    expect((await rig.write({ "tools/make.sh": "true" }).run("build", "other")).code).not.toBe(0);
    expect(rig.read("tools/make.sh")).toBe("true");
  });
});
