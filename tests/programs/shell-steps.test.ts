import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { fillPlaceholders, withBracesAsText } from "../../src/steps/exchange/placeholders.ts";
import { forgivingSigpipe } from "../../src/steps/kinds/command/quote.ts";
import { statusOf, steps } from "../support/pipeline.ts";
import { emptyFolder, project } from "../support/rig.ts";

setDefaultTimeout(120_000);

const file = (name, shell, rest = {}) => ({ files: { [name]: `${name}.txt` }, shell, ...rest });

describe.concurrent("strict mode", () => {
  test.each([
    ["seq 999999 | head -1 && echo b", "1 b", 0],
    ["yes | cat | head -1; echo b", "y b", 0],
    ["while :; do echo a; done 2>/dev/null | head -1; echo b", "a b", 0],
    ["(seq 999999; seq 9) | head -1 && { seq 999999; } | head -1", "1 1", 0],
    ['x=$(LC_ALL=C seq 999999 | head -1); echo "$x | é"', "1 | é", 0],
    ["if seq 999999 | grep -q 1; then echo a; fi; ! yes | grep -q y || echo b", "a b", 0],
    ["case b in a|b) yes | head -1;; (c|d) :;; esac | cat", "y", 0],
    ["[[ b =~ ^(a|b)$ && b =~ a|b ]] && echo $((1 | 2))", "3", 0],
    ["cat <<END | sort\nb|\na\nEND\nfunction f { yes; } # |\nf |\n head -1", "a b| y", 0],
    ["cat <(yes) 2>&1 | head -1; false || echo $? |& cat", "y 1", 0],
    ["(exit 3) | cat; echo b", "", 3],
    ["for i in 1 2; do false; echo $i; done | cat", "", 1],
    ["echo a | (exit 141); echo b", "", 141],
  ])("%j prints %j", async (script, printed, code) => {
    const result = await emptyFolder().spawn(["bash", "-euo", "pipefail", "-c", forgivingSigpipe(script)]).done;
    expect([result.stdout.trim().replaceAll("\n", " "), result.code]).toEqual([printed, code]);
  });

  test("fails a step whose pipe breaks half way, and not one that takes only a head", async () => {
    const rig = project(
      steps({ cut: file("cut", "(echo a; exit 2) | wc -l > {output}"), top: file("top", "yes | head -1 > {output}") }),
    );
    expect(await rig.run("build", "-k")).toMatchObject({ code: 1, stderr: expect.stringContaining("code 2") });
    expect([rig.list("catalog/datasets"), rig.read("top.txt")]).toEqual([["top.json"], "y\n"]);
  });
});

describe.concurrent("the placeholders of a shell step", () => {
  const part = { params: { s: ["a", "b"] }, output_dataset: "part-{s}", files: { "part-{s}": "my parts/{s}.txt" } };

  test("give a gathered family's paths and the declared cores, which count only where they are used", async () => {
    const entries = (cpus) =>
      steps({
        part: { ...part, shell: "echo {s} > {output}", resources: { cpus } },
        all: file("all", ["output={cpus}", "printf '<%s>' ${output} {inputs:part-{s}} > {output}"], {
          from: ["part-{s}"],
          resources: { cpus },
        }),
      });
    const rig = project(entries(1));
    await rig.build();
    expect(rig.read("all.txt")).toBe("<1><my parts/a.txt><my parts/b.txt>");
    expect(await statusOf(rig.write(entries(2)))).toEqual({ all: ["stale", expect.stringContaining("from 1 to 2")] });
  });

  test("show in status by the part of the command that changed", async () => {
    const entry = (n) => steps({ a: file("a", `echo ${"word ".repeat(30)}-n ${n} x y > {output}`) });
    const rig = project(entry(1));
    await rig.build();
    expect((await statusOf(rig.write(entry(2)))).a[1]).toBe('its command changed from "… -n 1 x …" to "… -n 2 x …"');
  });

  test("show in compare by that part too, and a new step's not at all", async () => {
    const m = (n) => file("m", `echo ${n} > {output} # ${"word ".repeat(30)}`);
    const rig = project(steps({ m: { ...m(1), files: { m: "m.json" } } }));
    await rig.build();
    rig.write(steps({ b: file("b", "echo > {output}"), m: { ...m(2), from: ["b"], files: { m: "m.json" } } }));
    await rig.build();
    const lines = (await rig.ok("compare", "m", "--runs")).stdout.split("\n").map((line) => line.split(/ {2,}/));
    expect(lines.slice(0, 3).map((cells) => cells.slice(1, 3))).toEqual([
      ["m.args[4]", "value"],
      ["echo 1 > …", "1"],
      ["echo 2 > …", "2"],
    ]);
  });

  test("do not call the data that they name code", async () => {
    const rig = project({ "rows.csv": "1", ...steps({ a: file("a", "cat rows.csv > {output}") }) });
    await rig.build();
    expect((await statusOf(rig.write({ "rows.csv": "2" }))).a[1]).toBe("rows.csv, which it names, changed");
  });

  test("that only look like ours are refused", async () => {
    const slips = { "-t {threads}": "{cpus}", "{input:part-{s}}": "{inputs:part-{s}}", "> out/{out}.txt": "{output}" };
    const entries = Object.keys(slips).map((slip, i) => [`s${i}`, file(`s${i}`, `x ${slip}`, { from: ["part-{s}"] })]);
    const { stderr } = await project(steps({ part: { ...part, shell: "true" }, ...Object.fromEntries(entries) })).run(
      "build",
    );
    for (const meant of Object.values(slips)) expect(stderr).toMatch(new RegExp(`hint: .*${RegExp.escape(meant)}`));
  });

  test.each(["echo {input} {{output}} ${input} ${{cpus}} {threads} > {out}", "awk '{print}' {a,b} {{x}}"])(
    "can be kept out of %j",
    (script) => {
      expect(fillPlaceholders(withBracesAsText(script), { isScript: true, params: [] }, () => "?")).toBe(script);
    },
  );

  test("are the same paths in a clone with its data elsewhere, and hold after a cd", async () => {
    const rig = project(
      steps({
        table: { shell: "printf 'n\\n1\\n' > {output}" },
        tool: { files: { tool: "tool" }, shell: "echo 'echo $@' > {output}; chmod +x {output}" },
        paths: file("paths", "{input:tool} {inputs} {inputs:file} > {output}", { from: ["table", "tool"] }),
        moved: file("moved", "cd catalog && cat {input} > {output}", { from: ["table"] }),
      }),
    );
    await rig.build();
    const handed = "data/interim/scratch/files/paths";
    expect(rig.read("paths.txt")).toBe(`${handed}/input.table.csv ./tool ${handed}/inputs.txt\n`);
    rig.write({ ".gitignore": "/data/\n*.txt\n/tool\n" });
    const clone = rig.commit().clone();
    clone.write({ "catalog/config.local.json": { paths: { data_path: emptyFolder().root } } });
    expect(await clone.build("--frozen")).toEqual(["moved", "paths", "table", "tool"]);
  });
});

test.concurrent("a pin of an earlier release moves once if its result had an absolute path, and no other does", async () => {
  const rig = project(steps({ a: file("a", 'echo "$ROOT"{output} > {output}', { ignore: { env: ["ROOT"] } }) }));
  const rebuild = (root) => {
    rig.env.ROOT = root;
    return rig.write({ data: null, "a.txt": null }).run("build");
  };
  await rebuild("/old/");
  const pin = rig.pin("a");
  delete pin.provenance.read;
  expect(await rig.write({ "catalog/datasets/a.json": pin }).build()).toEqual([]);
  expect(await rebuild("")).toMatchObject({ code: 0, stderr: expect.stringContaining("absolute paths") });
  expect((await rebuild("/other/")).code).toBe(3);
});
