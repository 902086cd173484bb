import { expect } from "bun:test";
import { pipeline } from "../support/pipeline.ts";
import { Cluster, withRedis } from "../workers/cluster.ts";
import { figuresOf, modelOf, training } from "./support.ts";

withRedis(
  "a worker takes steps whose inputs and outputs are files, and the pins are those of a local build",
  async () => {
    const rig = training();
    await using cluster = await Cluster.around(rig);
    const worker = await cluster.worker({ files: { "fit.sh": rig.read("fit.sh") } });
    const { stderr } = await rig.ok("build", "--queue", cluster.url);
    expect(stderr).not.toContain("refused");
    expect([rig.read("models/model.bin"), rig.snapshot("reports/figures")]).toEqual([modelOf("one"), figuresOf("one")]);
    await worker.stderrHas("running  size");
    const local = training();
    await local.build();
    expect(rig.snapshot("catalog")).toEqual(local.snapshot("catalog"));
  },
);

withRedis("a worker gets the files of a datasource's fileset through the shared cache", async () => {
  const body = `import { Fileset } from "edata";
    export const first = async ({ files }) => new Dataset({ data: await (await new Fileset(files).open("a.txt")).text() });`;
  const rig = pipeline({ files: { datasource_name: "files" }, first: { from: ["files"], run: "first" } }, body, {
    "catalog/datasources/files.json": { files: [{ path: "texts" }], read: { format: "fileset" } },
  });
  await using cluster = await Cluster.around(rig);
  const worker = await cluster.worker();
  const { stderr } = await rig.write({ "texts/a.txt": "A" }).ok("build", "--queue", cluster.url);
  await worker.stderrHas("running  first");
  expect([stderr.includes("refused"), await rig.load("first")]).toEqual([false, "A"]);
  expect(rig.pin("first").provenance.read).toEqual({ watched: true });
});

withRedis("a result is not taken from a worker whose copy of a file that the step read is different", async () => {
  const body = 'export const rate = async () => new Dataset({ data: await Bun.file("rate.txt").text() });';
  const rig = pipeline({ rate: { run: "rate" } }, body, { "rate.txt": "5" });
  await using cluster = await Cluster.around(rig);
  await cluster.worker({ files: { "rate.txt": "5" } });
  const { stderr } = await rig.write({ "rate.txt": "7" }).ok("build", "--queue", cluster.url);
  expect([stderr, await rig.load("rate")]).toEqual([expect.stringContaining("its rate.txt is different"), "7"]);
});

withRedis("the copies of outputs at their paths count towards a worker's limit", async () => {
  const bulky = (file) => ({
    files: { [file]: `${file}.bin` },
    run: [["edata.command", { args: ["sh", "-c", `yes ${file} | head -c 300000 > ${file}.bin`] }]],
  });
  const rig = pipeline({ first: bulky("first"), second: bulky("second") }, "");
  await using cluster = await Cluster.around(rig);
  const worker = await cluster.worker({ args: ["--max-cache", "1MB"] });
  await cluster.build(["first"]).done;
  await cluster.build(["second"]).done;
  await worker.stderrHas("Deleted the copy at first.bin");
  expect(["first.bin", "second.bin"].map((name) => worker.home.exists(name))).toEqual([false, true]);
});
