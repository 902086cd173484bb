import { describe, expect, test } from "bun:test";
import { scratchFolder } from "../support/folders.ts";
import { pipeline, steps } from "../support/pipeline.ts";
import { BODY, PATTERN, pinsOf, siteFiles, sites } from "./support.ts";

describe.concurrent("a family with a member for each file", () => {
  test("runs only a new file's members and what gathers them, and drops those of a file that goes", async () => {
    const rig = sites().write({ "data/raw/sites/.hidden.csv": "", "data/raw/sites/notes.txt": "" });
    await rig.ok("build");
    rig.write(siteFiles({ kobe: 3 }));
    expect(await rig.build()).toEqual(["all", "raw[site=kobe]", "sum[site=kobe]"]);
    expect((await rig.load("all")).map(({ site }) => site)).toEqual(["kobe", "lima", "oslo"]);

    rig.write(siteFiles({ oslo: null }));
    expect((await rig.ok("status")).stdout).toContain('"raw-oslo" and "sum-oslo" are no longer members');
    expect((await rig.run("build", "--frozen")).code).toBe(3);
    expect(pinsOf(rig)).toContain("raw-oslo");
    await rig.ok("build");
    expect(pinsOf(rig)).toEqual(["all", "raw-kobe", "raw-lima", "sum-kobe", "sum-lima"]);
    expect(await rig.run("load", "sum-oslo")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('The family "sum" has no member "sum-oslo"'),
    });
    rig.write(siteFiles({ oslo: 1 }));
    expect(await rig.build()).toEqual([]);
  });

  test("is as its pins say on a clone without the files", async () => {
    const rig = sites().write({
      "catalog/config.json": { format: 1, remote: scratchFolder() },
      ".gitignore": "/data/\n",
    });
    await rig.ok("build", "--push");
    const clone = rig.commit().clone();
    await clone.ok("status", "--check");
    expect(await clone.build("--frozen")).toEqual([]);
    expect(await clone.load("all")).toEqual(await rig.load("all"));
    expect(clone.git("status", "--porcelain")).toBe("");
  });

  test("escapes in names what cannot stand there, and gives the step the value as it is", async () => {
    const names = ["New York", "New_York", "Oslo", "a[1]{b}", "oslo", "é".repeat(100)];
    const rig = sites(Object.fromEntries(names.map((name, i) => [name, i])));
    expect(await rig.load("sum-{site}", "--param", "site=oslo")).toEqual([{ site: "oslo", total: 4 }]);
    expect(await rig.load("all")).toEqual(names.map((site, total) => ({ site, total })));
    // Pins rest on these spellings.
    expect(pinsOf(rig).filter((name) => /^raw-[NOo]/.test(name))).toEqual([
      "raw-New_York-8e1faddf",
      "raw-New_York",
      "raw-Oslo",
      "raw-oslo-55d612e3",
    ]);
  });

  test("has the combinations that occur, and is gathered over one param while another is kept", async () => {
    const files = { files: "logs/{year}/{site}-*.txt" };
    const rig = pipeline(
      {
        log: { params: { year: files, site: files }, output_dataset: "log-{year}-{site}", run: "echo" },
        year: {
          params: { year: { follows: "log-{year}-{site}" } },
          from: ["log-{year}-{site}"],
          output_dataset: "year-{year}",
          run: "gather",
        },
        some: { params: { year: [2021], site: files }, output_dataset: "some-{year}-{site}", run: "echo" },
        folder: { params: { year: { files: "logs/{year}/" } }, output_dataset: "folder-{year}", run: "echo" },
      },
      BODY,
      {
        "logs/2020/a-1.txt": "",
        "logs/2020/a-2.txt": "",
        "logs/2020/b-1.txt": "",
        "logs/2021/b-1.txt": "",
        "logs/x": "",
      },
    );
    await rig.ok("build");
    expect(pinsOf(rig).join(" ")).toBe(
      "folder-2020 folder-2021 log-2020-a log-2020-b log-2021-b some-2021-b year-2020 year-2021",
    );
    expect(await rig.load("some-2021-b")).toEqual([{ site: "b", year: 2021 }]);
    rig.write({ "logs/2021/a-1.txt": "" });
    expect(await rig.build("year-{year}")).toEqual(["log[site=a,year=2021]", "year[year=2021]"]);
    expect(await rig.load("year-2021")).toEqual(["a", "b"].map((site) => ({ site, year: "2021" })));
  });

  test("warns once when its last files are deleted in git, and not when git never had them", async () => {
    const [tracked, untracked] = [sites(), sites()];
    for (const rig of [tracked, untracked]) await rig.ok("build");
    tracked.commit().write({ "data/raw": null });
    untracked.write({ "data/raw": null }).commit();
    const { stderr } = await tracked.ok("status");
    expect(stderr.split(`No file fits ${PATTERN}, since those in git were deleted`)).toHaveLength(2);
    expect((await untracked.ok("status")).stderr).toBe("");
  });

  test("depends on its file when it reads it itself, and does not run where that is absent", async () => {
    const copy = { args: ["sh", "-c", 'cat "in/$0"/* > "$1" || true', "{part}", "{output}"] };
    const entry = {
      params: { part: { files: "in/{part}/" } },
      output_dataset: "copy-{part}",
      files: { "copy-{part}": "out/{part}.txt" },
      run: [["edata.command", copy]],
    };
    const rig = pipeline({ copy: entry }, BODY, { "in/a/1": "a", "in/b c/1": "b", "in/d/1": "d" });
    await rig.ok("build");
    expect(rig.list("out")).toEqual(["a.txt", expect.stringMatching(/^b_c-\w{8}\.txt$/), "d.txt"]);
    rig.write({ "in/a/2": "more", "in/b c": null, "in/d": null, "out/d.txt": "by hand" });
    expect(await rig.build()).toEqual(["copy[part=a]"]);
    expect(rig.snapshot("out")).toEqual({ "a.txt": "amore", "d.txt": "by hand" });

    rig.write({ in: null });
    await rig.ok("status", "--check");
    await rig.ok("clean", "cache");
    expect(await rig.build()).toEqual([]);
    expect((await rig.run("build", "--exhaustive")).stderr).toContain("in/a/ is not on this machine");
    rig.write(steps({ late: { params: { x: { files: "out/{x}.txt" } }, output_dataset: "late-{x}", run: "echo" } }));
    expect((await rig.run("build")).stderr).toContain('but step "copy[part=a]" makes out/a.txt');
  });

  test("without files or pins is an error for what needs it, and for nothing else", async () => {
    const rig = sites({}, { other: { run: "echo" } });
    const refusal = { code: 2, stderr: expect.stringContaining(`no file fits ${PATTERN}`) };
    for (const args of [
      ["build"],
      ["status"],
      ["load", "all"],
      ["load", "sum-a"],
      ["build", "sum-{site}", "--dry-run"],
    ])
      expect(await rig.run(...args)).toMatchObject(refusal);
    expect(pinsOf(rig)).toEqual([]);
    expect(await rig.run("build", "--keep-going")).toMatchObject(refusal);
    expect(pinsOf(rig)).toEqual(["other"]);
    await rig.ok("load", "other");
    expect((await rig.ok("list")).stdout).toMatch(/raw-\{site\} +error/);
  });

  test("refuses an entry that does not say where its values come from", async () => {
    const rig = sites();
    const refusals = [
      [{ files: "data/*.csv" }, "has no {x}"],
      [{ files: "{x}/{y}.csv" }, "{y} is not declared"],
      [{ dataset: "all" }, 'the param "x" has "dataset"'],
      [{ follows: "row-{x}" }, "which no family makes"],
      [{ follows: "bad-{x}" }, "and so in the end itself"],
    ];
    for (const [x, words] of refusals) {
      rig.write(steps({ bad: { params: { x }, output_dataset: "bad-{x}", run: "echo" } }));
      expect(await rig.run("status")).toMatchObject({ code: 2, stderr: expect.stringContaining(words) });
    }
  });

  test("is added on the command line, which names the values that it drops", async () => {
    const rig = sites();
    const add = (...args) => rig.ok("add", "step", "more", "--overwrite", ...args);
    await add("--out", "more-{site}", "--fn", "echo", "--param", "site=oslo,pune");
    expect((await add("--param", "site=oslo,kobe")).stderr).toContain('the value "pune" of the param "site"');
    await add("--param", `site=files:${PATTERN}`);
    expect(await rig.build("more-{site}")).toEqual(["more[site=lima]", "more[site=oslo]"]);
    await add("--param", "site=dataset:all:site");
    expect(JSON.parse(rig.read("catalog/transformers/more.json")).params.site).toEqual({
      dataset: "all",
      column: "site",
    });
    expect((await rig.run("rm", "all")).stderr).toContain('step "more" would be left without');
  });
});
