import { expect, setDefaultTimeout, test } from "bun:test";
import { testWith } from "../support/programs.ts";
import { emptyFolder } from "../support/rig.ts";

setDefaultTimeout(120_000);

const entryOf = (rig, name) => JSON.parse(rig.read(`catalog/transformers/${name}.json`));

test("a glob over other steps' files takes in those that come later", async () => {
  const rig = emptyFolder().write({
    "raw/a.txt": "a\n",
    "raw/b.txt": "b\n",
    "catalog/transformers/upper.json": JSON.stringify({
      params: { site: { files: "raw/{site}.txt" } },
      output_dataset: "upper-{site}",
      files: { "upper-{site}": "out/{site}.txt" },
      shell: "tr a-z A-Z < raw/{site}.txt > {output}",
    }),
  });
  await rig.build();
  await rig.ok("record", "cat out/*.txt > all.txt");
  await rig.ok("record", "cat out/b.txt > one.txt");
  await rig.write({ "raw/a.txt": null, "raw/c.txt": "c\n" }).build();
  expect([rig.read("all.txt"), entryOf(rig, "one").input_datasets]).toEqual(["B\nC\n", ["upper-b"]]);

  for (const line of ["echo D > out/d.txt", "echo E > out/e.csv"]) await rig.ok("record", line);
  await rig.build();
  expect([rig.read("all.txt"), entryOf(rig, "all").input_datasets]).toEqual(["B\nC\nD\n", ["upper-{site}", "d"]]);

  rig.write({ "catalog/transformers/all.json": JSON.stringify({ ...entryOf(rig, "all"), input_datasets: ["d"] }) });
  expect((await rig.run("build")).stderr).toContain('Add "upper-{site}" to its "input_datasets"');
});

testWith({ make: Bun.which("make") })(
  "a Makefile's wildcard takes in a new file when it is recorded again",
  async () => {
    const Makefile =
      "all.txt: $(patsubst %.in,%.up,$(wildcard *.in))\n\tcat $^ > $@\n%.up: %.in\n\ttr a-z A-Z < $< > $@\n";
    const rig = emptyFolder().write({ Makefile, "a.in": "a\n" });
    expect((await rig.ok("record", "--make", "--yes")).stdout).toContain("Record the Makefile again when");
    await rig.write({ "b.in": "b\n" }).ok("record", "--make", "--yes");
    expect([await rig.build(), rig.read("all.txt")]).toEqual([[], "A\nB\n"]);
  },
);
