import { expect, setDefaultTimeout, test } from "bun:test";
import { statusOf, steps } from "../support/pipeline.ts";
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

const writing = (name, path) => ({ files: { [name]: path }, shell: `echo ${name} > {output}` });
const gathering = (shell, more) => ({
  "catalog/config.json": "{}",
  ...steps({
    a: writing("a", "out/a.txt"),
    all: { input_datasets: ["a"], files: { all: "out/all.txt" }, shell, ...more },
  }),
});

test("a glob in a step that was written by hand meets a new output, and the missing input is named", async () => {
  const rig = emptyFolder().write(gathering("cat out/[a-d].txt > {output}"));
  await rig.build();
  // No glob for its inputs would find the first, and the second is made from its result.
  rig.write(steps({ b: writing("b", "out/b.png"), z: { input_datasets: ["all"], ...writing("z", "out/z.txt") } }));
  await rig.build();
  expect(await statusOf(rig)).toEqual({});

  await rig.write(steps({ c: writing("c", "out/c.txt") })).build();
  expect(await statusOf(rig)).toMatchObject({ all: ["stale", expect.stringContaining("out")] });
  expect((await rig.run("build")).stderr).toContain('Add "c" to its "input_datasets"');
});

test("an output that a glob has passed over reruns nothing again, here or in a clone", async () => {
  const rig = emptyFolder().write(gathering("cat out/[a-d].txt > {output}"));
  await rig.build();
  await rig.write(steps({ y: writing("y", "out/y.txt") })).build();
  await rig.build();
  expect(await statusOf(rig)).toEqual({});
  await rig.write(steps({ y: { ...writing("y", "out/y.txt"), shell: "echo 2 > {output}" } })).build();
  expect(await statusOf(rig)).toEqual({});

  await rig.write({ data: null, out: null }).ok("build", "all");
  await rig.build();
  expect(await statusOf(rig)).toEqual({});
});

test("a glob that is not watched follows the outputs that fit it", async () => {
  const rig = emptyFolder().write(gathering("cat out/[a-d].txt > {output}", { watch: false }));
  await rig.build();
  await rig.write(steps({ y: writing("y", "out/y.txt") })).build();
  expect(await statusOf(rig)).toEqual({});
  for (const text of ["one", "two"]) {
    await rig.write(steps({ c: { files: { c: "out/c.txt" }, shell: `echo ${text} > {output}` } })).ok("build", "c");
    await rig.build();
    expect(rig.read("out/all.txt")).toBe(`a\n${text}\n`);
  }
});
