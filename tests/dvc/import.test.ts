import { describe, expect, test } from "bun:test";
import { lstatSync, rmSync, symlinkSync } from "node:fs";
import { scratchFolder } from "../support/folders.ts";
import { statusOf, steps } from "../support/pipeline.ts";
import { testWith, venvProgram } from "../support/programs.ts";
import { emptyFolder, project } from "../support/rig.ts";

const DVC = venvProgram("dvc");
const PYTHON = venvProgram("python");

const PIPELINE = `vars:
  - scripts: src
stages:
  prepare:
    desc: The rows that are kept
    cmd: python \${scripts}/prepare.py --config params.yaml
    deps: [src/prepare.py, data/raw/rows.csv]
    params: [prepare.least]
    outs: [data/interim/prepared]
  features:
    wdir: src
    cmd: python features.py \${features}
    deps: [features.py, ../data/interim/prepared/rows.json]
    outs: [../data/features.json]
  train:
    foreach: \${models}
    do:
      cmd: python src/train.py '\${item.depth}' models/\${key}.json
      deps: [src/train.py, data/features.json]
      outs: ["models/\${key}.json"]
  evaluate:
    cmd:
      - python src/evaluate.py models/small.json models/large.json
      - cp metrics.json plot.json
    deps: [src/evaluate.py, models]
    metrics:
      - metrics.json: { cache: false }
    plots: [plot.json]
  banner:
    matrix: { lang: [en, fr], size: [1] }
    cmd: echo "\${title} \${item.lang} \${item.size}" | awk '{print}' > banner-\${key}.txt
    outs: ["banner-\${key}.txt"]
`;

const FILES = {
  "dvc.yaml": PIPELINE,
  "params.yaml": `title: Two words
prepare: { least: 2 }
features: { scale: 1.5, name: a b, square: true }
models:
  small: { depth: 1 }
  large: { depth: 4 }
`,
  "data/raw/rows.csv": "1\n2\n3\n",
  "src/prepare.py": `import json, os, sys, yaml
least = yaml.safe_load(open(sys.argv[2]))["prepare"]["least"]
os.makedirs("data/interim/prepared")
json.dump([x for x in map(int, open("data/raw/rows.csv")) if x >= least], open("data/interim/prepared/rows.json", "w"))
open("data/interim/prepared/é.txt", "w").write("note")`,
  "src/features.py": `import json, sys
rows = json.load(open("../data/interim/prepared/rows.json"))
json.dump([[x * float(sys.argv[2]) for x in rows], sys.argv[1:]], open("../data/features.json", "w"))`,
  "src/train.py": `import json, os, sys
os.makedirs("models", exist_ok=True)
json.dump(sum(json.load(open("data/features.json"))[0]) * int(sys.argv[1]), open(sys.argv[2], "w"))`,
  "src/evaluate.py": `import json, sys
json.dump({"best": max(json.load(open(path)) for path in sys.argv[1:])}, open("metrics.json", "w"))`,
};

function withPython(rig) {
  const settings = { DVC_NO_ANALYTICS: "1", DVC_SITE_CACHE_DIR: scratchFolder() };
  rig.env = { ...settings, PATH: `${PYTHON.replace(/\/python$/, "")}:${process.env.PATH}` };
  return rig;
}

async function dvc(rig, ...args) {
  const { code, stderr } = await rig.spawn([DVC, ...args]).done;
  if (code !== 0) throw new Error(stderr);
}

/** Every file that a stage makes. */
function made(rig) {
  const single = ["data/features.json", "metrics.json", "plot.json", "banner-en-1.txt", "banner-fr-1.txt"];
  return [rig.snapshot("data/interim/prepared"), rig.snapshot("models"), single.map((path) => rig.read(path))];
}

testWith({ dvc: DVC })(
  "a DVC project's outputs are adopted, and after each edit both tools give the same files",
  async () => {
    const theirs = withPython(
      emptyFolder().write({ ...FILES, ".dvc/config": "[core]\nno_scm = True\ncheck_update = false\n" }),
    );
    await dvc(theirs, "add", "data/raw/rows.csv");
    await dvc(theirs, "repro");
    const ours = withPython(emptyFolder());
    await ours.spawn(["cp", "-a", `${theirs.root}/.`, "."]).done;

    const before = ours.snapshot(".");
    const { steps: imported } = await ours.json("import", ".");
    expect(ours.snapshot(".")).toMatchObject(before);
    expect(imported.filter(({ adopted }) => !adopted).map(({ step }) => step)).toEqual(["rows"]);
    expect([await statusOf(ours), await ours.build(), made(ours)]).toEqual([{}, [], made(theirs)]);
    await ours.ok("verify", "--reproduce");

    const edit = async (from, to) => {
      for (const rig of [ours, theirs]) rig.edit("params.yaml", from, to);
      const [ran] = await Promise.all([ours.build(), dvc(theirs, "repro")]);
      expect(made(ours)).toEqual(made(theirs));
      return ran;
    };
    ours.commit();
    expect(await edit("depth: 4", "depth: 5")).toEqual(["evaluate", "train-large"]);
    const { rows } = await ours.json("compare", "metrics");
    expect(rows.map(({ settings, values }) => [settings, values])).toEqual([
      [{ "params.yaml:models.large.depth": 4 }, { best: 30 }],
      [{ "params.yaml:models.large.depth": 5 }, { best: 37.5 }],
    ]);
    expect(await edit("least: 2", "least: 1")).toEqual([
      "evaluate",
      "features",
      "prepare",
      "train-large",
      "train-small",
    ]);
    expect(await edit("Two words", "Three more words")).toEqual(["banner-en-1", "banner-fr-1"]);
  },
);

describe.concurrent("importing from DVC", () => {
  const SIMPLE = "stages:\n  copy:\n    cmd: cp in.txt out.txt\n    deps: [in.txt]\n    outs: [out.txt]\n";
  const md5 = (text) => Bun.MD5.hash(text, "hex");
  const LOCK = `stages:\n  copy:\n    cmd: cp in.txt out.txt
    deps: [{ path: in.txt, md5: "${md5("a")}" }]
    outs: [{ path: out.txt, md5: "${md5("a")}" }]\n`;

  test.each([
    ["nothing", {}, []],
    ["its dep", { "in.txt": "b" }, ["copy"]],
    ["its output", { "out.txt": "b" }, ["copy"]],
    ["its command", { "dvc.yaml": SIMPLE.replace("cp ", "cp -p ") }, ["copy"]],
  ])("a stage is adopted only if it matches dvc.lock, where %s has changed", async (_, edit, runs) => {
    const rig = emptyFolder().write({ "dvc.yaml": SIMPLE, "dvc.lock": LOCK, "in.txt": "a", "out.txt": "a", ...edit });
    await rig.ok("import", ".");
    expect([await rig.build(), rig.read("out.txt")]).toEqual([runs, rig.read("in.txt")]);
  });

  test("what cannot be converted is listed with its line, and a dry run writes nothing", async () => {
    const rig = emptyFolder().write({
      "dvc.yaml": `${SIMPLE}    frozen: true
  notify:
    cmd: echo done
  fetch:
    cmd: echo \${nowhere} > x.txt
    outs: [x.txt]
  remote:
    cmd: "true"
    outs: [s3://bucket/x]
`,
    });
    const { notes, steps: imported } = await rig.json("import", ".", "--dry-run");
    expect([imported, rig.list(".")]).toEqual([[{ step: "copy", adopted: false }], ["dvc.yaml"]]);
    expect(
      notes.map((note) => /^dvc.yaml:(\d+): .*(frozen|no output|no value|not a local)/.exec(note).slice(1)),
    ).toEqual([
      ["6", "frozen"],
      ["8", "no output"],
      ["10", "no value"],
      ["13", "not a local"],
    ]);
  });

  test("a param that named stages or paths cannot change unnoticed, and a new import follows it", async () => {
    const rig = emptyFolder().write({
      "params.yaml": "sizes: [1, 2]\n",
      "dvc.yaml": 'stages: {s: {foreach: "${sizes}", do: {cmd: "echo ${item} > ${item}.txt", outs: ["${item}.txt"]}}}',
    });
    await rig.ok("import", ".");
    await rig.build();
    const { stderr } = await rig.edit("params.yaml", "2", "2, 3").run("build");
    expect(stderr).toContain('"sizes" of params.yaml was "1, 2", and now it is "1, 2, 3"');
    await rig.write({ "catalog/transformers/s-1.json": null, "catalog/transformers/s-2.json": null }).ok("import", ".");
    expect(await rig.build()).toEqual(["s-3"]);
    const edited = await rig.edit("catalog/transformers/s-3.json", "echo", "echo ${params.yaml:sizes.0}").run("build");
    expect(edited.stderr).toContain('"sizes.0" of params.yaml, which the step does not depend on');
  });

  test("only the pipelines that DVC sees are imported, and git takes none of edata's data", async () => {
    const stage = (name) => `stages: {${name}: {cmd: echo > ${name}.txt, outs: [${name}.txt]}}`;
    const rig = emptyFolder().write({
      ".dvcignore": "\uFEFFold*/\r\n",
      ".gitignore": "/scratch",
      "kept/.dvcignore": "!older/",
      ...Object.fromEntries(
        ["old", "scratch", "kept/older", ".hidden"].map((folder) => [`${folder}/dvc.yaml`, stage(/\w+$/.exec(folder))]),
      ),
      "dvc.yaml": stage("top"),
    });
    await rig.ok("import", ".");
    expect(await rig.build()).toEqual(["hidden", "older", "top"]);
    expect(rig.commit().git("ls-files", "data")).toBe("");
  });

  test("data and outputs that are links into DVC's cache outlive it", async () => {
    const rig = emptyFolder().write({
      "dvc.yaml": SIMPLE,
      "dvc.lock": LOCK,
      "in.txt.dvc": "outs: [{path: in.txt}]",
      ".dvc/cache/0c": "a",
    });
    for (const name of ["in.txt", "out.txt"]) symlinkSync(rig.path(".dvc/cache/0c"), rig.path(name));
    await rig.ok("import", ".", "--dry-run");
    expect(lstatSync(rig.path("in.txt")).isSymbolicLink()).toBe(true);
    await rig.ok("import", ".");
    rmSync(rig.path(".dvc"), { recursive: true });
    expect([await rig.build(), rig.read("in.txt"), rig.read("out.txt")]).toEqual([[], "a", "a"]);
  });

  test("a clone gets tracked data at its path, in each version, and keeps its own edits", async () => {
    const rig = emptyFolder().write({
      "dvc.yaml": "stages: {all: {cmd: cat a.txt more/b/* > all.txt, deps: [a.txt, more], outs: [all.txt]}}",
      "a.txt.dvc": "outs: [{path: a.txt}]",
      "more.dvc": "outs: [{path: more}]",
      ".dvcignore": "*.tmp",
      ".gitignore": "/a.txt\n/more\n/all.txt\n",
      ...{ "a.txt": "a", "more/b/1.txt": "1", "more/b/2.txt": "2", "more/.zattrs": "z", "more/notes.tmp": "mine" },
    });
    rig.env = { EDATA_REMOTE: scratchFolder() };
    await rig.ok("import", ".");
    await rig.build("--push");
    rig.commit();
    const [puller, builder] = [0, 1].map(() => Object.assign(rig.clone(), { env: rig.env }));
    await builder.ok("status", "--check");
    await builder.edit("catalog/transformers/all.json", "cat a.txt", "cat a.txt a.txt").build();
    expect(builder.read("all.txt")).toBe("aa12");
    await puller.ok("pull");
    await puller.ok("status", "--check");
    expect([puller.read("a.txt"), puller.read("all.txt"), puller.snapshot("more")]).toEqual([
      "a",
      "a12",
      { ".zattrs": "z", "b/1.txt": "1", "b/2.txt": "2" },
    ]);

    await rig.write({ "a.txt": "A", "more/b/1.txt": null, "more/b/3.txt": "3" }).build("--push");
    rig.commit();
    puller.write({ "a.txt": "edited" }).git("pull", "-q");
    expect((await puller.ok("pull")).stderr).toContain("a.txt has changes of yours");
    expect([puller.read("a.txt"), puller.snapshot("more")]).toEqual([
      "edited",
      { ".zattrs": "z", "b/2.txt": "2", "b/3.txt": "3" },
    ]);

    rig.git("checkout", "-q", "HEAD~");
    await rig.ok("pull");
    expect(rig.snapshot("more")).toEqual({ ".zattrs": "z", "b/1.txt": "1", "b/2.txt": "2", "notes.tmp": "mine" });
    expect([await rig.build(), rig.read("all.txt")]).toEqual([[], "a12"]);
  });

  test("each version of tracked data that was built comes back with no shared cache, even after gc", async () => {
    const rig = emptyFolder().write({
      "dvc.yaml": SIMPLE,
      "in.txt.dvc": "outs: [{path: in.txt}]",
      ".gitignore": "/in.txt\n/out.txt\n",
      "in.txt": "a",
    });
    await rig.ok("import", ".");
    expect((await rig.ok("build")).stderr).not.toContain("warning");
    await rig.commit().write({ "in.txt": "b" }).build();
    rig.commit().git("checkout", "-q", "HEAD~");
    expect((await rig.ok("status")).stdout).toContain('"edata pull" puts back the pinned one');
    await rig.ok("pull");
    expect([rig.read("in.txt"), rig.read("out.txt"), await statusOf(rig)]).toEqual(["a", "a", {}]);

    await rig.ok("gc");
    rig.git("checkout", "-q", "-");
    await rig.ok("pull", "in");
    expect(rig.read("in.txt")).toBe("b");
    expect((await rig.clone().run("pull")).stderr).toContain("needs a shared cache");
  });

  test("try takes a param by the name that DVC gives it, also where a step has that name", async () => {
    const rig = emptyFolder().write({
      "params.yaml": "fit: { seed: 1 }\nrate: 1\n",
      "dvc.yaml": "stages: {fit: {cmd: 'echo ${fit.seed}${rate} > score.json', metrics: [score.json]}}",
    });
    await rig.ok("import", ".");
    const { rows } = await rig.json("try", "score", "--set", "fit.seed=2,3", "--set", "rate=4");
    expect(rows.map(({ settings, values }) => [Object.values(settings), Object.values(values)])).toEqual([
      [[2, 4], [24]],
      [[3, 4], [34]],
    ]);
  });

  test("a project with only a Makefile is pointed to record", async () => {
    const { stderr } = await emptyFolder().write({ Makefile: "all:\n" }).run("import", ".");
    expect(stderr).toContain("edata record --make");
  });

  test("a dvc.yaml that does not parse is an error at its line", async () => {
    const { stderr } = await emptyFolder().write({ "dvc.yaml": "stages:\n  a: [\n" }).run("import", ".");
    expect(stderr).toMatch(/dvc\.yaml:\d/);
  });
});

describe.concurrent("depends_on.keys", () => {
  test.each([
    ["p.yaml", "fit:\n  depth: 4\nother: 1\n"],
    ["p.json", '{ "fit": { "depth": 4 }, "other": 1 }'],
    ["p.toml", "other = 1\n[fit]\ndepth = 4\n"],
  ])("of %s count, and its other keys do not", async (file, text) => {
    const run = [
      [
        "edata.command",
        {
          args: ["sh", "-c", `cat ${file} >/dev/null; echo $EDATA_KEY_FIT_DEPTH`],
          stdout: true,
          output_format: "json",
        },
      ],
    ];
    const rig = project({ ...steps({ fit: { run, depends_on: { keys: { [file]: ["fit.depth"] } } } }), [file]: text });
    expect([await rig.build(), await rig.edit(file, "1", "2").build()]).toEqual([["fit"], []]);
    expect(await statusOf(rig.edit(file, "4", "6"))).toEqual({
      fit: ["stale", `fit.depth in ${file} changed from 4 to 6`],
    });
    expect(await rig.load("fit")).toBe(6);
  });

  test("that share a variable are refused if the command uses it", async () => {
    const run = [["edata.command", { args: ["sh", "-c", "echo $EDATA_KEY_N"], stdout: true }]];
    const fit = { run, depends_on: { keys: { "p.yaml": ["n", "N"] } } };
    const { stderr } = await project({ ...steps({ fit }), "p.yaml": "n: 1\nN: 2\n" }).run("build");
    expect(stderr).toContain("uses EDATA_KEY_N, which stands for several of its keys");
  });
});

// It does to a project what DVCLive does, which is too large to install for this.
const TRACKER = `import os, sqlite3
class Live:
    def end(self):
        for folder, _, names in os.walk("src"):
            for name in names:
                open(os.path.join(folder, name)).close()
        open("dvc.yaml", "a").write("# plots")
        os.makedirs(database := os.environ["DVC_SITE_CACHE_DIR"] + "/repo/5e/links", exist_ok=True)
        self.database = sqlite3.connect(database + "/cache.db")
        self.database.execute("create table if not exists links (path)")`;

for (const watch of ["1", "0"]) {
  testWith({ python: PYTHON })(`DVCLive's walk of the project does not count, with EDATA_WATCH=${watch}`, async () => {
    const rig = withPython(emptyFolder()).write({
      "dvc.yaml": "stages: {fit: {cmd: python fit.py, outs: [model.txt]}}",
      "fit.py": `from dvclive.live import Live\nLive().end()\nopen("model.txt", "w").write(open("rate.txt").read())`,
      ...{ "dvclive/live.py": TRACKER, "rate.txt": "1", "src/notes.txt": "a" },
    });
    rig.env.EDATA_WATCH = watch;
    await rig.ok("import", ".");
    expect((await rig.ok("build")).stderr).not.toContain("dvc.yaml");
    expect(await rig.write({ "src/notes.txt": "b", "src/new.txt": "" }).build()).toEqual([]);
    expect(await rig.write({ "rate.txt": "2" }).build()).toEqual(["fit"]);
  });
}
