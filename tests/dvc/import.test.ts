import { describe, expect, test } from "bun:test";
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
});
