import { expect, test } from "bun:test";
import { pipeline } from "../support/pipeline.ts";
import { testWith } from "../support/programs.ts";
import { emptyFolder } from "../support/rig.ts";
import { inTerminal, outputOf, withEdataOnPath } from "./support.ts";

const example = () =>
  withEdataOnPath(
    pipeline({ split: { run: "f", output_datasets: ["train", "test"] } }, "", {
      "catalog/datasources/survey.json": { files: [{ path: "a.csv" }] },
      "report.ts": "",
    }),
  );

/** What is typed before a tab, and the line after it. */
const LINES = [
  ["edata bui", "edata build"],
  ["edata add so", "edata add source"],
  ["edata load tr", "edata load train"],
  ["edata -C src build -j 2 train te", "edata -C src build -j 2 train test"],
  ["edata build --fro", "edata build --frozen"],
  ["edata load train --format=parq", "edata load train --format=parquet"],
  ["edata run rep", "edata run report.ts"],
];

const INTERACTIVE = {
  bash: ["bash", "--rcfile", ".bashrc", "-i"],
  zsh: ["zsh", "--no-globalrcs", "-i"],
};

for (const [shell, command] of Object.entries(INTERACTIVE)) {
  testWith({ [shell]: Bun.which(shell) })(`a tab in ${shell} completes commands, names, flags and files`, async () => {
    const rig = example().write({
      ".bashrc": `eval "$(edata completion bash)"; PS1='ready>'`,
      ".zshrc": `bindkey -e; autoload -U compinit; compinit -uD; eval "$(edata completion zsh)"; PS1='ready>'`,
    });
    // All goes on one line, which Ctrl-A and Ctrl-E then put in quotes, so that it is written down and not run.
    const keys = `${LINES.map(([typed]) => `${typed}\t; `).join("")}\x01echo '\x05' >line; exit\n`;
    await inTerminal(rig, command, { keys });
    expect(rig.read("line").split(/ *;\s*/)).toEqual([...LINES.map(([, completed]) => completed), ""]);
  });
}

testWith({ fish: Bun.which("fish") })("fish completes commands, names, flags and files", async () => {
  const rig = example();
  rig.env.HOME = rig.root;
  const asks = LINES.map(([typed]) => `complete -C '${typed}'`).join("\n");
  const answers = await outputOf(rig, "fish", "--no-config", "-c", `edata completion fish | source\n${asks}`);
  expect(answers.match(/^\S+/gm)).toEqual(LINES.map(([, completed]) => completed.split(" ").at(-1)));
});

async function offered(rig, ...words) {
  const { stdout, stderr } = await rig.ok("completion", "bash", "--", ...words);
  return `${stdout}${stderr}`.match(/^\S+/gm) ?? [];
}

test.each([
  [
    ["load", ""],
    ["test", "train"],
  ],
  [["load", "train", ""], []],
  [["fetch", "s"], ["survey"]],
  [
    ["rm", "s"],
    ["split", "survey"],
  ],
  [["add", "step", ""], []],
  [["add", "step", "x", "--in", "train,te"], ["train,test"]],
  [["clean", "p"], ["processed"]],
  [
    ["init", "--ci", ""],
    ["github", "gitlab"],
  ],
  [["load", "train", "-o", ""], [":paths"]],
  [["help", "doc"], ["doctor"]],
])("after %p come %p", async (words, expected) => {
  expect(await offered(example(), ...words)).toEqual(expected);
});

test("completion is silent outside a project, and offers the pinned names while the catalog is broken", async () => {
  expect(await offered(emptyFolder(), "load", "")).toEqual([]);
  const rig = example().write({ "catalog/transformers/split.json": "{", "catalog/datasets/train.json": {} });
  expect(await offered(rig, "load", "")).toEqual(["train"]);
});
