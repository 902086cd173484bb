import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { renameSync } from "node:fs";
import { openProject } from "../../src/catalog/project.ts";
import { Fileset } from "../../src/sources/fileset/fileset.ts";
import { filesetFiles } from "../../src/sources/fileset/locations.ts";
import { scratchFolder } from "../support/folders.ts";
import { zipOf } from "./archives.ts";
import { serveBucket } from "./bucket.ts";
import { datasetRead, errorOf, hashOf, inspect, namesRead, serve, withSource } from "./support.ts";

setDefaultTimeout(120_000);

const IMAGES = { "images/a.png": "A", "images/x/b.png": "BB" };
const LISTING = [
  { path: "a.png", size: 1, hash: hashOf("A") },
  { path: "x/b.png", size: 2, hash: hashOf("BB") },
];
const filesetOf = (files, others = IMAGES) => withSource({ files, read: { format: "fileset" } }, others);
const textOf = async (rig, dataset, path) => (await new Fileset(dataset, { project: rig.root }).open(path)).text();

describe.concurrent("a fileset", () => {
  test("lists files, opens one checked, and verifies all", async () => {
    const rig = filesetOf([{ path: "images" }]);
    const dataset = await datasetRead(rig);
    const fileset = new Fileset(dataset, { project: rig.root });
    expect(fileset.files).toEqual(LISTING);
    expect(await textOf(rig, dataset, "x/b.png")).toBe("BB");
    await fileset.verify();
    expect((await errorOf(fileset.open("x/c.png"))).hint).toContain("x/b.png");
    rig.write({ "images/a.png": "Z", "images/x": null });
    expect((await errorOf(fileset.open("a.png"))).name).toBe("ValidationError");
    expect((await errorOf(fileset.open("x/b.png"))).name).toBe("NotFoundError");
    expect((await errorOf(fileset.verify())).message).toMatch(/changed: "a.png"\n +missing: "x\/b.png"/);
  });

  test("has the same recipe wherever a person keeps its files", async () => {
    for (const files of [[{ path: "images" }], [{ path: "images/**/*.png" }, { path: "labels.txt" }]]) {
      const rig = filesetOf(files, { ...IMAGES, "labels.txt": "L" });
      const [{ recipe }, dataset] = [await inspect(rig), await datasetRead(rig)];
      const base = scratchFolder();
      for (const name of ["images", "labels.txt"]) renameSync(rig.path(name), `${base}/${name}`);
      rig.write({ "catalog/config.local.json": { filesets: { d: files.length > 1 ? base : `${base}/images` } } });
      expect((await inspect(rig)).recipe).toEqual(recipe);
      expect((await datasetRead(rig)).data).toEqual(dataset.data);
      await new Fileset(dataset, { project: rig.root }).verify();
    }
  });

  test("falls back on the copies in the cache", async () => {
    const rig = filesetOf([{ path: "images" }]);
    const dataset = await datasetRead(rig);
    const paths = () => filesetFiles(openProject(rig.root), dataset).map(({ path }) => path);
    const cached = `data/interim/cache/files/${hashOf("A").slice(7)}`;
    rig.write({ "images/a.png": null, [cached]: "A" });
    expect(await textOf(rig, dataset, "a.png")).toBe("A");
    expect(paths()).toEqual([rig.path(cached), rig.path("images/x/b.png")]);
    expect(filesetFiles(openProject(rig.root), dataset.with({ data: 5 }))).toEqual([]);
  });

  test("downloads and unpacks again only what is opened", async () => {
    using server = serve({ "/i.zip": zipOf(IMAGES), "/c.png": "C" });
    const rig = filesetOf([{ url: `${server.url}/i.zip` }, { url: `${server.url}/c.png` }], {});
    const dataset = await datasetRead(rig);
    expect(await textOf(rig.write({ "data/interim": null }), dataset, "images/a.png")).toBe("A");
    expect(await textOf(rig.write({ data: null }), dataset, "c.png")).toBe("C");
    expect(server.requests.slice(2).map(({ path }) => path)).toEqual(["/c.png"]);
  });

  test("works inside a step, from a folder or from a bucket", async () => {
    using bucket = await serveBucket(IMAGES);
    const rig = filesetOf([{ path: "images" }], {
      ...IMAGES,
      "catalog/transformers/texts.json": { input_dataset: "d", output_dataset: "texts", transformations: ["texts"] },
      "src/user/transformers.ts": `import { Dataset, Fileset } from "edata";
        export async function texts({ d }) {
          const fileset = new Fileset(d);
          await fileset.verify();
          return new Dataset({ data: await Promise.all(fileset.files.map(async (f) => (await fileset.open(f.path)).text())) });
        }`,
    });
    rig.env = bucket.env;
    expect(await rig.load("texts")).toEqual(["A", "BB"]);
    rig.write({ images: null, "catalog/config.local.json": { filesets: { d: "s3://data/images/" } } });
    expect(await rig.edit("src/user/transformers.ts", ".text()", ".size").load("texts")).toEqual([1, 2]);
    expect(JSON.stringify(rig.snapshot("catalog/datasets"))).not.toContain("s3:");
    await bucket.client.delete("images/a.png");
    const verify = 'return new edata.Fileset(await Dataset.load("d")).verify().catch((error) => error.message)';
    expect(await rig.write({ "data/interim/cache/files": null }).script(verify)).toContain('missing: "a.png"');
  });
});

describe.concurrent("a fileset keeps its files as they are:", () => {
  const STORE = { "t/.zarray": "{}", "t/0.gz": "A", ".env": "KEY=1", ".git/HEAD": "x", "t/.DS_Store": "x" };

  test("hidden ones too, in a folder or an archive, but no litter or secret", async () => {
    const inFolder = Object.fromEntries(Object.entries(STORE).map(([name, text]) => [`grid/${name}`, text]));
    const rig = filesetOf([{ path: "grid" }], inFolder);
    expect(await namesRead(rig)).toEqual(["t/.zarray", "t/0.gz"]);
    expect(await namesRead(filesetOf([{ path: "a.zip" }], { "a.zip": zipOf(STORE) }))).toEqual(["t/.zarray", "t/0.gz"]);
    const { recipe } = await inspect(rig);
    expect((await inspect(rig.write({ "grid/t/.DS_Store": "y" }))).recipe).toEqual(recipe);
    expect((await inspect(rig.write({ "grid/t/.zarray": "[]" }))).recipe).not.toEqual(recipe);
  });

  test("a compressed one, unless the entry asks for more", async () => {
    const files = { "a.fastq.gz": Bun.gzipSync("@r"), "b.fastq.gz": Bun.gzipSync("@s"), "c.7z": "7z" };
    const entries = [{ path: "a.fastq.gz" }, { path: "b.fastq.gz", unpack: true }, { path: "c.7z" }];
    expect(await namesRead(filesetOf(entries, files))).toEqual(["a.fastq.gz", "b.fastq", "c.7z"]);
  });
});
