import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { lstatSync, symlinkSync } from "node:fs";
import { NO_DATA, statusOf, steps } from "../support/pipeline.ts";
import { emptyFolder, project } from "../support/rig.ts";

setDefaultTimeout(120_000);

const chain = (rest) =>
  project({
    "seed.txt": "big\n",
    "tail.txt": "one\n",
    ...steps({
      map: { files: { map: ["m/a.bam", "i/a.bai"] }, shell: "cat seed.txt > {output}; echo index > i/a.bai", ...rest },
      call: { from: ["map"], files: { call: "call.txt" }, shell: "cat {input} i/a.bai tail.txt > {output}" },
    }),
  });

describe.concurrent("an output of several files", () => {
  test("is one dataset, whose files all come back and go into a copy", async () => {
    const rig = chain();
    await rig.build();
    expect(rig.read("call.txt")).toBe("big\nindex\none\n");
    expect(await rig.write({ "i/a.bai": "mine", m: null }).build()).toEqual([]);
    expect(await rig.write(NO_DATA).build()).toEqual([]);
    await rig.ok("load", "i/a.bai", "-o", "one.bai");
    expect(rig.read("one.bai")).toBe("index\n");
    await rig.ok("load", "map", "-o", "copy");
    expect(rig.snapshot("copy")).toEqual({ "i/a.bai": "index\n", "m/a.bam": "big\n" });
    expect(Object.values(rig.snapshot("data/displaced"))).toContain("mine");
  });
});

describe.concurrent("a temporary output", () => {
  test("is never stored or pushed, and is made only when it is needed or named", async () => {
    const rig = chain({ temporary: ["map"] });
    const remote = emptyFolder();
    rig.env.EDATA_REMOTE = remote.root;
    const isThere = () => [rig.exists("m/a.bam"), rig.exists("i/a.bai")];
    expect([await rig.build("--push"), isThere()]).toEqual([
      ["call", "map"],
      [false, false],
    ]);
    expect(Object.values(rig.snapshot("data/interim/cache"))).not.toContain("big\n");
    expect([await statusOf(rig), await rig.build()]).toEqual([{}, []]);

    const clone = rig.commit().clone();
    clone.env = rig.env;
    expect([await clone.build(), clone.read("call.txt")]).toEqual([[], "big\nindex\none\n"]);
    expect(await clone.build("map")).toEqual(["map"]);
    expect([await clone.write({ "tail.txt": "two\n" }).build(), clone.exists("m/a.bam")]).toEqual([["call"], false]);
    expect(await rig.write({ "tail.txt": "two\n" }).build()).toEqual(["call", "map"]);
  });

  test("outlasts a reader that fails", async () => {
    const rig = chain({ temporary: ["map"] }).write({ "tail.txt": null });
    expect((await rig.run("build")).code).toBe(1);
    expect(await rig.write({ "tail.txt": "one\n" }).build()).toEqual(["call"]);
  });
});

test.concurrent("an output behind a link stays on that disk, and one may lie in data/interim", async () => {
  const disk = emptyFolder().write({ "folder/.gitkeep": "" });
  const files = { folder: "out/", file: "big.bin", beside: "data/interim/x.txt" };
  const shell = "tee out/a big.bin data/interim/x.txt < n.txt";
  const rig = project({ "n.txt": "1", ...steps({ make: { output_datasets: Object.keys(files), files, shell } }) });
  symlinkSync(disk.path("folder"), rig.path("out"));
  symlinkSync(disk.path("big.bin"), rig.path("big.bin"));
  for (const [n, ran] of [
    ["1", ["make"]],
    ["2", ["make"]],
    ["1", []],
  ]) {
    expect(await rig.write({ "n.txt": n }).build()).toEqual(ran);
    expect([disk.read("folder/a"), disk.read("big.bin"), rig.read("data/interim/x.txt")]).toEqual([n, n, n]);
  }
  expect(["out", "big.bin"].map((name) => lstatSync(rig.path(name)).isSymbolicLink())).toEqual([true, true]);
});
