import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { mkdirSync, symlinkSync } from "node:fs";
import { scratchFolder } from "../support/folders.ts";
import { pipeline } from "../support/pipeline.ts";
import { pythonWith, testWith } from "../support/programs.ts";
import { HOLD_LINE, openLine } from "./line.ts";

setDefaultTimeout(120_000);

const ROWS = [
  { zip: "007", text: ' a,"b"\n', x: 1.234 },
  { zip: "010", text: "=1+1", x: null },
  { zip: "Total", text: "é", x: 3.579 },
];
const BODY = `export const rows = () => new Dataset({ data: ${JSON.stringify(ROWS)}, target: [1, 2, 3], metadata: { license: "CC0" } });
  export const matrix = () => new Dataset({ data: { shape: [2, 2], data: new Float32Array([1, 2, 3, 4]) } });`;

/** The step "c" runs a command, on "rows" unless `entry` says otherwise. */
function withCommand(kwargs, { files, ...entry } = {}) {
  const c = { from: ["rows"], run: [["edata.command", kwargs]], ...entry };
  return pipeline({ rows: { run: "rows" }, matrix: { run: "matrix" }, c }, BODY, files);
}

describe.concurrent("edata.command", () => {
  test.each(["csv", "jsonl", "parquet"])("hands a table over and back as %s", async (format) => {
    const rig = withCommand({ args: ["cp", "{input}", "{output}"], input_format: format, output_format: format });
    expect(await rig.load("c")).toEqual(ROWS);
    expect(rig.pin("c").license).toBe("CC0");
  });

  test("pipes through stdin and stdout, with read options", async () => {
    const rig = withCommand({ args: ["tr", "0", "9"], stdin: true, stdout: true, read: { c: { target: "zip" } } });
    expect(await rig.load("c", "--attr", "target")).toEqual(["997", "919", "Total"]);
  });

  test("gives each argument as it is, with no shell", async () => {
    const args = ["printf", "%s|", "$HOME; *", "{{input}}", "{other}", ""];
    const rig = withCommand({ args, stdout: true, read: { c: { format: "text" } } });
    expect(await rig.load("c")).toBe("$HOME; *|{input}|{other}||");
  });

  test("takes an output as it is written, with its nulls and without guessing at spellings", async () => {
    const cut = withCommand({ args: ["printf", "x\\n1\\n\\n3\\n\\n"], stdout: true });
    expect(await cut.load("c")).toEqual([1, null, 3, null].map((x) => ({ x })));
    const row = { a: "1,234", b: "1,5", c: "(1.50)", d: "1 234", e: "25/12/2020", f: "03/04/2020" };
    const text = `${Object.keys(row)},g,h\n${Object.values(row).map((cell) => `"${cell}"`)},1.5,2020-01-02 03:04\n`;
    const kwargs = { args: ["cat", "t.txt"], stdout: true };
    const loaded = (read) => withCommand({ ...kwargs, read: { c: read } }, { files: { "t.txt": text } }).load("c");
    expect(await loaded({})).toEqual([{ ...row, g: 1.5, h: "2020-01-02T03:04:00.000" }]);
    expect(await loaded({ thousands: ",", date_order: "dmy" })).toMatchObject([{ a: 1234, f: "2020-04-03" }]);
  });

  test("reruns when a script that a shell's command names changes", async () => {
    const files = { "s/m.sh": "echo x; echo 1" };
    const rig = withCommand(
      { args: ["sh", "-c", "echo ran >> log.txt; sh s/m.sh >{output}"] },
      { from: undefined, files },
    );
    expect(await rig.load("c")).toEqual([{ x: 1 }]);
    expect(await rig.build("c")).toEqual([]);
    expect(await rig.edit("s/m.sh", "1", "2").load("c")).toEqual([{ x: 2 }]);
  });

  const python = pythonWith("pandas");
  testWith({ pandas: python })("gives pandas and NumPy their files, the params and the seed", async () => {
    const script = `import json, os, sys, numpy, pandas
rows, matrix = pandas.read_csv(sys.argv[1]), numpy.load(sys.argv[2])
env = {key: json.loads(os.environ["EDATA_" + key]) for key in ["INPUTS", "TARGETS", "OUTPUTS", "PARAMS", "SEED"]}
assert list(env["INPUTS"].values()) == sys.argv[1:3] and "--y=" + env["TARGETS"]["rows"] == sys.argv[3]
rows.assign(y=json.load(open(env["TARGETS"]["rows"])))[["y"]].to_csv(sys.argv[4], index=False)
numpy.save(env["OUTPUTS"]["m-2"], matrix.sum(axis=0) * env["PARAMS"]["k"] + env["SEED"])`;
    const args = [python, "fit.py", "{inputs}", "--y={target:rows}", "{output:t-{k}}"];
    const rig = withCommand(
      { args, output_format: { "m-2": "npy" } },
      {
        from: ["rows", "matrix"],
        output_datasets: ["t-{k}", "m-{k}"],
        params: { k: [2] },
        seed: 100,
        files: { "fit.py": script },
      },
    );
    expect(await rig.load("t-2")).toEqual([{ y: 1 }, { y: 2 }, { y: 3 }]);
    expect(await rig.load("m-2")).toEqual([108, 112]);
  });

  test("has in its recipe the files that its arguments name, but no installed program", async () => {
    const outside = `${scratchFolder({ "b.txt": "b" })}/b.txt`;
    const args = [".venv/bin/sh", "run.sh", "--with=a.txt", outside, "/bin/sh", "/dev/stdout"];
    const files = { "run.sh": "echo x; echo 1", "a.txt": "a", ".venv/pyvenv.cfg": "" };
    const rig = withCommand({ args, stdout: true }, { from: undefined, files });
    mkdirSync(rig.path(".venv/bin"));
    symlinkSync("/bin/sh", rig.path(".venv/bin/sh"));
    expect(await rig.load("c")).toEqual([{ x: 1 }]);
    expect(Object.keys(rig.pin("c").provenance.recipe.transformations[0].code)).toEqual([outside, "a.txt", "run.sh"]);
    expect(await rig.build("c")).toEqual([]);
    expect(await rig.edit("run.sh", "1", "2").load("c")).toEqual([{ x: 2 }]);
  });

  test("lists its inputs in files too", async () => {
    const script = 'echo n; xargs cat < {inputs:file} | wc -l; [ "$(cat "$EDATA_INPUTS_FILE")" = "$EDATA_INPUTS" ]';
    expect(await withCommand({ args: ["sh", "-c", script], stdout: true }).load("c")).toEqual([{ n: 5 }]);
  });

  test("gets a fileset as a folder of copies", async () => {
    const files = {
      "catalog/datasources/pics.json": { files: [{ path: "data/raw/pics" }], read: { format: "fileset" } },
      "catalog/transformers/pics.json": { datasource_name: "pics", output_dataset: "pics" },
      "data/raw/pics/a.txt": "1\n",
      "data/raw/pics/deep/b c.txt": "2\n",
    };
    const script = "cd {input:pics}; echo n; cat a.txt deep/*; wc -l < {input:rows}; echo spoilt > a.txt";
    const kwargs = { args: ["sh", "-c", script], stdout: true, input_format: "files" };
    const rig = withCommand(kwargs, { from: ["pics", "rows"], files });
    expect(await rig.load("c")).toEqual([{ n: 1 }, { n: 2 }, { n: 5 }]);
    expect(rig.read("data/raw/pics/a.txt")).toBe("1\n");
  });

  test.each([
    [{ args: ["true"], input_format: { rows: "files" } }, 1, /"rows" as files: it is not a fileset/],
    [{ args: ["sh", "-c", "echo sorry >&2; exit 4"] }, 1, /\[c\] sorry.*"sh" exited with code 4/s],
    [{ args: ["cp a b"] }, 1, /Cannot start "cp a b": there is no such program.*no shell/s],
    [{ args: ["./catalog/config.json"] }, 1, /it is not executable/],
    [{ args: ["true"] }, 1, /It wrote no file for "c".*\{output:c\}/s],
    [{ args: ["printf", "a,b\\n1,2,3\\n"], stdout: true }, 1, /line 2 has 3 cells.*logs\/c\.unreadable:2/s],
    [{ args: ["cat", "{input:rwos}"] }, 2, /Did you mean "rows"/],
    [{ args: ["cp", "{input}", "{ouput}"] }, 2, /\{ouput\} is not a placeholder.*Did you mean \{output\}/s],
    [{ args: ["true"], input_format: "npy" }, 1, /Cannot hand over the input "rows" as npy/],
    [{ args: ["true"], input_format: "pickle" }, 2, /input_format/],
    [{ args: "cat x" }, 2, /args/],
  ])("explains the failure of %j", async (kwargs, code, words) => {
    const rig = withCommand(kwargs);
    const result = await rig.run("build", "c");
    expect([result.code, result.stderr]).toEqual([code, expect.stringMatching(words)]);
    expect(rig.exists("catalog/datasets/c.json")).toBe(false);
  });

  test("stops its program at the timeout", async () => {
    const { code, stderr } = await withCommand({ args: ["sleep", "600"] }, { timeout: 0.3 }).run("build", "c");
    expect([code, stderr]).toEqual([1, expect.stringContaining("timed out after 0.3 s")]);
  });

  for (const signal of ["SIGINT", "SIGKILL"]) {
    testWith({ python })(`leaves no grandchild behind after ${signal}`, async () => {
      const rig = withCommand({ args: ["sh", "-c", '"$0" -c "$1"; true', python, HOLD_LINE] });
      using line = openLine(rig);
      const { child } = rig.start("build", "c");
      await line.connected;
      child.kill(signal);
      expect(await line.dropped).toBe("dead");
    });
  }
});
