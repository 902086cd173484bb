import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { refuseSecrets, withRelativePaths } from "../../src/engine/record/command-text.ts";
import { nameAfter } from "../../src/engine/record/outputs.ts";
import { statusOf } from "../support/pipeline.ts";
import { testWith } from "../support/programs.ts";
import { emptyFolder } from "../support/rig.ts";

setDefaultTimeout(120_000);

const entryOf = (rig, name) => JSON.parse(rig.read(`catalog/transformers/${name}.json`));

/** A clone with no pins has to write the very same ones. */
async function expectSamePins(rig) {
  const clone = rig.commit().clone().write({ "catalog/datasets": null });
  await clone.build();
  expect(clone.snapshot("catalog")).toEqual(rig.snapshot("catalog"));
}

describe.concurrent("edata record", () => {
  const interpreters = { Rscript: Bun.which("Rscript"), python3: Bun.which("python3") };
  testWith(interpreters)("makes steps of scripts in a plain folder, with one run each and a build's pins", async () => {
    const outside = emptyFolder();
    const rig = emptyFolder().write({
      "data/raw/survey.csv": "a\n1\n",
      "data/interim/clean.csv": "from a run by hand",
      "R/helpers.R": "double <- function(x) 2 * x\n",
      "clean.R": 'source("R/helpers.R")\nwrite.csv(double(read.csv("data/raw/survey.csv")), "data/interim/clean.csv")',
      "train.py": `import os
open(${JSON.stringify(outside.path("runs"))}, "a").write("x")
open("train.log", "w").write("log"); open("part", "w").write("x"); os.remove("part")
os.mkdir("figures"); open("figures/a.txt", "w").write(os.environ["EDATA_SEED"])
open("model.pkl", "w").write(open("data/interim/clean.csv").read())`,
    });
    expect((await rig.ok("record", "--", "Rscript", "clean.R")).stdout).toMatch(
      /^recorded clean: reads clean.R, R\/helpers.R, data\/raw\/survey.csv; uses R \d.\d+; makes data\/interim\/clean.csv\n$/,
    );
    expect((await rig.ok("record", "--", "python3", "train.py")).stdout).toMatch(
      /reads train.py, data\/interim\/clean.csv \(from clean\); .* makes figures\/, model.pkl; leaves out train.log\n$/,
    );
    expect([await rig.build("model.pkl"), outside.read("runs")]).toEqual([[], "x"]);
    await expectSamePins(rig.write({ "train.log": null }));
    expect(await statusOf(rig.write({ "R/helpers.R": "double <- function(x) 3 * x\n" }))).toMatchObject({
      clean: ["stale", expect.stringContaining("R/helpers.R")],
      train: ["waiting", expect.any(String)],
    });
  });

  test("takes a pipe from a subfolder, with side-cars, and a seed that it used before it had a name", async () => {
    const rig = emptyFolder().write({ "work/in.txt": "b\na\n" }).commit();
    const line = `sort ${rig.path("work/in.txt")} | head -1 > ../x.bam; echo {input} $EDATA_SEED > ${rig.path("x.bam.bai")}`;
    await rig.ok("-C", "work", "record", line);
    expect(entryOf(rig, "x")).toMatchObject({
      files: { x: ["x.bam", "x.bam.bai"] },
      shell: ["cd work", "sort in.txt | head -1 > ../x.bam; echo {{input}} $EDATA_SEED > ../x.bam.bai"],
    });
    await expectSamePins(rig);
  });

  test("keeps the exit code and the output of a command that fails, and leaves no trace", async () => {
    const rig = emptyFolder().write({ "out.txt": "mine" });
    expect(await rig.run("record", "--out", "out.txt", "echo why; exit 7")).toMatchObject({ code: 7, stdout: "why\n" });
    expect(rig.snapshot(".")).toMatchObject({ "out.txt": "mine" });
    expect(rig.list(".")).toEqual(["out.txt"]);
  });

  test.each([
    ["echo a", "left no file"],
    ["echo a > run.log", "--out run.log"],
    ["echo b >> data/raw/a.txt", "tried to change data/raw/a.txt"],
    ["sed -i s/a/b/ a.txt", "built on a.txt"],
    ["echo b >> a.txt", "built on a.txt"],
  ])("refuses %j", async (line, words) => {
    const rig = emptyFolder().write({ "a.txt": "a\n", "data/raw/a.txt": "a\n" });
    expect(await rig.run("record", line)).toMatchObject({ code: 1, stderr: expect.stringContaining(words) });
    expect(rig.exists("catalog")).toBe(false);
  });

  testWith(interpreters)("says how to make a step of a script that loads a dataset", async () => {
    const rig = emptyFolder().write({ "s.py": 'import edata\nedata.load("rows")\n' });
    const { code, stderr } = await rig.run("record", "--", "python3", "s.py");
    expect([code, stderr]).toEqual([1, expect.stringContaining("edata add step NAME --in rows --shell")]);
  });

  test("starts without what --out names, and replaces the step that has the same outputs", async () => {
    const rig = emptyFolder().write({ "a.txt": "old\n" });
    await rig.ok("record", "--name", "first", "--out", "a.txt", "echo 1 >> a.txt; echo > b.txt");
    expect([rig.read("a.txt"), entryOf(rig, "first").files]).toEqual(["1\n", { a: "a.txt" }]);
    expect(Object.values(rig.snapshot("data/displaced"))).toContain("old\n");
    await rig.ok("record", "echo 2 > a.txt");
    expect([rig.list("catalog/transformers"), await rig.build()]).toEqual([["first.json"], []]);
  });

  test("lets steps come in any order, and share a folder that the first has made", async () => {
    const rig = emptyFolder().write({ "in.txt": "1\n" });
    await rig.ok("record", "mkdir out; cp in.txt out/a.txt");
    await rig.ok("record", "cp out/a.txt out/b.txt");
    expect([entryOf(rig, "out").files, await statusOf(rig)]).toEqual([{ out: "out/a.txt" }, {}]);
    await rig.ok("record", "echo 2 > in.txt");
    expect([await rig.build(), rig.read("out/b.txt")]).toEqual([["b", "out"], "2\n"]);
  });

  test("pins no result that was made from a file which somebody has edited", async () => {
    const rig = emptyFolder();
    await rig.ok("record", "echo 1 > a.txt");
    const { stderr } = await rig.write({ "a.txt": "edited" }).ok("record", "cp a.txt b.txt");
    expect(stderr).toContain("not pinned, because a.txt is not what");
    expect([await rig.build(), rig.read("b.txt")]).toEqual([["b"], "1\n"]);
  });

  test("compares the project before and after where it cannot watch, and says so", async () => {
    const rig = emptyFolder().write({ "b.txt": "by hand", "make.sh": "cp a.txt b.txt" });
    rig.env.EDATA_WATCH = "0";
    await rig.ok("record", "echo 1 > a.txt");
    expect((await rig.ok("record", "--", "sh", "make.sh")).stderr).toContain("was not watched");
    expect(entryOf(rig, "make")).toMatchObject({ input_datasets: ["a"], files: { b: "b.txt" } });
    expect(await statusOf(rig)).toEqual({});
  });

  testWith({ make: Bun.which("make") })("makes a step of each rule of a Makefile that leaves a file", async () => {
    const files = {
      Makefile: `export GREETING := hello $(shell echo you)
all: out/all.txt hello
b.txt: a.txt
\ttouch $@
hello:
\t@echo $$GREETING
out/%.up: %.txt | out
\ttr a-z A-Z < $< > $@
out:
\tmkdir -p $@
.PHONY: sub
sub:
\t$(MAKE) -C sub
out/all.txt: out/a.up out/b.up sub
\t@cd out && cat a.up \\
\t  b.up > all.txt
\t-false
\tgrep nothing a.txt | cat forgotten.txt sub/made.txt - >> $(CURDIR)/$@; echo "$$GREETING\\t{input}" >> $@
`,
      "sub/Makefile": "made.txt:\n\tcp ../b.txt $@\n",
      "a.txt": "a\n",
      "b.txt": "b\n",
      "forgotten.txt": "1\n",
    };
    const rig = emptyFolder().write(files);
    await rig.spawn(["make"]).done;
    const byMake = rig.snapshot("out");
    expect(await rig.run("record", "--make")).toMatchObject({ code: 2, stderr: expect.stringContaining("< a.txt") });
    const { steps, left_out } = await rig.json("record", "--make", "--yes");
    expect(steps.map(({ step }) => step).sort()).toEqual(["a", "all", "b", "made"]);
    expect(left_out.flatMap(({ targets }) => targets).sort()).toEqual(["b.txt", "hello", "out"]);
    const clone = rig.commit().clone();
    await clone.build("--frozen");
    expect(clone.snapshot("out")).toEqual(byMake);
    expect(await rig.write({ "forgotten.txt": "2\n" }).build()).toEqual(["all"]);
  });
});

test.each([
  ["cat /p/a '/p/w/b c' --in=/p/w/d -I/p /px/e /q/p/f", "cat ../a 'b c' --in=d -I.. /px/e /q/p/f"],
  ["/p/w/run /p/ && /p/run", "./run .. && ../run"],
])("%j has relative paths as %j", (typed, relative) => {
  expect(withRelativePaths(typed, { root: "/p", folder: "/p/w" })).toBe(relative);
});

test.each([
  ["curl https://me:pw@host/x", true],
  ["curl -H 'Authorization: Bearer abcd1234efgh' host", true],
  ["API_TOKEN=abcd1234efgh ./get", true],
  ["get --password hunter2", true],
  ['curl -H "Authorization: Bearer $API_TOKEN" "https://me:$PW@host/x?token=$T" --password "$PW"', false],
  ["train --max-token 20000000x.json --tokenizer gpt2-large-v1 --password-file pw.txt; sort --key=2", false],
])("whether %j has a secret: %p", (line, isRefused) => {
  if (isRefused) expect(() => refuseSecrets(line)).toThrow("goes into git");
  else expect(refuseSecrets(line)).toBeUndefined();
});

test("an output is named after its stem, or where that is taken after more of its path", () => {
  const taken = ["m", "M-json", "eval-m"];
  const names = ["a/reads.fq.gz", "my plots/", "m.png", "x/m.json", "eval/m.json", "con.txt"];
  expect(names.map((path) => nameAfter(path, taken))).toEqual(["reads", "my-plots", "m-png", "x-m", "m-2", "con-txt"]);
});
