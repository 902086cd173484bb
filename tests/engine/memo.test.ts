import { expect, test } from "bun:test";
import { cpSync, statSync, utimesSync } from "node:fs";
import { resolve } from "node:path";
import { isSettled } from "../../src/base/disk/observations.ts";
import { CODE, cacheFileOf, chain, code, NO_DATA, steps } from "../support/pipeline.ts";
import { testWith, venvProgram } from "../support/programs.ts";
import { EDATA, emptyFolder } from "../support/rig.ts";

const PYTHON = venvProgram("python");

const NOTEBOOK = {
  metadata: { kernelspec: { name: "deno", language: "typescript" } },
  nbformat: 4,
  nbformat_minor: 5,
  cells: [
    {
      cell_type: "code",
      metadata: {},
      outputs: [],
      source: code('await new Dataset({ name: "noted", data: 1 }).dump();'),
    },
  ],
};

/** A step of every kind that a memo can answer for. */
function everyKind() {
  return chain({
    ...steps({
      raw: { datasource_name: "raw" },
      rows: { from: ["raw"], run: [["edata.subsample", { n: 1 }]] },
      extra: { run: "more.extra", depends_on: { files: ["lookup.txt"], env: ["REGION"] } },
      noted: { run: [["edata.notebook", { path: "note.ipynb" }]] },
      program: {
        run: [["edata.command", { args: ["sh", "-c", "sh run.sh later.txt", "x".repeat(300)], stdout: true }]],
      },
      ...(PYTHON && { script: { run: [["edata.command", { args: [PYTHON, "script.py"], stdout: true }]] } }),
    }),
    "catalog/datasources/raw.json": {
      files: [{ path: "data/raw/parts" }, { path: "data/raw/b.csv" }],
      license_file: "terms.txt",
    },
    "data/raw/parts/a.csv": "x\n1\n",
    "data/raw/b.csv": "x\n2\n",
    "terms.txt": "Free",
    "lookup.txt": "one",
    "note.ipynb": NOTEBOOK,
    "run.sh": "echo x; echo 1",
    "script.py": 'import helper\nprint(open("seen.csv").read())',
    "helper.py": "x = 1",
    "seen.csv": "x\n1",
    "src/user/more.ts": code(
      'import one from "one";\nimport { two } from "./two";\nexport const extra = () => new Dataset({ data: one + two });',
    ),
    "src/user/two.js": "export const two = 2;",
    "node_modules/one/package.json": { name: "one", version: "1.0.0" },
    "node_modules/one/index.js": "module.exports = 1;",
  });
}

const memos = (rig) => rig.list("data/interim/index").filter((name) => name.startsWith("memo-"));

/** A memo is only made of files that the clock can tell from a later edit, so this waits for the clock. */
async function settle(rig) {
  for (const name of new Bun.Glob("**").scanSync({ cwd: rig.root, onlyFiles: false }))
    while (!isSettled(statSync(rig.path(name)))) await Bun.sleep(20);
}

async function withMemo(rig, ...command) {
  await rig.ok(...command);
  await settle(rig.write(Object.fromEntries(memos(rig).map((name) => [`data/interim/index/${name}`, null]))));
  await rig.ok(...command);
  expect(memos(rig)).toHaveLength(1);
  // A memo that is used is not written again.
  const inode = () => statSync(rig.path(`data/interim/index/${memos(rig)[0]}`)).ino;
  const written = inode();
  await rig.ok(...command);
  expect(inode()).toBe(written);
  return rig;
}

test("a memo hides no change", async () => {
  const rig = everyKind();
  const changes = {
    code: () => rig.edit(CODE, "by = 2", "by = 3"),
    "a file that takes an import over": () => rig.write({ "src/user/two.ts": "export const two = 3;" }),
    "a package": () => rig.edit("node_modules/one/package.json", "1.0.0", "1.0.1"),
    "an entry": () => rig.edit("catalog/transformers/a.json", "{", '{ "seed": 1,'),
    "a new entry": () => rig.write(steps({ d: { run: "numbers" } })),
    "a lost pin": () => rig.write({ "catalog/datasets/b.json": null }),
    "a raw file, with its size and time kept": () => {
      const { mtime } = statSync(rig.path("data/raw/b.csv"));
      utimesSync(rig.write({ "data/raw/b.csv": "x\n3\n" }).path("data/raw/b.csv"), mtime, mtime);
    },
    "a new raw file": () => rig.write({ "data/raw/parts/c.csv": "x\n4\n" }),
    "a licence file": () => rig.write({ "terms.txt": "Fee!" }),
    "a depends_on file": () => rig.write({ "lookup.txt": "two" }),
    "a variable": () => Object.assign(rig.env, { REGION: "" }),
    "a notebook": () => rig.edit("note.ipynb", "data: 1", "data: 2"),
    "a program's script": () => rig.edit("run.sh", "1", "2"),
    "a new file that an argument names": () => rig.write({ "later.txt": "" }),
    ...(PYTHON && {
      "a module that a script imports": () => rig.edit("helper.py", "1", "2"),
      "a file that a script reads": () => rig.edit("seen.csv", "1", "2"),
    }),
    "a damaged result": () => rig.write({ [cacheFileOf(rig, "b")]: "torn" }),
    "the config": () => rig.write({ "catalog/config.json": { hash: "sha256" } }),
  };
  for (const [what, change] of Object.entries(changes)) {
    await withMemo(rig, "build");
    change();
    expect([what, (await rig.ok("build")).stdout]).toEqual([what, expect.stringMatching(/\d (ran|restored)/)]);
  }
  await withMemo(rig, "build");
  expect((await rig.write({ "data/processed": null }).ok("build")).stdout).toContain("Nothing to do");
  expect(rig.exists("data/processed/c.dataset")).toBe(true);
});

test("a memo answers only its own question, in its own project", async () => {
  const rig = await withMemo(chain(), "load", "c");
  const copy = emptyFolder();
  cpSync(rig.root, copy.root, { recursive: true });
  expect(await copy.edit(CODE, "by = 2", "by = 3").load("c")).toBe(18);
  expect([await rig.load("c"), await rig.load("b")]).toEqual([12, [2, 4, 6]]);
  expect((await rig.ok("load", "c", "--exhaustive")).stderr).toContain("ran      a");
  expect(await rig.write(NO_DATA).load("c")).toBe(12);
});

test("a memo of one build answers no other command line", async () => {
  const rig = await withMemo(chain(), "build");
  expect((await rig.ok("build", "--help")).stdout).toContain("--dry-run");
  expect((await rig.run("build", "--nonsense")).code).toBe(2);
  expect((await rig.run("build", "-C", "nowhere")).code).toBe(2);
  expect(JSON.parse((await rig.ok("build", "--json")).stdout)).toBeObject();
  const other = chain();
  expect((await rig.ok("build", "-C", other.root)).stdout).toContain("3 ran");
  expect((await other.ok("-C", rig.root, "build")).stdout).toContain("Nothing to do");
});

test("a warning is given every time", async () => {
  const rig = chain(steps({ a: { run: "numbers", depends_on: { files: ["absent.txt"] } } }));
  await rig.build();
  await settle(rig);
  for (const _ of [1, 2]) expect((await rig.ok("build")).stderr).toContain("matches no file");
});

for (const [command, said] of [
  ["build", "Nothing to do"],
  ["status", "up to date"],
  ["list", "current"],
]) {
  testWith({ strace: Bun.which("strace") })(
    `a memo checks every file that ${command} consults when all is up to date`,
    async () => {
      const built = everyKind();
      await built.build();
      const rig = await withMemo(built, command);
      const consulted = async (...flags) => {
        const log = emptyFolder().path("calls");
        const { stdout } = await rig.spawn([
          "strace",
          "-f",
          "-qq",
          "-e",
          "trace=%file",
          "-o",
          log,
          ...EDATA,
          command,
          ...flags,
        ]).done;
        const calls = await Bun.file(log).text();
        const paths = [...calls.matchAll(/^\d+ +\w+\((?:AT_FDCWD, )?"([^"]+)"/gm)].map(([, path]) =>
          resolve(rig.root, path),
        );
        return {
          stdout,
          programs: calls.match(/(?<=execve\(")[^"]+/g),
          paths: new Set(paths.filter((path) => path.startsWith(`${rig.root}/`) && !path.includes("/interim/index"))),
        };
      };
      // --json always takes the long way.
      const [long, short] = [await consulted("--json"), await consulted()];
      expect(short.stdout).toContain(said);
      expect(long.paths).toContain(rig.path("terms.txt"));
      expect(long.paths).toContain(rig.path("run.sh"));
      expect([...long.programs].filter((program) => /python|\/sh$/.test(program))).toEqual([]);
      expect([...long.paths.difference(short.paths)]).toEqual([]);
    },
  );
}

test("the memos of status and list hide no change", async () => {
  for (const command of ["status", "list"]) {
    const rig = chain();
    await rig.build();
    const said = async () => (await rig.ok(command)).stdout;
    await withMemo(rig, command);
    rig.edit(CODE, "by = 2", "by = 3");
    expect(await said()).toContain("stale");
    await withMemo(rig.edit(CODE, "by = 3", "by = 2"), command);
    rig.write({ "data/processed": null, [cacheFileOf(rig, "c")]: null });
    expect(await said()).toContain("missing");
  }
});
