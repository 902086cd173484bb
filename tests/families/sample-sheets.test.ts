import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { steps } from "../support/pipeline.ts";
import { emptyFolder, project } from "../support/rig.ts";

setDefaultTimeout(120_000);

const member = (name, values, shell) => ({
  params: { sample: values },
  output_dataset: `${name}-{sample}`,
  files: { [`${name}-{sample}`]: `${name}/{sample}.txt` },
  shell,
});

function sheet(text) {
  return project({
    "samples.csv": text,
    "catalog/datasources/samples.json": { files: [{ path: "samples.csv" }] },
    ...steps({
      samples: { datasource_name: "samples" },
      map: member("map", { dataset: "samples", column: "id" }, "printf '<%s>' {sample} {sample.fq} > {output}"),
      tag: member("tag", { follows: "map-{sample}" }, "echo {sample.lab name} > {output}"),
      all: { from: ["map-{sample}"], files: { all: "all.txt" }, shell: "cat {inputs} /dev/null > {output}" },
    }),
  });
}

describe.concurrent("a sample sheet", () => {
  test("gives each member the fields of its row, and only those that it uses count", async () => {
    const rig = sheet("id,fq,lab name,note\na,raw/a 1.fq,x,\nb,raw/b.fq,y,\n");
    await rig.ok("status", "map/a.txt");
    expect(await rig.build("map/a.txt")).toEqual(["map[sample=a]", "samples"]);
    await rig.build();
    expect([rig.read("all.txt"), rig.read("tag/b.txt")]).toEqual(["<a><raw/a 1.fq><b><raw/b.fq>", "y\n"]);
    rig.write({ "samples.csv": "id,fq,lab name,note\na,raw/a 1.fq,z,new\nb,raw/c.fq,y,new\n" });
    expect(await rig.build()).toEqual(["all", "map[sample=b]", "samples", "tag[sample=a]"]);
    await rig.commit().clone().ok("status", "--check");
  });

  test("may not have a key twice with different fields, and may have no rows", async () => {
    const rig = sheet("id,fq,lab name\na,1.fq,x\na,2.fq,x\n");
    expect((await rig.run("build")).stderr).toContain('rows 1 and 2 are both for "a", and differ in "fq"');
    expect(await rig.write({ "samples.csv": "id,fq,lab name\n" }).build()).toEqual(["all", "samples"]);
  });
});

test.concurrent("ids stay as they were written, also in a clone that lacks the sheet", async () => {
  const rig = sheet("id,fq,lab name\n1.10,a,x\n1.2,b,x\n").write({ ".gitignore": "/data/\n/samples.csv\n" });
  rig.env.EDATA_REMOTE = emptyFolder().root;
  await rig.build("--push");
  expect(rig.read("all.txt")).toBe("<1.10><a><1.2><b>");
  const clone = rig.commit().clone();
  clone.env = rig.env;
  expect([await clone.build(), clone.list("map")]).toEqual([[], ["1.10.txt", "1.2.txt"]]);
  await rig.edit("samples.csv", "1.10", "1.1").build();
  expect(rig.list("map")).toEqual(["1.1.txt", "1.2.txt"]);
});
