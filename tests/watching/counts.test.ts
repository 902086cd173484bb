import { describe, expect, test } from "bun:test";
import { mkdirSync, symlinkSync } from "node:fs";
import { scratchFolder, writeFiles } from "../support/folders.ts";
import { NO_DATA, statusOf } from "../support/pipeline.ts";
import { testWith, venvProgram } from "../support/programs.ts";
import { project } from "../support/rig.ts";
import { outcome, printing, readsOf, shell, withPrograms } from "./support.ts";

const python = venvProgram("python");
const withPython = testWith({ python });
const withR = testWith({ R: Bun.which("Rscript") });
const withAll = testWith({ python, R: Bun.which("Rscript"), node: Bun.which("node") });

const shared = () => ({ "catalog/config.json": { remote: scratchFolder() } });
const stale = (reason) => ({ out: ["stale", reason] });

// These hold whether the system watches, or only what a step names counts.
for (const [mode, env] of [
  ["watched", {}],
  ["unwatched", { EDATA_WATCH: "0" }],
]) {
  const inMode = (rig) => Object.assign(rig, { env: { ...env } });

  describe.concurrent(`${mode}, a step`, () => {
    withR("reruns for a file that its script's helper reads", async () => {
      const files = {
        "fit.R": 'source("R/helpers.R"); cat(n)',
        "R/helpers.R": 'n <- readLines(file.path("in", "n"))',
        "in/n": "1\n",
      };
      const rig = inMode(project({ ...printing("out", ["Rscript", "fit.R"]), ...files }));
      expect([await outcome(rig), await statusOf(rig)]).toEqual([[["out"], "1"], {}]);
      expect(await outcome(rig.write({ "in/n": "2\n" }))).toEqual([["out"], "2"]);
    });

    test("reruns for a file that a pattern comes to match, and for one that it looked for in vain", async () => {
      const rig = inMode(
        shell("sh run.sh", { "run.sh": "cat in/*.txt; cat extra 2>/dev/null || true", "in/a.txt": "a" }),
      );
      await rig.build();
      expect(await outcome(rig.write({ "in/b.txt": "b" }))).toEqual([["out"], "ab"]);
      expect(await outcome(rig.write({ extra: "c" }))).toEqual([["out"], "abc"]);
      expect((await outcome(rig.write({ extra: null })))[1]).toBe("ab");
    });

    test("tells an empty folder from none", async () => {
      const rig = inMode(shell("sh run.sh", { "run.sh": "ls in/box 2>/dev/null && echo there || echo none" }));
      for (let round = 0; round < 2; round++) {
        mkdirSync(rig.path("in/box"), { recursive: true });
        expect([(await outcome(rig))[1], await statusOf(rig)]).toEqual(["there", {}]);
        expect((await outcome(rig.write({ "in/box": null })))[1]).toBe("none");
      }
    });

    test("reruns for a file outside the project, but not where that is absent", async () => {
      const disk = scratchFolder({ n: "1" });
      const rig = inMode(shell("sh run.sh", { "run.sh": `cat ${disk}/n` }));
      await rig.build();
      writeFiles(disk, { n: null });
      expect(await statusOf(rig)).toEqual({});
      writeFiles(disk, { n: "2" });
      expect(await statusOf(rig)).toEqual(stale(`${disk}/n, which it reads, changed`));
      await rig.ok("status", "--check");
      expect(await outcome(rig)).toEqual([["out"], "2"]);
    });

    test("reruns for another build of a program, even after a clean-up, but not where there is none", async () => {
      const rig = inMode(shell("tool"));
      const install = withPrograms(rig);
      install("tool", "echo 1");
      await rig.build();
      await Promise.all([rig.ok("gc"), rig.ok("mv", "out", "out2").then(() => rig.ok("mv", "out2", "out"))]);
      install("tool", "echo 2");
      expect(await statusOf(rig)).toEqual(stale("the program tool changed"));
      expect(await outcome(rig)).toEqual([["out"], "2"]);
      rig.env.PATH = process.env.PATH;
      expect(await statusOf(rig)).toEqual({});
    });

    test("reruns for a variable that its script names, and gets the earlier result back with the earlier value", async () => {
      const rig = inMode(shell("sh run.sh", { "run.sh": 'NAME=x\necho "$(true)${REGION:-all} $NAME$API_TOKEN"' }));
      expect(await outcome(rig)).toEqual([["out"], "all x"]);
      rig.env.REGION = "eu";
      expect(await statusOf(rig)).toEqual(stale("the variable REGION, which it reads, changed"));
      expect(await outcome(rig)).toEqual([["out"], "eu x"]);
      rig.env.REGION = "us";
      await rig.build();
      Object.assign(rig.env, { REGION: "eu", NAME: "y", API_TOKEN: "t" });
      expect(await outcome(rig)).toEqual([[], "eu x"]);
    });

    test("reruns for a file of secrets, which neither its pin nor any plain hash tells of", async () => {
      const rig = inMode(shell("sh run.sh", { "run.sh": ". ./.env; echo ${#a}", ".env": "a=1" }));
      await rig.build();
      const plain = new Bun.CryptoHasher("sha256").update("a=1").digest("hex");
      expect(
        Object.entries(rig.snapshot("."))
          .filter(([, text]) => text.includes(plain))
          .map(([name]) => name),
      ).toEqual([]);
      expect(rig.read("catalog/datasets/out.json")).not.toContain(".env");
      expect(await outcome(rig.write({ ".env": "a=22" }))).toEqual([["out"], "2"]);
    });

    test("is warned once of a file that it leaves, and settles though two steps add to one", async () => {
      const line = ["sh", "log.sh"];
      const rig = inMode(
        project({
          ...printing("out", line),
          ...printing("other", line),
          "log.sh": "echo x >> runs.txt; wc -l < runs.txt; echo > quiet.log",
        }),
      );
      expect((await rig.ok("build", "-j1")).stderr.match(/wrote "runs.txt", which it does not declare/g)).toHaveLength(
        1,
      );
      expect(await statusOf(rig)).toEqual({});
      const { stderr } = await rig.edit("log.sh", "x", "y").ok("build", "-j1");
      expect([stderr.includes("does not declare"), await statusOf(rig)]).toEqual([false, {}]);
      expect(Object.keys(await statusOf(rig.write({ "runs.txt": "by hand" }))).sort()).toEqual(["other", "out"]);
    });

    test("does not rerun for what it ignores, unless it depends on that", async () => {
      const ignore = { files: ["in"], programs: ["to*"], env: ["REG*"] };
      const rig = inMode(
        shell("sh run.sh", { "run.sh": "tool; cat in/a in/b; echo $REGION", "in/a": "a", "in/b": "b" }),
      );
      const install = withPrograms(rig);
      install("tool", "true");
      await rig.build();
      install("tool", "true; true");
      rig.env.REGION = "eu";
      expect(await rig.write({ "in/a": "A", "catalog/config.json": { ignore } }).build()).toEqual([]);
      await rig.write(printing("out", ["sh", "run.sh"], { depends_on: { files: ["in/b"] } })).build();
      expect([await rig.write({ "in/a": "a" }).build(), await rig.write({ "in/b": "B" }).build()]).toEqual([
        [],
        ["out"],
      ]);
    });

    withPython("reruns for a package that it had looked for in vain, and for a module that hides another", async () => {
      const script =
        "import sys; sys.path.append('lib')\nfrom rates import n\ntry:\n  from booster import n\nexcept ImportError: pass\nprint(n)";
      const packages = `${scratchFolder({ "site-packages/.keep": "" })}/site-packages`;
      const rig = inMode(
        project({ ...printing("out", [python, "fit.py"]), "fit.py": script, "lib/rates.py": "n = 1" }),
      );
      rig.env.PYTHONPATH = packages;
      await rig.build();
      expect(await outcome(rig.write({ "rates.py": "n = 2" }))).toEqual([["out"], "2"]);
      writeFiles(packages, { "booster.py": "n = 3" });
      expect(await outcome(rig)).toEqual([["out"], "3"]);
      expect(await rig.edit("fit.py", "print", "# The answer\nprint").build()).toEqual([]);
    });

    withAll("does not rerun for a README, a commit, another terminal or user, or another clone", async () => {
      const rig = inMode(
        project({
          ...shared(),
          ...printing("python", [python, "fit.py"]),
          ...printing("r", ["Rscript", "fit.R"]),
          ...printing("node", ["node", "fit.js"]),
          ...printing("shell", ["bash", "fit.sh"]),
          "fit.py":
            "import getpass, shutil, tempfile, helper\ntempfile.mkdtemp(), getpass.getuser(), shutil.get_terminal_size()",
          "helper.py": "print(open('in/n').read())",
          "fit.R": 'writeLines("x", tempfile()); cat(readLines("in/n"))',
          "fit.js": 'console.log(require("fs").readFileSync("in/n", "utf8"))',
          "fit.sh":
            'git status >/dev/null 2>&1; t=$(mktemp); sort in/n > "$t"; cat "$t"; rm "$t"; echo "$HOME $TERM" >&2',
          "in/n": "1\n",
        }),
      ).commit();
      await rig.build("--push");
      const clone = rig.write({ "README.md": "# Notes", "notes.py": "" }).commit().clone();
      const other = {
        HOME: scratchFolder(),
        USER: "other",
        TERM: "dumb",
        COLUMNS: "50",
        TMPDIR: scratchFolder(),
        CI: "1",
        SSH_TTY: "/dev/pts/9",
      };
      Object.assign(rig.env, other);
      clone.env = rig.env;
      expect([await rig.build(), await clone.build()]).toEqual([[], []]);
      // Two people who build the same thing write the same pins.
      await clone.write({ "catalog/datasets": null, "catalog/config.json": {}, ...NO_DATA }).build();
      expect(clone.snapshot("catalog/datasets")).toEqual(rig.snapshot("catalog/datasets"));
    });
  });
}

describe.concurrent("between clones", () => {
  test("a colleague's other build of a program reruns nothing until it changes", async () => {
    const rig = shell("tool", shared());
    withPrograms(rig)("tool", "echo 1");
    await rig.build("--push");
    expect(readsOf(rig)).toEqual({ programs: ["tool"], watched: true });
    const clone = rig.commit().clone();
    const install = withPrograms(clone);
    install("tool", "echo 1 # Built otherwise");
    expect(await outcome(clone)).toEqual([[], "1"]);
    install("tool", "echo 2");
    expect(await outcome(clone)).toEqual([["out"], "2"]);
  });

  test("a variable that was set cannot be compared, and one that was not must not be", async () => {
    const [wasSet, wasUnset] = [shell("echo $REGION", shared()), shell("echo $REGION", shared())];
    wasSet.env.REGION = "eu";
    const clones = await Promise.all(
      [wasSet, wasUnset].map((rig) => rig.build("--push").then(() => rig.commit().clone())),
    );
    for (const clone of clones) {
      clone.env.REGION = "us";
      await clone.ok("status", "--check");
      expect(await outcome(clone)).toEqual([["out"], "us"]);
    }
  });

  test("the shared cache tells of a file outside the project, which the pin does not name", async () => {
    const disk = scratchFolder({ n: "1" });
    const rig = shell(`cat $(cat where)/n`, { ...shared(), where: disk });
    await rig.build("--push");
    expect(rig.read("catalog/datasets/out.json")).not.toContain(disk);
    const clone = rig.commit().clone();
    expect(await outcome(clone)).toEqual([[], "1"]);
    writeFiles(disk, { n: "2" });
    expect([await outcome(clone), await outcome(rig.clone())]).toEqual([
      [["out"], "2"],
      [["out"], "2"],
    ]);
  });

  test("a file elsewhere in the repository is pinned like the project's own", async () => {
    const repository = project({ "common/n": "1", catalog: null });
    const rig = new repository.constructor(repository.path("one")).write(
      printing("out", ["sh", "-c", "cat $(echo ..)/common/n"]),
    );
    repository.commit();
    await rig.build();
    expect(Object.keys(readsOf(rig).files)).toEqual(["../common/n"]);
    repository.write({ "common/n": "2" });
    expect((await rig.run("status", "--check")).code).toBe(3);
  });

  test("a folder that is a link to another disk is pinned under its own name", async () => {
    const disk = scratchFolder({ n: "1" });
    const rig = shell('cat "$(realpath in)"/*');
    symlinkSync(disk, rig.path("in"));
    await rig.build();
    const plain = shell('cat "$(realpath in)"/*', { "in/n": "1" });
    await plain.build();
    expect(rig.pin("out")).toEqual(plain.pin("out"));
  });

  test("an unwatched run keeps what a watched one saw, and neither undoes the other's pin", async () => {
    const rig = shell("cat $(cat which)", { which: "hidden", hidden: "1" });
    await rig.build();
    const pinned = rig.pin("out");
    rig.env.EDATA_WATCH = "0";
    expect([await rig.build("--rerun", "out"), rig.pin("out")]).toEqual([["out"], pinned]);
    await rig.write({ hidden: "2" }).build();
    expect([Object.keys(readsOf(rig).files), readsOf(rig).watched]).toEqual([["hidden"], false]);
    expect((await rig.ok("show", "out")).stdout).toContain("It was not watched, because EDATA_WATCH is 0");
    rig.env = {};
    expect([await rig.build(), await outcome(rig.write({ hidden: "3" }))]).toEqual([[], [["out"], "3"]]);
  });
});

describe.concurrent("packages", () => {
  withR("of R count by their versions", async () => {
    const rig = project({ ...printing("out", ["Rscript", "-e", "cat(lab::n)"]) });
    rig.env.R_LIBS = scratchFolder();
    const install = async (n) => {
      const source = scratchFolder({
        DESCRIPTION: `Package: lab\nVersion: ${n}.0\nRepository: CRAN\n`,
        NAMESPACE: "export(n)",
        "R/n.R": `n <- ${n}`,
      });
      await rig.spawn(["R", "CMD", "INSTALL", "--no-test-load", "--no-byte-compile", "--no-docs", source]).done;
    };
    await install(1);
    expect([await outcome(rig), readsOf(rig).packages]).toEqual([[["out"], "1"], { "R:lab": "1.0" }]);
    await install(2);
    expect(await statusOf(rig)).toEqual(stale("package lab changed from 1.0 to 2.0"));
    expect(await statusOf(rig.write({ "catalog/config.json": { ignore: { packages: ["lab"] } } }))).toEqual({});
  });

  testWith({ node: Bun.which("node") })("of npm count by their versions, for any program", async () => {
    const installed = (n) => ({
      "node_modules/lab/package.json": { name: "lab", version: `${n}.0.0` },
      "node_modules/lab/index.js": `exports.n = ${n};`,
    });
    const rig = project({ ...printing("out", ["node", "-p", "require('lab').n"]), ...installed(1) });
    expect([await outcome(rig), readsOf(rig).packages]).toEqual([[["out"], "1"], { "node_modules/lab": "1.0.0" }]);
    expect(await statusOf(rig.write(installed(2)))).toEqual(stale("package lab changed from 1.0.0 to 2.0.0"));
  });
});

test("an outside file that the command names counts as pinned where it is absent, but the step cannot run there", async () => {
  const disk = scratchFolder({ n: "1" });
  const rig = shell(`cat ${disk}/n || true`);
  await rig.build();
  writeFiles(disk, { n: null });
  expect(await statusOf(rig)).toEqual({});
  expect((await rig.run("build", "--rerun", "out")).stderr).toContain(`names ${disk}/n, which is not on this machine`);
  writeFiles(disk, { n: "2" });
  expect(await outcome(rig)).toEqual([["out"], "2"]);
});

test("reading another step's file is an error, and looking for it is not", async () => {
  const rig = shell("test -e $(echo made).txt; echo $?", printing("made", ["echo", "1"]));
  await rig.build("made");
  expect(await outcome(rig)).toEqual([["out"], "0"]);
  const { stderr } = await rig.write(printing("out", ["sh", "-c", "cat $(echo made).txt"])).run("build");
  expect(stderr).toContain('read made.txt, which step "made" makes, but "made" is not among its inputs');
});

test("a later run that reads what an earlier one left gets one warning", async () => {
  const rig = shell("sh fit.sh", { "fit.sh": "cat last.ckpt 2>/dev/null; echo 1 > last.ckpt" });
  await rig.build();
  const said = async (from, to) =>
    (await rig.edit("fit.sh", from, to).ok("build")).stderr.includes("read last.ckpt, which an earlier run of it left");
  expect([await said("1", "3"), await said("3", "4")]).toEqual([true, false]);
});
