import { describe, expect } from "bun:test";
import { symlinkSync } from "node:fs";
import { scratchFolder } from "../support/folders.ts";
import { GATE, Gate } from "../support/gate.ts";
import { NO_DATA, pipeline, statusOf, steps } from "../support/pipeline.ts";
import { testWith } from "../support/programs.ts";
import { emptyFolder, project } from "../support/rig.ts";

const test = testWith({ python3: Bun.which("python3") });

/** A project whose one step gives the value of a Python expression. */
function evaluating(expression, files = {}) {
  const args = ["python3", "step.py", "{output}"];
  return project({
    ...steps({ out: { run: [["edata.command", { args, output_format: "json" }]] } }),
    "step.py": `import json, os, sys\nvalue = ${expression}\njson.dump(value, open(sys.argv[1], "w"))\n`,
    ...files,
  });
}

/** Builds "out", and deletes rate.txt once the step has read it. */
async function valueAfterDeleting(rig) {
  using gate = new Gate(rig);
  const { done } = rig.start("build");
  await gate.reached("read");
  rig.write({ "rate.txt": null });
  gate.open("read");
  expect((await done).code).toBe(0);
  return await rig.load("out");
}

const RATE = 'open("settings/rate.txt").read()';
const OPTIONAL_RATE = `${RATE} if os.path.exists("settings/rate.txt") else "none"`;

describe.concurrent("what a step was seen to read", () => {
  test("status names the file, and undoing the edit restores the result with no run", async () => {
    const rig = evaluating(RATE, { "settings/rate.txt": "5" });
    await rig.build();
    const first = rig.pin("out");
    expect(Object.keys(first.provenance.read.files)).toEqual(["settings/rate.txt"]);
    rig.write({ "settings/rate.txt": "7" });
    expect(await statusOf(rig)).toEqual({ out: ["stale", "settings/rate.txt, which it reads, changed"] });
    expect([await rig.build(), await rig.load("out")]).toEqual([["out"], "7"]);
    expect(await rig.write({ "settings/rate.txt": "5" }).build()).toEqual([]);
    expect(rig.pin("out")).toEqual(first);
  });

  test("a colleague gets each version from the shared cache", async () => {
    const rig = evaluating(RATE, { "settings/rate.txt": "5", "catalog/config.json": { remote: scratchFolder() } });
    await rig.build("--push");
    await rig.write({ "settings/rate.txt": "7" }).build("--push");
    const clone = rig.commit().clone();
    expect([await clone.write({ "settings/rate.txt": "5" }).build(), await clone.load("out")]).toEqual([[], "5"]);
    expect(await clone.write({ "settings/rate.txt": "9" }).build()).toEqual(["out"]);
  });

  test("a file that it looked for in vain counts, and so does a folder that it listed", async () => {
    const rig = evaluating('[os.path.exists("extra.txt"), sorted(os.listdir("lists"))]', { "lists/a": "" });
    await rig.build();
    expect(await rig.write({ "lists/a": "other bytes", "lists/.DS_Store": "" }).build()).toEqual([]);
    expect(await rig.write({ "extra.txt": "", "lists/.DS_Store": null }).load("out")).toEqual([true, ["a"]]);
    expect(await statusOf(rig.write({ "lists/b": "" }))).toEqual({
      out: ["stale", "the folder lists, which it lists, changed"],
    });
  });

  test("an absent raw file is what the pin says, and a rebuild without it does not move the pin", async () => {
    const rig = evaluating(OPTIONAL_RATE.replaceAll("settings", "data/raw"), { "data/raw/rate.txt": "5" });
    await rig.build();
    const pinned = rig.pin("out");
    expect(await statusOf(rig.write({ "data/raw": null }))).toEqual({});
    expect((await rig.json("clean", "cache")).kept).toEqual(["out"]);
    expect((await rig.write(NO_DATA).run("build")).code).toBe(3);
    expect(rig.pin("out")).toEqual(pinned);
  });

  test("a rebuild that differs because a file is absent names that file", async () => {
    const rig = evaluating(OPTIONAL_RATE, { "settings/rate.txt": "5" });
    await rig.build();
    const { stderr } = await rig.write({ settings: null, ...NO_DATA }).run("build");
    expect(stderr).toContain('The pinned run read "settings/rate.txt", which this run did not find');
  });

  test("a file that was in git and is deleted counts as absent, committed or not, and in a clone", async () => {
    const rig = evaluating(OPTIONAL_RATE, { "settings/rate.txt": "5" });
    await rig.build();
    const stale = { out: ["stale", "settings/rate.txt, which it reads, changed"] };
    expect(await statusOf(rig.commit().write({ settings: null }))).toEqual(stale);
    const clone = rig.commit().clone();
    expect([await statusOf(clone), await clone.load("out")]).toEqual([stale, "none"]);
    expect((await rig.ok("build")).stderr).not.toContain("which is gone");
    expect(await rig.load("out")).toBe("none");
    expect([await rig.write({ "settings/rate.txt": "5" }).build(), await rig.load("out")]).toEqual([[], "5"]);
  });

  test("a file that has only been taken out of git, and is ignored, is still what the pin says", async () => {
    const rig = evaluating(OPTIONAL_RATE, { "settings/rate.txt": "5" });
    await rig.build();
    rig.commit().git("rm", "--cached", "settings/rate.txt");
    rig.write({ ".gitignore": `${rig.read(".gitignore")}/settings/\n` });
    expect(await statusOf(rig.commit().clone())).toEqual({ out: ["missing", '"out" is not in the cache'] });
  });

  test("so is one whose folder has been replaced by a link to another disk", async () => {
    const rig = evaluating(OPTIONAL_RATE, { "settings/rate.txt": "5" });
    await rig.build();
    const clone = rig.commit().write({ settings: null }).commit().clone();
    symlinkSync(scratchFolder(), clone.path("settings"));
    expect(await statusOf(clone)).toEqual({ out: ["missing", '"out" is not in the cache'] });
  });

  test("status fetches nothing into a partial clone to learn whether a file was deleted", async () => {
    const rig = evaluating(OPTIONAL_RATE, { "settings/rate.txt": "5" });
    await rig.build();
    rig.write({ settings: null }).commit().write({ "notes.txt": "" }).commit();
    rig.git("config", "uploadpack.allowFilter", "true");
    const clone = emptyFolder();
    clone.git("clone", "-q", "--filter=tree:0", `file://${rig.root}`, ".");
    const packs = clone.list(".git/objects/pack");
    await clone.ok("status");
    expect(clone.list(".git/objects/pack")).toEqual(packs);
  });

  for (const folder of ["data/interim", "data/processed"]) {
    test(`a person's file in ${folder} counts, and edata's own files there do not`, async () => {
      const expression = `[open("${folder}/rate.txt").read(), "more.txt" in os.listdir("${folder}")]`;
      const rig = evaluating(expression, { [`${folder}/rate.txt`]: "5" });
      await rig.build();
      expect(await statusOf(rig)).toEqual({});
      expect(await rig.write({ [`${folder}/rate.txt`]: "7" }).load("out")).toEqual(["7", false]);
      expect(await rig.write({ [`${folder}/more.txt`]: "" }).load("out")).toEqual(["7", true]);
    });
  }

  test("another step's file in data/processed has to be an input", async () => {
    const args = ["sh", "-c", "echo 5 > data/processed/rate.txt"];
    const rate = { run: [["edata.command", { args }]], files: { rate: "data/processed/rate.txt" } };
    const rig = evaluating('open("data/processed/rate.txt").read()', steps({ rate }));
    await rig.build("rate");
    expect((await rig.run("build")).stderr).toContain('"rate" is not among its inputs');
  });

  test("a module that becomes a package counts, and so does the way back", async () => {
    const rig = evaluating('__import__("helper").X', { "helper.py": "X = 1" });
    await rig.build();
    expect(await rig.write({ "helper/__init__.py": "X = 2" }).load("out")).toBe(2);
    expect(await rig.write({ helper: null, "helper.py": "X = 3" }).load("out")).toBe(3);
    expect(await rig.write({ "helper.py": null, "helper/__init__.py": "X = 4" }).load("out")).toBe(4);
  });

  test("the search for installed packages reads no folder that is absent from Python's path", async () => {
    const search = '[sys.path.append(os.path.abspath("lib")), list(metadata.distributions())][0]';
    const rig = evaluating(search).edit("step.py", "import json", "from importlib import metadata\nimport json");
    await rig.build();
    expect(rig.pin("out").provenance.read?.files).toBeUndefined();
  });

  test("many files of one folder make one line in the pin, and each of them counts", async () => {
    const files = Object.fromEntries(Array.from({ length: 60 }, (_, i) => [`parts/${i}`, "1"]));
    const rig = evaluating('sum(int(open(f"parts/{i}").read()) for i in range(60))', files);
    await rig.build();
    expect(Object.keys(rig.pin("out").provenance.read.files)).toEqual(["parts/*"]);
    expect(await rig.write({ "parts/59": "2" }).load("out")).toBe(61);
  });

  test("neither what it wrote itself nor what is outside the project is named in the pin", async () => {
    const outside = scratchFolder({ "x.txt": "x" });
    const rig = evaluating(
      `[open("own.txt", "w").write("a"), open("own.txt").read(), open("${outside}/x.txt").read()]`,
    );
    await rig.build();
    expect(rig.pin("out").provenance.read).toEqual({ programs: ["python"], outside: true, watched: true });
  });

  test("a result whose reads are not known is not restored in place of one that read something", async () => {
    const rig = evaluating(RATE, { "settings/rate.txt": "5" });
    await rig.build();
    const { provenance, ...metadata } = rig.pin("out");
    const record = `data/interim/cache/${provenance.recipe_hash.split(":")[1]}.recipe`;
    rig.write({ [record]: { format: 1, recipe: provenance.recipe_hash, outputs: [metadata] } });
    expect(await rig.write({ "settings/rate.txt": "7" }).load("out")).toBe("7");
  });

  test("a variable is named in the pin, and its value is nowhere in the project", async () => {
    const rig = evaluating('len(os.environ["SALES_REGION"])');
    rig.env.SALES_REGION = "north";
    await rig.build();
    expect(rig.pin("out").provenance.read.variables).toEqual({ SALES_REGION: true });
    expect(JSON.stringify(rig.snapshot("."))).not.toContain("north");
  });

  test("a file that comes into a folder after the step has listed it is not missed", async () => {
    const body = `import { readdirSync } from "node:fs";\n${GATE}
      export async function names() {
        const data = readdirSync("incoming").sort();
        await gate("listed");
        return new Dataset({ data });
      }`;
    const rig = pipeline({ names: { run: "names" } }, body, { "incoming/a": "" });
    using gate = new Gate(rig);
    const { done } = rig.start("build");
    await gate.reached("listed");
    rig.write({ "incoming/b": "" });
    gate.open("listed");
    expect([(await done).code, await rig.load("names")]).toEqual([0, ["a", "b"]]);
  });

  test("a file that is deleted while a function runs has it run again", async () => {
    const body = `import { existsSync, readFileSync } from "node:fs";
      ${GATE}
      export async function rate() {
        const data = existsSync("rate.txt") ? readFileSync("rate.txt", "utf8") : "none";
        await gate("read");
        return new Dataset({ data });
      }`;
    const rig = pipeline({ out: { run: "rate" } }, body, { "rate.txt": "5" });
    expect(await valueAfterDeleting(rig)).toBe("none");
  });

  test("a file that is deleted while a Python script runs has it run again", async () => {
    const wait = '__import__("urllib.request").request.urlopen(os.environ["TEST_GATE"] + "read")';
    const read = 'open("rate.txt").read() if os.path.exists("rate.txt") else "none"';
    const rig = evaluating(`[${read}, ${wait}][:1]`, { "rate.txt": "5" });
    expect(await valueAfterDeleting(rig)).toEqual(["none"]);
  });

  test("a temporary file that a step has other programs make and delete reruns nothing", async () => {
    const rig = evaluating('[os.system("echo 5 > own"), open("own").read(), os.system("rm own; echo run >> runs")]');
    expect([await rig.build(), await rig.build(), rig.read("runs")]).toEqual([["out"], [], "run\n"]);
  });
});
