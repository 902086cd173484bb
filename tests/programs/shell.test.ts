import { describe, expect, setDefaultTimeout, test } from "bun:test";
import { cpSync } from "node:fs";
import { seededRandom } from "../../src/base/random.ts";
import { CommandLine } from "../../src/steps/kinds/command/command-line.ts";
import { scratchFolder } from "../support/folders.ts";
import { pipeline } from "../support/pipeline.ts";
import { testWith } from "../support/programs.ts";
import { emptyFolder, Rig } from "../support/rig.ts";

setDefaultTimeout(120_000);

const wordsOf = (args, params) => new CommandLine(args, { params }).words();

/** Each prints the value between angle brackets, as one word. */
const SCRIPTS = [
  "printf '<%s>' {v}",
  "printf '<%s>' '{v}'",
  'printf "<%s>" "{v}"',
  `printf %s "<"{v}'>'`,
  `x={v}; printf '<%s>' "$x"`,
  `# it's {v}\nprintf '<%s>' {v} # "{v}`,
  `: \\' \\" a#b; printf '<%s>' {v}`,
  `printf %s "$(printf '<%s>' {v})"`,
  `printf %s "$(printf '<%s>' "{v}")"`,
  `printf %s "$(case a in a) printf '<%s>' {v};; esac)"`,
  `printf %s "$( (:); printf '<%s>' {v})"`,
  `: $((1 << 2)); printf '<%s>' {v}`,
  "x=`printf '<%s>' {v}`; printf %s \"$x\"",
  'x=`printf "<%s>" "{v}"`; printf %s "$x"',
  `printf '<%s>' \${unset:-{v}}`,
  `: <<END\nit's\nEND\nprintf '<%s>' {v}`,
  `sh -c "printf '<%s>' {v}"`,
  `sh -ec 'printf "<%s>" "{v}"' name`,
  `if true; then env sh -c "sh -c 'printf \\"<%s>\\" {v}'"; fi`,
  `eval "printf '<%s>' {v}"`,
];
/** These cannot take a value with a line break. */
const DOCUMENTS = [
  "tr -d '\\n' <<END\n<{v}>\nEND",
  "tr -d '\\n' <<-'END'\n<{v}>\n\tEND",
  "sh <<END\nprintf '<%s>' {v}\nEND",
];

const PIECES = [..." '\"`$\\*?;&|<>(){}#~!\n\té", "$(echo x)", "$HOME", "{output}", "a", "END"];

function drawValues(count) {
  const random = seededRandom(1);
  const piece = () => PIECES[Math.floor(random() * PIECES.length)];
  return ["", "a b", ...Array.from({ length: count }, () => Array.from({ length: 6 }, piece).join(""))];
}

describe.concurrent("a value in a shell command", () => {
  for (const shell of ["dash", "bash"]) {
    testWith({ [shell]: Bun.which(shell) })(`stays one word of text for ${shell}, however it is quoted`, async () => {
      const rig = emptyFolder().write({ "a file": "" });
      for (const script of [...SCRIPTS, ...DOCUMENTS]) {
        const values = drawValues(25).filter((value) => SCRIPTS.includes(script) || !value.includes("\n"));
        const commands = values.map((v) => wordsOf([shell, "-c", script], { v })[2]);
        const { stdout, stderr } = await rig.spawn([shell, "-c", commands.join("\n")]).done;
        expect([script, stdout, stderr]).toEqual([script, values.map((value) => `<${value}>`).join(""), ""]);
      }
      expect(rig.list(".")).toEqual(["a file"]);
    });
  }

  test.each(["echo $(({v} + 1))", 'echo "${v}"', "echo \\{v}", 'echo "${x:-{v}}"', "cat <<E\n{v}\nE"])(
    "is refused where no quoting is safe: %j",
    (script) => {
      expect(() => wordsOf(["sh", "-c", script], { v: "$(x)\nE" })).toThrow(/Cannot put .* in a shell command/);
    },
  );

  test("is left as it is where it needs no quoting, or no shell reads it", () => {
    expect(wordsOf(["sh", "-c", "echo $(({n} * 2)) '{n}'"], { n: 3 })[2]).toBe("echo $((3 * 2)) '3'");
    expect(wordsOf(["sh", "-c", "echo", "{v}"], { v: "a b" })).toEqual(["sh", "-c", "echo", "a b"]);
    expect(wordsOf(["grep", "-c", "x {v}"], { v: "a b" })).toEqual(["grep", "-c", "x a b"]);
    expect(wordsOf(["sh", "-c", "{v}"], { v: "echo a" })).toEqual(["sh", "-c", "echo a"]);
  });

  test("harms no file beside a project whose path has a space and a quote", async () => {
    const entries = {
      rows: { run: "rows" },
      c: {
        from: ["rows"],
        run: [["edata.command", { args: ["sh", "-c", `cat {input} "{input}" | uniq > {output}`] }]],
      },
    };
    const made = pipeline(entries, "export const rows = () => new Dataset({ data: [{ x: 1 }] });");
    const outside = new Rig(scratchFolder({ my: "keep" }));
    const rig = new Rig(outside.path("my project's"));
    cpSync(made.root, rig.root, { recursive: true });
    expect(await rig.load("c")).toEqual([{ x: "1" }, { x: "x" }, { x: "1" }]);
    expect(outside.read("my")).toBe("keep");
  });

  test("may come from the name of a file, and be part of a dataset's name", async () => {
    const kwargs = {
      args: ["sh", "-c", "cat sites/{site}.json > {output:c-{site}}"],
      output_format: { "c-{site}": "json" },
    };
    const entries = {
      c: {
        params: { site: { files: "sites/{site}.json" } },
        output_dataset: "c-{site}",
        run: [["edata.command", kwargs]],
      },
      all: { from: ["c-{site}"], run: "all" },
    };
    const body = "export const all = (inputs) => new Dataset({ data: Object.values(inputs).map(({ data }) => data) });";
    const rig = pipeline(entries, body, { "sites/a b.json": "1", "sites/it's $(x) {output}.json": "2" });
    expect(await rig.load("all")).toEqual([1, 2]);
    expect(await rig.write({ "sites/a b.json": "3" }).load("all")).toEqual([3, 2]);
  });

  test("may be a number, also as a whole argument", async () => {
    const run = [["edata.command", { args: ["printf", "n\\n%s\\n", "{n}"], stdout: true }]];
    const rig = pipeline({ c: { params: { n: [3] }, output_dataset: "c-{n}", run } }, "");
    expect(await rig.load("c-3")).toEqual([{ n: 3 }]);
  });
});
