import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { renameSync, utimesSync } from "node:fs";
import { NO_DATA, statusOf, steps } from "../support/pipeline.ts";
import { testWith, venvProgram } from "../support/programs.ts";
import { project } from "../support/rig.ts";

setDefaultTimeout(120_000);

const python = venvProgram("python");
const withPython = testWith({ python });

function withCommand(kwargs, files) {
  return project({ ...steps({ c: { run: [["edata.command", kwargs]] } }), ...files });
}

/** The step "c" runs s.py, which sets `x`. */
function withScript(script, files = {}, args = [python, "s.py"]) {
  return withCommand({ args, stdout: true }, { "s.py": `${script}\nprint("x")\nprint(x)\n`, ...files });
}

const xOf = async (rig) => (await rig.load("c"))[0].x;
const readsOf = (rig) => rig.pin("c").provenance.read ?? {};

/** Makes a virtualenv in .venv, with a package for each name. Its `__init__.py` and METADATA are the two texts. */
async function install(rig, packages) {
  await rig.spawn([python, "-m", "venv", "--without-pip", ".venv"]).done;
  const site = `.venv/lib/${rig.list(".venv/lib")[0]}/site-packages`;
  for (const [name, [code, metadata = ""]] of Object.entries(packages)) {
    rig.write({
      [`${site}/${name}/__init__.py`]: code,
      [`${site}/py_${name}-1.0.dist-info/METADATA`]: metadata,
      [`${site}/py_${name}-1.0.dist-info/RECORD`]: `${name}/__init__.py,,\n`,
    });
  }
  return site;
}

describe.concurrent("a Python script", () => {
  withPython("reruns for the code of a module that it imports, but not for its comments", async () => {
    const rig = withScript("from lib.rates import x", { "lib/rates.py": "x = 1\n" });
    expect(await xOf(rig)).toBe(1);
    expect(Object.keys(readsOf(rig).modules)).toEqual(["lib/rates.py"]);
    expect(await rig.write({ "lib/rates.py": "# The rate\nx  =  1\n" }).build()).toEqual([]);
    expect(await xOf(rig.write({ "lib/rates.py": "x = 2\n" }))).toBe(2);
  });

  for (const flag of ["-u", "-E"])
    withPython(`never runs an old .pyc file, with ${flag}`, async () => {
      const rig = withScript("from rates import x", {}, [python, flag, "s.py", ...(flag === "-E" ? ["rates.py"] : [])]);
      const writeAtOneTime = (text) => utimesSync(rig.write({ "rates.py": text }).path("rates.py"), 1e9, 1e9);
      writeAtOneTime("x = 1");
      await rig.spawn([python, "-m", "compileall", "rates.py"]).done;
      writeAtOneTime("x = 2");
      expect((await rig.spawn([python, "s.py"]).done).stdout).toBe("x\n1\n");
      expect(await xOf(rig)).toBe(2);
    });

  withPython("is seen to read, list and look for files, also in its forks and children", async () => {
    const script = `import glob, multiprocessing, os, pathlib, shutil, subprocess, sys, tempfile
try:
    import settings
except ImportError:
    pass
os.makedirs("parts", exist_ok=True)
x = len(glob.glob("parts/*")) + pathlib.Path("flag").exists() + len(open("a.txt").read())
fork = multiprocessing.get_context("fork").Process(target=lambda: open("forked.txt").read())
fork.start(), fork.join()
subprocess.run([sys.executable, "-c", "open('child.txt')"])
pathlib.Path("own.txt").write_text("1"), open("own.txt").read()
scratch = tempfile.mkdtemp()
open(scratch + "/a.txt", "w").close(), shutil.rmtree(scratch)`;
    const rig = withScript(script, { "a.txt": "a", "forked.txt": "", "child.txt": "", "parts/1": "" });
    expect(await xOf(rig)).toBe(2);
    const { files, folders } = readsOf(rig);
    const expected = ["a.txt", "child.txt", "flag", "forked.txt", "settings.py", "settings/__init__.py"];
    expect([Object.keys(files), Object.keys(folders)]).toEqual([expected, ["parts"]]);
    expect(await rig.build()).toEqual([]);
    expect(await xOf(rig.write({ flag: "" }))).toBe(3);
    expect(await xOf(rig.write({ "parts/2": "" }))).toBe(4);
  });

  withPython("is seen to read what Polars, pyarrow and SQLite open natively", async () => {
    const script = `import sqlite3, polars, pyarrow.csv, pyarrow.parquet
table = pyarrow.csv.read_csv("a.csv")
pyarrow.parquet.write_table(table, "own.parquet")
x = polars.scan_csv("parts/*.csv").collect().height + polars.read_parquet("own.parquet").height
sqlite3.connect("a.db").execute("select * from sqlite_master")`;
    const rig = withScript(script, { "a.csv": "a\n1\n", "parts/b.csv": "b\n1\n", "a.db": "" });
    expect(await xOf(rig)).toBe(2);
    expect(Object.keys(readsOf(rig).files)).toEqual(["a.csv", "a.db", "parts/b.csv"]);
    expect(await xOf(rig.write({ "parts/c.csv": "b\n1\n" }))).toBe(3);
  });

  withPython("has the variables that its own code reads in its pin", async () => {
    const rig = withScript(
      'import os, tempfile\ntempfile.gettempdir(), dict(os.environ)\nx = os.getenv("REGION", "1")',
    );
    await rig.build();
    expect(readsOf(rig).variables).toEqual({ REGION: false });
  });

  withPython("has no variable in its pin that is unset and only pyarrow's native code reads", async () => {
    const rig = withScript("import pyarrow\nx = len(pyarrow.array([1]))");
    const own = withScript('import os\nx = os.getenv("PYARROW_IGNORE_TIMEZONE", "1")');
    await Promise.all([rig.build(), own.build()]);
    expect([rig, own].map((each) => readsOf(each).variables)).toEqual([undefined, { PYARROW_IGNORE_TIMEZONE: false }]);
  });

  for (const command of [".venv/bin/python -m s", "sh run.sh"]) {
    withPython(`reruns for a new version of a package, as "${command}"`, async () => {
      const files = { "run.sh": ". .venv/bin/activate; python s.py" };
      const rig = withScript("from top import x", files, command.split(" "));
      const requirements = 'Requires-Dist: py-below\nRequires-Dist: py-colours; sys_platform == "linux"\n';
      const site = await install(rig, {
        top: ["import colours\nfrom below import x", requirements],
        below: ["x = 1"],
        colours: [""],
        unused: [""],
      });
      const upgrade = (name) =>
        renameSync(rig.path(`${site}/py_${name}-1.0.dist-info`), rig.path(`${site}/py_${name}-2.0.dist-info`));
      expect(await xOf(rig)).toBe(1);
      expect(readsOf(rig).packages).toEqual({ "py-below": "1.0", "py-top": "1.0" });
      upgrade("unused");
      expect(await rig.build()).toEqual([]);
      // Only some platforms need this one, so it counts here and is in no pin.
      const pinned = rig.pin("c");
      upgrade("colours");
      expect([await rig.build(), rig.pin("c")]).toEqual([["c"], pinned]);
      upgrade("below");
      rig.write({ [`${site}/below/__init__.py`]: "x = 22" });
      expect((await statusOf(rig)).c.join()).toContain("py-below");
      // A virtualenv's layout tells as much on a machine where nothing has run.
      if (command !== "sh run.sh") expect((await statusOf(rig.write(NO_DATA))).c.join()).toContain("py-below");
      expect(await xOf(rig)).toBe(22);
    });
  }

  withPython("is observed behind a shell that sets PYTHONPATH, and keeps the user's sitecustomize", async () => {
    const files = { "lib/sitecustomize.py": "import builtins\nbuiltins.x = 1" };
    const rig = withScript("import edata", files, ["sh", "-c", `PYTHONPATH=lib ${python} s.py`]);
    expect(await xOf(rig)).toBe(1);
    expect(await xOf(rig.edit("lib/sitecustomize.py", "1", "2"))).toBe(2);
  });

  withPython("is watched under -I, where no hook of edata's runs", async () => {
    const rig = withScript('x = open("n.txt").read()', { "n.txt": "1" }, [python, "-I", "s.py"]);
    expect([await xOf(rig), await xOf(rig.write({ "n.txt": "2" }))]).toEqual([1, 2]);
  });
});

describe.concurrent("a program", () => {
  const LOGGING = { "run.sh": 'echo ran >> runs.txt; echo "$$" >> "$1"; echo x; cat "$2"', "n.txt": "1" };

  test.each([
    ["is new", {}],
    ["was there before", { "run.log": "by hand" }],
  ])("does not take a file that it writes for its code, if that %s", async (_, before) => {
    const kwargs = { args: ["sh", "run.sh", "run.log", "n.txt"], stdout: true };
    const rig = withCommand(kwargs, { ...LOGGING, ...before });
    expect(await rig.load("c")).toEqual([{ x: 1 }]);
    expect(Object.keys(rig.pin("c").provenance.recipe.transformations[0].code)).toEqual(["n.txt", "run.sh"]);
    expect(await rig.build("c")).toEqual([]);
    expect(await statusOf(rig.commit().clone(), "c")).not.toMatchObject({ c: expect.arrayContaining(["stale"]) });
    expect(await rig.write({ "n.txt": "2" }).load("c")).toEqual([{ x: 2 }]);

    // Once the program only reads that file, it counts.
    rig.write({ "run.sh": 'echo x; cat "$1"', "run.log": "5" });
    expect(await rig.load("c")).toEqual([{ x: 5 }]);
    expect(await rig.build("c")).toEqual([]);
    expect(await rig.write({ "run.log": "6" }).load("c")).toEqual([{ x: 6 }]);
  });

  test("keeps counting a named file that someone edits during one run", async () => {
    const script = 'echo x; cat "$1"; [ -e edited ] || { touch edited; echo 2 > "$1"; }';
    const files = { "run.sh": script, "n.txt": "1" };
    const rig = withCommand({ args: ["sh", "run.sh", "n.txt"], stdout: true }, files);
    expect(await rig.load("c")).toEqual([{ x: 2 }]);
    expect(await rig.write({ "n.txt": "3" }).load("c")).toEqual([{ x: 3 }]);
  });
});
